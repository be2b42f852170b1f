"""A frame gives the same fit and predictions, however it is held."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast
from support.families import clustered
from support.holders import HOLDERS, IN_MEMORY, held_as

N = 160
START = pd.Timestamp("2024-03-09 20:00", tz="America/New_York")
NAMES = {"DAY": dt.date(2021, 1, 1)}
# How to make a column from codes 0 to 3, its type, and a term that reads it.
KINDS = {
    "zoned": (lambda k: START + pd.Timedelta(hours=11 * k), None, "I(v.dt.hour >= 18)"),
    "date": (lambda k: dt.date(2020 + k, 1, 1), object, "I(v == DAY)"),
    "period": (lambda k: pd.Period("2020Q3") + k, "period[Q]", "I(v.dt.year > 2020)"),
    "duration": (lambda k: pd.Timedelta(days=k), None, "I(v > v - v)"),
    "time": (lambda k: dt.time(k), object, "v.isna()"),
    "decimal": (lambda k: Decimal(f"1.{k + 11}"), object, "I(v == 1.14) + np.log(v)"),
    "decimal id": (lambda k: Decimal(10**24 + k), object, "I(v % 2)"),
    "large": (lambda k: 2**62 + k, "Int64", "I(v > 2**62 + 1)"),
    "unsigned": (lambda k: 2**63 - 2 + k, "UInt64", "C(v % 3)"),
    "small": (lambda k: 40 * k, "Int8", "I(v > 50) + I(v * v)"),
    "flag": (lambda k: k > 1, "boolean", "I(v & (x > 0))"),
    "text": (lambda k: ["0", "1", "2", "3+"][k], None, "v"),
}


def random_frame(kind, seed):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    make, dtype, _ = KINDS[kind]
    codes = rng.integers(0, 4, N)
    codes[:3] = 0  # so the first shard has one level, of the narrowest type
    gaps = (rng.random(N) < 0.1 * (seed % 2)) & (np.arange(N) > 2)
    values = [None if gap else make(int(k)) for k, gap in zip(codes, gaps, strict=True)]
    x = rng.normal(size=N)
    frame = pd.DataFrame({"x": x, "y": x + codes + rng.normal(size=N), "h": rng.integers(0, 2, N)})
    plain = np.minimum(codes, 2) // 2 if kind == "flag" else codes
    return frame.assign(v=pd.Series(values, dtype=dtype), k=np.where(gaps, np.nan, plain))


@pytest.fixture(autouse=True)
def one_thread_of_dask():
    import dask

    with dask.config.set(scheduler="sync"):
        yield


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_every_holder_gives_the_same_fit_and_predictions(kind, seed, tmp_path):
    frame = random_frame(kind, seed)
    held = {holder: held_as(holder, frame, tmp_path) for holder in HOLDERS}
    term = "x + " + KINDS[kind][2] if kind != "time" else "x"
    # As labels, the column must act as its plain codes do.
    for side, plain in [("x + C(v)", "x + C(k)"), ("x | v^h", "x | k^h"), (term, term)]:
        reference = hetfast.ols(f"y ~ {plain}", frame, eval_env=NAMES).fit(**clustered("k"))
        expected = reference.predict(frame)
        for holder, data in held.items():
            fit = hetfast.ols(f"y ~ {side}", data, eval_env=NAMES).fit(**clustered("v"))
            where = f"{side} on {holder}"
            assert (fit.nobs, fit.n_groups) == (reference.nobs, reference.n_groups), where
            assert_allclose(fit.params, reference.params, rtol=1e-8, err_msg=where)
            assert_allclose(fit.bse["x"], reference.bse["x"], rtol=1e-8, err_msg=where)
            fit.save(tmp_path / "_fit.json")
            loaded = hetfast.load(tmp_path / "_fit.json", trusted=True)
            assert_allclose(loaded.predict(frame), expected, rtol=1e-8, err_msg=where)
            for new in IN_MEMORY[1:]:
                found = fit.predict(held[new])
                assert_allclose(found, expected, rtol=1e-8, err_msg=f"{where}, for {new}")


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_comparison_with_a_nullable_gap_is_missing(holder, tmp_path):
    frame = random_frame("small", 1)
    fit = hetfast.ols("y ~ x + I(v > 50)", held_as(holder, frame, tmp_path)).fit()
    assert_allclose(fit.params, smf.ols("y ~ x + I(k > 1)", frame.dropna()).fit().params)


@pytest.mark.parametrize("dtype", ["Float64", "string", "double[pyarrow]"])
@pytest.mark.parametrize("holder", ["pandas", "pyarrow", "parquet"])
def test_other_nullable_types_keep_their_gaps(holder, dtype, tmp_path):
    frame = random_frame("small", 1)
    data = held_as(holder, frame.assign(v=frame.k.astype(dtype)), tmp_path)
    term = "I(v > '1.0')" if dtype == "string" else "I(v > 1)"
    assert hetfast.ols(f"y ~ {term}", data).fit().nobs == frame.k.count()


@pytest.mark.parametrize("term", ["I(v > 1)", "C(v > 1)", "C(v != 1)", "C(v)"])
def test_arrow_integers_without_a_note_have_the_gaps_that_pandas_reads(term, tmp_path):
    frame = random_frame("small", 1)
    table = pa.table({"y": frame.y, "v": pa.array(frame.k, pa.int64())})
    pq.write_table(table, tmp_path / "a.parquet")
    expected = smf.ols(f"y ~ {term}", table.to_pandas()).fit().params
    for data in (table, hetfast.scan_parquet(tmp_path)):
        assert_allclose(hetfast.ols(f"y ~ {term}", data).fit().params, expected)


@pytest.mark.parametrize("holder", ["pyarrow", "chunks", "polars", "parquet"])
def test_bands_from_cut_are_categories(holder, tmp_path):
    frame = random_frame("small", 1)[["y", "k"]]
    frame["band"] = pd.cut(frame.k, [-1, 0, 2, 10, 20])
    expected = hetfast.ols("y ~ band", frame).fit()
    if holder == "chunks":
        data = pa.concat_tables([pa.table(frame[:9]), pa.table(frame[9:])])
    elif holder == "parquet":  # pandas cannot write a categorical of intervals
        data = held_as(holder, frame.astype({"band": "interval[float64]"}), tmp_path)
    else:
        data = held_as(holder, frame, tmp_path)
    fit = hetfast.ols("y ~ band", data).fit()
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.predict(frame), expected.predict(frame))


def test_a_categorical_of_periods_keeps_them_in_arrow():
    frame = random_frame("period", 1).astype({"v": "category"})
    found, expected = (hetfast.ols("y ~ v", d).fit().params for d in (pa.table(frame), frame))
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize("term", ["np.where(v > 50, 1, 0)", "I((v > 50).astype(int))"])
def test_code_that_cannot_take_a_nullable_gap_sees_nan(term):
    frame = random_frame("small", 1)
    expected = smf.ols("y ~ I(k > 1)", frame).fit().params
    assert_allclose(hetfast.ols(f"y ~ {term}", frame).fit().params, expected)


def test_a_key_of_arrow_integers_with_gaps_is_compared_exactly():
    v = [None, 1, 2, 3] * 3
    table = pa.table({"y": np.arange(12.0), "v": v, "h": range(12)})
    expected = [a is not None and (a * 10**17 + h) % 3 == 1 for h, a in enumerate(v)]
    assert_allclose(hetfast.ols("y ~ I((v * 10**17 + h) % 3 == 1)", table).exog[:, 1], expected)


def test_a_zone_is_kept_in_a_column_of_groups():
    frame = random_frame("zoned", 0)
    for column in (pl.from_pandas(frame.v), pa.array(frame.v)):
        fit = hetfast.OLS(frame.y.to_numpy(), frame.x.to_numpy(), absorb=column).fit()
        (effects,) = fit.fixed_effects.values()
        assert effects.index.tolist() == sorted(frame.v.unique())


def test_periods_are_read_by_a_process_that_has_not_written_any(tmp_path):
    random_frame("period", 0).to_parquet(tmp_path / "a.parquet")
    script = """if True:
        import sys, hetfast, pyarrow.parquet as pq
        table = pq.read_table(sys.argv[1])
        for data in (hetfast.scan_parquet(sys.argv[1]), table):
            print(*hetfast.ols("y ~ C(v.dt.year)", data).fit().params.index)"""
    command = [sys.executable, "-c", script, tmp_path / "a.parquet"]
    printed = subprocess.run(command, capture_output=True, text=True, check=False)
    assert printed.stdout.count("[T.2021]") == 2, printed.stderr


def test_int96_dates_do_not_wrap_round(tmp_path):
    frame = random_frame("small", 0)
    ends = pa.array([dt.datetime([1, 1600, 2020, 9999][int(k)], 12, 31) for k in frame.k])
    table = pa.table({"y": frame.y, "end": ends})
    pq.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=True, store_schema=False)
    fit = hetfast.ols("y ~ 0 + C(end.dt.year)", hetfast.scan_parquet(tmp_path)).fit()
    assert [name[15:-1] for name in fit.params.index] == ["1", "1600", "2020", "9999"]


@pytest.mark.parametrize(
    ("codes", "levels"),
    [
        (["01", "1", "02", "002"], ["002", "01", "02", "1"]),
        (["01", "02", "10", "11"], [1, 2, 10, 11]),
    ],
)
def test_partition_values_never_merge(codes, levels, tmp_path):
    frame = random_frame("small", 0)
    frame.assign(v=np.take(codes, frame.k.astype(int))).to_parquet(tmp_path, partition_cols="v")
    fit = hetfast.ols("y ~ x | v", hetfast.scan_parquet(tmp_path)).fit()
    assert fit.fixed_effects["v"].index.tolist() == levels


def test_a_dask_frame_may_be_categorized_and_indexed():
    import dask.dataframe as dd

    frame = random_frame("text", 0).assign(id=np.arange(N) // 8)
    data = dd.from_pandas(frame.set_index("id"), 3).categorize("v")
    for formula in ("y ~ x + v", "y ~ x + id | v", "y ~ x | id"):
        fits = [hetfast.ols(formula, d).fit(**clustered("id")) for d in (data, frame)]
        assert_allclose(fits[0].bse["x"], fits[1].bse["x"], rtol=1e-9)
