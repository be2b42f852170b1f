"""Tail probabilities and critical values. `df=None` means the normal distribution."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetfast._typing import FloatArray


def two_sided_pvalue(statistic: ArrayLike, df: FloatArray | float | None) -> Any:
    from scipy import special

    lower = -np.abs(statistic)
    return 2 * (special.ndtr(lower) if df is None else special.stdtr(df, lower))


def critical_value(alpha: float, df: FloatArray | float | None) -> Any:
    """The half-width, in standard errors, of an interval that covers 1 - `alpha`."""
    from scipy import special

    if not isinstance(alpha, (float, Real)) or not 0 < alpha < 1:
        raise ValueError(f"alpha={alpha!r} must lie between 0 and 1: 0.05 gives a 95% interval.")
    return -(special.ndtri(alpha / 2) if df is None else special.stdtrit(df, alpha / 2))


def error_reach(alpha: float, nu: float | None) -> Any:
    """The same in standard deviations of an error that is normal, or Student's t."""
    return critical_value(alpha, nu) * (1.0 if nu is None else np.sqrt(1 - 2 / nu))


def interval(centre: Any, error: Any, alpha: float, df: FloatArray | float | None) -> Any:
    """Two columns: the lower and upper limits."""
    margin = critical_value(alpha, df) * np.ravel(error)
    return np.array([centre - margin, centre + margin]).reshape(2, -1).T.copy()


def chi2_pvalue(statistic: ArrayLike, df: float) -> Any:
    from scipy import special

    return special.chdtrc(df, np.maximum(statistic, 0.0))


def f_pvalue(statistic: ArrayLike, df_num: float, df_denom: float) -> Any:
    from scipy import special

    return special.fdtrc(df_num, df_denom, np.maximum(statistic, 0.0))


def studentize(effect: Any, error: Any) -> Any:
    """effect / error, and NaN where the error is zero: the ratio would be of rounding noise."""
    return effect / np.where(error > 0, error, np.nan)
