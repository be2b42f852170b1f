"""A formula means on shards what it does in memory, or is refused by name."""

import numpy as np
import pandas as pd
import pytest
from numpy import log1p
from numpy.testing import assert_allclose

import hetfast
from support.shards import as_dask, as_parquet, assert_same, pieces

CUT, ORDER = 1.2, ["west", "north", "east"]
NAMES = {
    "CUT": CUT,
    "ORDER": ORDER,
    "log1p": log1p,
    "np": np,
    "xp": np,
    "BY_ROW": pd.Series(np.arange(2400.0)),
    "KIND": pd.CategoricalDtype(),
    "own": lambda v: v - v.mean(),
}


@pytest.mark.parametrize(
    "side",
    [
        "region * x + C(year, Sum)",
        "0 + patchy + gappy",
        "i(year, gappy, ref=[2001, 2003]) + i(region) + i(count, x > CUT, keep=range(1, 3))",
        "i(year, patchy) + i(region, center(z))",
        "i(region, C(count), ref='west', ref2=1) + x",
        "C(count) + C(region, Treatment('west')):z",
        "C(region, levels=ORDER) + C(year // 3, Poly) + I(x > CUT)",
        "center(gappy) + standardize(z) + I(center(x) ** 2) + scale(center(w) * z, ddof=1)",
        "standardize(x, center=False) + standardize(z, center=1.0) + standardize(w, rescale=False)",
        "xp.log(z) + log1p(w) + np.where(x > 0, x, z) + x.clip(0, 1) + year.isin([2001, 2004])",
        "gappy.fillna(value=z) + x.clip(upper=CUT) + w.astype(int) + count.replace({1: 7})",
    ],
)
def test_terms(shards, frame, side):
    found, expected = (
        hetfast.ols(f"y ~ {side}", data, eval_env=NAMES).fit() for data in (shards, frame)
    )
    assert_same(found, expected)
    new = frame.iloc[::97]
    assert_allclose(found.predict(new), expected.predict(new), rtol=1e-9)


@pytest.mark.parametrize(
    ("term", "named"),
    [
        ("I(x - x.mean())", r"x\.mean"),
        ("x.shift(1)", r"x\.shift"),
        ("C(year.dt.to_period())", "to_period"),
        ("C(year.dt.floor('h', ambiguous='infer'))", "floor"),
        ("year.astype(KIND)", r"year\.astype\(KIND\)"),
        ("count.replace(1)", r"count\.replace\(1\)"),
        ("gappy.fillna(value=BY_ROW)", "BY_ROW"),
        ("x.where(x > 0, other=BY_ROW)", "BY_ROW"),
        ("x.clip(upper=BY_ROW)", "BY_ROW"),
        ("np.cumsum(x)", r"np\.cumsum"),
        ("bs(x, df=4)", "bs"),
        ("own(x)", "own"),
        ("C(np.where(x > 0, count, 'a'))", "np.where"),
        ("year.isin(worker)", "worker"),
        ("I(x * ORDER)", "ORDER"),
        ("gappy.fillna(0, limit=3)", "fillna"),
        ("I(x[::-1])", r"x\[::-1\]"),
    ],
)
def test_terms_that_look_at_other_rows_are_refused(scan, term, named):
    with pytest.raises(NotImplementedError, match=f"in shards, because .*{named}"):
        hetfast.ols(f"y ~ z + {term}", scan, eval_env=NAMES)


def test_a_level_of_incomplete_rows_alone_gets_no_column(frame, tmp_path):
    frame = frame.assign(gappy=frame.gappy.mask(frame.region == "east"))
    for data in (as_parquet(frame, tmp_path), as_dask(frame)):
        assert_same(*(hetfast.ols("y ~ gappy + region", d).fit() for d in (data, frame)))


def test_categoricals_keep_their_order_and_a_shard_may_lack_every_label(frame, tmp_path):
    frame = frame.assign(
        region=pd.Categorical(frame.region, ["west", "unused", "east", "north"]),
        patchy=frame.patchy.mask(frame.index < 701),
    )
    for data in (as_parquet(frame, tmp_path), as_dask(frame)):
        assert_same(*(hetfast.ols("y ~ x + region + patchy", d).fit() for d in (data, frame)))
        found, expected = (hetfast.ols("y ~ x | region", d).fit() for d in (data, frame))
        assert found.fixed_effects["region"].index.equals(expected.fixed_effects["region"].index)


def test_bad_values_are_placed_in_their_file(frame, tmp_path):
    scan = as_parquet(frame.assign(z=frame.z.mask(frame.index == 1503, np.inf)), tmp_path)
    with pytest.raises(ValueError, match=r"infinite.*'z' at row 3 of the file .*5\.parquet"):
        hetfast.ols("y ~ z", scan).fit()
    with pytest.raises(ValueError, match=r"missing value.*'gappy' at row \d+ of the file"):
        hetfast.ols("y ~ gappy", scan, missing="raise").fit()
    with pytest.raises(ValueError, match=r"missing value.*'patchy' at row \d+ of the file"):
        hetfast.ols("y ~ x", scan, missing="raise").fit("qr", "cluster", {"groups": "patchy"})
    with pytest.raises(ValueError, match=r"'regoin'.*Did you mean 'region'"):
        hetfast.ols("y ~ regoin", scan)


def test_numbers_in_one_partition_and_text_in_another(frame):
    import dask.dataframe as dd

    parts = pieces(frame)
    parts[3] = parts[3].assign(region=1.0)
    data = dd.from_map(
        lambda i: parts[i], range(len(parts)), meta=frame[:0], enforce_metadata=False
    )
    with pytest.raises(ValueError, match=r"region.*partition 3"):
        hetfast.ols("y ~ region", data).fit()


def test_per_row_arguments_must_be_columns(frame):
    data = as_dask(frame)
    assert_same(*(hetfast.wls("y ~ x", d, weights=d["w"]).fit() for d in (data, frame)))
    for weights in (frame.w, 1 / data["w"]):
        with pytest.raises(ValueError, match="weights must be the name of a column"):
            hetfast.wls("y ~ x", data, weights=weights)
    with pytest.raises(NotImplementedError, match="subset"):
        hetfast.ols("y ~ x", data, subset=frame.x > 0)


@pytest.mark.parametrize(
    "side", ["I(a == b) + I(a & b)", "I(a + b) + I(~a)", "I(patchy > 'f2') + a"]
)
def test_nullable_types_of_pandas_survive_parquet(frame, tmp_path, side):
    frame = frame.assign(
        a=(frame.x > 1).astype("boolean").mask(frame.gappy.isna()),
        b=(frame.z > 1).astype("boolean").mask(frame.w < 0.4),
        patchy=frame.patchy.astype("string"),
    )
    scan = as_parquet(frame, tmp_path)
    assert_same(*(hetfast.ols(f"y ~ {side} | region", d).fit() for d in (scan, frame)))
