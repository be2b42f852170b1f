"""A column of labels as codes and sorted levels: in the core, or by pandas for other types."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast.data._exact_labels import exact_index
from hetfast.data._frames import is_arrow_decimal
from hetfast.data._shortcuts import values_of

_NAT = np.iinfo(np.int64).min


class Encoded(NamedTuple):
    """Codes are floats, with NaN, if a label is missing. With `counts`, none is."""

    codes: NDArray[Any]
    levels: Any
    counts: IndexArray | None


def encode_column(argument: str, column: Any) -> Encoded:
    """Encode a one-dimensional NumPy array, or a pandas Series, Index or array."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biu" and np.can_cast(dtype, np.int64):
        codes, levels, counts = _encode_integers(values_of(column))
        return Encoded(codes, levels.astype(dtype.newbyteorder("=")), counts)
    if isinstance(column, np.ndarray) and not dtype.isnative:
        column = column.astype(dtype.newbyteorder("="))
    try:
        codes, levels, known = _encode_by_type(argument, column)
        levels = exact_index(levels)
    except (TypeError, NotImplementedError) as error:
        raise ValueError(
            f"{argument} holds labels that cannot be matched and sorted ({error}). "
            "Convert them to one type, such as str."
        ) from error
    if known is not None and known.sum() == len(codes):
        return Encoded(codes, levels, known)
    missing = codes < 0
    if not missing.any():
        return Encoded(codes.astype(np.int32) if codes.itemsize > 4 else codes, levels, None)
    holed = codes.astype(np.float32 if len(levels) < 2**24 else np.float64)
    holed[missing] = np.nan
    return Encoded(holed, levels, None)


def encode_arrow_text(argument: str, values: Any) -> tuple[IndexArray, list[str]] | None:
    """Codes, -1 where missing, and sorted levels; None unless Arrow holds the Series as text."""
    if getattr(values.dtype, "storage", None) != "pyarrow":
        return None
    text = values.array.__arrow_array__()
    if (found := _encode_arrow(argument, text)) is None:
        return None
    codes, first_rows, _ = found
    return codes.astype(np.int64), text.take(first_rows).to_pylist()


def _encode_by_type(argument: str, column: Any) -> tuple[NDArray[Any], Any, IndexArray | None]:
    """Codes, -1 where missing; the levels; and their counts if those come free."""
    import pandas as pd

    if isinstance(column, pd.MultiIndex):
        column = column.to_flat_index()
    dtype = column.dtype
    values: Any = column.array if isinstance(column, pd.Series | pd.Index) else column
    if isinstance(dtype, pd.CategoricalDtype):
        if values.codes.min(initial=0) < 0:
            return values.codes, dtype.categories, None
        codes, used, counts = _encode_integers(values.codes)
        return codes, dtype.categories[used], counts
    is_numpy = isinstance(dtype, np.dtype)
    is_time = (is_numpy and dtype.kind in "mM") or isinstance(dtype, pd.DatetimeTZDtype)
    # With a frequency, pandas knows the answer without looking, and the levels keep it.
    if is_time and getattr(column, "freq", None) is None:
        return _encode_times(values)
    found = None
    if is_numpy and dtype in (np.float32, np.float64):
        values = np.asarray(values)
        found = _core.encode_floats(np.require(values, np.float64, ["C", "A"]))
    elif isinstance(values, pd.arrays.ArrowExtensionArray):
        found = _encode_arrow(argument, values.__arrow_array__())
    elif isinstance(dtype, pd.StringDtype) or (is_numpy and dtype.kind == "O"):
        found = _core.encode_string_objects(np.asarray(values), pd.NA)
    if found is None:
        positions, levels = pd.factorize(column, sort=True)
        if is_arrow_decimal(dtype):
            levels = levels.astype(object)
        return positions, levels, None
    codes, first_rows, counts = found
    return codes, values.take(first_rows), counts


def _encode_integers(values: Any) -> tuple[NDArray[np.int32], IndexArray, IndexArray]:
    dtype: Any = values.dtype.newbyteorder("=") if values.dtype.kind == "i" else np.int64
    array = np.ascontiguousarray(values, dtype)
    return _core.encode_labels(array if array.flags.aligned else array.copy())


def _encode_times(values: Any) -> tuple[NDArray[np.int32], Any, IndexArray]:
    import pandas as pd

    zone = getattr(values.dtype, "tz", None)
    times = np.asarray(values if zone is None else values.tz_convert(None))
    codes, ticks, counts = _encode_integers(times.view(np.int64))
    if len(ticks) and ticks[0] == _NAT:
        codes -= 1
        ticks, counts = ticks[1:], counts[1:]
    levels: Any = ticks.view(times.dtype)
    if zone is not None:
        levels = pd.DatetimeIndex(levels).tz_localize("UTC").tz_convert(zone)
    return codes, levels, counts


def _encode_arrow(
    argument: str, column: Any
) -> tuple[NDArray[np.int32], IndexArray, IndexArray] | None:
    """None unless the chunked array holds strings by offsets."""
    offset_type = {"string": np.int32, "large_string": np.int64}.get(str(column.type))
    if offset_type is None:
        return None
    try:
        return _core.encode_arrow_strings(
            [_buffers(chunk, offset_type) for chunk in column.chunks if len(chunk)]
        )
    except ValueError as error:
        raise ValueError(
            f"{argument} is not a valid Arrow array ({error}). Build it again from its source."
        ) from error


def _buffers(chunk: Any, offset_type: Any) -> tuple[Any, Any, Any, int]:
    validity, offsets, text = chunk.buffers()
    start = chunk.offset * np.dtype(offset_type).itemsize
    bounds = np.frombuffer(offsets, offset_type, len(chunk) + 1, start)
    return (
        bounds if bounds.flags.aligned else bounds.copy(),
        np.frombuffer(text or b"", np.uint8),
        np.frombuffer(validity, np.uint8) if chunk.null_count else None,
        chunk.offset,
    )
