"""All that a covariance sees of a fit. An estimator that gives `Scores` has every covariance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._value import Value
from hetfast.data._labels import Grouping
from hetfast.inference._conventions import STATSMODELS, Convention
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat

if TYPE_CHECKING:
    from hetfast.data._absorbed import AbsorbedEffects

# A change of basis magnifies the rounding in a meat by its condition. Least squares allows as much.
_MOST_CANCELLATION = 1e4
# Of the response: the share under which least squares calls a whole fit exact.
_RESPONSE_NOISE = 1e-14
# A row lies along a direction if that holds more than this share of its leverage.
_ALONG = 1e-12
# A response under this share of the residuals elsewhere cannot be seen to be fitted exactly.
_DROWNED = 1e-6
# Under this share of the others, residuals lose digits to the tolerance of absorbing.
_SMALL_RESIDUALS = 1e-3


class Counts(Value):
    """What small-sample factors and degrees of freedom are made of.

    Attributes
    ----------
    nobs, df_resid : float
        Under frequency weights these count copies. `df_resid` allows for absorbed effects.
    rank : int
        That of the regressors.
    groupings : mapping
        The groups in each per-row option that was given, on the rows of the scores.
    """

    def __init__(
        self,
        nobs: float,
        df_resid: float,
        rank: int,
        convention: Convention = STATSMODELS,
        absorbed: AbsorbedEffects | None = None,
        groupings: Mapping[str, Sequence[Grouping]] = {},
    ) -> None:
        self.nobs, self.df_resid, self.rank = nobs, df_resid, rank
        self.convention, self.absorbed, self.groupings = convention, absorbed, groupings

    def parameters(self, clusters: Sequence[Grouping] = ()) -> float:
        """K in the small-sample factors, when the errors are dependent within `clusters`."""
        return self.convention.parameters(self.rank, self.absorbed, clusters)

    def labels(self, key: str) -> Grouping:
        """The groups in a per-row option that must be one column."""
        first, *others = self.groupings[key]
        if others:
            raise ValueError(
                f"{key} has {len(others) + 1} columns, but this cov_type takes only one."
            )
        return first


class Scores(ABC):
    """The covariance is B M B', for B = `bread_root` and a meat M made of `columns()`.

    Attributes
    ----------
    copies : Columns or None
        Frequency weights: how many observations each row stands for.
    """

    bread_root: FloatArray
    counts: Counts
    copies: _core.Columns | None = None

    @abstractmethod
    def columns(self, per_copy: bool = False) -> _core.Columns:
        """Each row's score; with `per_copy`, that of one of its copies."""

    @property
    @abstractmethod
    def size(self) -> float:
        """About the diagonal of the meat, were the rows alike and independent."""

    @abstractmethod
    def loadings(self) -> FloatArray:
        """Turns `columns()` into the scores, in the caller's units, that choose a bandwidth."""

    def working(self) -> tuple[_core.Columns, FloatArray]:
        """Columns that may be cheaper, and the matrix that makes `columns()` of them."""
        return self.columns(), np.eye(self.bread_root.shape[1])

    def meat(self, products: Callable[[_core.Columns], FloatArray]) -> Meat:
        """`products(self.columns())`, where that is S'AS for some A."""
        return Meat.of(self.columns(), products)

    def rounding(self) -> float:
        """The size of a residual that is only rounding."""
        return 0.0

    def is_drowned(self, directions: FloatArray, size: float) -> bool:
        """Whether the rows along `directions` are too small to show beside residuals of `size`."""
        return False

    def polished(self, covariance: Covariance) -> Scores | None:
        """More accurate scores, if this first `covariance` shows that they are needed."""
        return None


class LikelihoodScores(Scores):
    """Scores given as columns, such as a likelihood's. They have no residuals, and no leverage.

    `ignored` lists the parameters, such as constants, that have no say in a bandwidth. With
    `copies`, the columns are the scores of one copy of each row.
    """

    def __init__(
        self,
        columns: _core.Columns,
        bread_root: FloatArray,
        counts: Counts,
        ignored: Sequence[int] = (),
        copies: _core.Columns | None = None,
    ) -> None:
        self._columns, self.bread_root, self.counts = columns, bread_root, counts
        self._ignored = ignored
        if copies is not None and counts.nobs > copies.nrows:
            self.copies = copies

    def columns(self, per_copy: bool = False) -> _core.Columns:
        return self._columns if per_copy or self.copies is None else self._columns * self.copies

    @property
    def size(self) -> float:
        count = self._columns.nrows if self.copies is None else self.counts.nobs
        return float(np.square(self._columns.sample()).mean() * count)

    def loadings(self) -> FloatArray:
        lengths = np.linalg.norm(self.bread_root, axis=1)
        lengths[lengths == 0] = 1.0
        loadings = np.linalg.pinv(self.bread_root / lengths[:, None]) / lengths
        return _without(loadings, self._ignored)


class RegressionScores(Scores):
    """Weight times residual times the regressors, in the orthonormal basis of a fit.

    Parameters
    ----------
    precisions, copies : Columns or None
        Analytic and frequency weights. Their product, `weights`, is that of `fit`.
    exog : Columns, optional
        The regressors of `fit`, should its residuals need polishing.
    """

    def __init__(
        self,
        fit: _core.LeastSquares,
        counts: Counts,
        precisions: _core.Columns | None = None,
        copies: _core.Columns | None = None,
        exog: _core.Columns | None = None,
    ) -> None:
        self.fit, self.bread_root, self.counts = fit, fit.bread_root, counts
        self.weights, self.precisions, self._exog = precisions, precisions, exog
        if copies is not None and counts.nobs > copies.nrows:
            self.copies = copies
            self.weights = copies if precisions is None else precisions * copies

    #: What multiplies the residuals in place of the regressors, if anything does.
    instruments: _core.Columns | None = None

    def basis(self) -> _core.Columns:
        """What multiplies the weighted residuals."""
        return self.fit.orthonormal() if self.instruments is None else self.instruments

    def classical_root(self) -> FloatArray:
        """The root of the covariance, were the whitened errors independent, of variance one."""
        return self.bread_root

    def columns(self, per_copy: bool = False) -> _core.Columns:
        return self.basis() * self._weighted_residuals(per_copy)

    def of_copy(self, per_weight: _core.Columns) -> _core.Columns:
        """The part that one copy of each row has in something given per unit of weight."""
        return per_weight if self.precisions is None else per_weight * self.precisions

    @property
    def size(self) -> float:
        return self.fit.ssr / self.counts.nobs

    def loadings(self) -> FloatArray:
        fit = self.fit
        ignored = [fit.constant] if fit.constant >= 0 and fit.rank > 1 else []
        return _without(fit.r_factor, ignored) / math.sqrt(fit.ssr)

    def working(self) -> tuple[_core.Columns, FloatArray]:
        """They cost k a row, rather than k^2."""
        return self.fit.working_scores(self._weighted_residuals())

    def meat(self, products: Callable[[_core.Columns], FloatArray]) -> Meat:
        columns, to_scores = self.working()
        cheap = products(columns)
        if self.fit.path == "cholesky" and _core.condition(cheap) >= _MOST_CANCELLATION:
            return super().meat(products)
        return Meat(
            _core.congruence(cheap, to_scores),
            lambda turn: products(self.columns() @ turn),
            lambda: _core.cross_products(self.columns()),
        )

    def rounding(self) -> float:
        return _RESPONSE_NOISE * math.sqrt(self.fit.uncentered_tss / self.counts.nobs)

    def is_drowned(self, directions: FloatArray, size: float) -> bool:
        fit = self.fit
        along = (self.basis() @ directions).square()
        is_along = along @ np.ones(along.width) - _ALONG * fit.leverage(True) > 0
        response = fit.fitted() + fit.residuals()
        if self.precisions is not None:
            response = response * self.precisions.sqrt()
        largest = _core.scan(abs(response) * is_along).maximum[0]
        return bool(0 < largest < _DROWNED * size)

    def polished(self, covariance: Covariance) -> Scores | None:
        """Several factors are solved to a share of a whole column, which small residuals may not
        exceed by much. Absorbing is linear, so they can have a column to themselves."""
        fit, absorbed = self.fit, self.counts.absorbed
        if absorbed is None or len(absorbed.names) == 1 or self._exog is None:
            return None
        if not covariance.has_direction_below(_SMALL_RESIDUALS):
            return None
        residuals, cut = fit.residuals(), _SMALL_RESIDUALS * math.sqrt(fit.ssr / fit.weight_sum)
        sizes = _core.hstack(abs(residuals) > cut, abs(residuals) <= cut)
        endog = absorbed.absorb(sizes * residuals).columns @ [1.0, 1.0] + fit.fitted()
        refit = _core.least_squares(self._exog, endog, self.weights)
        return RegressionScores(refit, self.counts, self.precisions, self.copies)

    def _weighted_residuals(self, per_copy: bool = False) -> _core.Columns:
        residuals, weights = self.fit.residuals(), self.precisions if per_copy else self.weights
        return residuals if weights is None else residuals * weights


class InstrumentedScores(RegressionScores):
    """The residuals of `fit` times other columns, as in the method of moments."""

    def __init__(
        self,
        fit: _core.LeastSquares,
        counts: Counts,
        instruments: _core.Columns,
        bread_root: FloatArray,
        precisions: _core.Columns | None = None,
        copies: _core.Columns | None = None,
    ) -> None:
        super().__init__(fit, counts, precisions, copies)
        self.instruments, self.bread_root = instruments, bread_root

    def loadings(self) -> FloatArray:
        is_of_fit = self.bread_root.shape == self.fit.bread_root.shape
        return super().loadings() if is_of_fit else np.eye(len(self.bread_root))

    def classical_root(self) -> FloatArray:
        return self.bread_root @ np.linalg.cholesky(
            _core.cross_products(self.basis(), self.weights)
        )

    def working(self) -> tuple[_core.Columns, FloatArray]:
        scale = math.sqrt(self.size) or 1.0  # keeps the fourth powers of the data within range
        return self.columns() / scale, scale * np.eye(self.bread_root.shape[1])


def regression_of(scores: Scores) -> RegressionScores:
    """For the covariances that need residuals or leverage, and so say `for_scores`."""
    assert isinstance(scores, RegressionScores)
    return scores


def _without(loadings: FloatArray, ignored: Sequence[int]) -> FloatArray:
    if len(ignored) < loadings.shape[1]:
        loadings = np.delete(loadings, list(ignored), axis=1)
    return np.asarray(loadings / np.abs(loadings).max())
