"""Per-row labels of any type, such as groups or clusters, as compact codes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast.data._block import Block
from hetfast.data._exact_labels import places_in_index
from hetfast.data._frames import index_levels, is_columnar, is_pandas, to_pandas
from hetfast.data._label_codes import encode_column
from hetfast.data._numeric import as_array

# A longer list of strings is taken for labels, not for the names of columns.
MOST_NAMES = 8


class AsLabels:
    """Marks a per-row argument of a design as labels, to be read into a `LabelBlock`.

    Several columns give a level to each combination that occurs.

    Attributes
    ----------
    parts : list
        Each column, or its name.
    """

    def __init__(self, argument: str, values: Any) -> None:
        self.argument = argument
        is_list = isinstance(values, list | tuple)
        is_short = is_list and 0 < len(values) <= MOST_NAMES
        if is_short and (all(map(is_column, values)) or _mixes_names_and_arrays(values)):
            self.parts = list(values)
        else:
            # A formula would turn a list into an array with less care.
            self.parts = [_exact(argument, values) if is_list else values]
        self._names = list(values) if is_short and all(isinstance(v, str) for v in values) else []

    def among(self, columns: Collection[Any], nrows: int = 0) -> list[Any]:
        """`parts`, for data with these columns, which a list or ``"a^b"`` may name."""
        first = self.parts[0]
        if isinstance(first, str) and first not in columns:
            return [name.strip() for name in first.split("^")]
        # Too few to be a label for each row, they are names, even if the first is mistyped.
        are_names = self._names and (self._names[0] in columns or len(self._names) < nrows)
        return self._names if are_names else self.parts


def _mixes_names_and_arrays(values: Any) -> bool:
    """As in ``["firm", data.day.dt.year]``, which pandas' groupby takes."""
    others = [value for value in values if not isinstance(value, str)]
    return bool(others) and all(is_column(v) and hasattr(v, "dtype") for v in others)


def is_column(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)


class Grouping(NamedTuple):
    """The groups among the rows in use.

    Attributes
    ----------
    codes : Columns
        Each row's position in `levels`.
    levels : ndarray or pandas.Index
        The labels that occur, sorted; those of a categorical, in its own order.
    counts : ndarray
        The rows in each group.
    name : object
        That of the caller's column, or None.
    """

    codes: _core.Columns
    levels: Any
    counts: IndexArray
    name: Any

    def sums(self, columns: _core.Columns) -> NDArray[np.float64]:
        """(groups, width): each column summed within each group."""
        return _core.group_sums(columns, self.codes, len(self.counts))

    def spread(self, values: NDArray[np.float64]) -> _core.Columns:
        """Gives each row the value of its group: a column for a vector, or for each of a table."""
        if values.ndim == 1:
            return _core.look_up(values, self.codes)
        return _core.hstack(*map(self.spread, np.ascontiguousarray(values.T)))

    def describe(self, code: int) -> str:
        """For messages."""
        return f"the group {describe_label(self.levels, code)}"


class LabelBlock(Block):
    """One column of codes, NaN where the label is missing, so that the row mask treats it alike.

    `counts` is None unless it is known that no label is missing and that every level occurs.
    """

    __slots__ = ("counts", "levels")
    _is_watched = False  # the codes are never the caller's own array

    def __init__(
        self,
        argument: str,
        codes: NDArray[Any],
        levels: Any,
        labels: list[Any] | None = None,
        counts: IndexArray | None = None,
        rows: IndexArray | None = None,
    ) -> None:
        super().__init__(argument, (codes,), labels, None, rows)
        self.levels = levels
        self.counts = counts

    def __reduce__(self) -> tuple[Any, ...]:
        codes = self._parts[0]
        return LabelBlock, (
            self.argument,
            codes,
            self.levels,
            self.labels,
            self.counts,
            self._rows,
        )

    @property
    def codes(self) -> NDArray[Any]:
        """As they were read, before any rows were taken."""
        return self._parts[0]

    def take(self, positions: IndexArray) -> LabelBlock:
        rows = positions if self._rows is None else self._rows[positions]
        return LabelBlock(self.argument, self._parts[0], self.levels, self.labels, None, rows)

    def run(self, rows: slice) -> LabelBlock:
        if self._rows is None:
            return LabelBlock(self.argument, self.codes[rows], self.levels, self.labels)
        return LabelBlock(
            self.argument, self.codes, self.levels, self.labels, None, self._rows[rows]
        )

    def grouping(self) -> Grouping:
        """The groups left in these rows. A missing label raises _core.NonFiniteError."""
        name = self.labels[0] if self.labels else None
        if self.counts is not None:
            return Grouping(self.columns, self.levels, self.counts, name)
        if _core.scan(self.columns).nan_count[0]:
            raise _core.NonFiniteError
        counts = _core.group_sums(self.columns.constant(), self.columns, len(self.levels))[:, 0]
        used = counts > 0
        codes = self.columns
        if not used.all():
            codes = _core.look_up((np.cumsum(used) - 1).astype(np.float64), codes)
        return Grouping(codes, self.levels[used], counts[used].astype(np.int64), name)


def codes_of(groupings: Sequence[Grouping]) -> tuple[_core.Columns, list[int]]:
    """A column of codes for each, and the numbers of their levels."""
    codes = _core.hstack(*(grouping.codes for grouping in groupings))
    return codes, [len(grouping.counts) for grouping in groupings]


def grouping_of(block: Block) -> Grouping:
    """The groups of a design's block that was given `AsLabels`."""
    assert isinstance(block, LabelBlock)
    return block.grouping()


def read_labels(argument: str, value: Any) -> tuple[LabelBlock, Any]:
    """The block, and its pandas index if the caller gave one."""
    index = value.index if is_pandas(value) else None
    column = label_column(argument, value)
    name = getattr(column, "name", None)
    labels = None if name is None else [name]
    codes, levels, counts = encode_column(argument, column)
    return LabelBlock(argument, codes, levels, labels, counts), index


def read_groups(argument: str, value: Any) -> tuple[LabelBlock, Any]:
    """As `read_labels`, for a whole column, with a warning of labels that look alike."""
    block, index = read_labels(argument, value)
    check_group_names(block.levels, block.describe_column(0))
    return block, index


def read_crossed(argument: str, parts: Sequence[Any]) -> tuple[LabelBlock, Any]:
    """As `read_groups`, with a level for each combination of several columns."""
    columns = [column for part in parts for column in columns_of(argument, part)]
    first = parts[0]
    # A matrix of fractions is regressors in the wrong place, which `read_groups` refuses.
    is_floats = isinstance(first, np.ndarray) and first.ndim == 2 and first.dtype.kind == "f"
    if len(columns) == 1 or (is_floats and (np.floor(first) < first).any()):
        return read_groups(argument, first)
    blocks, indexes = zip(*(read_groups(argument, column) for column in columns), strict=True)
    given = [index for index in indexes if index is not None]
    if len({len(block.codes) for block in blocks}) > 1 or not all(
        i.equals(given[0]) for i in given
    ):
        raise ValueError(f"The columns of {argument} differ in their rows. Give them as one frame.")
    names = [str(b.labels[0]) if b.labels else f"{argument}[{j}]" for j, b in enumerate(blocks)]
    return crossed_labels(argument, blocks, names), next(iter(given), None)


def columns_of(argument: str, value: Any) -> list[Any]:
    """The columns of a narrow frame or matrix of labels; anything else is one column."""
    if is_columnar(value) and hasattr(value, "columns"):
        return [value[name] for name in getattr(value, "column_names", value.columns)]
    if (
        (is_pandas(value) or isinstance(value, np.ndarray))
        and value.ndim == 2
        and 0 < value.shape[1] <= MOST_NAMES
    ):
        return [column for _, column in value.items()] if is_pandas(value) else list(value.T)
    return [value]


def check_group_names(levels: Any, what: str) -> None:
    if type(levels) is np.ndarray and levels.dtype.kind in "biu":
        return
    from hetfast.data._lookalikes import check_spelling  # its patterns are slow to compile

    check_spelling(levels, what, "pass integer codes, from pandas.factorize")


def crossed_labels(argument: str, parts: Sequence[LabelBlock], names: list[str]) -> LabelBlock:
    """A level for each combination of labels that occurs in blocks that were just read."""
    first, *others = parts
    codes, counts, label = first.codes, first.counts, ["^".join(names)]
    if not others:
        return LabelBlock(argument, codes, first.levels, label, counts)
    import pandas as pd

    columns = [part.codes for part in parts]
    gaps = [np.isnan(column) for column in columns if column.dtype.kind == "f"]
    complete = ~np.any(gaps, axis=0) if gaps else slice(None)
    codes = codes[complete]
    places: list[Any] = [np.arange(len(first.levels))]
    # Encoding after each part keeps the combined code within 64 bits.
    for part, column in zip(others, columns[1:], strict=True):
        combined = codes.astype(np.int64)
        combined *= len(part.levels)
        np.add(combined, column[complete], out=combined, dtype=np.int64, casting="unsafe")
        codes, pairs, counts = _core.encode_labels(combined)
        earlier, own = np.divmod(pairs, max(len(part.levels), 1))
        places = [*(place[earlier] for place in places), own]
    levels = pd.MultiIndex([p.levels for p in parts], places, names=names, verify_integrity=False)
    if not gaps:
        return LabelBlock(argument, codes, levels, label, counts)
    holed = np.full(len(columns[0]), np.nan)
    holed[complete] = codes
    return LabelBlock(argument, holed, levels, label)


def label_column(argument: str, value: Any) -> Any:
    """One-dimensional labels: a NumPy array, or a pandas Series, Index or array."""
    if is_columnar(value):
        value = to_pandas(value, argument)
    elif isinstance(value, np.ndarray):
        value = _unmasked(value) if hasattr(value, "mask") else np.asarray(value)
    elif type(value).__module__.partition(".")[0] != "pandas":
        value = _exact(argument, value)
    if value.ndim == 2 and value.shape[1] == 1:
        value = value.iloc[:, 0] if is_pandas(value) else value[:, 0]
    if value.ndim != 1:
        raise ValueError(
            f"{argument} must have one label for each row, but has shape {value.shape}. "
            "A column's name serves only with a formula."
        )
    return value


def _exact(argument: str, values: Any) -> NDArray[Any]:
    """A list as an array. Floats would merge large integers that stand beside a NaN."""
    array = as_array(values, argument)
    return np.asarray(values, dtype=object) if array.dtype.kind == "f" else array


def new_labels(argument: str, value: Any, name: Any, *, by_name: bool = False) -> Any:
    """Labels for prediction: a column of them, one alone, or the column `name` of a frame."""
    if is_columnar(value):
        value = to_pandas(value, argument)
    fields = getattr(getattr(value, "dtype", None), "names", None)
    columns = fields or getattr(value, "columns", value if isinstance(value, Mapping) else None)
    if by_name and columns is None:
        columns = value.index if is_pandas(value) else ()  # a Series is one row of a frame
    if columns is not None and name in columns:
        value = value[name]
    elif is_pandas(value) and value.ndim == 2 and name in index_levels(value):
        value = value.index.get_level_values(name).to_series(index=value.index)
    elif columns is not None and (by_name or len(columns) != 1 or not is_pandas(value)):
        raise ValueError(f"The new data have no column {name!r}. Give the labels as {argument}.")
    is_one = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    return label_column(argument, [value] if is_one else value)


def positions_among(levels: Any, labels: Any) -> tuple[IndexArray, NDArray[np.bool_]]:
    """Each label's code, or -1; and the mask of those that are neither missing nor a level."""
    import pandas as pd

    wanted = pd.Index(labels, tupleize_cols=False)
    codes = places_in_index(pd.Index(levels, tupleize_cols=False), wanted)
    return codes, (codes < 0) & ~wanted.isna()


def describe_label(labels: Any, position: int) -> str:
    """A label as it reads in a message."""
    return _written(labels[position])


def _written(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_written, label))})"
    return repr(str(label)) if isinstance(label, str) else str(label)


def _unmasked(values: Any) -> NDArray[Any]:
    labels: NDArray[Any] = values.data
    if np.ma.is_masked(values):
        labels = labels.astype(object)
        labels[values.mask] = None
    return labels
