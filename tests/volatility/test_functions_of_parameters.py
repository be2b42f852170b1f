"""delta_method on volatility results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning, arch_model
from support.advice import quietly, reloaded

RETURNS = hetfast.datasets.load("dem_gbp")["ret"]
VARIANCE = "omega / (1 - alpha[1] - beta[1])"


def test_the_benchmarks_unconditional_variance(tmp_path):
    fit = arch_model(RETURNS).fit(backcast="sample", cov_type="bw")
    for results in (fit, reloaded(fit, tmp_path)):
        for expression in (VARIANCE, lambda p: p["omega"] / (1 - p["alpha[1]"] - p["beta[1]"])):
            test = results.delta_method(expression)
            assert_allclose([test.effect[0], test.sd.item()], [0.263165, 0.069129], atol=1e-6)
            assert test.distribution == "norm"


def test_the_reciprocal_of_a_slope_less_one():
    macro = hetfast.datasets.load("us_macro")
    growth = 100 * np.log(macro[["consumption", "dpi"]]).diff().dropna()
    fit = arch_model(growth["consumption"], growth[["dpi"]], mean="ls").fit()
    b, error = fit.params["dpi"], fit.std_err["dpi"]
    test = fit.delta_method("1 / dpi - 1")
    assert_allclose([test.effect[0], test.sd.item()], [1 / b - 1, error / b**2], rtol=1e-12)


def test_a_parameter_by_itself_has_its_own_test():
    fit = arch_model(RETURNS, mean="ar", lags=1, o=1, dist="ged").fit()
    test = fit.delta_method(list(fit.params.index))
    assert_allclose(test.sd, fit.std_err, rtol=1e-12)
    assert_allclose(test.pvalue, fit.pvalues, rtol=1e-9)


@pytest.mark.parametrize("expression", ["alpha[1] + beta[1]", "beta[1]", lambda p: p.iloc[2] ** 2])
def test_there_is_no_error_on_the_bound_of_stationarity(expression, tmp_path):
    fit = quietly(arch_model(RETURNS, dist="t").fit)
    for results in (fit, reloaded(fit, tmp_path)):
        with pytest.warns(HetfastWarning, match=r"on a bound .*stationarity"):
            test = results.delta_method(expression)
        assert np.isfinite(test.effect).all()
        assert np.isnan([test.sd.item(), test.pvalue, *test.conf_int()[0]]).all()
    assert_allclose(fit.delta_method("2 * mu").sd.item(), 2 * fit.std_err["mu"])


def test_nor_for_what_a_zero_alpha_pins_or_leaves_unidentified():
    fits = (quietly(arch_model(np.random.default_rng(s).normal(size=500)).fit) for s in range(50))
    fit = next(fit for fit in fits if fit.converged and fit.params["alpha[1]"] < 1e-12)
    with pytest.warns(HetfastWarning, match="depends on omega, alpha"):
        test = fit.delta_method(["mu", "omega", "exp(alpha[1])", "beta[1]"])
    assert list(np.isnan(test.sd)) == [False, True, True, True]


def test_a_failed_fit_warns_and_given_parameters_are_refused():
    model = arch_model(RETURNS)
    fit = quietly(model.fit, options={"maxiter": 2})
    with pytest.warns(HetfastWarning, match="did not converge"):
        fit.delta_method("mu")
    with pytest.raises(ValueError, match="were not estimated"):
        model.fix(fit.params).delta_method("mu")
