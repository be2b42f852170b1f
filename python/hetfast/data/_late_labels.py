"""Labels that come after the design was built, such as clusters, brought under its row mask."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import choose
from hetfast.data._align import row_order
from hetfast.data._design import Design
from hetfast.data._effects import without_index
from hetfast.data._frames import is_columnar, is_pandas, to_pandas
from hetfast.data._labels import MOST_NAMES, LabelBlock, columns_of, crossed_labels, read_groups
from hetfast.data._nonfinite import missing_rows
from hetfast.data._numeric import refuse_shards


class FormulaData:
    """The frame behind a formula, for columns that are named later. Pickling leaves it out."""

    def __init__(self, data: Any = None, subset: Any = None) -> None:
        self._subset = subset
        # A shallow copy keeps its rows in order if the caller sorts the frame in place.
        self._data = data.copy(deep=False) if is_pandas(data) else data
        if isinstance(data, Mapping):
            self._data = dict(data)

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaData, ()

    def frame(self) -> Any:
        """The data, on the rows of `subset`."""
        if self._data is None:
            raise ValueError("A pickled model does not hold the frame. Use data.orig_exog.")
        if is_pandas(self._data):
            return (
                self._data.copy(deep=False)
                if self._subset is None
                else self._data.loc[self._subset]
            )
        if self._subset is not None:
            raise NotImplementedError("With subset, only pandas data give a frame. Use orig_exog.")
        return self._data

    def column(self, argument: str, name: str) -> Any:
        """That column, on all of the caller's rows."""
        from hetfast.terms._source import Source

        if self._data is None:
            raise ValueError(
                f"{argument}={name!r} names a column, but the model does not hold the data: "
                "it was pickled, or given none. Give the column's values in place of its name."
            )
        source = Source(self._data, [name], {})
        column = source[choose(argument, name, [n for n in source.names if isinstance(n, str)])]
        # Only pandas input has an index of its own to align by.
        own = self._data[name] if isinstance(self._data, Mapping) else self._data
        return column if is_pandas(own) or not is_pandas(column) else without_index(column)

    def crossed_names(self, argument: str, name: str) -> list[str]:
        """The columns that ``a^b`` crosses; `name` alone if the frame has a column so called."""
        from hetfast.terms._source import Source

        if self._data is None or not {"^", "+"} & set(name):
            return [name]
        if name in Source(self._data, [name], {}).names:
            return [name]
        if "+" in name:
            names = [part.strip() for part in name.split("+")]
            raise ValueError(
                f"{argument}={name!r} is not a column. For several groupings, give a list: {names}."
            )
        return [part.strip() for part in name.split("^")]

    def holds(self, series: Any) -> bool:
        """Whether `series` is the frame's own column of that name, in the same memory."""
        if not (is_pandas(series) and series.ndim == 1 and is_pandas(self._data)):
            return False
        own = self._data.get(series.name)
        if own is None or not all(isinstance(s.dtype, np.dtype) for s in (own, series)):
            return False
        same_memory = own.values.__array_interface__ == series.values.__array_interface__
        return bool(same_memory and own.index.equals(series.index))


def split_columns(design: Design, argument: str, value: Any) -> list[Any]:
    """Each column of labels in `value`, as a name or as values."""
    for part in value[:MOST_NAMES] if isinstance(value, list | tuple) else [value]:
        refuse_shards(part, argument)
    if is_columnar(value):
        value = to_pandas(value, argument)
        parts = [column for _, column in value.items()] if value.ndim == 2 else [value]
        return [without_index(part) for part in parts]
    if isinstance(value, Mapping):
        raise ValueError(
            f"{argument} is a dict. Give a label for each row, or a list of such columns."
        )
    if isinstance(value, list | tuple):
        if len(value) > MOST_NAMES or not value:
            return [value]
        is_per_row = len(value) in (design.nobs, design.total_rows)
        are_columns = [
            not is_per_row if isinstance(item, str) else hasattr(item, "__len__") for item in value
        ]
        return list(value) if all(are_columns) else [value]
    return columns_of(argument, value)


def read_late_labels(design: Design, argument: str, value: Any) -> LabelBlock:
    """One column of labels on the design's rows.

    `value` is a column's name, names joined by ``^``, a Series to match by index, or a label for
    each of the caller's rows or for each row in use.
    """
    if isinstance(value, str):
        if design.data is None:
            raise ValueError(
                f"{argument}={value!r} names a column, which serves only with a formula. "
                "Give the labels themselves."
            )
        names = design.data.crossed_names(argument, value)
        if len(names) > 1:
            return _crossed(design, argument, names)
        value = design.data.column(argument, value)
    block, index = read_groups(argument, value)
    length, kept = block.columns.nrows, design.kept_rows
    if index is not None and design.index is not None and not index.equals(design.index):
        in_use = design.index if kept is None else design.index[kept]
        order = row_order(argument, index, "the model's data", in_use)
        return block if order is None else block.take(order)
    if length == design.total_rows:
        return block if kept is None else block.take(kept)
    if length != design.nobs:
        used = "" if kept is None else f", of which {design.nobs} are in use"
        raise ValueError(
            f"{argument} has {length} rows, but the data have {design.total_rows}{used}. "
            "Give a label for each row."
        )
    return block


def _crossed(design: Design, argument: str, names: list[str]) -> LabelBlock:
    aligned = [read_late_labels(design, argument, name) for name in names]
    parts = [LabelBlock(argument, part.columns.values(), part.levels) for part in aligned]
    return crossed_labels(argument, parts, names)


def unlabelled_rows(design: Design, blocks: list[LabelBlock]) -> NDArray[np.bool_] | None:
    """The mask of the rows with a missing label, or None. Raises unless missing="drop"."""
    holed = [block for block in blocks if block.may_have_gaps]
    mask = missing_rows(holed, design.describe_row, allowed=design.drops_missing)
    if mask is not None and mask.all():
        where = " or ".join(block.describe_column(0) for block in holed)
        raise ValueError(f"There are no rows left: each lacks a label in {where}.")
    return mask
