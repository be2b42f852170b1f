import os

import pytest

# The references use BLAS on small matrices, where its threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def client():
    """Two worker processes. Dask uses them only under `dask.config.set(scheduler=client)`."""
    from support.dask_cluster import two_workers

    with two_workers() as client:
        yield client
