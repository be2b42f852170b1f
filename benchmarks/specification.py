"""The specification tests that are auxiliary regressions. Each side tests its own fit, untimed."""

import numpy as np
import statsmodels.api as sm
from statsmodels.stats import diagnostic, outliers_influence

import hetfast
from benchmarks.contenders import Contender


def _fit(library, y, x):
    return (library.OLS(y, x).fit(),)


def _residuals(library, y, x):
    return library.OLS(y, x).fit().resid, x


def _rivals(library, y, x):
    """Two models that share all but one of their regressors."""
    others = [*range(x.shape[1] - 2), x.shape[1] - 1]
    return library.OLS(y, x[:, :-1].copy()).fit(), library.OLS(y, x.take(others, axis=1)).fit()


def _encompass(tests, first, second):
    if tests is hetfast.stats:
        return tests.compare_encompassing(first, second)["stat"]
    # statsmodels' own function makes an n by n matrix, so this is the least that it could do.
    exog = np.column_stack([first.model.exog, second.model.exog[:, -1]])
    both = sm.OLS(first.model.endog, exog).fit()
    return [both.compare_f_test(fit)[0] for fit in (first, second)]


def _both(prepare, run, theirs=diagnostic):
    def side(library, tests):
        return Contender(
            library.__package__,
            lambda *arguments: run(tests, *arguments),
            lambda y, x: prepare(library, y, x),
        )

    return side(hetfast, hetfast.stats), side(sm, theirs)


TESTS = {
    "breusch_godfrey": _both(
        _fit, lambda tests, fit: tests.acorr_breusch_godfrey(fit, result_object=False)[::2]
    ),
    "acorr_lm": _both(_residuals, lambda tests, e, _: tests.acorr_lm(e, result_object=False)[::2]),
    "reset": _both(_fit, lambda tests, fit: tests.linear_reset(fit).statistic),
    "reset_hc1": _both(_fit, lambda tests, fit: tests.linear_reset(fit, cov_type="HC1").statistic),
    "reset_ramsey": _both(
        _fit, lambda tests, fit: tests.reset_ramsey(fit).statistic, outliers_influence
    ),
    "linear_lm": _both(_residuals, lambda tests, e, x: tests.linear_lm(e, x)[0]),
    "rainbow": _both(_fit, lambda tests, fit: tests.linear_rainbow(fit)[0]),
    "compare_j": _both(
        _rivals, lambda tests, *fits: tests.compare_j(*fits, result_object=False)[0]
    ),
    "compare_cox": _both(
        _rivals, lambda tests, *fits: tests.compare_cox(*fits, result_object=False)[0]
    ),
    "encompassing": _both(_rivals, _encompass),
}
