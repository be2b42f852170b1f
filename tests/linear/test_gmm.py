"""HetGMM against Cragg's formulas in NumPy, and against statsmodels' linear GMM."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.gmm import LinearIVGMM

import hetfast
from hetfast import HetfastWarning, HetGMM


def draw(nobs=300, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, size=(nobs, 2))
    exog = hetfast.add_constant(x)
    endog = exog @ [1.0, 2.0, -1.0] + np.exp(1.5 * x[:, 0]) * rng.normal(size=nobs)
    return endog, exog, np.column_stack([x**2, x[:, 0] * x[:, 1]])


def cragg(endog, exog, extra):
    q = np.column_stack([exog, extra])
    residuals = sm.OLS(endog, exog).fit().resid
    weight = np.linalg.inv((q.T * residuals**2) @ q)
    covariance = np.linalg.inv(exog.T @ q @ weight @ q.T @ exog)
    params = covariance @ exog.T @ q @ weight @ q.T @ endog
    moments = q.T @ (endog - exog @ params)
    return params, covariance, moments @ weight @ moments


def assert_agrees(fit, expected, rtol=1e-9):
    actual = fit.params, fit.cov_params(), fit.j_test().statistic
    for ours, theirs in zip(actual, expected, strict=True):
        assert_allclose(ours, theirs, rtol=rtol)


@pytest.mark.parametrize("repeat", [False, True])
def test_exactly_identified_it_is_ols_with_hc0(repeat):
    endog, exog, _ = draw()
    fit = HetGMM(endog, exog, exog @ [0.1, 0.2, 0.3] if repeat else None).fit()
    ols = sm.OLS(endog, exog).fit(cov_type="HC0")
    for name in ("params", "bse", "pvalues", "resid", "fittedvalues"):
        assert_allclose(getattr(fit, name), getattr(ols, name), rtol=1e-9)
    assert "OLS with HC0" in str(fit.summary())
    with pytest.raises(ValueError, match="exactly identified"):
        fit.j_test()


@pytest.mark.parametrize("nobs", [20, 300, 60_000])
def test_craggs_formulas(nobs):
    endog, exog, extra = draw(nobs)
    fit = HetGMM(endog, exog, extra).fit()
    assert_agrees(fit, cragg(endog, exog, extra))
    assert fit.j_test().df == 3
    assert_allclose(fit.resid, endog - exog @ fit.params, atol=1e-12)
    assert_allclose(fit.fittedvalues, fit.predict(exog), atol=1e-12)


def test_statsmodels_gmm_under_the_same_weights():
    endog, exog, extra = draw()
    q = np.column_stack([exog, extra])
    spread = (q.T * sm.OLS(endog, exog).fit().resid ** 2) @ q / len(q)
    theirs = LinearIVGMM(endog, exog, q).fitgmm(None, weights=np.linalg.inv(spread))
    assert_allclose(HetGMM(endog, exog, extra).fit().params, theirs, rtol=1e-9)


def test_a_constant_among_the_extra_moments_alone():
    endog, exog, _ = draw()
    fit = HetGMM(endog, exog[:, 1:], exog[:, 0]).fit()
    assert_agrees(fit, cragg(endog, exog[:, 1:], exog[:, 0]))


def test_only_the_span_of_the_moments_matters():
    endog, exog, extra = draw()
    order = np.random.default_rng(1).permutation(len(endog))
    other = np.column_stack([exog, extra * [1e-40, 1e40, 1] + [0, 0, 1e4], extra.sum(axis=1)])
    units = np.array([3.0, 1e-20, 1e20])
    plain = HetGMM(endog, exog, extra).fit()
    fit = HetGMM(endog[order] * 1e90, exog[order] * units, other[order]).fit()
    assert_allclose(fit.params * units / 1e90, plain.params, rtol=1e-9)
    assert_allclose(fit.tvalues, plain.tvalues, rtol=1e-9)
    assert_allclose(fit.j_test(), plain.j_test(), rtol=1e-9)
    assert fit.j_test().df == 3


def test_powers_of_a_year():
    rng = np.random.default_rng(2)
    time = rng.integers(-10, 11, size=400).astype(float)
    endog = time + np.exp(time / 8) * rng.normal(size=400)
    centred, raw = (np.vander(t, 5, increasing=True) for t in (time, time + 2000))
    params, covariance, j = cragg(endog, centred[:, :3], centred[:, 3:])
    fit = HetGMM(endog, raw[:, :3], raw[:, 3:]).fit()
    actual = fit.params[2], fit.bse[2] ** 2, fit.j_test().statistic
    assert_allclose(actual, (params[2], covariance[2, 2], j), rtol=1e-9)


def test_collinear_regressors():
    endog, exog, extra = draw()
    with pytest.warns(HetfastWarning, match="collinear"):
        fit = HetGMM(endog, exog[:, [0, 1, 2, 2]], extra).fit()
    plain = HetGMM(endog, exog, extra).fit()
    assert_allclose(fit.params, plain.params[[0, 1, 2, 2]] * [1, 1, 0.5, 0.5], rtol=1e-9)
    assert_allclose(fit.j_test(), plain.j_test(), rtol=1e-9)


@pytest.mark.parametrize("size", [1, 4])
def test_a_group_without_residuals_is_as_if_left_out(size):
    endog, exog, extra = draw()
    group = np.arange(len(endog)) < size
    endog[group], exog[group], extra[group] = endog[0], exog[0], extra[0]
    inside = group * np.arange(1.0, len(endog) + 1)
    with pytest.warns(HetfastWarning, match="singular"):
        fit = HetGMM(endog, np.column_stack([exog, group]), np.column_stack([extra, inside])).fit()
    params, covariance, j = cragg(endog[size:], exog[size:], extra[size:])
    assert_allclose(fit.params[:3], params, rtol=1e-9)
    assert_allclose(fit.cov_params()[:3, :3], covariance, rtol=1e-9)
    assert_allclose(fit.j_test().statistic, j, rtol=1e-9)
    assert fit.j_test().df == 3


def test_an_exact_fit():
    _, exog, extra = draw()
    fit = HetGMM(exog @ [0.1, 0.2, 0.3], exog, extra).fit()
    assert_allclose(fit.params, [0.1, 0.2, 0.3])
    assert not fit.bse.any()
    with pytest.warns(HetfastWarning, match="exact"):
        assert np.isnan(fit.j_test()).all()


def test_formula_missing_rows_and_pickle():
    endog, exog, extra = draw()
    data = pd.DataFrame({"y": endog, "a": exog[:, 1], "b": exog[:, 2], "z": extra[:, 2]})
    data.loc[0, "z"] = np.nan
    fit = hetfast.hetgmm("y ~ a + b", data, extra="I(a**2) + I(b**2) + z").fit()
    fit = pickle.loads(pickle.dumps(fit))
    assert_agrees(fit, cragg(endog[1:], exog[1:], extra[1:]))
    pd.testing.assert_series_equal(fit.predict(data[1:]), fit.fittedvalues)
    assert_allclose(fit.wald_test("a = 0").statistic, fit.tvalues["a"] ** 2)
    assert "J(3)" in str(fit.summary())
    assert hetfast.hetgmm("y ~ a", data).fit().nobs == len(data)
    with pytest.raises(ValueError, match=r"extra.*row 0"):
        HetGMM(endog, exog, data[["z"]])
    with pytest.raises(ValueError, match="extra"):
        hetfast.hetgmm("y ~ a", data, extra=extra)


def test_bad_input():
    endog, exog, extra = draw(6)
    with pytest.raises(ValueError, match="as many moments"):
        HetGMM(endog, exog, extra).fit()
    with pytest.raises(ValueError, match="extra"):
        HetGMM(endog, exog, extra[:, 0] * 1e200).fit()
    with pytest.raises(TypeError, match="cov_type"):
        HetGMM(endog, exog).fit(covtype="HC3")


@pytest.mark.slow
def test_size_coverage_and_gain_over_ols():
    samples = [draw(2000, seed) for seed in range(400)]
    fits = [HetGMM(*sample).fit() for sample in samples]
    errors = np.array([fit.params[1] - 2 for fit in fits])
    assert 0.92 < np.mean(abs(errors) < [1.96 * fit.bse[1] for fit in fits]) < 0.98
    assert 0.02 < np.mean([fit.j_test().pvalue < 0.05 for fit in fits]) < 0.08
    assert errors.var() < 0.8 * np.var([HetGMM(y, x).fit().params[1] for y, x, _ in samples])


def test_predictions_without_extra_moments_are_those_of_ols_with_hc0():
    endog, exog, _ = draw()
    ours, theirs = HetGMM(endog, exog).fit(), sm.OLS(endog, exog).fit(cov_type="HC0")
    for rows in (None, exog[:4] * [1, 2, 3]):
        expected = theirs.get_prediction(rows).summary_frame()
        assert_allclose(ours.get_prediction(rows).summary_frame(), expected, rtol=1e-9)


def test_predictions_follow_craggs_estimates_and_keep_their_labels():
    cards = hetfast.datasets.load("credit_card")
    fit = hetfast.hetgmm("expenditure ~ age + income", cards, extra="I(income**2)").fit()
    new = cards.iloc[[7, 3]]
    rows = np.column_stack([np.ones(2), new["age"], new["income"]])
    prediction = fit.get_prediction(new)
    assert_allclose(prediction.predicted_mean, rows @ fit.params)
    assert_allclose(prediction.var_pred_mean, np.diag(rows @ fit.cov_params() @ rows.T))
    assert_allclose(prediction.var_resid, fit.resid @ fit.resid / fit.df_resid)
    assert prediction.summary_frame().index.equals(new.index)


def test_diagnose_tests_the_ols_residuals_and_says_so():
    endog, exog, extra = draw()
    table = HetGMM(endog, exog, extra).fit().diagnose()
    white = sm.stats.het_white(sm.OLS(endog, exog).fit().resid, exog)
    assert_allclose(table.loc["White", ["statistic", "pvalue"]], white[:2])
    assert table.index.name == "test on OLS residuals"
