"""Points reduced to a grid by two passes, wherever the rows are."""

from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray

_SHAPE = (128, 96)
# Doubles of this size are whole, so adding and subtracting it rounds to the nearest integer.
_ROUNDER = 1.5 * 2.0**52


class Grid(NamedTuple):
    """The number of points in each cell, and sums over each strip of x."""

    counts: FloatArray  # x by y
    extent: tuple[float, ...]  # left, right, bottom, top
    sums: FloatArray  # a row for each strip: the count, and the sums of x and of the value

    def means(self, fewest: float) -> tuple[FloatArray, FloatArray]:
        """The means of x and the value, with neighbouring strips joined to hold `fewest` points."""
        joined, pending = [], np.zeros(3)
        for strip in self.sums:
            pending = pending + strip
            if pending[0] >= fewest:
                joined.append(pending)
                pending = np.zeros(3)
        joined[-1:] = [pending + sum(joined[-1:])]
        count, x, value = np.transpose(joined)
        return x / count, value / count


def bin_points(
    x: _core.Columns, y: _core.Columns, value: _core.Columns, copies: _core.Columns | None
) -> Grid:
    """Count the finite points (`x`, `y`), each `copies` times, and sum `value` along x."""
    scan = _core.scan(_core.hstack(x, y))
    codes, extent = [], []
    for column, low, high, bins in zip((x, y), scan.minimum, scan.maximum, _SHAPE, strict=True):
        step = (high - low) / (bins - 1)
        if not step:
            step = max(abs(low), 1.0) / bins
            low -= step * (bins // 2)
        place = (column - low) * (1 / step)
        codes.append(place + _ROUNDER - _ROUNDER)
        extent += [low - step / 2, low + step * (bins - 0.5)]
    cells = codes[0] * _SHAPE[1] + codes[1]
    summed = _core.hstack(x.constant(), x, value)
    summed = summed if copies is None else summed * copies
    sums = _core.group_sums(summed, cells, _SHAPE[0] * _SHAPE[1]).reshape(*_SHAPE, 3)
    return Grid(sums[:, :, 0], tuple(extent), sums.sum(axis=1))
