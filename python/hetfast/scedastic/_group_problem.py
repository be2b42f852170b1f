"""What Groupwise starts from: least squares, and the groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._labels import Grouping, grouping_of
from hetfast.diagnostics._groupwise import lagrange_multiplier
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.pipeline._solution import Solution
from hetfast.scedastic._exact_groups import first_fitted_exactly, is_fitted_exactly
from hetfast.scedastic._problem import mean_effects, refuse_exact_fit, require_rows

_MOST_GROUPS_TRIED = 50
_MOST_COPIES = 2**53


class GroupProblem:
    """The groups, and the core's model on them.

    `counts` are the observations in each group, if the rows only share their cross-products.
    Under frequency weights `grouping` counts copies, and `distinct` rows.
    """

    def __init__(self, ols: Solution, counts: IndexArray | None = None) -> None:
        self.ols, self.design = ols, ols.design
        grouping = grouping_of(self.design["groups"])
        self.distinct = grouping if counts is None else grouping._replace(counts=counts)
        self.grouping = counting_copies(self.distinct, ols)
        codes, _, counts, _ = self.grouping
        require_rows(ols, len(counts), "regressors or groups")
        refuse_exact_fit(ols)
        self.core = _core.GroupwiseModel(
            ols.fit, codes, counts.astype(float), mean_effects(ols), ols.frequency
        )

    def precisions(self, variances: FloatArray) -> _core.Columns:
        """One over each row's error variance, from those of the groups."""
        by_group = self.grouping.spread(1 / variances)
        return by_group if self.ols.precisions is None else by_group * self.ols.precisions

    def highest_loglike(self) -> float:
        found = self.core.maximise(None, *DEFAULT_RULE)
        return found.loglike if found.convergence.outcome == "converged" else math.nan

    def lagrange_multiplier(self) -> float:
        counts, squares = self.grouping.counts, self.ols.fit.residuals().square()
        if self.ols.weights is not None:
            squares = squares * self.ols.weights
        return lagrange_multiplier(self.grouping.sums(squares)[:, 0] / counts, counts)

    def group_that_mean_can_fit(self) -> int | None:
        """One of the groups with no more rows than the mean has coefficients, if it can fit one."""
        counts = self.distinct.counts
        # Effects can fit a group of any size, if it has a level for each row.
        most = self.ols.rank + (self.ols.absorbed is not None)
        most += sum(len(effect.slopes) for effect in self.design.effects)
        small = np.flatnonzero(counts <= most)
        if len(small):
            tried = small[np.argsort(counts[small], kind="stable")][:_MOST_GROUPS_TRIED]
            return first_fitted_exactly(self.design, self.distinct, tried)
        smallest = int(counts.argmin())
        if counts[smallest] > self.ols.rank + self.ols.effects_df("statsmodels"):
            return None
        return smallest if is_fitted_exactly(self.design, self.distinct, smallest) else None


def counting_copies(grouping: Grouping, solution: Solution) -> Grouping:
    """The same groups, with the observations in each as their `counts`."""
    if solution.copies is None:
        return grouping
    if solution.nobs > _MOST_COPIES:
        raise ValueError(
            f"The frequency weights add up to {solution.nobs:.3g}, which is more rows than can be "
            "counted. Use weight_type='analytic'."
        )
    return grouping._replace(counts=grouping.sums(solution.copies)[:, 0].astype(np.int64))


class VarianceNames(Sequence[str]):
    """The names of Harvey's parameters on group dummies, each made when it is asked for."""

    def __init__(self, name: Any, levels: Any) -> None:
        self._name = "groups" if name is None else name
        self._levels = levels

    def __len__(self) -> int:
        return len(self._levels)

    def __getitem__(self, position: Any) -> Any:
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        level = self._levels[chosen]
        if getattr(self._levels, "nlevels", 1) > 1:
            level = "^".join(map(str, level))
        return f"{self._name}[T.{level}]" if chosen else "const"
