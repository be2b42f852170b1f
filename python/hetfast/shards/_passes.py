"""Sources of shards, and passes over them: with a progress bar, and a watch for changed data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from hetfast._progress import Progress
from hetfast.shards._fingerprint import Fingerprint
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
    _may_round = False  # whether its values are computed, perhaps in another order each time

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
    """What to do with each shard that has rows, and how to merge the results of neighbours.

    `labels` names the columns that must not differ even by rounding.
    """

    run: Callable[[Shard], R]
    merge: Callable[[R, R], R]
    column_sets: Sequence[ColumnSet]
    labels: Collection[str] = ()


class _Mark(NamedTuple):
    """What some columns of a shard held when they were first read."""

    checksum: int
    fingerprint: Fingerprint | None


class _Result(NamedTuple):
    value: Any  # None if there were no rows
    marks: list[list[_Mark]]  # by shard, then by set of columns that has none yet
    nrows: int


class _Watched:
    def __init__(self, task: ShardTask[Any], known: dict[ColumnSet, Any], may_round: bool) -> None:
        self._run, self._labels = task.run, task.labels
        self._known, self._may_round = known, may_round
        self.merge: Any = partial(_merge, task.merge)

    def run(self, frame: Any, place: Place) -> _Result:
        try:
            shard = Shard(frame, place)
            marks = []
            for columns, known in self._known.items():
                if known is None:
                    marks.append(self._mark(shard, columns))
                elif not self._is_unchanged(shard, columns, known[place.shard]):
                    raise shard.changed()
            return _Result(self._run(shard) if shard.nrows else None, [marks], shard.nrows)
        except ValueError as error:
            if any(name in str(error) for name in (place.name, *dict(place.parts))):
                raise
            raise ValueError(f"{error} This is in {place.name}.") from error

    def _mark(self, shard: Shard, columns: ColumnSet) -> _Mark:
        may_round = self._may_round and shard.nrows
        return _Mark(shard.checksum(columns), shard.fingerprint(columns) if may_round else None)

    def _is_unchanged(self, shard: Shard, columns: ColumnSet, mark: _Mark) -> bool:
        if shard.checksum(columns) == mark.checksum:
            return True
        if (earlier := mark.fingerprint) is None or earlier.nrows != shard.nrows:
            return False
        return earlier.rounds_to(shard.fingerprint(columns, earlier), self._labels)


def _merge(merge: Callable[[Any, Any], Any], earlier: _Result, later: _Result) -> _Result:
    values = [result.value for result in (earlier, later) if result.value is not None]
    value = merge(*values) if len(values) == 2 else next(iter(values), None)
    return _Result(value, earlier.marks + later.marks, earlier.nrows + later.nrows)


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
        self._marks: dict[ColumnSet, Sequence[_Mark]] = {}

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
        if self.lengths and result.nrows != sum(self.lengths):
            raise ValueError(
                f"The data changed since they were opened: they have {result.nrows:,} rows, not "
                f"{sum(self.lengths):,}. Open them again."
            )
        new = [columns for columns in self._watched(task) if columns not in self._marks]
        self._marks.update(zip(dict.fromkeys(new), zip(*result.marks, strict=True), strict=True))
        if result.value is None:
            raise ValueError("data has no rows. Check any filter applied to the data.")
        value: R = result.value
        return value

    def run_on(self, shard: int, task: ShardTask[R]) -> R:
        """The result of one shard, which must have rows."""
        value: R = self.shards._run_on(shard, *self._prepared(task)).value  # noqa: SLF001
        return value

    def _prepared(self, task: ShardTask[Any]) -> tuple[Any, list[str]]:
        known = {columns: self._marks.get(columns) for columns in self._watched(task)}
        wanted = dict.fromkeys(name for columns in task.column_sets for name in columns)
        return _Watched(task, known, self.shards._may_round), list(wanted)  # noqa: SLF001

    def _watched(self, task: ShardTask[Any]) -> Sequence[ColumnSet]:
        return () if self.shards._notices_changes else task.column_sets  # noqa: SLF001
