"""Labels in shards, with the levels that all have together; and the columns that arguments name."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import IndexArray
from hetfast.data._exact_labels import comparable
from hetfast.data._label_codes import encode_column
from hetfast.data._labels import (
    AsLabels,
    LabelBlock,
    check_group_names,
    crossed_labels,
    read_labels,
)
from hetfast.data._numeric import is_dask
from hetfast.shards._shard import Shard
from hetfast.terms._bar import labels_of
from hetfast.terms._expression import Expression

# pandas builds an index's hash table on first use, and that is not safe on several threads.
_LOOKING_UP = threading.Lock()


class LevelCounts(NamedTuple):
    """The rows of each level so far, and for each part its categories, if it is a categorical."""

    counts: pd.Series[int]
    categories: list[Any]

    def merged(self, later: LevelCounts) -> LevelCounts:
        filled = [counts for counts in (self.counts, later.counts) if len(counts)]
        if len(filled) == 2:
            indexes = comparable(self.counts.index, later.counts.index)
            filled = [counts.set_axis(i) for counts, i in zip(filled, indexes, strict=True)]
        counts = pd.concat(filled) if filled else self.counts
        counts = counts.groupby(level=list(range(counts.index.nlevels)), sort=False).sum()
        return LevelCounts(counts, list(map(_union, self.categories, later.categories)))


class LabelColumn:
    """A column of labels, or the interaction of several.

    Attributes
    ----------
    levels : pandas.Index or None
        Once they are known: sorted, as in memory.
    """

    def __init__(self, argument: str, parts: Sequence[Expression]) -> None:
        self.argument = argument
        self.parts = parts
        self.name = "^".join(part.label for part in parts)
        self.levels: Any = None

    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.columns()]

    def own(self, shard: Shard) -> LabelBlock:
        """As codes of the shard's own levels."""
        blocks = [
            shard.encoded(part.label)
            if part.label in shard.names
            else read_labels(self.argument, labels_of(part, shard, None))[0]
            for part in self.parts
        ]
        return crossed_labels(self.argument, blocks, [part.label for part in self.parts])

    def count(self, shard: Shard, own: LabelBlock, rows: IndexArray | None) -> LevelCounts:
        """The levels in these rows. Rows without a label are left out."""
        codes = own.codes if rows is None else own.codes[rows]
        codes = codes[~np.isnan(codes)].astype(np.int64) if own.may_have_gaps else codes
        counts = np.bincount(codes, minlength=len(own.levels))
        levels = _as_index(own.levels)
        types = [labels_of(part, shard, None).dtype for part in self.parts]
        categories = [getattr(dtype, "categories", None) for dtype in types]
        return LevelCounts(pd.Series(counts, index=levels)[counts > 0], categories)

    def count_all(self, shard: Shard) -> LevelCounts:
        return self.count(shard, self.own(shard), None)

    def settle(self, found: LevelCounts) -> IndexArray:
        """Take over the levels of all the shards, and give their counts."""
        index, parts = found.counts.index, []
        for place, categories in enumerate(found.categories):
            values: Any = index.get_level_values(place)
            if categories is not None:
                values = pd.Categorical(values, categories=_union(categories, values.unique()))
            codes, levels, _ = encode_column(self.argument, values)
            check_group_names(levels, f"{self.argument} column {self.parts[place].label!r}")
            parts.append(LabelBlock(self.argument, codes, levels))
        whole = crossed_labels(self.argument, parts, [part.label for part in self.parts])
        self.levels = _as_index(whole.levels)
        counts = np.zeros(len(self.levels), dtype=np.int64)
        counts[whole.codes] = found.counts.to_numpy()
        return counts

    def codes(self, own: LabelBlock) -> _core.Columns:
        """Each row's position in `levels`; NaN if it has none."""
        with _LOOKING_UP:
            levels, found = comparable(self.levels, _as_index(own.levels))
            places = levels.get_indexer(found).astype(np.float64)
        places[places < 0] = np.nan
        return _core.look_up(places, own.columns)


def _as_index(levels: Any) -> Any:
    return levels if isinstance(levels, pd.Index) else pd.Index(levels)


def _union(earlier: Any, later: Any) -> Any:
    """In order of appearance, as pandas and Arrow join categoricals."""
    if earlier is None or later is None:
        return later if earlier is None else earlier
    return earlier if earlier.equals(later) else earlier.append(later).unique()


def column_named(argument: str, value: Any, data: Any) -> str:
    """The column of `data` that `value` names, or is. Other values cannot be matched to rows."""
    if (name := own_name(value, data)) is None:
        raise ValueError(
            f"With data in shards, {argument} must be the name of a column, not a "
            f"{type(value).__name__}: other values cannot be matched to the rows. Store it in "
            "the files, or add it to the Dask frame with .assign()."
        )
    return choose(argument, name, column_names(data))


def own_name(value: Any, data: Any) -> str | None:
    if isinstance(value, str):
        return value
    name = getattr(value, "name", None)
    if not (is_dask(value) and is_dask(data) and name in list(data.columns)):
        return None
    from dask.tokenize import tokenize

    return name if tokenize(value) == tokenize(data[name]) else None


def label_column(argument: str, value: Any, data: Any) -> LabelColumn:
    """The column that `value` names or is, or those that it crosses, as ``"a^b"`` does."""
    value = AsLabels(argument, value) if isinstance(value, str) else value
    given = value.among(column_names(data)) if isinstance(value, AsLabels) else [value]
    names = [column_named(argument, each, data) for each in given]
    parts = [Expression(f"`{name}`") for name in names]
    for part in parts:
        part.bind(names, {})
    return LabelColumn(argument, parts)


def column_names(data: Any) -> list[str]:
    return [name for name in data.columns if isinstance(name, str)] + index_names(data)


def index_names(data: Any) -> list[str]:
    """That of a Dask frame's index, which serves as a column."""
    name = data.index.name if is_dask(data) else None
    return [name] if isinstance(name, str) and name not in data.columns else []
