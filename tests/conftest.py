import gc
import itertools
import os
from collections import defaultdict

import pytest

# The references use BLAS on small matrices, where its threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    # Each worker imports every peer and may start a Dask cluster, so more would gain little.
    return min(os.cpu_count() or 1, 4)


def pytest_addoption(parser):
    parser.addoption(
        "--every", type=int, default=1, metavar="N", help="run every Nth case of each test"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    cases = defaultdict(itertools.count)
    step = config.getoption("every")
    if step < 1:
        raise pytest.UsageError(f"--every={step} must be 1 or more.")
    places = [next(cases[item.nodeid.partition("[")[0]]) % step for item in items]
    config.hook.pytest_deselected(items=list(itertools.compress(items, places)))
    items[:] = [item for item, place in zip(items, places, strict=True) if place == 0]
    for item in items:
        if "client" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    # Otherwise every full garbage collection walks through all the peers' modules.
    gc.freeze()


@pytest.fixture(scope="session")
def client():
    """Two worker processes. Dask uses them only in tests that ask for `on_cluster`."""
    from support.dask_cluster import two_workers

    with two_workers() as client:
        yield client


@pytest.fixture
def on_cluster(client):
    # With the client itself in Dask's config, a nanny fails to replace a worker that dies.
    with client.as_current():
        yield
