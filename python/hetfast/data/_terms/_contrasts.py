"""How the levels of a category become columns, under patsy's names and labels."""

# formulaic has no py.typed marker.
# mypy: disable-error-code="import-untyped"

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from formulaic.transforms.contrasts import DiffContrasts, HelmertContrasts, PolyContrasts
from numpy.typing import NDArray


class Coding(NamedTuple):
    """A row for each level and a column for each regressor, and the ends of their labels."""

    matrix: NDArray[Any]
    suffixes: list[str]


class Contrast:
    """The base of the codings that follow from the levels alone."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        """A column for each level if `full`; else one fewer, to stand beside an intercept."""
        raise NotImplementedError

    def on_levels(self, before: list[Any], after: list[Any]) -> "Contrast":
        """This contrast, once the levels without rows are gone."""
        return self


@dataclass(frozen=True)
class Treatment(Contrast):
    """Dummies, against the level `reference` (by default the first)."""

    reference: Any = None

    def code(self, levels: list[Any], full: bool) -> Coding:
        dummies = np.eye(len(levels), dtype=np.int8)
        if full:
            return Coding(dummies, _suffixes("", levels))
        base = 0 if self.reference is None else _position(self.reference, levels)
        others = levels[:base] + levels[base + 1 :]
        return Coding(np.delete(dummies, base, axis=1), _suffixes("T.", others))

    def on_levels(self, before: list[Any], after: list[Any]) -> Contrast:
        return Treatment(_surviving(self.reference, before, after))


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

    def on_levels(self, before: list[Any], after: list[Any]) -> Contrast:
        return Sum(_surviving(self.omit, before, after))


@dataclass(frozen=True)
class Helmert(Contrast):
    """Each level against the mean of those before it."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        coding = Coding(_reduced(HelmertContrasts(), levels), _suffixes("H.", levels[1:]))
        return _with_ones(coding, "[H.intercept]") if full else coding


@dataclass(frozen=True)
class Diff(Contrast):
    """Each level against the one before it."""

    def code(self, levels: list[Any], full: bool) -> Coding:
        matrix, suffixes = _reduced(DiffContrasts(), levels), _suffixes("D.", levels)
        if full:
            return _with_ones(Coding(matrix, suffixes[1:]), suffixes[0])
        return Coding(matrix, suffixes[:-1])


@dataclass(frozen=True)
class Poly(Contrast):
    """Orthogonal polynomials in `scores` (by default evenly spaced)."""

    scores: Any = None

    def code(self, levels: list[Any], full: bool) -> Coding:
        scores = None if self.scores is None else list(self.scores)
        suffixes = [".Linear", ".Quadratic", ".Cubic", *(f"^{d}" for d in range(4, len(levels)))]
        coding = Coding(_reduced(PolyContrasts(scores), levels), suffixes[: len(levels) - 1])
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
    return Coding(matrix.astype(np.float64), list(getattr(contrast, "column_suffixes", custom)))


def _suffixes(prefix: str, levels: list[Any]) -> list[str]:
    return [f"[{prefix}{_level_text(level)}]" for level in levels]


def _level_text(level: Any) -> str:
    if isinstance(level, bytes):
        return level.decode(errors="backslashreplace")
    return level if isinstance(level, str) else repr(level)


def _position(level: Any, levels: list[Any]) -> int:
    if level in levels:
        return levels.index(level)
    if isinstance(level, int) and -len(levels) <= level < len(levels):
        return level % len(levels)
    raise ValueError(f"{level!r} is not a level. The levels begin {levels[:10]}")


def _surviving(level: Any, before: list[Any], after: list[Any]) -> Any:
    if level is None:
        return None
    level = before[_position(level, before)]
    if level not in after:
        raise ValueError(f"no complete row has the level {level!r}. Choose another")
    return level


def _reduced(contrasts: Any, levels: list[Any]) -> NDArray[Any]:
    if len(levels) == 1:
        return np.empty((1, 0))
    return np.asarray(contrasts.get_coding_matrix(range(len(levels))), dtype=np.float64)


def _with_ones(coding: Coding, suffix: str) -> Coding:
    matrix = np.insert(coding.matrix, 0, 1, axis=1)
    return Coding(matrix, [suffix, *coding.suffixes])
