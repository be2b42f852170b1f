"""Sums by group over shards, for `_shard_fits.py`. All of it travels to workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray

# In the order that the core numbers them.
HC_TYPES = ("HC0", "HC1", "HC2", "HC3", "HC4", "HC5", "HC4m")


class GroupTable(NamedTuple):
    """For the `groups` that some shards have, a row each.

    `sums` and `remainders` are the two parts of double-double numbers. `totals` are plain sums.
    """

    groups: IndexArray
    sums: FloatArray
    remainders: FloatArray
    totals: FloatArray
    maxima: FloatArray

    def on(self, groups: IndexArray) -> GroupTable:
        """With rows of zeros for those of `groups`, which include its own, that it lacks."""
        if len(groups) == len(self.groups):
            return self
        places, tables = np.searchsorted(groups, self.groups), []
        for own in self[1:]:
            tables.append(np.zeros((len(groups), own.shape[1])))
            tables[-1][places] = own
        return GroupTable(groups, *tables)

    def plus(self, other: GroupTable) -> GroupTable:
        groups = np.union1d(self.groups, other.groups)
        a, b = self.on(groups), other.on(groups)
        with np.errstate(all="ignore"):  # a group whose sums overflow is reported later
            sums = a.sums + b.sums
            part = sums - a.sums
            lost = (a.sums - (sums - part)) + (b.sums - part)
            remainders = lost + (a.remainders + b.remainders)
            totals = a.totals + b.totals
        return GroupTable(groups, sums, remainders, totals, np.maximum(a.maxima, b.maxima))


Tables = list[GroupTable | None]


def merge(earlier: Tables, later: Tables) -> Tables:
    return [
        b if a is None else a if b is None else a.plus(b)
        for a, b in zip(earlier, later, strict=True)
    ]


class SetPass(NamedTuple):
    """What a pass needs for one set of outcomes, with a row for each group.

    With `steps` (their two parts, and the bread's root) it sums HC covariances,
    and otherwise the cross-products.
    """

    positions: Sequence[int]
    shifts: FloatArray
    steps: tuple[FloatArray, FloatArray, FloatArray] | None = None
    leverage: FloatArray | None = None
    cov_type: str = "HC0"


class GroupPass(NamedTuple):
    """Its columns are the regressors, every outcome, the groups' codes and any weights.

    `weight` is that of every row, if the weights were given as one number.
    """

    regressors: int
    outcomes: int
    frequency: bool
    weight: float | None
    sets: Sequence[SetPass]

    def tables(self, columns: _core.Columns) -> Tables:
        return [self._of_set(columns, each) if columns.nrows else None for each in self.sets]

    def _of_set(self, columns: _core.Columns, given: SetPass) -> GroupTable | None:
        k, after = self.regressors, self.regressors + self.outcomes
        gaps = np.isnan(columns.take([k + given.positions[0]]).values())
        if gaps.all():
            return None
        if gaps.any():
            columns = _core.take_rows(columns, np.flatnonzero(~gaps))
        codes = columns.take([after]).values().astype(np.intp)
        counts = np.bincount(codes)
        groups = np.flatnonzero(counts)
        own = _core.Columns([(np.cumsum(counts > 0) - 1)[codes]])
        weights = columns.take([after + 1]) if columns.width > after + 1 else None
        if self.weight is not None:
            weights = columns.constant(self.weight)
        responses = columns.take([k + j for j in given.positions])
        data = _core.hstack(columns.take(range(k)), columns.constant(), responses)
        rows = _core.GroupedRows(data, k, weights, own, given.shifts[groups].T)
        none = np.empty((len(groups), 0))
        if given.steps is None or given.leverage is None:
            high, low = rows.products()
            sizes = counts[groups, None].astype(np.float64)
            copies = sizes
            if self.frequency and weights is not None:
                copies = _core.group_sums(weights, own, len(groups))
            return GroupTable(groups, high.T, low.T, np.hstack([sizes, copies]), none)
        high, low, roots = (part[groups].T for part in given.steps)
        kind, leverage = HC_TYPES.index(given.cov_type), given.leverage[groups].T
        sums, saturated, largest = rows.sandwiches(high, low, roots, kind, leverage, self.frequency)
        return GroupTable(groups, none, none, np.hstack([saturated.T, sums.T]), largest[:, None])
