"""The passes that learn what a formula needs from all the shards: state, levels and row counts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hetfast._limits import MAX_COLUMNS
from hetfast._typing import IndexArray
from hetfast.data._block import Block
from hetfast.data._exact_labels import FLOAT_LIMIT
from hetfast.shards._formula import ShardFormula
from hetfast.shards._labels import LevelCounts
from hetfast.shards._passes import Passes, ShardTask
from hetfast.shards._shard import Shard
from hetfast.terms._factors import Categories, Numbers, sorted_levels
from hetfast.terms._moments import Moments, UnlearnedError


def learn_states(passes: Passes, formula: ShardFormula) -> None:
    """A pass for each depth to which `center` and its kin are nested or repeated in one term."""
    while any(expression.has_unlearned_state() for expression in formula.expressions()):
        task = ShardTask(partial(_moments, formula), _merge_moments, [formula.columns()])
        for place, moments in passes.reduce(task).items():
            formula.expressions()[place].learn_state(moments)


def learn_casts(passes: Passes, formula: ShardFormula) -> None:
    """A pass, if a term casts to text, for the types that the whole of the data would have."""
    if any(expression.casts_to_text() for expression in formula.expressions()):
        task = ShardTask(partial(_float_casts, formula), _merge_casts, [formula.columns()])
        for expression, casts in zip(formula.expressions(), passes.reduce(task), strict=True):
            expression.float_casts = casts


def _float_casts(formula: ShardFormula, shard: Shard) -> list[frozenset[int]]:
    labels = [part for column in formula.labels.values() for part in column.parts]
    return [
        each.find_float_casts(shard, each in labels) if each.casts_to_text() else frozenset()
        for each in formula.expressions()
    ]


def _merge_casts(
    earlier: list[frozenset[int]], later: list[frozenset[int]]
) -> list[frozenset[int]]:
    return [one | other for one, other in zip(earlier, later, strict=True)]


def _moments(formula: ShardFormula, shard: Shard) -> dict[int, Moments]:
    found = {}
    for place, expression in enumerate(formula.expressions()):
        try:
            if expression.has_unlearned_state():
                expression.evaluate(shard)
        except UnlearnedError as unlearned:
            found[place] = unlearned.moments
    return found


def _merge_moments(earlier: dict[int, Moments], later: dict[int, Moments]) -> dict[int, Moments]:
    return {place: moments.merged(later[place]) for place, moments in earlier.items()}


class _Factor(NamedTuple):
    """A factor's value without its rows: `present` holds the levels of the complete ones."""

    label: str
    value: Numbers | Categories
    present: frozenset[Any]
    place: str  # empty if every value there was missing, which says nothing of the type

    @classmethod
    def of(cls, label: str, value: Numbers | Categories, shard: Shard, rows: Any) -> _Factor:
        if isinstance(value, Numbers):
            first = value.columns[0]
            is_seen = not np.isnan(first[0]) or not np.isnan(first).all()
            empty = Numbers([np.zeros(0)] * len(value.columns), None)
            return cls(label, empty, frozenset(), shard.place.name if is_seen else "")
        codes = value.codes if rows is None else value.codes[rows]
        present = frozenset(value.levels[code] for code in np.flatnonzero(np.bincount(codes)))
        place = shard.place.name if value.levels else ""
        return cls(label, replace(value, codes=np.zeros(0)), present, place)._within_limit()

    def merged(self, later: _Factor) -> _Factor:
        if not (self.place and later.place):
            return self if self.place else later
        if isinstance(self.value, Numbers) != isinstance(later.value, Numbers):
            numbers, text = (self, later) if isinstance(self.value, Numbers) else (later, self)
            raise ValueError(
                f"{self.label} holds numbers in {numbers.place}, but categories in {text.place}. "
                "Give it one type."
            )
        if isinstance(self.value, Numbers) or isinstance(later.value, Numbers):
            return self
        levels = list(dict.fromkeys(self.value.levels + later.value.levels))
        if any(isinstance(level, float) for level in later.value.levels + self.value.levels):
            levels = [float(v) if type(v) is int and abs(v) < FLOAT_LIMIT else v for v in levels]
        own_order = self.value.own_order and later.value.own_order
        value = replace(self.value, levels=levels, own_order=own_order)
        return self._replace(value=value, present=self.present | later.present)._within_limit()

    def stand_in(self, nrows: int) -> Numbers | Categories:
        """A few rows from which an encoder learns what it would from all."""
        if isinstance(self.value, Numbers):
            return Numbers([np.zeros(nrows)] * len(self.value.columns), None)
        levels = self.value.levels if self.value.own_order else sorted_levels(self.value.levels)
        codes = [code for code, level in enumerate(levels) if level in self.present]
        return replace(self.value, codes=np.resize(codes, nrows), levels=levels)

    def _within_limit(self) -> _Factor:
        if len(self.present) > MAX_COLUMNS:
            raise ValueError(
                f"{self.label} has more than {MAX_COLUMNS:,} levels, the limit on columns. Absorb "
                "it, after '|', or convert it to numbers if it is not a category."
            )
        return self


class Survey(NamedTuple):
    """What some shards hold.

    Attributes
    ----------
    rows : dict
        By shard, the number of its complete rows.
    """

    rows: dict[int, int]
    factors: dict[tuple[str, str], _Factor]
    labels: dict[str, LevelCounts]
    compared_nulls: set[str]

    def is_plain(self) -> bool:
        """Whether all factors are known to be numbers, so that no other shard can add a column."""
        factors = self.factors.values()
        return all(factor.place and isinstance(factor.value, Numbers) for factor in factors)

    def teach(self, formula: ShardFormula, drop_cols: Any) -> dict[str, Block]:
        """Settle the encoders, and give a stand-in for the block of each."""
        nrows = max([1, *(len(factor.present) for factor in self.factors.values())])
        blocks = {}
        for key, side in formula.encoders.items():
            values = {code: self.factors[key, code].stand_in(nrows) for code in side.expressions}
            blocks[key] = side.learn(values, None, nrows, drop_cols if key == "exog" else None)
        return blocks

    def settle_labels(self, formula: ShardFormula) -> dict[str, IndexArray]:
        return {key: column.settle(self.labels[key]) for key, column in formula.labels.items()}


def survey_task(formula: ShardFormula) -> ShardTask[Survey]:
    return ShardTask(partial(_survey, formula), _merge_surveys, [formula.columns()])


def _survey(formula: ShardFormula, shard: Shard) -> Survey:
    values = formula.evaluate(shard)
    complete = formula.complete_rows(shard, values)
    rows = None if complete is None else np.flatnonzero(complete)
    factors = {
        (key, code): _Factor.of(formula.encoders[key].expressions[code].label, value, shard, rows)
        for key, side in values.sides.items()
        for code, value in side.items()
    }
    labels = {
        key: column.count(shard, values.labels[key], rows) for key, column in formula.labels.items()
    }
    nulls = shard.compared_nulls_outside(None if complete is None else ~complete)
    nrows = shard.nrows if rows is None else len(rows)
    return Survey({shard.place.shard: nrows}, factors, labels, nulls)


def _merge_surveys(earlier: Survey, later: Survey) -> Survey:
    return Survey(
        earlier.rows | later.rows,
        {key: factor.merged(later.factors[key]) for key, factor in earlier.factors.items()},
        {key: counts.merged(later.labels[key]) for key, counts in earlier.labels.items()},
        earlier.compared_nulls | later.compared_nulls,
    )
