"""Tests on the standardised residuals of a volatility model."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_TERMS
from hetfast._typing import FloatArray
from hetfast.diagnostics._auxiliary import Auxiliary, UntestableError
from hetfast.diagnostics._normality import normality_result, shape_of
from hetfast.diagnostics._residuals import Residuals
from hetfast.diagnostics._result import HypothesisTest, chi2_result, untestable
from hetfast.diagnostics._serial import lagged_columns
from hetfast.inference._distributions import two_sided_pvalue

SIGN_TESTS = ("Sign bias", "Negative size bias", "Positive size bias")
_FEWEST_LAGS = 10
_ROWS_PER_LAG = 5


def standardised_tests(
    shocks: FloatArray, z: FloatArray, mean_lags: tuple[int, int], variance_lags: int
) -> dict[str, HypothesisTest]:
    """`mean_lags` is the longest lag of the mean, and the number of lag coefficients that were
    estimated on these dates. `variance_lags` is the longest lag of the variance."""
    residuals = Residuals(_core.Columns([z]))
    squares = residuals.column.square().values()
    lags = _lags(len(z), variance_lags)
    signs = _news(shocks[:-1])
    tests: dict[str, Callable[[], HypothesisTest]] = {
        "Ljung-Box": partial(_ljung_box, z, _lags(len(z), mean_lags[0]), mean_lags[1]),
        "Ljung-Box (squares)": partial(_ljung_box, squares, lags, 0),
        "ARCH LM": partial(_arch_lm, residuals, squares, lags),
        **{
            label: partial(_one_sign, residuals, squares[1:], column)
            for label, column in zip(SIGN_TESTS, signs, strict=True)
        },
        "Joint sign bias": lambda: _on_news(residuals, squares[1:], signs).lm_test(),
        "Jarque-Bera": lambda: normality_result(*shape_of(residuals), residuals.why_constant()),
    }
    if len(z) < 2 * _ROWS_PER_LAG:
        return dict.fromkeys(tests, untestable(f"there are fewer than {2 * _ROWS_PER_LAG} dates"))
    found = {}
    for label, test in tests.items():
        try:
            found[label] = test()
        except UntestableError as error:
            found[label] = untestable(error.reason)
    return found


def _lags(nobs: int, longest: int) -> int:
    """A model fits the correlations at its own lags, so the tests must look beyond them."""
    return min(max(_FEWEST_LAGS, 2 * longest), nobs // _ROWS_PER_LAG, MAX_TERMS - 1)


def _ljung_box(values: FloatArray, lags: int, estimated: int) -> HypothesisTest:
    series, nobs = Residuals(_core.Columns([values])), len(values)
    if lags <= estimated:
        return untestable(f"{nobs} dates are too few to test beyond the lags of the mean")
    if reason := series.why_constant():
        return untestable(reason)
    products = _core.lag_products(series.column.values(), series.moments[1], lags)
    terms = (products[1:] / products[0]) ** 2 / (nobs - np.arange(1, lags + 1))
    return chi2_result("Ljung-Box test", nobs * (nobs + 2.0) * terms.sum(), lags - estimated)


def _arch_lm(residuals: Residuals, squares: FloatArray, lags: int) -> HypothesisTest:
    current, regressors = lagged_columns(squares, lags)
    auxiliary = Auxiliary("ARCH LM test", _core.least_squares(regressors, current), residuals, lags)
    # As in arch, and so in arch_lm_test, n counts the dates that the lags take.
    return auxiliary.lm_test(len(squares) * auxiliary.rsquared)


def _news(shocks: FloatArray) -> list[FloatArray]:
    """Engle and Ng's (1993) regressors: a fall's indicator, and each sign's part of the shock."""
    return [(shocks < 0).astype(float), np.minimum(shocks, 0), np.maximum(shocks, 0)]


def _on_news(residuals: Residuals, squares: FloatArray, news: list[FloatArray]) -> Auxiliary:
    columns = _core.Columns(news)
    fit = _core.least_squares(_core.hstack(columns.constant(), columns), _core.Columns([squares]))
    try:
        return Auxiliary("Sign bias test", fit, residuals)
    except UntestableError as error:
        reason = "the shocks all have one sign"
        raise UntestableError("Sign bias test", reason, "") from error


def _one_sign(residuals: Residuals, squares: FloatArray, news: FloatArray) -> HypothesisTest:
    auxiliary = _on_news(residuals, squares, [news])
    statistic = np.copysign(math.sqrt(auxiliary.fvalue), auxiliary.fit.params[1])
    values = statistic, two_sided_pvalue(statistic, auxiliary.df_resid)
    df = auxiliary.df_resid
    return HypothesisTest(values, auxiliary.name, "t", df, undefined=auxiliary.undefined)
