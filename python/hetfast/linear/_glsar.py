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
from hetfast.linear._ar_filter import ArFilter
from hetfast.linear._comparison import Comparison
from hetfast.linear._models import GLS, LinearModel
from hetfast.linear._record import LiveLeastSquares
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._model import Formula
from hetfast.pipeline._regression_results import parts_of
from hetfast.pipeline._rows import Rows
from hetfast.records._regression import Autoregression, Iteration, LeastSquares, Regression

if TYPE_CHECKING:
    from hetfast.report._compare import Entry

_ENDINGS = {
    "converged": "The iteration over rho converged.",
    "iteration_limit": "The iteration over rho reached maxiter without converging.",
    "unidentified": "The residuals do not identify rho, as after an exact fit, so the iteration "
    "stopped without converging. rho keeps its last value, which is not an estimate to rely on.",
}


class GLSARResults(RegressionResults):
    """A fit at one value of rho. `resid` has every row, and `wresid` the `nobs` whitened ones."""

    @cached_property
    def history(self) -> dict[str, list[Any]]:
        """The lists "params" and "rho". Like the next two, it exists only after `iterative_fit`."""
        params, rho, _ = self._iteration("history")
        return {
            "params": [self._label(step.copy()) for step in params],
            "rho": [step.copy() for step in rho],
        }

    @property
    def iter(self) -> int:
        """The number of fits."""
        return len(self._iteration("iter").params)

    @property
    def converged(self) -> bool:
        """Whether the iteration over rho did."""
        return self._iteration("converged").converged

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals: estimates of the innovations."""
        solution = self._rows.in_memory("wresid")
        values = solution.whitened_residuals()
        labels = solution.design.row_labels[-len(values) :] if self._labelled else None
        return with_index(values, labels)

    def compare_f_test(self, restricted: RegressionResults) -> Comparison:
        """The F test of a nested fit against this one. Both should have the same rho."""
        comparison = super().compare_f_test(restricted)
        own, other = self._record.autoregression, parts_of(restricted)[0].autoregression
        if own is not None and np.any(own.rho != (0.0 if other is None else other.rho)):
            warn("The fits differ in rho, so their sums of squares do not compare. Use f_test().")
        return comparison

    def _iteration(self, what: str) -> Iteration:
        ar = self._record.autoregression
        if ar is None or ar.iteration is None:
            raise AttributeError(f"{what} exists only after iterative_fit().")
        return ar.iteration

    def _entry(self) -> Entry:
        return super()._entry()._replace(converged=getattr(self, "converged", True))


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
        if exog is None and hasattr(endog, "__len__") and not isinstance(endog, Formula):
            is_scalar = getattr(endog, "ndim", 1) == 0  # left for the reader of endog to refuse
            exog = np.ones((1 if is_scalar else len(endog), 1))
        LinearModel.__init__(self, endog, exog, ar, missing, hasconst, None, kwargs)
        self._filter, self.rho = ar, ar.rho.copy()

    @property
    def order(self) -> int:
        """The number of lags."""
        self._refresh()
        return self._filter.order

    @property
    def keep_first(self) -> bool:
        """Whether the first row is kept."""
        return self._filter.keep_first

    def initialize(self) -> None:
        """Take up a new `rho` now, as `fit` would."""
        self._refresh()

    def whiten(self, x: Any) -> FloatArray:
        """x[t] - rho[0] x[t-1] - ..., without the first `order` rows unless `keep_first`."""
        refuse_shards(x, "x")
        values = np.asarray(x, dtype=np.float64)
        if values.ndim == 0:
            raise ValueError("x is a single number, but needs a row for each period.")
        self._refresh()
        return self._filter.array(values)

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
        for note in self._filter.warnings(self._solution.design):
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
        updates, start = min(int(maxiter), 2**31) - 1, self.rho

        def iterate(rows: Rows[None]) -> _core.AutoregressionPath:
            design, ar = rows.anywhere("iterative_fit()").design, self._filter
            exog, endog = design["exog"].columns, design["endog"].columns
            return _core.ar_iterate(exog, endog, ar.rho, ar.keep_first, updates, rtol)

        path = self._on_current_rows(iterate)
        self.rho = path.rho[-1]
        try:
            results = self.fit(**kwargs)
        except BaseException:
            # Otherwise a corrected call would start from somewhere else, and end somewhere else.
            self.rho = start
            raise
        record, params = parts_of(results)[0], path.params
        assert isinstance(record, LiveLeastSquares)
        if path.outcome == "iteration_limit":
            params.append(record.coefficients.values.copy())
        iteration = Iteration(params, path.rho, path.outcome == "converged")
        record.autoregression = Autoregression(self._filter.rho, self.keep_first, iteration)
        record.ending = (_ENDINGS[path.outcome],)
        if path.outcome == "unidentified":
            warn(_ENDINGS[path.outcome])
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[GLSARResults]:
        return GLSARResults

    def _restore(self, record: LeastSquares) -> None:
        super()._restore(record)
        assert record.autoregression is not None
        self._filter = ArFilter(*record.autoregression[:2])
        self.rho = self._filter.rho.copy()

    def _refresh(self) -> None:
        super()._refresh()
        if not np.array_equal(self.rho, self._filter.rho):
            wanted = ArFilter(self.rho, self._filter.keep_first)
            rows = self._rows.under(wanted)
            rows.anywhere("Another rho")  # which raises if this one will not do
            self._use(rows)
            self._filter, self.rho = wanted, wanted.rho.copy()


glsar = GLSAR.from_formula
