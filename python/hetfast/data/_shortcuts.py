"""Reading and making small pandas objects, without the checks that cost more than a small fit.

Only this module touches pandas' internals, and only those of pandas 3, after a trial. Any other
release, and any subclass, is served by the public calls, which give the same objects.
"""

# ruff: noqa: SLF001

from __future__ import annotations

from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

_set = object.__setattr__  # pandas' own would look for a column of that name


@cache
def _internals() -> Any:
    """None unless they behave as expected."""
    import pandas as pd

    if not pd.__version__.startswith("3."):
        return None
    try:
        blocks = import_module("pandas.core.internals.blocks")
        managers = import_module("pandas.core.internals.managers")
        found = SimpleNamespace(
            Series=pd.Series,
            DataFrame=pd.DataFrame,
            Index=pd.Index,
            Block=blocks.NumpyBlock,
            Placement=blocks.BlockPlacement,
            OneBlock=managers.SingleBlockManager,
            Blocks=managers.BlockManager,
        )
        return found if _pass_trial(found) else None
    except Exception:
        return None


def _pass_trial(pandas: Any) -> bool:
    index, values = pandas.Index(["a", "b"]), np.array([[1.0, 2.0], [3.0, 4.0]])
    frame = _frame(pandas, values.copy(), _own_index(index), index)
    if not frame.equals(pandas.DataFrame(values, index, index)):
        return False
    views, _owner = _views(frame)
    frame.iloc[0, 1] = 0.0  # which must now copy
    column = _column(pandas, frame, 1, "b")
    expected = _series(pandas, np.array([0.0, 4.0]), index, "b")
    if frame._get_column_array(1).tolist() != [0, 4]:
        return False
    return bool(views[1][0] == 2 and expected.equals(column) and column.name == "b")


def new_series(values: NDArray[Any], index: Any, name: Any = None) -> Any:
    """A Series on `values`, which are not copied, and on that very index."""
    pandas = _internals()
    if pandas and values.dtype.kind in "fi" and values.shape == (len(index),):
        return _series(pandas, values, index, name)
    import pandas as pd

    return pd.Series(values, index=index, name=name, copy=False)


def new_frame(values: NDArray[np.float64], index: Any, columns: Any) -> Any:
    """The same for a matrix."""
    pandas = _internals()
    if pandas and values.shape == (len(index), len(columns)):
        return _frame(pandas, values, index, columns)
    import pandas as pd

    return pd.DataFrame(values, index=index, columns=columns, copy=False)


def own_index(index: Any) -> Any:
    """A deep copy."""
    pandas = _internals()
    return _own_index(index) if pandas and type(index) is pandas.Index else index.copy(deep=True)


def second_holder(value: Any) -> Any:
    """A Series or frame on the same memory, so that pandas copies before it writes to either."""
    pandas = _internals()
    if not (pandas and type(value) is pandas.Series and _is_bare(value)):
        return value.copy(deep=False)
    manager = value._mgr
    block, index = manager.blocks[0].copy(deep=False), manager.axes[0].view()
    return _named(pandas, pandas.OneBlock(block, index), value._name)


def column_named(frame: Any, name: str, position: int) -> Any:
    """``frame[name]``, for a name that only the column at `position` has."""
    pandas = _internals()
    if pandas and type(frame) is pandas.DataFrame and _is_bare(frame):
        return _column(pandas, frame, position, name)
    return frame[name]


def float_column(frame: Any, position: int) -> NDArray[np.float64] | None:
    """The frame's own array, which must be neither kept nor written to; None unless it is known
    to be of float64."""
    pandas = _internals()
    if not (pandas and type(frame) is pandas.DataFrame):
        return None
    values = frame._get_column_array(position)
    is_plain = type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned
    return values if is_plain else None


def numpy_columns(value: Any) -> tuple[list[NDArray[Any]], object] | None:
    """Read-only views of the columns of a Series or frame, and what makes pandas copy before it
    writes to them. None unless all are known to be NumPy's numbers."""
    pandas = _internals()
    if not (pandas and type(value) in (pandas.Series, pandas.DataFrame)):
        return None
    for block in value._mgr.blocks:
        if type(block) is not pandas.Block or block.values.dtype.kind not in "fiub":
            return None
    return _views(value)


def values_of(value: Any) -> NDArray[Any]:
    """np.asarray, which would first search a Series' labels for the names of NumPy's protocols."""
    return np.asarray(value.to_numpy() if hasattr(value, "to_numpy") else value)


def as_list(labels: Any) -> list[Any]:
    """The `tolist` of a Series or Index, which takes Arrow's text one string at a time."""
    if getattr(labels.dtype, "storage", None) == "pyarrow" and labels.dtype.type is str:
        text = labels.array.__arrow_array__()
        if not text.null_count:
            return list(text.to_pylist())
    return list(labels.tolist())


def _is_bare(value: Any) -> bool:
    """Whether it has nothing to pass on to the objects made from it."""
    return not value.attrs and value.flags.allows_duplicate_labels


def _named(pandas: Any, manager: Any, name: Any) -> Any:
    series = pandas.Series._from_mgr(manager, manager.axes)
    _set(series, "_name", name)
    return series


def _series(pandas: Any, values: NDArray[Any], index: Any, name: Any) -> Any:
    block = pandas.Block(values, pandas.Placement(slice(0, len(values))), 1)
    return _named(pandas, pandas.OneBlock(block, index), name)


def _frame(pandas: Any, values: NDArray[Any], index: Any, columns: Any) -> Any:
    block = pandas.Block(values.T, pandas.Placement(slice(0, values.shape[1])), 2)
    axes = [columns, index]
    return pandas.DataFrame._from_mgr(pandas.Blocks((block,), axes, False), axes)


def _own_index(index: Any) -> Any:
    return index._simple_new(index._data.copy(), index.name)


def _column(pandas: Any, frame: Any, position: int, name: str) -> Any:
    return _named(pandas, frame._mgr.iget(position), name)


def _views(value: Any) -> tuple[list[NDArray[Any]], object]:
    blocks = [block.copy(deep=False) for block in value._mgr.blocks]
    views: dict[int, NDArray[Any]] = {}
    for block in blocks:
        values = block.values.view()
        values.setflags(write=False)
        if values.ndim == 1:
            return [values], blocks
        for row, position in enumerate(block.mgr_locs.as_array.tolist()):
            views[position] = values[row]
    return [views[position] for position in range(len(views))], blocks
