"""The table behind ``results.diagnose()``."""

from functools import partial
from typing import TYPE_CHECKING

from hetfast import _core
from hetfast._together import together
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
    return _plain_tests(tested, residuals)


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


def _plain_tests(tested: Tested, given: Residuals | None) -> dict[str, HypothesisTest]:
    exog = tested.regressors()
    residuals, scan = together(
        [
            lambda: given or tested_residuals(tested.fit, tested.precisions, tested.copies),
            partial(_core.scan, exog),
        ]
    )
    if not ((scan.minimum == scan.maximum) & (scan.minimum != 0)).any():
        exog = _core.hstack(exog.constant(), exog)

    def white_test() -> tuple[str, HypothesisTest]:
        label = "White"
        try:
            try:
                return label, white(residuals, exog)
            except TooManyTermsError:
                label = "White (fitted values)"
                fitted = tested.beside_variance(tested.fit.fitted())
                return label, white_on_fitted(residuals, fitted)
        except UntestableError as error:
            return label, untestable(error.reason)

    def on_regressors(label: str) -> tuple[str, HypothesisTest]:
        try:
            return label, _ON_REGRESSORS[label](residuals, exog)
        except UntestableError as error:
            return label, untestable(error.reason)

    def normality() -> tuple[str, HypothesisTest]:
        return "Jarque-Bera", normality_result(*shape_of(residuals), residuals.why_constant())

    # The other tests start from the first two.
    *_, of_sizes = together(
        [
            lambda: residuals.moments,
            partial(residuals.squares_on, exog),
            partial(on_regressors, "Glejser"),
        ]
    )
    of_products, of_logarithms, of_shape = together(
        [white_test, partial(on_regressors, "Harvey"), normality]
    )
    of_squares = map(on_regressors, ("Breusch-Pagan", "Koenker"))
    return dict([of_products, *of_squares, of_sizes, of_logarithms, of_shape])


def tested_residuals(
    fit: _core.LeastSquares, precisions: _core.Columns | None, copies: _core.Columns | None
) -> Residuals:
    if precisions is None:
        return Residuals(fit.residuals(), copies)
    # A pass over shards costs far more than the mask does.
    if precisions.is_remote or extremes(precisions)[0] == 0:
        copies = precisions > 0 if copies is None else (precisions > 0) * copies
    return Residuals(fit.residuals() * precisions.sqrt(), copies)
