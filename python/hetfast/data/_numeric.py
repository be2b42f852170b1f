"""NumPy arrays and lists, as arrays that the core can view."""

import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

VIEWABLE = frozenset(np.dtype(code) for code in "?bBhHiIlLqQfd")
SMALL_BYTES = 1 << 20  # what results may keep alive without a need for it
FEW_ROWS = 2000  # up to which it is not worth a look at what a column views
_REFUSED_KINDS = {"c": "complex numbers", "M": "dates", "m": "time spans", "V": "records"}
_OR_MARK = ", or, if these are categories, use C(...) on the right of a formula"


def numeric_array(values: Any, what: str) -> NDArray[Any]:
    """`values` itself if the core can view it, else a float64 copy with NaN where missing."""
    if type(values) is not np.ndarray:
        # Asking by attribute keeps numpy.ma from being imported.
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            return _unmasked(values, what)
        values = as_array(values, what)
    array: NDArray[Any] = values
    if array.dtype in VIEWABLE:
        return array if array.flags.aligned else array.copy()
    if array.dtype.kind in "iuf":
        with np.errstate(over="ignore"):  # the infinity is reported later, with its row
            return array.astype(np.float64)
    if array.dtype.kind in _REFUSED_KINDS:
        raise ValueError(
            f"{what} holds {_REFUSED_KINDS[array.dtype.kind]} ({array.dtype}). "
            f"Convert them to real numbers first{_OR_MARK if array.dtype.kind in 'Mm' else ''}."
        )
    return _from_objects(array.astype(object, copy=False), what)


def as_array(values: Any, what: str) -> NDArray[Any]:
    """np.asarray, naming the row at which a list is ragged and keeping numbers among text."""
    refuse_shards(values, what)
    if hasattr(values, "toarray"):
        raise ValueError(f"{what} is a sparse matrix. Pass a dense one, from .toarray().")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} is ragged: {_ragged_place(values)}.") from error
    if array.dtype.kind in "US" and not isinstance(values, np.ndarray):
        return np.asarray(values, dtype=object)
    return array


def buffer_of(array: NDArray[Any]) -> NDArray[Any]:
    """The whole array that a view keeps alive."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def is_dask(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in ("dask", "dask_expr")


def is_arrow_dataset(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pyarrow._dataset"), "Dataset", ()))


def is_sharded(value: object) -> bool:
    """Whether `value` is from Dask or `scan_parquet`, or an Arrow dataset. It imports nothing."""
    is_scan = type(value).__module__.startswith("hetfast.shards.")
    return is_scan or is_dask(value) or is_arrow_dataset(value)


def refuse_shards(value: object, what: str) -> None:
    if is_sharded(value):
        raise ValueError(
            f"{what} lies in shards (Dask or Parquet), and using it here would collect its rows. "
            "Such data serve as the `data` of a formula in ols, wls, hetreg and groupwise, with "
            "other per-row arguments given as names of columns. Otherwise load it yourself, with "
            ".compute() or pandas.read_parquet."
        )


def is_number(value: object) -> bool:
    """Whether `value` is a real number; Decimal counts, though it is not a numbers.Real."""
    return isinstance(value, numbers.Real | np.bool_) or (
        isinstance(value, numbers.Number) and not isinstance(value, numbers.Complex)
    )


def _ragged_place(rows: Any) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            return f"row {row} has {length} values, but row 0 has {lengths[0]}"
    return "its rows are nested to different depths"


def _unmasked(values: Any, what: str) -> NDArray[Any]:
    if not np.ma.is_masked(values):
        return numeric_array(np.asarray(values), what)
    return np.where(values.mask, np.nan, numeric_array(np.asarray(values.filled(0)), what))


def _from_objects(array: NDArray[Any], what: str) -> NDArray[Any]:
    flat = array.ravel().tolist()
    one_of_each_type = dict(zip(map(type, flat), flat, strict=True))
    others = {kind for kind, value in one_of_each_type.items() if not is_number(value)}
    if others:
        blanks = {kind for kind in others if _is_blank(one_of_each_type[kind])}
        if others != blanks:
            raise _not_a_number(flat, others - blanks, array.shape, what)
        flat = [np.nan if type(value) in blanks else value for value in flat]
    try:
        return np.array(flat, dtype=np.float64).reshape(array.shape)
    except OverflowError as error:
        raise ValueError(f"{what} holds a number too large for float64. Rescale it.") from error


def _is_blank(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def _not_a_number(
    flat: list[Any], refused: set[type], shape: tuple[int, ...], what: str
) -> ValueError:
    places = [place for place, value in enumerate(flat) if type(value) in refused]
    # In a column that was read as text, the value to show is the one that made it so.
    place = next((place for place in places if not _parses(flat[place])), places[0])
    value = flat[place]
    if not shape:
        return ValueError(f"{what} must be an array of numbers, not a {type(value).__name__}.")
    where = ", column ".join(map(str, np.unravel_index(place, shape)))
    if isinstance(value, str | bytes):
        return ValueError(
            f"{what} holds text: {value!r} at row {where}. Convert it to numbers{_OR_MARK}."
        )
    return ValueError(
        f"{what} holds a {type(value).__name__}, {value!r}, at row {where}. "
        f"Convert it to real numbers first{_OR_MARK}."
    )


def _parses(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True
