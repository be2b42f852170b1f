"""The caller's data as they stand, without a copy; and then without the columns not in use."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hetfast.data._frames import is_pandas, numpy_view
from hetfast.data._numeric import FEW_ROWS, SMALL_BYTES, buffer_of

_ROWS_SEEN = 256
_OBJECT_BYTES = 64  # a pointer and a short string; labels that repeat count as the pointer alone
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


def is_small(nrows: int, width: int, column: Any) -> bool:
    """Whether data of this shape may be kept whole. `column` shows if they view a wider table."""
    view = numpy_view(column) if nrows > FEW_ROWS else None
    if view is not None and (buffer := buffer_of(view)).ndim == 2:
        width = max(width, min(buffer.shape))
    return 8 * nrows * width <= SMALL_BYTES


def is_editable(data: Any) -> bool:
    """Whether an ordinary edit to the caller's data shows in their snapshot."""
    if is_pandas(data):
        return not _ALWAYS_COPIES_ON_WRITE and pd.options.mode.copy_on_write is not True
    return isinstance(data, dict | np.ndarray)


class Copies:
    """One copy of each view, however many ask for it."""

    def __init__(self, views: Collection[NDArray[Any]]) -> None:
        self.buffers = {id(buffer): buffer for buffer in map(buffer_of, views)}
        self._made: dict[Any, tuple[NDArray[Any], NDArray[Any]]] = {}

    def replace(self, array: NDArray[Any]) -> bool:
        """Whether `array` views one of the buffers that are to be let go."""
        return id(buffer_of(array)) in self.buffers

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
    """A snapshot with fewer columns; those that it lacks; and any copies that it had to make."""
    if is_pandas(data):
        return _pruned_pandas(data, used)
    is_dict, is_arrow = isinstance(data, dict), hasattr(data, "column_names")
    names = list(data if is_dict else data.column_names if is_arrow else data.columns)
    kept, room = _choose({name: _describe(data[name]) for name in names}, used)
    others = set(names).difference(kept)
    if is_dict:
        columns, copies = _detached({name: data[name] for name in kept}, room)
        return columns, {name: weakref.ref(data[name]) for name in others}, copies
    return data.select(kept) if is_arrow else data[kept], dict.fromkeys(others), None


def _pruned_pandas(data: Any, used: Collection[Any]) -> tuple[Any, dict[Any, Any], Copies | None]:
    """pandas stores columns of one type in one array, all of which a view of any keeps alive."""
    names, described = data.columns.tolist(), {}
    few = data.iloc[:_ROWS_SEEN].select_dtypes(np.floating)
    fractional = {*few.columns[_has_fractions(few.to_numpy(np.float64, na_value=np.nan))]}
    for name, dtype, repeats in zip(
        names, data.dtypes, data.columns.duplicated(False), strict=True
    ):
        if isinstance(dtype, np.dtype) and dtype.kind != "O" and not repeats:
            described[name] = len(data) * dtype.itemsize, name in fractional  # no Series is made
        elif not repeats:
            described[name] = _describe(data[name])
    kept, room = _choose(described, used)
    columns, copies = _detached({name: data[name] for name in kept}, room)
    others = set(names).difference(kept)
    if copies or others:
        data = pd.DataFrame(columns, data.index, copy=False)
    return data, dict.fromkeys(others), copies


def _detached(columns: dict[Any, Any], room: int) -> tuple[dict[Any, Any], Copies | None]:
    """The columns; or copies of them, if their views keep over `room` further bytes alive."""
    views = {name: view for name in columns if (view := numpy_view(columns[name])) is not None}
    copies = Copies(views.values())
    held = sum(buffer.nbytes for buffer in copies.buffers.values())
    if held - sum(view.nbytes for view in views.values()) <= room:
        return columns, None
    for name, view in views.items():
        own, index = copies.of(view), getattr(columns[name], "index", None)
        columns[name] = own if index is None else pd.Series(own, index, view.dtype, copy=False)
    return columns, copies


def _choose(
    columns: Mapping[Any, tuple[int, bool]], used: Collection[Any]
) -> tuple[list[Any], int]:
    """The columns to keep, in their order, and the bytes of the allowance that are left.

    The allowance is as much memory as the columns `used` take, or `SMALL_BYTES`. If the others do
    not all fit in it, it goes to the smallest of those without fractions, which may be labels.
    """
    sizes = {name: size for name, (size, _) in columns.items()}
    kept = {name for name in columns if name in used}
    room = max(SMALL_BYTES, sum(sizes[name] for name in kept))
    spare = [name for name in columns if name not in kept]
    if sum(sizes[name] for name in spare) > room:
        spare = [name for name in spare if not columns[name][1]]
    for name in sorted(spare, key=sizes.__getitem__):
        if sizes[name] <= room:
            kept.add(name)
            room -= sizes[name]
    return [name for name in columns if name in kept], room


def _describe(column: Any) -> tuple[int, bool]:
    """Its bytes, and whether it holds fractions. What is no array, such as a list, counts for
    nothing and so is kept: there is no telling when the caller lets go of it."""
    if hasattr(column, "estimated_size"):  # Polars
        size, is_float = int(column.estimated_size()), column.dtype.is_float()
    elif type(column).__weakrefoffset__ and isinstance(getattr(column, "nbytes", None), int):
        kind = str(column.dtype if hasattr(column, "dtype") else getattr(column, "type", ""))
        size, is_float = column.nbytes, kind.lower().startswith(("float", "double"))
    else:
        return 0, False
    has_objects = str(getattr(column, "dtype", "")) == "object"
    if not (is_float or has_objects) or getattr(column, "ndim", 1) != 1:
        return size, is_float
    first = np.asarray(column.iloc[:_ROWS_SEEN] if is_pandas(column) else column[:_ROWS_SEEN])
    if is_float:
        return size, bool(_has_fractions(np.asarray(pd.to_numeric(first), np.float64)))
    repeats = len({*map(str, first)}) < len(first)
    return size if repeats else _OBJECT_BYTES * len(column), False


def _has_fractions(values: NDArray[np.float64]) -> Any:
    return (np.abs(np.modf(values)[0]) > 0).any(axis=0)
