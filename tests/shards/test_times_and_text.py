"""Parts of times, and casts to text, give in shards the columns of the whole frame."""

import numpy as np
import pandas as pd
import pytest

import hetfast
from support.shards import assert_same

RNG = np.random.default_rng(0)
K = np.repeat([9, 10, 2, 9, 2, 1], 10)
SPANS = pd.to_timedelta(K * 1001, "h")
FRAME = pd.DataFrame({"y": RNG.normal(size=60), "k": K, "du": SPANS})
FRAME["t"] = pd.Timestamp("2020-06-01") + FRAME.du
# Integers in the first part, and floats with gaps in the second.
PARTS = [FRAME[:30], FRAME[30:].apply(lambda c: c.mask(c.index % 7 == 0) if c.name != "y" else c)]


@pytest.fixture(params=["parquet", "dask"])
def parts(request, tmp_path):
    if request.param == "parquet":
        for place, part in enumerate(PARTS):
            part.to_parquet(tmp_path / f"{place}.parquet")
        return hetfast.scan_parquet(tmp_path)
    import dask.dataframe as dd

    return dd.from_map(lambda i: PARTS[i], range(2), meta=FRAME[:0], enforce_metadata=False)


@pytest.mark.parametrize(
    "side",
    [
        "k.astype(str)",
        "C(k.astype('string'))",
        "I(k.astype(dtype=str) == '9.0')",
        "t.dt.year.astype(str)",
        "I(k.fillna(0).astype(int).astype(str) + t.dt.year.astype(str))",
        "du.dt.seconds | k.astype(str).str.slice(0, 3).str.len()",
        "du.dt.days + np.log(du.dt.total_seconds())",
        "center(t.dt.strftime('%m').astype(float))",
        "C(t.dt.date)",
        "C(t.dt.to_period('Q'))",
        "t.dt.to_period(freq='M').astype(str)",
        "C(t.dt.floor('D'))",
        "t.dt.day_name()",
        "t.dt.strftime('%Y%m')",
        "t.dt.isocalendar().week + t.dt.days_in_month",
    ],
)
def test_terms(parts, side):
    whole = pd.concat(PARTS)
    found, expected = (hetfast.ols(f"y ~ {side}", data).fit() for data in (parts, whole))
    assert found.params.index.tolist() == expected.params.index.tolist()
    assert_same(found, expected)


@pytest.mark.parametrize("term", ["t.astype(str)", "du.astype(str)", "center(k).astype(str)"])
def test_text_that_depends_on_other_rows_is_refused(parts, term):
    with pytest.raises(NotImplementedError, match="depends on the other rows"):
        hetfast.ols(f"y ~ {term}", parts).fit()
