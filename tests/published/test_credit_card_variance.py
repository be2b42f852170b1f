"""Greene, Econometric Analysis (5e), Tables 11.2 and 11.3, and Hurlin's notes, recomputed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast

MEAN = "expenditure ~ age + owner + income + I(income**2)"


@pytest.fixture(scope="module")
def spenders():
    return hetfast.datasets.load("credit_card").query("expenditure > 0")


def assert_printed(found, printed, decimals=6):
    assert_allclose(found, printed, rtol=0, atol=0.51 * 10.0**-decimals)


def test_ml_with_income_and_its_square(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income + I(income**2)").fit()
    assert fit.converged
    assert_printed(fit.params, [-58.417286, -0.376284, 33.354483, 96.813628, -3.799926])
    # The fourth is 31.7960584983 at 40 digits, on the edge between two roundings.
    assert_printed(fit.bse, [62.092849, 0.549955, 37.134300, 31.7960585, 2.624614])
    assert_printed(fit.var_params, [-0.042999, 5.355359, -0.563225])
    assert_printed(fit.var_bse, [0.807922, 0.375045, 0.036122])
    assert_printed(fit.llf, -465.981674)
    for kind, printed, decimals in (("lr", 81.01418, 5), ("wald", 251.5093, 4), ("lm", 41.9203, 5)):
        test = fit.homoscedasticity_test(kind)
        assert_printed(test.statistic, printed, decimals)
        assert test.df == 2


def test_ml_power(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income", form="power").fit()
    assert_printed(fit.var_params, [6.398277, 3.651401])
    assert_printed(fit.params, [-19.246262, -1.705776, 58.101791, 75.967272, 4.391973])
    assert_printed(fit.bse, [113.057238, 2.758139, 43.508173, 81.039758, 13.433374])
    assert_printed(fit.llf, -482.324271)
    assert fit.sigma2 == pytest.approx(np.exp(6.398277), rel=1e-6)


def test_two_step_with_income_and_its_square(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income + I(income**2)").fit("twostep")
    assert_printed(fit.params, [-117.867451, -1.233682, 50.949763, 145.304455, -7.938280])
    assert_printed(fit.bse, [101.386215, 2.551196, 52.814292, 46.362697, 3.736715])


def test_two_step_power(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income", form="power").fit("twostep")
    assert_printed(fit.params, [-193.325332, -2.957871, 47.356987, 208.875935, -12.768804])
    assert_printed(fit.bse, [171.083291, 4.762690, 72.138933, 77.198018, 8.083830])
    assert_printed(fit.var_params, [9.427062, 0.819263])
    assert_printed(fit.var_bse, [0.760365, 0.626334])


def test_three_step_power(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income", form="power").fit("threestep")
    assert_printed(fit.var_params, [6.987018, 3.712681])
    assert_printed(fit.params, [-16.757769, -1.659315, 57.759031, 73.194910, 4.837672])


def test_iterated_power(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="income", form="power").fit("iterated")
    assert_printed(fit.var_params["income"], 1.762276)
    assert_printed(fit.params, [-130.384039, -2.775368, 59.125780, 169.736272, -8.599495])


def test_hurlin_on_all_rows():
    model = hetfast.hetreg(MEAN, hetfast.datasets.load("credit_card"), variance="income")
    two_step, iterated = model.fit("twostep"), model.fit("iterated")
    assert_printed(two_step.params, [-35.164627, -3.721837, 45.543284, 110.820256, -3.066622])
    assert_printed(iterated.var_params["income"], 0.677892)
    assert_printed(iterated.params, [8.844472, -3.694710, 44.051133, 79.885272, 1.677742])
