"""Measures of influence and collinearity, where statsmodels keeps them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._absent import fallback_lookup
from hetfast._options import read_flag
from hetfast.data._arrays import from_arrays
from hetfast.diagnostics._arguments import read
from hetfast.linear._influence import OLSInfluence
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._rows import Rows
from hetfast.stats._foreign import or_statsmodels
from hetfast.stats._linearity import reset_ramsey

__all__ = ["OLSInfluence", "reset_ramsey", "summary_table", "variance_inflation_factor"]


@or_statsmodels
def summary_table(res: RegressionResults, alpha: float = 0.05) -> tuple[Any, Any, list[str]]:
    """Each row's fitted value, intervals that cover 1 - `alpha`, residual and Cook's distance.

    Returns a printable table, its numbers as an array, and the names of the columns. As in
    statsmodels, only the interval for a new observation follows a robust `cov_type`.
    """
    from hetfast.linear._influence_tables import prediction_table

    return prediction_table(OLSInfluence(res), alpha)


def variance_inflation_factor(exog: Any, exog_idx: int, *, standardize: bool = True) -> Any:
    """1 / (1 - R2), from the regression of one column on the others.

    Parameters
    ----------
    exog : array_like
    exog_idx : int
        The position of that column.
    standardize : bool, default True
        Whether to centre the columns that vary, so that `exog` needs no constant.

    Returns
    -------
    float
        Infinite if the other columns explain it exactly.
    """
    columns = read({}, {"exog": exog}).complete()["exog"].columns
    width = columns.width
    if width < 2:
        raise ValueError("exog has one column, and nothing to regress it on. Give them all.")
    if not isinstance(exog_idx, int | np.integer) or not 0 <= exog_idx < width:
        raise ValueError(f"exog_idx={exog_idx!r} must be a position from 0 to {width - 1}.")
    if read_flag("standardize", standardize, True):
        scan = _core.scan(columns)
        varies = np.greater(scan.maximum, scan.minimum)
        columns = columns - np.where(varies, scan.total / columns.nrows, 0.0)
    values = columns.to_numpy()
    arrays = {"endog": values[:, exog_idx]}, {"exog": np.delete(values, exog_idx, axis=1)}
    solution = Rows[None](from_arrays(*arrays)).solution
    total = solution.total_squares()[0 if solution.k_constant else 1]
    return np.float64(total / solution.fit.ssr if solution.fit.ssr else np.inf)


if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
