"""GLSAR against statsmodels' GLSAR, and its exact form against GLS with the full matrix."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import hetfast
from support.series import ar_regression

RESULTS = """params bse tvalues pvalues nobs df_resid df_model resid wresid resid_pearson
    fittedvalues ssr ess centered_tss uncentered_tss rsquared rsquared_adj fvalue f_pvalue llf aic
    bic scale condition_number normalized_cov_params HC0_se HC1_se HC2_se HC3_se"""


def assert_same(ours, theirs, names=RESULTS):
    for name in names.split():
        actual, expected = getattr(ours, name), getattr(theirs, name)
        assert np.shape(actual) == np.shape(expected), name
        assert_allclose(actual, expected, rtol=1e-9, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 2]])
@pytest.mark.parametrize("rho", [0, 1, np.int64(2), 0.5, [0.4, -0.3], np.array([[0.2, 0.1, 0.3]])])
def test_fit_at_a_given_rho(rho, columns):
    endog, exog = ar_regression()
    ours, theirs = (package.GLSAR(endog, exog[:, columns], rho) for package in (hetfast, sm))
    assert_same(ours.fit(), theirs.fit())
    assert_same(ours, theirs, "rho order nobs df_resid df_model k_constant wendog wexog")
    assert ours.exog_names == theirs.exog_names
    assert_allclose(ours.whiten(exog[:9]), theirs.whiten(exog[:9]))
    params = np.ones(len(columns))
    assert_allclose(ours.loglike(params), theirs.loglike(params), rtol=1e-9)


@pytest.mark.parametrize("maxiter", [0, 1, 2, 3, 50])
@pytest.mark.parametrize(("rho", "nobs"), [(1, 60), (3, 200), ([0.3, 0.1], 9001)])
@pytest.mark.parametrize("options", [{}, {"rtol": 1e-8, "cov_type": "HC1"}])
def test_iteration(rho, nobs, maxiter, options):
    endog, exog = ar_regression((0.6, -0.2), nobs)
    models = [package.GLSAR(endog, exog, rho) for package in (hetfast, sm)]
    ours, theirs = (model.iterative_fit(maxiter, **options) for model in models)
    assert_same(ours, theirs)
    assert_same(*models, "rho wexog")
    assert (ours.iter, ours.converged) == (theirs.iter, theirs.converged)
    for key, steps in theirs.history.items():
        assert_allclose(ours.history[key], steps, rtol=1e-9)


def test_the_default_regressor_is_a_constant():
    endog, _ = ar_regression()
    ours, theirs = (package.GLSAR(endog, rho=2).iterative_fit() for package in (hetfast, sm))
    assert_same(ours, theirs, "params bse llf resid wresid")


def test_formula_labels_and_prediction():
    endog, exog = ar_regression()
    data = pd.DataFrame({"y": endog, "a": exog[:, 0], "b": exog[:, 2]})
    data.index = pd.date_range("2001-01-01", periods=len(data))
    data.iloc[[0, -1], 1] = np.nan
    ours, theirs = (
        build("y ~ a + b", data, rho=2).iterative_fit(9) for build in (hetfast.glsar, smf.glsar)
    )
    assert_same(ours, theirs)
    for name in ("params", "resid", "wresid"):
        assert getattr(ours, name).index.equals(getattr(theirs, name).index)
    assert ours.history["params"][0].index.equals(theirs.history["params"][0].index)
    frames = (fit.get_prediction(data[5:9]).summary_frame() for fit in (ours, theirs))
    assert_allclose(*frames, rtol=1e-9)


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 2]])
@pytest.mark.parametrize("rho", [0.0, 0.7, -0.5, 0.99])
def test_keeping_the_first_row_is_gls(rho, columns):
    endog, exog = ar_regression(nobs=300)
    exog = exog[:, columns]
    sigma = toeplitz(rho ** np.arange(len(endog))) / (1 - rho**2)
    ours, theirs = hetfast.GLSAR(endog, exog, rho, keep_first=True), sm.GLS(endog, exog, sigma)
    assert_same(ours.fit(), theirs.fit())
    assert_same(ours, theirs, "wendog wexog")


def test_the_exact_form_iterates_to_a_fixed_point():
    endog, exog = ar_regression()
    model = hetfast.GLSAR(endog, exog, keep_first=True)
    fit = model.iterative_fit(50, 1e-12)
    gls = sm.GLS(endog, exog, toeplitz(model.rho[0] ** np.arange(len(endog)))).fit()
    assert fit.converged
    assert_same(fit, gls, "params bse llf")
    assert_allclose(model.rho, sm.regression.yule_walker(gls.resid, result_object=True).rho, 1e-9)
