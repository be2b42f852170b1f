"""How the levels of a category become columns, under patsy's names and labels."""

from collections.abc import Sized
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Coding(NamedTuple):
    """A row for each level and a column for each regressor, and the ends of their labels."""

    matrix: NDArray[Any]
    suffixes: list[str]


class ContrastMatrix(NamedTuple):
    """A coding of the caller's, as patsy names its parts."""

    matrix: Any
    column_suffixes: Any


class Contrast:
    """The base of the codings that follow from the levels alone."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        """A column for each level if `full`; else one fewer, to stand beside an intercept."""
        raise NotImplementedError

    def on_levels(self, before: list[Any], after: list[Any], declared: bool) -> "Contrast":
        """This contrast, once the levels without rows are gone. A level given by its position is
        counted among those `before` only if they were `declared`, as a categorical's are."""
        return self


@dataclass(frozen=True)
class Treatment(Contrast):
    """Dummies, against the level `reference` (by default the first)."""

    reference: Any = None

    def base(self, levels: list[Any]) -> int:
        return 0 if self.reference is None else _position(self.reference, levels)

    def code(self, levels: list[Any], full: bool) -> Coding:
        dummies = np.eye(len(levels), dtype=np.int8)
        if full:
            return Coding(dummies, _suffixes("", levels))
        base = self.base(levels)
        others = levels[:base] + levels[base + 1 :]
        return Coding(np.delete(dummies, base, axis=1), _suffixes("T.", others))

    def on_levels(self, before: list[Any], after: list[Any], declared: bool) -> Contrast:
        return Treatment(_surviving(self.reference, before, after, declared))


@dataclass(frozen=True)
class Sum(Contrast):
    """Deviations from the mean of the levels, leaving out `omit` (by default the last)."""

    omit: Any = None

    def code(self, levels: list[Any], full: bool) -> Coding:
        base = len(levels) - 1 if self.omit is None else _position(self.omit, levels)
        matrix = np.delete(np.eye(len(levels), dtype=np.int8), base, axis=1)
        matrix[base] = -1
        coding = Coding(matrix, _suffixes("S.", levels[:base] + levels[base + 1 :]))
        return _with_ones(coding, "[mean]") if full else coding

    def on_levels(self, before: list[Any], after: list[Any], declared: bool) -> Contrast:
        return Sum(_surviving(self.omit, before, after, declared))


@dataclass(frozen=True)
class Helmert(Contrast):
    """Each level against the mean of those before it."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        level, column = np.ogrid[: len(levels), 1 : len(levels)]
        matrix = np.where(level < column, -1.0, column * (level == column))
        coding = Coding(matrix, _suffixes("H.", levels[1:]))
        return _with_ones(coding, "[H.intercept]") if full else coding


@dataclass(frozen=True)
class Diff(Contrast):
    """Each level against the one before it."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        level, column = np.ogrid[: len(levels), 1 : len(levels)]
        matrix, suffixes = column / len(levels) - (level < column), _suffixes("D.", levels)
        if full:
            return _with_ones(Coding(matrix, suffixes[1:]), suffixes[0])
        return Coding(matrix, suffixes[:-1])


@dataclass(frozen=True)
class Poly(Contrast):
    """Orthogonal polynomials in `scores` (by default evenly spaced)."""

    scores: Any = None

    def code(self, levels: list[Any], full: bool) -> Coding:
        scores = np.array([*(range(len(levels)) if self.scores is None else self.scores)], float)
        is_distinct = len(np.unique(scores[np.isfinite(scores)])) == len(levels)
        if scores.shape != (len(levels),) or not is_distinct:
            raise ValueError(f"Poly needs a distinct score for each of the {len(levels)} levels")
        suffixes = [".Linear", ".Quadratic", ".Cubic", *(f"^{d}" for d in range(4, len(levels)))]
        coding = Coding(_orthonormal_polynomials(scores), suffixes[: len(levels) - 1])
        return _with_ones(coding, ".Constant") if full else coding


def code_levels(contrast: Any, levels: list[Any], full: bool) -> Coding:
    """The coding from one of ours, from an object with patsy's protocol, or from a matrix."""
    if isinstance(contrast, Contrast):
        return contrast.code(levels, full)
    if hasattr(contrast, "code_with_intercept"):
        contrast = (contrast.code_with_intercept if full else contrast.code_without_intercept)(
            levels
        )
    matrix = np.asarray(getattr(contrast, "matrix", contrast))
    if matrix.ndim != 2 or len(matrix) != len(levels) or matrix.dtype.kind not in "biuf":
        raise ValueError(
            "the contrast must be Treatment, Sum, Helmert, Diff, Poly, or a matrix with a row for "
            f"each of the {len(levels)} levels"
        )
    custom = _suffixes("custom", list(range(matrix.shape[1])))
    suffixes = list(getattr(contrast, "column_suffixes", custom))
    if len(suffixes) != len(custom):
        raise ValueError(f"the contrast has {len(custom)} columns but {len(suffixes)} suffixes")
    return Coding(matrix.astype(np.float64), suffixes)


def levels_expected(contrast: Any) -> int | None:
    """How many levels a matrix, or the scores of a polynomial, were written for."""
    rows = contrast.scores if isinstance(contrast, Poly) else getattr(contrast, "matrix", contrast)
    return len(rows) if isinstance(rows, Sized) else None


def _suffixes(prefix: str, levels: list[Any]) -> list[str]:
    return [f"[{prefix}{level_text(level)}]" for level in levels]


def level_text(level: Any) -> str:
    if isinstance(level, bytes):
        with suppress(UnicodeDecodeError):
            return level.decode()
    return level if isinstance(level, str) else repr(level)


def _position(level: Any, levels: list[Any]) -> int:
    if level in levels:
        return levels.index(level)
    if isinstance(level, int) and -len(levels) <= level < len(levels):
        return level % len(levels)
    raise ValueError(f"{level!r} is not a level. The levels begin {levels[:10]}")


def _surviving(level: Any, before: list[Any], after: list[Any], declared: bool) -> Any:
    if level is None or not (declared or level in before):
        return level
    level = before[_position(level, before)]
    if level not in after:
        raise ValueError(
            f"no complete row has the level {level!r}, among those that are not dropped. "
            "Choose another"
        )
    return level


def _orthonormal_polynomials(scores: NDArray[Any]) -> NDArray[Any]:
    """From degree 1 on, by Arnoldi's method: the powers themselves are all but collinear."""
    centred = scores - scores.mean()
    rows = np.full((len(scores),) * 2, len(scores) ** -0.5)
    for degree in range(1, len(scores)):
        lower, polynomial = rows[:degree], centred * rows[degree - 1]
        for _ in range(2):  # the second time removes what rounding left
            polynomial -= (lower @ polynomial) @ lower
        rows[degree] = polynomial / np.linalg.norm(polynomial)
    return rows[1:].T


def _with_ones(coding: Coding, suffix: str) -> Coding:
    matrix = np.insert(coding.matrix, 0, 1, axis=1)
    return Coding(matrix, [suffix, *coding.suffixes])
