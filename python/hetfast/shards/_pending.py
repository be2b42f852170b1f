"""A formula on shards, checked at once and read when a model first needs it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hetfast.data._design import Design
from hetfast.data._effects import Effect, distinct, effect_arguments
from hetfast.data._labels import AsLabels
from hetfast.data._numeric import is_arrow_dataset, is_dask
from hetfast.shards._design import ShardedDesign
from hetfast.shards._formula import RowFilter, ShardFormula
from hetfast.shards._labels import (
    LabelColumn,
    column_named,
    column_names,
    index_names,
    label_column,
)
from hetfast.shards._passes import Passes, R, ShardTask
from hetfast.shards._reader import Reader
from hetfast.shards._shard import Shard
from hetfast.shards._survey import Survey, learn_casts, learn_states
from hetfast.terms._bar import AbsorbedFactor, Bar
from hetfast.terms._build import Specification
from hetfast.terms._expression import Expression


class PendingDesign:
    """It reads no rows until `read`."""

    is_sharded = True

    def __init__(self, spec: Specification, data: Any) -> None:
        if spec.subset is not None:
            raise NotImplementedError(
                "subset= is not available for data in shards. Filter the data instead, as with "
                "scan_parquet(..., filters=)."
            )
        if is_arrow_dataset(data):
            from hetfast.shards._dataset import DatasetShards

            data = DatasetShards(data)
        # A Dask frame's columns can be assigned to in place.
        self._data = data.copy() if is_dask(data) else data
        self.passes = Passes(_shards_of(self._data))
        self._text = spec.formula
        response, right, bars = spec.parse()
        numbers, labels = {}, {}
        for key, value in spec.given_vectors().items():
            if isinstance(value, AsLabels):
                labels[key] = label_column(value.argument, value, data)
            else:
                numbers[key] = column_named(key, value, data)

        names = column_names(data)
        slopes: dict[str, Expression] = {}
        self.effects, self.variance_effects = (
            _effects(bar, data, names, labels, slopes) for bar in bars
        )

        self._formula = ShardFormula(
            response,
            right,
            numbers,
            labels,
            spec.missing == "drop",
            slopes,
            spec.further_responses(),
            spec.keeps_gaps,
        )
        levels = index_names(data)
        for expression in self._formula.expressions():
            expression.bind(names, spec.namespace, levels)

    def show_progress(self, progress: bool | None) -> None:
        self.passes.progress = progress

    def of_responses(
        self, run: Callable[[list[Expression], Shard], R], merge: Callable[[R, R], R]
    ) -> R:
        """One pass, in which `run` gets all the responses and a shard, with all its rows."""
        formula = copy.deepcopy(self._formula)
        learn_casts(self.passes, formula)
        learn_states(self.passes, formula)
        responses = [formula.response, *formula.outcomes.values()]
        columns = tuple(dict.fromkeys(name for each in responses for name in each.columns()))
        return self.passes.reduce(ShardTask(partial(run, responses), merge, [columns]))

    def read(self) -> Design:
        # Learning changes the formula, and a read that failed may be tried again.
        formula, effects, of_variance = copy.deepcopy(
            (self._formula, self.effects, self.variance_effects)
        )
        passes = self.passes
        learn_casts(passes, formula)
        learn_states(passes, formula)

        # Whatever a row of weight zero holds, it must not be refused.
        usable = RowFilter(
            formula, "weights" if "weights" in formula.vectors else None, complete=True
        )
        # Where one shard settles the columns, the first pass of the fit finds any gaps for nothing.
        task, survey, lengths = Survey.task(usable), None, passes.lengths
        has_products = any(side.has_products for side in formula.sides.values())
        if any(lengths) and not (formula.labels or has_products):
            survey = passes.run_on(next(i for i, length in enumerate(lengths) if length), task)
        if survey is not None and survey.is_plain():
            reader, dropped = Reader(passes, RowFilter(formula), dict(enumerate(lengths))), {}
        else:
            survey = passes.reduce(task)
            reader = Reader(passes, usable, survey.rows)
            incomplete = passes.nrows - survey.zeros - reader.nrows
            dropped = {"zero weight": survey.zeros, "missing": incomplete}
        design = ShardedDesign(reader, survey, self._text)
        design.dropped = {cause: count for cause, count in dropped.items() if count}
        design.effects, design.variance_effects, design.data = effects, of_variance, self._data
        return design


def _effects(
    bar: Bar,
    data: Any,
    names: Sequence[Any],
    labels: dict[str, LabelColumn],
    slopes: dict[str, Expression],
) -> tuple[Effect, ...]:
    """Enters each factor in `labels`, and its variables in `slopes`."""
    option, _, absorb = bar
    given = absorb if isinstance(absorb, list | tuple) else [] if absorb is None else [absorb]
    factors = bar.factors(names)
    factors += [AbsorbedFactor((f"`{column_named(option, value, data)}`",)) for value in given]
    effects = []
    for key, factor in zip(effect_arguments(len(factors), option), factors, strict=True):
        labels[key] = LabelColumn(key, factor.parts)
        effects.append(factor.effect(key, names))
        slopes |= factor.variables(effects[-1])
    return distinct(effects, option)


def _shards_of(data: Any) -> Any:
    if not is_dask(data):
        return data
    if not hasattr(data, "npartitions") or not hasattr(data, "columns"):
        raise ValueError(f"data must be a Dask DataFrame, not a Dask {type(data).__name__}.")
    from hetfast.shards._dask import DaskShards

    return DaskShards(data)
