"""A formula that means on each shard what it would on all the rows together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import IndexArray
from hetfast.data._block import Block
from hetfast.data._labels import LabelBlock
from hetfast.data._nonfinite import missing_rows
from hetfast.data._read import read_block
from hetfast.shards._labels import LabelColumn
from hetfast.shards._passes import R, ShardTask
from hetfast.shards._shard import Shard
from hetfast.terms._bar import slope_block
from hetfast.terms._build import response_block
from hetfast.terms._encoder import Side, Values
from hetfast.terms._expression import Expression


class Evaluated(NamedTuple):
    """A shard's values before any row is dropped, with categories and labels in its own codes."""

    numbers: dict[str, Block]
    sides: dict[str, Values]
    labels: dict[str, LabelBlock]


class ShardFormula(NamedTuple):
    """The per-row arguments of a model. It holds no rows, and travels with every task.

    Attributes
    ----------
    vectors : mapping
        For each numeric argument beside the formula, the name of its column.
    slopes : mapping
        The variable of each varying slope.
    outcomes : mapping
        Further responses.
    keeps_gaps : bool
        Whether a row stays although a response is missing in it.
    """

    response: Expression
    sides: Mapping[str, Side]
    vectors: Mapping[str, str]
    labels: Mapping[str, LabelColumn]
    drops_missing: bool
    slopes: Mapping[str, Expression] = {}
    outcomes: Mapping[str, Expression] = {}
    keeps_gaps: bool = False

    def expressions(self) -> list[Expression]:
        parts = [part for column in self.labels.values() for part in column.parts]
        factors = [each for side in self.sides.values() for each in side.expressions.values()]
        return [self.response, *factors, *parts, *self.slopes.values(), *self.outcomes.values()]

    def columns(self) -> tuple[str, ...]:
        """The columns of the data that it reads."""
        names = [name for expression in self.expressions() for name in expression.columns()]
        return tuple(dict.fromkeys([*names, *self.vectors.values()]))

    def evaluate(self, shard: Shard) -> Evaluated:
        numbers = {"endog": response_block(self.response, shard, None)}
        numbers |= {key: read_block(key, shard[name])[0] for key, name in self.vectors.items()}
        numbers |= {key: slope_block(each, shard, None) for key, each in self.slopes.items()}
        numbers |= {key: response_block(each, shard, None) for key, each in self.outcomes.items()}
        sides = {key: side.evaluate(shard, None) for key, side in self.sides.items()}
        labels = {key: column.own(shard) for key, column in self.labels.items()}
        return Evaluated(numbers, sides, labels)


class RowFilter(NamedTuple):
    """Which rows of a formula are in use. It travels with every task.

    Attributes
    ----------
    nonzero : str or None
        The argument whose zeros drop a row.
    levels : tuple
        Pairs of a column of labels and the mask of its levels that stay.
    complete : bool
        Whether missing values are looked for, in the rows that those two leave.
    late : tuple
        Columns of labels beside the formula's, in which they are looked for too.
    """

    formula: ShardFormula
    nonzero: str | None = None
    levels: tuple[tuple[LabelColumn, NDArray[np.bool_]], ...] = ()
    complete: bool = False
    late: tuple[LabelColumn, ...] = ()

    def rows(self, shard: Shard, values: Evaluated) -> IndexArray | None:
        """Their positions in the shard; None for all. It raises as a design would."""
        masks = [] if self.nonzero is None else [values.numbers[self.nonzero].values() != 0]
        for column, stays in self.levels:
            codes = np.nan_to_num(column.codes(column.own(shard)).values(), nan=-1)
            masks.append(np.append(stays, False)[codes.astype(np.intp)])
        masks = [mask for mask in masks if not mask.all()]
        rows = np.flatnonzero(np.all(masks, axis=0)) if masks else None
        if not self.complete or (rows is not None and not len(rows)):
            return rows

        def describe(row: int) -> str:
            return shard.place.describe_row(row if rows is None else int(rows[row]))

        endog, *vectors = values.numbers.values()
        sides = self.formula.sides.items()
        blocks = [
            endog,
            *(side.factor_block(values.sides[key], shard.nrows) for key, side in sides),
        ]
        blocks += [*vectors, *values.labels.values(), *(column.own(shard) for column in self.late)]
        blocks = blocks if rows is None else [block.take(rows) for block in blocks]
        if self.formula.keeps_gaps:
            responses = [block for block in blocks if block.argument == "endog"]
            missing_rows(responses, describe, allowed=self.formula.drops_missing)
            blocks = [block for block in blocks if block.argument != "endog"]
        missing = missing_rows(blocks, describe, allowed=self.formula.drops_missing)
        if missing is None:
            return rows
        return np.flatnonzero(~missing) if rows is None else rows[~missing]

    def task(
        self,
        run: Callable[[Shard], R],
        merge: Callable[[R, R], R],
        labels: Sequence[LabelColumn] = (),
    ) -> ShardTask[R]:
        """A task that reads the formula's columns, the filter's and those of `labels`."""
        own = self.formula.columns()
        labels = [*labels, *self.late, *(column for column, _ in self.levels)]
        further = {name for column in labels for name in column.names()} - set(own)
        # Beside one of the formula's columns, so that labels cannot move among the rows unseen.
        column_sets = [own, *((own[0], name) for name in sorted(further))]
        exact = {name for each in (*labels, *self.formula.labels.values()) for name in each.names()}
        return ShardTask(run, merge, column_sets, exact)
