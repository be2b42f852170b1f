"""A design on remote columns. A row mask becomes a filter that each shard applies for itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._block import Block
from hetfast.data._design import Design, rekeyed
from hetfast.data._labels import MOST_NAMES, Grouping, LabelBlock, codes_of
from hetfast.shards._formula import RowFilter
from hetfast.shards._labels import LabelColumn, LevelCounts, label_column
from hetfast.shards._passes import R
from hetfast.shards._reader import Reader, Source
from hetfast.shards._survey import Survey
from hetfast.terms._encoder import SideEncoder


class _Selection(NamedTuple):
    """A block of numbers: the argument or the encoder that gives it, and which of its columns."""

    origin: str | SideEncoder
    labels: dict[int, str]


class RemoteBlock(Block):
    """It has no arrays, so `take` and `select` are left to its design."""

    __slots__ = ()

    def __init__(self, argument: str, columns: _core.Columns, labels: list[Any]) -> None:
        self.argument, self.columns, self.labels, self.named = argument, columns, labels, True

    def to_numpy(self) -> FloatArray:
        return self.columns.to_numpy()


class RemoteLabels(LabelBlock):
    __slots__ = ("column",)

    def __init__(
        self, column: LabelColumn, codes: _core.Columns, counts: IndexArray | None
    ) -> None:
        self.argument, self.columns, self.column = column.argument, codes, column
        self.labels, self.named = [column.name], True
        self.levels, self.counts = column.levels, counts

    to_numpy = RemoteBlock.to_numpy

    @property
    def may_have_gaps(self) -> bool:
        return self.counts is not None and bool(self.counts.sum() < self.columns.nrows)


class ShardedDesign(Design):
    """See `Design`. Whatever has a value for each row raises _core.NeedsRowsError.

    It has no block for a right-hand side until it is settled, from the survey of its rows.
    """

    is_sharded = True
    _explained: int | None = None  # in a first stage, the column of "exog" that is the response

    def __init__(self, reader: Reader, survey: Survey, text: str) -> None:
        formula = reader.filter.formula
        self.reader, self._remote, self._survey = reader, _remote_rows(reader), survey
        names = {"endog": formula.response.label, **formula.vectors}
        names |= {key: variable.label for key, variable in formula.slopes.items()}
        names |= {key: outcome.label for key, outcome in formula.outcomes.items()}
        self._selections = {key: _Selection(key, {0: name}) for key, name in names.items()}
        self._labels = dict(formula.labels)
        # The rows of each level, of the columns of labels that have been counted on these rows.
        self._counts = {c: c.settle(survey.labels[key]) for key, c in formula.labels.items()}
        self._late: dict[tuple[str, str], LabelColumn] = {}
        missing = "drop" if formula.drops_missing else "raise"
        super().__init__(self.blocks, missing, labelled=True, formula=text)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_remote", "blocks")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _remote=_core.Remote(state["reader"], state["nobs"]))

    @cached_property
    def blocks(self) -> dict[str, Block]:  # type: ignore[override]
        blocks: dict[str, Block] = {}
        for key, (origin, labels) in self._selections.items():
            numbers = self.reader.number([(origin, position) for position in labels])
            blocks[key] = RemoteBlock(key, self._remote.columns(numbers), list(labels.values()))
        return blocks | {key: self._block_of(column) for key, column in self._labels.items()}

    @property
    def row_labels(self) -> Any:
        return self.positions()

    def positions(self) -> IndexArray:
        return self["endog"].values().astype(np.int64)

    def complete(self) -> Design:
        earlier = self.reader.filter
        checked = [*earlier.formula.labels.values(), *earlier.late]
        late = [column for column in self._labels.values() if column not in checked]
        if earlier.complete and not late:
            return self
        wanted = earlier._replace(complete=True, late=(*earlier.late, *late))
        return self._filtered(wanted, "missing")

    def settled(self) -> Design:
        selections, encoders = dict(self._selections), {}
        for key, side in self.reader.filter.formula.sides.items():
            earlier: Any = self._encoders.get(key) if self._explained is None else None
            encoders[key] = encoder = self._survey.encoder(side, earlier)
            selections[key] = _Selection(encoder, dict(enumerate(encoder.kept_labels())))
        if (position := self._explained) is not None:
            origin, labels = selections["exog"]
            selections["endog"] = _Selection(origin, {position: labels[position]})
            selections["exog"] = selections.pop("instruments")
            encoders["exog"] = encoders["instruments"]
        return self._with(_selections=selections, _encoders=encoders)

    def first_stage(self, position: int) -> Design:
        return self._with(_explained=position).settled()

    def without_zeros(self, argument: str) -> Design:
        if self.reader.filter.nonzero == argument:
            return self
        return self._filtered(self.reader.filter._replace(nonzero=argument), "zero weight")

    def without_singletons(
        self, groupings: Sequence[Grouping], counts: _core.Columns | None
    ) -> Design:
        """Found among the combinations of levels. A row goes just if a level of its empties."""
        effects, groupings = self._with_levels(groupings)
        if not effects:
            return self
        codes, levels = codes_of(groupings)
        weights = codes.constant() if counts is None else counts
        cells, sizes = _core.gather_cells(codes, levels, weights)
        alone = self._singletons(effects, cells, levels, sizes)
        if not len(alone):
            return self
        dropped, stays = _core.take_rows(cells, alone), {}
        for place, (effect, grouping) in enumerate(zip(effects, groupings, strict=True)):
            before, lost = (
                _core.group_sums(part.constant(), part.take([place]), levels[place])[:, 0]
                for part in (cells, dropped)
            )
            stays[effect.argument] = grouping.levels[before > lost]
        return self._on_levels(stays, "singleton")

    def in_group(self, argument: str, grouping: Grouping, code: int) -> Design:
        return self._on_levels({argument: grouping.levels[[code]]}, "other group")

    def late_labels(self, argument: str, value: Any) -> list[LabelBlock | int]:
        """They must be columns of the data. A pass finds the levels of each."""
        is_list = isinstance(value, list | tuple) and 0 < len(value) <= MOST_NAMES
        known = [effect.column for effect in self.effects]
        found: list[LabelBlock | int] = []
        for column in [
            label_column(argument, v, self.data) for v in (value if is_list else [value])
        ]:
            if column.name in known:
                found.append(known.index(column.name))
                continue
            if (key := (argument, column.name)) not in self._late:
                self._counts[column] = column.settle(self.reader.count_levels(column))
                self._late[key] = column
            found.append(self._block_of(self._late[key]))
        return found

    def with_labels(self, labels: Mapping[str, Block]) -> Design:
        late = {key: b.column for key, b in labels.items() if isinstance(b, RemoteLabels)}
        return self._with(_labels=self._labels | late, hides_gaps=True)

    def with_columns(self, argument: str, positions: Sequence[int]) -> Design:
        origin, labels = self._selections[argument]
        columns = list(labels.items())
        chosen = _Selection(origin, dict(columns[j] for j in positions))
        return self._with(_selections={**self._selections, argument: chosen})

    def on_responses(self, keys: Sequence[str], chosen: Sequence[int]) -> Design:
        return self._with(_selections=rekeyed(self._selections, keys, chosen))

    def with_every_level(self, key: str) -> ShardedDesign:
        """The design in which those labels have the levels of the rows dropped too."""
        column = LabelColumn(key, self._labels[key].parts)
        task = self.reader.filter.task(column.count_all, LevelCounts.merged)
        column.settle(self.reader.passes.reduce(task))
        return self._with(_labels=self._labels | {key: column})

    def reduce(
        self, keys: Sequence[str], run: Callable[[_core.Columns], R], merge: Callable[[R, R], R]
    ) -> R:
        """One pass, in which `run` gets these blocks side by side, on the rows of each shard."""
        sources: list[Source] = []
        for key in keys:
            if key in self._labels:
                sources.append(self._labels[key])
            else:
                origin, labels = self._selections[key]
                sources += [(origin, position) for position in labels]
        return self.reader.reduce(sources, run, merge)

    def describe_row(self, position: int) -> str:
        return self.reader.describe_row(position)

    def verify(self) -> None:
        pass

    def show_progress(self, progress: bool | None) -> None:
        self.reader.passes.progress = progress

    def _with(self, **changes: Any) -> Self:
        """Unless the rows change it shares the one Remote, so that its columns can meet these."""
        twin = super()._with(**changes)
        vars(twin).pop("blocks", None)
        return twin

    def _block_of(self, column: LabelColumn) -> RemoteLabels:
        codes = self._remote.columns(self.reader.number([column]))
        return RemoteLabels(column, codes, self._counts.get(column))

    def _on_levels(self, stays: Mapping[str, Any], cause: str) -> Design:
        """The design on the rows that have one of these levels in each of these blocks."""
        earlier = self.reader.filter
        masks = [(self._labels[k], self._labels[k].levels.isin(kept)) for k, kept in stays.items()]
        return self._filtered(earlier._replace(levels=(*earlier.levels, *masks)), cause)

    def _filtered(self, row_filter: RowFilter, cause: str) -> Design:
        survey = self.reader.passes.reduce(Survey.task(row_filter))
        reader = Reader(self.reader.passes, row_filter, survey.rows)
        if reader.nrows == self.nobs:
            self.reader.filter = row_filter
            return self
        changes = {"_remote": _remote_rows(reader), "_survey": survey, "_counts": {}, "_late": {}}
        return self._with_fewer_rows(reader.nrows, cause, reader=reader, **changes)


def _remote_rows(reader: Reader) -> _core.Remote:
    if not reader.nrows:
        raise ValueError(
            "There are no rows left to fit: each has a missing value or a weight of zero, or is "
            "alone in a level. Look for a column that is missing throughout."
        )
    return _core.Remote(reader, reader.nrows)
