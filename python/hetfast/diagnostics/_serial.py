"""Tests that read the rows as a time series."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_TERMS
from hetfast._options import whole_number
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.diagnostics._arguments import by_series, read, run
from hetfast.diagnostics._auxiliary import Auxiliary
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest, reported, warn_undefined
from hetfast.inference._distributions import chi2_pvalue

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_LAGS = 10
_ROWS_PER_DEFAULT_LAG = 5


def engle_test(resid: Any, nlags: int | None, ddof: int) -> HypothesisTest:
    """The body of `het_arch`."""
    design = read({"resid": resid})
    lags = default_lags(design.nobs) if nlags is None else whole_number("nlags", nlags, 1)
    most = design.nobs // 2 - 1
    if most >= lags > MAX_TERMS:
        raise ValueError(f"nlags={lags} is too many: the limit is {MAX_TERMS:,}. Use fewer lags.")
    if lags > most:
        raise ValueError(
            f"nlags={lags} is too many: {design.nobs} rows allow {max(most, 0)}. Use fewer lags."
        )
    rows = design.nobs - lags
    if whole_number("ddof", ddof, 0) >= rows:
        raise ValueError(f"ddof={ddof} must be less than the {rows} rows left after the lags.")

    residuals = run(design, lambda design: Residuals(design["resid"].columns))
    squares = residuals.column.square().values()
    current, regressors = lagged_columns(squares, lags)
    fit = _core.least_squares(regressors, current)
    # Constant squares make every lag redundant too, which is no fault of the arguments.
    auxiliary = Auxiliary("ARCH LM test", fit, residuals, nominal_df=lags)
    return reported(auxiliary.lm_test((rows - ddof) * auxiliary.rsquared))


def acorr_ljungbox(
    x: Any,
    lags: Any = None,
    boxpierce: bool = False,
    model_df: int = 0,
    period: int | None = None,
    return_df: bool = True,
    auto_lag: bool = False,
) -> "pd.DataFrame":
    """The Ljung-Box test of autocorrelation.

    Parameters
    ----------
    x : array_like
        The series, in time order. Its mean is removed.
    lags : int or sequence of int, optional
        Test up to each lag from 1 to this one, or up to each of these. By default 10, or a fifth
        of the rows if that is fewer.
    boxpierce : bool, default False
        Whether to add the Box-Pierce test.
    model_df : int, default 0
        Subtracted from the degrees of freedom. The p value is NaN where none are left.
    period : int, optional
        The seasonal period, in place of `lags`: test up to twice it, or a fifth of the rows.
    return_df : bool, default True
        The result is always a DataFrame, as in statsmodels.
    auto_lag : bool, default False
        Choose the last lag by statsmodels' rule, in place of `lags` and `period`.

    Returns
    -------
    DataFrame
        A row per lag; columns `lb_stat` and `lb_pvalue`, then `bp_stat` and `bp_pvalue`.
    """
    import pandas as pd

    model_df = whole_number("model_df", model_df, 0)
    period = None if period is None else whole_number("period", period, 2)
    _warn_of_unused(lags, period, return_df, auto_lag)
    design = read({"x": x})
    nobs = design.nobs
    if auto_lag:
        lags = max(nobs - 1, 1)
    elif period is not None:
        lags = default_lags(nobs, 2 * period)
    chosen = _tested_lags(default_lags(nobs) if lags is None else lags, nobs)
    series = run(design, lambda design: Residuals(design["x"].columns))

    last = int(chosen.max())
    if reason := series.why_constant():
        warn_undefined("Ljung-Box test", reason)
        squares = np.full(last, np.nan)
    else:
        products = _core.lag_products(series.column.values(), series.moments[1], last)
        squares = (products[1:] / products[0]) ** 2
    statistics = {"lb": nobs * (nobs + 2.0) * np.cumsum(squares / (nobs - np.arange(1, last + 1)))}
    if boxpierce:
        statistics["bp"] = nobs * np.cumsum(squares)
    if auto_lag:
        penalised = statistics["bp" if boxpierce else "lb"] - 2 * chosen
        chosen = chosen[: max(1, int(np.argmax(penalised)))]

    df: Any = np.where(chosen > model_df, chosen - model_df, np.nan)
    table = {}
    for prefix, statistic in statistics.items():
        table[f"{prefix}_stat"] = statistic[chosen - 1]
        table[f"{prefix}_pvalue"] = chi2_pvalue(statistic[chosen - 1], df)
    return pd.DataFrame(table, index=chosen)


def durbin_watson(resids: Any, axis: int = 0) -> Any:
    """The Durbin-Watson statistic: near 2 without autocorrelation, and below 2 if it is positive.

    Parameters
    ----------
    resids : array_like
        The residuals, in time order.
    axis : int, default 0
        The axis of time, if there are several series.

    Returns
    -------
    float or ndarray
    """
    (statistic,) = by_series(_durbin_watson, resids, axis, outputs=1)
    if np.isnan(statistic).any():
        warn_undefined("Durbin-Watson statistic", EXACT_FIT)
    return statistic


def durbin_watson_of(residuals: FloatArray) -> float:
    """NaN if they are rounding noise."""
    return _durbin_watson(Residuals(_core.Columns([residuals])))[0]


def durbin_watson_of_fit(
    fit: _core.LeastSquares, exog: _core.Columns, endog: _core.Columns
) -> float:
    """For stored columns: differencing them needs no vector of residuals."""
    if exog.has_indicators:
        return durbin_watson_of(fit.residuals().values())
    steps = _core.ar_whiten(_core.hstack(exog, endog), np.ones(1), False)
    return float(_core.cross_products(steps @ np.append(-fit.params, 1.0))[0, 0] / fit.ssr)


def _durbin_watson(residuals: Residuals) -> tuple[float]:
    if residuals.vanish:
        return (np.nan,)
    values = residuals.column.values()
    steps = _core.Columns([values[1:]]) - _core.Columns([values[:-1]])
    return (_core.cross_products(steps)[0, 0] / _core.cross_products(residuals.column)[0, 0],)


def lagged_columns(values: FloatArray, lags: int) -> tuple[_core.Columns, _core.Columns]:
    """Views of the series, and of a constant and its lags."""
    lagged = _core.Columns([values[lags - lag : -lag] for lag in range(1, lags + 1)])
    return _core.Columns([values[lags:]]), _core.hstack(lagged.constant(), lagged)


def default_lags(nobs: int, most: int = _DEFAULT_LAGS) -> int:
    if nobs < _ROWS_PER_DEFAULT_LAG:
        raise ValueError(f"{nobs} rows are too few to choose the lags from. Give their number.")
    return min(most, nobs // _ROWS_PER_DEFAULT_LAG)


def _tested_lags(lags: Any, nobs: int) -> IndexArray:
    is_list = np.iterable(lags) and not isinstance(lags, str)
    listed = [whole_number("lags", lag, 1) for lag in (lags if is_list else [lags])]
    if not listed:
        raise ValueError("lags is empty. Give at least one lag.")
    if max(listed) >= nobs:
        raise ValueError(f"lags reaches {max(listed)}, but x has only {nobs} rows. Use fewer lags.")
    return np.array(listed if is_list else range(1, listed[0] + 1), dtype=np.int64)


def _warn_of_unused(lags: Any, period: int | None, return_df: bool, auto_lag: bool) -> None:
    settings = {"auto_lag": auto_lag, "period": period is not None, "lags": lags is not None}
    given = [argument for argument, is_set in settings.items() if is_set]
    if len(given) > 1:
        warn(f"{given[0]} sets the lags, so {' and '.join(given[1:])} went unused.")
    if not return_df:
        warn("return_df=False has no effect: the result is always a DataFrame.")
