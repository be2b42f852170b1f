"""The search for the maximum, and the weighted regression that stands for the fit there."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.counts._rows import offset_of
from hetfast.pipeline._effects import estimate_effects
from hetfast.pipeline._prepare import reweighted
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.records._counts import Likelihoods
from hetfast.records._regression import Effects

# Relative residuals of this size are what the search leaves of an exact fit.
_SEARCH_NOISE = 1e-8


class Search:
    """The options of one fit. The core's objects do not pickle, so the rows keep the `Maximum`,
    and the same search finds it again if they have lost it."""

    def __init__(self, start: Any, maxiter: int, tol: float) -> None:
        self.start, self.maxiter, self.tol = start, maxiter, tol

    def on(self, rows: Rows[Any]) -> Maximum:
        return rows.derived(self, lambda solution: Maximum(solution, self))

    def effects(self, rows: Rows[Any]) -> Effects:
        return self.on(rows).effects()


class Maximum:
    """Where a search ended.

    Attributes
    ----------
    index : Columns
        The log of the mean, less any offset.
    separated : ndarray
        Rows that must go before there is a maximum.
    """

    def __init__(self, solution: Solution, search: Search) -> None:
        self._solution, design, within = solution, solution.design, solution.within
        self.endog, self.offset = design["endog"].columns, offset_of(design)
        found = _core.fit_poisson(
            design["exog"].columns,
            self.endog,
            self.offset,
            solution.weights,
            solution.fit,
            None if solution.absorbed is None else solution.absorbed.core,
            None if within is None else within.demeaned.solved,
            [] if within is None else within.kept,
            _read_start(search.start, solution),
            search.maxiter,
            search.tol,
        )
        self.path: list[FloatArray] = found.path
        self.params, self.index, self.report = self.path[-1], found.index, found.convergence
        self.separated, self._weighted_mean = found.separated, found.weighted_mean

    def linear(self) -> _core.Columns:
        return self.index if self.offset is None else self.index + self.offset

    def mean(self) -> _core.Columns:
        return self.linear().exp()

    @cached_property
    def working(self) -> Solution | None:
        """The regression of (y - mean) / mean, weighted by the mean. Its coefficients are zero, so
        its scores and information are the likelihood's. None if the weights are too extreme."""
        solution, weighted = self._solution, self._weighted_mean
        mean = weighted if solution.weights is None else weighted / solution.weights
        precisions = weighted if solution.copies is None else mean
        prepared = solution.prepared._replace(endog=(self.endog - mean) / mean)
        try:
            working = Solution(reweighted(prepared, precisions))
            if 0 < working.fit.ssr < _SEARCH_NOISE**2 * working.fit.weight_sum:
                exact = prepared._replace(endog=self.endog.constant(0.0))
                working = Solution(reweighted(exact, precisions))
        except _core.DataChangedError:
            raise
        except ValueError:
            return None
        is_same = working.rank == solution.rank and working.names == solution.names
        return working if is_same else None

    def effects(self) -> Effects:
        solution = self._solution
        prepared = solution.prepared._replace(endog=self.index)
        exact = Solution(reweighted(prepared, solution.precisions or self.endog.constant()))
        return estimate_effects(exact, self.params, for_intervals=False)

    def likelihoods(self) -> Likelihoods:
        endog, weights = self.endog, self._solution.weights or self.endog.constant()
        offset = self.offset or endog.constant(0.0)
        offset = offset - _core.scan(offset).maximum[0]
        terms = _core.hstack(
            endog,
            _core.log_factorial(endog),
            endog * self.linear() - self.mean(),
            endog * offset,
            offset.exp(),
        )
        total, factorials, fitted, shift, exposure = _core.scan(terms * weights).total
        constant = shift + total * (np.log(total / exposure) - 1)
        return Likelihoods(float(fitted - factorials), float(constant - factorials))


def _read_start(start: Any, solution: Solution) -> FloatArray | None:
    if start is None:
        return None
    names = solution.names
    keys = list(start.keys()) if hasattr(start, "keys") else []
    if keys and set(names) <= set(keys):
        start = [start[name] for name in names]
    elif solution.design["exog"].named and any(isinstance(key, str) for key in keys):
        raise ValueError(f"start_params is matched by name, and needs each of {names}.")
    values = np.asarray(start, dtype=float)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(f"start_params must be {len(names)} finite numbers, for {names}.")
    # No step moves along a dependency, so the start must not lie along one.
    free = solution.fit.null_space
    return np.asarray(values - free @ np.linalg.lstsq(free, values)[0]) if free.size else values
