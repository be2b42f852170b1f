"""diagnose() on volatility results: against peers and the papers, and its size."""

import arch
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import hetfast
from hetfast import HetfastWarning, arch_model
from support.advice import reloaded

RETURNS = hetfast.datasets.load("dem_gbp")["ret"]
SIGNS = ["Sign bias", "Negative size bias", "Positive size bias"]


@pytest.mark.parametrize(
    ("spec", "lags", "estimated"),
    [
        ({}, 10, 0),
        ({"mean": "ar", "lags": 2, "o": 1, "dist": "ged"}, 10, 2),
        ({"mean": "har", "lags": [1, 5, 22], "vol": "egarch"}, 44, 3),
    ],
)
def test_each_row_is_that_of_a_peer_or_of_the_paper(spec, lags, estimated):
    fit = arch_model(RETURNS, **spec).fit()
    table, z, e = fit.diagnose(), fit.std_resid.dropna().to_numpy(), fit.resid.dropna().to_numpy()
    assert list(table.columns) == ["statistic", "df", "pvalue"]

    def check(label, statistic, df, pvalue):
        assert_allclose(table.loc[label], [statistic, df, pvalue], rtol=1e-7, err_msg=label)

    box = acorr_ljungbox(z, [lags], model_df=estimated).iloc[0]
    check("Ljung-Box", box.lb_stat, lags - estimated, box.lb_pvalue)
    box = acorr_ljungbox(z**2, [10]).iloc[0]
    check("Ljung-Box (squares)", box.lb_stat, 10, box.lb_pvalue)
    lm = arch.arch_model(z, mean="zero", vol="constant").fit(disp="off").arch_lm_test(10)
    check("ARCH LM", lm.stat, 10, lm.pval)
    normality = stats.jarque_bera(z)
    check("Jarque-Bera", normality.statistic, 2, normality.pvalue)

    fell = (e[:-1] < 0).astype(float)
    news = np.column_stack([fell, fell * e[:-1], (1 - fell) * e[:-1]])
    for label, column in zip(SIGNS, news.T, strict=True):
        one = sm.OLS(z[1:] ** 2, sm.add_constant(column)).fit()
        check(label, one.tvalues[1], one.df_resid, one.pvalues[1])
    joint = (len(z) - 1) * sm.OLS(z[1:] ** 2, sm.add_constant(news)).fit().rsquared
    check("Joint sign bias", joint, 3, stats.chi2.sf(joint, 3))


def test_given_parameters_take_no_degrees_of_freedom_and_units_do_not_matter():
    model = arch_model(RETURNS, mean="ar", lags=2)
    fit = model.fit()
    table, given = fit.diagnose(), model.fix(fit.params).diagnose()
    assert_allclose(given.statistic, table.statistic, rtol=1e-9)
    assert (table.df["Ljung-Box"], given.df["Ljung-Box"]) == (8, 10)
    assert_allclose(arch_model(RETURNS * 1e-6, mean="ar", lags=2).fit().diagnose(), table, 1e-4)


def rejection_rates(simulated, params, fitted, draws):
    pvalues = []
    for seed in range(draws):
        y = arch_model(None, **simulated).simulate(params, 1000, seed=seed)["data"].to_numpy()
        pvalues.append(arch_model(y, **fitted).fit(show_warning=False).diagnose().pvalue < 0.05)
    return sum(pvalues) / draws


def test_a_true_model_is_rejected_about_as_often_as_the_level_or_less():
    spec = {"mean": "ar", "lags": 2}
    rates = rejection_rates(spec, [0, 0.4, 0.2, 0.05, 0.1, 0.85], spec, 400)
    # Three standard errors above 5%. Estimating the variance makes the tests of it conservative.
    assert rates.between(0.01, 0.083).all(), rates
    assert rates["Ljung-Box"] > 0.03


def test_each_fault_is_found_by_its_own_test():
    truth = {"mean": "ar", "lags": 1, "o": 1, "dist": "t"}
    rates = rejection_rates(truth, [0, 0.2, 0.2, 0.0, 0.5, 0.55, 8], {"vol": "constant"}, 20)
    found = ["Ljung-Box", "Ljung-Box (squares)", "ARCH LM", "Negative size bias", "Joint sign bias"]
    assert (rates[[*found, "Jarque-Bera"]] >= 0.9).all(), rates


def test_what_cannot_be_tested_is_nan_with_the_reason(tmp_path):
    with pytest.warns(HetfastWarning, match="fewer than 10 dates"):
        assert arch_model(RETURNS[:8]).fix([0, 0.1, 0.1, 0.8]).diagnose().pvalue.isna().all()
    with pytest.warns(HetfastWarning, match="all have one sign"):
        table = arch_model(RETURNS.abs() + 1, mean="zero").fix([0.1, 0.1, 0.8]).diagnose()
    assert list(table.index[table.pvalue.isna()]) == SIGNS[:2]
    with pytest.raises(ValueError, match=r"diagnose\(\) needs the rows.*apply"):
        reloaded(arch_model(RETURNS).fit(), tmp_path).diagnose()
