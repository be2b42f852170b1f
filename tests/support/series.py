"""Regressions with autoregressive errors."""

import numpy as np
from scipy.signal import lfilter


def ar_regression(rho=(0.6,), nobs=120, seed=0):
    rng = np.random.default_rng(seed)
    exog = np.column_stack([rng.normal(size=nobs), np.ones(nobs), np.linspace(3, 5, nobs)])
    errors = lfilter([1.0], [1.0, *-np.array(rho)], rng.normal(size=nobs))
    return exog @ [1.0, 2.0, -3.0] + errors, exog
