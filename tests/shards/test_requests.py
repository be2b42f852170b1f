"""Requests between processes, and data that do not stay as they were."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import _core
from support.shards import as_parquet, assert_same

ANSWER = """
import pickle, sys
from hetfast import _core
for request, values in pickle.load(sys.stdin.buffer):
    pickle.dump(_core.Request(request).answer(_core.Columns([values]), 0), sys.stdout.buffer)
"""


class Recorded:
    """Two shards in this process, or else replies that another has made."""

    def __init__(self, values, replies=None):
        self.values, self.asked, self.replies = values, [], replies

    def gather(self, request, sources):
        values = self.values[:, sources]
        self.asked.append((request, values))
        if self.replies is not None:
            return self.replies.pop(0)
        first, second = (_core.Columns([half]) for half in np.split(values, 2))
        parsed = _core.Request(request)
        return _core.add_replies(parsed.answer(first, 0), parsed.answer(second, first.nrows))

    def columns(self):
        return _core.Remote(self, len(self.values)).columns(range(self.values.shape[1]))


def summed(columns):
    return _core.cross_products((columns - [1, 0, 2]).log_square(0.1) * columns.take([0]))


def test_another_process_answers_with_the_baseline_module():
    values = np.random.default_rng(0).normal(size=(600, 3))
    here = Recorded(values)
    expected = summed(_core.Columns([values]))
    assert_allclose(summed(here.columns()), expected, rtol=1e-12)
    reply = subprocess.check_output(
        [sys.executable, "-c", ANSWER],
        input=pickle.dumps(here.asked),
        env=os.environ | {"HETFAST_ISA": "baseline"},
    )
    assert_allclose(summed(Recorded(values, [pickle.loads(reply)]).columns()), expected, rtol=1e-12)


def test_a_request_that_is_cut_short_is_an_error():
    here = Recorded(np.ones((4, 3)))
    summed(here.columns())
    request, _ = here.asked[0]
    for length in range(len(request)):
        with pytest.raises(ValueError, match="cut short"):
            _core.Request(request[:length])


def test_rows_are_found_across_shards():
    values = np.random.default_rng(1).normal(size=(600, 2))
    for columns in (Recorded(values).columns(), _core.Columns([values])):
        for most in (1, 30, 600):
            rows, found = _core.rows_where(columns.take([0]) > 1.5, columns, most)
            assert rows.tolist() == np.flatnonzero(values[:, 0] > 1.5)[:most].tolist()
            assert np.array_equal(found, values[rows])


def test_the_checksum_sees_any_value_but_not_the_order_of_rows():
    rng = np.random.default_rng(2)
    values = rng.normal(size=(700, 3))
    original = _core.checksum(_core.Columns([values]))
    assert _core.checksum(_core.Columns([rng.permutation(values)])) == original
    nudged, swapped = values.copy(), values.copy()
    nudged[699, 0] = np.nextafter(nudged[699, 0], 9)
    swapped[[3, 4], 2] = swapped[[4, 3], 2]
    for changed in (nudged, swapped, -values, values[:, ::-1]):
        assert _core.checksum(_core.Columns([changed])) != original


@pytest.mark.parametrize("column", ["x", "firm"])
def test_a_change_that_leaves_a_files_size_and_time_is_found(frame, tmp_path, column):
    path = tmp_path / "rows.parquet"

    def write(rows):
        table = pa.Table.from_pandas(rows[["y", "x", "firm"]])
        pq.write_table(table, path, compression=None, use_dictionary=False)

    write(frame)
    before = path.stat()
    model = hetfast.ols("y ~ x + firm", hetfast.scan_parquet(path))
    model.fit()
    write(frame.assign(**{column: frame[column].to_numpy()[::-1]}))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(ValueError, match=r"changed.*rows\.parquet|rows\.parquet.*changed"):
        model.fit(cov_type="HC1")


def test_progress_is_shown_by_pass_and_shard(frame, tmp_path, capsys):
    scan = as_parquet(frame, tmp_path)
    quiet = hetfast.ols("y ~ x", scan).fit(cov_type="HC1")
    assert not capsys.readouterr().err
    assert_same(hetfast.ols("y ~ x", scan).fit(cov_type="HC1", progress=True), quiet)
    shown = capsys.readouterr().err
    assert all(text in shown for text in ("pass 1", "pass 2", "4/4", "shards"))
    with pytest.raises(ValueError, match="progress='yes'"):
        hetfast.ols("y ~ x", frame).fit(progress="yes")
