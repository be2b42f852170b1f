"""Whether new dates carry on from a result's last one."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hetfast._warnings import warn
from hetfast.data._date_order import as_dates, date_at, disorder

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SLACK = 1.1  # a change of the clocks lengthens a gap


def last_label(labels: Any) -> Any:
    """An Index of the last label, which keeps none of the others."""
    last = labels if len(labels) == 1 else labels[-1:]
    if isinstance(last, pd.MultiIndex):
        return last.remove_unused_levels()
    return last.remove_unused_categories() if isinstance(last, pd.CategoricalIndex) else last


def longest_gap(index: Any) -> float:
    """Between neighbouring dates, in seconds or periods; NaN if the labels are no such dates."""
    dates = as_dates(index)
    if dates is None or len(dates) < 2 or dates.hasnans:
        return math.nan
    return float(np.diff(dates.asi8).max() / _ticks_per_unit(dates))


def carried_on(last: Any, gap: float, given: Any, count: int) -> tuple[Any, Any, float]:
    """The labels of the `count` new dates, an Index of the last, and the longest gap so far.

    `last` and `gap` are those of the old dates, and `given` is new_y's index, if it has one.
    """
    if given is None:
        if not isinstance(last, pd.RangeIndex):
            raise ValueError(
                f"new_y has no labels, so nothing shows that it follows {date_at(last, 0)}. Pass a "
                "Series indexed as y was: y.iloc[-1:], say, and not y.iloc[-1]."
            )
        first = last.start + last.step
        labels = pd.RangeIndex(first, first + count * last.step, last.step, name=last.name)
        return labels, last_label(labels), gap
    if count == 1 and _is_plainly_next(last, gap, given):
        return given, given, gap
    before, dates = as_dates(last), as_dates(given)
    if before is None and dates is None:
        return given, _follow_labels(last, given), gap
    if (kind := _kind(before)) != _kind(dates):
        remedy = "Pass .to_numpy()" if isinstance(last, pd.RangeIndex) else "Index it as y was"
        raise ValueError(f"y was indexed by {kind}, and new_y is by {_kind(dates)}. {remedy}.")
    gap = _follow_dates(before, dates, gap)
    end = last_label(given)
    if isinstance(end, pd.DatetimeIndex) and end.dtype != before.dtype and end.tz is not None:
        end = end.tz_convert(before.tz)
    # A few dates may have a frequency that the series lacks, or lack the one that it has.
    if isinstance(end, pd.DatetimeIndex) and end.freq != before.freq:
        end = pd.DatetimeIndex(end, freq=before.freq)
    return given, end, gap


def _is_plainly_next(last: Any, longest: float, given: Any) -> bool:
    """A short cut for the usual night: one more trading day, after a gap that is nothing new."""
    if type(last) is not pd.DatetimeIndex or type(given) is not pd.DatetimeIndex:
        return False
    if last.dtype != given.dtype or last.freq is not None or given.freq is not None:
        return False
    ticks: int = given.asi8.item() - last.asi8.item()
    return 0 < ticks <= longest * _TICKS_A_SECOND[last.unit]


def _kind(dates: Any) -> str:
    if dates is None:
        return "labels that are not dates"
    if isinstance(dates, pd.PeriodIndex):
        return f"periods of {dates.freqstr}"
    return f"dates {'without' if dates.tz is None else 'with'} a time zone"


def _ticks_per_unit(dates: Any) -> int:
    return int(dates.freq.n) if dates.dtype.kind != "M" else _TICKS_A_SECOND[dates.unit]


def _follow_dates(before: Any, dates: Any, longest: float) -> float:
    """The longest gap so far, if `dates` may follow the one in `before`."""
    if before.dtype != dates.dtype:
        unit = max(before.unit, dates.unit, key=_TICKS_A_SECOND.__getitem__)
        before, dates = before.as_unit(unit), dates.as_unit(unit)
        dates = dates if dates.tz is None else dates.tz_convert(before.tz)
    ticks = np.concatenate([before.asi8, dates.asi8])
    if not (rises := ticks[1:] > ticks[:-1]).all():
        raise _not_rising(before, dates, int(rises.argmin()))
    if isinstance(before, pd.DatetimeIndex) and (step := before.freq) is not None:
        if before[0] + step != dates[0] or (len(dates) > 1 and dates.freq != step):
            _require_calendar(pd.date_range(before[0], periods=len(ticks), freq=step)[1:], dates)
        return longest
    gaps = ticks[1:] - ticks[:-1]
    row = int(gaps.argmax())
    gap = int(gaps[row]) / _ticks_per_unit(dates)
    if gap > _SLACK * longest:
        if isinstance(before, pd.PeriodIndex) and longest == 1:
            _require_calendar(pd.period_range(before[0] + 1, periods=len(dates)), dates)
        previous = date_at(dates, row - 1) if row else date_at(before, 0)
        warn(
            f"new_y goes from {previous} to {date_at(dates, row)}, a longer gap than any before "
            "it. Check that no date is missing: the recursion takes them as neighbours."
        )
    return gap if gap > longest else longest


def _require_calendar(expected: Any, dates: Any) -> None:
    if (differs := np.asarray(expected != dates)).any():
        row = int(differs.argmax())
        raise ValueError(
            f"new_y has {date_at(dates, row)} where y's frequency, {expected.freqstr}, calls for "
            f"{date_at(expected, row)}. The recursion needs every date: pass any that are missing. "
            "A series that skips holidays must be fitted on dates without a frequency."
        )


def _follow_labels(last: Any, given: Any) -> Any:
    """For labels that are not known to be dates. Returns an Index of the last."""
    if isinstance(last, pd.RangeIndex):
        first = last.start + last.step
        expected = pd.RangeIndex(first, first + len(given) * last.step, last.step, name=last.name)
        if not expected.equals(given):
            raise ValueError(
                f"y's rows are numbered up to {last.start}, so those of new_y must be the next, "
                f"from {first} to {expected[-1]} in order; they run from {date_at(given, 0)} to "
                f"{date_at(given, len(given) - 1)}. Pass .to_numpy() if they do follow."
            )
        return last_label(expected)
    is_numbered = last.dtype.kind in "iufm"
    if is_numbered != (given.dtype.kind in "iufm") or last.nlevels != given.nlevels:
        raise ValueError(
            f"y's last label is {date_at(last, 0)}, and new_y's first, {date_at(given, 0)}, is of "
            "another kind. Index it as y was."
        )
    joined = last.append(given)
    is_faulty = ~np.asarray(joined[1:] > joined[:-1]) if is_numbered else joined.duplicated()[1:]
    if is_faulty.any():
        raise _not_rising(last, given, int(is_faulty.argmax()))
    if fault := disorder(joined):
        raise ValueError(f"With y's last date as row 0, those of new_y {fault}. Pass later dates.")
    end = last_label(given)
    # A range would promise that no number is ever skipped.
    return pd.Index(end.to_numpy(), name=end.name) if isinstance(end, pd.RangeIndex) else end


def _not_rising(last: Any, given: Any, row: int) -> ValueError:
    if given.nlevels == 1 and pd.isna(given[row]):
        return ValueError(f"The date of new_y's row {row} is missing. Fill it in.")
    if row == 0:
        return ValueError(
            f"new_y starts at {date_at(given, 0)}, and the result already reaches "
            f"{date_at(last, 0)}. Pass only the dates after that."
        )
    return ValueError(
        f"new_y's dates must rise, but {date_at(given, row)} (row {row}) follows "
        f"{date_at(given, row - 1)}. Sort it, and drop repeated dates."
    )
