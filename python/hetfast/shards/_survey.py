"""The passes that learn what a formula needs from all the shards: state, levels and row counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from hetfast._limits import MAX_COLUMNS
from hetfast.data._exact_labels import FLOAT_LIMIT
from hetfast.shards._formula import RowFilter, ShardFormula
from hetfast.shards._labels import LevelCounts
from hetfast.shards._passes import Passes, R, ShardTask
from hetfast.shards._shard import Shard
from hetfast.terms._encoder import Side, SideEncoder
from hetfast.terms._factors import Categories, Numbers, sorted_levels
from hetfast.terms._indicators import Cells
from hetfast.terms._transforms import MeanAndSpread, UnlearnedError


def learn_states(passes: Passes, formula: ShardFormula) -> None:
    """A pass for each depth to which `center` and its kin are nested or repeated in one term."""
    while any(expression.has_unlearned_state() for expression in formula.expressions()):
        merge = partial(_merge_by_key, MeanAndSpread.merged)
        task = ShardTask(partial(_moments, formula), merge, [formula.columns()])
        for place, moments in passes.reduce(task).items():
            formula.expressions()[place].learn_state(moments)


def learn_casts(passes: Passes, formula: ShardFormula) -> None:
    """A pass, if a term casts to text, for the types that the whole of the data would have."""
    if any(expression.casts_to_text() for expression in formula.expressions()):
        merge = partial(_merge_by_key, or_)
        task = ShardTask(partial(_float_casts, formula), merge, [formula.columns()])
        for place, casts in passes.reduce(task).items():
            formula.expressions()[place].float_casts = casts


def _float_casts(formula: ShardFormula, shard: Shard) -> dict[int, frozenset[int]]:
    labels = [part for column in formula.labels.values() for part in column.parts]
    return {
        place: expression.find_float_casts(shard, expression in labels)
        for place, expression in enumerate(formula.expressions())
        if expression.casts_to_text()
    }


def _moments(formula: ShardFormula, shard: Shard) -> dict[int, MeanAndSpread]:
    found = {}
    for place, expression in enumerate(formula.expressions()):
        try:
            if expression.has_unlearned_state():
                expression.evaluate(shard, as_regressor=True)
        except UnlearnedError as unlearned:
            found[place] = unlearned.moments
    return found


def _merge_by_key(
    merge: Callable[[R, R], R], earlier: dict[Any, R], later: dict[Any, R]
) -> dict[Any, R]:
    return {key: merge(value, later[key]) for key, value in earlier.items()}


class _Factor(NamedTuple):
    """A factor's value without its rows: `present` holds the levels of those in use."""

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
        place = shard.place.name if value.levels else ""
        present = _within_limit(label, frozenset(value.present(rows)))
        return cls(label, value.without_rows(), present, place)

    def merged(self, later: _Factor) -> _Factor:
        if not (self.place and later.place):
            return self if self.place else later
        if _count_factors(self.value) != _count_factors(later.value):
            numbers, text = sorted((self, later), key=lambda each: _count_factors(each.value))
            raise ValueError(
                f"{self.label} holds numbers in {numbers.place}, but categories in {text.place}. "
                "Give it one type."
            )
        if isinstance(self.value, Numbers) or isinstance(later.value, Numbers):
            return self
        present = _within_limit(self.label, self.present | later.present)
        return self._replace(value=_joined(self.value, later.value), present=present)

    def in_order(self) -> Numbers | Categories:
        """The value, with the levels as all the rows together would give them."""
        return self.value if isinstance(self.value, Numbers) else _in_order(self.value)


def _count_factors(value: Numbers | Categories) -> int:
    return len(value.parts) if isinstance(value, Cells) else int(isinstance(value, Categories))


def _joined(earlier: Categories, later: Categories) -> Categories:
    if isinstance(earlier, Cells) and isinstance(later, Cells):
        return replace(earlier, parts=tuple(map(_joined, earlier.parts, later.parts)))
    levels = list(dict.fromkeys(earlier.levels + later.levels))
    if any(isinstance(level, float) for level in later.levels + earlier.levels):
        levels = [float(v) if type(v) is int and abs(v) < FLOAT_LIMIT else v for v in levels]
    return replace(earlier, levels=levels, own_order=earlier.own_order and later.own_order)


def _in_order(value: Categories) -> Categories:
    if isinstance(value, Cells):
        return replace(value, parts=tuple(map(_in_order, value.parts)))
    return value if value.own_order else replace(value, levels=sorted_levels(value.levels))


def _within_limit(label: str, levels: frozenset[Any]) -> frozenset[Any]:
    if len(levels) > MAX_COLUMNS:
        raise ValueError(
            f"{label} has more than {MAX_COLUMNS:,} levels, the limit on columns. Absorb "
            "it, after '|', or convert it to numbers if it is not a category."
        )
    return levels


class Survey(NamedTuple):
    """What the rows that pass a filter hold, in some shards.

    Attributes
    ----------
    rows : dict
        Their number, by shard.
    zeros : int
        The rows that went for a zero.
    labels : dict
        For each column of labels whose levels are not yet known.
    """

    rows: dict[int, int]
    zeros: int
    factors: dict[tuple[str, str], _Factor]
    labels: dict[str, LevelCounts]

    @classmethod
    def task(cls, row_filter: RowFilter) -> ShardTask[Survey]:
        return row_filter.task(partial(cls.of, row_filter), cls.merged)

    @classmethod
    def of(cls, row_filter: RowFilter, shard: Shard) -> Survey:
        formula, nonzero = row_filter.formula, row_filter.nonzero
        values = formula.evaluate(shard)
        rows = row_filter.rows(shard, values)
        factors = {
            (key, code): _Factor.of(formula.sides[key].expressions[code].label, value, shard, rows)
            for key, side in values.sides.items()
            for code, value in side.items()
        }
        labels = {
            key: column.count(shard, values.labels[key], rows)
            for key, column in formula.labels.items()
            if column.levels is None
        }
        zeros = 0 if nonzero is None else int((values.numbers[nonzero].values() == 0).sum())
        count = shard.nrows if rows is None else len(rows)
        return cls({shard.place.shard: count}, zeros, factors, labels)

    def merged(self, later: Survey) -> Survey:
        return Survey(
            self.rows | later.rows,
            self.zeros + later.zeros,
            _merge_by_key(_Factor.merged, self.factors, later.factors),
            _merge_by_key(LevelCounts.merged, self.labels, later.labels),
        )

    def is_plain(self) -> bool:
        """Whether all factors are known to be numbers, so that no other shard can add a column."""
        factors = self.factors.values()
        return all(factor.place and isinstance(factor.value, Numbers) for factor in factors)

    def encoder(self, side: Side, earlier: SideEncoder | None) -> SideEncoder:
        factors = {code: self.factors[side.argument, code] for code in side.expressions}
        values = {code: factor.in_order() for code, factor in factors.items()}
        return side.learn(values, {code: f.present for code, f in factors.items()}, 1, earlier)
