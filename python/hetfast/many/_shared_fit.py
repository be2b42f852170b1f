"""Least squares for outcomes on the same rows, which share the regressors and the absorbing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.pipeline._solution import Solution

# Outcomes in one pass. Their products with each other are wasted, and grow with the square of this.
_AT_ONCE = 24


class _Joined(NamedTuple):
    """Stands for the first outcome's `_core.Absorbed`, with another outcome in its place."""

    columns: _core.Columns
    first: _core.Absorbed
    others: _core.Absorbed
    place: int

    def effects(self, factor: int) -> FloatArray:
        return np.vstack([self.first.effects(factor)[:-1], self.others.effects(factor)[self.place]])


class SharedFit:
    """From the solution of the first outcome, those of the blocks `keys`, which start with it."""

    def __init__(self, first: Solution, keys: Sequence[str]) -> None:
        self._first, self._keys = first, keys
        self._fits: list[_core.LeastSquares] = []
        self._absorbed: list[tuple[_core.Absorbed, int, FloatArray]] = []
        demeaned, weights = first.prepared.demeaned, first.weights
        for responses in self._runs(1):
            if demeaned is None:
                self._fits += _core.least_squares_each(first.exog, responses, weights)
                continue
            solved, k = demeaned.absorbed.absorb(responses), len(demeaned.varying)
            columns = _core.hstack(demeaned.solved.columns.take(range(k)), solved.columns)
            products = _core.cross_products(columns, weights)
            for place in range(responses.width):
                own = [*range(k), k + place]
                self._absorbed.append((solved, place, products[np.ix_(own, own)]))

    def solution(self, position: int, *, reads_rows: bool = True) -> Solution:
        """That of one outcome. Unless it `reads_rows`, it is not worth tables of its own."""
        if position == 0:
            return self._first
        prepared = self._first.prepared
        design = prepared.design.on_responses(self._keys, [position])
        prepared = prepared._replace(design=design, endog=design["endog"].columns)
        if (demeaned := prepared.demeaned) is None:
            return Solution(prepared, fit=self._fits[position - 1])
        solved, place, products = self._absorbed[position - 1]
        response = solved.alone(place) if reads_rows else solved.columns.take([place])
        regressors = demeaned.solved.columns.take(range(len(demeaned.varying)))
        joined = _Joined(_core.hstack(regressors, response), demeaned.solved, solved, place)
        demeaned = demeaned._replace(solved=cast(_core.Absorbed, joined), products=products)
        return Solution(prepared._replace(demeaned=demeaned))

    def forget_frame(self) -> None:
        """Once no option can name another column, results must not keep them all alive."""
        first = self._first
        for design in (first.design, first.prepared.design):
            design.forget_data()

    def total_squares(self) -> list[float]:
        """What R-squared divides by, for each outcome."""
        first = self._first
        if first.absorbed is None and first.fit.constant >= 0:
            return [fit.ess + fit.ssr for fit in (first.fit, *self._fits)]
        means = [
            fit
            for responses in self._runs(0)
            for fit in _core.least_squares_each(responses.constant(), responses, first.weights)
        ]
        return [fit.ssr if first.k_constant else fit.uncentered_tss for fit in means]

    def _runs(self, start: int) -> list[_core.Columns]:
        columns = [self._first.design[key].columns for key in self._keys]
        starts = range(start, len(columns), _AT_ONCE)
        return [_core.hstack(*columns[first : first + _AT_ONCE]) for first in starts]
