"""Keeping labels apart that float64 would merge, and matching those held in different types."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import IndexArray
from hetfast.data._numeric import as_array

# From here on, float64 skips whole numbers.
FLOAT_LIMIT = 2**53


def exact_array(values: Any, what: str) -> NDArray[Any]:
    """A list as an array: of objects, if floats would round its integers."""
    array = as_array(values, what)
    if array.dtype.kind == "f" and (np.abs(array) >= np.float64(FLOAT_LIMIT)).any():
        return np.asarray(values, dtype=object)
    return array


def exact_index(labels: Any) -> Any:
    """A pandas Index in the labels' natural type, unless that would round them."""
    import pandas as pd

    given = pd.Index(labels, tupleize_cols=False)
    index = given.infer_objects()
    is_rounded = given.dtype.kind == "O" and index.dtype.kind == "f" and _is_large(index)
    return given if is_rounded else index


def comparable(one: Any, other: Any) -> tuple[Any, Any]:
    """Two indexes in types that pandas can join or match without going through float64."""
    import pandas as pd

    if isinstance(one, pd.MultiIndex) and isinstance(other, pd.MultiIndex):
        ours, theirs = zip(*map(comparable, one.levels, other.levels), strict=True)
        return (
            one.set_levels(ours, verify_integrity=False),
            other.set_levels(theirs, verify_integrity=False),
        )
    if one.dtype != other.dtype and (_is_large(one) or _is_large(other)):
        if one.dtype.kind == other.dtype.kind == "i" and not (one.hasnans or other.hasnans):
            return one.astype(np.int64), other.astype(np.int64)
        return one.astype(object), other.astype(object)
    return one, other


def places_in_index(levels: Any, labels: Any) -> IndexArray:
    """The position of each of an Index of labels in an Index of levels, or -1."""
    import pandas as pd

    if levels.dtype.kind == "f" and labels.inferred_type in ("integer", "decimal"):
        # Rounded as the levels were.
        levels, labels = (
            levels.astype(np.float64),
            pd.Index(labels.to_numpy(object, na_value=np.nan), dtype=np.float64),
        )
    is_one_type = levels.dtype == labels.dtype and levels.dtype != np.dtype(object)
    are_small = all(side.dtype.kind in "iuf" and not _is_large(side) for side in (levels, labels))
    if is_one_type or are_small or labels.inferred_type == "string" or levels.nlevels > 1:
        return np.asarray(levels.get_indexer(labels), np.int64)
    codes, found = pd.factorize(labels)
    return np.array([*places_in_list(levels.tolist(), found.tolist()), -1], np.int64)[codes]


def places_in_list(levels: Sequence[Any], labels: Sequence[Any]) -> list[int]:
    """The position of each label, or -1. A date is its midnight, and 0.1 is Decimal("0.1")."""
    rounded = next(filter(is_large_float, labels), None)
    if rounded is not None and any(_is_large_and_exact(level) for level in levels):
        raise ValueError(
            f"The label {rounded!r} in the new data is a float, too large to tell the model's "
            'levels apart. Keep the column in integers, of type "Int64" if it has gaps.'
        )
    known = {level: place for place, level in enumerate(levels)}
    places = [known.get(label, -1) for label in labels]
    if -1 not in places:
        return places
    twins = {_twin(level): place for place, level in enumerate(levels)}
    pairs = zip(labels, places, strict=True)
    return [twins.get(_twin(label), -1) if place < 0 else place for label, place in pairs]


def is_large_float(label: Any) -> bool:
    return isinstance(label, float) and FLOAT_LIMIT <= abs(label) < np.inf


def _is_large_and_exact(label: Any) -> bool:
    from decimal import Decimal  # slow to import

    return isinstance(label, int | Decimal) and not -FLOAT_LIMIT < label < FLOAT_LIMIT


def _twin(label: Any) -> Any:
    if type(label) is dt.date:
        return dt.datetime(label.year, label.month, label.day)
    if isinstance(label, float) and abs(label) < FLOAT_LIMIT:
        from decimal import Decimal

        return Decimal(str(label))
    return label


def _is_large(index: Any) -> bool:
    if index.dtype.kind not in "iuf":
        return False
    return bool((np.abs(index.to_numpy(np.float64, na_value=np.nan)) >= FLOAT_LIMIT).any())
