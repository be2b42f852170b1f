"""The effects that a model absorbs, on the rows in use."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.data._effects import Effect
from hetfast.data._labels import Grouping, grouping_of


class LevelTerm(NamedTuple):
    """A coefficient for each level of a factor: its effect, or a slope on that `loading`."""

    factor: int
    loading: _core.Columns | None = None


class AbsorbedEffects:
    """The factors of a design, and the solver that takes their effects out of columns.

    Attributes
    ----------
    names : list
    groupings : list of Grouping
    bases : dict
        By the position of each factor with slopes, their variables made orthonormal in each level.
    terms : list of LevelTerm
        What `core` takes for its factors: for each of ours, any effect and then any slopes.
    core : _core.Absorber
    """

    def __init__(
        self,
        effects: Sequence[Effect],
        groupings: list[Grouping],
        weights: _core.Columns | None,
        design: Design,
    ) -> None:
        self.effects, self.groupings = effects, groupings
        self.names: list[Any] = [effect.name for effect in effects]
        self.levels = [len(grouping.counts) for grouping in groupings]
        self.bases: dict[int, _core.SlopeBasis] = {}
        self.terms: list[LevelTerm] = []
        for place, effect in enumerate(effects):
            if effect.slopes:
                variables = _core.hstack(*(design[key].columns for key, _ in effect.slopes))
                self.bases[place] = self.slope_basis(place, variables, weights)
            self.terms += [
                LevelTerm(place, each) for each in factor_terms(effect, self.bases.get(place))
            ]
        self.core = self.solver(range(len(effects)), weights)

    def slope_basis(
        self, place: int, variables: _core.Columns, weights: _core.Columns | None
    ) -> _core.SlopeBasis:
        codes, has_level = self.groupings[place].codes, self.effects[place].has_level
        return _core.SlopeBasis(codes, self.levels[place], variables, has_level, weights)

    def solver(self, places: Collection[int], weights: _core.Columns | None) -> _core.Absorber:
        """That of these factors alone."""
        terms = [term for term in self.terms if term.factor in places]
        return _core.Absorber(
            _core.hstack(*(self.groupings[term.factor].codes for term in terms)),
            [self.levels[term.factor] for term in terms],
            weights,
            [term.loading for term in terms],
        )

    @property
    def has_constant(self) -> bool:
        """False if there are slopes alone."""
        return any(effect.has_level for effect in self.effects)

    @property
    def sizes(self) -> list[int]:
        """For each factor, the number of its effects and slopes."""
        pairs = zip(self.effects, self.levels, strict=True)
        return [levels * (effect.has_level + len(effect.slopes)) for effect, levels in pairs]

    @cached_property
    def idle_slopes(self) -> int:
        """The number of slopes that the rows of their own level cannot identify."""
        return sum(int((basis.identified == 0).sum()) for basis in self.bases.values())

    def reweighted(self, weights: _core.Columns) -> AbsorbedEffects:
        twin = copy.copy(self)
        twin.core = self.core.reweighted(weights)
        return twin

    def df(self, convention: str) -> int:
        """The number of parameters that the effects take, the constant included."""
        if convention == "statsmodels" and self.exact_rank is not None:
            return self.exact_rank
        count = sum(self.sizes) - max(sum(effect.has_level for effect in self.effects) - 1, 0)
        return count - self.idle_slopes if convention == "statsmodels" else count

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
        if self.bases and self.core.other_levels and self.groupings[0].codes.is_remote:
            raise NotImplementedError(
                "Leverage (for HC2 to HC5) is not available for data in shards with varying slopes "
                "and several absorbed factors. For standard errors use 'HC1' or 'cluster'."
            )
        if not self.core.has_leverage:
            counted = "levels and slopes" if self.bases else "levels"
            raise NotImplementedError(
                "Leverage (for HC2 to HC5, influence and prediction intervals) is not available "
                f"with {self.core.other_levels:,} absorbed {counted} beside those of the largest "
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


def factor_terms(effect: Effect, basis: _core.SlopeBasis | None) -> list[_core.Columns | None]:
    """The loading of each of a factor's terms: None for its effect, and then its slopes'."""
    slopes = [] if basis is None else [basis.loadings.take([j]) for j in range(len(effect.slopes))]
    return [None, *slopes] if effect.has_level else [*slopes]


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
    products : ndarray or None
        The weighted cross-products of the columns, if they are known.
    """

    absorbed: AbsorbedEffects
    solved: _core.Absorbed
    varying: list[int]
    constants: list[int]
    products: FloatArray | None = None
