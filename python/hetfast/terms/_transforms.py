"""The functions that a formula may call without importing them, and the names that are ours."""

from __future__ import annotations

import builtins
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.terms import _splines
from hetfast.terms._contrasts import ContrastMatrix, Diff, Helmert, Poly, Sum, Treatment
from hetfast.terms._factors import Marked, read_numbers

_OTHER_ENGINES = ("patsy", "formulaic")


class MeanAndSpread(NamedTuple):
    """Of the argument of `center` or `standardize`, with the options of that call."""

    nobs: int
    mean: Any
    squares: Any  # about the mean
    center: Any
    rescale: Any
    ddof: float

    @classmethod
    def of(cls, values: FloatArray, center: Any, rescale: Any, ddof: float) -> MeanAndSpread:
        mean = values.sum(axis=0) / max(len(values), 1)
        if len(values):  # the rounding of a constant's mean must not pass for spread
            mean = np.clip(mean, values.min(axis=0), values.max(axis=0))
        return cls(len(values), mean, ((values - mean) ** 2).sum(axis=0), center, rescale, ddof)

    def merged(self, later: MeanAndSpread) -> MeanAndSpread:
        """Chan, Golub and LeVeque's update, which does not cancel."""
        nobs = self.nobs + later.nobs
        step, share = later.mean - self.mean, later.nobs / max(nobs, 1)
        squares = self.squares + later.squares + step**2 * (self.nobs * share)
        return self._replace(nobs=nobs, mean=self.mean + step * share, squares=squares)

    def state(self) -> dict[str, Any]:
        """What to subtract and what to divide by, as docs/saving.md defines them."""
        center, scale = self.mean if _is_on("center", self.center) else None, None
        if _is_on("rescale", self.rescale):
            with np.errstate(divide="ignore", invalid="ignore"):
                scale = np.sqrt(self.squares / (self.nobs - self.ddof))
            if not np.all((scale > 0) & (scale < np.inf)):
                raise ValueError(
                    f"the standard deviation to divide by is {scale}. The argument of standardize "
                    "or scale must vary, over more rows than ddof"
                )
        return {"ddof": self.ddof, "center": center, "scale": scale}


class UnlearnedError(Exception):
    """Ends the evaluation of a term at the first transform whose state is not yet known."""

    def __init__(self, moments: MeanAndSpread) -> None:
        self.moments = moments


def _is_on(name: str, option: Any) -> bool:
    if np.ndim(option):
        raise ValueError(f"{name} must be True or False, not a list of values")
    if option not in (True, False, None):
        warn(
            f"standardize and scale take {name}={option!r} for {bool(option)}, as in patsy. For a "
            "centre and a scale of your own, write I((x - centre) / scale)."
        )
    return bool(option)


def _identity(x: Any) -> Any:
    return x


def _categorical(data: Any, contrast: Any = None, levels: Any = None) -> Marked:
    if not isinstance(data, Marked):
        return Marked(data, contrast, levels)
    contrast = data.contrast if contrast is None else contrast
    return Marked(data.data, contrast, data.levels if levels is None else levels)


def _standardize(
    x: FloatArray,
    center: Any = True,
    rescale: Any = True,
    ddof: float = 0,
    *,
    _state: _splines.State | None,
) -> FloatArray:
    if _state is None:
        raise UnlearnedError(MeanAndSpread.of(x, center, rescale, ddof))
    if not _state:
        _state.update(MeanAndSpread.of(x, center, rescale, ddof).state())
    if _state["center"] is not None:
        x = x - _state["center"]
    return x if _state["scale"] is None else x / _state["scale"]


def _center(x: FloatArray, *, _state: _splines.State | None) -> FloatArray:
    return _standardize(x, rescale=False, _state=_state)


def _stateful(function: Callable[..., FloatArray], **fixed: Any) -> Any:
    """With the mark that a caller's own transforms have, if they were written for formulaic."""
    transform: Any = partial(function, **fixed)
    transform.__is_stateful_transform__ = True
    return transform


_CONTRASTS = Treatment, Sum, Helmert, Diff, Poly, ContrastMatrix

BUILT_IN: dict[str, Any] = {
    "np": np,
    "C": _categorical,
    "I": _identity,
    "center": _stateful(_center),
    "standardize": _stateful(_standardize),
    "scale": _stateful(_standardize),
    "bs": _stateful(_splines.bs),
    "cr": _stateful(_splines.cubic, cyclic=False),
    "cc": _stateful(_splines.cubic, cyclic=True),
    "te": _stateful(_splines.te),
    **{contrast.__name__: contrast for contrast in _CONTRASTS},
}


def with_state(transform: Any, next_state: Callable[[], _splines.State | None]) -> Any:
    """A stateful transform, made to learn from the finite rows alone.

    Otherwise one NaN would spoil the mean or the knots, and with them every row. An empty state is
    learned from these rows. None is one to be learned from all the shards: UnlearnedError.
    """

    def apply(x: Any, *args: Any, **kwargs: Any) -> FloatArray:
        given, options = ((x, *args), ()) if transform is BUILT_IN["te"] else ((x,), args)
        matrices = [*map(_as_matrix, given)]
        finite = np.all([np.isfinite(matrix).all(axis=1) for matrix in matrices], axis=0)
        state = next_state()
        if state == {} and not finite.any():
            raise ValueError("its argument has no finite value")
        usable = [m[finite, 0] if m.shape[1] == 1 else m[finite] for m in matrices]
        result = transform(*usable, *options, _state=state, **kwargs)
        result = np.column_stack(list(result.values())) if isinstance(result, dict) else result
        output = np.full((len(finite), *result.shape[1:]), np.nan, order="F")
        output[finite] = result
        for matrix in matrices:
            output[np.isinf(matrix).any(axis=1)] = np.inf
        return output

    return apply


def _as_matrix(values: Any) -> FloatArray:
    if not hasattr(values, "dtype") and not hasattr(values, "columns"):
        values = values if isinstance(values, Marked) else np.atleast_1d(values)
    columns = read_numbers(values, "its argument").columns
    return np.column_stack(columns).astype(np.float64, copy=False)


def is_stateful(function: Any) -> bool:
    return hasattr(function, "__is_stateful_transform__")


def built_in(name: str) -> Any:
    return BUILT_IN.get(name, getattr(builtins, name, None))


def is_callers(name: str, value: Any) -> bool:
    """False for the caller's np, or their import of patsy's C, center, ...: ours serve."""
    if name in BUILT_IN and value is BUILT_IN[name]:
        return False
    is_module = isinstance(value, ModuleType)
    home = str(value.__name__ if is_module else getattr(value, "__module__", ""))
    foreign = home.partition(".")[0] in _OTHER_ENGINES
    if foreign and name in BUILT_IN:
        return False
    # Called as plain functions, these would forget their state before a prediction.
    if (foreign and is_module) or hasattr(value, "__patsy_stateful_transform__"):
        raise NotImplementedError(
            f"{name!r} belongs to another formula engine, whose transforms are not available. "
            f"These need no import: {', '.join(BUILT_IN)}."
        )
    return True
