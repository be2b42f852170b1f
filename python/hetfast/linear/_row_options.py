"""The per-row options of a covariance, such as `groups`, on the rows of a solution."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from hetfast.data._labels import Grouping, LabelBlock
from hetfast.data._late_labels import read_late_labels, split_columns, unlabelled_rows
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.linear._solution import Solution

S = TypeVar("S", bound=Solution)

# For each option its columns: labels, or the position of the absorbed factor that has them.
RowOptions = Mapping[str, list[LabelBlock | int]]


def read_row_options(solution: S, choice: CovarianceChoice) -> tuple[S, RowOptions]:
    """The options, and the solution: another one if rows without a label had to be dropped."""
    if not choice.keywords or not (given := choice.per_row()):
        return solution, {}
    design = solution.design
    if design.is_sharded:
        return _read_from_shards(solution, choice)
    if solution.whitened and solution.rows().sigma_root is None:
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
        return solution, options

    whole, *arguments = solution._arguments
    fewer = whole.keep(~np.isin(whole.positions(), design.positions()[unlabelled]))
    solution = type(solution)(fewer, *arguments)
    left = np.flatnonzero(np.isin(design.positions(), solution.design.positions()))
    return solution, {
        key: [item if isinstance(item, int) else item.take(left) for item in items]
        for key, items in options.items()
    }


def _read_from_shards(solution: S, choice: CovarianceChoice) -> tuple[S, RowOptions]:
    design: Any = solution.design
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
        return solution, options
    if not design.drops_missing:
        unlabelled_rows(design, holed)  # raises, naming the row
    whole, *arguments = solution._arguments
    labelled = whole.complete().with_labels([(block.argument, block.names[0]) for block in holed])
    return _read_from_shards(type(solution)(labelled, *arguments), choice)


def groupings_of(solution: Solution, options: RowOptions) -> dict[str, list[Grouping]]:
    factors = [] if solution.absorbed is None else solution.absorbed.groupings
    return {
        key: [factors[item] if isinstance(item, int) else item.grouping() for item in items]
        for key, items in options.items()
    }


def model_of(model: Any, solution: Solution) -> Any:
    """A copy of `model` that describes the rows of `solution`."""
    model = copy.copy(model)
    model._solution, model._arrays = solution, {}
    return model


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
