"""One argument's numeric columns."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._limits import MAX_COLUMNS
from hetfast._typing import FloatArray, IndexArray


class Block:
    """One argument's named numeric columns, viewed without a copy, on the rows kept.

    Parameters
    ----------
    argument : str
        "exog", "weights", ...: for messages.
    parts : sequence of ndarray
        1-D and 2-D arrays that the core can view, side by side.
    labels : list, optional
        The caller's column labels, which need not be strings. None for bare arrays.
    owner : object, optional
        The pandas objects behind `parts`. While they live, pandas copies before it writes.
    rows : ndarray, optional
        The rows of `parts` to use, in order.
    """

    __slots__ = ("_owner", "_parts", "_rows", "argument", "columns", "labels", "named")
    _is_watched = True  # for edits by the caller

    def __init__(
        self,
        argument: str,
        parts: Sequence[NDArray[Any]],
        labels: list[Any] | None = None,
        owner: object = None,
        rows: IndexArray | None = None,
    ) -> None:
        self.argument = argument
        self.labels = labels
        self.named = labels is not None
        self.columns = _core.Columns(parts, rows, self._is_watched)  # a keyword costs more
        self._parts = parts
        self._owner = owner
        self._rows = rows

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.argument, self._parts, self.labels, None, self._rows)

    @staticmethod
    def joined(argument: str, blocks: Sequence["Block"], labels: list[Any]) -> "Block":
        """The blocks side by side. Only one whose rows are in an order of their own is copied."""
        parts = [part for block in blocks for part in block.in_order()]
        return Block(argument, parts, labels, blocks)

    def stored(self) -> "Block":
        """The block with every column in memory, for code that reads rows without tiles."""
        return self

    def in_order(self) -> Sequence[NDArray[Any]]:
        """Arrays of just its rows."""
        return self._parts if self._rows is None else [self.to_numpy()]

    @property
    def arrays(self) -> Sequence[NDArray[Any]]:
        """Those that it views, with all their rows."""
        return self._parts

    @property
    def may_have_gaps(self) -> bool:
        """False if no value can be missing."""
        return any(part.dtype.kind == "f" for part in self._parts)

    @property
    def names(self) -> list[str]:
        """statsmodels' labels, as strings; "y" or x1, x2, ... when not `named`."""
        if self.labels is not None:
            return [str(label) for label in self.labels]
        if self.argument == "endog":
            return ["y"]
        return list(_numbered_names(self.columns.width))

    def labels_with_constant(self, position: int) -> list[Any]:
        """`labels`; or, for bare columns, names with "const" at `position` (-1 for none)."""
        return list(self.labels or _numbered_names(self.columns.width, position))

    def to_numpy(self) -> FloatArray:
        """(rows, width) float64: a view of the caller's array if possible, else a copy."""
        if self._rows is None and len(self._parts) == 1 and self._parts[0].dtype == np.float64:
            _core.verify(self.columns)
            array = self._parts[0]
            return array if array.ndim == 2 else array[:, None]
        return self.columns.to_numpy()

    def values(self) -> FloatArray:
        """As `to_numpy`, for a block of one column."""
        return self.to_numpy()[:, 0]

    def take(self, positions: IndexArray) -> "Block":
        """The block on these of its rows, without a copy of the data."""
        rows = positions if self._rows is None else self._rows[positions]
        return Block(self.argument, self._parts, self.labels, self._owner, rows)

    def run(self, rows: slice) -> "Block":
        """The block on a run of its rows, which needs no list of them."""
        if self._rows is not None:
            return Block(self.argument, self._parts, self.labels, self._owner, self._rows[rows])
        return Block(self.argument, [part[rows] for part in self._parts], self.labels, self._owner)

    def remade(self, replace: Callable[[NDArray[Any]], NDArray[Any]] | None = None) -> "Block":
        """The block under a new watch: on the same arrays, or on what `replace` gives for each."""
        if not self._is_watched:
            return self
        if replace is None:
            return Block(self.argument, self._parts, self.labels, self._owner, self._rows)
        return Block(self.argument, list(map(replace, self._parts)), self.labels, None, self._rows)

    def select(self, positions: Sequence[int]) -> "Block":
        """The block of these of its columns, without a copy of the data."""
        views = [c for part in self._parts for c in (part.T if part.ndim == 2 else [part])]
        labels = None if self.labels is None else [self.labels[j] for j in positions]
        if not positions:
            return Block(self.argument, [np.empty((self.columns.nrows, 0))], labels)
        block = Block(self.argument, [views[j] for j in positions], labels, self._owner, self._rows)
        block.columns = self.columns.take(positions)  # which stay under the same watch
        return block

    def describe_column(self, position: int) -> str:
        """For messages: the argument, and the column if that says more."""
        if self.labels is not None:
            return f"{self.argument} column {self.labels[position]!r}"
        return f"{self.argument} column {position}" if self.columns.width > 1 else self.argument


@lru_cache(maxsize=64)
def _numbered_names(count: int, constant: int = -1) -> tuple[str, ...]:
    names = [f"x{number}" for number in range(1, count + 1)]
    if constant >= 0:
        names.pop()
        names.insert(constant, "const")
    return tuple(names)


def check_width(argument: str, width: int, remedy: str) -> None:
    """Refuse a block that has no columns, or too many for the k x k algebra."""
    if width == 0:
        raise ValueError(f"{argument} has no columns. It needs at least one, such as a constant.")
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{argument} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. {remedy}"
        )
