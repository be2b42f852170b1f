"""The data and contenders of the rows on regressions by group: coefficients and errors."""

import numpy as np
import pandas as pd

import hetfast
from benchmarks.contenders import Contender

REGRESSORS = ["x0", "x1", "x2", "x3"]
FORMULA = f"y ~ {' + '.join(REGRESSORS)}"
TRUTH = np.array([0.0, 1.0, 1.0, 1.0, 1.0])


def groups_of(n, size, shuffled):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.normal(size=n) for name in REGRESSORS})
    frame["y"] = frame.sum(axis=1) + rng.normal(size=n)
    frame["g"] = (rng.permutation(n) if shuffled else np.arange(n)) // size
    return (frame,)


def ours(cov_type="nonrobust", name="hetfast", prepare=lambda frame: (frame,)):
    def run(frame):
        results = hetfast.ols_batch(FORMULA, frame, by="g", cov_type=cov_type)
        return results.params.to_numpy(), results.bse.to_numpy()

    return Contender(name, run, prepare)


def _as_polars(frame):
    import polars as pl

    return (pl.DataFrame({name: column.to_numpy() for name, column in frame.items()}),)


def _polars_ds(frame):
    import polars_ds

    report = polars_ds.lin_reg_report(*REGRESSORS, target="y", add_bias=True).alias("report")
    table = frame.group_by("g").agg(report).sort("g").explode("report").unnest("report")
    # Its constant comes last.
    return [np.roll(table[c].to_numpy().reshape(-1, 5), 1, axis=1) for c in ("beta", "std_err")]


def same_estimates(ours, peer, *_):
    np.testing.assert_allclose(ours, peer, rtol=1e-8, atol=1e-10)


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.mean(np.abs(params - TRUTH) < 5 * errors) > 0.99


OURS, HC1 = ours(), ours("HC1")
CLASSICAL = ours(name="classical errors")
TENTH_OF_ROWS = ours(name="a tenth of the rows", prepare=lambda f: (f[f.g <= f.g.max() // 10],))
TENTH_OF_GROUPS = ours(name="a tenth of the groups", prepare=lambda f: (f.assign(g=f.g // 10),))
TWO_GROUPS = ours(prepare=lambda f: (f.assign(g=f.g * 2 // (f.g.max() + 1)),))
SMALL_GROUPS = ours(name="groups of 200")
POLARS_DS = Contender("polars-ds", _polars_ds, _as_polars, needs="polars_ds")
