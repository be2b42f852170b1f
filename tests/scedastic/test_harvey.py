"""Harvey's model by maximum likelihood: formulas, invariances, failures and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hetfast
from hetfast import HetfastWarning, HetReg, hetreg

MEAN = "expenditure ~ age + owner + income + I(income**2)"


def scoring(y, x, z):
    """Harvey (1976), equations 12 to 14."""
    b = np.linalg.lstsq(x, y)[0]
    g = np.linalg.lstsq(z, np.full(len(y), np.log(np.var(y - x @ b))))[0]
    for _ in range(200):
        w = np.exp(-z @ g)
        b = np.linalg.solve(x.T @ (x * w[:, None]), x.T @ (w * y))
        g = g + np.linalg.lstsq(z, w * (y - x @ b) ** 2 - 1)[0]
    return b, g, np.linalg.inv(x.T @ (x * w[:, None])), 2 * np.linalg.inv(z.T @ z)


def test_against_plain_scoring(sample):
    y, x, z = sample
    fit, z = HetReg(y, x, z).fit(), hetfast.add_constant(z)
    b, g, cov_b, cov_g = scoring(y, x, z)
    assert_allclose(np.r_[fit.params, fit.var_params], np.r_[b, g], rtol=1e-8)
    assert_allclose(fit.cov_params(), cov_b, rtol=1e-8)
    assert_allclose(fit.var_bse, np.sqrt(np.diag(cov_g)), rtol=1e-10)
    assert_allclose(fit.fitted_variance, np.exp(z @ g), rtol=1e-8)
    assert_allclose(fit.wresid, (y - x @ b) / np.exp(z @ g / 2), atol=1e-8)
    assert_allclose(fit.fittedvalues + fit.resid, y, atol=1e-13)
    assert_allclose(fit.predict(x[:5]), x[:5] @ b, rtol=1e-8)
    llf = stats.norm.logpdf(y, x @ b, np.exp(z @ g / 2)).sum()
    assert_allclose([fit.llf, fit.aic, fit.bic], [llf, 14 - 2 * llf, 7 * np.log(400) - 2 * llf])
    assert_allclose([fit.sigma2, fit.sigma2_se], np.exp(g[0]) * np.sqrt([1, cov_g[0, 0]]))
    wald = g[1:] @ np.linalg.solve(cov_g[1:, 1:], g[1:])
    assert_allclose(fit.homoscedasticity_test("wald"), [wald, stats.chi2.sf(wald, 2)], rtol=1e-6)
    both, table = np.c_[x, z[:, 1:]], fit.diagnose()["statistic"]
    assert_allclose(table["White"], hetfast.het_white(fit.wresid, both)[0], rtol=1e-6)
    assert_allclose(table["Koenker"], hetfast.het_breuschpagan(fit.wresid, both)[0], rtol=1e-6)


def test_newton_steps_converge_quadratically(sample):
    # Only an exact Hessian squares the gradient at each step.
    model, gradients = HetReg(*sample), []
    for steps in (1, 2, 3):
        with pytest.warns(HetfastWarning, match="Raise maxiter"):
            fit = model.fit(maxiter=steps, tol=1e-300)
        assert (fit.converged, fit.convergence.iterations) == (False, steps)
        gradients.append(fit.convergence.gradient_norm)
    assert gradients[1] < 3 * gradients[0] ** 2
    assert gradients[2] < 3 * gradients[1] ** 2


@pytest.mark.parametrize(("y_unit", "unit"), [(1e-12, 1e16), (1e30, 1e-9)])
def test_units_origin_and_row_order_change_nothing(sample, y_unit, unit):
    y, x, z = sample
    order = np.random.default_rng(1).permutation(len(y))
    base = HetReg(y, x, z).fit()
    moved = HetReg(
        y[order] * y_unit, x[order] * [1, unit, 1, 1], z[order] * [unit, 1] + [0, 1e5]
    ).fit()
    assert_allclose(moved.tvalues, base.tvalues, rtol=1e-8)
    assert_allclose(moved.var_params[1:] * [unit, 1], base.var_params[1:], rtol=1e-8)
    for kind in ("lr", "wald", "lm"):
        assert_allclose(moved.homoscedasticity_test(kind), base.homoscedasticity_test(kind), 1e-7)


def test_an_ill_conditioned_mean_gives_the_fit_of_its_orthogonal_twin(sample):
    y, _, z = sample
    t = np.linspace(0, 20, len(y))
    raw = HetReg(y, np.vander(t, 8), z).fit()
    twin = HetReg(y, np.polynomial.legendre.legvander(t / 10 - 1, 7), z).fit()
    assert_allclose(raw.var_params, twin.var_params, rtol=1e-9)
    assert_allclose(raw.tvalues[0], twin.tvalues[-1], rtol=1e-8)


def test_variances_sixteen_orders_of_magnitude_apart():
    rng = np.random.default_rng(2)
    group = np.repeat([0.0, 1.0], 100)
    y = np.where(group, 1e4, 1e-4) * rng.normal(size=200)
    fit = HetReg(y, hetfast.add_constant(group), group).fit()
    assert_allclose(fit.fitted_variance[[0, -1]], [y[:100].var(), y[100:].var()], rtol=1e-7)
    assert_allclose(fit.bse[0], y[:100].std() / 10, rtol=1e-7)


@pytest.mark.parametrize("span", [45, 80])
def test_a_vast_range_of_variances_is_no_collapse(span):
    rng = np.random.default_rng(span)
    z, x = rng.random(1000), hetfast.add_constant(rng.normal(size=1000))
    fit = HetReg(x @ [1, 2] + np.exp(span * z / 2) * rng.normal(size=1000), x, z).fit()
    assert fit.converged
    assert (np.abs(fit.var_params - [0, span]) < 4 * fit.var_bse).all()


def test_sigma2_out_of_range_is_not_reported_as_zero(sample):
    y, x, z = sample
    with pytest.warns(HetfastWarning, match="Centre the columns"):
        assert np.isnan(HetReg(y, x, z + 2000).fit().sigma2)


def test_the_constant_comes_first_and_is_never_doubled(sample):
    y, x, z = sample
    base = HetReg(y, x, z).fit()
    frame = pd.DataFrame({"a": z[:, 0], "two": 2.0, "b": z[:, 1]})
    fit = HetReg(y, x, frame).fit()
    assert list(fit.var_params.index) == ["two", "a", "b"]
    assert_allclose(fit.var_params * [2, 1, 1], base.var_params)
    assert_allclose([fit.sigma2, fit.sigma2_se], [base.sigma2, base.sigma2_se])


def test_a_full_set_of_dummies_stands_for_the_constant(sample):
    y, x, _ = sample
    dummies = np.eye(3)[np.arange(len(y)) % 3]
    full, contrasts = HetReg(y, x, dummies).fit(), HetReg(y, x, dummies[:, 1:]).fit()
    assert_allclose(np.exp(full.var_params), contrasts.fitted_variance[:3])
    assert_allclose(full.var_bse, np.sqrt(2 / dummies.sum(axis=0)))
    assert_allclose(full.homoscedasticity_test("wald"), contrasts.homoscedasticity_test("wald"))
    assert np.isnan(full.sigma2)


def test_collinear_columns_are_named_and_not_counted(sample):
    y, x, z = sample
    with pytest.warns(HetfastWarning, match="exog_var are collinear.*of 'z1', 'z3' are"):
        fit = HetReg(y, x, np.column_stack([z, 3 * z[:, 0]])).fit()
    base = HetReg(y, x, z).fit()
    assert_allclose([*fit.params, fit.aic], [*base.params, base.aic])
    assert_allclose(fit.homoscedasticity_test("wald"), base.homoscedasticity_test("wald"))


def test_groups_that_can_be_fitted_exactly_never_pass_in_silence():
    outcomes = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(90, 3)), columns=["y", "a", "b"])
        data["g"] = np.repeat(np.arange(30), 3)
        with pytest.warns(HetfastWarning, match=r"collapsing|only local") as caught:
            fit = hetreg("y ~ a + b", data, variance="C(g)").fit()
        message = str(caught[0].message)
        assert fit.converged == ("only local" in message)
        outcomes.add(fit.converged)
        if not fit.converged:
            group = data["g"][fit.fitted_variance.idxmin()]
            assert (f"C(g)[T.{group}]" if group else "row 0 and 2 more") in message
            assert fit.bse.isna().all()
            assert "Did not converge" in fit.summary().as_text()
    assert outcomes == {True, False}


def test_a_missing_variance_regressor_drops_its_row_or_is_named(sample):
    y, x, z = sample
    y, z = y.copy(), z.copy()
    z[7, 1] = np.nan
    with pytest.raises(ValueError, match=r"exog_var column 1.*row 7"):
        HetReg(y, x, z)
    y[3] = np.nan
    kept = np.delete(np.arange(len(y)), [3, 7])
    dropped = HetReg(y, x, z, missing="drop").fit()
    assert_allclose(dropped.var_params, HetReg(y[kept], x[kept], z[kept]).fit().var_params)


def test_start_params(spenders):
    model = hetreg(MEAN, spenders, variance="income")
    fit = model.fit()
    both = pd.concat([fit.params[::-1], fit.var_params[::-1]])
    assert model.fit(start_params=both, tol=1e-8).convergence.iterations == 0
    for start in ([10, 0], [0, 0], [5, 0], [-20, 1], [40, 0]):
        assert_allclose(model.fit(start_params=start).params, fit.params, rtol=1e-7)


def test_results_pickle_and_print(spenders):
    fit = hetreg(MEAN, spenders, variance="income").fit()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary().as_text() == fit.summary().as_text()
    pd.testing.assert_series_equal(copy.fitted_variance, fit.fitted_variance)
    assert fit.resid.index.equals(spenders.index)


def test_overwritten_data_are_noticed(sample):
    y, x, z = sample
    model = HetReg(y, x, z)
    fit = model.fit()
    z *= 2
    with pytest.raises(ValueError, match="changed in place"):
        _ = fit.fitted_variance
    assert_allclose(model.fit().var_params * [1, 2, 2], fit.var_params)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda y, x, z: HetReg(x[:, 1], x, z), ValueError, "fits endog exactly"),
        (lambda y, x, z: HetReg(y[:6], x[:6], z[:6]), ValueError, "fewer rows"),
        (lambda y, x, z: HetReg(y, x, z[:9]), ValueError, "exog_var"),
        (lambda y, x, z: HetReg(y, x, None), ValueError, "Give exog_var"),
        (lambda y, x, z: HetReg(y, x, z, form="expo"), ValueError, "Did you mean 'exp'"),
        (lambda y, x, z: HetReg(y, x, z, from_="exp"), TypeError, "Did you mean 'form'"),
        (lambda y, x, z: HetReg(y, x, z).fit(covtype="x"), TypeError, "mean 'cov_type'"),
        (lambda y, x, z: HetReg(y, x, z).fit(cov_kwds={"a": 1}), TypeError, "'a'"),
        (lambda y, x, z: HetReg(y, x, z).fit(maxiter=-1), ValueError, "maxiter"),
        (lambda y, x, z: HetReg(y, x, z).fit(tol=0), ValueError, "tol"),
        (lambda y, x, z: HetReg(y, x, z).fit(start_params=[1]), ValueError, "start_params"),
        (lambda y, x, z: HetReg(y, x, z).fit(start_params=[-1e4, 0, 0]), ValueError, "start_"),
        (lambda y, x, z: HetReg(y, x, z).fit().homoscedasticity_test("f"), ValueError, "kind"),
    ],
)
def test_bad_input(sample, call, error, message):
    with pytest.raises(error, match=message):
        call(*sample)
