"""A consumption function with serially correlated errors."""

import numpy as np
import statsmodels.api as sm
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch


def main(macro):
    growth = 100 * np.log(macro[["consumption", "dpi"]]).diff()
    X = sm.add_constant(growth[["dpi"]].assign(lag=growth["dpi"].shift()))
    fit = sm.OLS(growth["consumption"], X, missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": 4}
    )
    yield fit.params, fit.tvalues, fit.fvalue, fit.wald_test("dpi + lag = 1", scalar=True).pvalue
    yield acorr_ljungbox(fit.resid, lags=[4, 8]), het_arch(fit.resid, nlags=4)[:]
    yield sm.stats.stattools.durbin_watson(fit.resid), sm.stats.acorr_ljungbox(fit.resid**2, 2)

    model = sm.GLSAR(fit.model.endog, fit.model.exog, rho=1)
    cochrane_orcutt = model.iterative_fit(maxiter=4)
    yield model.rho, cochrane_orcutt.params, cochrane_orcutt.bse
