"""The types in which a formula's code sees its columns, whatever their storage."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hetfast.data._frames import numeric_column
from hetfast.data._numeric import is_number, numeric_array

_MAY_OVERFLOW = re.compile(r"\*|pow|square|prod|multiply")


def run_without_overflow(code: str, run: Callable[[Callable[[Any], Any]], Any]) -> Any:
    """Call `run`, which evaluates `code`, with the conversion to apply to each column.

    Integers wrap round in silence, so products use floats unless they need integers.
    """
    if code.startswith("C("):
        return run(_as_labels)
    if _MAY_OVERFLOW.search(code):
        try:
            return run(_as_floats)
        except (TypeError, IndexError):
            pass
    return run(_widened)


def _as_labels(column: Any) -> Any:
    """As `_widened`, but gaps do not turn the labels 1, 2 into 1.0, 2.0."""
    if isinstance(column, pd.DataFrame | np.ma.MaskedArray) or column.dtype.kind == "O":
        return column
    if column.dtype.kind in "iu" and not isinstance(column.dtype, np.dtype):
        return column if column.dtype.itemsize == 8 else column.astype("Int64")
    return _widened(column)


def _as_floats(column: Any) -> Any:
    column = _widened(column)
    is_integer = not isinstance(column, pd.DataFrame) and column.dtype.kind in "iu"
    return column.astype(np.float64) if is_integer else column


def _widened(column: Any) -> Any:
    """Numbers of any storage as int64 or float64, so that arithmetic does not depend on it."""
    if isinstance(column, pd.DataFrame) or not _holds_numbers(column):
        return column
    is_series = isinstance(column, pd.Series)
    values = (numeric_column if is_series else numeric_array)(column, "a column")
    whole = values.dtype.kind in "iu" and values.max(initial=0) < 2**63
    values = values.astype(np.int64 if whole else np.float64, copy=False)
    return (
        pd.Series(values, index=column.index, name=column.name, copy=False) if is_series else values
    )


def _holds_numbers(column: Any) -> bool:
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.kind in "iuf")
    present = np.asarray(column)[np.asarray(pd.notna(column))]
    return all(is_number(value) and not isinstance(value, bool | np.bool_) for value in present)
