"""Which dates a fit uses."""

import datetime
from numbers import Integral
from typing import Any

import numpy as np

from hetfast.volatility._series import Series


def read_sample(series: Series, first_obs: Any, last_obs: Any) -> tuple[int, int]:
    """The positions start and stop. As in arch, a NaN outside them is refused too."""
    count = len(series.y)
    first = 0 if first_obs is None else read_position("first_obs", first_obs, series)
    stop = count if last_obs is None else read_position("last_obs", last_obs, series)
    start = first + series.hold_back
    if start >= stop:
        raise ValueError(
            f"No observations are left to fit: y has {count}, first_obs is position {first}, "
            f"last_obs is position {stop}, and hold_back or the lags take {series.hold_back}."
        )
    if start > 0:
        series.require_finite(slice(start))
    if stop < count:
        series.require_finite(slice(stop, count))
    series.warn_if_unordered()
    return start, stop


def read_position(argument: str, given: Any, series: Series) -> int:
    """A position, counted from the end if negative; or that of the first date not before one."""
    import pandas as pd

    count = len(series.y)
    if isinstance(given, Integral) and not isinstance(given, bool):
        position = int(given)
        if not -count <= position <= count:
            raise ValueError(f"{argument}={given} is outside y, which has {count} observations.")
        return position + count if position < 0 else position
    dates = series.index
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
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
            f"{argument}={given!r} is outside y's dates, {series.place(0)} to "
            f"{series.place(count - 1)}."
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
