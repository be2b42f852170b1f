"""The types in which a formula's code sees its columns, whatever their storage."""

import decimal
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetfast.data._exact_labels import FLOAT_LIMIT
from hetfast.data._frames import GAPS_ARE_NAN, is_arrow_decimal, numeric_column
from hetfast.data._numeric import is_number, numeric_array
from hetfast.data._shortcuts import new_series
from hetfast.terms._arithmetic import Arithmetic, TooLargeError, as_python_numbers

CAST_TO_TEXT = re.compile(r"""\.(?:(?:astype|map|apply)\((?:dtype=)?["']?str|strftime\()""")
_MAY_OVERFLOW = re.compile(r"\*|pow|square|prod|multiply")
_COMPARES = re.compile(r"[<>]|[=!]=|\b(eq|ne|[lg][te]|between|(not_)?equal|(less|greater)\w*)\(")
_READS_DIGITS = re.compile(r"%|//|\b(astype|isin|map|apply|mod|floordiv|floor_divide)\(")
_MARKS_LABELS = re.compile(r"\bC\(")
_DECIMAL_DIGITS = 160  # for the product of two of Arrow's widest

Run = Callable[[Callable[[Any], Any], Arithmetic], Any]


def run_without_loss(code: str, run: Run, gives_labels: bool) -> Any:
    """Call `run`, which evaluates `code`, with the conversion for each column, and the arithmetic.

    Where every digit counts, integers stay integers and gaps stay gaps. Other code, and code that
    cannot take such types, sees int64 and float64; and floats alone if it multiplies, since a
    function of the caller's would let integers wrap round.
    """
    gives_labels = gives_labels or bool(_MARKS_LABELS.search(code))
    compares, multiplies = bool(_COMPARES.search(code)), bool(_MAY_OVERFLOW.search(code))
    has_keys = gives_labels or bool(_READS_DIGITS.search(code))
    if has_keys or compares:
        builds_keys = has_keys and (multiplies or bool(CAST_TO_TEXT.search(code)))
        exact = partial(_exact, gives_labels, compares, builds_keys)
        for convert in (exact, lambda column: _without_mask(exact(column))):
            try:
                with decimal.localcontext(prec=_DECIMAL_DIGITS):
                    return run(convert, Arithmetic(exact=True))
            except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
                if gives_labels and isinstance(error, TooLargeError):
                    raise
    if multiplies:
        try:
            return run(_as_floats, Arithmetic(exact=False))
        except (TypeError, IndexError):
            pass
    return run(_widened, Arithmetic(exact=False))


def _exact(gives_labels: bool, compares: bool, builds_keys: bool, column: Any) -> Any:
    if isinstance(column, pd.DataFrame):
        return column
    if isinstance(column, np.ma.MaskedArray):
        return column if gives_labels else _widened(column)
    kind = column.dtype.kind
    if kind == "O":
        if gives_labels and not compares:
            return as_python_numbers(column) if is_arrow_decimal(column.dtype) else column
        return _floats_unless_large(column) if _holds_numbers(column) else column
    is_nullable = hasattr(column.dtype, "numpy_dtype")
    if kind == "f" and is_nullable:  # Arrow tells NaN from null, but to a model both are gaps
        return _widened(column).astype("Float64")
    if kind not in "iu":
        return _widened(column)
    if compares and is_nullable and GAPS_ARE_NAN in column.attrs:
        return as_python_numbers(column) if builds_keys else _floats_unless_large(column)
    # astype would take Arrow's integers through floats.
    whole = column.to_numpy(column.dtype.numpy_dtype, na_value=0) if is_nullable else column
    if kind == "u" and np.asarray(whole).max(initial=0) >= 2**63:
        return as_python_numbers(column)
    if not is_nullable:
        return _widened(column)
    masked = pd.arrays.IntegerArray(whole.astype(np.int64, copy=False), column.isna().to_numpy())
    return pd.Series(masked, column.index, name=column.name, copy=False)


def _without_mask(column: Any) -> Any:
    """With NaN for pandas' NA, which np.where and astype(int) refuse."""
    if isinstance(column, pd.DataFrame) or not hasattr(column.dtype, "numpy_dtype"):
        return column
    has_integer_gaps = column.dtype.kind in "iu" and column.hasnans
    return as_python_numbers(column) if has_integer_gaps else _widened(column)


def _floats_unless_large(column: Any) -> Any:
    """Decimal("0.1") is not equal to 0.1, and None cannot be compared."""
    numbers = _widened(column)
    if not (np.abs(numbers) >= FLOAT_LIMIT).any():
        return numbers
    return as_python_numbers(column)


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
    return new_series(values, column.index, column.name) if is_series else values


def _holds_numbers(column: Any) -> bool:
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.kind in "iuf")
    if column.dtype != np.dtype(object):
        return is_arrow_decimal(column.dtype)
    present = np.asarray(column)[np.asarray(pd.notna(column))]
    return all(is_number(value) and not isinstance(value, bool | np.bool_) for value in present)
