"""The per-row arguments of a model, under one row mask."""

import copy
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._align import label_at
from hetfast.data._block import Block
from hetfast.data._effects import Effect
from hetfast.data._new_rows import Encoder, Layout
from hetfast.data._nonfinite import missing_rows, out_of_range

__all__ = ["MISSING_OPTIONS", "Block", "Design"]

MISSING_OPTIONS = ("none", "drop", "raise")

T = TypeVar("T")

_columns_of = attrgetter("columns")


class Design:
    """Every per-row argument of a model, aligned, under one row mask.

    Attributes
    ----------
    blocks : dict of Block
        By argument; ``design["exog"]`` is short for ``design.blocks["exog"]``.
    nobs : int
        The number of rows kept.
    labelled : bool
        Whether output is pandas.
    kept_rows : ndarray or None
        The positions of those rows in the caller's data; None when all are kept.
    total_rows : int
        The number of the caller's rows.
    index : pandas.Index or None
        Their labels.
    formula : str or None
    data : FormulaData or None
        What the formula was evaluated on.
    effects : tuple of Effect
        The blocks that hold the labels of absorbed effects.
    dropped : mapping
        The number of rows left out, by cause.
    """

    effects: tuple[Effect, ...] = ()
    dropped: Mapping[str, int] = {}
    is_sharded = False

    def __init__(
        self,
        blocks: dict[str, Block],
        missing: str,
        *,
        labelled: bool = False,
        index: Any = None,
        kept_rows: IndexArray | None = None,
        total_rows: int | None = None,
        formula: str | None = None,
        encoders: Mapping[str, Encoder] | None = None,
    ) -> None:
        first = next(iter(blocks.values()))
        self.blocks = blocks
        self.nobs = first.columns.nrows
        if self.nobs == 0:
            raise ValueError(f"{first.argument} has no rows. Check any filter applied to the data.")
        self.labelled = labelled
        self.kept_rows = kept_rows
        self.formula = formula
        self.data: Any = None
        self.total_rows = total_rows or self.nobs
        self.index = index
        self.drops_missing = missing == "drop"
        self._encoders = encoders or {}
        self._row_labels: Any = None

    def __getitem__(self, argument: str) -> Block:
        return self.blocks[argument]

    @property
    def row_labels(self) -> Any:
        """The pandas Index of the rows kept; None if not labelled."""
        if self._row_labels is None and self.labelled:
            import pandas as pd

            rows, index = self.kept_rows, self.index
            if index is None:
                self._row_labels = pd.RangeIndex(self.nobs) if rows is None else pd.Index(rows)
            else:
                self._row_labels = index if rows is None else index[rows]
        return self._row_labels

    def checked(self, first_pass: Callable[["Design"], T]) -> tuple["Design", T]:
        """Run `first_pass`, and look for missing values only if it meets one.

        If it raises _core.NonFiniteError, either raise the error naming argument, column and row,
        or (missing="drop") drop the rows from all blocks and run it again. `first_pass` must read
        every block, or raise.
        """
        try:
            return self, first_pass(self)
        except _core.NonFiniteError:
            pass
        design = self.complete()
        if design is not self:
            try:
                return design, first_pass(design)
            except _core.NonFiniteError:
                pass
        raise out_of_range(design.blocks.values())

    def complete(self) -> "Design":
        """The same check or drop as in `checked`, by a scan of every block."""
        mask = self.missing_rows()
        return self if mask is None else self.keep(~mask, "missing")

    def missing_rows(self) -> NDArray[np.bool_] | None:
        """The mask of the rows that `complete` drops, or None; raises where it does."""
        blocks = self.blocks.values()
        mask = missing_rows(blocks, self.describe_row, allowed=self.drops_missing)
        if mask is not None and mask.all():
            counts = {
                block.describe_column(position): int(count)
                for block in blocks
                for position, count in enumerate(_core.scan(block.columns).nan_count)
            }
            worst = max(counts, key=counts.__getitem__)
            raise ValueError(
                f"There are no rows left once those with missing values are dropped: {worst} is "
                f"missing in {counts[worst]} of {self.nobs}."
            )
        return mask

    def keep(self, mask: NDArray[Any], cause: str = "missing") -> "Design":
        """The design on those of its rows where `mask` holds (no copy of the data)."""
        positions = np.flatnonzero(mask).astype(np.int64, copy=False)
        if len(positions) == self.nobs:
            return self
        if len(positions) == 0:
            raise ValueError("There are no rows left to fit: every row has been excluded.")
        design = copy.copy(self)
        design.blocks = {name: block.take(positions) for name, block in self.blocks.items()}
        design.nobs = len(positions)
        design.dropped = self.dropped_after(design.nobs, cause)
        design.kept_rows = positions if self.kept_rows is None else self.kept_rows[positions]
        design._row_labels = None
        return design

    def dropped_after(self, nobs: int, cause: str) -> dict[str, int]:
        """What `dropped` becomes once `cause` leaves that many rows."""
        return {**self.dropped, cause: self.dropped.get(cause, 0) + self.nobs - nobs}

    def without_zeros(self, argument: str) -> "Design":
        """The design on the rows where that one column is not zero."""
        return self.keep(self[argument].values() != 0, "zero weight")

    def with_columns(self, argument: str, positions: Sequence[int]) -> "Design":
        """The design with only these columns of that block."""
        design = copy.copy(self)
        design.blocks = {**self.blocks, argument: self.blocks[argument].select(positions)}
        return design

    def positions(self) -> IndexArray:
        """Where each row kept is in the caller's data."""
        return np.arange(self.nobs) if self.kept_rows is None else self.kept_rows

    def label_rows(self, values: FloatArray) -> Any:
        """A Series (or frame) on `row_labels` if labelled, else `values`."""
        if not self.labelled:
            return values
        import pandas as pd

        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index=self.row_labels)

    def original_labels(self, names: list[str]) -> list[Any]:
        """`names`, with the caller's own labels where those were not strings."""
        originals = {
            str(label): label for block in self.blocks.values() for label in block.labels or ()
        }
        return [originals.get(name, name) for name in names]

    def layout(self, argument: str) -> Layout:
        """What `new_rows` needs for that block, apart from the training rows."""
        block = self.blocks[argument]
        return Layout(argument, block.names, block.named, self._encoders.get(argument))

    def describe_row(self, position: int) -> str:
        """For messages: the caller's row number and label of the kept row at `position`."""
        row = int(position if self.kept_rows is None else self.kept_rows[position])
        label = row if self.index is None else label_at(self.index, row)
        return f"row {row}" if repr(label) == str(row) else f"row {row} (label {label!r})"

    def fingerprint(self) -> int:
        """Changes when the caller overwrites a viewed buffer."""
        return _core.fingerprint(*map(_columns_of, self.blocks.values()))

    def seen_to_change(self) -> bool:
        """Whether a pass has met a value that the caller has changed."""
        return _core.seen_to_change(*map(_columns_of, self.blocks.values()))

    def verify(self) -> None:
        """Read every value, and raise `_core.DataChangedError` if one has changed."""
        _core.verify(*map(_columns_of, self.blocks.values()))

    def show_progress(self, progress: bool | None) -> None:
        """Only passes over shards have a bar."""
