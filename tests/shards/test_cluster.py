"""The public functions on a real cluster of two worker processes."""

import os
import re
from unittest import mock

import dask
import dask.dataframe as dd
import pytest

import hetfast
from support.dask_cluster import read_and_count, readers
from support.shards import as_parquet, assert_same, pieces

pytestmark = pytest.mark.usefixtures("on_cluster")

BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


@pytest.fixture
def files(frame, tmp_path):
    as_parquet(frame, tmp_path)
    return sorted(tmp_path.glob("*.parquet"))


def bits(result):
    return result.params.to_numpy().tobytes(), result.cov_params().to_numpy().tobytes()


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ center(x) + count + gappy + region", {"cov_type": "HC1"}),
        ("y ~ x + z", BY_FIRM),
        ("y ~ x + z | worker + year", BY_FIRM),
    ],
)
@pytest.mark.filterwarnings("ignore:Dropped 17 singleton rows")
def test_fits_equal_memory_and_have_the_same_bits_anywhere(frame, files, formula, options):
    data = dd.read_parquet(files)
    found = hetfast.ols(formula, data).fit(**options)
    assert_same(found, hetfast.ols(formula, frame).fit(**options))
    on_workers = bits(found)
    for scheduler in ("sync", "threads"):
        with dask.config.set(scheduler=scheduler):
            assert bits(hetfast.ols(formula, data).fit(**options)) == on_workers


def test_data_that_change_between_passes_are_placed(frame, files):
    model = hetfast.ols("y ~ x", dd.read_parquet(files))
    model.fit()
    part = pieces(frame)[3]
    part.assign(x=part.x.mask(part.index == 800, 0.0)).to_parquet(files[3], index=False)
    with pytest.raises(ValueError, match="changed between passes: partition 3 "):
        model.fit(cov_type="HC1")


def test_progress_is_shown_by_pass_and_shard(files, capsys):
    hetfast.ols("y ~ x", dd.read_parquet(files)).fit(cov_type="HC1", progress=True)
    shown = capsys.readouterr().err
    for number in (1, 2):
        assert re.search(rf"pass {number}: 100%[^\r]* 6/6 [^\r]*shard", shown)


def test_a_worker_dies_in_mid_pass(client, frame, files):
    def fit(fatal=None):
        data = dd.from_map(read_and_count, files, fatal=fatal, meta=frame.iloc[:0])
        return hetfast.ols("y ~ x + z", data).fit(**BY_FIRM)

    expected = bits(fit())
    before = len(readers(files[3]))
    with mock.patch.dict(os.environ):  # the nanny changes it when it starts another worker
        found = fit(fatal=(files[3], before + 2))
        client.wait_for_workers(2, timeout=60)
    victim, successor = readers(files[3])[before + 1 : before + 3]
    assert victim != successor
    assert victim not in client.run(os.getpid).values()
    assert bits(found) == expected
