"""Labels that come after the design was built, such as clusters, brought under its row mask."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast.data._align import row_order
from hetfast.data._block import Block
from hetfast.data._effects import without_index
from hetfast.data._frames import is_columnar, numpy_view, to_pandas
from hetfast.data._labels import MOST_NAMES, LabelBlock, columns_of, crossed_labels, read_groups
from hetfast.data._numeric import refuse_shards

if TYPE_CHECKING:
    from hetfast.data._design import Design

B = TypeVar("B", Block, LabelBlock)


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
    given = numpy_view(value) if design.all_effects else None
    if isinstance(value, str):
        names = formula_data(design, argument, value, "labels").crossed_names(argument, value)
        if len(names) > 1:
            return _crossed(design, argument, names)
        for effect in design.all_effects:
            if effect.column == value and isinstance(block := design[effect.argument], LabelBlock):
                return block
        value = design.data.column(argument, value)
    block, index = read_groups(argument, value)
    if given is not None:
        _refuse_edited(design, given, block)
    return on_rows(design, block, index, "label")


def formula_data(design: Design, argument: str, name: str, what: str) -> Any:
    """Where to look for a column that an option names."""
    if design.data is None:
        raise ValueError(
            f"{argument}={name!r} names a column, which serves only with a formula. "
            f"Give the {what} themselves."
        )
    return design.data


def on_rows(design: Design, block: B, index: Any, what: str) -> B:
    """A block that was just read, on the design's rows: by its `index`, or else by its length."""
    argument, length, kept = block.argument, block.columns.nrows, design.kept_rows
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
            f"Give a {what} for each row."
        )
    return block


def _refuse_edited(design: Design, given: NDArray[Any], block: LabelBlock) -> None:
    """Labels have no watch, so an absorbed array that is given again must read as it did."""
    for effect in design.all_effects:
        view = effect.view if design.data is None else design.data.view_of(effect.column)
        if view is not None and view.__array_interface__ == given.__array_interface__:
            absorbed = design[effect.argument]
            assert isinstance(absorbed, LabelBlock)
            if not np.array_equal(block.codes, absorbed.codes, block.may_have_gaps):
                raise _core.DataChangedError(
                    f"{block.argument} was changed in place after the model absorbed it. Build the "
                    "model again, or give it a copy of the labels."
                )


def _crossed(design: Design, argument: str, names: list[str]) -> LabelBlock:
    aligned = [read_late_labels(design, argument, name) for name in names]
    parts = [LabelBlock(argument, part.columns.values(), part.levels) for part in aligned]
    return crossed_labels(argument, parts, names)
