"""The data of a volatility model, and which of its dates a fit uses."""

import datetime
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._arrays import from_arrays
from hetfast.data._block import Block
from hetfast.data._date_order import date_at, warn_if_unordered
from hetfast.data._frames import is_columnar, is_pandas
from hetfast.data._nonfinite import out_of_range
from hetfast.volatility._spec import Specification

_FILL_OR_DROP = "fill it in, or drop that date from all the data."
_ORDERED = "A volatility model"
_DOUBLE = np.dtype(np.float64)


class Data(NamedTuple):
    """Aligned float64 copies of the caller's data, with arch's names for them."""

    y: FloatArray
    index: Any = None
    y_name: str = "y"
    x: FloatArray | None = None
    x_names: tuple[str, ...] = ()
    x_var: FloatArray | None = None
    x_var_names: tuple[str, ...] = ()
    is_plain: bool = False  # y was a NumPy vector or a pandas Series, of doubles

    def matched(self, spec: Specification) -> "Data":
        """With the regressors of a model that was made for other data."""
        x = _match_columns("x", self.x, self.x_names, spec.mean.x_names)
        x_var = _match_columns("x_var", self.x_var, self.x_var_names, spec.x_var_names)
        return self._replace(x=x, x_var=x_var)


@dataclass
class Series:
    """A model's data. They are copies, so later edits by the caller do not matter."""

    spec: Specification
    y: FloatArray
    x: FloatArray | None
    x_var: FloatArray | None
    index: Any  # a pandas Index, or None for bare arrays
    hold_back: int
    remedy_for_nan: str = _FILL_OR_DROP

    def window(self, start: int, stop: int) -> _core.VolatilityData:
        """The dates start..stop-1, where start >= hold_back."""
        y = _core.Columns((self.y[start:stop],))
        x_var = None if self.x_var is None else _core.Columns((self.x_var[start:stop],))
        x = self.spec.mean.regressors(self.y, self.x, start, stop, y)
        if not (process := self.spec.process).is_given:
            return _core.VolatilityData(y, x, x_var)
        levels = _core.Columns((process.levels(start, stop, self.index),))
        return _core.VolatilityData(y, x, x_var, levels)

    def residual_variance(self, start: int, stop: int) -> float:
        """The variance of the least-squares residuals of the mean."""
        y = _core.Columns((self.y[start:stop],))
        regressors = self.spec.mean.regressors(self.y, self.x, start, stop, y) or y.constant()
        return _core.least_squares(regressors, y).ssr / (stop - start)

    def sample(self, first_obs: Any, last_obs: Any) -> tuple[int, int]:
        """The positions start and stop. As in arch, a NaN outside them is refused too."""
        count, index = len(self.y), self.index
        first = 0 if first_obs is None else read_position("first_obs", first_obs, index, count)
        stop = count if last_obs is None else read_position("last_obs", last_obs, index, count)
        start = first + self.hold_back
        if start >= stop:
            raise ValueError(
                f"No observations are left to fit: y has {count}, first_obs is position {first}, "
                f"last_obs is position {stop}, and hold_back or the lags take {self.hold_back}."
            )
        if start > 0:
            self.require_finite(slice(start))
        if stop < count:
            self.require_finite(slice(stop, count))
        self.warn_if_unordered()
        return start, stop

    def labels(self) -> Any:
        """An Index of the dates: their positions, if they have no labels."""
        import pandas as pd

        return pd.RangeIndex(len(self.y)) if self.index is None else self.index

    def labelled(self, values: FloatArray, name: Any) -> Any:
        """A value for each date, as a pandas Series if y was one."""
        if self.index is None:
            return values
        import pandas as pd

        return pd.Series(values, index=self.index, name=name, copy=False)

    def warn_if_unordered(self) -> None:
        warn_if_unordered(self.index, _ORDERED)

    def complete(self) -> NDArray[np.bool_]:
        """Which rows have no missing value."""
        is_missing: NDArray[np.bool_] = np.isnan(self.y)
        for regressors in (self.x, self.x_var):
            if regressors is not None:
                is_missing |= np.isnan(regressors).any(axis=1)
        return ~is_missing

    def only(self, kept: slice | NDArray[np.bool_]) -> "Series":
        """These rows, closed up and without their labels."""
        x, x_var = (None if values is None else values[kept] for values in (self.x, self.x_var))
        return replace(self, y=self.y[kept], x=x, x_var=x_var, index=None)

    def require_finite(self, rows: slice | NDArray[np.bool_] = slice(None)) -> None:
        """Raise ValueError, naming the date, if a value in `rows` is NaN or infinite."""
        arguments = (
            ("y", self.y[:, None], ()),
            ("x", self.x, self.spec.mean.x_names),
            ("x_var", self.x_var, self.spec.x_var_names),
        )
        for argument, values, names in arguments:
            if values is None or (finite := np.isfinite(values[rows])).all():
                continue
            row, column = divmod(int(finite.argmin()), finite.shape[1])
            row = int(np.arange(len(values))[rows][row])
            kind, remedy = "An infinite value", _FILL_OR_DROP
            if np.isnan(values[row, column]):
                kind, remedy = "A missing value (NaN)", self.remedy_for_nan
            where = f"{argument} column {names[column]!r}" if names else argument
            raise ValueError(
                f"{kind} is in {where} at {place(self.index, row)}. The recursion needs every "
                f"date: {remedy}"
            )

    def refuse_values(self) -> NoReturn:
        """Raise the error that explains why the core met a value that is not finite."""
        self.require_finite()
        arrays = {"y": self.y, "x": self.x, "x_var": self.x_var}
        blocks = [Block(name, (array,)) for name, array in arrays.items() if array is not None]
        raise out_of_range(blocks) from None


def series_for(spec: Specification, data: Data, hold_back: int | None) -> Series:
    held = max(spec.mean.longest_lag, hold_back or 0)
    return Series(spec, data.y, data.x, data.x_var, data.index, held)


def read_data(y: Any, x: Any, x_var: Any) -> Data:
    """Copy and align the data. Without `y`, only the regressors' names are of use."""
    if x is None and x_var is None:
        if y is None:
            return Data(np.empty(0))
        # Short series notice every call.
        if type(y) is np.ndarray and y.ndim == 1 and y.dtype == _DOUBLE:
            return Data(y.copy(), is_plain=True)
        if is_pandas(y) and y.ndim == 1 and y.dtype == _DOUBLE:
            return Data(y.to_numpy(copy=True), _own(y.index), str(y.name), is_plain=True)
    if isinstance(y, list | tuple) and len(y) == 1 and isinstance(y[0], list | tuple):
        y = y[0]  # a row
    if isinstance(y, np.ndarray) and y.ndim > 1 and y.size == max(y.shape):
        y = y.reshape(-1)
    design = from_arrays({"y": y}, {"x": x, "x_var": x_var})
    blocks = design.blocks
    regressors = (
        *_read_regressors(blocks.get("x"), "x", is_pandas(x)),
        *_read_regressors(blocks.get("x_var"), "x_var", False),
    )
    if y is None:
        return Data(np.empty(0), None, "y", *regressors)
    index = None
    if is_pandas(y) or is_columnar(y):
        index = _own(design.row_labels)
    elif is_pandas(x) or is_pandas(x_var):  # their dates are not kept
        warn_if_unordered(design.row_labels, _ORDERED)
    name = str(y.name) if is_pandas(y) and y.ndim == 1 else "y"
    if blocks["y"].named:
        name = blocks["y"].names[0]
    return Data(blocks["y"].columns.values(), index, name, *regressors)


def _own(index: Any) -> Any:
    """`index`, or a copy if it is a column of a table, which it would keep alive."""
    values = getattr(index, "asi8", None)  # dates
    if values is None and type(index).__name__ == "Index" and index.dtype.kind in "iuf":
        values = index.to_numpy()
    shape = getattr(getattr(values, "base", None), "shape", ())
    return index.copy(deep=True) if len(shape) > 1 and min(shape) > 1 else index


def _read_regressors(
    block: Block | None, argument: str, from_pandas: bool
) -> tuple[FloatArray | None, tuple[str, ...]]:
    if block is None:
        return None, ()
    prefix = "" if from_pandas else argument  # arch calls a nameless Series "0"
    names = block.names if block.named else [f"{prefix}{j}" for j in range(block.columns.width)]
    return block.columns.to_numpy(), tuple(names)


def _match_columns(
    argument: str, values: FloatArray | None, names: tuple[str, ...], wanted: tuple[str, ...]
) -> FloatArray | None:
    """The columns in the model's order: by name, unless one side has only default names."""
    if names == wanted:
        return values
    if values is not None and set(names) == set(wanted):
        return values[:, [names.index(name) for name in wanted]]
    defaults = (tuple(f"{argument}{j}" for j in range(len(wanted))), ("0",))
    if len(names) == len(wanted) and (names in defaults or wanted in defaults):
        return values
    raise ValueError(
        f"The model's {argument} has the columns {list(wanted)}, but the new one has "
        f"{list(names)}. Pass the same regressors, on the new dates."
    )


def place(index: Any, position: int) -> str:
    """For messages: the date, or else the row."""
    label = str(position) if index is None else date_at(index, position)
    return f"row {position}" if label == str(position) else f"{label} (row {position})"


def read_position(argument: str, given: Any, index: Any, count: int) -> int:
    """A position, counted from the end if negative; or that of the first date not before one."""
    import pandas as pd

    if isinstance(given, Integral) and not isinstance(given, bool):
        position = int(given)
        if not -count <= position <= count:
            raise ValueError(f"{argument}={given} is outside y, which has {count} observations.")
        return position + count if position < 0 else position
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex) or count == 0:
        raise ValueError(
            f"{argument}={given!r} must be a whole position, as y is not indexed by dates."
        )
    if not (dates.is_monotonic_increasing and dates.is_unique):
        raise ValueError(
            f"{argument} is a date, so y's dates must rise. Sort y, or pass a position."
        )
    when = _read_date(argument, given)
    if dates.tz is None:
        when = when if when.tz is None else when.tz_convert(None)
    elif when.tz is None:
        when = when.tz_localize(dates.tz)
    if not dates[0] <= when <= dates[-1]:
        raise ValueError(
            f"{argument}={given!r} is outside y's dates, {place(index, 0)} to "
            f"{place(index, count - 1)}."
        )
    return int((dates < when).sum())


def _read_date(argument: str, given: Any) -> Any:
    import pandas as pd

    if isinstance(given, pd.Period):
        return given.start_time
    is_date = isinstance(given, str | datetime.date | np.datetime64)
    when = pd.to_datetime(given, errors="coerce") if is_date else pd.NaT
    if when is pd.NaT:
        raise ValueError(f"{argument}={given!r} must be a whole position or a date.")
    return when
