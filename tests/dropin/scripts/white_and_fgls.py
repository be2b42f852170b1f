"""Detect heteroscedasticity in arrays and frames, then correct for it by hand."""

import numpy as np
import statsmodels.api as sm
import statsmodels.stats.api as sms
from statsmodels.stats.diagnostic import het_breuschpagan, het_white
from statsmodels.stats.stattools import durbin_watson, jarque_bera


def main(cards):
    y = cards["expenditure"]
    X = sm.add_constant(cards[["age", "owner", "income"]])
    ols = sm.OLS(y, X).fit()
    print(ols.summary())
    yield ols.params, ols.bse, ols.pvalues, ols.conf_int(), ols.rsquared, ols.HC3_se
    yield dict(zip(["LM", "p", "F", "F p"], het_white(ols.resid, ols.model.exog), strict=True))
    yield het_breuschpagan(ols.resid, X), sm.stats.het_breuschpagan(ols.resid, X, robust=False)
    yield sms.het_goldfeldquandt(y, X)[:2], sm.stats.diagnostic.het_white(ols.resid, X)
    yield durbin_watson(ols.resid), jarque_bera(ols.resid), sms.jarque_bera(ols.resid)

    variance = sm.OLS(np.log(ols.resid**2), X).fit()
    h = np.exp(variance.fittedvalues)
    wls = sm.WLS(y, X, weights=1 / h).fit()
    yield wls.params, wls.bse, wls.wresid, wls.aic, wls.model.weights
    yield sm.GLS(y, X, sigma=np.diag(h)).fit().params
    yield sm.OLS(y / np.sqrt(h), X.div(np.sqrt(h), axis=0)).fit().bse

    arrays = sm.regression.linear_model.OLS(y.values, sm.tools.add_constant(cards.income.values))
    robust = arrays.fit().get_robustcov_results("HC1")
    yield robust.bse, robust.conf_int(0.1), robust.cov_params(), robust.predict([[1, 2.5]])
    yield arrays.data.xnames, arrays.data.ynames, arrays.data.row_labels, arrays.data.orig_exog
    yield ols.model.data.orig_endog, ols.model.data.orig_exog, ols.model.data.const_idx
