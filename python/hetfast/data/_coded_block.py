"""A block in which dummies are kept as the codes of their factor."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._limits import require_memory
from hetfast._typing import IndexArray
from hetfast.data._block import Block


class Dummy(NamedTuple):
    """One where `codes` is `level` and zero elsewhere, times any `multiplier`."""

    codes: NDArray[Any]
    level: int
    multiplier: NDArray[Any] | None

    def values(self) -> NDArray[Any]:
        ones: NDArray[Any] = (self.codes == self.level).view(np.int8)
        with np.errstate(invalid="ignore"):  # an infinity, in a row that is not in use
            return ones if self.multiplier is None else ones * self.multiplier


class CodedBlock(Block):
    """As `Block`, of columns that are each a 1-D array or a `Dummy`."""

    __slots__ = ("_entries",)

    def __init__(
        self,
        argument: str,
        entries: Sequence[NDArray[Any] | Dummy],
        labels: list[Any] | None = None,
        owner: object = None,
        rows: IndexArray | None = None,
    ) -> None:
        arrays: dict[int, tuple[int, NDArray[Any]]] = {}

        def place(array: NDArray[Any] | None) -> int:
            return -1 if array is None else arrays.setdefault(id(array), (len(arrays), array))[0]

        layout = [
            (place(e.codes), e.level, place(e.multiplier))
            if isinstance(e, Dummy)
            else (place(e), -1, -1)
            for e in entries
        ]
        super().__init__(argument, [array for _, array in arrays.values()], labels, owner, rows)
        self.columns = _core.with_indicators(self.columns, layout)
        self._entries = entries

    def __reduce__(self) -> tuple[Any, ...]:
        return CodedBlock, (self.argument, self._entries, self.labels, None, self._rows)

    def stored(self) -> Block:
        dummies = [entry for entry in self._entries if isinstance(entry, Dummy)]
        size = sum(len(d.codes) * (1 if d.multiplier is None else 8) for d in dummies)
        require_memory(size // 8, "Use fewer levels.", f"Expanding {self.argument}")
        parts = [e.values() if isinstance(e, Dummy) else e for e in self._entries]
        _core.verify(self.columns)  # the new block is under a new watch
        return Block(self.argument, parts, self.labels, self._owner, self._rows)

    def in_order(self) -> Sequence[NDArray[Any]]:
        return self.stored().in_order()

    def take(self, positions: IndexArray) -> Block:
        rows = positions if self._rows is None else self._rows[positions]
        return CodedBlock(self.argument, self._entries, self.labels, self._owner, rows)

    def run(self, rows: slice) -> Block:
        if self._rows is None:
            entries = self._replaced(lambda part: part[rows])
            return CodedBlock(self.argument, entries, self.labels, self._owner)
        return CodedBlock(self.argument, self._entries, self.labels, self._owner, self._rows[rows])

    def remade(self, replace: Callable[[NDArray[Any]], NDArray[Any]] | None = None) -> Block:
        if replace is None:
            return CodedBlock(self.argument, self._entries, self.labels, self._owner, self._rows)
        return CodedBlock(self.argument, self._replaced(replace), self.labels, None, self._rows)

    def select(self, positions: Sequence[int]) -> Block:
        if not positions:
            return super().select(positions)
        entries = [self._entries[j] for j in positions]
        labels = None if self.labels is None else [self.labels[j] for j in positions]
        block = block_of(self.argument, entries, labels, self._owner, self._rows)
        block.columns = self.columns.take(positions)  # which stay under the same watch
        return block

    def _replaced(
        self, replace: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> list[NDArray[Any] | Dummy]:
        new = {id(part): replace(part) for part in self._parts}
        return [
            Dummy(new[id(e.codes)], e.level, new.get(id(e.multiplier)))
            if isinstance(e, Dummy)
            else new[id(e)]
            for e in self._entries
        ]


def block_of(
    argument: str,
    entries: Sequence[Any],
    labels: list[Any] | None,
    owner: object,
    rows: IndexArray | None = None,
) -> Block:
    """A `CodedBlock` if any of the entries is a `Dummy`, else a plain one."""
    kind = CodedBlock if Dummy in map(type, entries) else Block
    return kind(argument, entries, labels, owner, rows)
