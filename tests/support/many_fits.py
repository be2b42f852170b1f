"""Data and checks for arch_batch and arch_rolling."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import hetfast


def garch_panel(dates, series):
    """Daily GARCH(1,1) series with t errors, named s0, s1, ..."""
    shocks = np.random.default_rng(0).standard_t(8, (dates, series)) * 0.75**0.5
    variance = np.ones(series)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.1 + 0.15 * row**2 + 0.75 * variance
    return pd.DataFrame(shocks + 0.05, pd.date_range("2020-01-01", periods=dates)).add_prefix("s")


def assert_row_is(many, label, single):
    assert list(many.params.columns) == list(single.params.index)
    assert many.converged[label] == single.converged
    assert_allclose(many.loglikelihood[label], single.loglikelihood, rtol=1e-11)
    assert_allclose(many.params.loc[label], single.params, rtol=1e-5, atol=1e-7)
    assert_allclose(many.std_err.loc[label], single.std_err, rtol=1e-4)


@contextmanager
def on_threads(count):
    before = hetfast.get_num_threads()
    hetfast.set_num_threads(count)
    try:
        yield
    finally:
        hetfast.set_num_threads(before)
