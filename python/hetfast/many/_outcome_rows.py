"""The outcomes of ``y1 + y2 ~ x``, in sets whose missing rows agree and so can share a fit."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._numeric import is_sharded
from hetfast.shards._pending import PendingDesign
from hetfast.shards._shard import Shard
from hetfast.terms._build import Specification, build_design, response_block
from hetfast.terms._expression import Expression
from hetfast.terms._parse import split_outcomes


class OutcomeSet(NamedTuple):
    """The `positions` of some outcomes in the formula, and what reads a design of just those."""

    positions: list[int]
    read: Callable[[], Design]


class OutcomeFormula:
    """A specification whose formula may have several outcomes.

    Attributes
    ----------
    labels : list of str
    keys : list of str
        The blocks of a design's outcomes, in order. The first is "endog".
    """

    def __init__(self, spec: Specification) -> None:
        self._spec, (self._codes, self._right) = spec, split_outcomes(spec.formula)
        self.labels = [Expression(code).label for code in self._codes]
        self.keys = ["endog", *(f"outcome {j}" for j in range(1, len(self._codes)))]

    def sets(self, data: Any, progress: bool | None) -> list[OutcomeSet]:
        """In memory, the formula is evaluated once for all."""
        if is_sharded(data):
            sets = self.sets_in_shards(data, progress)
            return [OutcomeSet(each, self.pending(data, progress, each).read) for each in sets]
        design, keys = build_design(self._of(None), data), self.keys
        columns = _core.hstack(*(design[key].columns for key in keys))
        sets = alike(gaps_of(columns)) if keys[1:] else [[0]]
        return [OutcomeSet(each, partial(design.on_responses, keys, each)) for each in sets]

    def joined(self, data: Any) -> tuple[Design, bool]:
        """A design in memory with a column of "endog" for each; and whether their gaps differ."""
        design, keys = build_design(self._of(None), data), self.keys
        if not keys[1:]:
            return design, False
        endog = Block.joined("endog", [design[key] for key in keys], self.labels)
        design = design.on_responses(keys, [0]).with_response(endog)
        design.formula = self._spec.formula
        return design, len(alike(gaps_of(endog.columns))) > 1

    def sets_in_shards(self, data: Any, progress: bool | None) -> list[list[int]]:
        if not self.keys[1:]:
            return [[0]]
        by_shard = self.pending(data, progress).of_responses(_shard_gaps, add)
        return alike([*zip(*by_shard, strict=True)])

    def pending(
        self,
        data: Any,
        progress: bool | None,
        positions: Sequence[int] | None = None,
        *,
        keeps_gaps: bool = False,
    ) -> PendingDesign:
        design = PendingDesign(self._of(positions)._replace(keeps_gaps=keeps_gaps), data)
        design.show_progress(progress)
        return design

    def _of(self, positions: Sequence[int] | None) -> Specification:
        first, *others = self._codes if positions is None else [self._codes[j] for j in positions]
        formula = f"{first} ~{self._right}" if self._codes[1:] else self._spec.formula
        further = dict(zip(self.keys[1:], others, strict=False))
        return self._spec._replace(formula=formula, outcomes=further)


def gaps_of(columns: _core.Columns) -> list[Hashable]:
    """For each column, a value that is equal for those that are missing in the same rows."""
    scan = _core.scan(columns)
    found: list[Hashable] = [None] * columns.width
    for j in np.flatnonzero(scan.nan_count).tolist():
        mask = np.packbits(np.isnan(columns.take([j]).values()))
        found[j] = hashlib.sha256(mask.tobytes()).digest()
    for j in np.flatnonzero(scan.inf_count).tolist():  # it may be refused, and must not share
        found[j] = j
    return found


def _shard_gaps(responses: Sequence[Expression], shard: Shard) -> list[list[Hashable]]:
    return [
        gaps_of(_core.hstack(*(response_block(each, shard, None).columns for each in responses)))
    ]


def alike(gaps: Sequence[Hashable]) -> list[list[int]]:
    sets: dict[Hashable, list[int]] = {}
    for position, pattern in enumerate(gaps):
        sets.setdefault(pattern, []).append(position)
    return list(sets.values())
