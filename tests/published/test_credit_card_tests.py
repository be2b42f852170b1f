"""Tests on the credit-card residuals: Greene (5e, chapter 11) and Hurlin, recomputed."""

import pytest

import hetfast

FORMULA = "expenditure ~ age + owner + income + I(income**2)"


@pytest.fixture(scope="module")
def greene():
    return hetfast.ols(FORMULA, hetfast.datasets.load("credit_card").query("expenditure > 0")).fit()


@pytest.fixture(scope="module")
def hurlin():
    return hetfast.ols(FORMULA, hetfast.datasets.load("credit_card")).fit()


def test_white(greene):
    test = hetfast.het_white(greene.resid, greene.model.exog)
    assert (round(test.statistic, 5), test.df) == (14.32895, 12)


def test_goldfeld_quandt_by_income(greene):
    y, x = greene.model.endog, greene.model.exog
    for ordering in ({"idx": 3}, {"order_by": x[:, 3]}):
        test = hetfast.het_goldfeldquandt(y, x, **ordering)
        assert (round(test.statistic, 5), test.df) == (15.00129, (31, 31))


@pytest.mark.parametrize(("robust", "expected"), [(False, 41.92030), (True, 6.18687)])
def test_breusch_pagan_and_koenker_on_income(greene, robust, expected):
    test = hetfast.het_breuschpagan(greene.resid, greene.model.exog[:, [0, 3, 4]], robust)
    assert (round(test.statistic, 5), test.df) == (expected, 2)


def test_jarque_bera(greene):
    assert round(hetfast.jarque_bera(greene.resid).statistic, 3) == 497.349


def test_white_on_all_rows(hurlin):
    lm, *others = hetfast.het_white(hurlin.resid, hurlin.model.exog)
    assert round(lm, 5) == 14.65386
    assert [round(value, 6) for value in others] == [0.260914, 1.244819, 0.266541]


def test_breusch_pagan_on_all_rows(hurlin):
    test = hetfast.het_breuschpagan(hurlin.resid, hurlin.model.exog, robust=False)
    assert (round(test.statistic, 5), f"{test.pvalue:.4e}") == (59.79830, "3.1982e-12")


def test_diagnose_has_the_published_figures(greene, hurlin):
    assert round(greene.diagnose().loc["White", "statistic"], 5) == 14.32895
    assert round(hurlin.diagnose().loc["Breusch-Pagan", "statistic"], 5) == 59.79830


def test_arch_lm_on_the_mark_pound_returns():
    returns = hetfast.datasets.load("dem_gbp")["ret"]
    assert round(hetfast.het_arch(returns - returns.mean(), nlags=10).statistic, 5) == 192.37826
