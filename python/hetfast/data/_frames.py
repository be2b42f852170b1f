"""Columns of pandas, Polars and PyArrow objects. Those of the last two become pandas Series."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast.data._numeric import numeric_array


def is_pandas(value: object) -> bool:
    """Whether `value` is a Series or DataFrame, found without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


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
    return pd.DataFrame({c.name: pandas_column(c) for c in wrapped.iter_columns()}, copy=False)


def pandas_column(column: Any) -> Any:
    """A narwhals Series as a pandas one; unlike to_pandas(), this copies only if it must."""
    import narwhals as nw
    import pandas as pd

    dtype = column.dtype
    values: Any
    if dtype == nw.Decimal:
        values = column.cast(nw.Float64).to_numpy()
    elif dtype == nw.Enum:
        values = pd.Categorical(column.to_numpy(), categories=dtype.categories)
    elif dtype == nw.Categorical and column.implementation.is_pyarrow():
        values = column.to_native().to_pandas().array  # to_numpy() would fill in the nulls
    elif dtype == nw.Categorical:
        values = pd.Categorical(column.to_numpy())
    elif dtype.is_integer() and column.null_count():
        values = pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    elif dtype == nw.String and getattr(text := pd.Index([""]).dtype, "storage", "") == "pyarrow":
        # pandas would choose this type anyway, but by way of a Python object for each row.
        values = pd.array(column.to_arrow().cast("large_string"), dtype=text)
    elif dtype.is_nested():
        values = column.to_list()
    else:
        values = column.to_numpy()
    return pd.Series(values, name=column.name or None, copy=False)


def numeric_column(series: Any, what: str) -> NDArray[Any]:
    """The numbers in a pandas Series, NaN where missing, and a view where memory allows."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return numeric_array(series.values, what)  # the same array as to_numpy(), found sooner
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):  # nullable or Arrow-backed
        if series.hasnans:
            return numeric_array(series.to_numpy(dtype=np.float64, na_value=np.nan), what)
        return numeric_array(series.to_numpy(dtype=dtype.numpy_dtype), what)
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
    labels: list[Any] = frame.columns.tolist()
    if frame.columns.nlevels == 1:
        return labels
    return ["_".join(str(level) for level in label if level != "") for label in labels]
