"""The log variances' Hessian and scores, once effects that cross the groups are eliminated.

Let U hold the residuals, in a column for each group, and let P be the weighted projection on the
effects. The negative Hessian is then C = diag(n / 2) - U'WPU, and a row's scores lose its row of PU
times e / v. C is dense, but its product with a vector takes only one absorption.
"""

from __future__ import annotations

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.scedastic._group_problem import GroupProblem

# A squared residual, in coordinates where the mean's information is the identity.
_SOLVED = 1e-19
_MOST_STEPS = 500


class CrossedCurvature:
    """Directions are combinations of the log variances: a row a group, a column a direction."""

    def __init__(
        self,
        problem: GroupProblem,
        residuals: _core.Columns,
        weights: _core.Columns,
        variance_score: _core.Columns,
    ) -> None:
        assert problem.ols.absorbed is not None
        self._absorbed, self._grouping = problem.ols.absorbed, problem.grouping
        self._absorber = problem.ols.absorbed.core.reweighted(weights)
        self._residuals, self._weighted = residuals, residuals * weights
        self._score = variance_score
        self._diagonal = problem.grouping.counts[:, None] / 2

    def along(self, directions: FloatArray) -> tuple[FloatArray, _core.Columns]:
        """C times the directions, and the rows' scores in them."""
        if not directions.size:
            return directions, self._score.take([])
        spread = self._grouping.spread(directions)
        moved = spread * self._residuals
        rest = self._absorbed.absorb(moved, self._absorber).columns
        through_effects = (moved - rest) * self._weighted
        product = self._diagonal * directions - self._grouping.sums(through_effects)
        return product, spread * self._score - through_effects

    def solve(self, right: FloatArray) -> FloatArray | None:
        """C^-1 `right` by conjugate gradients; None if C proves not to be positive definite.

        The columns advance together, so that they share each pass over the rows.
        """
        solution, residual = np.zeros_like(right), right.copy()
        direction = residual / self._diagonal
        size = np.vecdot(residual.T, direction.T)
        for _ in range(_MOST_STEPS):
            active = size > _SOLVED
            if not active.any():
                return solution
            moving = direction[:, active]
            product, _ = self.along(moving)
            curvature = np.vecdot(moving.T, product.T)
            if not (curvature > 0).all():
                return None
            step = size[active] / curvature
            solution[:, active] += step * moving
            residual[:, active] -= step * product
            scaled = residual[:, active] / self._diagonal
            new_size = np.vecdot(residual[:, active].T, scaled.T)
            direction[:, active] = scaled + new_size / size[active] * moving
            size[active] = new_size
        return None
