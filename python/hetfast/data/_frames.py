"""Columns of pandas, Polars and PyArrow objects. Those of the last two become pandas Series."""

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast.data._numeric import numeric_array
from hetfast.data._pandas_notes import hides_pandas_type, nullable_columns, with_pandas_types
from hetfast.data._shortcuts import as_list

# In a Series' attrs: pandas would read these integers as floats, so a gap compares as NaN does.
GAPS_ARE_NAN = "hetfast.gaps_are_nan"


def is_pandas(value: object) -> bool:
    """Whether `value` is a Series or DataFrame, found without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def numpy_view(column: Any) -> NDArray[Any] | None:
    """A plain array itself, or the one behind a Series of a NumPy type."""
    if is_pandas(column) and column.ndim == 1 and isinstance(column.dtype, np.dtype):
        column = column.values
    return column if type(column) is np.ndarray else None


def is_columnar(value: object) -> bool:
    """Whether `value` comes from Polars, PyArrow or narwhals."""
    return type(value).__module__.partition(".")[0] in ("polars", "pyarrow", "narwhals")


def to_narwhals(value: Any, what: str) -> Any:
    """A narwhals DataFrame or Series."""
    import narwhals as nw

    if (arrow := sys.modules.get("pyarrow")) is not None:
        if isinstance(value, arrow.Array):
            value = arrow.chunked_array([value])
        elif isinstance(value, arrow.RecordBatch):
            value = arrow.Table.from_batches([value])
        if isinstance(value, arrow.Table):
            refuse_duplicates(value.column_names, what)
    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError(f"{what} is a lazy frame. Pass the result of its .collect().")
    if not isinstance(wrapped, nw.DataFrame | nw.Series):
        raise ValueError(f"{what} must be a frame or a column, not a {type(value).__name__}.")
    return wrapped


def to_pandas(value: Any, what: str) -> Any:
    """A Polars or PyArrow frame or column as pandas, sharing the memory of its numbers."""
    import narwhals as nw
    import pandas as pd

    wrapped = to_narwhals(value, what)
    if isinstance(wrapped, nw.Series):
        return pandas_column(wrapped)
    return pd.DataFrame({name: frame_column(wrapped, name) for name in wrapped.columns}, copy=False)


def frame_column(frame: Any, name: str) -> Any:
    """A column of a narwhals frame as pandas, in the type that pandas wrote it from, if noted."""
    column = frame.get_column(name)
    if not frame.implementation.is_pyarrow():
        return pandas_column(column)
    table = frame.to_native()
    if hides_pandas_type(table.field(name)):
        kind = with_pandas_types(table.schema).field(name).type
        return pandas_column(to_narwhals(table[name].cast(kind), name).alias(name))
    has_gaps = table[name].null_count > 0
    return pandas_column(column, has_gaps and name in nullable_columns(table.schema))


def pandas_column(column: Any, nullable: bool = False) -> Any:
    """A narwhals Series as a pandas one; unlike to_pandas(), this copies only if it must.

    Integers beside nulls and decimals keep every digit, and dates are midnights. `nullable` is
    whether pandas wrote it from a nullable type.
    """
    import narwhals as nw
    import pandas as pd

    dtype, is_arrow = column.dtype, column.implementation.is_pyarrow()
    values: Any
    if dtype == nw.Decimal and find_spec("pyarrow"):
        values = pd.arrays.ArrowExtensionArray(column.to_arrow())
    elif dtype in (nw.Decimal, nw.Int128, nw.UInt128):
        values = np.array(column.to_list(), dtype=object)
    elif dtype == nw.Datetime and dtype.time_zone:
        values = pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(dtype.time_zone).array
    elif dtype == nw.Unknown and (values := _own_type_of_pandas(column)) is not None:
        pass
    elif dtype == nw.Enum:
        values = pd.Categorical(column.to_numpy(), categories=dtype.categories)
    elif dtype == nw.Categorical and is_arrow:
        values = _arrow_categories(column.to_native())
    elif dtype == nw.Categorical:
        values = pd.Categorical(column.to_numpy())
    elif dtype.is_integer() and column.null_count():
        values = pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    elif dtype == nw.Boolean and (nullable or not is_arrow) and column.null_count():
        values = pd.arrays.BooleanArray(
            column.fill_null(False).to_numpy(), column.is_null().to_numpy()
        )
    elif nullable and (dtype.is_float() or dtype == nw.String):
        values = pd.array(column.to_numpy(), dtype="string" if dtype == nw.String else "Float64")
    elif dtype == nw.String and getattr(text := pd.Index([""]).dtype, "storage", "") == "pyarrow":
        # pandas would choose this type anyway, but by way of a Python object for each row.
        values = pd.array(column.to_arrow().cast("large_string"), dtype=text)
    elif dtype.is_nested():
        values = column.to_list()
    else:
        values = column.to_numpy()
    series = pd.Series(values, name=column.name or None, copy=False)
    if is_arrow and not nullable and isinstance(values, pd.arrays.IntegerArray):
        series.attrs[GAPS_ARE_NAN] = True
    return series


def _arrow_categories(chunks: Any) -> Any:
    """Arrow's own conversion fails on pandas' intervals, and turns its periods into integers."""
    import pandas as pd

    if not hasattr(chunks.type.value_type, "extension_name"):
        return chunks.to_pandas().array
    parts = [
        pd.Categorical.from_codes(
            part.indices.fill_null(-1).to_numpy(), pd.Index(part.dictionary.to_pandas())
        )
        for part in chunks.chunks or [chunks.combine_chunks()]
    ]
    return pd.api.types.union_categoricals(parts).set_ordered(chunks.type.ordered)


def _own_type_of_pandas(column: Any) -> Any:
    """The periods or intervals that an extension type stands for, or None."""
    if not find_spec("pyarrow"):
        return None
    array = column.to_arrow()
    if not getattr(array.type, "extension_name", "").startswith("pandas."):
        return None
    # pandas would make up integer ends for a null interval.
    present = np.asarray(array.is_valid())
    places = np.where(present, present.cumsum() - 1, -1)
    return array.drop_null().to_pandas().array.take(places, allow_fill=True)


def index_levels(frame: Any) -> list[str]:
    """The names of a pandas frame's index that can serve as columns."""
    return [name for name in frame.index.names if isinstance(name, str) and name not in frame]


def is_arrow_decimal(dtype: Any) -> bool:
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "scale")


def _decimals_as_floats(decimals: Any) -> NDArray[Any]:
    """The nearest floats. Arrow's cast can miss by one bit, and then 0.3 is not equal to 0.3."""
    scale = decimals.type.scale
    if 0 <= scale <= 22:
        units = np.rint(np.asarray(decimals.cast("float64")) * 10.0**scale)
        if not (np.abs(units) > 2**48).any():
            return np.asarray(units / 10.0**scale)
    return np.asarray(decimals.cast("large_string").cast("float64"))


def numeric_column(series: Any, what: str) -> NDArray[Any]:
    """The numbers in a pandas Series, NaN where missing, and a view where memory allows."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return numeric_array(series.values, what)  # the same array as to_numpy(), found sooner
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):  # nullable or Arrow-backed
        if series.hasnans:
            return numeric_array(series.to_numpy(dtype=np.float64, na_value=np.nan), what)
        return numeric_array(series.to_numpy(dtype=dtype.numpy_dtype), what)
    if is_arrow_decimal(dtype):
        return _decimals_as_floats(series.array.__arrow_array__())
    return numeric_array(series.to_numpy(), what)


def refuse_duplicates(names: list[str], what: str) -> None:
    """Raise ValueError if two columns share a name."""
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(
            f"{what} has more than one column named {repeated!r}. Rename or drop one of them."
        )


def column_labels(frame: Any) -> list[Any]:
    """A pandas frame's column labels, those of a MultiIndex joined as in statsmodels."""
    columns = frame.columns
    labels = as_list(columns)
    if columns.nlevels == 1:
        return labels
    return ["_".join(str(level) for level in label if level != "") for label in labels]
