"""Time values as whole numbers of periods, so that a difference is a lag."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import IndexArray
from hetfast._warnings import warn
from hetfast.data._calendar import Count, count_dates, read_codes, read_lettered

# Doubles count exactly up to here.
_LONGEST_SPAN = 2**53
# In periods: a month written as a fraction of a year is often rounded to three decimals.
_OFF_GRID = 0.02
_FEW_ADJACENT = 0.5
# Any two gaps are some cycle apart, so two count only if they leave over this share of it empty.
_EMPTY_IN_CYCLE = 0.25
_REMEDY = "Give time as whole numbers that count the periods."


class Periods(NamedTuple):
    """For each distinct time value, the periods since the earliest; and a note for the summary."""

    numbers: IndexArray
    note: str = ""


def read_periods(levels: Any) -> Periods:
    if len(levels) == 1:
        return Periods(np.zeros(1, dtype=np.int64))
    periods = _read(levels)
    ordered = np.sort(periods.numbers)
    gaps = np.diff(ordered)
    if not gaps.all():
        raise ValueError(f"time has different labels for the same period. {_REMEDY}")
    if (adjacent := np.count_nonzero(gaps == 1)) < _FEW_ADJACENT * len(gaps):
        warn(
            f"time is not evenly spaced: in its common step, only {adjacent} of {len(gaps)} "
            f"successive values are one lag apart, and the rest are taken for gaps. {_REMEDY}"
        )
    elif cycle := _cycle_of_gaps(ordered):
        warn(
            f"time is not evenly spaced: it skips the same part of every {cycle:,} steps, as a "
            f"code or a trading calendar would, and those steps are taken for gaps. {_REMEDY}"
        )
    return periods


def _cycle_of_gaps(ordered: IndexArray) -> int:
    """The length of a cycle of which some part is never filled, or 0."""
    gap_ends = ordered[1:][np.diff(ordered) > 1] - 1
    for per_cycle in range(1, min(len(gap_ends), 4)):  # a school year may have several breaks
        lengths, counts = np.unique(
            gap_ends[per_cycle:] - gap_ends[:-per_cycle], return_counts=True
        )
        cycle = int(lengths[counts.argmax()])
        filled, places = np.unique(ordered % cycle), gap_ends % cycle
        skips = np.unique(places[~np.isin(places, filled)], return_counts=True)[1].max(initial=0)
        is_wide = per_cycle == 1 and len(filled) < (1 - _EMPTY_IN_CYCLE) * cycle
        if is_wide or skips >= (2 if cycle in (4, 12) else 3):  # quarters and months
            return cycle
    return 0


def _in_steps(ticks: Any) -> IndexArray:
    """Integers, from zero and in units of their greatest common step."""
    # Unsigned differences are right even where signed ones would overflow.
    offsets = ticks.astype(np.uint64) - ticks.min(keepdims=True).astype(np.uint64)
    offsets //= max(np.gcd.reduce(offsets), np.uint64(1))
    if offsets.max() > _LONGEST_SPAN:
        raise ValueError(f"time spans more than 2**53 of its common step. {_REMEDY}")
    numbers: IndexArray = offsets.astype(np.int64)
    return numbers


def _read(levels: Any) -> Periods:
    if isinstance(levels, np.ndarray) and levels.dtype.kind in "biu":
        return _read_numbers(levels)
    import pandas as pd

    index = pd.Index(levels.tolist()) if levels.dtype.kind not in "mM" else pd.Index(levels)
    if index.inferred_type == "string":
        if (count := read_lettered(index)) is not None:
            return _noted(count)
        index = _read_text(index)
    if index.inferred_type in ("date", "datetime") or index.dtype.kind == "M":
        return Periods(_in_steps(count_dates(pd.DatetimeIndex(index)).ticks))
    if isinstance(index, pd.PeriodIndex):
        return Periods(_in_steps(np.array([period.ordinal for period in index])))
    values = index.to_numpy(np.float64 if index.inferred_type == "decimal" else None)
    if values.dtype.kind == "m":
        return Periods(_in_steps(values.astype(np.int64)))
    if values.dtype.kind in "biuf":
        return _read_numbers(values)
    raise ValueError(f"time has values such as {levels[0]!r}, which give no lags. {_REMEDY}")


def _read_numbers(values: Any) -> Periods:
    """As they stand, unless a calendar that they all follow leaves fewer periods empty."""
    ticks = _float_ticks(values) if values.dtype.kind == "f" else values
    readings = [] if ticks is None else [Periods(_in_steps(ticks))]
    if not readings or readings[0].numbers.max() >= len(values):
        readings += map(_noted, read_codes(values))
    if not readings:
        raise ValueError(f"time has values that are not a whole number of steps apart. {_REMEDY}")
    return min(readings, key=lambda periods: periods.numbers.max())


def _noted(count: Count) -> Periods:
    step = int(np.gcd.reduce(count.ticks - count.ticks.min()))
    lag = f"one {count.unit}" if step == 1 else f"{step:,} {count.unit}s"
    return Periods(_in_steps(count.ticks), f"Time is read as calendar codes, and a lag is {lag}.")


def _read_text(labels: Any) -> Any:
    """Text sorts "10" before "2", and shows no gaps, so it must be read as what it stands for."""
    import pandas as pd

    parts = [re.fullmatch(r"(\D*?)((?:^-)?[0-9]{1,18})(\D*)", label) for label in labels]
    if all(parts) and len({part.group(1, 3) for part in parts if part}) == 1:
        return pd.Index([int(part[2]) for part in parts if part])
    # pandas would take "2001.4" for April. Only "2001-04" is surely a month.
    parts = [re.fullmatch(r"([0-9]{4})\W(0?[1-9]|1[0-2])", label) for label in labels]
    if all(parts) and not all(re.fullmatch(r".{4}-..", label) for label in labels):
        return pd.Index([100 * int(part[1]) + int(part[2]) for part in parts if part])
    if all(re.fullmatch(r"[0-9]{4}\.[0-9]+", label) for label in labels):
        return labels.astype(np.float64)
    try:
        return pd.to_datetime(labels, format="ISO8601")
    except ValueError:
        return labels


def _float_ticks(values: Any) -> IndexArray | None:
    """None unless they are whole numbers of one step apart."""
    if np.abs(values).max() <= _LONGEST_SPAN and (values == np.rint(values)).all():
        return np.asarray(values, np.int64)
    order = np.argsort(values)
    if np.isfinite(values).all() and (gaps := np.diff(values[order])).all():
        steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
        if np.abs(steps - np.rint(steps)).max() < _OFF_GRID and steps.sum() < _LONGEST_SPAN:
            ticks = np.zeros(len(values), dtype=np.int64)
            ticks[order[1:]] = np.cumsum(np.rint(steps))
            return ticks
    return None
