"""One messy table, in memory and in shards."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.testing import assert_allclose

import hetfast

CUTS = (0, 0, 700, 701, 1500, 1500, 2400)  # so two shards are empty, and one has a single row


def table(seed=0, n=CUTS[-1]):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=n) + np.linspace(0, 3, n),
            "z": rng.uniform(0.5, 2.0, n),
            "count": rng.integers(1, 5, n).astype(float),
            "w": rng.uniform(0.2, 3.0, n),
            "worker": rng.integers(0, n // 5, n) * 7,
            "firm": [f"f{code}" for code in rng.integers(0, 40, n)],
            "year": rng.integers(2000, 2008, n),
            # The reference level occurs in the last shard alone.
            "region": np.where(np.arange(n) > n - 200, "east", rng.choice(["north", "west"], n)),
        }
    )
    effects = np.sin(frame.worker) + frame.year % 3 + (frame.region == "west")
    frame["y"] = 1 + frame.x - frame.z + effects + np.exp(0.5 * frame.z) * rng.normal(size=n)
    frame["gappy"] = frame.x.pow(2).mask(rng.random(n) < 0.05)
    frame["patchy"] = frame.firm.mask(rng.random(n) < 0.05)
    return frame


def pieces(frame):
    """`count` holds integers in the early pieces and floats in the rest."""
    parts = [frame.iloc[start:stop] for start, stop in pairwise(CUTS)]
    return [
        part.astype({"count": int}) if place < 3 and "count" in part else part
        for place, part in enumerate(parts)
    ]


def as_parquet(frame, folder):
    for place, part in enumerate(pieces(frame)):
        pq.write_table(
            pa.Table.from_pandas(part, preserve_index=False), folder / f"{place}.parquet"
        )
    return hetfast.scan_parquet(folder)


def as_dask(frame):
    import dask.dataframe as dd

    parts = pieces(frame)
    return dd.from_map(lambda place: parts[place], range(len(parts)), meta=frame.iloc[:0])


def assert_same(found, expected, names=("params", "bse", "pvalues", "nobs", "df_resid")):
    for name in names:
        ours, theirs = getattr(found, name), getattr(expected, name)
        if hasattr(theirs, "index"):
            assert ours.index.equals(theirs.index), name
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-300, err_msg=name)
