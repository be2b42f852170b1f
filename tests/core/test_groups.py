"""Group sums, medians, look-ups and the coding of integer labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import _core


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("groups", [1, 7, 20_000])
def test_sums_are_numpys_for_any_threads_and_shards(groups, ordered):
    rng = np.random.default_rng(0)
    values, codes = rng.normal(size=(60_001, 5)), rng.integers(groups, size=60_001)
    codes = np.sort(codes) if ordered else codes
    before, tables = hetfast.get_num_threads(), []
    try:
        for threads in (1, 2, 5):
            hetfast.set_num_threads(threads)
            tables.append(_core.group_sums(_core.Columns([values]), _core.Columns([codes]), groups))
    finally:
        hetfast.set_num_threads(before)
    expected = np.column_stack([np.bincount(codes, column, groups) for column in values.T])
    assert_allclose(tables[0], expected, atol=1e-10)
    assert_array_equal(tables[0], tables[1])
    assert_array_equal(tables[0], tables[2])

    def sharded(array):
        return _core.Columns.stack([_core.Columns([part]) for part in np.split(array, [9, 9, 777])])

    assert_allclose(_core.group_sums(sharded(values), sharded(codes), groups), expected, atol=1e-10)
    last = int(codes[-1])
    assert_array_equal(_core.rows_of_group(sharded(codes), last), np.flatnonzero(codes == last))


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 7, 8, 13])
@pytest.mark.parametrize("groups", [3, 500, 200_000])
def test_sums_of_any_width_over_runs_of_any_length(columns, groups):
    rng = np.random.default_rng(1)
    lengths = np.r_[np.ones(3001, int), rng.integers(1, 9, 500), rng.integers(20, 90, 60)]
    codes = np.repeat(rng.integers(groups, size=len(lengths), dtype=np.int32), lengths)
    values = rng.normal(size=(len(codes), columns))
    found = _core.group_sums(_core.Columns([values]), _core.Columns([codes]), groups)
    expected = np.column_stack([np.bincount(codes, column, groups) for column in values.T])
    assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("bad", [-1, 3, np.nan])
def test_a_code_out_of_range(bad):
    codes = np.zeros(200_000)
    codes[50_000] = bad
    column = _core.Columns([codes])
    with pytest.raises(ValueError, match="out of range"):
        _core.group_sums(column.constant(), column, 3)
    found = _core.look_up(np.array([5.0, 6, 7]), column).to_numpy()[:, 0]
    assert_array_equal(found, np.where(codes == 0, 5, np.nan))


def test_medians():
    rng = np.random.default_rng(1)
    values, codes = rng.normal(size=999), rng.integers(20, size=999)
    found = _core.group_medians(_core.Columns([values]), _core.Columns([codes]), 21)
    assert_allclose(found, [np.median(values[codes == code]) for code in range(20)] + [np.nan])


@pytest.mark.parametrize(
    "levels", [np.arange(-40, 900, 3), np.arange(3000) << 50, [-(2**63), -1, 2**62, 2**63 - 1]]
)
def test_codes_are_those_of_numpys_unique(levels):
    labels = np.random.default_rng(2).choice(np.array(levels, dtype=np.int64), 10_000)
    distinct, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    for found, expected in zip(_core.encode_labels(labels), (codes, distinct, counts), strict=True):
        assert_array_equal(found, expected)
