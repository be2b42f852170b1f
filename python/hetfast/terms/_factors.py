"""The value of one factor of a formula: numbers, or categories."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hetfast._typing import IndexArray
from hetfast.data._exact_labels import places_in_list
from hetfast.data._frames import is_arrow_decimal, is_pandas, numeric_column
from hetfast.data._label_codes import encode_arrow_text
from hetfast.data._lookalikes import refuse_numbers_as_text
from hetfast.data._numeric import is_number, numeric_array
from hetfast.data._shortcuts import as_list
from hetfast.terms._contrasts import Contrast, Poly, Treatment, levels_expected

_FEW_LABELS = 100  # which are looked up sooner than pandas could factorize them


@dataclass(frozen=True)
class Marked:
    """What C(...) returns: values to be read as categories."""

    data: Any
    contrast: Any = None
    levels: Any = None


@dataclass(frozen=True)
class Numbers:
    """One or more numeric columns, and the pandas object that they view."""

    columns: list[NDArray[Any]]
    owner: object

    def __reduce__(self) -> tuple[Any, ...]:
        return Numbers, (self.columns, None)

    def suffixes(self) -> list[str]:
        """What follows the factor's label in the label of each column."""
        return [""] if len(self.columns) == 1 else [f"[{j}]" for j in range(len(self.columns))]


@dataclass(frozen=True)
class Categories:
    """Each row's position in `levels`, -1 where it is missing."""

    codes: NDArray[Any]
    levels: list[Any]
    contrast: Any
    fixed: bool  # whether a level without rows stays
    own_order: bool = False  # whether the levels came in an order, rather than being sorted

    def present(self, rows: IndexArray | None) -> list[Any]:
        """The levels of these rows, which must be complete; None for all."""
        counts = np.bincount(self.codes if rows is None else self.codes[rows])
        return [self.levels[code] for code in np.flatnonzero(counts)]

    def among(self, present: Collection[Any]) -> "Categories":
        """Its levels alone, less those without a row, as nothing can be estimated for them."""
        levels, contrast = self.levels, self.contrast
        if (
            len(present) < len(levels)
            and not self.fixed
            and levels_expected(contrast) != len(levels)
        ):
            present = set(present)
            levels = [level for level in levels if level in present]
            if isinstance(contrast, Contrast):
                contrast = contrast.on_levels(self.levels, levels, self.own_order)
        return Categories(np.zeros(0), levels, contrast, self.fixed, self.own_order)

    def without_rows(self) -> "Categories":
        return replace(self, codes=np.zeros(0))

    def compact(self) -> "Categories":
        """With a copy of the codes in the smallest type that holds them."""
        return replace(self, codes=self.codes.astype(np.min_scalar_type(-1 - len(self.levels))))


def read_factor(value: Any, what: str) -> Numbers | Categories:
    """Numbers, unless `value` is marked, boolean, categorical, intervals or text."""
    if isinstance(value, Marked):
        return _categories(value, what)
    if value.ndim != 1 or value.dtype.kind in "iufcmM" or is_arrow_decimal(value.dtype):
        return read_numbers(value, what)
    categories = _categories(Marked(value), what)
    levels = categories.levels
    if isinstance(value.dtype, pd.CategoricalDtype | pd.IntervalDtype) or are_booleans(levels):
        return categories
    if all(isinstance(level, str | bytes) for level in levels) and levels:
        # These may be one shard's levels: what needs them all is left to `check_quantities`.
        refuse_numbers_as_text(levels, what, among_codes=True)
        return categories
    return read_numbers(value, what)


def read_numbers(value: Any, what: str) -> Numbers:
    """The value as numbers, whatever its type; ValueError if it holds anything else."""
    if isinstance(value, Marked):
        raise ValueError(f"{what} must be numeric, so it cannot be wrapped in C(...).")
    if is_pandas(value):
        series = [value] if value.ndim == 1 else [c for _, c in value.items()]
        return Numbers([numeric_column(column, what) for column in series], series)
    array = numeric_array(value, what)
    if array.ndim > 2:
        raise ValueError(f"{what} must have one or two dimensions, not shape {array.shape}.")
    return Numbers([array] if array.ndim == 1 else list(array.T), None)


def read_known_levels(value: Any, levels: list[Any], what: str) -> NDArray[Any]:
    """Each row's position in `levels`, -1 where it is missing; ValueError for any other value."""
    data = value.data if isinstance(value, Marked) else value
    if data.ndim == 1 and 0 < len(data) <= _FEW_LABELS and isinstance(data.dtype, pd.StringDtype):
        labels = as_list(data)
        if {*map(type, labels)} == {str} and min(places := places_in_list(levels, labels)) >= 0:
            return np.array(places)
    codes, found = _factorize(data, what)
    lookup = np.array([*(-2 if at < 0 else at for at in places_in_list(levels, found)), -1])
    positions: NDArray[Any] = lookup[codes]
    if (positions == -2).any():
        row = int(positions.argmin())
        raise ValueError(
            f"{what} has the level {found[codes[row]]!r} at row {row}, which is not among the "
            f"model's {len(levels)} levels. These begin {levels[:10]}."
        )
    return positions


def sorted_levels(levels: list[Any]) -> list[Any]:
    return _factorize(pd.Series(levels, dtype=object), "levels")[1]


def _categories(marked: Marked, what: str) -> Categories:
    contrast = Treatment() if marked.contrast is None else marked.contrast
    if callable(contrast):
        contrast = contrast()
    if marked.levels is not None:
        levels = [_plain(level) for level in marked.levels]
        if len(set(levels)) < len(levels):
            raise ValueError(f"The levels given for {what} repeat a value: {levels[:10]}.")
        return Categories(read_known_levels(marked, levels, what), levels, contrast, True, True)
    codes, levels = _factorize(marked.data, what)
    if are_booleans(levels) and len(levels) == 1:
        return _categories(replace(marked, levels=[False, True]), what)
    # A matrix or a polynomial gives each category its meaning by its place among all of them.
    by_place = isinstance(contrast, Poly) or not isinstance(contrast, Contrast)
    own_order = isinstance(marked.data.dtype, pd.CategoricalDtype)
    fixed = (by_place and own_order) or are_booleans(levels)
    return Categories(codes, levels, contrast, fixed, own_order)


def _factorize(values: Any, what: str) -> tuple[NDArray[Any], list[Any]]:
    """Codes and levels: in a categorical's own order, else sorted."""
    if values.ndim != 1:
        raise ValueError(f"{what} must be one column to be categorical, not shape {values.shape}.")
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.codes.to_numpy(), values.cat.categories.tolist()
    if isinstance(values, np.ndarray):
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.array(None), values.data)
        values = pd.Series(values.astype(values.dtype.newbyteorder("="), copy=False))
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        codes, uniques = pd.factorize(values, sort=True)
        return codes, uniques.tolist()
    if (encoded := encode_arrow_text(what, values)) is not None:
        return encoded
    try:
        codes, uniques = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        raise ValueError(f"{what} holds values that are neither numbers nor labels.") from error
    levels = [_plain(level) for level in uniques.tolist()]
    # Arrow tells NaN from null, and would make it a level.
    order = [place for place, level in enumerate(levels) if level == level]
    try:
        order.sort(key=levels.__getitem__)
    except TypeError:
        order.sort(key=lambda place: (not is_number(levels[place]), str(levels[place])))
    ranks = np.full(len(levels) + 1, -1)
    ranks[order] = np.arange(len(order))
    return ranks[codes], [levels[place] for place in order]


def _plain(level: Any) -> Any:
    return level.item() if isinstance(level, np.number | np.bool_ | np.str_) else level


def are_booleans(levels: list[Any]) -> bool:
    return bool(levels) and all(isinstance(level, bool) for level in levels)
