"""Sums by which a shard that was computed again, with other rounding, is told from changed data."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._typing import FloatArray

# The mean change in a column that rounding may explain, as a share of its mean absolute value.
_ROUNDING = 1e-13


class _Column(NamedTuple):
    checksum: int
    is_whole: bool
    gaps: int
    size: float
    mean: float


class Fingerprint(NamedTuple):
    """Of some columns of one shard, in any order of its rows.

    Attributes
    ----------
    wave : float
        The mean squared distance from a whole number of a mix of each row. It moves no further than
        the values do, and unlike the columns' means it moves when values change rows.
    """

    nrows: int
    columns: dict[str, _Column]
    wave: float

    @classmethod
    def of(
        cls,
        values: Mapping[str, FloatArray],
        floats: Collection[str],
        earlier: Fingerprint | None = None,
    ) -> Fingerprint:
        """Only `floats` may be rounded. An `earlier` fingerprint sets the units."""
        nrows = len(next(iter(values.values())))
        columns, mix = {}, np.zeros(nrows)
        for place, (name, column) in enumerate(values.items()):
            checksum, gaps = _core.checksum(_core.Columns([column])), 0
            weight = 1 + (place * 0.6180339887498949) % 1
            if name not in floats:
                mix += (pd.util.hash_array(column) >> np.uint64(11)) * (weight / 2**53)
                columns[name] = _Column(checksum, True, 0, 1.0, 0.0)
                continue
            if not (finite := np.isfinite(column)).all():
                gaps = int(nrows - finite.sum())
                mix += np.where(finite, 0, np.where(np.isnan(column), 0.3, 0.4 * np.sign(column)))
                column = np.where(finite, column, 0)
            size = float((np.abs(column) / nrows).sum())
            scaled = column / ((earlier.columns[name].size if earlier else size) or 1.0)
            is_whole = size < 2**52 and bool((column == np.rint(column)).all())
            columns[name] = _Column(checksum, is_whole, gaps, size, float(scaled.mean()))
            mix += weight * scaled
        return cls(nrows, columns, float(np.square(mix - np.rint(mix)).mean()))

    def rounds_to(self, later: Fingerprint, labels: Collection[str]) -> bool:
        """Whether rounding explains the difference. It never does in `labels` or whole numbers."""
        moved = 0
        for name, old in self.columns.items():
            new = later.columns[name]
            if old.checksum == new.checksum:
                continue
            if name in labels or (old.is_whole and new.is_whole) or old.gaps != new.gaps:
                return False
            if not (old.size and abs(old.mean - new.mean) <= _ROUNDING):
                return False
            moved += 1
        return self.nrows == later.nrows and abs(self.wave - later.wave) < 2 * _ROUNDING * moved
