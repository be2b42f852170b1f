"""The effects that a model absorbs, on the rows in use."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast.data._design import Design
from hetfast.data._effects import Effect
from hetfast.data._labels import Grouping, codes_of, grouping_of


class AbsorbedEffects:
    """The factors of a design, and the solver that takes their effects out of columns.

    Attributes
    ----------
    names : list
    groupings : list of Grouping
    core : _core.Absorber
    """

    def __init__(
        self, effects: Sequence[Effect], groupings: list[Grouping], weights: _core.Columns | None
    ) -> None:
        self.effects, self.groupings = effects, groupings
        self.names: list[Any] = [effect.name for effect in effects]
        codes, self.levels = codes_of(groupings)
        self.core = _core.Absorber(codes, self.levels, weights)

    def reweighted(self, weights: _core.Columns) -> AbsorbedEffects:
        twin = copy.copy(self)
        twin.core = self.core.reweighted(weights)
        return twin

    def df(self, convention: str) -> int:
        """The number of parameters that the effects take, the constant included."""
        if convention == "statsmodels" and self.exact_rank is not None:
            return self.exact_rank
        return sum(self.levels) - (len(self.levels) - 1)

    @cached_property
    def exact_rank(self) -> int | None:
        """The rank of all the dummies together; None if it is too dear to find."""
        rank = self.core.rank()
        return None if rank < 0 else rank

    def nested_in(self, outer: Grouping) -> list[bool]:
        """For each factor, whether each of its levels lies within one group of `outer`."""
        return [
            inner is outer
            or (levels >= len(outer.counts) and _core.is_nested(inner.codes, levels, outer.codes))
            for inner, levels in zip(self.groupings, self.levels, strict=True)
        ]

    def leverage(self, frequency: bool) -> _core.Columns:
        """The hat diagonal of the dummies."""
        if not self.core.has_leverage:
            raise NotImplementedError(
                "Leverage (for HC2 to HC5, influence and prediction intervals) is not available "
                f"with {self.core.other_levels:,} absorbed levels beside those of the largest "
                "factor: the limit is 2,000. For standard errors use 'HC1' or 'cluster'."
            )
        return self.core.leverage(frequency)

    def absorb(self, columns: _core.Columns, core: _core.Absorber | None = None) -> _core.Absorbed:
        """`columns` less their effects, by `core` if that is a reweighted solver."""
        absorbed = (self.core if core is None else core).absorb(columns)
        convergence = absorbed.convergence
        if convergence.outcome != "converged":
            raise ValueError(
                f"The effects of {', '.join(map(repr, self.names))} did not converge: the relative "
                f"residual is {convergence.gradient:.1e} after {convergence.iterations:,} "
                "iterations. Look for weights of very different sizes, or absorb fewer factors."
            )
        return absorbed


def effect_groupings(design: Design, effects: Sequence[Effect] | None = None) -> list[Grouping]:
    """By default, those of the mean. A missing label raises _core.NonFiniteError."""
    chosen = design.effects if effects is None else effects
    return [grouping_of(design[effect.argument]) for effect in chosen]


class Demeaned(NamedTuple):
    """The regressors that vary, any excluded instruments, and the response, less the effects.

    Attributes
    ----------
    varying, constants : list of int
        Positions among all the regressors. A formula's own intercept is in neither.
    """

    absorbed: AbsorbedEffects
    solved: _core.Absorbed
    varying: list[int]
    constants: list[int]
