"""Fit GARCH models, check their residuals, and re-estimate as the sample grows."""

import pandas as pd
from arch import arch_model

TOLERANCE = 5e-3  # arch's optimiser stops early, and its errors come from finite differences


def main(returns):
    am = arch_model(returns, vol="GARCH", p=1, q=1)
    res = am.fit(update_freq=5, disp="off")
    print(res.summary())
    yield res.params, res.std_err, res.loglikelihood, res.aic, res.bic, res.nobs
    yield res.conditional_volatility * 252**0.5, res.std_resid.std(), res.convergence_flag
    yield res.model.volatility.name, res.model.volatility.p, res.model.distribution.name
    yield res.arch_lm_test(lags=5, standardized=True).stat

    gjr = arch_model(returns, mean="AR", lags=1, o=1, dist="ged").fit(disp="off")
    yield gjr.loglikelihood, gjr.params.index, gjr.forecast(horizon=5).variance

    forecasts = {}
    for i in range(3):
        res = am.fit(first_obs=i, last_obs=1500 + i, disp="off")
        variance = res.forecast(horizon=3, reindex=True).variance.iloc[1500 + i - 1]
        forecasts[variance.name] = variance
    yield pd.DataFrame(forecasts).T
