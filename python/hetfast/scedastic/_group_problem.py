"""The data of a groupwise model: rows, or moments that stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.data._design import Design
from hetfast.data._labels import Grouping, grouping_of
from hetfast.inference._weighting import Sample
from hetfast.scedastic._effects import MeanSolution
from hetfast.scedastic._exact_groups import first_fitted_exactly, is_fitted_exactly
from hetfast.scedastic._problem import refuse_exact_fit, require_rows

_MOST_GROUPS_TRIED = 50


class GroupProblem(MeanSolution):
    """The OLS solution and the groups.

    Parameters
    ----------
    given : Design
    counts : ndarray, optional
        The observations in each group, if the rows only share their cross-products.
    """

    grouping: Grouping

    def __init__(self, given: Design, counts: IndexArray | None = None) -> None:
        given.checked(self._first_passes)
        self._watch(given, counts)
        self.is_from_moments = counts is not None
        if counts is not None:
            self.grouping = self.grouping._replace(counts=counts)
            self.nobs = float(counts.sum())
            self.df_resid = self.nobs - self.rank
            self.constant, self.names = -1, self.design["exog"].names
        parameters = len(self.names) + self.effects_df + len(self.grouping.counts)
        require_rows(self.nobs, parameters, "regressors or groups")
        refuse_exact_fit(self.fit)
        self.core = _core.GroupwiseModel(
            self.fit,
            self.grouping.codes,
            self.grouping.counts.astype(np.float64),
            self.mean_effects(),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        self.require_unchanged()
        return type(self), self._arguments

    def _first_passes(self, design: Design) -> None:
        grouping = grouping_of(design["groups"])
        super().__init__(design)
        self.grouping = grouping if self.design is design else grouping_of(self.design["groups"])

    def rows(self) -> Sample:
        self.require_real_rows("This value")
        return super().rows()

    def require_real_rows(self, what: str) -> None:
        if self.is_from_moments:
            raise ValueError(
                f"{what} needs the rows of the data, and a model made by from_moments has none. "
                "Build it with Groupwise(endog, exog, groups)."
            )

    def require_unchanged(self) -> None:
        """The check of `rows`, for whatever reads only their cross-products."""
        super().rows()

    def ols_variances(self) -> FloatArray:
        self.require_unchanged()
        squares = self.grouping.sums(self.fit.residuals().apply("square"))[:, 0]
        return squares / self.grouping.counts

    def group_that_mean_can_fit(self) -> int | None:
        """One of the groups with no more rows than the mean has coefficients, if it can fit one."""
        counts = self.grouping.counts
        # Effects can fit a group of any size, if it has a level for each row.
        most = self.rank if self.absorbed is None else self.rank + 1
        small = np.flatnonzero(counts <= most)
        if len(small):
            tried = small[np.argsort(counts[small], kind="stable")][:_MOST_GROUPS_TRIED]
            return first_fitted_exactly(self.design, self.grouping, tried)
        smallest = int(counts.argmin())
        if counts[smallest] > self.rank + self.effects_df:
            return None
        return smallest if is_fitted_exactly(self.design, self.grouping, smallest) else None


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
