"""Absorbed effects with clustered errors from Parquet files, against hdfe-stream."""

from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

pytest.importorskip("pyarrow", reason="pyarrow is not installed: pip install pyarrow")
hdfe_stream = pytest.importorskip("hdfe_stream", reason="pip install hdfe-stream")

ROWS, FEWEST_ROWS, FILES, YEARS, TURNS = 2_000_000, 20_000, 4, 10, 3
REGRESSORS = ["x0", "x1", "x2", "x3"]
FORMULA = f"y ~ {' + '.join(REGRESSORS)} | worker + firm"


def write_panel(folder, rows):
    """Workers who draw one of the firms afresh each year."""
    rng, workers = np.random.default_rng(0), rows // YEARS
    worker = np.repeat(np.arange(workers), YEARS)
    firm = rng.integers(0, workers // 23, len(worker))
    effect = rng.normal(size=workers)[worker] + rng.normal(size=workers // 23)[firm]
    x = rng.normal(size=(len(worker), len(REGRESSORS))) + effect[:, None] / 2
    y = x.sum(axis=1) + effect + np.exp(x[:, 0] / 4) * rng.normal(size=len(worker))
    frame = pd.DataFrame(x, columns=REGRESSORS).assign(y=y, worker=worker, firm=firm)
    for number, part in enumerate(np.array_split(frame.index, FILES)):
        frame.loc[part].to_parquet(folder / f"{number}.parquet", index=False)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from the peer's formula parser
def test_absorbed_effects_from_parquet(scale, tmp_path, scoreboard):
    write_panel(tmp_path, max(int(ROWS * scale), FEWEST_ROWS))
    files = str(tmp_path / "*.parquet")

    def ours():
        model = hetfast.ols(FORMULA, hetfast.scan_parquet(files))
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": "worker"})
        return fit.params[REGRESSORS], fit.bse[REGRESSORS]

    def theirs():
        fit = hdfe_stream.feols_stream(
            FORMULA, files, tmp_path / "work", {"CRV1": "worker"}, fe_dof="pyfixest"
        )
        return fit.beta, fit.se

    assert_allclose(ours(), theirs(), rtol=1e-6)  # which also compiles the peer's kernels
    seconds = {ours: [], theirs: []}
    for _ in range(TURNS):
        for fit, times in seconds.items():
            start = perf_counter()
            fit()
            times.append(perf_counter() - start)
    own, peer = map(median, seconds.values())
    scoreboard.add_times("parquet_absorbed", "n=2M, k=4, 2 factors", own, "hdfe-stream", peer)
