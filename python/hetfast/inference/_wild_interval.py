"""The confidence interval that inverts a wild bootstrap test."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn

# Equal weights for all clusters give back the sample's statistic, up to this much rounding.
TIE = 1e-9
# In units of the t statistic. Left in, such terms would end a tie, very far from the estimate.
_ROUNDING = 1e-8
# The p value is a step function, and may cross alpha several times over a hair's breadth.
_SLIVERS = 0.01

Curves = tuple[FloatArray, float]


class Inversion:
    """Each draw's statistic as a function of the null value, computed on first use.

    Parameters
    ----------
    estimate, unit : float
        At a distance d, the null value is ``estimate - d * unit``.
    curves : callable or tuple
        Gives those of `_core.wild_curves`, and the distance at which the sample's statistic is one.
    """

    def __init__(self, estimate: float, unit: float, curves: Callable[[], Curves] | Curves) -> None:
        self._estimate, self._unit, self._curves = estimate, unit, curves

    def __reduce__(self) -> tuple[Any, ...]:
        return Inversion, (self._estimate, self._unit, self._computed())

    def _computed(self) -> Curves:
        if callable(curves := self._curves):
            self._curves = curves = curves()  # which lets go of the sums, and of any rows
        return curves

    def accepted(self, alpha: float) -> FloatArray:
        """The intervals in which p exceeds alpha, a row for each, in order."""
        curves, error = self._computed()
        curves = curves / [error, 1.0, error**2, error, 1.0]
        curves[np.abs(curves[:, 0]) < _ROUNDING, 0] = 0.0
        curves[curves[:, 4] < _ROUNDING**2, 3:] = 0.0
        # The most draws that still reject, compared as the p value itself would be.
        most = round(alpha * len(curves))
        most -= most / len(curves) > alpha
        ends = np.array(_core.wild_acceptance(curves, 1 - TIE, int(most)))
        return np.sort(self._estimate - ends * (error * self._unit)).reshape(-1, 2)

    def interval(self, alpha: float, weights: str) -> tuple[float, float]:
        """The shortest interval that holds them all, and the estimate, where p is one."""
        pieces = self.accepted(alpha)
        lower, upper = (float(end(pieces, initial=self._estimate)) for end in (np.min, np.max))
        gaps = np.column_stack([pieces[:-1, 1], pieces[1:, 0]])
        widths = gaps[:, 1] - gaps[:, 0]
        is_unbounded = math.isinf(upper - lower)
        if is_unbounded:
            remedy = "weights='webb', or a larger" if weights == "rademacher" else "a larger"
            warn(
                f"The bootstrap interval is unbounded: however far the null value lies, p stays "
                f"above alpha={alpha}. Too few clusters or rows bear on the estimate, so too few "
                f"draws differ from the sample. Try {remedy} alpha."
            )
        if len(gaps) and (is_unbounded or widths.sum() > _SLIVERS * (upper - lower)):
            start, end = gaps[widths.argmax()]
            warn(
                f"The values that the bootstrap accepts form {len(pieces)} separate intervals, and "
                f"the limits enclose them all. The widest gap is from {start:.6g} to {end:.6g}."
            )
        return lower, upper
