"""The table behind ``results.diagnose()``."""

from typing import TYPE_CHECKING

import numpy as np

from hetfast import _core
from hetfast.stats._auxiliary import UntestableError
from hetfast.stats._normality import normality
from hetfast.stats._residuals import Residuals, extremes
from hetfast.stats._result import HypothesisTest, chi2_result, warn_undefined
from hetfast.stats._scedastic import breusch_pagan, glejser, harvey, koenker
from hetfast.stats._white import TooManyTermsError, white, white_on_fitted

if TYPE_CHECKING:
    import pandas as pd

_ON_REGRESSORS = {
    "Breusch-Pagan": breusch_pagan,
    "Koenker": koenker,
    "Glejser": glejser,
    "Harvey": harvey,
}


def diagnose(
    fit: _core.LeastSquares,
    exog: _core.Columns,
    weights: _core.Columns | None,
    *,
    frequency: bool = False,
    whitened: bool = False,
    variance: _core.Columns | None = None,
) -> "pd.DataFrame":
    """A row for each test that needs neither an order of the rows nor a choice of variable.

    The variance is tested against `exog`, with a constant added if it has none. `whitened` says
    that `fit` was made on whitened data. A fitted `variance` counts among the fitted values.
    """
    residuals = tested_residuals(fit, weights, frequency)
    scan = _core.scan(exog)
    if not ((scan.minimum == scan.maximum) & (scan.minimum != 0)).any():
        exog = exog.constant() + exog

    tests: dict[str, HypothesisTest] = {}
    label = "White"
    try:
        try:
            tests[label] = white(residuals, exog)
        except TooManyTermsError:
            label = "White (fitted values)"
            fitted = fit.fitted() if variance is None else fit.fitted() + variance.apply("log")
            tests[label] = white_on_fitted(residuals, fitted)
    except UntestableError as error:
        tests[label] = _untestable(label, error)
    for label, test in _ON_REGRESSORS.items():
        try:
            tests[label] = test(residuals, exog)
        except UntestableError as error:
            tests[label] = _untestable(label, error)
    tests["Jarque-Bera"] = normality(residuals)
    return table_of(tests, whitened=whitened or (weights is not None and not frequency))


def table_of(tests: dict[str, HypothesisTest], *, whitened: bool) -> "pd.DataFrame":
    """A row for each test, after a warning about those that are undefined."""
    import pandas as pd

    _warn_once_for_each_reason(tests)
    return pd.DataFrame(
        [(test.statistic, test.df, test.pvalue) for test in tests.values()],
        index=pd.Index(list(tests), name="test on whitened residuals" if whitened else "test"),
        columns=["statistic", "df", "pvalue"],
    )


def tested_residuals(
    fit: _core.LeastSquares, weights: _core.Columns | None, frequency: bool
) -> Residuals:
    if weights is None or frequency:
        return Residuals(fit.residuals(), weights)
    counts = weights.apply("exceeds") if extremes(weights)[0] == 0 else None
    return Residuals(fit.residuals().times(weights.apply("sqrt")), counts)


def _untestable(label: str, error: UntestableError) -> HypothesisTest:
    return chi2_result(label, np.nan, 0, undefined=error.reason)


def _warn_once_for_each_reason(tests: dict[str, HypothesisTest]) -> None:
    for reason in dict.fromkeys(test._undefined for test in tests.values() if test._undefined):
        labels = [label for label, test in tests.items() if test._undefined == reason]
        warn_undefined(", ".join(labels), reason)
