"""Greene, Econometric Analysis (5e), Table 11.3, recomputed to convergence."""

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


def test_ml_with_log_income(spenders):
    fit = hetfast.hetreg(MEAN, spenders, variance="np.log(income)").fit()
    assert_printed(fit.var_params, [6.398277, 3.651401])
    assert_printed(fit.params, [-19.246262, -1.705776, 58.101791, 75.967272, 4.391973])
    assert_printed(fit.bse, [113.057238, 2.758139, 43.508173, 81.039758, 13.433374])
    assert_printed(fit.llf, -482.324271)
    assert fit.sigma2 == pytest.approx(np.exp(6.398277), rel=1e-6)
