"""The frame behind a formula, for columns that are named later."""

from __future__ import annotations

import copy
import sys
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import numpy as np

from hetfast import _core
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._effects import without_index
from hetfast.data._frames import is_pandas, numpy_view
from hetfast.data._numeric import VIEWABLE
from hetfast.terms._snapshot import Copies, is_editable, is_small, pruned, snapshot
from hetfast.terms._source import Source
from hetfast.terms._unsettled import FactorBlock


class Lender:
    """What only the caller's own model holds: their data, and what reads a design from them."""

    def __init__(self, data: Any, read: Callable[[Lender], Design]) -> None:
        self.data, self.read = data, read


class Borrower(Protocol):
    def move_to(self, copies: Copies) -> None: ...


class FormulaData:
    """A snapshot of the caller's data, which shares their memory. Pickling leaves it out.

    It is on loan. Once the caller has let go of the frame, or of the model of a dict, it shrinks
    to the columns that were used and little else, so that results do not keep the rest alive.
    """

    _data: Any = None
    _lender: Callable[[], Lender | None] | None = None
    _read: Callable[[Lender], Design] | None = None
    _frame: Callable[[], Any] | None = None
    _borrowers: weakref.WeakSet[Borrower] | None = None
    _let_go: Mapping[Any, Callable[[], Any] | None] = {}  # a dict's may live on with the caller

    def __init__(self, source: Source | None = None, design: Design | None = None) -> None:
        self._watches: list[_core.Columns] = []
        self._frozen: dict[str, Any] = {}
        if source is None or design is None:
            return
        self._data, self._rows, self._used = snapshot(source.given), source.rows, set(source.read)
        first = next(iter(source.read.values()), None)
        self._is_small = is_small(source.total, len(source.names), first)
        self._guard(source, design)

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaData, ()

    def lend(self, lender: Lender, *, keeps_reader: bool) -> None:
        """Start the loan. With `keeps_reader`, `read_again` outlasts the caller's model."""
        self._lender, self._read = weakref.ref(lender), lender.read if keeps_reader else None
        is_dict = isinstance(self._data, dict)
        if self._data is lender.data:  # a record array, whose used fields hold the rest anyway
            return
        if not is_dict:
            self._frame = weakref.ref(lender.data)
        if not self._is_small:
            self._borrowers = weakref.WeakSet()
            end = partial(FormulaData._end_loan, weakref.ref(self))
            self._loan = weakref.ref(lender if is_dict else lender.data, end)

    def add_borrower(self, borrower: Borrower) -> None:
        """It will be given copies of any columns that hold a much larger buffer alive."""
        if self._borrowers is not None:
            self._borrowers.add(borrower)

    def read_again(self) -> Design | None:
        """The design for what the caller's data hold now; None if they are out of reach."""
        lender = self._lender and self._lender()
        if lender is None and self._read is not None:
            data = self._present() if self._frame is None else self._frame()
            lender = None if data is None else Lender(data, self._read)
        return None if lender is None else lender.read(lender)

    def seen_to_change(self) -> bool:
        """Whether `column` has found an edit."""
        return bool(self._watches) and _core.seen_to_change(*self._watches)

    def frame(self) -> Any:
        """The data, on the rows of `subset`."""
        if self._data is None:
            raise ValueError("A pickled model does not hold the frame. Use data.orig_exog.")
        data = self._present()
        if any(self._lacks(name, data) for name in self._let_go):
            raise _no_longer_held("model.data.frame needs every column", "use data.orig_exog")
        if is_pandas(data):
            return data.copy(deep=False) if self._rows is None else data.iloc[self._rows]
        if self._rows is not None:
            raise NotImplementedError("With subset, only pandas data give a frame. Use orig_exog.")
        return snapshot(data)

    def column(self, argument: str, name: str) -> Any:
        """That column, on all of the caller's rows."""
        if self._data is None:
            raise ValueError(
                f"{argument}={name!r} names a column, but the model does not hold the data: "
                "it was pickled, or given none. Give the column's values in place of its name."
            )
        _core.verify(*self._watches)
        data = self._frozen if name in self._frozen else self._present()
        if self._lacks(name, data):
            raise _no_longer_held(f"{argument}={name!r} names a column", "give its values")
        source = Source(data, [name], {})
        column = source[source.check_name(argument, name)]
        self._used.add(name)
        # Only pandas input has an index of its own to align by.
        own = data[name] if isinstance(data, Mapping) else data
        return column if is_pandas(own) or not is_pandas(column) else without_index(column)

    def crossed_names(self, argument: str, name: str) -> list[str]:
        """The columns that ``a^b`` crosses; `name` alone if the frame has a column so called."""
        if self._data is None or not {"^", "+"} & set(name):
            return [name]
        if name in self._let_go or name in Source(self._data, [name], {}).names:
            return [name]
        if "+" in name:
            names = [part.strip() for part in name.split("+")]
            raise ValueError(
                f"{argument}={name!r} is not a column. For several groupings, give a list: {names}."
            )
        return [part.strip() for part in name.split("^")]

    def holds(self, series: Any) -> bool:
        """Whether `series` is the frame's own column of that name, in the same memory."""
        if not (is_pandas(series) and series.ndim == 1 and is_pandas(self._data)):
            return False
        own = self._data.get(series.name)
        if own is None or not all(isinstance(s.dtype, np.dtype) for s in (own, series)):
            return False
        same_memory = own.values.__array_interface__ == series.values.__array_interface__
        return bool(same_memory and own.index.equals(series.index))

    def view_of(self, name: str | None) -> Any:
        """The plain array behind a column that the formula read, if there is one."""
        is_held = name is not None and (is_pandas(self._data) or isinstance(self._data, dict))
        return numpy_view(self._data.get(name)) if is_held else None

    def _guard(self, source: Source, design: Design) -> None:
        """Terms and labels made from a column do not follow an edit to it, so the same column,
        named later, must not either."""
        safe = {effect.column for effect in design.all_effects}  # whose codes are used again
        if source.rows is None:  # the design views these, and watches them itself
            safe.update(*(b.labels or () for b in design.blocks.values() if type(b) is Block))
            unsettled = (b for b in design.blocks.values() if isinstance(b, FactorBlock))
            safe.update(*(block.factors.numeric_labels() for block in unsettled))
        for name in source.read.keys() - safe:
            array = numpy_view(source.read[name])
            if array is not None and array.ndim == 1 and array.dtype in VIEWABLE:
                # As bits, since floats would not tell large integers apart.
                bits = array.view(np.float64) if array.itemsize == 8 else array
                self._watches.append(_core.Columns([bits], None, True))
                _core.verify(self._watches[-1])
            elif is_editable(self._data):
                self._frozen[name] = copy.copy(source.read[name])

    def _lacks(self, name: Any, present: Any) -> bool:
        return name in self._let_go and not (isinstance(present, dict) and name in present)

    def _present(self) -> Any:
        alive = {name: ref and ref() for name, ref in self._let_go.items()}
        alive = {name: column for name, column in alive.items() if column is not None}
        return self._data | alive if alive else self._data

    @staticmethod
    def _end_loan(reference: Callable[[], FormulaData | None], _: object) -> None:
        if (self := reference()) is None or sys.is_finalizing():
            return
        # Without room for the copies, or after an edit that they would hide, the views stay.
        with suppress(MemoryError, _core.DataChangedError):
            data, let_go, copies = pruned(self._data, self._used)
            if copies is not None:
                _core.verify(*self._watches)
                for borrower in list(self._borrowers or ()):
                    borrower.move_to(copies)
                self._watches = []
            self._let_go, self._data = let_go, data
        if self._frame is not None:
            self._read = None  # its arguments may view the frame


def _no_longer_held(what: str, remedy: str) -> ValueError:
    return ValueError(
        f"{what}, but the data are gone, and results keep only the columns that they used. "
        f"Keep the data or the model in a variable, or {remedy}."
    )
