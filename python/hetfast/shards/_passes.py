"""Running tasks over the shards: with a progress bar, and a watch for data that change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hetfast._progress import Progress
from hetfast.shards._base import Place, Shards
from hetfast.shards._shard import Shard

R = TypeVar("R")

# Columns that are checksummed together, row by row, so that their rows may come in any order.
ColumnSet = tuple[str, ...]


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
            if place.name in str(error):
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
        self.places, self.lengths = shards._places(), shards._lengths() or ()
        self.progress: bool | None = None
        self.count = self.nrows = 0
        self._checksums: dict[ColumnSet, Any] = {}

    def reduce(self, task: ShardTask[R]) -> R:
        """The merged result of every shard."""
        self.count += 1
        label = f"pass {self.count}"
        with Progress(self.progress, len(self.places), "shards", label) as bar:
            result: _Result = self.shards._reduce(*self._prepared(task), bar.advance)
        self.nrows = result.nrows
        checksums = np.array(result.checksums, dtype=np.uint64).T
        self._checksums.update(zip(self._watched(task), checksums, strict=True))
        if result.value is None:
            raise ValueError("data has no rows. Check any filter applied to the data.")
        value: R = result.value
        return value

    def run_on(self, shard: int, task: ShardTask[R]) -> R:
        """The result of one shard, which must have rows."""
        value: R = self.shards._run_on(shard, *self._prepared(task)).value
        return value

    def _prepared(self, task: ShardTask[Any]) -> tuple[Any, list[str]]:
        known = {columns: self._checksums.get(columns) for columns in self._watched(task)}
        wanted = dict.fromkeys(name for columns in task.column_sets for name in columns)
        return _Watched(task, known), list(wanted)

    def _watched(self, task: ShardTask[Any]) -> Sequence[ColumnSet]:
        return () if self.shards._notices_changes else task.column_sets
