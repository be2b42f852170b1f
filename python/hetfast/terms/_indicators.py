"""fixest's i(): a column for each level of a factor, or of two, perhaps times a number."""

from __future__ import annotations

import ast
import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast.data._exact_labels import places_in_list
from hetfast.data._lookalikes import check_quantities, check_spelling
from hetfast.terms._contrasts import Coding, level_text
from hetfast.terms._factors import (
    Categories,
    Marked,
    Numbers,
    are_booleans,
    read_factor,
    read_known_levels,
    read_numbers,
)
from hetfast.terms._vetting import CALLED

_LEVELS_LISTED = 60


class Selection(NamedTuple):
    """The options of i(), each a list of levels or None."""

    ref: list[Any] | None
    keep: list[Any] | None
    ref2: list[Any] | None


@dataclass(frozen=True)
class Indicated:
    """What i(...) returns: one or two columns, and how the formula spells them."""

    arguments: tuple[Any, ...]
    selection: Selection
    names: tuple[str, ...] = ()


class Indicators(NamedTuple):
    """What a fit keeps of one i(...). Positions are among its levels, pairs for two factors.

    Attributes
    ----------
    factors : list of str
        The name of each.
    times : str or None
        That of the number which multiplies the dummies.
    level_of : dict
        Where it is a term by itself, the position of each column's level, by the column's label.
    references : list of int
        Those left out by `ref`, by `ref2` or for the constant; not those left out by `keep`.
    """

    factors: list[str]
    times: str | None
    level_of: dict[str, int]
    references: list[int]


def indicate(
    factor: Any, by: Any = None, /, ref: Any = None, keep: Any = None, *, ref2: Any = None
) -> Indicated:
    if by is not None and np.ndim(by.data if isinstance(by, Marked) else by) == 0:
        raise ValueError(f"its second argument must be a column. For a reference, write ref={by!r}")
    selection = Selection(*map(_as_levels, (ref, keep, ref2)))
    return Indicated((factor,) if by is None else (factor, by), selection)


indicate.__qualname__ = "i"  # as Python's complaint about an argument should call it


def _as_levels(given: Any) -> list[Any] | None:
    if given is None:
        return None
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    levels = list(given) if is_several else [given]
    return [level.item() if isinstance(level, np.number | np.bool_) else level for level in levels]


def argument_names(tree: ast.expr) -> tuple[str, ...]:
    """Of the columns in a call of i(), without any C() or quoting; none for any other code."""
    if not (isinstance(tree, ast.Call) and getattr(tree.func, "id", "") == CALLED + "i"):
        return ()
    return tuple(map(_spelling, tree.args[:2]))


def _spelling(node: ast.expr) -> str:
    match node:
        case ast.Call(func=ast.Name(id=name), args=[inner, *_]) if name == CALLED + "C":
            return _spelling(inner)
        case ast.Call(func=ast.Name(id=name), args=[ast.Constant(text)]) if name == CALLED + "Q":
            return str(text)
    return ast.unparse(node).replace(CALLED, "")


@dataclass(frozen=True)
class Cells(Categories):
    """The value of i(...). For two factors, its levels are the pairs that occur.

    Attributes
    ----------
    parts : tuple of Categories
        Each factor without its rows, for the order of its levels.
    times : ndarray or None
        A copy of the multiplier. Where it is missing, so is the code.
    """

    parts: tuple[Categories, ...] = ()
    names: tuple[str, ...] = ()
    times: NDArray[Any] | None = None

    @property
    def are_floats(self) -> bool:
        """Whether the columns take eight bytes a row, rather than one."""
        return self.times is not None and self.times.dtype != np.int8

    def without_rows(self) -> Cells:
        times = None if self.times is None else np.zeros(0, self.times.dtype)
        return replace(self, codes=np.zeros(0), times=times)

    def among(self, present: Collection[Any]) -> Cells:
        ranks = [{level: rank for rank, level in enumerate(part.levels)} for part in self.parts]
        places = sorted(tuple(map(dict.__getitem__, ranks, self._split(v))) for v in present)
        cells = [tuple(p.levels[j] for p, j in zip(self.parts, at, strict=True)) for at in places]
        levels = cells if len(self.parts) == 2 else [level for (level,) in cells]
        return replace(self.without_rows(), levels=levels)

    def check_labels(self, what: str) -> None:
        for place, part in enumerate(self.parts):
            levels = self._levels_of(place)
            if not part.fixed:
                check_spelling(levels, what, "list them in C(..., levels=)")
            if part.contrast is None and not part.own_order:
                check_quantities(levels, what)

    def coded(self, beside_constant: bool) -> tuple[Coding, Indicators]:
        """The columns, whose suffixes are their whole labels."""
        selection: Selection = self.contrast
        is_product = len(self.names) > len(self.parts)
        if selection.ref2 is not None and len(self.parts) < 2:
            raise ValueError(
                "ref2= needs a second factor. To read numbers as one, write i(f, C(g), ref2=...)"
            )
        references = self._matching("ref", 0, selection.ref)
        references |= self._matching("ref2", 1, selection.ref2)
        if beside_constant and not is_product and all(option is None for option in selection):
            references = {0}
        wanted = set(range(len(self.levels)))
        if selection.keep is not None:
            wanted = self._matching("keep", 0, selection.keep)
        kept = sorted(wanted - references)
        if not kept:
            listed = _listed(self._levels_of(0))
            raise ValueError(f"no level is left for a column. {self.names[0]} has {listed}")
        matrix = np.zeros((len(self.levels), len(kept)), np.int8)
        matrix[kept, range(len(kept))] = 1
        labels = [self._label(self.levels[place]) for place in kept]
        factors, times = list(self.names[: len(self.parts)]), self.names[1] if is_product else None
        record = Indicators(
            factors, times, dict(zip(labels, kept, strict=True)), sorted(references)
        )
        return Coding(matrix, labels), record

    def _split(self, level: Any) -> tuple[Any, ...]:
        return tuple(level) if len(self.parts) == 2 else (level,)

    def _levels_of(self, part: int) -> list[Any]:
        present = {self._split(level)[part] for level in self.levels}
        return [level for level in self.parts[part].levels if level in present]

    def _label(self, level: Any) -> str:
        pieces = [f"{n}::{_text(v)}" for n, v in zip(self.names, self._split(level), strict=False)]
        return ":".join([*pieces, *self.names[len(pieces) :]])

    def _matching(self, option: str, part: int, given: list[Any] | None) -> set[int]:
        """The positions of the cells that have these levels, which may be written as labels do."""
        if given is None:
            return set()
        levels = self._levels_of(part)
        by_text, named = {_text(level): place for place, level in enumerate(levels)}, set()
        for value, place in zip(given, places_in_list(levels, given), strict=True):
            if place < 0 and isinstance(value, str):
                place = by_text.get(value, -1)
            # True equals 1, and in fixest it means the first level.
            if place < 0 or (isinstance(value, bool) and not are_booleans(levels)):
                raise ValueError(
                    f"{option} has {value!r}, which is not a level of {self.names[part]} in the "
                    f"rows in use. Those have {_listed(levels)}"
                )
            named.add(levels[place])
        return {j for j, level in enumerate(self.levels) if self._split(level)[part] in named}


def read_cells(value: Indicated, what: str) -> Cells:
    """A second argument of numbers or booleans multiplies; any other is a second factor."""
    first, *others = value.arguments
    if any(isinstance(given, Marked) and given.contrast is not None for given in value.arguments):
        raise ValueError(f"{what} cannot take a contrast. Name the reference level with ref=.")
    read = read_factor(first if isinstance(first, Marked) else Marked(first), what)
    assert isinstance(read, Categories)
    parts, codes, levels, times = [read], read.codes, read.levels, None
    for given in others:
        second, is_marked = read_factor(given, what), isinstance(given, Marked)
        if isinstance(second, Numbers):
            codes, times = _multiplier(codes, second, what)
        elif not is_marked and are_booleans(second.levels):
            numbers = np.array([*second.levels, np.nan]).take(second.codes)
            codes, times = _multiplier(codes, Numbers([numbers], None), what)
        else:
            # Without a contrast, `check_labels` knows that nobody asked for it to be a factor.
            parts.append(second if is_marked else replace(second, contrast=None))
            codes, levels = _paired(codes, levels, second.codes, second.levels)
    if codes.max(initial=-1) < 0:
        levels = []  # which tells the other shards that this one says nothing of the types
    empty = tuple(part.without_rows() for part in parts)
    return Cells(codes, levels, value.selection, False, False, empty, value.names, times)


def read_known_cells(value: Any, levels: list[Any], known: Indicators, what: str) -> Cells:
    """The same for new data; ValueError for a level, or a pair, that is not among `levels`."""
    if not isinstance(value, Indicated) or len(value.arguments) != (
        len(known.factors) + (known.times is not None)
    ):
        raise ValueError(f"{what} does not have the columns that it had in the fit.")
    times = None
    if len(known.factors) == 1:
        codes = read_known_levels(value.arguments[0], levels, what)
        if known.times is not None:
            codes, times = _multiplier(codes, read_numbers(value.arguments[1], what), what)
        return Cells(codes, levels, None, True, times=times)
    firsts, seconds = (list(dict.fromkeys(part)) for part in zip(*levels, strict=True))
    codes, pairs = _paired(
        read_known_levels(value.arguments[0], firsts, what),
        firsts,
        read_known_levels(value.arguments[1], seconds, what),
        seconds,
    )
    fitted = set(levels)
    for code, pair in enumerate(pairs):
        if pair not in fitted:
            raise ValueError(
                f"{what} has the levels {pair!r} at row {(codes == code).argmax()}, which no row "
                "of the fit has together."
            )
    return Cells(codes, pairs, None, True)


def _multiplier(
    codes: NDArray[Any], numbers: Numbers, what: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    if len(numbers.columns) != 1:
        raise ValueError(f"The second argument of {what} must be one column.")
    times = numbers.columns[0].astype(np.float64)
    if (gaps := np.isnan(times)).any():
        codes, times[gaps] = np.where(gaps, -1, codes), 0.0
    is_dummy = ((times == 0) | (times == 1)).all()
    return codes, times.astype(np.int8) if is_dummy else times  # a byte a row in every column


def _paired(
    codes: NDArray[Any], levels: list[Any], other_codes: NDArray[Any], others: list[Any]
) -> tuple[NDArray[Any], list[Any]]:
    import pandas as pd

    complete = (codes >= 0) & (other_codes >= 0)
    joint = codes[complete].astype(np.int64) * len(others) + other_codes[complete]
    paired = np.full(len(codes), -1)
    paired[complete], found = pd.factorize(joint)
    places = (divmod(cell, len(others)) for cell in found.tolist())
    return paired, [(levels[first], others[second]) for first, second in places]


def _text(level: Any) -> str:
    """A year stays 2003 when a gap has made floats of its column."""
    if isinstance(level, float) and level.is_integer() and abs(level) < 1e16:
        return str(int(level))
    if isinstance(level, dt.datetime):
        return str(level).removesuffix(" 00:00:00")
    return level_text(level) if isinstance(level, bytes) else str(level)


def _listed(levels: list[Any]) -> str:
    texts = [repr(level) if isinstance(level, str) else _text(level) for level in levels]
    if len(texts) > _LEVELS_LISTED:
        texts[_LEVELS_LISTED // 2 : -_LEVELS_LISTED // 2] = ["..."]
    return f"the level{'s' * (len(levels) != 1)} {', '.join(texts)}"
