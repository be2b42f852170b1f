import gc
import os

import pytest

# The references use BLAS on small matrices, where its threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    # Each worker imports every peer and may start a Dask cluster, so more would gain little.
    return min(os.cpu_count() or 1, 4)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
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
