"""Time values as whole numbers of periods, so that a difference is a lag."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from hetfast._typing import IndexArray
from hetfast._warnings import warn

# Doubles count exactly up to here.
_LONGEST_SPAN = 2**53
# In periods: a month written as a fraction of a year is often rounded to three decimals.
_OFF_GRID = 0.02
_FEW_ADJACENT = 0.1
_SHORTEST_MONTH = np.timedelta64(25, "D")  # between the last trading days of two months
_REMEDY = "Give time as whole numbers that count the periods."


def period_numbers(levels: Any) -> IndexArray:
    """For each distinct time value, the periods since the earliest."""
    if len(levels) == 1:
        return np.zeros(1, dtype=np.int64)
    numbers = _in_steps(_ticks(levels))
    gaps = np.diff(np.sort(numbers))
    if not gaps.all():
        raise ValueError(f"time has different labels for the same period. {_REMEDY}")
    if (adjacent := np.count_nonzero(gaps == 1)) < _FEW_ADJACENT * len(gaps):
        warn(
            f"time is not evenly spaced: in its common step, only {adjacent} of {len(gaps)} "
            f"successive values are one lag apart, and the rest are taken for gaps. {_REMEDY}"
        )
    return numbers


def _in_steps(ticks: Any) -> IndexArray:
    """Integers, from zero and in units of their greatest common step."""
    # Unsigned differences are right even where signed ones would overflow.
    offsets = ticks.astype(np.uint64) - ticks.min(keepdims=True).astype(np.uint64)
    offsets //= max(np.gcd.reduce(offsets), np.uint64(1))
    if offsets.max() > _LONGEST_SPAN:
        raise ValueError(f"time spans more than 2**53 of its common step. {_REMEDY}")
    numbers: IndexArray = offsets.astype(np.int64)
    return numbers


def _ticks(levels: Any) -> Any:
    if isinstance(levels, np.ndarray) and levels.dtype.kind in "biu":
        return levels
    import pandas as pd

    index = pd.Index(levels.tolist()) if levels.dtype.kind not in "mM" else pd.Index(levels)
    if index.inferred_type == "string":
        index = _read_text(index)
    if index.inferred_type in ("date", "datetime") or index.dtype.kind == "M":
        return _date_ticks(pd.DatetimeIndex(index))
    if isinstance(index, pd.PeriodIndex):
        return np.array([period.ordinal for period in index])
    values = index.to_numpy()
    if values.dtype.kind in "bium":
        return values.astype(np.int64) if values.dtype.kind == "m" else values
    if values.dtype.kind == "f":
        return _float_ticks(values)
    raise ValueError(f"time has values such as {levels[0]!r}, which give no lags. {_REMEDY}")


def _read_text(labels: Any) -> Any:
    """Text sorts "10" before "2", and shows no gaps, so it must be read as what it stands for."""
    import pandas as pd

    parts = [re.fullmatch(r"(\D*?)((?:^-)?[0-9]{1,18})(\D*)", label) for label in labels]
    if all(parts) and len({part.group(1, 3) for part in parts if part}) == 1:
        return pd.Index([int(part[2]) for part in parts if part])
    if all(re.fullmatch(r"[0-9]{4}-?[Qq][1-4]", label) for label in labels):
        return pd.PeriodIndex(labels, freq="Q")
    try:
        return pd.to_datetime(labels, format="ISO8601")
    except ValueError:
        return labels


def _float_ticks(values: Any) -> Any:
    if np.abs(values).max() <= _LONGEST_SPAN and (values == np.rint(values)).all():
        return values.astype(np.int64)
    if np.isfinite(values).all():
        order = np.argsort(values)
        gaps = np.diff(values[order])
        steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
        if np.abs(steps - np.rint(steps)).max() < _OFF_GRID and steps.sum() < _LONGEST_SPAN:
            ticks = np.zeros(len(values), dtype=np.int64)
            ticks[order[1:]] = np.cumsum(np.rint(steps))
            return ticks
    raise ValueError(f"time has values that are not a whole number of steps apart. {_REMEDY}")


def _date_ticks(dates: Any) -> Any:
    """Months, business days or clock ticks: whichever calendar the dates follow."""
    local = dates.tz_localize(None).to_numpy()
    days = local.astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        return (dates.tz_convert(None).to_numpy() if dates.tz else local).astype(np.int64)
    gaps = np.diff(np.sort(days))
    months = days.astype("datetime64[M]")
    is_even = not (gaps % gaps.min()).any()
    if not is_even and gaps.min() >= _SHORTEST_MONTH and len(np.unique(months)) == len(months):
        return months.astype(np.int64)
    if gaps.min() == np.timedelta64(1, "D") and np.is_busday(days).all():
        return np.busday_count(days.min(), days)
    return days.astype(np.int64)
