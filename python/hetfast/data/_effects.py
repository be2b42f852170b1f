"""The labels of absorbed effects: which columns `absorb` holds, and their levels in new data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import IndexArray
from hetfast.data._frames import (
    column_labels,
    is_columnar,
    is_pandas,
    numpy_view,
    refuse_duplicates,
    to_pandas,
)
from hetfast.data._labels import AsLabels, is_column, positions_among
from hetfast.data._numeric import refuse_shards

# A list of factors is short, and a list of labels need not be read to its end.
_MOST_SEARCHED = 32


class Effect(NamedTuple):
    """One absorbed factor of a design.

    Attributes
    ----------
    argument : str
        The key of its `LabelBlock`.
    name : object
    column : str or None
        The column of a formula's data that it is, if it is just that.
    read_new : callable or None
        After a formula, gives its labels in new data: a column for each part of an interaction.
    slopes : tuple
        For each varying slope, the key of its variable's block, and the variable's name.
    has_level : bool
        False for slopes alone.
    view : ndarray or None
        Without a formula, the caller's array of labels, which they may edit.
    """

    argument: str
    name: Any
    column: str | None = None
    read_new: Callable[[Any], list[Any]] | None = None
    slopes: tuple[tuple[str, str], ...] = ()
    has_level: bool = True
    view: NDArray[Any] | None = None

    @property
    def written(self) -> str:
        """As in a formula."""
        listed = ", ".join(name for _, name in self.slopes)
        if not listed:
            return str(self.name)
        return f"{self.name}[{listed}]" if self.has_level else f"{self.name}[[{listed}]]"

    def __reduce__(self) -> tuple[Any, ...]:
        return Effect, self[:-1]


def split_absorb(absorb: Any, option: str = "absorb") -> list[tuple[Any, Any]]:
    """The name (or None) and the labels of each factor."""
    for part in absorb[:_MOST_SEARCHED] if isinstance(absorb, list | tuple) else [absorb]:
        refuse_shards(part, option)
    if absorb is None:
        return []
    if is_columnar(absorb):
        converted = split_absorb(to_pandas(absorb, option), option)
        return [(name, without_index(column)) for name, column in converted]
    if factors := _split(absorb, option):
        return factors
    raise ValueError(f"{option} is empty. Give one or more columns of labels, or None.")


def effect_arguments(count: int, option: str = "absorb") -> list[str]:
    """What the blocks of that many factors are called."""
    return [option] if count == 1 else [f"{option}[{place}]" for place in range(count)]


def array_effects(
    absorb: Any, option: str = "absorb"
) -> tuple[dict[str, AsLabels], tuple[Effect, ...]]:
    """The per-row arguments for `from_arrays`, and the effects that they stand for."""
    factors = split_absorb(absorb, option)
    vectors, effects = {}, []
    for argument, (name, labels) in zip(
        effect_arguments(len(factors), option), factors, strict=True
    ):
        vectors[argument] = AsLabels(argument, labels)
        effects.append(
            Effect(argument, argument if name is None else name, view=numpy_view(labels))
        )
    return vectors, distinct(effects, option)


def distinct(effects: Sequence[Effect], option: str) -> tuple[Effect, ...]:
    refuse_duplicates([str(effect.name) for effect in effects], option)
    return tuple(effects)


def find_levels(levels: Any, columns: Sequence[Any]) -> tuple[IndexArray, NDArray[np.bool_]]:
    """As `positions_among`, where the levels of an interaction need several columns."""
    if len(columns) == 1:
        return positions_among(levels, columns[0])
    import pandas as pd

    parts = [positions_among(*pair) for pair in zip(levels.levels, columns, strict=True)]
    wanted = pd.MultiIndex.from_arrays([codes for codes, _ in parts])
    found = pd.MultiIndex.from_arrays(levels.codes).get_indexer(wanted).astype(np.int64)
    missing = np.any([(codes < 0) & ~unseen for codes, unseen in parts], axis=0)
    return found, (found < 0) & ~missing


def _split(absorb: Any, option: str) -> list[tuple[Any, Any]]:
    if isinstance(absorb, Mapping):
        return list(absorb.items())
    if is_pandas(absorb) and absorb.ndim == 2:
        return list(zip(column_labels(absorb), (c for _, c in absorb.items()), strict=True))
    if getattr(absorb, "nlevels", 1) > 1:  # a MultiIndex
        return [(name, absorb.get_level_values(j)) for j, name in enumerate(absorb.names)]
    if isinstance(absorb, np.ndarray) and absorb.dtype.names:
        return [(name, absorb[name]) for name in absorb.dtype.names]
    if isinstance(absorb, np.ndarray) and absorb.ndim == 2:
        if absorb.shape[1] > len(absorb):
            raise ValueError(
                f"{option} has shape {absorb.shape}, but needs a column for each factor."
            )
        return [(None, column) for column in absorb.T]
    is_list = isinstance(absorb, list | tuple)
    if is_list and (not absorb or any(map(is_column, absorb[:_MOST_SEARCHED]))):
        return [(_name_of(column), column) for column in absorb]
    return [(_name_of(absorb), absorb)]


def _name_of(column: Any) -> Any:
    name = getattr(column, "name", None)
    return None if isinstance(name, str) and not name else name


def without_index(column: Any) -> Any:
    """Polars and PyArrow rows go by position, whatever index the other arguments have."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
