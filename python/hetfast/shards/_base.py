"""What a source of shards must do. It knows nothing of formulas or of estimators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

R = TypeVar("R")


class Place(NamedTuple):
    """Where a shard lies.

    Attributes
    ----------
    shard : int
        Its position among the shards.
    name : str
        For messages, such as ``"the file 'a.parquet'"`` or ``"partition 3"``.
    first_row : int
        How many rows of the thing so named come before it.
    """

    shard: int
    name: str
    first_row: int = 0

    def describe_row(self, row: int) -> str:
        return f"row {self.first_row + row} of {self.name}"


class Task(Protocol[R]):
    """The work of one pass. It can be pickled, and several threads may run it at once."""

    def run(self, frame: Any, place: Place) -> R:
        """The small result for one shard: a pandas or PyArrow frame, which may have no rows."""

    @staticmethod
    def merge(earlier: R, later: R, /) -> R:
        """The result for two neighbouring runs of shards. It changes neither argument."""


class Shards(ABC):
    """A table in one or more shards, each of which fits in memory.

    Attributes
    ----------
    columns : list of str
    """

    columns: list[str]
    _notices_changes = False  # if so, its shards need no checksums

    @abstractmethod
    def _places(self) -> Sequence[Place]:
        """One for each shard, of which there is at least one."""

    def _lengths(self) -> Sequence[int] | None:
        """The rows in each shard, if they are known without reading it."""
        return None

    @abstractmethod
    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        """Run `task` on those columns of every shard, and merge the results by `merge_in_tree`'s
        tree. `advance` is told, on any one thread at a time, of each shard that is finished."""

    @abstractmethod
    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        """Run `task` on one shard."""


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
