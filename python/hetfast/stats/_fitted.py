"""The least-squares fit behind the results that a test is given, ours or statsmodels'."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast._warnings import warn
from hetfast.linear._models import GLS, OLS, WLS
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._regression_results import parts_of
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution

_IN_ORDER = "it takes the rows in order, and only sums over the rows are gathered"
_IN_MEMORY = "Fit data in memory."
_SAME_FIT = 1e-6
_ROUNDING = 1e-20


def rows_of(results: Any, test: str, argument: str = "res") -> Rows[Any]:
    """The rows of a regression whose errors are independent under the test's null."""
    if statsmodels_kind(results):
        results = _refitted(results, test, argument)
    if not isinstance(results, RegressionResults):
        raise TypeError(
            f"{argument} must be the results of OLS, WLS or GLS, not {type(results).__name__}. "
            "Pass what the model's fit() returns; for a variance model, fit WLS with its weights."
        )
    rows = parts_of(results)[1]
    solution = rows.anywhere(test)
    if solution.whitener is not None:
        raise _rows_are_mixed(test)
    if solution.absorbed is not None:
        raise NotImplementedError(
            f"{test} does not allow for absorbed effects. Fit them as dummies, with C(name)."
        )
    return rows


def series_of(results: Any, test: str) -> Solution:
    """The solution, for a test that reads its rows one after another."""
    solution = rows_of(results, test).in_memory(test, _IN_ORDER, _IN_MEMORY)
    if solution.nobs != solution.design.nobs:
        raise NotImplementedError(
            f"{test} takes the rows in order, which frequency weights do not give. "
            "Repeat the rows, in their order, and fit OLS."
        )
    return solution


def whitened(columns: _core.Columns, solution: Solution) -> _core.Columns:
    return columns if solution.precisions is None else columns * solution.precisions.sqrt()


def statsmodels_kind(results: Any) -> str:
    """Which of statsmodels' least-squares models gave these results; empty if none did."""
    for kind in type(getattr(results, "model", None)).__mro__:
        if kind.__module__ == "statsmodels.regression.linear_model" and hasattr(results, "ssr"):
            return kind.__name__ if kind.__name__ in ("OLS", "WLS", "GLS", "GLSAR") else ""
    return ""


def row_order(solution: Solution, order_by: Any) -> IndexArray:
    """`order_by` is the positions of the rows in their new order, or names of regressors."""
    is_list = isinstance(order_by, list | tuple)
    keys: Sequence[Any] = order_by if is_list else [order_by]
    names, nobs = solution.names, solution.design.nobs
    if 0 < len(keys) <= len(names) and all(np.isscalar(key) for key in keys):
        for key in keys:
            if key not in names:
                raise TypeError(f"order_by must contain names among {names}, but has {key!r}.")
        columns = solution.exog.take([names.index(key) for key in keys])
        return np.lexsort(columns.to_numpy().T[::-1]).astype(np.int64, copy=False)
    order = np.asarray(order_by)
    is_numeric = order.dtype.kind in "iuf" and order.shape == (nobs,)
    if not is_numeric or not np.array_equal(np.sort(order), np.arange(nobs)):
        raise ValueError(
            f"order_by must hold each position from 0 to {nobs - 1} once, or name regressors. "
            "To sort by a variable, pass np.argsort of its values on the rows of the fit."
        )
    return order.astype(np.int64)


def _refitted(results: Any, test: str, argument: str) -> RegressionResults:
    model, kind = results.model, statsmodels_kind(results)
    if kind == "GLSAR" or np.ndim(getattr(model, "sigma", 1.0)) == 2:
        raise _rows_are_mixed(test)
    exog = model.exog
    if hasattr(model.data.orig_exog, "columns"):
        import pandas as pd

        exog = pd.DataFrame(exog, columns=model.data.orig_exog.columns, copy=False)
    if kind == "GLS":
        ours = GLS(model.endog, exog, model.sigma).fit()
    else:
        ours = (
            OLS(model.endog, exog) if kind == "OLS" else WLS(model.endog, exog, model.weights)
        ).fit()
    fit = parts_of(ours)[1].solution.fit
    if abs(fit.ssr - results.ssr) > _SAME_FIT * fit.ssr + _ROUNDING * fit.uncentered_tss:
        warn(
            f"{argument} is not the least-squares fit of its model's data, which may have been "
            f"edited since. {test} uses a new fit of the data as they are."
        )
    return ours


def _rows_are_mixed(test: str) -> Exception:
    return NotImplementedError(
        f"{test} is not implemented for GLSAR, or GLS with a matrix sigma, whose whitening mixes "
        "the rows. To test the whitened regression, pass OLS(model.wendog, model.wexog).fit()."
    )
