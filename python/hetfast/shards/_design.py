"""A design on remote columns. A row mask becomes a filter that each shard applies for itself."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import MOST_NAMES, LabelBlock
from hetfast.shards._formula import RowFilter
from hetfast.shards._labels import LabelColumn
from hetfast.shards._names import label_column_named
from hetfast.shards._reader import Reader


class Selection(NamedTuple):
    """A block of numbers: which of its argument's columns it has, and their labels."""

    positions: Sequence[int]
    labels: list[Any] | None


class RemoteBlock(Block):
    """It has no arrays, so `take` and `select` are left to its design."""

    __slots__ = ()

    def __init__(self, argument: str, columns: _core.Columns, labels: list[Any] | None) -> None:
        self.argument, self.columns = argument, columns
        self.labels, self.named = labels, labels is not None

    def to_numpy(self) -> FloatArray:
        return self.columns.to_numpy()


class RemoteLabels(LabelBlock):
    __slots__ = ("column",)

    def __init__(
        self, column: LabelColumn, codes: _core.Columns, counts: IndexArray | None
    ) -> None:
        self.argument, self.columns, self.column = column.argument, codes, column
        self.labels, self.named = [column.name], True
        self.levels, self._counts = column.levels, counts

    to_numpy = RemoteBlock.to_numpy

    @property
    def may_have_gaps(self) -> bool:
        return self._counts is not None and bool(self._counts.sum() < self.columns.nrows)


class ShardedDesign(Design):
    """See `Design`. Whatever has a value for each row raises _core.NeedsRowsError."""

    is_sharded = True

    def __init__(
        self,
        reader: Reader,
        selections: Mapping[str, Selection],
        counts: Mapping[str, IndexArray],
        formula: str,
    ) -> None:
        self.reader = reader
        self._remote = _core.Remote(reader, reader.nrows)
        self._selections, self._counts = selections, counts
        self._late: dict[str, tuple[LabelColumn, IndexArray]] = {}
        super().__init__(
            self._blocks(),
            "drop" if reader.formula.drops_missing else "raise",
            labelled=True,
            formula=formula,
            encoders=reader.formula.encoders,
        )
        if (incomplete := reader.passes.nrows - reader.nrows) > 0:
            self.dropped = {"missing": incomplete}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_remote": None, "blocks": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _remote=_core.Remote(state["reader"], state["nobs"]))
        self.blocks = self._blocks()

    def __copy__(self) -> Self:
        # Copies share the one Remote, so that their columns can meet in a pass.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def row_labels(self) -> Any:
        return self.positions()

    def positions(self) -> IndexArray:
        return self["endog"].values().astype(np.int64)

    def complete(self) -> Design:
        if self.reader.filter.complete:
            return self
        return self._filtered(self.reader.filter._replace(complete=True), "missing")

    def without_zeros(self, argument: str) -> Design:
        earlier = self.reader.filter
        if argument in earlier.nonzero:
            return self
        return self._filtered(earlier._replace(nonzero=(*earlier.nonzero, argument)), "zero weight")

    def with_levels(
        self, stays: Sequence[tuple[Block, NDArray[np.bool_]]], cause: str = "missing"
    ) -> Design:
        """The design on the rows whose level, in each of these blocks of labels, stays."""
        masks = [(block.column, mask) for block, mask in stays if isinstance(block, RemoteLabels)]
        earlier = self.reader.filter
        return self._filtered(earlier._replace(levels=(*earlier.levels, *masks)), cause)

    def with_labels(self, names: Sequence[tuple[str, str]]) -> Design:
        """The design on the rows that have a label in each column, given as argument and name."""
        blocks = [self.late_labels(argument, name) for argument, name in names]
        return self.with_levels([(block, np.ones(len(block.levels), bool)) for block in blocks])

    def names_in(self, argument: str, value: Any) -> list[str]:
        """The columns of labels that an option names."""
        is_list = isinstance(value, list | tuple) and 0 < len(value) <= MOST_NAMES
        values = value if is_list else [value]
        return [label_column_named(argument, each, self.data).name for each in values]

    def with_columns(self, argument: str, positions: Sequence[int]) -> Design:
        earlier, labels = self._selections[argument]
        chosen = Selection(
            [earlier[j] for j in positions], labels and [labels[j] for j in positions]
        )
        design = copy.copy(self)
        design._selections = {**self._selections, argument: chosen}
        design.blocks = design._blocks()
        return design

    def late_labels(self, argument: str, value: Any) -> LabelBlock:
        """A column of labels that is named after the design was built. A pass finds its levels."""
        column = label_column_named(argument, value, self.data)
        if column.name not in self._late:
            self._late[column.name] = column, column.settle(self.reader.count_levels(column))
        block = self._labels(*self._late[column.name])
        block.argument = argument
        return block

    def describe_row(self, position: int) -> str:
        return self.reader.describe_row(position)

    def fingerprint(self) -> int:
        """Constant, since each pass looks for changes itself."""
        return 0

    def seen_to_change(self) -> bool:
        return False

    def verify(self) -> None:
        pass

    def show_progress(self, progress: bool | None) -> None:
        self.reader.passes.progress = progress

    def _blocks(self) -> dict[str, Block]:
        blocks: dict[str, Block] = {}
        for argument, (positions, labels) in self._selections.items():
            numbers = self.reader.number([(argument, position) for position in positions])
            blocks[argument] = RemoteBlock(argument, self._remote.columns(numbers), labels)
        for argument, column in self.reader.formula.labels.items():
            blocks[argument] = self._labels(column, self._counts.get(argument))
        return blocks

    def _labels(self, column: LabelColumn, counts: IndexArray | None) -> RemoteLabels:
        return RemoteLabels(column, self._remote.columns(self.reader.number([column])), counts)

    def _filtered(self, row_filter: RowFilter, cause: str) -> Design:
        reader = Reader(self.reader.passes, self.reader.formula, row_filter)
        if reader.nrows == self.nobs:
            self.reader.filter = row_filter
            return self
        if reader.nrows == 0:
            raise no_rows_left()
        design = copy.copy(self)
        design.reader, design._remote = reader, _core.Remote(reader, reader.nrows)
        design.dropped = self.dropped_after(reader.nrows, cause)
        design.nobs, design._counts, design._late = reader.nrows, {}, {}
        design.blocks = design._blocks()
        return design


def no_rows_left() -> ValueError:
    return ValueError(
        "There are no rows left to fit: each has a missing value or a weight of zero, or is alone "
        "in a level. Look for a column that is missing throughout."
    )
