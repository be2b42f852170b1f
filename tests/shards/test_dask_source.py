"""Partitions as shards, with toy tasks, on each of Dask's schedulers."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from hetfast.shards._dask import DaskShards
from hetfast.shards._passes import merge_in_tree
from support.dask_cluster import Describe, Refuse

pytestmark = pytest.mark.slow

PARTS = [
    pd.DataFrame({name: np.arange(rows) + 10.0 * rows for name in "abcdef"})
    for rows in (3, 0, 5, 1, 4, 2, 6)
]


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(params=["sync", "threads", "processes", "client"])
def scheduler(request):
    settings = {"scheduler": request.param}
    if request.param == "client":
        request.getfixturevalue("on_cluster")
        settings = {}
    if request.param == "processes":
        settings["pool"] = request.getfixturevalue("pool")
    with dask.config.set(settings):
        yield


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"{number}.parquet" for number in range(len(PARTS))]
    for part, path in zip(PARTS, paths, strict=True):
        part.to_parquet(path)
    return paths


def expected(parts):
    leaves = (f"partition {i}:b:{part['b'].sum():g}" for i, part in enumerate(parts))
    return merge_in_tree(leaves, Describe.merge)


def describe(shards, task=None):
    return shards._reduce(task or Describe(), ["b"], lambda _: None)


def test_partitions_are_projected_counted_and_merged_in_the_tree(scheduler, files):
    shards, counts = DaskShards(dd.read_parquet(files)), []
    assert shards._reduce(Describe(), ["b"], counts.append) == expected(PARTS)
    assert sum(counts) == len(shards._places) == len(PARTS)
    assert shards._run_on(2, Describe(), ["c", "a"]) == "partition 2:c,a:520"
    assert shards._run_on(2, Describe(), []) == "partition 2::0"


def test_other_columns_are_not_read(files):
    shards = DaskShards(dd.read_parquet(files))
    PARTS[2][["b"]].to_parquet(files[2])
    assert describe(shards) == expected(PARTS)


def test_every_pass_reads_again(scheduler, files):
    shards = DaskShards(dd.read_parquet(files))
    describe(shards)
    (PARTS[2] + 1).to_parquet(files[2])
    assert describe(shards) == expected([*PARTS[:2], PARTS[2] + 1, *PARTS[3:]])


def test_partitions_that_share_work(scheduler, files):
    frame = dd.read_parquet(files)
    shards = DaskShards(frame.assign(b=frame.b - frame.b.max()))
    assert describe(shards) == expected([part - 65 for part in PARTS])


def test_persisted_partitions_are_not_read_again(scheduler, files):
    frame = dd.read_parquet(files).persist()
    frame.compute()
    files[2].unlink()
    shards = DaskShards(frame)
    assert describe(shards) == describe(shards) == expected(PARTS)


def test_shuffled_partitions(on_cluster, files):
    frame = dd.read_parquet(files).shuffle("a", npartitions=3)
    parts = dask.compute(*frame.to_delayed())
    shards = DaskShards(frame)
    assert describe(shards) == describe(shards) == expected(parts)


def test_a_truncated_file_is_placed(scheduler, files):
    frame = dd.read_parquet(files)
    plain, shared = DaskShards(frame), DaskShards(frame.assign(b=frame.b.cumsum()))
    files[6].write_bytes(files[6].read_bytes()[:100])
    with pytest.raises(ValueError, match=r"partition 6 of the Dask DataFrame.*Parquet"):
        describe(plain)
    with pytest.raises(ValueError, match=r"(partition 6|, 6\)).* of the Dask DataFrame.*Parquet"):
        describe(shared)


def test_an_error_arrives_unchanged_and_stops_the_pass(scheduler, tmp_path):
    shards = DaskShards(dd.from_pandas(pd.DataFrame({"b": range(60)}), npartitions=60))
    with pytest.raises(KeyError) as caught:
        describe(shards, Refuse(tmp_path))
    assert (caught.type, caught.value.args) == (KeyError, ("no such level",))
    assert len(list(tmp_path.iterdir())) < 60


def test_an_interrupt_leaves_nothing_on_the_cluster(client, on_cluster, files):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:  # its frames keep the futures alive
        DaskShards(dd.read_parquet(files))._reduce(Describe(), ["b"], interrupt)
    tasks = client.cluster.scheduler.tasks
    for _ in range(500):
        if not (left := [key for key in list(tasks) if "hetfast" in str(key)]):
            break
        time.sleep(0.01)
    assert not left, caught


def test_a_large_task_draws_no_warning(on_cluster, files):
    task = Describe(ballast=1_500_000)
    assert describe(DaskShards(dd.read_parquet(files)), task) == expected(PARTS)
