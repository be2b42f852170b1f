"""The Jarque-Bera test."""

from typing import Any

import numpy as np

from hetfast import _core
from hetfast.diagnostics._arguments import by_series
from hetfast.diagnostics._residuals import Residuals
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.inference._distributions import chi2_pvalue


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


def shape_of(residuals: Residuals) -> tuple[float, float, float]:
    """The statistic, the skewness and the kurtosis."""
    if residuals.why_constant():
        return np.nan, np.nan, np.nan
    nobs, mean, _ = residuals.moments
    centred = residuals.column - mean
    powers = _core.hstack(centred.constant(), centred, centred.square())
    moments = _core.cross_products(powers, residuals.counts) / nobs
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
