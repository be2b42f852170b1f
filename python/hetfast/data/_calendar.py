"""Dates, and numbers that spell a year and a part of it, counted in the calendar's own units."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import IndexArray

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_UNITS = {2: "half-year", 3: "term", 4: "quarter", 12: "month", 52: "week"}
_PER_YEAR = {"h": 2, "s": 2, "q": 4, "m": 12, "w": 52}
# Nearly any two digits could be a week, and three a day, so some must come late in a year.
_LATE_WEEK, _LATE_DAY = 48, 335
_SHORTEST_MONTH = np.timedelta64(25, "D")  # between the last trading days of two months
_FLOAT32_ERROR = 2e-4  # in a number the size of a year
_DATE_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Count(NamedTuple):
    """Each value as a number of `unit`s since some origin."""

    ticks: IndexArray
    unit: str


def count_dates(dates: Any) -> Count:
    """Months, business days or clock ticks: whichever calendar the dates follow."""
    local = dates.tz_localize(None).to_numpy()
    days = local.astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        instants = dates.tz_convert(None).to_numpy() if dates.tz else local
        for code, unit in (("h", "hour"), ("m", "minute"), ("s", "second")):
            if ((whole := instants.astype(f"datetime64[{code}]")) == instants).all():
                return Count(whole.astype(np.int64), unit)
        return Count(instants.astype(np.int64), dates.unit)
    gaps = np.diff(np.sort(days))
    months = days.astype("datetime64[M]")
    is_even = not (gaps % gaps.min()).any()
    if not is_even and gaps.min() >= _SHORTEST_MONTH and len(np.unique(months)) == len(months):
        return Count(months.astype(np.int64), "month")
    if gaps.min() == np.timedelta64(1, "D") and np.is_busday(days).all():
        return Count(np.busday_count(days.min(), days), "weekday")
    return Count(days.astype(np.int64), "day")


def count_within_years(years: IndexArray, places: IndexArray, per_year: int) -> Count | None:
    """None unless each place, counted from 1, is one that a year has."""
    if per_year == 52:
        return _count_weeks(years, places) if places.max() <= 53 else None
    is_valid = places.min() >= 1 and places.max() <= per_year
    return Count(years * per_year + places, _UNITS[per_year]) if is_valid else None


def read_lettered(labels: Any) -> Count | None:
    """Text that names its unit, as "2001Q3", "2001m7" and "2001-W27" do."""
    parts = [re.fullmatch(r"([0-9]{4})\W?([hsqmw])([0-9]{1,2})", text.lower()) for text in labels]
    found = [part.groups() for part in parts if part]
    if len(found) < len(parts) or len({letter for _, letter, _ in found}) > 1:
        return None
    years, places = np.array([(int(year), int(place)) for year, _, place in found]).T
    return count_within_years(years, places, _PER_YEAR[found[0][1]])


def are_years(values: Any) -> bool:
    return bool(_FIRST_YEAR <= values.min() <= values.max() < _LAST_YEAR + 1)


def read_codes(values: Any) -> Iterator[Count]:
    """Each way in which all these distinct numbers can be calendar codes."""
    if not 0 < values.min() < values.max() < 1e14:
        return
    if (values == np.rint(values)).all():
        counts = [_read_digits(values.astype(np.int64))]
    else:
        counts = [*_read_decimals(values.astype(np.float64))]
    yield from (c for c in counts if c is not None and len(np.unique(c.ticks)) == len(values))


def _read_decimals(values: Any) -> Iterator[Count | None]:
    if not are_years(values):
        return
    for scale in (10, 100):
        codes = np.rint(values * scale)
        if np.abs(codes / scale - values).max() < _FLOAT32_ERROR:
            yield _read_digits(codes.astype(np.int64))
            break
    # Twelfths of a year, rounded as far as two decimals.
    months = np.rint(values * 12)
    if np.abs(months / 12 - values).max() < 0.005:
        yield Count(months.astype(np.int64), "month")


def _read_digits(codes: IndexArray) -> Count | None:
    """Four digits of the year, and then the rest."""
    digits = len(str(codes.max()))
    years, places = np.divmod(codes, 10 ** max(digits - 4, 0))
    if digits < 5 or years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR:
        return None
    last = int(places.max())
    if digits in _DATE_FORMATS:
        return _read_dates(codes, _DATE_FORMATS[digits])
    if digits == 7 and last >= _LATE_DAY:
        return _read_dates(codes, "%Y%j")
    if digits == 6 and last >= _LATE_WEEK:
        return count_within_years(years, places, 52)
    if places.min() == 0 and last in (3, 11):  # counted from zero
        return count_within_years(years, places + 1, last + 1)
    if last == 3 and len(np.unique(places)) == 3:
        return count_within_years(years, places, 3)
    per_year = 2 if last <= 2 else 4 if last <= 4 or digits == 5 else 12
    return count_within_years(years, places, per_year)


def _read_dates(codes: IndexArray, layout: str) -> Count | None:
    import pandas as pd

    texts = codes.astype(str)
    dates = pd.to_datetime(texts, format=layout, errors="coerce")
    # The parser is lenient: it would let day 366 run into the next year.
    return None if dates.hasnans or (dates.strftime(layout) != texts).any() else count_dates(dates)


def _count_weeks(years: IndexArray, weeks: IndexArray) -> Count:
    """ISO weeks if they fit; else a year has 52, and a week 0 or 53 where the data show one."""
    elapsed = years - years.min()
    has_0, has_53 = (np.bincount(elapsed, weeks == week) > 0 for week in (0, 53))
    lengths = 52 + has_0.astype(np.int64) + has_53
    as_seen = (np.cumsum(lengths) - lengths + has_0)[elapsed] + weeks
    try:
        pairs = zip(years.tolist(), weeks.tolist(), strict=True)
        iso = np.array([dt.date.fromisocalendar(*pair, 1).toordinal() // 7 for pair in pairs])
    except ValueError:
        return Count(as_seen, "week")
    # Without a week 53, only a longer common step, such as a fortnight, speaks for ISO.
    is_iso = has_53.any() or np.gcd.reduce(iso - iso[0]) > np.gcd.reduce(as_seen - as_seen[0])
    return Count(iso if is_iso else as_seen, "week")
