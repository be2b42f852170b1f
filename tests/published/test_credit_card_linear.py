"""Greene's Tables 11.1 and 11.2 (72 rows) and Hurlin's example (100 rows), recomputed."""

import pytest
from numpy.testing import assert_allclose

import hetfast

FORMULA = "expenditure ~ age + owner + income + I(income**2)"


@pytest.fixture
def cards():
    return hetfast.datasets.load("credit_card")


@pytest.fixture
def spenders(cards):
    return cards.query("expenditure > 0")


def assert_printed(actual, printed, decimals=6):
    assert_allclose(actual, printed, rtol=0, atol=0.51 * 10.0**-decimals)


def test_ols(spenders):
    fit = hetfast.ols(FORMULA, spenders).fit()
    assert_printed(fit.params, [-237.146514, -3.081814, 27.940908, 234.347027, -14.996844])
    assert_printed(fit.rsquared, 0.243578)
    assert_printed([fit.scale**0.5, fit.llf], [284.75080, -506.48876], 5)


@pytest.mark.parametrize(
    ("cov_type", "errors"),
    [
        ("nonrobust", [199.351665, 5.514717, 82.922324, 80.365950, 7.469337]),
        ("HC0", [212.990530, 3.301661, 92.187777, 88.866352, 6.944563]),
        ("HC1", [220.794952, 3.422641, 95.565731, 92.122602, 7.199027]),
        ("HC2", [221.088927, 3.447715, 95.672111, 92.083684, 7.199538]),
    ],
)
def test_standard_errors(spenders, cov_type, errors):
    assert_printed(hetfast.ols(FORMULA, spenders).fit(cov_type=cov_type).bse, errors)


def test_both_income_terms_are_zero(spenders):
    model, hypothesis = hetfast.ols(FORMULA, spenders), "income = I(income**2) = 0"
    assert_printed(model.fit().f_test(hypothesis).fvalue, 7.95610, 5)
    assert_printed(model.fit(cov_type="HC0").wald_test(hypothesis).statistic, 20.60415, 5)


@pytest.mark.parametrize(
    ("power", "params", "errors"),
    [
        (
            1,
            [-181.870637, -2.935010, 50.493642, 202.169405, -12.113638],
            [165.519077, 4.603331, 69.879140, 76.781521, 8.273140],
        ),
        (
            2,
            [-114.108869, -2.694185, 60.448774, 158.426978, -7.249290],
            [139.687496, 3.807306, 58.550888, 76.391154, 9.724337],
        ),
    ],
)
def test_variance_as_a_power_of_income(spenders, power, params, errors):
    variance = spenders["income"] ** power
    weighted = hetfast.wls(FORMULA, spenders, weights=1 / variance).fit()
    for fit in (weighted, hetfast.gls(FORMULA, spenders, sigma=variance).fit()):
        assert_printed(fit.params, params)
        assert_printed(fit.bse, errors)


def test_all_rows(cards):
    fit = hetfast.ols(FORMULA, cards).fit()
    assert_printed(fit.params, [-115.991444, -3.653724, 60.881481, 156.467181, -9.075987])
    assert_printed(fit.HC0_se, [148.144366, 2.384336, 66.145821, 71.217029, 5.986688])
    assert_printed(fit.HC1_se, [151.992913, 2.446277, 67.864180, 73.067131, 6.142213])
