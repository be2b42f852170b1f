"""The per-row options of a covariance, such as `groups`, on the rows of a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from hetfast.data._labels import Grouping, LabelBlock
from hetfast.data._late_labels import read_late_labels, split_columns, unlabelled_rows
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.pipeline._rows import Rows, not_on_shards
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import Decorrelation

P = TypeVar("P")

# For each option its columns: labels, or the position of the absorbed factor that has them.
Labels = Mapping[str, list[LabelBlock | int]]


def labelled_rows(rows: Rows[P], choice: CovarianceChoice | None) -> tuple[Rows[P], Labels]:
    """The rows that have every label that the covariance needs, and those labels."""
    if choice is None or not choice.keywords:
        return rows, {}
    if rows.in_shards and (reason := choice.kind.needs_memory):
        remedy = "Use an HC type or 'cluster', or fit data in memory."
        raise not_on_shards(f"cov_type={choice.cov_type!r}", reason, remedy)
    if not (given := choice.per_row()):
        return rows, {}
    if rows.in_shards:
        return _read_from_shards(rows, choice)
    solution = rows.solution
    design = solution.design
    if not isinstance(solution.whitener, Decorrelation | None):
        raise NotImplementedError(
            f"A covariance that takes {next(iter(given))} is not implemented for GLSAR, whose "
            "whitening mixes the rows. Use OLS with that covariance."
        )
    options = {
        key: [_read(solution, key, column) for column in split_columns(design, key, value)]
        for key, value in given.items()
    }
    blocks = [item for items in options.values() for item in items if not isinstance(item, int)]
    unlabelled = unlabelled_rows(design, blocks)
    if unlabelled is None:
        return rows, options

    rows.verify()
    whole = rows.given
    fewer = whole.keep(~np.isin(whole.positions(), design.positions()[unlabelled]))
    rows = Rows(fewer, rows.recipe)
    left = np.flatnonzero(np.isin(design.positions(), rows.solution.design.positions()))
    return rows, {
        key: [item if isinstance(item, int) else item.take(left) for item in items]
        for key, items in options.items()
    }


def _read_from_shards(rows: Rows[P], choice: CovarianceChoice) -> tuple[Rows[P], Labels]:
    design: Any = rows.solution.design
    factors = [effect.column for effect in design.effects]
    options: dict[str, list[LabelBlock | int]] = {}
    for key, value in choice.per_row().items():
        options[key] = [
            factors.index(name) if name in factors else design.late_labels(key, name)
            for name in design.names_in(key, value)
        ]
    blocks = [item for items in options.values() for item in items if not isinstance(item, int)]
    holed = [block for block in blocks if block.may_have_gaps]
    if not holed:
        return rows, options
    if not design.drops_missing:
        unlabelled_rows(design, holed)  # raises, naming the row
    whole: Any = rows.given.complete()
    labelled = whole.with_labels([(block.argument, block.names[0]) for block in holed])
    return _read_from_shards(Rows(labelled, rows.recipe), choice)


def groupings_of(solution: Solution, labels: Labels) -> dict[str, list[Grouping]]:
    factors = [] if solution.absorbed is None else solution.absorbed.groupings
    return {
        key: [factors[item] if isinstance(item, int) else item.grouping() for item in items]
        for key, items in labels.items()
    }


def _read(solution: Solution, key: str, column: Any) -> LabelBlock | int:
    design = solution.design
    if solution.absorbed is not None:
        if design.data is None:
            name, reusable = column, solution.absorbed.names
        else:
            # A Series given as absorb= may bear the name of a column that it differs from.
            name = column.name if design.data.holds(column) else column
            reusable = [effect.column for effect in design.effects]
        if isinstance(name, str) and name in reusable:
            return reusable.index(name)
    return read_late_labels(design, key, column)
