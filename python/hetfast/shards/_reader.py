"""The core's way to the shards: it hands over a request, and gets the sum of their replies."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import add
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._together import ask
from hetfast._typing import FloatArray, IndexArray
from hetfast.shards._formula import Evaluated, RowFilter
from hetfast.shards._labels import LabelColumn, LevelCounts
from hetfast.shards._passes import Passes, R, ShardTask
from hetfast.shards._shard import Shard
from hetfast.terms._encoder import SideEncoder

# A stored column: that position among the columns of an argument or an encoder, or labels.
Source = tuple[str | SideEncoder, int] | LabelColumn


class _Rows:
    """Finds the rows in use of any one shard, and their columns. It travels with the tasks."""

    def __init__(self, row_filter: RowFilter, counts: IndexArray) -> None:
        self.filter = row_filter
        self.counts = counts

    def find(self, shard: Shard, values: Evaluated | None = None) -> IndexArray | None:
        """Their positions; None for all."""
        expected = self.counts[shard.place.shard]
        if expected == shard.nrows:
            return None
        rows = self.filter.rows(shard, values or self.filter.formula.evaluate(shard))
        if rows is None or len(rows) != expected:
            raise shard.changed()
        return rows

    def columns(self, shard: Shard, sources: Sequence[Source]) -> _core.Columns:
        values = self.filter.formula.evaluate(shard)
        blocks = {
            key: values.numbers[key]
            if isinstance(key, str)
            else key.encode(values.sides[key.side.argument], shard.nrows)
            for key in {source[0] for source in sources if isinstance(source, tuple)}
        }
        each = [
            blocks[source[0]].columns.take([source[1]])
            if isinstance(source, tuple)
            else source.codes(source.own(shard))
            for source in sources
        ]
        columns, rows = _core.hstack(*each), self.find(shard, values)
        return columns if rows is None else _core.take_rows(columns, rows)

    def count_levels(self, column: LabelColumn, shard: Shard) -> LevelCounts:
        return column.count(shard, column.own(shard), self.find(shard))

    def apply(self, run: Callable[[_core.Columns], R], sources: list[Source], shard: Shard) -> R:
        return run(self.columns(shard, sources))

    def sample(self, sources: Sequence[Source], shard: Shard) -> FloatArray:
        return self.columns(shard, sources).sample()

    def describe(self, position: int, shard: Shard) -> str:
        rows = self.find(shard)
        return shard.place.describe_row(position if rows is None else int(rows[position]))


class _Answer:
    def __init__(
        self, rows: _Rows, request: bytes, sources: list[Source], starts: IndexArray
    ) -> None:
        self._given = rows, request, sources, starts

    def __reduce__(self) -> tuple[Any, ...]:
        return _Answer, self._given

    @cached_property
    def _request(self) -> _core.Request:
        return _core.Request(self._given[1])

    def __call__(self, shard: Shard) -> bytes:
        rows, _, sources, starts = self._given
        columns = rows.columns(shard, sources)
        return self._request.answer(columns, int(starts[shard.place.shard]))


def _answer_all(answers: list[_Answer], shard: Shard) -> list[bytes]:
    return [answer(shard) for answer in answers]


def _add_replies(earlier: list[bytes], later: list[bytes]) -> list[bytes]:
    return list(map(_core.add_replies, earlier, later))


class Reader:
    """The rows that pass one filter. `counts` gives their number, by shard."""

    def __init__(self, passes: Passes, row_filter: RowFilter, counts: Mapping[int, int]) -> None:
        self.passes = passes
        self.filter = row_filter
        every = np.array([counts.get(shard, 0) for shard in range(len(passes.places))])
        self._rows = _Rows(row_filter, every)
        self._starts = np.concatenate([[0], np.cumsum(every)])
        self.nrows = int(self._starts[-1])
        self._sources: list[Source] = []
        self._head: FloatArray = np.empty((0, 0))

    def number(self, sources: Sequence[Source]) -> list[int]:
        """What the core is to call these sources."""
        self._sources += [source for source in sources if source not in self._sources]
        return [self._sources.index(source) for source in sources]

    def gather(self, request: bytes, numbers: Sequence[int]) -> bytes:
        return ask(self, (request, tuple(numbers)))

    def gather_all(self, questions: Sequence[tuple[bytes, Sequence[int]]]) -> list[bytes]:
        answers, read = [], []
        for request, numbers in questions:
            sources = [self._sources[number] for number in numbers]
            answers.append(_Answer(self._rows, request, sources, self._starts))
            read += sources
        return self.passes.reduce(self._task(partial(_answer_all, answers), _add_replies, read))

    def reduce(
        self, sources: list[Source], run: Callable[[_core.Columns], R], merge: Callable[[R, R], R]
    ) -> R:
        task: Callable[[Shard], R] = partial(self._rows.apply, run, sources)
        return self.passes.reduce(self._task(task, merge, sources))

    def head(self, numbers: Sequence[int]) -> _core.Columns:
        if max(numbers) >= self._head.shape[1]:
            sources = list(self._sources)
            task = self._task(partial(self._rows.sample, sources), add, sources)
            self._head = self.passes.run_on(self._shard_of(0), task)
        return _core.Columns([self._head[:, numbers]])

    def count_levels(self, column: LabelColumn) -> LevelCounts:
        count = partial(self._rows.count_levels, column)
        return self.passes.reduce(self._task(count, LevelCounts.merged, [column]))

    def describe_row(self, position: int) -> str:
        shard = self._shard_of(position)
        describe = partial(self._rows.describe, position - int(self._starts[shard]))
        return str(self.passes.run_on(shard, self._task(describe, add)))

    def _shard_of(self, position: int) -> int:
        return int(np.searchsorted(self._starts, position, side="right")) - 1

    def _task(
        self, run: Callable[[Shard], R], merge: Callable[[R, R], R], sources: Sequence[Source] = ()
    ) -> ShardTask[R]:
        return self.filter.task(run, merge, [s for s in sources if isinstance(s, LabelColumn)])
