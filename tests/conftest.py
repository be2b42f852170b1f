import os

import pytest

# The references use BLAS on small matrices, where its threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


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
