"""A real Dask cluster on this machine, and tasks that its workers can import."""

import logging
import os
import time
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np


@contextmanager
def two_workers():
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            # Without a dashboard the scheduler still serves its health on port 8787, everywhere.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def die_once(marker):
    """Kill the worker that first calls this, as a power cut would."""
    from distributed import get_worker

    get_worker()  # raises in any other process
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return
    os._exit(1)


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
