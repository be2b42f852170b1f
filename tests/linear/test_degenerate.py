"""Units, row order, saturated rows, collinearity and exact fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from hetfast import OLS, WLS, HetfastWarning


@pytest.mark.parametrize("factor", [1e16, 1e-9])
def test_units_change_no_test(y, x, cov_type, factor):
    def statistics(exog):
        fit, nested = (OLS(y, exog[:, :k]).fit(cov_type=cov_type) for k in (5, 2))
        return [
            *(fit.model.rank, fit.fvalue, fit.rsquared, *fit.tvalues),
            fit.wald_test("x1 = x3 = 0").statistic,
            fit.compare_lm_test(nested).statistic,
            *fit.get_prediction(exog[:3]).se_mean,
            *fit.get_influence().dfbetas[0],
        ]

    assert_allclose(statistics(x * [1, factor, 1, 1, 1]), statistics(x), rtol=1e-9)


def test_row_order_changes_nothing(y, x, rng, cov_type):
    order = rng.permutation(len(y))
    fits = OLS(y, x).fit(cov_type=cov_type), OLS(y[order], x[order]).fit(cov_type=cov_type)
    assert_allclose(*(fit.cov_params() for fit in fits), rtol=1e-10)


@pytest.mark.parametrize("kind", ["HC2", "HC3", "HC4", "HC4m", "HC5"])
@pytest.mark.parametrize("factor", [1, 1e12])
def test_a_dummy_for_one_row(y, x, kind, factor):
    exog = np.column_stack([x, factor * (np.arange(len(y)) == 9)])
    with pytest.warns(HetfastWarning, match="leverage is one in row 9.*NaN for 'x5'"):
        fit = OLS(y, exog).fit(cov_type=kind)
    assert np.isnan(fit.bse).tolist() == [False] * 5 + [True]
    assert np.isnan(fit.cov_params()).sum() == 1
    if kind in ("HC2", "HC3"):  # the others depend on the mean leverage
        without = sm.OLS(np.delete(y, 9), np.delete(x, 9, axis=0)).fit(cov_type=kind)
        assert_allclose(fit.bse[:5], without.bse, rtol=1e-9)
        assert_allclose(fit.f_test("x1, x3").fvalue, without.f_test("x1, x3").fvalue, rtol=1e-9)
    assert_allclose(fit.t_test("x1, x5").sd, [fit.bse[1], np.nan])
    assert np.flatnonzero(np.isnan(fit.get_prediction().se_mean)).tolist() == [9]
    assert np.flatnonzero(np.isnan(fit.get_influence().cooks_distance[0])).tolist() == [9]
    with pytest.warns(HetfastWarning, match="undefined"):
        assert np.isnan(fit.wald_test("x1, x5").pvalue)
    assert np.isnan(fit.fvalue)
    assert "leverage is one" in str(fit.summary())


def test_a_joint_test_with_no_variance_is_undefined(y, x):
    fit = OLS(y, np.column_stack([x, np.eye(len(y))[:, :2]])).fit(cov_type="HC1")
    assert np.isfinite(fit.bse).all()
    assert np.isnan(fit.fvalue)
    with pytest.warns(HetfastWarning, match="variance of zero"):
        assert np.isnan(fit.f_test(np.eye(7)[1:]).fvalue)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("kind", ["nonrobust", "HC1", "HC3"])
def test_all_dummies_and_a_constant(cards, kind):
    exog = cards[["const", "age", "owner"]].assign(renter=1 - cards["owner"])
    with pytest.warns(HetfastWarning, match="of 'const', 'owner', 'renter' are not identified"):
        fit = OLS(cards["expenditure"], exog).fit(cov_type=kind)
    peer = sm.OLS(cards["expenditure"], exog).fit(cov_type=kind)
    for name in ("params", "bse", "pvalues", "df_resid", "df_model", "aic"):
        assert_allclose(getattr(fit, name), getattr(peer, name), rtol=1e-9)
    reduced = OLS(cards["expenditure"], exog.iloc[:, :3]).fit(cov_type=kind)
    assert_allclose([fit.fvalue, fit.f_pvalue], [reduced.fvalue, reduced.f_pvalue], rtol=1e-9)
    assert_allclose(fit.t_test("owner = renter").pvalue, reduced.pvalues["owner"], rtol=1e-9)
    assert fit.condition_number == np.inf
    for test in (fit.t_test, fit.f_test):
        with pytest.warns(HetfastWarning, match="NaN"):
            assert np.isnan(test("const = owner + renter").pvalue)


def test_a_column_of_zeros(y, x, cov_type):
    with pytest.warns(HetfastWarning, match="of 'x5' are not identified"):
        fit = OLS(y, np.column_stack([x, 0 * y])).fit(cov_type=cov_type)
    without = OLS(y, x).fit(cov_type=cov_type)
    assert_allclose(fit.tvalues, [*without.tvalues, np.nan], rtol=1e-9)
    assert_allclose(fit.fvalue, without.fvalue, rtol=1e-9)


def test_an_exact_fit_gives_no_p_value(x, cov_type):
    y = x @ [0.1, 0.3, 0, 0.7, 0]
    fit = OLS(y, x).fit(cov_type=cov_type)
    assert_allclose(fit.params, [0.1, 0.3, 0, 0.7, 0], atol=1e-12)
    assert not fit.resid.any()
    assert not fit.bse.any()
    assert (fit.rsquared, fit.llf) == (1, np.inf)
    assert np.isnan(fit.f_pvalue)
    for pvalue in (
        lambda: fit.pvalues,
        lambda: fit.t_test("x2").pvalue,
        lambda: fit.f_test("x2, x4").pvalue,
        lambda: fit.compare_lm_test(OLS(y, x[:, :2]).fit()).pvalue,
        lambda: fit.get_influence().cooks_distance[1],
    ):
        with pytest.warns(HetfastWarning, match="exact"):
            assert np.isnan(pvalue()).all()
    assert "exact" in str(fit.summary())


def test_a_constant_response_has_no_rsquared(x):
    assert np.isnan(OLS(np.full(len(x), 0.1), x).fit().rsquared)


def test_as_many_rows_as_parameters(rng, cov_type):
    x, y = rng.normal(size=(4, 4)), rng.normal(size=4)
    with pytest.warns(HetfastWarning, match="as many parameters as rows"):
        fit = OLS(y, x).fit(cov_type=cov_type)
    assert_allclose(fit.params, np.linalg.solve(x, y))
    assert np.isnan([*fit.bse, *fit.pvalues, fit.scale, fit.fvalue]).all()


def test_nothing_to_estimate_from(y, x):
    with pytest.raises(ValueError, match=r"fewer rows \(4\) than parameters \(5\)"):
        OLS(y[:4], x[:4])
    with pytest.raises(ValueError, match="fewer rows"):
        WLS(y, x, np.arange(len(y)) < 3)
    with pytest.raises(ValueError, match="zero in every row"):
        OLS(y, 0 * x)
    with pytest.raises(ValueError, match="row"):
        OLS(pd.Series(np.nan, range(len(y))), x, missing="drop")
