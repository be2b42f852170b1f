"""Value at risk, forecasts and simulation, at given parameters."""

import numpy as np
import pandas as pd
from arch import arch_model


def main(returns):
    split = returns.index[1800]
    for dist, shape in {"normal": [], "t": [6.0], "skewt": [6.0, -0.2], "ged": [1.3]}.items():
        am = arch_model(returns, o=1, dist=dist)
        res = am.fix([0.01, 0.01, 0.1, 0.05, 0.8, *shape])
        forecasts = res.forecast(start=split, horizon=1)
        q = am.distribution.ppf([0.01, 0.05], res.params[5:])
        risk = -forecasts.mean.values - np.sqrt(forecasts.variance).values * q[None, :]
        risk = pd.DataFrame(risk, columns=["1%", "5%"], index=forecasts.variance.index)
        yield risk, (returns[split:] < -risk["5%"]).sum(), res.loglikelihood, res.std_resid
        yield am.distribution.cdf(res.std_resid, shape), am.distribution.cdf([-1.0], shape)

    yield res.forecast(horizon=10, start=str(split.date()), align="target").residual_variance
    paths = res.forecast(
        horizon=4, method="bootstrap", simulations=50, random_state=np.random.RandomState(1)
    )
    yield paths.variance, np.percentile(paths.simulations.values[-1], [5, 95], axis=0)

    simulated = arch_model(None).simulate([0.0, 0.02, 0.1, 0.85], 250)
    yield simulated.columns, simulated.index, list(simulated.dtypes.astype(str))
