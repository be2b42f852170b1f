"""Sources of shards, and passes over them: with a progress bar, and a watch for changed data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from hetfast._progress import Progress
from hetfast.shards._shard import Place, Shard

R = TypeVar("R")


# Columns that are checksummed together, row by row, so that their rows may come in any order.
ColumnSet = tuple[str, ...]


class Task(Protocol[R]):
    """The work of one pass. It can be pickled, and several threads may run it at once."""

    def run(self, frame: Any, place: Place) -> R:
        """The small result for one shard: a pandas or PyArrow frame, which may have no rows."""

    @staticmethod
    def merge(earlier: R, later: R, /) -> R:
        """The result for two neighbouring runs of shards. It changes neither argument."""


class Shards(ABC):
    """A table in one or more shards, each of which fits in memory.

    Users hold one, so all but `columns` is private, and for `Passes` alone.

    Attributes
    ----------
    columns : list of str
    """

    columns: list[str]
    _places: Sequence[Place]  # one for each shard, of which there is at least one
    _lengths: Sequence[int] = ()  # the rows in each, if they are known without reading it
    _notices_changes = False  # if so, its shards need no checksums

    @abstractmethod
    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        """Run `task` on those columns of every shard, and merge the results by `merge_in_tree`'s
        tree. `advance` is told, on any one thread at a time, of each shard that is finished."""

    @abstractmethod
    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        """Run `task` on one shard, which has rows."""


def merge_in_tree(results: Iterable[R], merge: Callable[[R, R], R]) -> R:
    """Merge neighbours, then neighbouring pairs, and so on, holding few results at a time.

    The tree depends on the number of results alone, so sums round alike whoever computes them.
    """
    pending: list[tuple[int, R]] = []
    for result in results:
        size = 1
        while pending and pending[-1][0] == size:
            result, size = merge(pending.pop()[1], result), 2 * size
        pending.append((size, result))
    total = pending.pop()[1]
    while pending:
        total = merge(pending.pop()[1], total)
    return total


class ShardTask(NamedTuple, Generic[R]):
    """What to do with each shard that has rows, and how to merge the results of neighbours."""

    run: Callable[[Shard], R]
    merge: Callable[[R, R], R]
    column_sets: Sequence[ColumnSet]


class _Result(NamedTuple):
    value: Any  # None if there were no rows
    checksums: list[list[int]]  # by shard, then by set of columns
    nrows: int


class _Watched:
    def __init__(self, task: ShardTask[Any], known: dict[ColumnSet, Any]) -> None:
        self._run = task.run
        self._known = known
        self.merge: Any = partial(_merge, task.merge)

    def run(self, frame: Any, place: Place) -> _Result:
        try:
            shard = Shard(frame, place)
            checksums = [shard.checksum(columns) for columns in self._known]
            for found, known in zip(checksums, self._known.values(), strict=True):
                if known is not None and found != int(known[place.shard]):
                    raise shard.changed()
            return _Result(self._run(shard) if shard.nrows else None, [checksums], shard.nrows)
        except ValueError as error:
            if any(name in str(error) for name in (place.name, *dict(place.parts))):
                raise
            raise ValueError(f"{error} This is in {place.name}.") from error


def _merge(merge: Callable[[Any, Any], Any], earlier: _Result, later: _Result) -> _Result:
    values = [result.value for result in (earlier, later) if result.value is not None]
    value = merge(*values) if len(values) == 2 else next(iter(values), None)
    return _Result(value, earlier.checksums + later.checksums, earlier.nrows + later.nrows)


class Passes:
    """The passes of one model.

    Attributes
    ----------
    progress : bool or None
    count : int
        The passes so far.
    nrows : int
        The rows that the last of them read; zero before the first.
    """

    def __init__(self, shards: Shards) -> None:
        self.shards = shards
        self.progress: bool | None = None
        self.count = self.nrows = 0
        self._checksums: dict[ColumnSet, Any] = {}

    @property
    def places(self) -> Sequence[Place]:
        return self.shards._places  # noqa: SLF001

    @property
    def lengths(self) -> Sequence[int]:
        return self.shards._lengths  # noqa: SLF001

    def reduce(self, task: ShardTask[R]) -> R:
        """The merged result of every shard."""
        self.count += 1
        label = f"pass {self.count}"
        with Progress(self.progress, len(self.places), "shards", label) as bar:
            result: _Result = self.shards._reduce(*self._prepared(task), bar.advance)  # noqa: SLF001
        self.nrows = result.nrows
        checksums = np.array(result.checksums, dtype=np.uint64).T
        self._checksums.update(zip(self._watched(task), checksums, strict=True))
        if result.value is None:
            raise ValueError("data has no rows. Check any filter applied to the data.")
        value: R = result.value
        return value

    def run_on(self, shard: int, task: ShardTask[R]) -> R:
        """The result of one shard, which must have rows."""
        value: R = self.shards._run_on(shard, *self._prepared(task)).value  # noqa: SLF001
        return value

    def _prepared(self, task: ShardTask[Any]) -> tuple[Any, list[str]]:
        known = {columns: self._checksums.get(columns) for columns in self._watched(task)}
        wanted = dict.fromkeys(name for columns in task.column_sets for name in columns)
        return _Watched(task, known), list(wanted)

    def _watched(self, task: ShardTask[Any]) -> Sequence[ColumnSet]:
        return () if self.shards._notices_changes else task.column_sets  # noqa: SLF001
