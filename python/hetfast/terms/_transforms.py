"""The functions that a formula may call without importing them, with patsy's arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.terms import _splines
from hetfast.terms._contrasts import ContrastMatrix, Diff, Helmert, Poly, Sum, Treatment
from hetfast.terms._factors import Marked, read_numbers
from hetfast.terms._moments import Moments, UnlearnedError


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
        raise UnlearnedError(Moments.of(x, center, rescale, ddof))
    if not _state:
        _state.update(Moments.of(x, center, rescale, ddof).state())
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
