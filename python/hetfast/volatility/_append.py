"""A model's data, followed by later dates."""

from numbers import Real
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._date_order import date_at
from hetfast.data._frames import is_pandas
from hetfast.data._numeric import numeric_array
from hetfast.volatility._series import Data, read_data, series_for
from hetfast.volatility._setup import GivenY, Setup, present


def appended(setup: Setup, y: Any, x: Any, x_var: Any) -> Setup:
    """With the new dates, and with all of the data as its sample."""
    spec, old = setup.spec, present(setup.series, "model.append()")
    if setup.y is None:
        raise ValueError("This model was made without y, so there is nothing to append to.")
    given = setup.y.matching(old)
    y = _like(given, y)
    if len(y) == 1:
        x, x_var = _one_row(x), _one_row(x_var)
    new = read_data(y, x, x_var).matched(spec)
    series_for(spec, new, None).require_finite()
    index = None
    if is_pandas(given):
        index = _joined_dates(old.index, y.index)
    elif old.index is not None:
        index = type(old.index)(len(old.y) + len(new.y))  # the rows of a table, by number
    values = np.concatenate([old.y, new.y])
    data = Data(values, index, x=_joined(old.x, new.x), x_var=_joined(old.x_var, new.x_var))
    series = series_for(spec, data, setup.hold_back)
    longer = GivenY(_shaped_as(given, values, index), False)
    return setup._replace(series=series, y=longer, first_obs=None, last_obs=None)


def _like(given: Any, y: Any) -> Any:
    """The new y, which must be of the type of the `given` one. Bare values are made a vector."""
    is_bare = isinstance(given, np.ndarray | list | tuple)
    is_number = isinstance(y, Real) and not isinstance(y, bool)
    is_arrow = type(y).__module__.startswith("pyarrow.") and not hasattr(y, "columns")
    if type(y) is not type(given) and not (is_bare and (is_number or is_arrow)):
        raise TypeError(
            f"y must be of the type of the model's y, {type(given).__name__}, not "
            f"{type(y).__name__}."
        )
    if is_bare and not is_arrow:
        y = numeric_array(y, "y")
        y = y.reshape(-1) if y.size == max(y.shape, default=1) else y
    elif _columns(y) != _columns(given):
        raise ValueError(f"y has the columns {_columns(y)}, and needs {_columns(given)}.")
    if len(y) == 0:
        raise ValueError("y is empty. Pass at least one date.")
    return y


def _columns(y: Any) -> list[Any]:
    return list(getattr(y, "column_names", getattr(y, "columns", ())))


def _one_row(given: Any) -> Any:
    is_bare = isinstance(given, np.ndarray | list | tuple | Real)
    return np.reshape(given, (1, -1)) if is_bare and np.ndim(given) < 2 else given


def _joined(old: FloatArray | None, new: FloatArray | None) -> FloatArray | None:
    return None if old is None or new is None else np.concatenate([old, new])


def _joined_dates(old: Any, new: Any) -> Any:
    if (is_repeat := new.duplicated() | new.isin(old)).any():
        raise ValueError(
            f"y repeats the date {date_at(new, int(is_repeat.argmax()))}. Pass only new dates, "
            "each once."
        )
    dates = old.append(new)
    if old.is_monotonic_increasing and not dates.is_monotonic_increasing:
        raise ValueError(
            f"The index of y must rise, and follow the model's last date, "
            f"{date_at(old, len(old) - 1)}. It starts at {date_at(new, 0)}."
        )
    return dates


def _shaped_as(given: Any, values: FloatArray, index: Any) -> Any:
    """`values` in the container of the `given` y."""
    if is_pandas(given):
        labels = {"name": given.name} if given.ndim == 1 else {"columns": given.columns}
        return type(given)(values, index=index, copy=True, **labels)
    if index is not None:  # polars and Arrow
        if not (names := _columns(given)):
            return type(given)(given.name, values.copy())
        return getattr(type(given), "from_pydict", type(given))({names[0]: values.copy()})
    shape = np.shape(given)
    longest = len(shape) - 1 if np.size(given) > 1 and shape[-1] > 1 else 0
    shaped = values.reshape([-1 if axis == longest else 1 for axis in range(max(len(shape), 1))])
    return type(given)(shaped.tolist()) if isinstance(given, list | tuple) else shaped.copy()
