"""Filters, filesystems, Arrow datasets and many small files, against statsmodels in memory."""

import time

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
import statsmodels.formula.api as smf
from pyarrow import csv, fs

import hetfast
from hetfast.shards import _dataset, _parquet_file
from support.shards import assert_same

FORMULA = "y ~ x + gappy + region"


def check(data, rows, formula=FORMULA):
    found, expected = (
        ols(formula, d).fit(cov_type="HC1") for ols, d in [(hetfast.ols, data), (smf.ols, rows)]
    )
    np.testing.assert_allclose(found.params[expected.params.index], expected.params, rtol=1e-9)
    np.testing.assert_allclose(found.bse[expected.params.index], expected.bse, rtol=1e-9)
    assert found.nobs == expected.nobs


@pytest.fixture(scope="module")
def hive(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hive")
    frame.to_parquet(folder, partition_cols=["year"])
    return folder


@pytest.mark.parametrize(
    ("filters", "query", "shards"),
    [
        ([("year", ">=", 2005), ("z", "<", 1.5)], "year >= 2005 and z < 1.5", 3),
        ([[("year", "==", 2001)], [("firm", "in", ["f1"])]], "year == 2001 or firm == 'f1'", 8),
        (ds.field("x") > ds.field("z"), "x > z", 8),
        ([("gappy", ">", 1)], "gappy > 1", 8),
        ((ds.field("year") != 2000) | (ds.field("x") > 99), "year != 2000", 8),
    ],
)
def test_filters(frame, hive, filters, query, shards):
    data = hetfast.scan_parquet(hive, filters=filters)
    assert len(data._places) == shards
    assert "filtered" in repr(data)
    check(data, frame.query(query))
    check(data, frame.query(query), "y ~ x")


@pytest.mark.parametrize(
    "filters",
    [
        "x > 1",
        [],
        [("no", "==", 1)],
        [("x", "~", 1)],
        [("firm", ">", 1)],
        ds.field("x"),
        ds.field(0) > 1,
        3,
    ],
)
def test_bad_filters(hive, filters):
    with pytest.raises(ValueError, match="filters"):
        hetfast.scan_parquet(hive, filters=filters)


@pytest.mark.parametrize("column", ["year", "x"])
def test_filters_that_keep_nothing(hive, column):
    with pytest.raises(ValueError, match="no rows"):
        hetfast.ols("y ~ x", hetfast.scan_parquet(hive, filters=[(column, ">", 9999)])).fit()


@pytest.mark.parametrize("path", ["", "/year=*", "/**/*.parquet"])
def test_a_pyarrow_filesystem(frame, hive, path):
    system = fs.SubTreeFileSystem(str(hive.parent), fs.LocalFileSystem())
    data = hetfast.scan_parquet(hive.name + path, filesystem=system, filters=[("year", "<", 2004)])
    check(data, frame[frame.year < 2004], "y ~ x + C(year)")


def test_a_filesystem_in_memory(frame, request):
    system = fsspec.filesystem("memory")
    request.addfinalizer(lambda: system.rm("/lake", recursive=True))
    system.pipe({"/lake/a": frame[:999].to_parquet(), "/lake/b": frame[999:].to_parquet()})
    system.pipe("/lake/_SUCCESS", b"junk")
    data = hetfast.scan_parquet("lake", filesystem=system)
    check(data, frame)
    system.pipe("/lake/b", frame[2000:].to_parquet())
    with pytest.raises(ValueError, match=r"data changed.*lake/b"):
        check(data, frame)
    for path, message in [("lake/c*", "no data files"), ("memory://lake", "path within")]:
        with pytest.raises(ValueError, match=message):
            hetfast.scan_parquet(path, filesystem=system)
    with pytest.raises(ValueError, match="filesystem must be"):
        hetfast.scan_parquet("lake", filesystem="memory")
    system.pipe("/lake/_delta_log/0.json", b"{}")
    with pytest.raises(ValueError, match="Delta Lake"):
        hetfast.scan_parquet("/lake/*", filesystem=system)


def test_datasets(frame, hive, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_ROWS", 700)
    frame.to_csv(tmp_path / "a.csv", index=False)
    files = ds.dataset(hive, partitioning="hive")
    for data in (files, ds.dataset(tmp_path, format="csv"), ds.dataset(pa.table(frame))):
        check(data, frame)
    check(files.filter(ds.field("z") > 1), frame[frame.z > 1], "y ~ x + year")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    assert_same(*(hetfast.ols("y ~ x | year", data).fit(**options) for data in (files, frame)))
    by_year = (hetfast.ols_batch("y ~ x", data, by="year").params for data in (files, frame))
    np.testing.assert_allclose(*by_year, rtol=1e-9)
    with pytest.raises(ValueError, match="lies in shards"):
        hetfast.ols("y ~ x", frame).fit().predict(files)
    with pytest.raises(ValueError, match="no rows"):
        hetfast.ols("y ~ x", files.filter(ds.field("z") > 9)).fit()


@pytest.mark.parametrize("change", [lambda f: f[1:], lambda f: pd.concat([f, f]), lambda f: f + 1])
def test_a_dataset_that_changes(frame, tmp_path, change):
    frame[["y", "x"]].to_csv(tmp_path / "a.csv", index=False)
    fit = hetfast.ols("y ~ x", ds.dataset(tmp_path, format="csv")).fit()
    change(frame[["y", "x"]]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match="changed between passes"):
        fit.get_robustcov_results("HC1")


def test_csv_options_and_folders(frame, tmp_path):
    for year, part in frame.groupby("year"):
        (tmp_path / f"year={year}").mkdir()
        path = tmp_path / f"year={year}" / "a.csv.gz"
        part.drop(columns="year").to_csv(path, sep=";", na_rep="?", decimal=",", index=False)
    convert = csv.ConvertOptions(null_values=["?"], decimal_point=",")
    form = ds.CsvFileFormat(csv.ParseOptions(delimiter=";"), convert_options=convert)
    data = ds.dataset(tmp_path, format=form, partitioning="hive")
    check(data, frame, FORMULA + " + year")
    check(data.filter(ds.field("year") > 2003), frame[frame.year > 2003])


@pytest.mark.slow
@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_a_dataset_is_streamed(tmp_path, monkeypatch, form):
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_ROWS", 50_000)
    rows = 20_000_000
    if form == "csv":
        (tmp_path / "a").write_bytes(b"x\n" + b"1234567\n" * rows)
    else:
        pq.write_table(pa.table({"x": np.arange(rows)}), tmp_path / "a", use_dictionary=False)
    before = pa.total_allocated_bytes()

    class Peak:
        merge = staticmethod(max)

        def run(self, frame, place):
            time.sleep(0.3 * (place.shard == 30))  # a fit that lags behind
            return pa.total_allocated_bytes() - before

    shards = _dataset.DatasetShards(ds.dataset(tmp_path, format=form))
    assert shards._reduce(Peak(), ["x"], lambda count: None) < 8 * rows / 3


@pytest.mark.parametrize("ordered", [False, True])
def test_small_files_share_shards(frame, tmp_path, monkeypatch, ordered):
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_ROWS", 2400)
    for number in range(40):
        part = frame[60 * number : 60 * number + 60]
        part = part.assign(region=pd.Categorical(part.region, ordered=ordered))
        part.to_parquet(tmp_path / f"{number:02}")
    data = hetfast.scan_parquet(tmp_path)
    assert data._lengths == [600] * 4
    check(data, frame, "y ~ x + gappy + C(region, Treatment('west'))")
    check(hetfast.scan_parquet(tmp_path, filters=[("z", ">", 1)]), frame[frame.z > 1], "y ~ x")
    pq.write_table(pa.table({"y": [1.0, 2.0], "x": [0.0, np.inf]}), tmp_path / "13")
    with pytest.raises(ValueError, match=r"row 1 of the file '[^']*13'"):
        hetfast.ols("y ~ x", hetfast.scan_parquet(tmp_path)).fit()
