"""The caller's data as they stand, without a copy; and then without the columns not in use."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hetfast.data._frames import is_pandas

SMALL_BYTES = 1 << 20
_OBJECT_BYTES = 64  # a pointer, and a short string behind it
_ALWAYS_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def snapshot(data: Any) -> Any:
    """Another holder of the same columns, which stays as it is when the caller sorts theirs or
    replaces a column."""
    if is_pandas(data):
        return data.copy(deep=False)
    if isinstance(data, Mapping):
        return dict(data)
    library = type(data).__module__.partition(".")[0]
    return data.clone() if library == "polars" else data.slice() if library == "pyarrow" else data


def is_editable(data: Any) -> bool:
    """Whether an ordinary edit to the caller's data shows in their snapshot."""
    if is_pandas(data):
        return not _ALWAYS_COPIES_ON_WRITE and pd.options.mode.copy_on_write is not True
    return isinstance(data, dict | np.ndarray)


class Copies:
    """One copy of each view, however many ask for it."""

    def __init__(self, views: Collection[NDArray[Any]]) -> None:
        self.buffers = {id(buffer): buffer for buffer in map(_buffer_of, views)}
        self._made: dict[Any, tuple[NDArray[Any], NDArray[Any]]] = {}

    def replace(self, array: NDArray[Any]) -> bool:
        """Whether `array` views one of the buffers that are to be let go."""
        return id(_buffer_of(array)) in self.buffers

    def of(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array that no caller can write to, and that keeps nothing else alive."""
        if array.strides == (0,):
            return np.broadcast_to(array[:1].copy(), array.shape)
        key = array.__array_interface__["data"][0], array.shape, array.strides, array.dtype
        if key not in self._made:
            self._made[key] = array, array.copy()  # while the view lives, its address is unique
        return self._made[key][1]


def pruned(
    data: Any, used: Collection[Any]
) -> tuple[Any, dict[Any, Callable[[], Any] | None], Copies | None]:
    """A snapshot with fewer columns; those that it lacks; and any copies that it had to make.

    Beside the columns `used`, it may take as much memory again, or `SMALL_BYTES`. If the other
    columns do not all fit in that, it goes to those that may be labels.
    """
    is_arrow = hasattr(data, "column_names")
    if isinstance(data, dict) or is_pandas(data):
        columns = dict(data.items())
    else:
        columns = {name: data[name] for name in (data.column_names if is_arrow else data.columns)}
    sizes = {name: _bytes_of(column) for name, column in columns.items()}
    kept = {name for name in columns if name in used}
    room = max(SMALL_BYTES, sum(sizes[name] for name in kept))
    spare = [name for name in columns if name not in kept]
    if sum(sizes[name] for name in spare) > room:
        spare = [name for name in spare if not _is_float(columns[name])]
    for name in sorted(spare, key=sizes.__getitem__):
        if sizes[name] <= room:
            kept.add(name)
            room -= sizes[name]
    let_go = {name: columns.pop(name) for name in list(columns) if name not in kept}

    if isinstance(data, dict):
        return columns, {name: weakref.ref(column) for name, column in let_go.items()}, None
    if not is_pandas(data):
        fewer = data.select(list(columns)) if is_arrow else data[list(columns)]
        return fewer, dict.fromkeys(let_go), None
    # pandas stores columns of one type in one array, all of which a view of any keeps alive.
    views = {name: c.values for name, c in columns.items() if isinstance(c.dtype, np.dtype)}
    copies = Copies(views.values())
    held = sum(buffer.nbytes for buffer in copies.buffers.values())
    must_copy = held - sum(view.nbytes for view in views.values()) > room
    if must_copy:
        for name, view in views.items():
            columns[name] = pd.Series(copies.of(view), data.index, view.dtype, copy=False)
    if must_copy or let_go:
        data = pd.DataFrame(columns, data.index, copy=False)
    return data, dict.fromkeys(let_go), copies if must_copy else None


def _buffer_of(array: NDArray[Any]) -> NDArray[Any]:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _bytes_of(column: Any) -> int:
    """Zero for what is no array, such as a list, since nothing tells when the caller lets it go."""
    if hasattr(column, "estimated_size"):
        return int(column.estimated_size())
    if not type(column).__weakrefoffset__ or not isinstance(getattr(column, "nbytes", 0.0), int):
        return 0
    return _OBJECT_BYTES * column.size if getattr(column, "dtype", None) == "O" else column.nbytes


def _is_float(column: Any) -> bool:
    kind = column.dtype if hasattr(column, "dtype") else getattr(column, "type", "")
    return str(kind).lower().startswith(("float", "double"))
