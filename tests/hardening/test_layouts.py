"""However the caller's arrays lie in memory, a model gives the same fit and leaves them alone."""

import tempfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.families import FAMILIES, arrays

pytestmark = pytest.mark.filterwarnings("ignore:.*(bound|stationar):hetfast.HetfastWarning")


def strided(values, steps):
    """In a buffer of NaN or -1, so that a read beside an element shows."""
    steps = steps[: values.ndim]
    shape = [size * abs(step) for size, step in zip(values.shape, steps, strict=True)]
    buffer = np.full(shape, np.nan if values.dtype.kind == "f" else -1, values.dtype)
    view = buffer[tuple(slice(None, None, step) for step in steps)]
    view[...] = values
    return view


def unaligned(values):
    view = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    view[...] = values
    return view


def packed_field(values):
    """The stride is no multiple of the item's size."""
    records = np.zeros(values.shape, [("value", values.dtype), ("flag", "u1")])
    records["value"] = values
    return records["value"]


def read_only(values):
    return np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape)


def mapped(values):
    """The pages are read-only, so a write would crash."""
    with tempfile.TemporaryFile() as file:
        file.write(values.tobytes())
        file.flush()
        return np.memmap(file, values.dtype, "r", shape=values.shape)


LAYOUTS = {
    "odd strides": lambda values: strided(values, (3, 5)),
    "negative strides": lambda values: strided(values, (-1, -1)),
    "mixed strides": lambda values: strided(values, (-3, 2)),
    "Fortran": np.asfortranarray,
    "unaligned": unaligned,
    "packed field": packed_field,
    "swapped bytes": lambda values: values.astype(values.dtype.newbyteorder()),
    "swapped and reversed": lambda v: strided(v.astype(v.dtype.newbyteorder()), (-1, 1)),
    "read-only": read_only,
    "mapped": mapped,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_any_layout_gives_the_native_fit_and_is_left_unchanged(family):
    rng = np.random.default_rng(0)
    native = arrays(515)
    expected = FAMILIES[family](**native)
    assert np.isfinite(expected).all()
    alike = [[layout] * len(native) for layout in LAYOUTS]
    mixed = rng.choice(list(LAYOUTS), (4, len(native))).tolist()
    original = arrays(515)
    for layouts in alike + mixed:
        given = {
            name: LAYOUTS[layout](values)
            for (name, values), layout in zip(native.items(), layouts, strict=True)
        }
        before = [(values.dtype, values.flags.writeable) for values in given.values()]
        assert_allclose(FAMILIES[family](**given), expected, rtol=1e-12, err_msg=str(layouts))
        assert [(values.dtype, values.flags.writeable) for values in given.values()] == before
        for name, values in given.items():
            assert np.array_equal(values, original[name]), (name, layouts)
