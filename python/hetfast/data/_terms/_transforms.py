"""The functions that a formula may call without importing them."""

# formulaic has no py.typed marker.
# mypy: disable-error-code="import-untyped"

from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from hetfast._limits import MAX_COLUMNS
from hetfast._typing import FloatArray
from hetfast.data._terms._contrasts import Diff, Helmert, Poly, Sum, Treatment
from hetfast.data._terms._factors import Marked, read_numbers
from hetfast.data._terms._moments import Moments, UnlearnedError

BUILT_IN: dict[str, Any] = {
    "np": np,
    "C": Marked,
    "scale": TRANSFORMS["standardize"],  # as in patsy; formulaic's own divides by n - 1
    **{name: TRANSFORMS[name] for name in ("I", "center", "standardize", "bs", "cr", "cc")},
    **{contrast.__name__: contrast for contrast in (Treatment, Sum, Helmert, Diff, Poly)},
}


def with_state(transform: Any, next_state: Callable[[], dict[str, Any] | None]) -> Any:
    """A stateful transform of formulaic's, made to learn from the finite rows alone.

    Otherwise one NaN would spoil the mean or the knots, and with them every row. A state of
    None is one to be learned from all the shards, and raises UnlearnedError.
    """

    def apply(values: Any, *args: Any, **kwargs: Any) -> FloatArray:
        if any(transform is BUILT_IN[name] for name in ("bs", "cr", "cc")):
            df = kwargs.get("df", args[0] if args else None)
            if df is not None and df > MAX_COLUMNS:
                raise ValueError(
                    f"df={df:,} is past the limit of {MAX_COLUMNS:,} columns. Lower it."
                )
        if not hasattr(values, "dtype") and not hasattr(values, "columns"):
            values = np.atleast_1d(values)
        columns = read_numbers(values, "its argument").columns
        matrix = np.column_stack(columns).astype(np.float64, copy=False)
        finite = np.isfinite(matrix).all(axis=1)
        state = next_state()
        if state is None:
            options = {"rescale": False} if transform is BUILT_IN["center"] else kwargs
            usable = matrix[finite, 0] if len(columns) == 1 else matrix[finite]
            raise UnlearnedError(Moments.of(usable, *args, **options))
        if not finite.any() and not state:
            raise ValueError("its argument has no finite value")
        usable = matrix[finite]
        result = transform(
            usable[:, 0] if len(columns) == 1 else usable, *args, _state=state, **kwargs
        )
        result = np.column_stack(list(result.values())) if isinstance(result, dict) else result
        output = np.full((len(matrix), *result.shape[1:]), np.nan, order="F")
        output[finite] = result
        output[np.isinf(matrix).any(axis=1)] = np.inf
        return output

    return apply
