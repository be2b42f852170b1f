"""What an estimator of a covariance is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._conventions import STATSMODELS, Convention
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat

# A change of basis magnifies the rounding in a meat by its condition. Least squares allows as much.
_MOST_CANCELLATION = 1e4
# Of the response: the share under which least squares calls a whole fit exact.
_RESPONSE_NOISE = 1e-14
# A row lies along a direction if that holds more than this share of its leverage.
_ALONG = 1e-12
# A response under this share of the residuals elsewhere cannot be seen to be fitted exactly.
_DROWNED = 1e-6
# Under this share of the others, residuals lose digits to the tolerance of absorbing.
SMALL_RESIDUALS = 1e-3


class FitContext(NamedTuple):
    """A least-squares fit, as a covariance sees it.

    Attributes
    ----------
    nobs, df_resid : float
        Under frequency weights these count copies. `df_resid` allows for absorbed effects.
    frequency : bool
        Whether `weights` count copies of the rows.
    absorbed : object or None
        The absorbed effects. `fit` is then on the columns less their effects.
    weights : Columns or None
        Those of `fit`.
    groupings : mapping
        The groups in each per-row option that was given, on the rows of `fit`.
    """

    fit: _core.LeastSquares
    nobs: float
    df_resid: float
    frequency: bool = False
    convention: Convention = STATSMODELS
    absorbed: Any = None
    weights: _core.Columns | None = None
    groupings: Mapping[str, Sequence[Grouping]] = {}

    def labels(self, key: str) -> Grouping:
        """The groups in a per-row option that must be one column."""
        first, *others = self.groupings[key]
        if others:
            raise ValueError(
                f"{key} has {len(others) + 1} columns, but this cov_type takes only one."
            )
        return first

    def scores(self) -> _core.Columns:
        """Weight times residual times the regressors, in the basis of `fit.bread_root`."""
        return self.fit.orthonormal().times(self._weighted_residuals())

    def working_scores(self) -> tuple[_core.Columns, FloatArray]:
        """Columns that cost k a row rather than k^2, and the matrix that makes `scores` of them."""
        return self.fit.working_scores(self._weighted_residuals())

    def meat(self, products: Callable[[_core.Columns], FloatArray]) -> Meat:
        """`products(self.scores())`, where that is S'AS for some A."""
        columns, to_scores = self.working_scores()
        cheap = products(columns)
        if self.fit.path == "cholesky" and _core.condition(cheap) >= _MOST_CANCELLATION:
            return Meat.of(self.scores(), products)
        return Meat(
            _core.congruence(cheap, to_scores),
            lambda turn: products(_core.transform(self.scores(), turn)),
            lambda: _core.cross_products(self.scores()),
        )

    def rounding(self) -> float:
        """The size of a whitened residual that is only rounding."""
        return _RESPONSE_NOISE * math.sqrt(self.fit.uncentered_tss / self.nobs)

    def is_drowned(self, directions: FloatArray, size: float) -> bool:
        """Whether the response along `directions` is not zero, yet nothing beside `size`."""
        fit = self.fit
        along = _core.transform(fit.orthonormal(), directions).apply("square")
        excess = (along + fit.leverage(True)).combine(np.append(np.ones(along.width), -_ALONG))
        response = (fit.fitted() + fit.residuals()).combine([1.0, 1.0])
        if self.weights is not None and not self.frequency:
            response = response.times(self.weights.apply("sqrt"))
        largest = _core.scan(response.apply("abs").times(excess.apply("above"))).maximum[0]
        return bool(0 < largest < _DROWNED * size)

    def polished(self, exog: _core.Columns) -> FitContext:
        """The same fit on `exog`, with small residuals freed from the error of absorbing.

        Several factors are solved to a share of a whole column, which small residuals may not
        exceed by much. Absorbing is linear, so they can have a column to themselves.
        """
        fit = self.fit
        residuals, cut = fit.residuals(), SMALL_RESIDUALS * math.sqrt(fit.ssr / fit.weight_sum)
        sizes = residuals.apply("abs")
        large, small = (residuals.times(sizes.apply(side, cut)) for side in ("above", "at_most"))
        parts = self.absorbed.absorb(large + small).columns
        endog = (parts + fit.fitted()).combine([1.0, 1.0, 1.0])
        return self._replace(fit=_core.least_squares(exog, endog, self.weights))

    def _weighted_residuals(self) -> _core.Columns:
        residuals = self.fit.residuals()
        return residuals if self.weights is None else residuals.times(self.weights)

    def parameters(self, clusters: Sequence[Grouping] = ()) -> float:
        """K in the small-sample factors, when the errors are dependent within `clusters`."""
        return self.convention.parameters(self.fit.rank, self.absorbed, clusters)


class Estimate(NamedTuple):
    """A covariance, with what inference under it needs.

    Attributes
    ----------
    df : float or None
        The degrees of freedom of t and F tests, where they are not `df_resid`.
    n_groups : int, tuple of int or None
    warnings : sequence of str
        Issued once, and repeated under the summary.
    description : str
        Replaces the estimator's own.
    keywords : mapping
        Options as they were settled, such as a bandwidth, for the results' `cov_kwds`.
    params_df : ndarray or None
        Degrees of freedom for each coefficient, from the estimator's `combination_df`.
    """

    covariance: Covariance
    df: float | None = None
    n_groups: int | tuple[int, ...] | None = None
    warnings: Sequence[str] = ()
    description: str = ""
    keywords: Mapping[str, Any] = {}
    params_df: FloatArray | None = None


class Estimator(NamedTuple):
    """One `cov_type`.

    Attributes
    ----------
    build : callable
        Called with a `FitContext` and, as keywords, every option that is not per-row.
    defaults : mapping
        Every key that `cov_kwds` may have.
    per_row : tuple of str
        The keys whose values are labels. Those that are not None reach `FitContext.groupings`.
    required : tuple of str
        The keys that may not be None.
    use_t : bool
        Whether Student's t is the default under any convention.
    combination_df : callable or None
        From a context and rows of restrictions, the degrees of freedom of each.
    needs_memory : str
        Why data in shards will not do; empty if they will.
    """

    build: Callable[..., Estimate]
    description: str
    defaults: Mapping[str, Any] = {}
    per_row: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    reads_rows: bool = True
    use_t: bool = False
    combination_df: Callable[[FitContext, FloatArray], FloatArray] | None = None
    needs_memory: str = ""
