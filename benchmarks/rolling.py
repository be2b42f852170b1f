"""The contenders of the rolling rows: from a frame to every full window's estimates."""

from functools import lru_cache

import numpy as np
import pandas as pd

import hetfast
from benchmarks.contenders import Contender

WINDOW = 252
_NAMES = ["x0", "x1", "x2", "x3"]
_FORMULA = "y ~ x0 + x1 + x2 + x3"


@lru_cache(maxsize=2)
def series(n: int) -> tuple[pd.DataFrame]:
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=n) for name in _NAMES}
    columns["y"] = 1 + columns["x0"] - 0.5 * columns["x2"] + rng.normal(size=n)
    return (pd.DataFrame(columns),)


def ours(cov_type="nonrobust", window=WINDOW):
    def run(frame):
        size = min(window, len(frame))
        results = hetfast.ols_rolling(_FORMULA, frame, size, cov_type=cov_type)
        return results.params, results.bse

    return Contender("hetfast" if window == WINDOW else f"a window of {window:,}", run)


def _as_polars(frame):
    import polars as pl

    return (pl.DataFrame({name: frame[name].to_numpy() for name in frame}),)


def _polars_ds(frame):
    import polars_ds

    fits = polars_ds.rolling_lin_reg(*_NAMES, target="y", window_size=WINDOW, add_bias=True)
    return frame.select(fits.alias("fits"))


def _statsmodels(frame):
    from statsmodels.regression.rolling import RollingOLS

    results = RollingOLS.from_formula(_FORMULA, frame, WINDOW).fit()
    return results.params, results.bse


POLARS_DS = Contender("polars-ds", _polars_ds, _as_polars, needs="polars_ds")
STATSMODELS = Contender("statsmodels", _statsmodels, needs="statsmodels")
TENTH = Contender("a tenth of the rows", ours().run, lambda f: series(max(len(f) // 10, WINDOW)))


def same_coefficients(ours, peer, *_):
    theirs = peer["fits"].struct.field("coeffs")[WINDOW - 1 :].list.to_array(5).to_numpy()
    np.testing.assert_allclose(ours[0][WINDOW - 1 :], np.roll(theirs, 1, axis=1), atol=1e-7)


def same_estimates(ours, peer, *_):
    np.testing.assert_allclose(ours, peer, rtol=1e-8, atol=1e-10)


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert (abs(params.iloc[-1] - [1, 1, 0, -0.5, 0]) < 5 * errors.iloc[-1]).all()
