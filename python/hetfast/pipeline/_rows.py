"""The rows of a model: in memory, in shards, or absent. Whatever reads them comes through here."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._progress import read_progress
from hetfast._value import Value
from hetfast.data._design import Design
from hetfast.pipeline._prepare import prepare
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import Weighting

if TYPE_CHECKING:
    from hetfast.shards._pending import PendingDesign
    from hetfast.terms._formula_data import FormulaData
    from hetfast.terms._snapshot import Copies

P = TypeVar("P")
T = TypeVar("T")

_BY_ROW = "it needs a value for each row in memory, and only sums over the rows are gathered"


class RowsNotSavedError(ValueError, AttributeError):
    """A loaded result was asked for something that needs the rows it was fitted on.

    As an AttributeError, it lets `hasattr`, `inspect.getmembers` and a notebook's completer pass
    over such a property. Python then calls the class's `__getattr__`, if it has one, which must
    raise this error again rather than its own.
    """


def rows_not_saved(what: str, remedy: str = "Fit the model again to get it.") -> RowsNotSavedError:
    """The error to raise when `what` is asked of a loaded result."""
    return RowsNotSavedError(
        f"{what} needs the rows that the model was fitted on, and a saved result holds none. "
        + remedy
    )


def not_on_shards(what: str, reason: str = _BY_ROW, remedy: str = "") -> _core.NeedsRowsError:
    remedy = remedy or "For values by row, call the results' predict() on a part of the data."
    return _core.NeedsRowsError(
        f"{what} is not available for data in shards (Parquet or Dask): {reason}. {remedy}"
    )


class Recipe(Value):
    """How a model gets from its design to the point where a fit can start.

    Attributes
    ----------
    set_up : callable, optional
        Makes the estimator's own `Rows.problem` from the least-squares solution. It must read any
        further blocks of the design, so that their missing values are met.
    refusal : callable, optional
        If the rows only share the data's cross-products, makes the error for what needs more.
    """

    def __init__(
        self,
        weighting: Weighting | None = None,
        hasconst: bool | None = None,
        set_up: Callable[[Solution], Any] | None = None,
        refusal: Callable[[str], Exception] | None = None,
    ) -> None:
        self.weighting, self.hasconst = weighting or Weighting(), hasconst
        self.set_up, self.refusal = set_up, refusal


PLAIN = Recipe()


class Rows(Generic[P]):
    """A design, and the solution on it, which is computed when it is first asked for.

    The core views the caller's memory, and raises `DataChangedError` at any value that has changed
    since it first read it. So a solution gives the numbers of its own rows, or none.

    Parameters
    ----------
    given : Design, PendingDesign or None
        Before any row is dropped. None for a loaded result.
    read_again : callable, optional
        From `given`, the design for what the caller's arguments hold now, or None.

    Attributes
    ----------
    are_exposed : bool
        Whether the model has handed out its arrays, which may be views that show an edit at once.
    """

    _derived: WeakKeyDictionary[Any, Any] | None = None

    def __init__(
        self,
        given: Design | PendingDesign | None = None,
        recipe: Recipe = PLAIN,
        read_again: Callable[[Design], Design | None] | None = None,
    ) -> None:
        self._given, self.recipe, self._read_again = given, recipe, read_again
        self.are_absent, self.in_shards = given is None, given is not None and given.is_sharded
        self.are_exposed = self._is_restored = False
        self._frame: FormulaData | None = None
        self._guard: _core.Guard | None = None  # none in shards, where each pass looks for changes
        self._used: Design | None = None  # the solution's, if it has fewer rows or other columns
        if isinstance(given, Design) and not self.in_shards:
            self.given, self._guard = given, _core.Guard(*given.columns())
            if given.data is not None:
                self._frame = given.data
                given.data.add_borrower(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # The core's objects do not pickle, so the first use after loading repeats the pass.
        if self._given is None or self.in_shards:
            return Rows, (self._given, self.recipe)
        self.verify()
        return Rows, (self._given, self.recipe, _watched_anew), True

    def __setstate__(self, _: object) -> None:
        # An array that was pickled beside the model is the one that it views.
        self.given.verify()
        self._is_restored = True

    @cached_property
    def given(self) -> Design:
        """The design before any row is dropped. Shards are first read here."""
        if self._given is None:
            raise rows_not_saved("This value")
        if not isinstance(self._given, Design):
            self._given = self._given.read()
        return self._given

    @cached_property
    def solution(self) -> Solution:
        """For what needs only the cross-products of the rows."""
        self.build()
        return self.solution

    @cached_property
    def problem(self) -> P:
        """What the recipe's `set_up` made."""
        assert self.recipe.set_up is not None
        self.build()
        return self.problem

    def require(self, what: str) -> None:
        """Refuse `what` if the rows are absent."""
        if self._given is None:
            raise rows_not_saved(what)

    def anywhere(self, what: str) -> Solution:
        """The solution, for `what`, which makes passes over the rows."""
        self.require(what)
        if self.recipe.refusal is not None:
            raise self.recipe.refusal(what)
        return self.solution

    def in_memory(self, what: str, *why: str) -> Solution:
        """The solution, for `what`, which has a value for each row. `why` may give another reason
        to refuse shards, and the remedy."""
        if self.in_shards:
            raise not_on_shards(what, *why)
        return self.anywhere(what)

    def derived(self, owner: object, compute: Callable[[Solution], T]) -> T:
        """`compute(solution)`, kept for as long as both `owner` and the solution are."""
        if self._derived is None:
            self._derived = WeakKeyDictionary()
        if owner not in self._derived:
            self._derived[owner] = compute(self.solution)
        return cast(T, self._derived[owner])

    def forget(self, owner: object) -> None:
        """Let go of what was `derived` for it."""
        if self._derived is not None:
            self._derived.pop(owner, None)

    def show_progress(self, progress: object) -> None:
        choice = read_progress(progress)
        if self._given is not None:
            self._given.show_progress(choice)

    def have_changed(self) -> bool:
        """Whether a few rows, or any pass so far, show that the caller has overwritten the data."""
        if self._guard is None:
            return False
        if self._guard.is_tripped:
            return True
        if self._used is not None and _core.seen_to_change(*self._used.columns()):
            return True
        return self._frame is not None and self._frame.seen_to_change()

    def verify(self) -> None:
        """Read every value, those of dropped rows too, and raise if one has changed."""
        self.given.verify()
        if self._used is not None:
            self._used.verify()

    def as_they_are_now(self) -> Rows[P]:
        design = None if self._read_again is None else self._read_again(self.given)
        if design is not None and self.are_exposed and _own_copy_was_edited(self.given, design):
            design = _watched_anew(self.given)
        if design is None:
            raise _core.DataChangedError(
                "The data were changed in place after the model read them. Build the model again, "
                "or give it a copy of the data."
            )
        return Rows(design, self.recipe, self._read_again)

    def under(self, weighting: Weighting) -> Rows[P]:
        given = self._given
        # Rows that are dropped again come under a new watch, which knows nothing of the old values.
        if self._used is not None:
            try:
                self.verify()
            except _core.DataChangedError:
                given = self.as_they_are_now().given
        return Rows(given, self.recipe._replace(weighting=weighting), self._read_again)

    def move_to(self, copies: Copies) -> None:
        """View `copies` in place of the caller's memory. The next use repeats the solution."""
        arrays = (array for block in self.given.blocks.values() for array in block.arrays)
        if not any(map(copies.replace, arrays)):
            return
        self.verify()
        design = _watched_anew(self.given, copies.of)
        self.given = self._given = design
        self._guard = _core.Guard(*design.columns())
        self._used = self._derived = None
        for stale in ("solution", "problem"):
            vars(self).pop(stale, None)

    def build(self) -> None:
        """Prepare the rows, and make the first passes."""
        given = self.given
        if self._is_restored:
            given.verify()
        _core.as_one_call(given.checked, self._solve)

    def _solve(self, design: Design) -> None:
        recipe = self.recipe
        prepared = prepare(design, recipe.weighting)
        solution = Solution(prepared, recipe.hasconst)
        if recipe.set_up is not None:
            self.problem = recipe.set_up(solution)
        self.solution = solution
        if prepared.design is not self._given:
            self._used = prepared.design


def _watched_anew(given: Design, replace: Callable[[Any], Any] | None = None) -> Design:
    design = copy.copy(given)
    design.blocks = {name: block.remade(replace) for name, block in given.blocks.items()}
    return design


def _own_copy_was_edited(given: Design, now: Design) -> bool:
    """Whether the edit came through `model.endog` or `model.exog`, to an array that the model made
    for itself, and of which the caller's arguments show nothing."""
    for name in ("endog", "exog"):
        ours, theirs = given[name].arrays, now[name].arrays
        if len(ours) == 1 and not np.may_share_memory(ours[0], theirs[0]):
            try:
                _core.verify(given[name].columns)
            except _core.DataChangedError:
                return True
    return False
