"""add_constant against statsmodels, and on the frames of other libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from numpy.testing import assert_array_equal

from hetfast.data._constant import add_constant

FRAME = pd.DataFrame({"a": [1.0, 2, 4], "b": [0, 0, 0]}, index=[7, 7, 5])


@pytest.mark.parametrize("has_constant", ["skip", "add"])
@pytest.mark.parametrize("prepend", [True, False])
@pytest.mark.parametrize(
    "data",
    [
        [1, 2, 3],
        [2, 2, 2],
        [[1, 2]],
        np.append(np.ones(100), 2),
        FRAME.to_numpy(np.float32),
        FRAME,
        FRAME.a,
        FRAME.assign(c=3),
        FRAME.assign(text="t"),
        pd.Series([1, 2]),
    ],
)
def test_matches_statsmodels(data, prepend, has_constant):
    ours, theirs = (add(data, prepend, has_constant) for add in (add_constant, sm.add_constant))
    if isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs)
    else:
        assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_other_frames_keep_their_type(make):
    assert add_constant(make({"a": [1, 2]})).equals(make({"const": [1.0, 1], "a": [1, 2]}))
    assert add_constant(make({"a": [1, 2]}), False).equals(make({"a": [1, 2], "const": [1.0, 1]}))
    assert add_constant(make({"a": [2, 2]})).equals(make({"a": [2, 2]}))


def test_single_columns():
    assert add_constant(pl.Series("a", [1, 2])).columns == ["const", "a"]
    assert_array_equal(add_constant(pa.array([1, None])), [[1, 1], [1, np.nan]])
    assert_array_equal(add_constant(np.ma.array([3, 2], mask=[0, 1])), [[1, 3], [1, np.nan]])


def test_errors():
    with pytest.raises(ValueError, match=r"Column\(s\) c are constant"):
        add_constant(FRAME.assign(c=3), has_constant="raise")
    with pytest.raises(ValueError, match="Did you mean 'skip'"):
        add_constant(FRAME, has_constant="skp")
