"""The effects that a model absorbs, on the rows in use."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast.data._design import Design
from hetfast.data._effects import Effect
from hetfast.data._labels import Grouping, grouping_of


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
        self.levels = [len(grouping.counts) for grouping in groupings]
        self.core = _core.Absorber(_codes(groupings), self.levels, weights)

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


def without_singletons(
    design: Design, counts: _core.Columns | None
) -> tuple[Design, list[Grouping]]:
    """The rows that share each of their levels with another, and the factors on those rows.

    `counts` are frequency weights. A missing value that this meets raises _core.NonFiniteError.
    """
    groupings = _groupings(design)
    if all(grouping.counts.min() > 1 for grouping in groupings):
        return design, groupings
    levels = [len(grouping.counts) for grouping in groupings]
    if design.is_sharded:
        return _without_singletons_in_shards(design, groupings, counts)
    alone = _core.find_singletons(_codes(groupings), levels, counts)
    if not len(alone):
        return design, groupings
    # No later pass reads these rows, and one that is incomplete must count as such.
    for block in design.blocks.values():
        scan = _core.scan(block.take(alone).columns)
        if scan.nan_count.any() or scan.inf_count.any():
            raise _core.NonFiniteError
    if len(alone) == design.nobs:
        raise _nothing_left(design, levels)
    shared = np.ones(design.nobs, dtype=bool)
    shared[alone] = False
    design = design.keep(shared, "singleton")
    return design, _groupings(design)


def _without_singletons_in_shards(
    design: Any, groupings: list[Grouping], counts: _core.Columns | None
) -> tuple[Design, list[Grouping]]:
    """Found among the combinations of levels. A row is dropped just if a level of its empties."""
    levels = [len(grouping.counts) for grouping in groupings]
    codes = _codes(groupings)
    cells, sizes = _core.gather_cells(codes, levels, codes.constant() if counts is None else counts)
    alone = _core.find_singletons(cells, levels, sizes)
    if not len(alone):
        return design, groupings
    if len(alone) == cells.nrows:
        raise _nothing_left(design, levels)
    dropped, stays = _core.take_rows(cells, alone), []
    for place, (effect, grouping) in enumerate(zip(design.effects, groupings, strict=True)):
        before, lost = (
            _core.group_sums(part.constant(), part.take([place]), levels[place])[:, 0]
            for part in (cells, dropped)
        )
        block = design[effect.argument]
        stays.append((block, block.levels.isin(grouping.levels[before > lost])))
    design = design.with_levels(stays, "singleton")
    return design, _groupings(design)


def _nothing_left(design: Design, levels: list[int]) -> ValueError:
    finest = design.effects[int(np.argmax(levels))].name
    return ValueError(
        f"No rows are left once singletons are dropped: the effects fit all {design.nobs:,} "
        f"exactly. {finest!r} has {max(levels):,} levels: absorb a coarser factor."
    )


def _groupings(design: Design) -> list[Grouping]:
    return [grouping_of(design[effect.argument]) for effect in design.effects]


def _codes(groupings: list[Grouping]) -> _core.Columns:
    return _core.hstack(*(grouping.codes for grouping in groupings))
