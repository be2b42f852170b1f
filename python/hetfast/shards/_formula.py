"""A formula that means on each shard what it would on all the rows together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import IndexArray
from hetfast.data._block import Block
from hetfast.data._labels import LabelBlock
from hetfast.data._nonfinite import missing_rows
from hetfast.data._read import read_block
from hetfast.shards._labels import LabelColumn
from hetfast.shards._shard import Shard
from hetfast.terms._build import response_block
from hetfast.terms._encoder import SideEncoder, Values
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
    """

    response: Expression
    encoders: Mapping[str, SideEncoder]
    vectors: Mapping[str, str]
    labels: Mapping[str, LabelColumn]
    drops_missing: bool

    def expressions(self) -> list[Expression]:
        parts = [part for column in self.labels.values() for part in column.parts]
        factors = [each for side in self.encoders.values() for each in side.expressions.values()]
        return [self.response, *factors, *parts]

    def columns(self) -> tuple[str, ...]:
        """The columns of the data that it reads."""
        names = [name for expression in self.expressions() for name in expression.columns()]
        return tuple(dict.fromkeys([*names, *self.vectors.values()]))

    def evaluate(self, shard: Shard) -> Evaluated:
        numbers = {"endog": response_block(self.response, shard, None)}
        numbers |= {key: read_block(key, shard[name])[0] for key, name in self.vectors.items()}
        sides = {key: side.evaluate(shard, None) for key, side in self.encoders.items()}
        labels = {key: column.own(shard) for key, column in self.labels.items()}
        return Evaluated(numbers, sides, labels)

    def complete_rows(self, shard: Shard, values: Evaluated) -> NDArray[np.bool_] | None:
        """The mask of the rows that lack nothing; None for all. It raises as a design would."""
        factors = [
            side.factor_block(values.sides[key], shard.nrows) for key, side in self.encoders.items()
        ]
        endog, *vectors = values.numbers.values()
        blocks = [endog, *factors, *vectors, *values.labels.values()]
        missing = missing_rows(blocks, shard.place.describe_row, allowed=self.drops_missing)
        return None if missing is None else ~missing


class RowFilter(NamedTuple):
    """Which rows are in use.

    Attributes
    ----------
    complete : bool
        Whether missing values are looked for.
    nonzero : tuple of str
        The arguments whose zeros drop a row.
    levels : tuple
        Pairs of a column of labels and the mask of its levels that stay.
    """

    complete: bool = False
    nonzero: tuple[str, ...] = ()
    levels: tuple[tuple[LabelColumn, NDArray[np.bool_]], ...] = ()

    def rows(self, formula: ShardFormula, shard: Shard, values: Evaluated) -> IndexArray | None:
        """Their positions in the shard; None for all."""
        masks: list[Any] = [formula.complete_rows(shard, values) if self.complete else None]
        masks += [values.numbers[argument].values() != 0 for argument in self.nonzero]
        for column, stays in self.levels:
            codes = np.nan_to_num(column.codes(column.own(shard)).values(), nan=-1)
            masks.append(np.append(stays, False)[codes.astype(np.intp)])
        masks = [mask for mask in masks if mask is not None and not mask.all()]
        return np.flatnonzero(np.all(masks, axis=0)) if masks else None
