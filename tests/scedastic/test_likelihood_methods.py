"""ML and REML in every form, against a plain likelihood and its numerical derivatives."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import hetfast
from hetfast import HetfastWarning, HetReg, hetreg
from support import variance as plain

MEAN = "expenditure ~ age + owner + income + I(income**2)"
each_form = pytest.mark.parametrize("form", plain.VARIANCE)
each_method = pytest.mark.parametrize("method", ["ml", "reml"])


def case(form, n=150, seed=0):
    y, x, z, _ = plain.simulate(np.random.default_rng(seed), n, form)
    return HetReg(y, x, z, form=form), (y, x, plain.with_constant(z, form), form)


def estimates(fit):
    return np.r_[fit.params, fit.var_params]


def assert_covariance(fit, expected, rtol):
    assert_allclose(np.r_[fit.bse, fit.var_bse], np.sqrt(np.diag(expected)), rtol=rtol)
    assert_allclose(fit.cov_params(), expected[:3, :3], atol=rtol * expected[:3, :3].max())


@each_form
@each_method
@pytest.mark.parametrize("n", [150, 4000])
def test_an_optimiser_finds_nothing_higher_nearby(form, method, n):
    model, data = case(form, n)
    fit, restricted = model.fit(method), method == "reml"
    assert fit.converged
    assert_allclose(fit.llf, plain.loglike(estimates(fit), *data, restricted), rtol=1e-12)
    errors = np.r_[fit.bse, fit.var_bse]
    found = minimize(
        lambda step: -plain.loglike(estimates(fit) + step * errors, *data, restricted),
        np.full(6, 0.1),
    )
    assert -found.fun < fit.llf + 1e-9
    assert np.abs(found.x).max() < 1e-3


@each_form
@each_method
def test_the_hessian_against_numerical_derivatives(form, method):
    model, data = case(form)
    fit = model.fit(method, "classic")
    hessian = approx_hess3(estimates(fit), plain.loglike, 1e-4, (*data, method == "reml"))
    assert fit.cov_type == "hessian"
    assert_covariance(fit, np.linalg.inv(-hessian), 2e-5)


@each_form
def test_outer_products_against_numerical_scores(form):
    model, data = case(form)
    theta = estimates(model.fit())
    scores = approx_fprime(theta, plain.row_loglikes, 1e-6, data, centered=True)
    bread = np.linalg.inv(approx_hess3(theta, plain.loglike, 1e-4, data))
    assert_covariance(model.fit(cov_type="opg"), np.linalg.inv(scores.T @ scores), 1e-7)
    assert_covariance(model.fit(cov_type="robust"), bread @ scores.T @ scores @ bread, 2e-5)


@each_form
@each_method
def test_the_information_against_its_definition(form, method):
    model, (y, x, z, _) = case(form)
    fit = model.fit(method)
    slopes = approx_fprime(fit.var_params, lambda g: plain.VARIANCE[form](z @ g), centered=True)
    projector = np.diag(1 / fit.fitted_variance)
    bread = np.linalg.inv(x.T @ projector @ x)
    if method == "reml":
        projector = projector - projector @ x @ bread @ x.T @ projector
    assert_allclose(fit.cov_params(), bread, rtol=1e-9)
    expected = np.linalg.inv(slopes.T @ projector**2 @ slopes / 2)
    assert_allclose(fit.var_bse, np.sqrt(np.diag(expected)), rtol=1e-6)

    scores = slopes.T * ((projector @ y) ** 2 - np.diag(projector)) / 2
    scores = np.vstack([x.T * (projector @ y), scores])
    if method == "reml":
        assert_covariance(model.fit(method, "opg"), np.linalg.inv(scores @ scores.T), 1e-6)


@each_form
@each_method
def test_the_three_tests(form, method):
    model, (y, x, z, _) = case(form)
    fit, restricted = model.fit(method), method == "reml"
    ols = hetfast.OLS(y, x).fit()
    null = np.r_[ols.params, np.log(ols.scale if restricted else ols.ssr / len(y))]
    lr = 2 * (fit.llf - plain.loglike(null, y, x, z[:, :1], "exp", restricted))
    assert_allclose(fit.homoscedasticity_test("lr").statistic, lr)
    lm = hetfast.het_breuschpagan(ols.resid, z, robust=False)
    assert_allclose(fit.homoscedasticity_test("lm"), lm[:2])
    one = HetReg(y, x, np.exp(z[:, 1]) if form == "power" else z[:, 1], form=form).fit(method)
    assert_allclose(one.homoscedasticity_test("wald")[0], (one.var_params / one.var_bse)[1] ** 2)


@each_form
@each_method
@pytest.mark.parametrize("name", ["const", "z2"])
def test_the_profile_against_an_optimiser(form, method, name):
    model, data = case(form)
    fit, j = model.fit(method), {"const": 0, "z2": 2}[name]
    grid = fit.var_params[j] + fit.var_bse[j] * np.array([0, -2, 3])
    profile = fit.profile_loglike(name, grid)
    assert_allclose(profile[0], fit.llf, rtol=1e-12)
    for value, found in zip(grid[1:], profile[1:], strict=True):
        start = np.delete(estimates(fit), 3 + j) + np.array([0, 0, 0, 1, 0])

        def deviance(rest, value=value):
            return min(-plain.loglike(np.insert(rest, 3 + j, value), *data, method == "reml"), 1e6)

        assert_allclose(found, -minimize(deviance, start).fun, atol=1e-6)


@each_form
@pytest.mark.parametrize("method", ["ml", "reml", "twostep", "iterated"])
def test_units_and_row_order_change_nothing(form, method):
    y, x, z, _ = plain.simulate(np.random.default_rng(3), 500, form)
    base = HetReg(y, x, z, form=form).fit(method)
    moved = HetReg(y[::-1] * 1e-9, x[::-1] * [1, 1e16, 1], z[::-1] * [1e7, 1], form=form).fit(
        method
    )
    assert_allclose(moved.tvalues, base.tvalues, rtol=1e-7)
    assert_allclose(moved.fitted_variance[::-1] * 1e18, base.fitted_variance, rtol=1e-7)
    assert_allclose(moved.homoscedasticity_test("wald"), base.homoscedasticity_test("wald"), 1e-6)


@pytest.mark.parametrize("form", ["linear", "squared"])
def test_a_collapsing_variance_on_the_credit_cards(spenders, form):
    with pytest.warns(HetfastWarning, match=r"collapsing to zero.* row \d+"):
        fit = hetreg(MEAN, spenders, variance="income + I(income**2)", form=form).fit()
    assert not fit.converged
    assert fit.bse.isna().all()
    with pytest.warns(HetfastWarning, match="did not converge"):
        assert np.isnan(fit.homoscedasticity_test("lr").pvalue)


@pytest.mark.parametrize("form", ["linear", "squared"])
def test_small_samples_end_at_a_maximum_or_a_collapse(form):
    outcomes = set()
    for seed in range(40):
        model, data = case(form, 20, seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = model.fit()
        outcomes.add(fit.converged)
        if fit.converged:
            slope = approx_fprime(estimates(fit), plain.loglike, 1e-7, data, centered=True)
            assert np.abs(slope * np.r_[fit.bse, fit.var_bse]).max() < 1e-4
        else:
            assert "collapsing" in str(caught[0].message)
    assert outcomes == {True, False}


def test_a_large_sample_in_the_wrong_form_reaches_the_same_maximum_from_its_sketch():
    rng = np.random.default_rng(0)
    x = hetfast.add_constant(rng.normal(size=(300_000, 2)))
    y = x.sum(axis=1) + np.exp(0.5 * x[:, 1] - 0.2 * x[:, 2]) * rng.normal(size=len(x))
    model = HetReg(y, x, x, form="linear")
    fit, slow = model.fit(), model.fit(start_params=[1, 0, 0])
    assert fit.convergence.iterations < slow.convergence.iterations
    assert_allclose(estimates(fit), estimates(slow), rtol=1e-7)
