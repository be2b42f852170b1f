"""Feasible generalised least squares for autoregressive errors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._limits import MAX_AR_ORDER
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._numeric import refuse_shards
from hetfast.inference._prediction import with_index
from hetfast.linear._autoregression import ArFilter, ArSolution
from hetfast.linear._base import LinearModel
from hetfast.linear._comparison import Comparison
from hetfast.linear._models import GLS
from hetfast.linear._regression import _Formula
from hetfast.linear._results import RegressionResults

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.inference._context import Estimate, FitContext
    from hetfast.inference._cov_types import CovarianceChoice

_ENDINGS = {
    "converged": "The iteration over rho converged.",
    "iteration_limit": "The iteration over rho reached maxiter without converging.",
    "unidentified": "The residuals do not identify rho, as after an exact fit, so the iteration "
    "stopped without converging. rho keeps its last value, which is not an estimate to rely on.",
}


class GLSARResults(RegressionResults):
    """A fit at one value of rho. `resid` has every row, and `wresid` the `nobs` whitened ones.

    Attributes
    ----------
    history : dict
        The lists "params" and "rho". Like the next two, it exists only after `iterative_fit`.
    iter : int
        The number of fits.
    converged : bool
    """

    history: dict[str, list[Any]]
    iter: int
    converged: bool
    _solution: ArSolution
    _ending: tuple[str, ...] = ()

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals: estimates of the innovations."""
        solution = self._solution
        index = solution.design.row_labels[solution.filter.rows_lost :] if self._labelled else None
        return with_index(solution.residuals(whitened=True), index)

    def compare_f_test(self, restricted: RegressionResults) -> Comparison:
        """The F test of a nested fit against this one. Both should have the same rho."""
        comparison = super().compare_f_test(restricted)
        own = self._solution
        rho = restricted._solution.filter.rho if isinstance(restricted, GLSARResults) else 0.0
        if np.any(rho != own.filter.rho):
            warn("The fits differ in rho, so their sums of squares do not compare. Use f_test().")
        return comparison

    def diagnose(self) -> pd.DataFrame:
        """Tests on the whitened residuals: a row for each, with statistic, df and pvalue."""
        from hetfast.stats._diagnose import diagnose

        solution = self._solution
        same_rows = ArFilter(np.zeros(solution.filter.order), solution.filter.keep_first)
        exog = same_rows.columns(solution.rows().design["exog"].columns)
        return diagnose(solution.fit, exog, None, whitened=True)

    def _estimate_under(self, choice: CovarianceChoice, context: FitContext) -> Estimate:
        ar = self._solution.filter
        if choice.cov_type == "HAC" and ar.keep_first and ar.order:
            raise NotImplementedError(
                "cov_type='HAC' is not implemented with keep_first=True. Use keep_first=False."
            )
        return super()._estimate_under(choice, context)

    @property
    def _notes(self) -> list[str]:
        ar = self._solution.filter
        errors = f"The errors are AR({ar.order}) with {ar}, which inference takes as known."
        first = ["The first row is kept (Prais-Winsten)."] if ar.keep_first else []
        own = [errors, *first, *self._ending] if ar.order else []
        return [*own, *self._solution.warnings, *super()._notes]


class GLSAR(GLS):
    """Regression whose errors follow u[t] = rho[0] u[t-1] + ... + rho[p-1] u[t-p] + white noise.

    Parameters
    ----------
    endog, missing, hasconst
        As for `OLS`. The rows are consecutive periods, the earliest first.
    exog : array_like or frame, optional
        By default, a constant.
    rho : int or array_like
        An integer is the order p, with coefficients that start at zero. A float or a vector
        gives the coefficients.
    keep_first : bool
        If false, the first p rows serve only as lags. If true, the first row is kept, which is
        exact GLS for one lag (Prais-Winsten).

    Attributes
    ----------
    rho : ndarray
        The coefficients that `fit` uses. `iterative_fit` updates them, and so may the caller.

    Examples
    --------
    >>> import hetfast
    >>> macro = hetfast.datasets.load("us_macro")
    >>> model = hetfast.glsar("np.log(consumption) ~ np.log(dpi)", macro, keep_first=True)
    >>> fit = model.iterative_fit(maxiter=50)
    """

    _solution: ArSolution
    _solution_type = ArSolution
    _results_type = GLSARResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        rho: Any = 1,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        keep_first: bool = False,
        **kwargs: Any,
    ) -> None:
        if isinstance(rho, Integral) and not isinstance(rho, bool):
            if int(rho) < 0:
                raise ValueError(f"rho={rho} is an integer, so an order, and cannot be negative.")
            if int(rho) > MAX_AR_ORDER:
                raise ValueError(
                    f"rho={rho} is an integer, so an order, and far too high: the limit is "
                    f"{MAX_AR_ORDER:,}. Use fewer lags."
                )
            rho = np.zeros(int(rho))
        ar = ArFilter(rho, read_flag("keep_first", keep_first, False))
        refuse_shards(endog, "endog")
        if exog is None and hasattr(endog, "__len__") and not isinstance(endog, _Formula):
            is_scalar = getattr(endog, "ndim", 1) == 0  # left for the reader of endog to refuse
            exog = np.ones((1 if is_scalar else len(endog), 1))
        LinearModel.__init__(self, endog, exog, ar, missing, hasconst, None, kwargs)
        self.rho = ar.rho.copy()

    @property
    def order(self) -> int:
        """The number of lags."""
        return self._current().filter.order

    @property
    def keep_first(self) -> bool:
        """Whether the first row is kept."""
        return self._solution.filter.keep_first

    def initialize(self) -> None:
        """Take up a new `rho` now, as `fit` would."""
        self._current()

    def whiten(self, x: Any) -> FloatArray:
        """x[t] - rho[0] x[t-1] - ..., without the first `order` rows unless `keep_first`."""
        refuse_shards(x, "x")
        values = np.asarray(x, dtype=np.float64)
        if values.ndim == 0:
            raise ValueError("x is a single number, but needs a row for each period.")
        return self._current().whiten(values)

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        **kwargs: Any,
    ) -> GLSARResults:
        """Estimate the coefficients at the present `rho`. The options are those of `OLS.fit`."""
        results = cast(GLSARResults, super().fit(method, cov_type, cov_kwds, use_t, **kwargs))
        for note in results._solution.warnings:
            warn(note)
        return results

    def iterative_fit(self, maxiter: int = 3, rtol: float = 1e-4, **kwargs: Any) -> GLSARResults:
        """Alternate between `fit` and the Yule-Walker estimate of `rho` from its residuals.

        Parameters
        ----------
        maxiter : int
            The most fits to make. Two give the two-step estimator.
        rtol : float
            The iteration has converged when each coefficient changes by less than this share of
            itself, and the next step in `rho` would be shorter than its square root.
        **kwargs
            Passed to `fit`.
        """
        if not isinstance(maxiter, Integral) or maxiter < 0:
            raise ValueError(f"maxiter={maxiter!r} must be a whole number, zero or more.")
        if not isinstance(rtol, Real) or not 0 <= rtol < math.inf:
            raise ValueError(f"rtol={rtol!r} must be a finite number, zero or more.")
        solution, start = self._current(), self.rho
        exog, endog = solution.design["exog"].columns, solution.design["endog"].columns
        updates = min(int(maxiter), 2**31) - 1
        path = _core.ar_iterate(exog, endog, solution.filter.rho, self.keep_first, updates, rtol)
        self.rho = path.rho[-1]
        try:
            results = self.fit(**kwargs)
        except BaseException:
            # Otherwise a corrected call would start from somewhere else, and end somewhere else.
            self.rho = start
            raise
        params = path.params
        if path.outcome == "iteration_limit":
            params.append(results._params.copy())
        results.history = {"params": [results._label(step) for step in params], "rho": path.rho}
        results.iter = len(params)
        results.converged = path.outcome == "converged"
        results._ending = (_ENDINGS[path.outcome],)
        if path.outcome == "unidentified":
            warn(_ENDINGS[path.outcome])
        return results

    def _current(self) -> ArSolution:
        ar = self._solution.filter
        if not np.array_equal(self.rho, ar.rho):
            wanted = ArFilter(self.rho, ar.keep_first)
            self._solution, self._arrays = self._solution.under(wanted), {}
            self.rho = wanted.rho.copy()
        return cast(ArSolution, super()._current())


glsar = GLSAR.from_formula
