import pytest

from support.shards import as_dask, as_parquet, table


@pytest.fixture(scope="session")
def frame():
    return table()


@pytest.fixture(scope="session")
def scan(frame, tmp_path_factory):
    return as_parquet(frame, tmp_path_factory.mktemp("table"))


@pytest.fixture(params=["parquet", pytest.param("dask", marks=pytest.mark.slow)])
def shards(request, frame, scan):
    """`frame` from each kind of source."""
    if request.param == "parquet":
        yield scan
        return
    import dask

    with dask.config.set(scheduler="sync"):
        yield as_dask(frame)
