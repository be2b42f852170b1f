"""Weighted sums of the lagged products of scores."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_COLUMNS
from hetfast._typing import FloatArray, IndexArray
from hetfast.inference._refinement import balancing

# A Fourier transform costs about as much for each period as the filter does for so many lags.
_LAGS_PER_TRANSFORM = 400
# Relative to the largest, a sum of squares below this is rounding noise.
_NO_VARIANCE = 1e-13
_UNIT_ROOT = 1e-10


class Places(NamedTuple):
    """Each row's group and period number, by which the rows are sorted."""

    columns: _core.Columns
    longest: int  # the most rows in a group


def kernel_meat(
    scores: _core.Columns, weights: FloatArray, places: Places | None = None
) -> FloatArray:
    """The sum over pairs of rows of weights[lag] s s'. Without `places`, a row is a period."""
    lags = len(weights) - 1
    depth = min(lags, (places.longest if places else scores.nrows) - 1)
    if depth > _LAGS_PER_TRANSFORM:
        slots = _slots(places, lags) if places else np.arange(scores.nrows)
        if depth * len(slots) > _LAGS_PER_TRANSFORM * slots[-1]:
            return products_through(scores, _convolution(weights, slots.astype(np.int64)))
    return _core.kernel_products(scores, weights, depth, places.columns if places else None)


def products_through(
    columns: _core.Columns, operator: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """A'MA for a symmetric M that `operator` applies, storing one column of A at a time."""
    width = columns.width
    products = np.empty((width, width))
    for j in range(width):
        image = _core.Columns([operator(columns.take([j]).values())])
        sums = _core.scan(columns.take(range(j, width)) * image)
        if sums.nan_count.any() or sums.inf_count.any():
            raise _core.NonFiniteError
        products[j, j:] = products[j:, j] = sums.total
    return products


def _slots(places: Places, lags: int) -> FloatArray:
    """The rows on one line of time, with each gap and each change of group just out of reach."""
    group, time = places.columns.to_numpy().T
    steps = np.where(np.diff(group) == 0, np.minimum(np.diff(time), lags + 1), lags + 1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def _convolution(weights: FloatArray, slots: IndexArray) -> Callable[[FloatArray], FloatArray]:
    from scipy import fft

    length = fft.next_fast_len(int(slots[-1]) + len(weights), real=True)
    gain = 2 * fft.rfft(weights, length).real - weights[0]

    def convolve(values: FloatArray) -> FloatArray:
        line = np.zeros(length)
        line[slots] = values
        return np.asarray(fft.irfft(fft.rfft(line) * gain, length)[slots], dtype=np.float64)

    return convolve


def prewhiten(scores: _core.Columns, order: int) -> tuple[_core.Columns, _core.Columns]:
    """Andrews and Monahan (1992): the residuals of a VAR, and the same recoloured for the meat."""
    width, rows = scores.width, scores.nrows - order
    if rows <= width * order:
        raise ValueError(
            f"prewhite={order} fits {width * order} coefficients to each score, and there are "
            f"only {scores.nrows} rows. Use prewhite=False."
        )
    if width * order > MAX_COLUMNS:
        raise ValueError(
            f"prewhite={order} fits {width * order:,} coefficients to each score, and the limit is "
            f"{MAX_COLUMNS:,}. Use a lower order."
        )
    lagged, identity = _with_lags(scores, order), np.eye(width)
    products, back = _core.cross_products(lagged), identity
    if products[:width, :width].any() and _core.even_root(products[:width, :width]) is None:
        # The VAR is the same in any basis, and in this one its small scores are not rounded away.
        turn, back = balancing(products[:width, :width])
        lagged = _with_lags(scores @ turn, order)
        products = _core.cross_products(lagged)
    # A dummy for a single row has a score of zero, which predicts nothing.
    slopes = np.linalg.lstsq(products[width:, width:], products[width:, :width], _NO_VARIANCE)[0]
    damping = identity - slopes.reshape(order, width, width).sum(axis=0).T
    if np.linalg.svd(damping, compute_uv=False)[-1] < _UNIT_ROOT:
        raise ValueError(
            "The scores have a unit root, so prewhitening cannot be undone. Use prewhite=False."
        )
    steps = np.vstack([identity, -slopes])
    recoloured = steps @ np.linalg.inv(damping).T
    return lagged @ (steps @ back), lagged @ (recoloured @ back)


def _with_lags(scores: _core.Columns, order: int) -> _core.Columns:
    rows = scores.nrows - order
    return _core.hstack(*(_core.slice_rows(scores, order - lag, rows) for lag in range(order + 1)))
