"""A variance function of the caller's own: checking what it returns, and differentiating it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray

OwnFunction = Callable[[FloatArray, FloatArray], Any]

# The most that a step of differences changes a log variance. Fourth-order differences then keep
# about twelve digits.
_CHANGE, _LEAST_CHANGE = 2e-3, 1e-7
_MOST_TRIALS = 30


def variances_from(function: OwnFunction, z: FloatArray, params: FloatArray) -> FloatArray:
    """A number for each row of z, though perhaps no variance."""
    z.flags.writeable = False
    with np.errstate(all="ignore"):
        given = function(z, params.copy())
    try:
        values = None if given is None or np.iscomplexobj(given) else np.asarray(given, np.float64)
    except (TypeError, ValueError):
        values = None
    if values is None:
        raise ValueError(
            f"The function given as form must return real numbers, not {type(given).__name__} "
            f"{getattr(given, 'dtype', '')}".rstrip()
            + "."
        )
    if values.shape != (len(z),):
        raise ValueError(
            f"The function given as form returned shape {values.shape}, but must return shape "
            f"({len(z)},): a variance for each row of z, which has shape {z.shape}."
        )
    return values


def fault_in(values: FloatArray, describe_row: Callable[[int], str]) -> str:
    """What keeps these from being variances; empty if nothing does."""
    if values.min() > 0 and values.max() < np.inf:
        return ""
    rows, fault = next(
        (np.flatnonzero(is_bad), fault)
        for is_bad, fault in (
            (np.isnan(values), "NaN"),
            (values <= 0, "a variance that is not positive"),
            (np.isinf(values), "an infinite variance"),
        )
        if is_bad.any()
    )
    shown = f" ({values[rows[0]]:g})" if values[rows[0]] <= 0 else ""
    return (
        f"The function given as form returned {fault} in {len(rows):,} of {len(values):,} rows, "
        f"first in {describe_row(int(rows[0]))}{shown}"
    )


class Differences:
    """The log variances and their first two derivatives, as the core's `JointModel` takes them.

    Attributes
    ----------
    fault : str
        Why the last point that was out of the function's range was so.
    """

    def __init__(
        self, function: OwnFunction, z: FloatArray, describe_row: Callable[[int], str]
    ) -> None:
        self._function, self._z, self._describe_row = function, z, describe_row
        self._steps: dict[int, float] = {}
        self.fault = ""

    def __call__(self, params: FloatArray) -> _core.Columns | None:
        if (logs := self._logs(params)) is None:
            return None

        def change(move: FloatArray) -> FloatArray:
            moved = self._logs(params + move)
            return np.full_like(logs, np.nan) if moved is None else moved - logs

        count = len(params)
        moves, gradient, bends = np.zeros((count, count)), [], {}
        for j, move in enumerate(moves):
            far_up, far_down = self._settle_step(j, params[j], move, change)
            up, down = change(move), change(-move)
            gradient.append((8 * (up - down) - (far_up - far_down)) / (12 * move[j]))
            bends[j, j] = up + down
        for j, i in combinations(range(count), 2):
            both = moves[i] + moves[j]
            bends[i, j] = (change(both) + change(-both) - bends[i, i] - bends[j, j]) / 2
        steps = np.diag(moves)
        hessian = [bends[i, j] / (steps[i] * steps[j]) for i in range(count) for j in range(i + 1)]
        return _core.Columns([logs, *gradient, *hessian])

    def _logs(self, params: FloatArray) -> FloatArray | None:
        variances = variances_from(self._function, self._z, params)
        if fault := fault_in(variances, self._describe_row):
            self.fault = f"{fault}, at the parameters {params.tolist()}"
            return None
        return np.log(variances)

    def _settle_step(
        self, j: int, value: float, move: FloatArray, change: Callable[[FloatArray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Set `move[j]` to a step that suits its units, and give the changes at twice that."""
        step, too_long = self._steps.get(j) or _CHANGE * (abs(value) or 1.0), np.inf
        for _ in range(_MOST_TRIALS):
            move[j] = (value + step) - value or step
            up, down = change(2 * move), change(-2 * move)
            largest = float(np.maximum(np.abs(up).max(), np.abs(down).max()))
            if np.isnan(largest):
                too_long, step = step, step / 100
                continue
            wanted = min(step * min(_CHANGE / (largest or 1e-300), 1e3), too_long / 100)
            if step / 3 < wanted < 3 * step:
                self._steps[j] = step
                break
            step = wanted
        if too_long < np.inf and not largest > _LEAST_CHANGE:
            raise ValueError(
                f"{self.fault}. The search has come to the edge of such values of parameter {j}. "
                "Write the function so that every variance is positive, as np.exp does, or try "
                "other start_params."
            )
        return up, down
