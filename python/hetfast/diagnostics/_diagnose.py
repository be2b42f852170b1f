"""The table behind ``results.diagnose()``."""

from typing import TYPE_CHECKING

from hetfast import _core
from hetfast.diagnostics._absorbed import absorbed_tests
from hetfast.diagnostics._auxiliary import UntestableError
from hetfast.diagnostics._normality import normality_result, shape_of
from hetfast.diagnostics._residuals import Residuals, Tested, extremes
from hetfast.diagnostics._result import HypothesisTest, untestable, warn_undefined, why_undefined
from hetfast.diagnostics._scedastic import breusch_pagan, glejser, harvey, koenker
from hetfast.diagnostics._white import TooManyTermsError, white, white_on_fitted

if TYPE_CHECKING:
    import pandas as pd

_ON_REGRESSORS = {
    "Breusch-Pagan": breusch_pagan,
    "Koenker": koenker,
    "Glejser": glejser,
    "Harvey": harvey,
}


def diagnose(tested: Tested) -> "pd.DataFrame":
    """A row for each test that needs neither an order of the rows nor a choice of variable."""
    title = tested.title or ("test on whitened residuals" if tested.is_whitened else "test")
    return table_of(run_tests(tested), title)


def run_tests(tested: Tested, residuals: Residuals | None = None) -> dict[str, HypothesisTest]:
    """A caller that has the `tested_residuals` already spares their passes."""
    if tested.absorbed is not None:
        return absorbed_tests(tested)
    return _plain_tests(
        tested, residuals or tested_residuals(tested.fit, tested.precisions, tested.copies)
    )


def table_of(tests: dict[str, HypothesisTest], title: str) -> "pd.DataFrame":
    """With a warning for each reason why some are undefined."""
    import pandas as pd

    for reason in dict.fromkeys(filter(None, map(why_undefined, tests.values()))):
        labels = [label for label, test in tests.items() if why_undefined(test) == reason]
        warn_undefined(", ".join(labels), reason)
    return pd.DataFrame(
        [(test.statistic, test.df, test.pvalue) for test in tests.values()],
        index=pd.Index(list(tests), name=title),
        columns=["statistic", "df", "pvalue"],
    )


def _plain_tests(tested: Tested, residuals: Residuals) -> dict[str, HypothesisTest]:
    exog = tested.regressors()
    scan = _core.scan(exog)
    if not ((scan.minimum == scan.maximum) & (scan.minimum != 0)).any():
        exog = _core.hstack(exog.constant(), exog)

    tests: dict[str, HypothesisTest] = {}
    label = "White"
    try:
        try:
            tests[label] = white(residuals, exog)
        except TooManyTermsError:
            label = "White (fitted values)"
            tests[label] = white_on_fitted(residuals, tested.beside_variance(tested.fit.fitted()))
    except UntestableError as error:
        tests[label] = untestable(error.reason)
    for label, test in _ON_REGRESSORS.items():
        try:
            tests[label] = test(residuals, exog)
        except UntestableError as error:
            tests[label] = untestable(error.reason)
    tests["Jarque-Bera"] = normality_result(*shape_of(residuals), residuals.why_constant())
    return tests


def tested_residuals(
    fit: _core.LeastSquares, precisions: _core.Columns | None, copies: _core.Columns | None
) -> Residuals:
    if precisions is None:
        return Residuals(fit.residuals(), copies)
    if extremes(precisions)[0] == 0:
        copies = precisions > 0 if copies is None else (precisions > 0) * copies
    return Residuals(fit.residuals() * precisions.sqrt(), copies)
