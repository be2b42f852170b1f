"""Watched columns notice an edit in place, whichever routine reads them."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest

from hetfast import OLS, _core
from hetfast._core._cpu import runnable_builds

DTYPES = ["f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "?"]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "reversed": lambda a: np.ascontiguousarray(a)[::-1],
    "every other row": lambda a: np.repeat(a, 2, axis=0)[::2],
    "every other column": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
}
ROWS, GROUPS = 1500, 30


def watched(*arrays, rows=None):
    return _core.Columns(arrays, rows, watched=True)


def recorded(*arrays, rows=None):
    columns = watched(*arrays, rows=rows)
    _core.verify(columns)
    return columns


def changed():
    return pytest.raises(_core.DataChangedError, match="changed in place")


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def codes(columns):
    return _core.Columns([np.arange(columns.nrows) * GROUPS // columns.nrows])


def fit(columns):
    return _core.least_squares(columns.take(range(1, columns.width)), columns.take([0]))


READERS = {
    "verify": _core.verify,
    "scan": _core.scan,
    "cross_products": _core.cross_products,
    "least_squares": fit,
    "to_numpy": lambda c: c.to_numpy(),
    "column by column": lambda c: [_core.scan(c.take([j])) for j in range(c.width)],
    "derived": lambda c: _core.scan((c - np.ones(c.width)).square()),
    "group_sums": lambda c: _core.group_sums(c, codes(c), GROUPS),
    "rows_where": lambda c: _core.rows_where(c.constant(0.0), c),
    "take_rows": lambda c: _core.take_rows(c, np.arange(c.nrows)[::-1].copy()).to_numpy(),
    "slice_rows": lambda c: _core.slice_rows(c, 3, c.nrows - 3).to_numpy(),
    "stack": lambda c: _core.scan(_core.Columns.stack([c, c])),
    "kernel_products": lambda c: _core.kernel_products(c, np.array([1.0, 0.7, 0.2]), 2),
}


def test_the_error_is_a_value_error_with_a_remedy():
    y = normal(10)
    columns = recorded(y)
    y[5] = 1000
    with pytest.raises(ValueError, match=r"Call fit\(\) again, or give the model a copy"):
        columns.to_numpy()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("first", READERS)
def test_any_reader_records_and_any_other_notices(first, order):
    x = np.array(normal(ROWS, 5), order=order)
    columns = watched(x)
    READERS[first](columns)
    for row, column in [(4, 0), (700, 3), (ROWS - 1, 4)]:
        before = x[row, column]
        x[row, column] = np.nextafter(before, 9)
        for read in READERS.values():
            with changed():
                read(columns)
        x[row, column] = before
    for read in READERS.values():
        read(columns)


@pytest.mark.parametrize("selected", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_one_edit_in_any_type_and_layout(dtype, layout, selected):
    rng = np.random.default_rng(1)
    x = LAYOUTS[layout](rng.integers(0, 2, (600, 3)).astype(dtype))
    rows = rng.permutation(600)[:530] if selected else np.arange(600)
    columns = recorded(x, rows=rows if selected else None)
    for place in [0, 255, 256, len(rows) - 1]:
        cell = rows[place], place % 3
        x[cell] = not x[cell]
        with changed():
            _core.scan(columns)
        x[cell] = not x[cell]
    np.testing.assert_array_equal(columns.to_numpy(), x[rows])


@pytest.mark.parametrize("width", [1, 2, 3, 4, 7, 40, 131])
def test_each_column_of_a_matrix_is_watched(width):
    x = normal(530, width)
    columns = recorded(x)
    for j in range(width):
        _core.verify(columns.take([j]))
        x[j, j] *= -1
        with changed():
            _core.verify(columns)
        x[j, j] *= -1


@pytest.mark.parametrize("spare", [0, 3])
@pytest.mark.parametrize("width", [*range(2, 14), 128, 129, 130, 257])
def test_each_loop_agrees_on_the_checksums_of_a_matrix_and_its_response(width, spare):
    x, y = normal(1040, width + spare)[:, :width], np.arange(1040.0)
    columns = watched(y, x)
    np.testing.assert_array_equal(columns.to_numpy(), np.c_[y, x])
    for j in range(width + 1):
        _core.verify(columns.take([j]))
    _core.verify(columns)
    for row in range(256, 512, 7):
        for values in (y, x[:, row % width], x[:, -1]):
            values[row] *= -1
            with changed():
                _core.verify(columns)
            values[row] *= -1


@pytest.mark.parametrize("rows", [1, 15, 16, 17, 255, 256, 257, 513])
def test_each_row_and_each_bit_is_watched(rows):
    y = normal(rows)
    columns, bits = recorded(y), y.view(np.uint64)
    for row, bit in [(i, i % 64) for i in range(rows)] + [(rows - 1, b) for b in range(64)]:
        bits[row] ^= np.uint64(1 << bit)
        with changed():
            _core.verify(columns)
        bits[row] ^= np.uint64(1 << bit)


@pytest.mark.parametrize("values", [np.arange(1.0, 257), normal(256)], ids=["whole", "real"])
def test_no_two_swaps_or_changes_of_sign_cancel(values):
    y = values.copy()
    columns = recorded(y)
    for pair in map(list, combinations(range(0, 256, 4), 2)):
        for edited in (values[pair[::-1]], -values[pair]):
            y[pair] = edited
            with changed():
                _core.verify(columns)
        y[pair] = values[pair]


EDITS = {
    "rows swapped": lambda x: x[[1, 0, *range(2, len(x))]],
    "columns swapped": lambda x: x[:, [0, 2, 1, 3]],
    "stretches swapped": lambda x: np.roll(x, 256, axis=0),
    "lagged": lambda x: np.roll(x, 1, axis=0),
    "negated": lambda x: -x,
    "shifted": lambda x: x + 1,
    "doubled": lambda x: 2 * x,
    "sorted": lambda x: np.sort(x, axis=0),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("dummies", [False, True])
def test_edits_of_many_values(edit, dummies):
    x = (normal(512, 4) > 0).astype(float) if dummies else normal(512, 4)
    columns = recorded(x)
    x[:] = EDITS[edit](x)
    with changed():
        _core.cross_products(columns)


def test_one_edit_among_millions_whatever_the_threads():
    x = np.ones((500_000, 4))
    columns, before = watched(x), _core.get_num_threads()
    try:
        for threads in (3, 1, 2):
            _core.set_num_threads(threads)
            _core.cross_products(columns)
            x[333_333, 2] = 2
            for name in ("cross_products", "group_sums"):
                with changed():
                    READERS[name](columns)
            x[333_333, 2] = 1
    finally:
        _core.set_num_threads(before)


def test_python_threads_share_a_watch():
    x = normal(20_000, 4)
    columns = watched(x)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda read: read(columns), READERS.values()))
        x[12_345, 1] = 0
        attempts = [pool.submit(read, columns) for read in READERS.values()]
    assert all(isinstance(each.exception(), _core.DataChangedError) for each in attempts)


def test_columns_made_before_the_edit_notice_it_and_keep_the_watch_alive():
    x = normal(ROWS, 3)
    columns = watched(x)
    solved = fit(columns)
    made = [
        solved.residuals(),
        solved.leverage(),
        columns.take([2]),
        _core.take_rows(solved.fitted(), np.array([900, 2])),
        _core.slice_rows(_core.slice_rows(columns, 800, 200), 50, 100),
        _core.Columns.stack([_core.slice_rows(columns, 890, 20), _core.Columns([normal(5, 3)])]),
    ]
    del columns, solved
    gc.collect()
    x[900, 2] += 1
    for each in made:
        for read in (_core.verify, _core.scan):
            with changed():
                read(each)
        assert _core.seen_to_change(each)


@pytest.mark.parametrize("rows", [10, 100, ROWS])
def test_a_sample_is_checked(rows):
    x = normal(rows, 2)
    columns = watched(x)
    np.testing.assert_array_equal(columns.sample(), _core.Columns([x]).sample())
    _core.verify(columns)
    x[-1, 1] = 0
    with changed():
        columns.sample()


def test_two_watches_of_the_same_memory_are_both_checked():
    x = normal(ROWS, 3)
    early = recorded(x)
    x[300, 1] = 0
    late = recorded(x)
    for pair in ((early, late), (late, early), (_core.Columns([x]), early)):
        both = _core.hstack(*pair)
        with changed():
            _core.cross_products(both)
    assert not _core.seen_to_change(late)


@pytest.mark.parametrize("shifted", [0, 2, 5], ids="{} shifted".format)
@pytest.mark.parametrize("width", [5, 6, 40, 131])
def test_a_combination_checks_its_columns_and_keeps_its_bits(width, shifted):
    x, slopes = np.asfortranarray(normal(530, width)), normal(width) + 1
    shifts = 1.0 * (np.arange(width) < shifted)
    combination = (watched(x) - shifts) @ slopes
    expected = ((_core.Columns([x]) - shifts) @ slopes).values()
    np.testing.assert_array_equal(combination.values(), expected)
    _core.verify(combination)
    for j in range(width):
        for row in (j, 511 - j, 529):
            x[row, j] *= -1
            with changed():
                combination.values()
            x[row, j] *= -1
    np.testing.assert_array_equal(combination.values(), expected)


def test_a_combination_of_repeated_columns_and_mixed_layouts():
    x, other = np.asfortranarray(normal(ROWS, 4)), normal(ROWS, 2)
    early, late = recorded(x, other), recorded(x)
    combination = _core.hstack(early, late.take([1]), early.take([0])) @ np.arange(1.0, 9)
    expected = np.column_stack([x, other, x[:, 1], x[:, 0]]) @ np.arange(1.0, 9)
    np.testing.assert_allclose(combination.values(), expected, atol=1e-13)
    for array, j in [(x, 0), (x, 1), (x, 3), (other, 1)]:
        array[300, j] *= 2
        with changed():
            combination.values()
        array[300, j] /= 2
    _core.verify(early, late)


def test_one_call_checks_once_and_the_next_checks_again():
    x = normal(ROWS, 2)
    columns = recorded(x)

    def read_edit_read(divide):
        _core.scan(columns)
        divide(np.negative, x, x)
        return columns.to_numpy()

    unchecked = _core.as_one_call(read_edit_read, lambda edit, *arguments: edit(*arguments))
    np.testing.assert_array_equal(unchecked, x)
    for read in (columns.to_numpy, columns.sample, lambda: _core.as_one_call(columns.to_numpy)):
        with changed():
            read()
    x *= -1
    with changed():
        _core.as_one_call(read_edit_read, _core.as_one_call)


def test_one_call_ends_at_an_error_and_binds_no_other_thread():
    x = normal(ROWS, 2)
    columns = recorded(x)

    def edit_and_read_elsewhere():
        _core.verify(columns)
        x[700, 0] = 0
        with ThreadPoolExecutor(1) as pool:
            pool.submit(_core.verify, columns).result()

    with changed():
        _core.as_one_call(edit_and_read_elsewhere)
    with changed():
        _core.verify(columns)
    with pytest.raises(TypeError, match="needs a function"):
        _core.as_one_call()


def test_an_edit_by_a_callback_in_the_middle_of_a_fit():
    data = normal(ROWS, 3)
    y, x = data[:, 0], data[:, 1:]

    def weights(lags):
        y[305] = 1000
        return np.linspace(1, 0.5, lags + 1)

    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "weights_func": weights}}
    during, after = (OLS(y, x).fit(**options) for _ in range(2))
    np.testing.assert_array_equal([during.params, during.bse], [after.params, after.bse])


def test_a_broadcast_value_is_watched():
    cell = np.ones(1)
    columns = recorded(np.broadcast_to(cell, ROWS))
    _core.rows_where(columns.constant(0.0), columns)
    cell[0] = 2
    with changed():
        columns.to_numpy()


def test_an_edit_to_nan_is_reported_as_an_edit():
    x = normal(ROWS, 3)
    columns = recorded(x)
    x[5, 1] = np.nan
    with changed():
        fit(columns)


def test_what_is_not_an_edit_of_values_that_were_read():
    x = normal(ROWS, 2)
    x[3, 0] = np.nan
    unread, plain = watched(x), _core.Columns([x])
    other_rows, other_column = recorded(x, rows=np.arange(1, ROWS)), recorded(x).take([0])
    _core.verify(plain, watched(np.empty((0, 2))), watched(np.empty((ROWS, 0))))
    x[0, 1] = 7
    _core.verify(unread, plain, other_rows, other_column)
    assert not _core.seen_to_change(unread, plain, other_rows, other_column)
    assert unread.to_numpy()[0, 1] == 7


def test_seen_to_change_reads_nothing():
    x = normal(ROWS, 2)
    columns, other = recorded(x), recorded(normal(7))
    x[1, 1] = 0
    assert not _core.seen_to_change(other, columns)
    with changed():
        _core.verify(other, columns)
    assert _core.seen_to_change(other, columns.take([0]))
    assert not _core.seen_to_change(other)
    assert not _core.seen_to_change()


@pytest.mark.parametrize("function", [_core.verify, _core.seen_to_change])
def test_blocks_must_be_columns(function):
    with pytest.raises(TypeError, match="must be Columns"):
        function(normal(3))


@pytest.mark.parametrize("shuffled", [False, True])
def test_solvers_made_before_the_edit_notice_it(shuffled):
    x = normal(ROWS, 3)
    labels = np.arange(ROWS) % GROUPS if shuffled else np.arange(ROWS) * GROUPS // ROWS
    columns, groups = watched(x), watched(labels)
    solved = fit(columns)
    blocks = _core.ClusterBlocks(solved.orthonormal(), solved.residuals(), None, groups, GROUPS, 1)
    absorber = _core.Absorber(groups, [GROUPS])
    filtered = [_core.ar_whiten(columns, np.array([0.5]), keep) for keep in (False, True)]
    reads = [lambda: blocks.satterthwaite(np.eye(2)), lambda: absorber.absorb(columns)]
    reads += [each.to_numpy for each in filtered]
    for read in reads:
        read()
    x[777, 1] += 1
    for read in reads:
        with changed():
            read()


@pytest.mark.parametrize("setting", [{"HETFAST_NO_VAES": "1"}, {"HETFAST_ISA": "x86-64-v3"}])
def test_the_hashes_of_other_processors(setting):
    if "HETFAST_ISA" in setting and setting["HETFAST_ISA"] not in runnable_builds()[:-1]:
        pytest.skip("without AVX-512 the other tests use that hash")
    chosen = "edit or swaps or each or any_reader or combination"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        chosen,
    ]
    run = subprocess.run(command, env=os.environ | setting, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()
