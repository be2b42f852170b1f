"""The tile loader and the kernels, against NumPy, at sizes around every tile edge."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import _core

EDGES = [1, 2, 7, 8, 9, 15, 16, 17, 127, 128, 129, 255, 256, 257, 513, 20_001]


def unaligned(x):
    buffer = np.zeros(x.nbytes + 1, dtype=np.uint8)
    moved = buffer[1:].view(np.float64).reshape(x.shape)
    moved[:] = x
    return moved


LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "every other row": lambda x: np.repeat(x, 2, axis=0)[::2],
    "every other column": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "rows reversed": lambda x: x[::-1].copy()[::-1],
    "columns reversed": lambda x: x[:, ::-1].copy()[:, ::-1],
    "part of a wider array": lambda x: np.hstack([x, x])[:, : x.shape[1]],
    "unaligned": unaligned,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_same_bits(layout):
    rng = np.random.default_rng(0)
    for rows in EDGES:
        for width in (1, 2, 3, 5, 18):
            x = rng.normal(size=(rows, width))
            columns = _core.Columns([LAYOUTS[layout](x)])
            assert_array_equal(columns.to_numpy(), x)
            assert_array_equal(
                _core.cross_products(columns), _core.cross_products(_core.Columns([x]))
            )


@pytest.mark.parametrize("dtype", ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4"])
def test_types_are_converted_in_the_tile(dtype):
    x = np.random.default_rng(1).integers(-100, 100, (300, 3)).astype(dtype)
    for array in (x, np.asfortranarray(x)):
        assert_array_equal(_core.Columns([array]).to_numpy(), x.astype(float))


@pytest.mark.parametrize("width", [*range(1, 18), 50])
def test_weighted_cross_products(width):
    rng = np.random.default_rng(width)
    x, weights = rng.normal(size=(1001, width)), rng.random(1001)
    found = _core.cross_products(_core.Columns([x]), _core.Columns([weights]))
    assert_allclose(found, x.T @ (x * weights[:, None]), atol=1e-11)


def test_selected_repeated_and_broadcast_columns():
    rng = np.random.default_rng(2)
    x, rows = rng.normal(size=(700, 4)), rng.integers(0, 700, 333)
    arrays = [x, x[:, 1:3], np.broadcast_to(2.5, 700), np.broadcast_to(x[0], x.shape)]
    expected = np.column_stack(arrays)
    assert_array_equal(_core.Columns(arrays).to_numpy(), expected)
    assert_array_equal(_core.Columns(arrays, rows).to_numpy(), expected[rows])


def test_derived_columns():
    x = np.random.default_rng(3).lognormal(size=(301, 3))
    columns = _core.Columns([x])
    for name in ("square", "sqrt", "exp", "log"):
        assert_allclose(getattr(columns, name)().to_numpy(), getattr(np, name)(x), rtol=1e-14)
    combined = (columns - [1, 0, 2]) * columns.take([1]) @ [1, -2, 3]
    assert_allclose(combined.values(), (x - [1, 0, 2]) @ [1, -2, 3] * x[:, 1], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "a+b",
        "a-b",
        "a*b",
        "a/b",
        "a+one",
        "one-a",
        "one*a",
        "a/one",
        "a+2",
        "2-a",
        "a*3",
        "np.float64(3)*a",
        "a/3",
        "1/a",
        "-a",
        "abs(a)",
        "a>0.5",
        "a<=0.5",
        "a-np.arange(3.0)",
        "a@np.ones((3,2))",
    ],
)
def test_arithmetic_is_numpys(text):
    rng = np.random.default_rng(4)
    arrays = {name: rng.normal(size=(301, 1 if name == "one" else 3)) for name in ("a", "b", "one")}
    columns = {name: _core.Columns([values]) for name, values in arrays.items()}
    assert_allclose(eval(text, None, columns).to_numpy(), eval(text, None, arrays), atol=1e-14)


def test_exp_and_log_over_their_whole_range():
    rng = np.random.default_rng(6)
    rare = [0.0, -0.0, -1.0, 1.0, np.inf, -np.inf, np.nan, -np.nan, 705.0, 710.0, -750.0, 1.7e308]
    x = np.r_[rng.uniform(-700, 700, 50_000), rng.normal(size=50_000), rare]
    x = rng.permutation(np.r_[x, np.exp(x[:100_000]), 1 + 1e-9 * x[:100]])
    for name in ("exp", "log"):
        with np.errstate(all="ignore"):
            expected = getattr(np, name)(x)
        found = getattr(_core.Columns([x]), name)().values()
        assert_allclose(found, expected, rtol=4.5e-16, atol=1e-307)


def test_scan_sets_aside_what_is_not_finite():
    x = np.random.default_rng(4).normal(size=(5000, 2))
    x[[3, 4999], 0], x[77, 1] = np.nan, -np.inf
    scan, finite = _core.scan(_core.Columns([x])), np.ma.masked_invalid(x)
    assert (scan.nan_count.tolist(), scan.inf_count.tolist()) == ([2, 0], [0, 1])
    assert_array_equal([scan.minimum, scan.maximum], [finite.min(0), finite.max(0)])
    assert_allclose(scan.total, finite.sum(0))


def test_lag_products():
    x = np.random.default_rng(5).normal(size=5000)
    expected = [(x[lag:] - 0.3) @ (x[: 5000 - lag] - 0.3) for lag in range(2500)]
    assert_allclose(_core.lag_products(x, 0.3, 2499), expected, atol=1e-10)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda c: _core.Columns([np.ones(3), np.ones(4)]),
        lambda c: _core.Columns([np.ones(3)], np.array([3])),
        lambda c: _core.Columns([np.ones(3, dtype=complex)]),
        lambda c: _core.cross_products(_core.hstack(c, _core.Columns([np.ones(4)]))),
        lambda c: _core.cross_products(c.take([])),
        lambda c: c @ [1.0],
        lambda c: c + _core.hstack(c, c),
        lambda c: c.values(),
        lambda c: _core.least_squares(c, c),
    ],
)
def test_misuse_raises_rather_than_reads_out_of_bounds(misuse):
    with pytest.raises(ValueError, match=r"must|needed|range"):
        misuse(_core.Columns([np.ones((3, 2))]))
