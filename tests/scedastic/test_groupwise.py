"""Groupwise against Harvey's model on dummies, against WLS, and on degenerate groups."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hetfast
from hetfast import Groupwise, HetfastWarning
from support.groups import dummies, moments, simulate
from support.variance import least_squares, row_loglikes

Y, X, CODES, _ = simulate(np.random.default_rng(0), [150, 190, 260, 400, 170])


def assert_same(found, expected, names, rtol=1e-7):
    for name in names.split():
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=rtol, err_msg=name)


def assert_same_tests(found, expected):
    for kind in ("lr", "wald", "lm"):
        ours, theirs = found.homoscedasticity_test(kind), expected.homoscedasticity_test(kind)
        assert_allclose([*ours, ours.df], [*theirs, theirs.df], rtol=1e-6, err_msg=kind)


@pytest.mark.parametrize("cov_type", ["information", "hessian", "opg", "robust", "HC1", "HC3"])
def test_ml_is_harveys_model_on_dummies(cov_type):
    fit = Groupwise(Y, X, CODES).fit(cov_type=cov_type)
    harvey = hetfast.HetReg(Y, X, dummies(CODES)).fit(cov_type=cov_type)
    assert_same(fit, harvey, "params bse var_params var_bse sigma2 sigma2_se llf aic bic")
    assert_same(fit, harvey, "fitted_variance wresid fittedvalues", rtol=1e-5)
    assert_allclose(fit.cov_params(), harvey.cov_params(), rtol=1e-6)
    assert_same_tests(fit, harvey)


def test_profile_predictions_and_diagnostics_are_harveys():
    fit, harvey = Groupwise(Y, X, CODES).fit(), hetfast.HetReg(Y, X, dummies(CODES)).fit()
    grid = [-2.0, 0.1, 1.5]
    for ours, theirs in (("const", "const"), ("groups[T.3]", "z3")):
        assert_allclose(
            fit.profile_loglike(ours, grid), harvey.profile_loglike(theirs, grid), 1e-11
        )
    assert_allclose(
        fit.get_prediction(X[:9], CODES[:9]).summary_frame(),
        harvey.get_prediction(X[:9], dummies(CODES)[:9]).summary_frame(),
        rtol=1e-6,
    )
    assert_allclose(fit.diagnose(), harvey.diagnose(), rtol=1e-6)


@pytest.mark.parametrize(
    ("cov_type", "peers"), [("information", "nonrobust"), ("robust", "HC0"), ("HC2", "HC2")]
)
def test_two_step_is_wls(cov_type, peers):
    squares, counts = sm.OLS(Y, X).fit().resid ** 2, np.bincount(CODES)
    variances = np.bincount(CODES, squares) / counts
    fit = Groupwise(Y, X, CODES).fit("twostep", cov_type)
    wls = sm.WLS(Y, X, 1 / variances[CODES]).fit(cov_type=peers)
    assert_same(fit, wls, "params bse pvalues")
    assert_allclose(fit.group_variances, variances)
    z = hetfast.add_constant(dummies(CODES))
    assert_allclose(fit.llf, row_loglikes(np.r_[fit.params, fit.var_params], Y, X, z, "exp").sum())
    own = 2 / counts
    if cov_type == "robust":
        own = np.bincount(CODES, (squares / variances[CODES] - 1) ** 2) / counts**2
    assert_allclose(fit.var_bse**2, np.r_[own[0], own[0] + own[1:]])
    ml = Groupwise(Y, X, CODES).fit()
    assert_allclose(fit.homoscedasticity_test("lr"), ml.homoscedasticity_test("lr"))


def test_many_groups_some_smaller_than_k_reach_the_zigzags_limit():
    y, x, codes, _ = simulate(np.random.default_rng(1), [3] * 50 + [25] * 4000, k=5)
    with pytest.warns(HetfastWarning, match="only local: the mean could fit the group 0"):
        fit = Groupwise(y, x, codes).fit()
    params = least_squares(y, x)
    for _ in range(15):
        variances = np.bincount(codes, (y - x @ params) ** 2) / np.bincount(codes)
        params = least_squares(y, x, variances[codes])
    assert fit.converged
    assert fit.convergence.iterations <= 4
    assert_allclose(fit.params, params, rtol=1e-9)
    assert_allclose(fit.group_variances, variances, rtol=1e-6)
    with pytest.warns(HetfastWarning, match="rejects a true null too often"):
        assert "4,000 more variance parameters" in str(fit.summary())


def test_units_origins_and_row_order():
    fit, order = Groupwise(Y, X, CODES).fit(cov_type="robust"), np.argsort(CODES)
    units = np.array([1, 1e-9, 1e7])
    x = (X + np.array([0, 1e5, 0])) * units
    moved = Groupwise(1e-6 * Y[order], x[order], CODES[order]).fit(cov_type="robust")
    assert_allclose((moved.params * units * 1e6)[1:], fit.params[1:], rtol=1e-8)
    assert_allclose((moved.bse * units * 1e6)[1:], fit.bse[1:], rtol=1e-8)
    assert_allclose(moved.group_variances * 1e12, fit.group_variances, rtol=1e-8)
    assert_allclose(moved.var_bse, fit.var_bse, rtol=1e-8)


def test_variances_far_apart():
    scales = np.array([1e-5, 1, 1e3, 1e-2, 1])[CODES]
    x = np.column_stack([X, CODES == 2])
    y = X.sum(axis=1) + scales * (Y - X.sum(axis=1))
    fit = Groupwise(y, x, CODES).fit(cov_type="hessian")
    harvey = hetfast.HetReg(y, x, dummies(CODES)).fit(cov_type="hessian")
    assert_same(fit, harvey, "params bse var_params var_bse llf", rtol=1e-6)


def test_one_very_precise_group_is_no_collapse():
    scales = np.where(CODES == 1, 1e-9, 1.0)
    fit = Groupwise(X.sum(axis=1) + scales * (Y - X.sum(axis=1)), X, CODES).fit()
    precise = sm.OLS(Y[CODES == 1], X[CODES == 1]).fit()
    assert fit.converged
    assert_allclose(fit.group_variances[1], 1e-18 * precise.ssr / precise.nobs, rtol=1e-6)


def test_collinear_regressors_and_one_group():
    x = np.column_stack([X, X[:, 1] + X[:, 2]])
    with pytest.warns(HetfastWarning, match="collinear"):
        fit = Groupwise(Y, x, CODES).fit(cov_type="robust")
    assert_same(fit, Groupwise(Y, X, CODES).fit(cov_type="robust"), "llf var_bse aic")
    assert_same(Groupwise(Y, X, 0 * CODES).fit(), sm.OLS(Y, X).fit(), "params llf")


def test_groups_that_can_be_fitted_exactly_never_pass_in_silence():
    outcomes = set()
    for seed in range(40):
        y, x, codes, _ = simulate(np.random.default_rng(seed), [3] * 30)
        with pytest.warns(HetfastWarning) as caught:
            fit = Groupwise(y, x, codes).fit()
        outcomes.add(fit.converged)
        (message,) = (str(each.message) for each in caught)
        if fit.converged:
            assert "only local" in message
        else:
            assert "collapsing" in message
            assert f"the group {fit.group_variances.argmin()}." in message
            assert np.isnan(fit.bse).all()
            assert "collapsing" in str(fit.summary())
    assert outcomes == {True, False}


def test_a_small_group_that_cannot_be_fitted_exactly_gives_no_warning():
    x, codes = X.copy(), CODES.copy()
    x[1], codes[:2] = x[0], 9
    assert Groupwise(Y, x, codes).fit().converged


def test_a_group_that_ols_fits_exactly():
    alone = np.arange(len(Y)) == 7
    model = Groupwise(Y, np.column_stack([X, alone]), np.where(alone, "solo", "rest"))
    with pytest.raises(ValueError, match="OLS fits the group 'solo' exactly"):
        model.fit("twostep")
    with pytest.warns(HetfastWarning, match="collapsing.*the group 'solo'"):
        assert not model.fit().converged


def test_options():
    model = Groupwise(Y, X, CODES)
    with pytest.warns(HetfastWarning, match="Raise maxiter"):
        assert not model.fit(maxiter=1).converged
    assert_same(model.fit(start_params=[50, -20, 3]), model.fit(), "params var_params")
    for options, message in [
        ({"method": "reml"}, "not recognised"),
        ({"method": "twostep", "tol": 1e-3}, "no meaning"),
        ({"method": "twostep", "cov_type": "opg"}, "no meaning"),
        ({"start_params": [1, 2]}, "start_params"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(**options)
    with pytest.raises(TypeError, match="cov_type"):
        model.fit(covtype="HC3")
    with pytest.raises(ValueError, match="fewer rows"):
        Groupwise(Y, X, np.arange(len(Y)))
    with pytest.raises(ValueError, match="fits endog exactly"):
        Groupwise(X[:, 1], X, CODES)


def test_prediction_after_a_formula():
    data = pd.DataFrame({"y": Y, "x": X[:, 1], "g": np.array(list("abcde"))[CODES]})
    fit = hetfast.groupwise("y ~ x", data, groups="g").fit()
    new = pd.DataFrame({"x": [0.0, 1, 2], "g": ["c", "new", None]}, index=[7, 8, 9])
    expected = [fit.group_variances["c"], np.nan, np.nan]
    with pytest.warns(HetfastWarning, match="1 of 3 rows .* not fitted, such as 'new'"):
        assert_allclose(fit.get_prediction(new).var_resid, expected)
    assert_allclose(fit.predict_variance("c"), expected[:1])
    assert_allclose(fit.get_prediction(new.iloc[0]).var_resid, expected[:1])
    assert_allclose(fit.get_prediction(data, data["g"][::-1]).var_resid, fit.fitted_variance)
    assert fit.var_params.index.tolist() == ["const", "g[T.b]", "g[T.c]", "g[T.d]", "g[T.e]"]
    with pytest.raises(ValueError, match="no column 'g'"):
        fit.get_prediction(new[["x"]])


@pytest.mark.parametrize(
    "options", [("ml", "information"), ("ml", "hessian"), ("twostep", "information")]
)
def test_moments_give_what_the_rows_do(options):
    codes = np.where(np.arange(len(Y)) < 2, 5, CODES)  # a group smaller than k
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = Groupwise(Y, X, codes).fit(*options)
        fit = pickle.loads(
            pickle.dumps(Groupwise.from_moments(*moments(Y, X, codes)).fit(*options))
        )
        assert sum("only local" in str(each.message) for each in caught) == 2 * (options[0] == "ml")
        assert_same_tests(fit, rows)
        assert "groupwise" in str(fit.summary())
    assert_same(fit, rows, "params bse pvalues var_params var_bse llf bic nobs df_resid")
    assert_allclose(fit.profile_loglike("const", [0.3]), rows.profile_loglike("const", [0.3]))
    assert_same(fit.get_prediction(X, codes), rows.get_prediction(X, codes), "se_obs")


def test_moments_have_no_rows():
    model = Groupwise.from_moments(*moments(Y, X, CODES))
    fit = model.fit()
    for use in (
        lambda: fit.resid,
        lambda: fit.wresid,
        lambda: fit.fitted_variance,
        lambda: model.exog,
        lambda: model.fit(cov_type="HC0"),
        lambda: model.fit("twostep", "robust"),
        fit.predict,
        fit.get_prediction,
        fit.diagnose,
    ):
        with pytest.raises(ValueError, match="from_moments has none"):
            use()


@pytest.mark.parametrize(
    ("position", "change", "message"),
    [
        (0, lambda a: a[0], "square matrix for each group"),
        (0, np.triu, "not symmetric"),
        (1, lambda a: a[:, :2], "xty has shape"),
        (1, lambda a: a * np.nan, "xty is not finite"),
        (2, lambda a: a * [1, 1, 0.1, 1, 1], "group 2, .* not the moments of any data"),
        (3, lambda a: a + 0.5, "not a count"),
        (3, lambda a: a * 0 + 3, "less than the rank"),
    ],
)
def test_bad_moments(position, change, message):
    given = [np.array(each) for each in moments(Y, X, CODES)]
    given[position] = change(given[position])
    with pytest.raises(ValueError, match=message):
        Groupwise.from_moments(*given)


def test_moments_that_have_lost_their_digits():
    with pytest.raises(ValueError, match="singular"):
        Groupwise.from_moments(*moments(Y, X[:, [0, 1, 1]], CODES))
    with pytest.raises(ValueError, match="no residual variance"):
        Groupwise.from_moments(*moments(Y + 1e9, X, CODES))
    with pytest.warns(HetfastWarning, match="few correct digits"):
        Groupwise.from_moments(*moments(Y + 3e5, X, CODES)).fit("twostep")


@pytest.mark.parametrize(
    "options", [("ml", "information"), ("ml", "robust"), ("twostep", "information")]
)
@pytest.mark.slow
def test_intervals_cover(options):
    rng, covered = np.random.default_rng(3), []
    for _ in range(1000):
        y, x, codes, variances = simulate(rng, [100, 150, 200, 250], spread=1.0)
        fit = Groupwise(y, x, codes).fit(*options)
        errors = fit.params[1] - 1, fit.var_params[1] - np.log(variances[1] / variances[0])
        covered.append(np.abs(errors) < 1.96 * np.array([fit.bse[1], fit.var_bse[1]]))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.022)  # three standard errors
