"""The data behind a formula: columns on demand, in one row order."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetfast._options import choose
from hetfast._typing import IndexArray
from hetfast.data._align import ambiguous_order, check_length, row_order
from hetfast.data._exact_labels import exact_array
from hetfast.data._frames import (
    frame_column,
    index_levels,
    is_columnar,
    is_pandas,
    refuse_duplicates,
    to_narwhals,
    to_pandas,
)
from hetfast.data._numeric import refuse_shards
from hetfast.data._shortcuts import as_list, column_named, float_column


class Source:
    """A pandas, Polars or PyArrow frame, a record array or a dict.

    Parameters
    ----------
    data : frame, record array, mapping or None
    mentioned : iterable of str
        The names in the formula. The entries of a dict that it uses settle the rows.
    namespace : mapping
        The caller's variables, which settle the rows if `data` does not.

    Attributes
    ----------
    given
        `data` itself.
    read : dict
        The columns asked for so far, as `data` holds them.
    total : int
        The number of the caller's rows.
    names : list
        The columns, and then `levels`.
    levels : list of str
        The levels of a pandas frame's index that serve as columns.
    labels : pandas.Index or None
        The caller's index, of all rows.
    rows : ndarray or None
        The positions that `select` chose.
    index : pandas.Index
        The index of the rows in use.
    """

    def __init__(self, data: Any, mentioned: Iterable[str], namespace: Mapping[str, Any]) -> None:
        self.given = data
        self.read: dict[str, Any] = {}
        self.labels: Any = None
        self.levels: list[str] = []
        self.rows: IndexArray | None = None
        self._all_labelled = isinstance(data, pd.DataFrame)
        refuse_shards(data, "data")
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if isinstance(data, pd.DataFrame):
            self.names, self.labels, self.total = as_list(data.columns), data.index, len(data)
            self.levels = index_levels(data)
            self.names += self.levels
        elif data is None or isinstance(data, Mapping):
            data = data or {}
            self.names = list(data)
            self._settle_rows(data, list(mentioned), namespace)
        elif is_columnar(data) and hasattr(frame := to_narwhals(data, "data"), "columns"):
            data, self.names, self.total = frame, frame.columns, len(frame)
        else:
            raise ValueError(
                "With a formula, data must be a pandas, Polars or PyArrow frame, or a dict of "
                f"columns, not a {type(data).__name__}."
            )
        self._data = data
        self._order = self.labels  # what every labelled input is held to
        self._full_index = pd.RangeIndex(self.total) if self.labels is None else self.labels
        self.index = self._full_index

    def _settle_rows(
        self, data: Mapping[str, Any], mentioned: list[str], namespace: Mapping[str, Any]
    ) -> None:
        used = [data[name] for name in mentioned if name in data]
        used = used or [namespace[name] for name in mentioned if name in namespace]
        columns = [value for value in used or data.values() if _has_rows(value)]
        self.total = len(columns[0]) if columns else min(len(data), 1)
        columns = [column for column in columns if len(column) == self.total]
        indexes = [column.index for column in columns if is_pandas(column)]
        self.labels = indexes[0] if indexes else None
        self._all_labelled = bool(indexes) and len(indexes) == len(columns)

    def select(self, subset: Any) -> None:
        """Use only the rows that pandas' ``.loc[subset]`` picks."""
        refuse_shards(subset, "subset")
        if callable(subset):
            subset = subset(self._data.to_native() if is_columnar(self._data) else self._data)
        if is_columnar(subset):
            subset = to_pandas(subset, "subset").to_numpy()
        positions = pd.Series(np.arange(self.total, dtype=np.int64), index=self._full_index)
        try:
            self.rows = np.atleast_1d(np.asarray(positions.loc[subset], dtype=np.int64))
        except (LookupError, TypeError, ValueError, pd.errors.IndexingError) as error:
            raise ValueError(
                f"subset must be a boolean for each row, or labels of data's rows: {error}"
            ) from error
        self.index = self._full_index[self.rows]

    def __getitem__(self, name: str) -> Any:
        """A column on the rows in use, or the scalar that a dict has under that name."""
        if self.names.count(name) > 1:
            refuse_duplicates([name, name], "data")
        if name in self.levels:
            value = self.labels.get_level_values(name).to_series(index=self.labels)
        elif isinstance(self._data, pd.DataFrame):
            value = self.read[name] = column_named(self._data, name, self.names.index(name))
        elif isinstance(self._data, Mapping):
            value = self.read[name] = self._data[name]
            return self.admit(value, f"data[{name!r}]") if _has_rows(value) else value
        else:
            value = self.read[name] = frame_column(self._data, name)
        return value if self.rows is None else value.iloc[self.rows]

    def floats(self, name: str) -> Any:
        """A frame's float64 column, for use at once: it has no guard against later edits."""
        if self.rows is not None or name in self.levels or self.names.count(name) != 1:
            return None
        return float_column(self._data, self.names.index(name))

    def check_name(self, argument: str, name: str) -> str:
        """`name`, unless the column that `argument` names is not here."""
        return choose(argument, name, [each for each in self.names if isinstance(each, str)])

    def is_per_row(self, value: Any) -> bool:
        """Whether one of the caller's variables has a value for each row."""
        return _has_rows(value) and len(value) in (self.total, len(self.index))

    def admit(self, value: Any, what: str) -> Any:
        """Per-row values from outside the frame, on the rows in use: pandas, or an array."""
        refuse_shards(value, what)
        labelled = is_pandas(value)
        if is_columnar(value):
            value = to_pandas(value, what)
        elif isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
            value = pd.Series(value)
        elif not labelled and not isinstance(value, np.ndarray):
            value = exact_array(value, what)
        if value.ndim == 0:
            raise ValueError(f"{what} must be a column's name, or have one value for each row.")
        if self.rows is not None and self.total != len(value) == len(self.rows):
            return self.conform(value, what) if labelled else _reindexed(value, self.index)
        check_length(what, len(value), "data", self.total)
        if labelled:
            value = self._in_order(value, what)
        value = _reindexed(value, self._full_index)
        if self.rows is None:
            return value
        return value.iloc[self.rows] if is_pandas(value) else value[self.rows]

    def conform(self, value: Any, what: str) -> Any:
        """Values for the rows in use, such as an expression's result, in their order."""
        check_length(what, len(value), "data", len(self.index))
        order = row_order(what, value.index, "data", self.index) if is_pandas(value) else None
        return value if order is None else value.iloc[order]

    def _in_order(self, value: Any, what: str) -> Any:
        if self._order is None:
            self._order = value.index
        order = row_order(what, value.index, "data", self._order)
        if order is None:
            return value
        if not self._all_labelled:
            raise ambiguous_order(what, "another Series", "part of the data")
        return value.iloc[order]


def new_source(data: Any, mentioned: list[str]) -> Source:
    """New data, where a Series is the column that a formula names, or else one row."""
    if isinstance(data, pd.Series):
        data = data.to_frame() if data.name in mentioned else data.to_frame().T.infer_objects()
    return Source(data, mentioned, {})


def _has_rows(value: Any) -> bool:
    if type(value) is np.ndarray:
        return value.ndim > 0
    if isinstance(value, str | bytes | Mapping | set | type):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _reindexed(value: Any, index: Any) -> Any:
    return value.set_axis(index) if is_pandas(value) else value
