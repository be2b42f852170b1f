"""`scan_parquet` as a source of shards, on real files, with a task that keeps what it is given."""

import os
import pickle
import subprocess
import sys
import threading
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hetfast
from hetfast.data._frames import to_pandas
from hetfast.shards import _parquet_file, _parquet_source


class Keep:
    def __init__(self, hook=lambda place: None):
        self.hook = hook

    def run(self, frame, place):
        self.hook(place)
        return [(place, frame)]

    @staticmethod
    def merge(earlier, later):
        return earlier + later


@pytest.fixture(autouse=True)
def short_shards_and_no_thread_left(monkeypatch):
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_ROWS", 100)
    yield
    assert not [thread for thread in threading.enumerate() if "parquet" in thread.name]


def write(path, options=None, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **(options or {}))
    return path


def frames(data, columns=None, task=None):
    columns = data.columns if columns is None else columns
    return [frame for _, frame in data._reduce(task or Keep(), columns, lambda count: None)]


def read(paths, columns=None):
    return pa.concat_tables(frames(hetfast.scan_parquet(paths), columns))


def test_every_way_to_name_the_files(tmp_path, monkeypatch):
    paths = [write(tmp_path / name, x=[i]) for i, name in enumerate(["a.pq", "b/c/d.pq", "e.pq"])]
    for junk in ("_SUCCESS", "_metadata", ".a.pq.crc", "_temporary/f.pq", "b_$folder$"):
        (tmp_path / junk).parent.mkdir(exist_ok=True)
        (tmp_path / junk).write_text("junk")
    monkeypatch.chdir(tmp_path)
    for given in (tmp_path, ".", "*", "**", "**/*.pq", paths[::-1], ["b", "*.pq", paths[0]]):
        assert read(given).to_pydict() == {"x": [0, 1, 2]}
    assert read("*.pq").to_pydict() == {"x": [0, 2]}
    data = hetfast.scan_parquet("e.pq")
    monkeypatch.chdir("b")
    assert frames(pickle.loads(pickle.dumps(data)))[0].to_pydict() == {"x": [2]}
    assert repr(data) == f"<Parquet scan of {str(paths[2])!r}: 1 rows; columns x>"
    assert f"3 files in {str(tmp_path)!r}: 3 rows" in repr(hetfast.scan_parquet(tmp_path))


def test_odd_names_and_links(tmp_path):
    path = write(tmp_path / "[a]" / "_b.pq", x=[1])
    assert read(path).num_rows == read(tmp_path / "*" / "_*.pq").num_rows == 1
    write(tmp_path / "c" / "d.pq", x=[1])
    (tmp_path / "latest").symlink_to(tmp_path / "c")
    (tmp_path / "c" / "loop").symlink_to(tmp_path)
    assert read(tmp_path).num_rows == 1


@pytest.mark.parametrize("pattern", ["", "**/*.pq", "year=*/*/*", "year=*"])
def test_hive_partitions(tmp_path, pattern):
    root = tmp_path / "run=1" / "data"
    write(root / "year=2020" / "city=New%20York" / "a.pq", x=[1, 2])
    write(root / "year=2021" / "city=__HIVE_DEFAULT_PARTITION__" / "a.pq", x=[3])
    write(root / "year=__HIVE_DEFAULT_PARTITION__" / "city=7" / "a.pq", x=[4])
    years, cities = [2020, 2020, 2021, None], ["New York", "New York", None, "7"]
    assert read(root / pattern).to_pydict() == {"x": [1, 2, 3, 4], "year": years, "city": cities}
    assert read(root / pattern, ["year"]).to_pydict() == {"year": years}
    assert read(root / "year=2020" / "*" / "*.pq")["year"].to_pylist() == [2020, 2020]


@pytest.mark.parametrize(
    ("group_rows", "lengths"), [(7, [98, 98, 54]), (250, [84, 84, 82]), (120, [60] * 4 + [10])]
)
def test_shards_are_fixed_ranges_of_rows(tmp_path, group_rows, lengths):
    x = np.arange(250.0)
    for name in "ab":
        write(tmp_path / name, {"row_group_size": group_rows}, x=x, s=x.astype(str), unused=x)
    data, steps = hetfast.scan_parquet(tmp_path), []
    kept = data._reduce(Keep(), ["s", "x"], steps.append)
    assert data._lengths == [frame.num_rows for _, frame in kept] == lengths * 2
    assert steps == [1] * len(kept)
    assert [place for place, _ in kept] == data._places
    for shard, (place, frame) in enumerate(kept):
        assert frame.column_names == ["s", "x"]
        assert [column.num_chunks for column in frame.columns] == [1, 1]
        values = to_pandas(frame, "data")["x"].to_numpy()
        assert np.shares_memory(values, frame["x"].chunk(0).to_numpy())
        np.testing.assert_array_equal(values, place.first_row + np.arange(frame.num_rows))
        assert data._run_on(shard, Keep(), ["s", "x"]) == [(place, frame)]
    assert [frame.num_rows for frame in frames(data, [])] == lengths * 2


def test_wide_files_have_shorter_shards(tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet_file, "MIN_SHARD_ROWS", 1)
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_CELLS", 200)
    path = write(tmp_path / "a", **{f"x.{i}": np.arange(20) for i in range(20)})
    assert hetfast.scan_parquet(path)._lengths == [10, 10]
    assert read(path, ["x.1"]).to_pydict() == {"x.1": list(range(20))}


def test_a_long_row_group_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet_file, "MAX_SHARD_ROWS", 20_000)
    x = np.random.default_rng(0).normal(size=2_000_000)
    path = write(tmp_path / "a", {"row_group_size": len(x), "use_dictionary": False}, x=x)
    before = pa.total_allocated_bytes()

    class Peak:
        merge = staticmethod(max)

        def run(self, frame, place):
            return pa.total_allocated_bytes() - before

    assert hetfast.scan_parquet(path)._reduce(Peak(), ["x"], lambda count: None) < x.nbytes / 3


def coded(*values):
    return pa.array(values).dictionary_encode()


@pytest.mark.parametrize(
    ("one", "other", "kind", "values"),
    [
        ([1, 2**53 + 1], [0.5], pa.float64(), [1, 2**53, 0.5]),
        (np.float32([0.5]), [0.1], pa.float64(), [0.5, 0.1]),
        (np.int32([2**24 + 1]), np.float32([1]), pa.float64(), [2**24 + 1, 1]),
        (np.uint64([2**63]), [-1], pa.float64(), [2**63, -1]),
        (np.int8([1]), [None, 300], pa.int64(), [1, None, 300]),
        ([Decimal("1.5")], [0.25], pa.float64(), [1.5, 0.25]),
        (["a"], pa.array(["b"], pa.large_string()), pa.large_string(), ["a", "b"]),
        (coded("b", None), ["a"], pa.string(), ["b", None, "a"]),
        ([None], coded("a"), pa.dictionary(pa.int32(), pa.string()), [None, "a"]),
        ([None], [1.5], pa.float64(), [None, 1.5]),
        (pa.nulls(1, pa.float64()), ["a"], pa.string(), [None, "a"]),
        ([None], [None], pa.null(), [None, None]),
    ],
)
def test_types_are_unified(tmp_path, one, other, kind, values):
    column = read([write(tmp_path / "a", x=one), write(tmp_path / "b", x=other)])["x"]
    assert (column.type, column.to_pylist()) == (kind, values)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("group_rows", [30, 1000])
def test_a_categorical_keeps_its_order_in_every_shard(tmp_path, ordered, group_rows):
    order = ["low", "unused", "mid", "high"]
    g = pd.Categorical(np.repeat(["high", "mid", "low"], 90), order, ordered=ordered)
    frame = pd.DataFrame({"g": g}, index=np.arange(270) ** 2)
    frame.to_parquet(tmp_path / "a", row_group_size=group_rows)
    data = hetfast.scan_parquet(tmp_path)
    assert data.columns == ["g"]
    parts = [to_pandas(table, "data")["g"] for table in frames(data)]
    assert [list(part.cat.categories) for part in parts] == [order] * 3
    pd.testing.assert_extension_array_equal(pd.concat(parts).array, g)


def test_bad_columns_matter_only_when_used(tmp_path):
    write(tmp_path / "a.pq", x=[1], mixed=[1], lone=[1])
    write(tmp_path / "b.pq", mixed=["one"], x=[2])
    assert read(tmp_path, ["x"]).to_pydict() == {"x": [1, 2]}
    with pytest.raises(ValueError, match=r"'mixed' is int64 in .*a\.pq' but string in .*b\.pq'"):
        read(tmp_path, ["mixed"])
    with pytest.raises(ValueError, match=r"'lone' is missing from .*b\.pq'"):
        read(tmp_path, ["lone"])
    pq.write_table(pa.table([[1], [2], [3]], names=["x", "z", "z"]), tmp_path / "c.pq")
    assert read(tmp_path / "c.pq", ["x"]).num_rows == 1
    with pytest.raises(ValueError, match=r"more than one column named 'z' in .*c\.pq'"):
        read(tmp_path / "c.pq", ["z"])


def test_files_without_rows(tmp_path):
    data = hetfast.scan_parquet(write(tmp_path / "a", x=pa.array([], pa.string())))
    assert data._lengths == [0]
    assert frames(data)[0].to_pydict() == {"x": []}
    write(tmp_path / "b", x=[1.5])
    write(tmp_path / "c")
    assert read(tmp_path).to_pydict() == {"x": [1.5]}
    (tmp_path / "blank").touch()
    with pytest.warns(hetfast.HetfastWarning, match="0 bytes in .*blank'") as caught:
        assert read(tmp_path).to_pydict() == {"x": [1.5]}
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"0 bytes in .*blank'"):
        read(tmp_path / "blank")


@pytest.mark.parametrize("name", ["absent.pq", "*.pq", "**/*.pq", ""])
def test_nothing_found(tmp_path, name):
    (tmp_path / "_SUCCESS").touch()
    with pytest.raises(FileNotFoundError) as caught:
        hetfast.scan_parquet(tmp_path / name)
    assert isinstance(caught.value, ValueError)
    assert repr(str(tmp_path / name)) in str(caught.value)


@pytest.mark.parametrize("given", [None, 3, b"a", [], "", [1.5]])
def test_not_a_path(given):
    with pytest.raises(ValueError, match="path_or_glob"):
        hetfast.scan_parquet(given)


def test_damaged_files(tmp_path):
    path = write(tmp_path / "a.pq", {"row_group_size": 100}, x=np.arange(500.0))
    content = path.read_bytes()
    start = pq.read_metadata(path).row_group(3).column(0).data_page_offset
    path.write_bytes(content[:start] + b"\xff" * 30 + content[start + 30 :])
    data, seen = hetfast.scan_parquet(path), []
    with pytest.raises(ValueError, match=r"Cannot read .*a\.pq'.*corrupt"):
        frames(data, task=Keep(seen.append))
    assert len(seen) == 3
    for length in (3, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"Cannot read .*a\.pq'.*truncated"):
            hetfast.scan_parquet(path)


def replace_by_a_twin(path):
    twin, status = path.with_name("twin"), path.stat()
    twin.write_bytes(path.read_bytes())
    os.utime(twin, ns=(status.st_atime_ns, status.st_mtime_ns))
    twin.replace(path)


@pytest.mark.parametrize(
    "change",
    [os.remove, replace_by_a_twin, lambda p: os.utime(p, (1, 1)), lambda p: os.truncate(p, 9)],
)
def test_a_file_that_changes(tmp_path, change):
    path = write(tmp_path / "a.pq", {"row_group_size": 100}, x=np.arange(900.0))
    data = hetfast.scan_parquet(path)
    message = r"data changed .*a\.pq'.*Call scan_parquet again"
    for task in (Keep(lambda place: place.shard or change(path)), Keep()):
        with pytest.raises(ValueError, match=message):
            frames(data, task=task)
    with pytest.raises(ValueError, match=message):
        data._run_on(1, Keep(), ["x"])


@pytest.mark.parametrize("error", [OSError("mine"), pa.ArrowInvalid("mine"), KeyboardInterrupt()])
def test_a_task_s_error_passes_through_and_stops_the_reading(tmp_path, monkeypatch, error):
    data = hetfast.scan_parquet(write(tmp_path / "a", x=np.arange(2000)))
    reads, take = [], _parquet_file._take
    monkeypatch.setattr(_parquet_file, "_take", lambda *given: reads.append(1) or take(*given))

    def fail(place):
        raise error

    with pytest.raises(type(error)) as caught:
        frames(data, task=Keep(fail))
    assert caught.value is error
    assert 1 <= len(reads) <= 1 + _parquet_source.READ_AHEAD


def test_without_pyarrow():
    code = "import sys; sys.modules['pyarrow'] = None; import hetfast; hetfast.scan_parquet('a')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: scan_parquet needs pyarrow" in result.stderr
