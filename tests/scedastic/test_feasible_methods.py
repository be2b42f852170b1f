"""The methods based on regressions, against NumPy and statsmodels' WLS."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import polygamma

from hetfast import HetfastWarning, HetReg, hetreg
from support import variance as plain

MEAN = "expenditure ~ age + owner + income + I(income**2)"
each_form = pytest.mark.parametrize("form", plain.VARIANCE)


def case(form):
    y, x, z, _ = plain.simulate(np.random.default_rng(1), 600, form)
    return HetReg(y, x, z, form=form), y, x, plain.with_constant(z, form)


@each_form
def test_two_steps(form):
    model, y, x, z = case(form)
    fit = model.fit("twostep")
    auxiliary = sm.OLS(plain.response(sm.OLS(y, x).fit().resid, form), z).fit(cov_type="HC0")
    variance = plain.VARIANCE[form](z @ auxiliary.params)
    wls = sm.WLS(y, x, 1 / variance).fit()
    assert_allclose(fit.var_params, auxiliary.params, rtol=1e-10)
    assert_allclose([fit.params, fit.bse, fit.pvalues], [wls.params, wls.bse, wls.pvalues], 1e-9)
    theta = np.r_[wls.params, auxiliary.params]
    assert_allclose(fit.llf, plain.loglike(theta, y, x, z, form))

    noise = {"linear": 2 * variance**2, "squared": (np.pi / 2 - 1) * variance}
    projection = np.linalg.pinv(z)
    expected = projection**2 @ noise.get(form, np.full(len(y), polygamma(1, 0.5)))
    assert_allclose(fit.var_bse, np.sqrt(expected), rtol=1e-10)
    assert_allclose(model.fit("twostep", "robust").var_bse, auxiliary.bse, rtol=1e-10)
    assert fit.homoscedasticity_test("lr") == model.fit().homoscedasticity_test("lr")


@pytest.mark.parametrize("form", ["exp", "power"])
def test_three_steps(form):
    model, y, x, z = case(form)
    residuals = sm.OLS(y, x).fit().resid
    start = plain.least_squares(plain.response(residuals, form), z)
    g = start + plain.least_squares(residuals**2 / np.exp(z @ start) - 1, z)
    fit, wls = model.fit("threestep"), sm.WLS(y, x, np.exp(-z @ g)).fit()
    assert_allclose(np.r_[fit.var_params, fit.params, fit.bse], np.r_[g, wls.params, wls.bse])
    assert_allclose(fit.var_bse, np.sqrt(2 * np.diag(np.linalg.inv(z.T @ z))))
    robust = np.linalg.pinv(z) ** 2 @ (wls.wresid**2 - 1) ** 2
    assert_allclose(model.fit("threestep", "robust").var_bse, np.sqrt(robust))


def assert_fixed_point(fit, y, x, z, form):
    params = plain.least_squares(y, x, plain.VARIANCE[form](z @ fit.var_params))
    assert_allclose(fit.params, params, rtol=1e-8)
    step = plain.least_squares(plain.response(y - x @ params, form), z)
    assert_allclose(fit.var_params, step, rtol=1e-7)


@each_form
def test_iteration_reaches_a_fixed_point(form):
    model, y, x, z = case(form)
    fit = model.fit("iterated")
    assert fit.converged
    assert_fixed_point(fit, y, x, z, form)
    with pytest.warns(HetfastWarning, match="Raise maxiter"):
        assert not model.fit("iterated", maxiter=3).converged


@pytest.mark.parametrize("form", ["exp", "linear", "squared"])
def test_where_plain_iteration_blows_up(spenders, form):
    model = hetreg(MEAN, spenders, variance="income + I(income**2)", form=form)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = model.fit("iterated")
    assert fit.converged != any("Did not converge" in str(w.message) for w in caught)
    if fit.converged:
        assert_fixed_point(fit, model.endog, model.exog, model.exog[:, [0, 3, 4]], form)


@pytest.mark.parametrize("method", ["ml", "reml", "twostep", "threestep", "iterated"])
@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC3"])
def test_robust_errors_for_the_mean_are_those_of_wls(method, cov_type):
    model, y, x, _ = case("exp")
    fit = model.fit(method, cov_type)
    wls = sm.WLS(y, x, 1 / fit.fitted_variance).fit(cov_type=cov_type)
    assert_allclose([fit.bse, fit.pvalues], [wls.bse, wls.pvalues], rtol=1e-8)
    assert_allclose(fit.var_bse, model.fit(method).var_bse)


@pytest.mark.parametrize("method", ["twostep", "threestep", "iterated"])
def test_a_residual_of_zero_is_left_out_and_reported(method):
    _, y, x, z = case("exp")
    lone = np.arange(len(y)) == 5
    with pytest.warns(HetfastWarning, match="residual is zero in 1 of 600"):
        fit = HetReg(y, np.column_stack([x, lone]), z).fit(method)
    assert np.isfinite(np.r_[fit.bse, fit.var_bse]).all()
    if method != "threestep":
        without = HetReg(y[~lone], x[~lone], z[~lone]).fit(method)
        assert_allclose([fit.var_params, fit.var_bse], [without.var_params, without.var_bse], 1e-7)
    with pytest.raises(ValueError, match="singles out"):
        HetReg(y, np.column_stack([x, lone]), lone).fit(method)


def test_variances_that_are_not_positive_are_counted(spenders):
    model = hetreg(MEAN, spenders, variance="income + I(income**2)", form="linear")
    with pytest.raises(ValueError, match=r"13 fitted variances are not positive.*form='exp'"):
        model.fit("twostep")


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("linear", {"method": "threestep"}),
        ("squared", {"method": "threestep"}),
        ("exp", {"method": "twostep", "cov_type": "opg"}),
        ("exp", {"method": "iterated", "cov_type": "hessian"}),
        ("exp", {"method": "twostep", "maxiter": 5}),
        ("exp", {"method": "threestep", "start_params": [0, 0, 0]}),
    ],
)
def test_a_pair_without_meaning_says_so(form, options):
    with pytest.raises(ValueError, match="no meaning"):
        case(form)[0].fit(**options)
