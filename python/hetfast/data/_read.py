"""Any one array-like argument, as a block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast.data._block import Block, check_width
from hetfast.data._frames import (
    column_labels,
    is_columnar,
    is_pandas,
    numeric_column,
    refuse_duplicates,
    to_pandas,
)
from hetfast.data._labels import AsLabels, read_crossed
from hetfast.data._numeric import numeric_array
from hetfast.data._shortcuts import numpy_columns, second_holder

_TOO_WIDE = "Rows are observations: transpose it if it is the other way round."


def read_block(argument: str, value: Any) -> tuple[Block, Any]:
    """The block, and its pandas index if the caller gave one."""
    if isinstance(value, np.ndarray):
        if value.dtype.names:
            return _read_records(argument, value), None
    elif isinstance(value, AsLabels):
        return read_crossed(argument, value.parts)
    elif is_pandas(value):
        return _read_pandas(argument, value), value.index
    elif is_columnar(value):
        return _read_pandas(argument, to_pandas(value, argument)), None
    array = numeric_array(value, argument)
    if array.ndim == 2:
        check_width(argument, array.shape[1], _TOO_WIDE)
    elif array.ndim != 1:
        raise ValueError(f"{argument} must have one or two dimensions, not shape {array.shape}.")
    return Block(argument, (array,)), None


def require_one_column(block: Block) -> None:
    """Raise ValueError unless the block is a vector."""
    columns = block.columns
    if columns.width != 1:
        raise ValueError(
            f"{block.argument} must be one column, but has shape {columns.nrows, columns.width}. "
            "Pass one value for each row."
        )


def _read_pandas(argument: str, value: Any) -> Block:
    plain = numpy_columns(value)
    if value.ndim == 1:
        name = value.name
        labels = [name] if name else None
        what = f"{argument} column {name!r}" if labels else argument
        if plain is not None:
            return Block(argument, (numeric_array(plain[0][0], what),), labels, plain[1])
        series = second_holder(value)
        return Block(argument, (numeric_column(series, what),), labels, series)
    labels = column_labels(value)
    check_width(argument, len(labels), _TOO_WIDE)
    refuse_duplicates([*map(str, labels)], argument)
    if plain is not None:
        return Block(
            argument, [numeric_array(view, argument) for view in plain[0]], labels, plain[1]
        )
    columns = [column for _, column in value.items()]
    parts = [
        numeric_column(column, f"{argument} column {label!r}")
        for label, column in zip(labels, columns, strict=True)
    ]
    return Block(argument, parts, labels, columns)


def _read_records(argument: str, records: NDArray[Any]) -> Block:
    labels = list(records.dtype.names or ())
    check_width(argument, len(labels), _TOO_WIDE)
    parts = [numeric_array(records[label], f"{argument} column {label!r}") for label in labels]
    if any(part.ndim != 1 for part in parts):
        raise ValueError(f"{argument} must hold one number for each row and field.")
    return Block(argument, parts, labels)
