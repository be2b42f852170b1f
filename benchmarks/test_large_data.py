"""OLS with HC1 errors on Parquet files: peak memory, the time of each pass, and Dask's workers.

The files take about 8 GB in pytest's temporary folder, which ``--basetemp`` moves. Times are for a
warm cache, so the machine needs that much free memory too.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from benchmarks.goals import Workload

pytest.importorskip("pyarrow", reason="pyarrow is not installed: pip install pyarrow")

from benchmarks import parquet_files

ROWS = Workload(parquet_files.write, 100_000_000, (), "n=100M, k=10", memory_format="{:.0f} MB")
PEAK_MEGABYTES = 1000
PASS_WITHIN = 1.5
TURNS = 3
DISK_BYTES_PER_ROW = 100  # 80 of numbers, then dictionaries and a margin

PEAK_OF_A_FIT = """
import sys, hetfast
from benchmarks.parquet_files import hetfast_hc1
from benchmarks.peak_memory import status_bytes
answer = hetfast_hc1(hetfast.scan_parquet(sys.argv[1]))
print([status_bytes("VmHWM"), answer.tolist()])
"""


def timed(function, *arguments):
    start = perf_counter()
    answer = function(*arguments)
    return perf_counter() - start, answer


@pytest.fixture(scope="module")
def rows(scale):
    return max(int(ROWS.n * scale), ROWS.min_n)


@pytest.fixture(scope="module")
def folder(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    try:
        needed, free = rows * DISK_BYTES_PER_ROW, shutil.disk_usage(folder).free
        if free < needed:
            pytest.skip(f"needs {needed / 1e9:.1f} GB in {folder}, where {free / 1e9:.1f} are free")
        parquet_files.write(folder, rows)
        yield folder
    finally:
        shutil.rmtree(folder)


@pytest.fixture(scope="module")
def check(folder):
    expected = parquet_files.numpy_hc1(folder)  # which also warms the cache
    return lambda answer: assert_allclose(answer, expected, rtol=1e-9, equal_nan=False)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the high-water mark from /proc")
def test_parquet_memory(folder, check, scoreboard):
    command = [sys.executable, "-c", PEAK_OF_A_FIT, folder]
    peak, answer = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    check(answer)
    scoreboard.add_memory("parquet_memory", ROWS, peak / 1e6, PEAK_MEGABYTES)


def timed_fit(folder):
    """The seconds that each pass takes, those of the whole scan and fit, and the answer."""
    passes = []

    def scan_and_fit():
        data = hetfast.scan_parquet(folder)
        reduce = data._reduce

        def timed_reduce(*arguments):
            seconds, summary = timed(reduce, *arguments)
            passes.append(seconds)
            return summary

        data._reduce = timed_reduce
        return parquet_files.hetfast_hc1(data)

    return passes, *timed(scan_and_fit)


def test_parquet_passes(folder, rows, check, scoreboard):
    # A fit on one file first, so that imports made on first use are not timed.
    parquet_files.hetfast_hc1(hetfast.scan_parquet(min(folder.iterdir())))
    reads, fits = {name: [] for name in parquet_files.READERS}, []
    for _ in range(TURNS):
        for name, reader in parquet_files.READERS.items():
            seconds, count = timed(reader, folder)
            assert count == rows
            reads[name].append(seconds)
        passes, total, answer = timed_fit(folder)
        check(answer)
        fits.append([*passes, total])
    read, reader = min((median(times), name) for name, times in reads.items())
    peer = f"pyarrow {reader}"
    *passes, total = np.median(fits, axis=0)
    assert passes
    for number, seconds in enumerate(passes, 1):
        name = f"parquet_pass_{number}"
        scoreboard.add_times(name, ROWS.label, seconds, peer, read, within=PASS_WITHIN)
    peer += f", {len(passes)} times"
    scoreboard.add_times("parquet_fit", ROWS.label, total, peer, len(passes) * read)


def test_dask_workers(folder, check, scoreboard):
    reason = "Dask is not installed: pip install dask[complete]"
    distributed = pytest.importorskip("distributed", reason=reason)
    dd = pytest.importorskip("dask.dataframe", reason=reason)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still serves its health, by default on every address.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        env={"HETFAST_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},  # pyarrow obeys the second
    )
    seconds = {}
    with cluster, distributed.Client(cluster) as client:
        # So that the workers' imports are not timed.
        parquet_files.hetfast_hc1(dd.read_parquet(sorted(folder.iterdir())[:2]))
        for workers in (2, 1):
            client.sync(cluster.scheduler.retire_workers, n=2 - workers, close_workers=True)
            assert list(client.nthreads().values()) == [1] * workers
            seconds[workers], answer = timed(parquet_files.hetfast_hc1, dd.read_parquet(folder))
            check(answer)
    scoreboard.add_times("dask_two_workers", ROWS.label, seconds[2], "one worker", seconds[1])
