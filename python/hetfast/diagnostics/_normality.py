"""Tests of normality."""

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.diagnostics._arguments import by_series
from hetfast.diagnostics._residuals import NOISE_SIZE, Residuals, unit_sized
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import chi2_pvalue

_FEWEST_FOR_OMNIBUS = 8


def jarque_bera(resids: Any, axis: int = 0) -> HypothesisTest:
    """The Jarque-Bera test of normality, from the skewness and the kurtosis.

    Parameters
    ----------
    resids : array_like
        The residuals.
    axis : int, default 0
        The axis of the observations, if there are several series. The results are then arrays.

    Returns
    -------
    tuple
        ``(statistic, pvalue, skew, kurtosis)``, with attributes `statistic`, `pvalue` and `df`.
    """
    reasons = []

    def measure(residuals: Residuals) -> tuple[float, float, float]:
        reasons.append(residuals.why_constant())
        return shape_of(residuals)

    statistic, skew, kurtosis = by_series(measure, resids, axis, outputs=3)
    return reported(normality_result(statistic, skew, kurtosis, next(filter(None, reasons), "")))


def omni_normtest(resids: Any, axis: int = 0) -> HypothesisTest:
    """D'Agostino and Pearson's omnibus test of normality. It needs 8 observations.

    Parameters
    ----------
    resids, axis
        As for `jarque_bera`.

    Returns
    -------
    tuple
        ``(statistic, pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    reasons = []

    def measure(residuals: Residuals) -> tuple[float]:
        nobs = residuals.column.nrows
        too_few = f"it needs {_FEWEST_FOR_OMNIBUS} observations" * (nobs < _FEWEST_FOR_OMNIBUS)
        reasons.append(too_few or residuals.why_constant())
        return (np.nan if reasons[-1] else omnibus(nobs, *shape_of(residuals)[1:]),)

    (statistic,) = by_series(measure, resids, axis, outputs=1)
    values, undefined = (statistic, chi2_pvalue(statistic, 2)), next(filter(None, reasons), "")
    return reported(HypothesisTest(values, "Omnibus test", "chi2", 2, undefined=undefined))


def omnibus(nobs: float, skew: float, kurtosis: float) -> float:
    """The squares of D'Agostino's normal score for the skewness, and of Anscombe and Glynn's for
    the kurtosis, added. NaN below 8 observations."""
    n = float(nobs)
    if n < _FEWEST_FOR_OMNIBUS:
        return math.nan
    standard = skew * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    # The excess kurtosis of the skewness, and W^2 - 1, in forms that keep their digits at large n.
    excess = 36 * (n - 7) * (n * n + 2 * n - 5) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    shape = excess / (1 + math.sqrt(1 + excess / 2))
    of_skew = math.asinh(standard * math.sqrt(shape / 2)) / math.sqrt(math.log1p(shape) / 2)

    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standard = (kurtosis - 3 * (n - 1) / (n + 1)) / math.sqrt(variance)
    lean = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    lean *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    df = 6 + 8 / lean * (2 / lean + math.sqrt(1 + 4 / lean**2))
    divisor = 1 + standard * math.sqrt(2 / (df - 4))
    root = math.cbrt((1 - 2 / df) / divisor) if divisor else math.inf
    return of_skew**2 + (1 - 2 / (9 * df) - root) ** 2 * (9 * df / 2)


def shape_of(residuals: Residuals) -> tuple[float, float, float]:
    """The statistic, the skewness and the kurtosis."""
    if residuals.why_constant():
        return np.nan, np.nan, np.nan
    nobs, mean, _ = residuals.moments
    return _shape(nobs, _power_sums(residuals.column - mean, residuals.counts) / nobs)


def shape_in_one_pass(
    column: _core.Columns, counts: _core.Columns | None, size: float
) -> tuple[float, float, float] | None:
    """`shape_of`, given about their root mean square. None if they need its further passes: if
    they may be rounding noise, or their mean is large beside their spread."""
    if not 2 * NOISE_SIZE < size < math.inf:
        return None
    sums = _power_sums(unit_sized(column, size), counts)
    moments = sums / sums[0, 0]
    is_centred = moments[0, 1] ** 2 < 0.9 * moments[1, 1]
    return _shape(sums[0, 0], moments) if is_centred and np.isfinite(sums).all() else None


def _power_sums(column: _core.Columns, counts: _core.Columns | None) -> FloatArray:
    return _core.cross_products(_core.hstack(column.constant(), column, column.square()), counts)


def _shape(nobs: float, moments: FloatArray) -> tuple[float, float, float]:
    # The first is what rounding left of the mean. It matters when the mean dwarfs the spread.
    first, second, third, fourth = moments[0, 1], moments[1, 1], moments[1, 2], moments[2, 2]
    variance = second - first**2
    skew = (third - 3 * first * second + 2 * first**3) / variance**1.5
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    return nobs / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4), skew, kurtosis


def normality_result(statistic: Any, skew: Any, kurtosis: Any, undefined: str) -> HypothesisTest:
    return HypothesisTest(
        (statistic, chi2_pvalue(statistic, 2), skew, kurtosis),
        "Jarque-Bera test",
        "chi2",
        2,
        details={"skew": skew, "kurtosis": kurtosis},
        undefined=undefined,
    )
