"""The per-row arguments of a model, under one row mask."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._align import label_at
from hetfast.data._block import Block
from hetfast.data._effects import Effect
from hetfast.data._labels import Grouping, LabelBlock, codes_of
from hetfast.data._late_labels import read_late_labels, split_columns
from hetfast.data._new_rows import Encoder, Layout
from hetfast.data._nonfinite import missing_rows, out_of_range

__all__ = ["MISSING_OPTIONS", "Block", "Design"]

MISSING_OPTIONS = ("none", "drop", "raise")

T = TypeVar("T")

_columns_of = attrgetter("columns")


def rekeyed(entries: Mapping[str, T], keys: Sequence[str], chosen: Sequence[int]) -> dict[str, T]:
    moved = {key: entries[keys[j]] for key, j in zip(keys, chosen, strict=False)}
    return moved | {key: value for key, value in entries.items() if key not in keys}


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
    effects, variance_effects : tuple of Effect
        The blocks that hold the labels of the effects absorbed in the mean, and in the variance.
    dropped : mapping
        The number of rows left out, by cause.
    hides_gaps : bool
        Whether a missing value could escape the first pass of a fit, so that `complete` must look.
    """

    effects: tuple[Effect, ...] = ()
    variance_effects: tuple[Effect, ...] = ()
    dropped: Mapping[str, int] = {}
    trailing_counts: Mapping[str, int] = {}  # for `trailing`, where there is no formula
    hides_gaps = False
    is_sharded = False
    data: Any = None
    _row_labels: Any = None

    def __init__(
        self,
        blocks: dict[str, Block],
        missing: str,
        labelled: bool = False,
        index: Any = None,
        kept_rows: IndexArray | None = None,
        total_rows: int | None = None,
        formula: str | None = None,
        encoders: Mapping[str, Encoder] | None = None,
    ) -> None:
        first = next(iter(blocks.values()))
        self.blocks = blocks
        self.nobs = nobs = first.columns.nrows
        if nobs == 0:
            raise ValueError(f"{first.argument} has no rows. Check any filter applied to the data.")
        self.labelled = labelled
        self.kept_rows = kept_rows
        self.formula = formula
        self.total_rows = total_rows or nobs
        self.index = index
        self.drops_missing = missing == "drop"
        self._encoders = encoders or {}

    def __getitem__(self, argument: str) -> Block:
        return self.blocks[argument]

    @property
    def all_effects(self) -> tuple[Effect, ...]:
        return self.effects + self.variance_effects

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
        raise out_of_range(design.settled().blocks.values())

    def complete(self) -> "Design":
        """The same check or drop as in `checked`, by a scan of every block."""
        blocks = self.blocks.values()
        mask = missing_rows(blocks, self.describe_row, allowed=self.drops_missing)
        if mask is None:
            self.hides_gaps = False
            return self
        if mask.all():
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
        design = self.keep(~mask)
        design.hides_gaps = False
        return design

    def settled(self) -> "Design":
        """The design with the columns that a formula gives for the levels of its rows."""
        return self

    def keep(self, mask: NDArray[Any], cause: str = "missing") -> "Design":
        """The design on those of its rows where `mask` holds (no copy of the data)."""
        positions = np.flatnonzero(mask).astype(np.int64, copy=False)
        if len(positions) == 0:
            raise ValueError("There are no rows left to fit: every row has been excluded.")
        return self if len(positions) == self.nobs else self.take(positions, cause)

    def take(self, positions: IndexArray, cause: str) -> "Design":
        """As `keep`, by position."""
        return self._with_fewer_rows(
            len(positions),
            cause,
            blocks={name: block.take(positions) for name, block in self.blocks.items()},
            kept_rows=positions if self.kept_rows is None else self.kept_rows[positions],
            _row_labels=None,
        )

    def part(self, rows: slice | IndexArray) -> "Design":
        """A design of these rows of a settled one, which knows nothing of the others."""
        blocks = {
            name: block.run(rows) if isinstance(rows, slice) else block.take(rows)
            for name, block in self.blocks.items()
        }
        part = Design(blocks, "drop", formula=self.formula, encoders=self._encoders)
        part.effects = self.effects
        return part

    def without_zeros(self, argument: str) -> "Design":
        """The design on the rows where that one column is not zero."""
        return self.keep(self[argument].values() != 0, "zero weight")

    def without_singletons(
        self, groupings: Sequence[Grouping], counts: _core.Columns | None
    ) -> "Design":
        """The design on the rows that share their level of each of `all_effects` with another.

        `counts` are frequency weights. A missing value that this meets raises _core.NonFiniteError.
        """
        effects, groupings = self._with_levels(groupings)
        if not effects:
            return self
        alone = self._singletons(effects, *codes_of(groupings), counts)
        if not len(alone):
            return self
        # No later pass reads these rows, and one that is incomplete must count as such.
        for block in self.blocks.values():
            scan = _core.scan(block.take(alone).columns)
            if scan.nan_count.any() or scan.inf_count.any():
                raise _core.NonFiniteError
        shared = np.ones(self.nobs, dtype=bool)
        shared[alone] = False
        return self.keep(shared, "singleton")

    def in_group(self, argument: str, grouping: Grouping, code: int) -> "Design":
        """The design on the rows of one group, of the `grouping` of that block."""
        return self.take(_core.rows_of_group(grouping.codes, code), "other group")

    def late_labels(self, argument: str, value: Any) -> list[LabelBlock | int]:
        """Each column of an option such as `groups`, on these rows: its labels, or the position
        of the absorbed effect that has them."""
        # A Series given as absorb= may bear the name of a column that it differs from.
        known = [effect.name if self.data is None else effect.column for effect in self.effects]
        found: list[LabelBlock | int] = []
        for column in split_columns(self, argument, value):
            is_own = known and self.data is not None and self.data.holds(column)
            name = column.name if is_own else column
            is_known = isinstance(name, str) and name in known
            found.append(
                known.index(name) if is_known else read_late_labels(self, argument, column)
            )
        return found

    def with_labels(self, labels: Mapping[str, Block]) -> "Design":
        """The design with these blocks from `late_labels`, whose gaps are then missing values."""
        return self._with(blocks={**self.blocks, **labels}, hides_gaps=True)

    def with_columns(self, argument: str, positions: Sequence[int]) -> "Design":
        """The design with only these columns of that block."""
        return self._with(blocks={**self.blocks, argument: self[argument].select(positions)})

    def on_responses(self, keys: Sequence[str], chosen: Sequence[int]) -> "Design":
        """The design with only the `chosen` among the responses `keys`, under the first keys."""
        return self._with(blocks=rekeyed(self.blocks, keys, chosen))

    def with_response(self, block: Block) -> "Design":
        """The design with that block, which has its rows, as "endog"."""
        return self._with(blocks={**self.blocks, "endog": block})

    def forget_data(self) -> None:
        self.data = None

    def trailing(self, argument: str) -> int:
        """With instruments, "exog" ends in the endogenous regressors, and "instruments" has the
        excluded instruments in their place. This is the number of such columns."""
        encoder = self._encoders.get(argument)
        return self.trailing_counts[argument] if encoder is None else encoder.trailing

    def excluded_instruments(self) -> _core.Columns:
        columns = self["instruments"].columns
        return columns.take(range(columns.width - self.trailing("instruments"), columns.width))

    def first_stage(self, position: int) -> "Design":
        """The design of that column of "exog" on all the instruments."""
        blocks = {**self.blocks, "endog": self["exog"].select([position])}
        blocks["exog"] = blocks.pop("instruments")
        encoders = {"exog": self._encoders["instruments"]} if self._encoders else {}
        return self._with(blocks=blocks, _encoders=encoders)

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
        originals: dict[str, Any] = {}
        for block in self.blocks.values():
            for label in block.labels or ():
                originals[str(label)] = label
        return [originals.get(name, name) for name in names] if originals else list(names)

    def layout(self, argument: str) -> Layout:
        """What builds that block for new data."""
        block = self.blocks[argument]
        return Layout(argument, block.names, block.named, self._encoders.get(argument))

    def describe_row(self, position: int) -> str:
        """For messages: the caller's row number and label of the kept row at `position`."""
        row = int(position if self.kept_rows is None else self.kept_rows[position])
        label = row if self.index is None else label_at(self.index, row)
        return f"row {row}" if repr(label) == str(row) else f"row {row} (label {label!r})"

    def columns(self) -> list[_core.Columns]:
        """Those of each block."""
        return [*map(_columns_of, self.blocks.values())]

    def verify(self) -> None:
        """Read every value, and raise `_core.DataChangedError` if one has changed."""
        _core.verify(*self.columns())

    def show_progress(self, progress: bool | None) -> None:
        """Only passes over shards have a bar."""

    def _with(self, **changes: Any) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | changes
        return twin

    def _with_fewer_rows(self, nobs: int, cause: str, **changes: Any) -> Self:
        dropped = {**self.dropped, cause: self.dropped.get(cause, 0) + self.nobs - nobs}
        if "singleton" in dropped:  # listed last, even if a late label has since dropped rows
            dropped["singleton"] = dropped.pop("singleton")
        return self._with(nobs=nobs, dropped=dropped, **changes)

    def _with_levels(self, groupings: Sequence[Grouping]) -> tuple[list[Effect], list[Grouping]]:
        """Without the factors that have slopes alone, which need not fit a lone row."""
        places = [j for j, effect in enumerate(self.all_effects) if effect.has_level]
        return [self.all_effects[j] for j in places], [groupings[j] for j in places]

    def _singletons(
        self,
        effects: Sequence[Effect],
        codes: _core.Columns,
        levels: list[int],
        counts: _core.Columns | None,
    ) -> IndexArray:
        """Their positions in `codes`, unless they are all of them."""
        alone = _core.find_singletons(codes, levels, counts)
        if len(alone) == codes.nrows:
            self.complete()  # a value that is refused is the first thing to report
            finest = effects[int(np.argmax(levels))].name
            raise ValueError(
                f"No rows are left once singletons are dropped: the effects fit all {self.nobs:,} "
                f"exactly. {finest!r} has {max(levels):,} levels: absorb a coarser factor."
            )
        return alone
