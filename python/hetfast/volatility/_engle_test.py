"""Engle's test on a model's residuals, and the kind of result that arch's tests return."""

import math
from typing import Any

from hetfast._options import whole_number
from hetfast._typing import FloatArray
from hetfast.diagnostics._result import HypothesisTest, why_undefined
from hetfast.diagnostics._serial import engle_test
from hetfast.inference._distributions import chi2_pvalue

_FEWEST_OBSERVATIONS = 4


class WaldTestStatistic(HypothesisTest):
    """A chi-squared test that unpacks as ``(statistic, pvalue)`` and has arch's names too.

    Attributes
    ----------
    stat, statistic, pval, pvalue : float
    df : int
    null, alternative, dist_name : str
    critical_values : dict
        At "10%", "5%" and "1%".
    dist : scipy.stats.rv_frozen
    """

    null: str
    alternative: str

    stat = property(lambda self: self.statistic)
    pval = property(lambda self: self.pvalue)
    dist_name = property(lambda self: f"chi2({self.df})")

    @property
    def dist(self) -> Any:
        from scipy import stats

        return stats.chi2(self.df)

    @property
    def critical_values(self) -> dict[str, float]:
        from scipy import special

        return {f"{size}%": float(special.chdtri(self.df, size / 100)) for size in (10, 5, 1)}


def lm_result(
    name: str, statistic: float, df: int, null: str, alternative: str, undefined: str = ""
) -> WaldTestStatistic:
    values = float(statistic), float(chi2_pvalue(statistic, df))
    test = WaldTestStatistic(values, name, "chi2", df, undefined=undefined)
    test.null, test.alternative = null, alternative
    return test


def arch_lm_test(shocks: FloatArray, lags: Any, standardized: bool) -> WaldTestStatistic:
    """`het_arch`, but with arch's default lags, and its n, which counts the rows lost to them."""
    nobs = len(shocks)
    if nobs < _FEWEST_OBSERVATIONS:
        raise ValueError(f"The test needs {_FEWEST_OBSERVATIONS} observations, and has {nobs}.")
    if lags is None:
        lags = min(math.ceil(12 * (nobs / 100) ** 0.25), nobs // 2 - 1)
    elif (lags := whole_number("lags", lags, 1)) >= nobs // 2:
        raise ValueError(f"lags={lags} is too many: {nobs} observations allow {nobs // 2 - 1}.")
    test = engle_test(shocks, lags, 0)
    subject = "standardised residuals" if standardized else "residuals"
    return lm_result(
        f"ARCH LM test on the {subject}",
        test.statistic * nobs / (nobs - lags),
        test.df,
        f"The {subject} have a constant variance.",
        f"The variance of the {subject} depends on their past.",
        why_undefined(test),
    )
