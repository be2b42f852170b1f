"""A real Dask cluster on this machine, and tasks that its workers can import."""

import logging
import os
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
import pandas as pd


@contextmanager
def two_workers():
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        # A nanny sets OMP_NUM_THREADS and more in this process, for its worker to inherit.
        with mock.patch.dict(os.environ):
            cluster = LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address=None,
                # Without a dashboard the scheduler would still serve its health on port 8787.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


def read_and_count(path, fatal=None):
    """Read a file and log the reader. The reading `fatal`, a (path, number), kills its worker."""
    log = path.with_suffix(".log")
    with log.open("a") as file:
        print(os.getpid(), file=file)
    if (path, len(readers(path))) == fatal:
        from distributed import get_worker

        get_worker()  # raises in any other process
        os._exit(1)
    return pd.read_parquet(path)


def readers(path):
    return [int(pid) for pid in path.with_suffix(".log").read_text().split()]


class Describe:
    """A task whose result shows what each shard held, and the tree of merges."""

    def __init__(self, ballast=0):
        self.ballast = np.ones(ballast)

    def run(self, frame, place):
        return f"{place.name}:{','.join(frame.columns)}:{frame.to_numpy().sum():g}"

    @staticmethod
    def merge(earlier, later):
        return earlier, later


class Refuse(Describe):
    """Fails on its first shard; the rest are slow, and leave a file each."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, frame, place):
        try:
            (self.folder / "first").touch(exist_ok=False)
        except FileExistsError:
            (self.folder / place.name).touch()
            time.sleep(0.05)
            return None
        raise KeyError("no such level")
