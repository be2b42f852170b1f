import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.stattools import durbin_watson, jarque_bera

import hetfast

FORMULA = "expenditure ~ age + owner + income + I(income**2)"


@pytest.fixture(scope="module")
def data():
    return hetfast.datasets.load("credit_card").query("expenditure > 0")


@pytest.fixture(scope="module")
def results(data):
    return hetfast.ols(FORMULA, data).fit()


def fact(summary, label):
    return re.search(rf"(?:^|  ){re.escape(label)}: +(\S+)", str(summary), re.MULTILINE)[1]


@pytest.mark.parametrize(("cov_type", "letter"), [("nonrobust", "t"), ("HC3", "z")])
def test_the_printed_numbers_are_those_of_statsmodels(data, cov_type, letter):
    summary = hetfast.ols(FORMULA, data).fit(cov_type=cov_type).summary(alpha=0.1)
    peer = smf.ols(FORMULA, data).fit(cov_type=cov_type)

    header, _, *rows = str(summary.tables[1]).splitlines()
    assert header.split() == ["coef", "std", "err", letter, f"P>|{letter}|", "[0.05", "0.95]"]
    cells = np.array([row.rsplit(maxsplit=6) for row in rows])
    assert list(cells[:, 0]) == peer.model.exog_names
    expected = [peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int(0.1)]
    assert_allclose(cells[:, 1:].astype(float), np.column_stack(expected), rtol=0, atol=5e-4)

    normality, _, skew, kurtosis = jarque_bera(peer.resid)
    facts = {
        "No. Observations": 72,
        "Df Residuals": 67,
        "Df Model": 4,
        "R-squared": peer.rsquared,
        "Adj. R-squared": peer.rsquared_adj,
        "F-statistic": peer.fvalue,
        "Prob (F-statistic)": peer.f_pvalue,
        "Log-Likelihood": peer.llf,
        "AIC": peer.aic,
        "BIC": peer.bic,
        "Jarque-Bera (JB)": normality,
        "Skew": skew,
        "Kurtosis": kurtosis,
        "Durbin-Watson": durbin_watson(peer.resid),
        "Cond. No.": peer.condition_number,
    }
    for label, value in facts.items():
        assert float(fact(summary, label)) == pytest.approx(value, rel=2e-4, abs=5e-4), label
    assert fact(summary, "Covariance Type") == cov_type
    assert fact(summary, "Convention") == "statsmodels"


def test_the_users_names_and_title_are_used(results):
    summary = results.summary(yname="spend", xname=list("abcde"), title="My fit")
    assert str(summary).splitlines()[0].strip() == "My fit"
    assert fact(summary, "Dep. Variable") == "spend"
    assert [row[0] for row in str(summary.tables[1]).splitlines()[2:]] == list("abcde")


def test_slim_leaves_out_the_likelihood_and_the_residuals(results):
    summary = results.summary(slim=True)
    assert len(summary.tables) == 2
    assert "AIC" not in str(summary)


def test_a_model_without_a_constant_says_so(data):
    assert "R-squared (uncentered)" in str(hetfast.ols(f"{FORMULA} - 1", data).fit().summary())


def test_too_few_names_are_refused(results):
    with pytest.raises(ValueError, match="xname has 2 names for 5 coefficients"):
        results.summary(xname=["a", "b"])


@pytest.mark.parametrize("alpha", [0, 95, np.nan, "0.05"])
def test_an_alpha_that_is_no_probability_is_refused(results, alpha):
    with pytest.raises(ValueError, match="alpha must lie between 0 and 1"):
        results.summary(alpha=alpha)


def test_an_exact_fit_shows_no_test_of_its_residuals():
    x = np.linspace(0.1, 1, 10)
    exact = hetfast.OLS(0.3 + 0.7 * x, np.column_stack([np.ones(10), x])).fit()
    with pytest.warns(hetfast.HetfastWarning, match="exact"):
        text = str(exact.summary())
    assert "The fit is exact" in text
    assert "Jarque-Bera" not in text


def test_rows_that_stand_for_several_are_not_tested_as_single_rows(data):
    counts = np.tile([0, 2, 1], 24)  # These sum to the number of rows, as in a bootstrap.
    summary = hetfast.wls(FORMULA, data, weights=counts, weight_type="frequency").fit().summary()
    assert fact(summary, "No. Observations") == "72"
    assert "Jarque-Bera" not in str(summary)
