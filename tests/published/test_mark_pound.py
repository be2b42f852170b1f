"""The GARCH(1,1) benchmark of Fiorentini, Calzolari and Panattoni; Greene's Table 11.5."""

import pytest
from numpy.testing import assert_allclose

import hetfast

RETURNS = hetfast.datasets.load("dem_gbp")["ret"]
FIVE_DIGITS = 1e-5
ERRORS = {
    "classic": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
    "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
    "opg": [0.00843359, 0.00132298, 0.0139738, 0.0165604],
    "robust": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    "information": [0.00837629, 0.00192881, 0.0194012, 0.0218399],
    "bw": [0.00873092, 0.00312364, 0.0273219, 0.0301509],
}


def benchmark(cov_type="robust"):
    return hetfast.arch_model(RETURNS).fit(backcast="sample", cov_type=cov_type)


def test_estimates():
    fit = benchmark()
    assert fit.converged
    assert_allclose(fit.params, [-0.00619041, 0.0107614, 0.153134, 0.805974], rtol=FIVE_DIGITS)
    assert fit.loglikelihood == pytest.approx(-1106.607881, abs=1e-6)
    assert fit.unconditional_variance == pytest.approx(0.263165, rel=FIVE_DIGITS)


@pytest.mark.parametrize("cov_type", ERRORS)
def test_standard_errors(cov_type):
    assert_allclose(benchmark(cov_type).std_err, ERRORS[cov_type], rtol=FIVE_DIGITS)


def test_the_error_of_the_unconditional_variance():
    assert benchmark("bw").unconditional_variance_se == pytest.approx(0.069129, rel=FIVE_DIGITS)


def test_archs_default_backcast():
    fit = hetfast.arch_model(RETURNS).fit()
    # These figures are arch's, whose optimiser stops at about the fourth digit.
    assert_allclose(fit.params, [-0.006076, 0.009915, 0.14548, 0.81684], rtol=3e-4)
    assert fit.loglikelihood >= -1104.52141


def test_engles_test_with_ten_lags():
    # The published figure multiplies R2 by the 1,964 rows of the regression; arch, by all 1,974.
    test = hetfast.arch_model(RETURNS, vol="constant").fit().arch_lm_test(10)
    assert test.stat * 1964 / 1974 == pytest.approx(192.37826, abs=1e-5)
    assert hetfast.het_arch(RETURNS - RETURNS.mean(), 10)[0] == pytest.approx(192.37826, abs=1e-5)
