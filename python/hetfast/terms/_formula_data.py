"""The frame behind a formula, for columns that are named later."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._options import choose
from hetfast.data._effects import without_index
from hetfast.data._frames import is_pandas
from hetfast.terms._source import Source


class FormulaData:
    """The frame behind a formula, for columns that are named later. Pickling leaves it out."""

    def __init__(self, data: Any = None, subset: Any = None) -> None:
        self._subset = subset
        # A shallow copy keeps its rows in order if the caller sorts the frame in place.
        self._data = data.copy(deep=False) if is_pandas(data) else data
        if isinstance(data, Mapping):
            self._data = dict(data)

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaData, ()

    def frame(self) -> Any:
        """The data, on the rows of `subset`."""
        if self._data is None:
            raise ValueError("A pickled model does not hold the frame. Use data.orig_exog.")
        if is_pandas(self._data):
            return (
                self._data.copy(deep=False)
                if self._subset is None
                else self._data.loc[self._subset]
            )
        if self._subset is not None:
            raise NotImplementedError("With subset, only pandas data give a frame. Use orig_exog.")
        return self._data

    def column(self, argument: str, name: str) -> Any:
        """That column, on all of the caller's rows."""
        if self._data is None:
            raise ValueError(
                f"{argument}={name!r} names a column, but the model does not hold the data: "
                "it was pickled, or given none. Give the column's values in place of its name."
            )
        source = Source(self._data, [name], {})
        column = source[choose(argument, name, [n for n in source.names if isinstance(n, str)])]
        # Only pandas input has an index of its own to align by.
        own = self._data[name] if isinstance(self._data, Mapping) else self._data
        return column if is_pandas(own) or not is_pandas(column) else without_index(column)

    def crossed_names(self, argument: str, name: str) -> list[str]:
        """The columns that ``a^b`` crosses; `name` alone if the frame has a column so called."""
        if self._data is None or not {"^", "+"} & set(name):
            return [name]
        if name in Source(self._data, [name], {}).names:
            return [name]
        if "+" in name:
            names = [part.strip() for part in name.split("+")]
            raise ValueError(
                f"{argument}={name!r} is not a column. For several groupings, give a list: {names}."
            )
        return [part.strip() for part in name.split("^")]

    def holds(self, series: Any) -> bool:
        """Whether `series` is the frame's own column of that name, in the same memory."""
        if not (is_pandas(series) and series.ndim == 1 and is_pandas(self._data)):
            return False
        own = self._data.get(series.name)
        if own is None or not all(isinstance(s.dtype, np.dtype) for s in (own, series)):
            return False
        same_memory = own.values.__array_interface__ == series.values.__array_interface__
        return bool(same_memory and own.index.equals(series.index))
