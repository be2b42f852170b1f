"""Recognising row labels that are dates, and noticing when they do not run forwards."""

import datetime
import re
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from hetfast._warnings import warn
from hetfast.data._align import label_at
from hetfast.data._calendar import are_years, read_codes, read_lettered

# As read_csv leaves them without parse_dates. Other ways of writing a date are ambiguous.
_ISO_DATE = r"\d{4}-\d\d(-\d\d|$)"
# Those other ways, once the time of day is cut off and each separator is a space.
_LAYOUTS = (
    *("%m %d %Y", "%d %m %Y", "%Y %m %d", "%m %d %y", "%d %m %y", "%m %Y", "%Y %m"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y", "%b %Y", "%b %y"),
)
_TIME_OF_DAY = r" \d+:\d\d.*"
_SAMPLE = 8  # of such labels: to parse them all would take far longer than a fit
# Indexes of text or objects that were found in order, by id. An Index never changes.
_IN_ORDER: WeakValueDictionary[int, Any] = WeakValueDictionary()


def as_dates(index: Any) -> Any:
    """A pandas Index of dates of any kind as a DatetimeIndex or PeriodIndex; otherwise None."""
    if index is None:
        return None
    import pandas as pd

    if isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex)):
        return index
    if index.dtype.kind not in "OMU" or len(index) == 0:
        return None
    if isinstance(index, pd.MultiIndex):
        dated = [j for j, level in enumerate(index.levels) if as_dates(level) is not None]
        return as_dates(index.get_level_values(dated[0])) if len(dated) == 1 else None
    if isinstance(index, pd.CategoricalIndex):
        dates = as_dates(index.categories)
        return None if dates is None else dates.take(index.codes, fill_value=pd.NaT)
    try:
        return _convert(index)
    except (ValueError, TypeError, OverflowError):  # dates among other labels
        return None


def _convert(index: Any) -> Any:
    import pandas as pd

    labels = (index[j] for j in range(min(len(index), 100)))
    first = next((label for label in labels if pd.isna(label) is False), None)
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(index)
    if isinstance(first, str) and re.match(_ISO_DATE, first):
        # Offsets from UTC change with the season.
        has_zone = pd.Timestamp(first).tz is not None
        return pd.to_datetime(index.astype(object), format="ISO8601", utc=has_zone)
    if isinstance(first, datetime.date | np.datetime64):
        has_zone = getattr(first, "tzinfo", None) is not None
        return pd.to_datetime(index.astype(object), utc=has_zone)
    return None


def _readings(labels: Any) -> list[Any]:
    """For each way in which all these distinct labels are codes or text for dates, their times."""
    if labels.inferred_type == "string":
        if not re.fullmatch(r"\d{4,}(\.\d+)?", labels[0]):
            return _text_readings(labels)
        try:
            labels = labels.astype(np.float64)
        except ValueError:
            return []
    if labels.dtype.kind not in "iuf":
        return []
    values = labels.to_numpy(np.float64)
    return [values] if are_years(values) or any(read_codes(values)) else []


def _text_readings(labels: Any) -> list[Any]:
    if read_lettered(labels[:1]) and (count := read_lettered(labels)):
        return [count.ticks]
    texts = [re.sub(r"\W+", " ", re.sub(_TIME_OF_DAY, "", label)) for label in labels.tolist()]
    found, this_year = [], datetime.date.today().year
    for layout in _layouts_like(texts[0]):
        with suppress(ValueError):
            dates = [datetime.datetime.strptime(text, layout) for text in texts]
            # The parser takes 68 for 2068.
            years = [d.year - 100 * ("%y" in layout and d.year > this_year) for d in dates]
            found.append(np.array(years) * 10_000 + [100 * d.month + d.day for d in dates])
    return found


def _layouts_like(text: str) -> list[str]:
    """Those that might fit. The parser compiles each one that it tries, and keeps only five."""
    if not re.search(r"[\d ]\d+ ?$", text):
        return []
    shape = len(text.split()), any(map(str.isalpha, text))
    return [layout for layout in _LAYOUTS if (len(layout.split()), "b" in layout.lower()) == shape]


def _timelines(index: Any) -> list[tuple[Any, Any]]:
    """For each way to read the labels as dates, the rows that have one, and their times."""
    if (dates := as_dates(index)) is not None:
        if dates.is_monotonic_increasing:
            return []
        rows = dates.notna().nonzero()[0]
        return [(rows, dates.asi8[rows])]
    if len(index) < 2:
        return []
    if index.nlevels > 1:
        dated = [j for j, level in enumerate(index.levels) if len(level) and _readings(level)]
        return _timelines(index.get_level_values(dated[0])) if len(dated) == 1 else []
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
        return []
    step = len(index) // _SAMPLE
    if step > 1 and index.dtype.kind not in "iuf" and not _first_fault(index[::step]):
        return []
    codes, labels = index.factorize()
    rows = (codes >= 0).nonzero()[0]
    return [(rows, times[codes[rows]]) for times in _readings(labels)] if len(rows) else []


def disorder(index: Any) -> str | None:
    """How the dates fail to run forwards, if they do. Repeated and missing ones are in order.

    Text such as 01/02/2000 is read in the way that leaves it most orderly, and in full only
    if a sample of it is out of order.
    """
    if index is None:
        return None
    if index.dtype.kind in "Miuf":  # pandas remembers their order
        return None if index.is_monotonic_increasing else _first_fault(index)
    if id(index) in _IN_ORDER:
        return None
    fault = None if _rises_as_dates(index) else _first_fault(index)
    if fault is None:
        _IN_ORDER[id(index)] = index
    return fault


def _rises_as_dates(index: Any) -> bool:
    """Whether the labels rise, and are of a kind that sorts in time order without being read."""
    first = index[0] if len(index) and not hasattr(index, "categories") else None
    is_iso = isinstance(first, str) and re.fullmatch(_ISO_DATE, first)
    return bool((is_iso or type(first) is datetime.date) and index.is_monotonic_increasing)


def _first_fault(index: Any) -> str | None:
    faults = []
    for rows, times in _timelines(index):
        falls = times[1:] < times[:-1]
        if not falls.any():
            return None
        faults.append(((times[1:] > times[:-1]).any(), *rows[falls.argmax() :][:2].tolist()))
    if not faults:
        return None
    also_rises, before, after = min(faults)
    kind = "are out of order" if also_rises else "run from newest to oldest"
    return f"{kind}: {date_at(index, after)} (row {after}) follows {date_at(index, before)}"


def order_warnings(index: Any, user: str) -> list[str]:
    """A warning if `index`, a pandas Index or None, holds dates that do not run forwards.

    `user` is what relies on the order of the rows, as in "A volatility model".
    """
    if not (fault := disorder(index)):
        return []
    convert = "pandas.to_datetime and then " if index.inferred_type == "string" else ""
    return [
        f"The dates {fault}. {user} takes the rows in the order given, as if each were later "
        f"than the one before. Sort the data first, with {convert}.sort_index()."
    ]


def warn_if_unordered(index: Any, user: str) -> None:
    for warning in order_warnings(index, user):
        warn(warning)


def date_at(index: Any, position: int) -> str:
    """For messages: a row's label, without the time if that is midnight."""
    return str(label_at(index, position)).removesuffix(" 00:00:00")
