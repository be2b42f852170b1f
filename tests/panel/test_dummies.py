"""Absorbing gives the numbers of the regression with a dummy for every level."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning
from support.panels import random_panel

FACTORS = [["worker"], ["worker", "year"], ["firm", "worker", "year"]]
DATA = random_panel()


def dummies(data, factors):
    """The regressors, then as many dummies as are independent."""
    columns = [pd.get_dummies(data[name], dtype=float).to_numpy() for name in factors]
    every = np.column_stack(columns)
    basis = np.linalg.svd(every, full_matrices=False).U[:, : np.linalg.matrix_rank(every)]
    return np.column_stack([data[["x1", "x2"]], basis])


def absorbing(data, factors, weights=1.0, **options):
    return hetfast.wls("y ~ x1 + x2 | " + " + ".join(factors), data, weights=weights, **options)


@pytest.mark.parametrize("islands", [1, 3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("factors", FACTORS, ids="+".join)
def test_statistics(factors, weighted, islands):
    data = random_panel(1, islands=islands)
    weights = data["w"] if weighted else 1.0
    ours = absorbing(data, factors, weights).fit(convention="statsmodels")
    exog = dummies(data, factors)
    full = sm.WLS(data["y"].to_numpy(), exog, np.asarray(weights), hasconst=True).fit()
    for name in ("params", "bse", "pvalues", "HC0_se", "HC1_se", "HC2_se", "HC3_se"):
        assert_allclose(getattr(ours, name), getattr(full, name)[:2], rtol=1e-7, err_msg=name)
    totals = "df_resid ssr ess centered_tss uncentered_tss rsquared rsquared_adj llf aic bic scale"
    for name in [*totals.split(), "resid", "wresid", "fittedvalues"]:
        assert_allclose(getattr(ours, name), getattr(full, name), 1e-7, 1e-8, err_msg=name)
    slopes = full.f_test(np.eye(exog.shape[1])[:2])
    assert_allclose([ours.fvalue, ours.f_pvalue], [slopes.fvalue, slopes.pvalue], rtol=1e-7)
    effects_only = sm.WLS(data["y"].to_numpy(), exog[:, 2:], np.asarray(weights)).fit()
    assert_allclose(ours.rsquared_within, 1 - full.ssr / effects_only.ssr, rtol=1e-8)
    assert ours.df_model == ours.model.df_model == 2


@pytest.mark.parametrize("cov_type", ["HC1", "HC4", "HC4m", "HC5"])
def test_robust_errors_and_their_f_test(cov_type):
    ours = absorbing(DATA, FACTORS[2], "w").fit(cov_type=cov_type)
    exog = dummies(DATA, FACTORS[2])
    full = hetfast.WLS(DATA["y"], exog, DATA["w"]).fit(cov_type=cov_type, use_t=True)
    assert_allclose(ours.bse, full.bse[:2], rtol=1e-7)
    assert_allclose(ours.fvalue, full.f_test(np.eye(exog.shape[1])[:2]).fvalue, rtol=1e-7)


@pytest.mark.parametrize("factors", FACTORS, ids="+".join)
def test_influence(factors):
    ours = absorbing(DATA, factors).fit().get_influence()
    full = hetfast.OLS(DATA["y"], dummies(DATA, factors)).fit().get_influence()
    for name in ("hat_matrix_diag", "resid_studentized_external", "cooks_distance", "cov_ratio"):
        assert_allclose(getattr(ours, name), getattr(full, name), 1e-6, 1e-9, err_msg=name)
    assert_allclose(ours.dfbetas, full.dfbetas[:, :2], atol=1e-8)
    assert ours.summary_frame().index.equals(DATA.index)


def test_fixest_counts_levels_where_statsmodels_finds_the_rank():
    data = random_panel(islands=3)
    model = absorbing(data, ["worker", "firm"])
    assert model.fit().df_resid == len(data) - 2 - (40 + 12 - 1)
    assert model.fit(convention="statsmodels").df_resid == len(data) - 2 - (40 + 12 - 3)


def test_f_test_of_the_effects():
    pooled = hetfast.ols("y ~ x1 + x2", DATA).fit()
    ours = absorbing(DATA, ["worker"]).fit()
    full = hetfast.ols("y ~ x1 + x2 + C(worker)", DATA).fit()
    assert_allclose(ours.compare_f_test(pooled), full.compare_f_test(pooled), rtol=1e-8)
    with pytest.warns(HetfastWarning, match="rejects too often"):
        assert_allclose(ours.compare_lr_test(pooled), full.compare_lr_test(pooled), rtol=1e-8)
    with pytest.raises(NotImplementedError, match="wald_test"):
        ours.compare_lm_test(pooled)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3", "HC4", "cluster"])
def test_frequency_weights_repeat_rows(cov_type):
    # The added workers have one row each, which is a singleton only if it counts once.
    extra = DATA.iloc[:2].assign(worker=[100, 101], copies=[1, 3])
    data = pd.concat([DATA, extra], ignore_index=True)
    repeated = data.loc[data.index.repeat(data["copies"])]
    options = {"cov_type": cov_type, "cov_kwds": {"groups": "worker"} if cov_type[0] == "c" else {}}
    with pytest.warns(HetfastWarning, match="Dropped 1 singleton row:"):
        ours, theirs = (
            absorbing(data, FACTORS[1], "copies", weight_type="frequency").fit(**options),
            absorbing(repeated, FACTORS[1]).fit(**options),
        )
    for name in ("params", "bse", "pvalues", "nobs", "rsquared", "rsquared_within", "aic"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, err_msg=name)
    assert_allclose(ours.diagnose(), theirs.diagnose(), rtol=1e-6)


def test_a_row_that_alone_joins_two_sets_of_firms_leaves_hc3_defined():
    data = random_panel(islands=2)
    bridge = data[data["worker"] == 0].iloc[:1].assign(firm=5, x1=0.3)
    joined = absorbing(pd.concat([data, bridge]), ["worker", "firm"]).fit(cov_type="HC3")
    assert_allclose(joined.bse, absorbing(data, ["worker", "firm"]).fit(cov_type="HC3").bse, 1e-7)


def test_leverage_is_refused_beside_many_levels():
    rows = np.arange(4 * 2100)
    rng = np.random.default_rng(0)
    labels = [rows // 4, rng.permutation(rows) // 4]
    model = hetfast.OLS(rng.normal(size=len(rows)), rng.normal(size=len(rows)), absorb=labels)
    with pytest.raises(NotImplementedError, match="2,100 absorbed levels"):
        model.fit(cov_type="HC3")
    with pytest.raises(NotImplementedError, match="Leverage"):
        model.fit().get_influence()


def test_summary_and_pickle():
    results = absorbing(random_panel(islands=3), ["worker", "firm"]).fit(convention="statsmodels")
    text = results.summary().as_text()
    assert "worker (40 levels), firm (12 levels)" in text
    assert "Within R-squared" in text
    assert "Jarque-Bera" not in text
    new = random_panel(islands=3).iloc[:3]
    predicted = results.predict(new)
    loaded = pickle.loads(pickle.dumps(results))
    assert loaded.df_resid == results.df_resid
    assert_allclose(loaded.predict(new), predicted)
