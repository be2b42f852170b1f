"""Recognising row labels that are dates, and noticing when they do not run forwards."""

import re
from typing import Any

from hetfast._warnings import warn
from hetfast.data._align import label_at

# As read_csv leaves them without parse_dates. Other ways of writing a date are ambiguous.
_ISO_DATE = r"\d{4}-\d\d(-\d\d|$)"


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
    import datetime

    import numpy as np
    import pandas as pd

    first = next((label for label in index[:100] if pd.isna(label) is False), None)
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


def disorder(index: Any) -> str | None:
    """How the dates fail to run forwards, if they do. Repeated and missing ones are in order."""
    dates = as_dates(index)
    if dates is None or dates.is_monotonic_increasing:  # pandas remembers this
        return None
    rows = dates.notna().nonzero()[0]
    ticks = dates.asi8[rows]
    falls = ticks[1:] < ticks[:-1]
    if not falls.any():
        return None
    before, after = rows[falls.argmax() :][:2].tolist()
    kind = "are out of order" if (ticks[1:] > ticks[:-1]).any() else "run from newest to oldest"
    return f"{kind}: {date_at(index, after)} (row {after}) follows {date_at(index, before)}"


def order_warnings(index: Any, user: str) -> list[str]:
    """A warning if `index`, a pandas Index or None, holds dates that do not run forwards.

    `user` is what relies on the order of the rows, as in "A volatility model".
    """
    if not (fault := disorder(index)):
        return []
    return [
        f"The dates {fault}. {user} takes the rows in the order given, as if each were later "
        "than the one before. Sort the data first, with .sort_index()."
    ]


def warn_if_unordered(index: Any, user: str) -> None:
    for warning in order_warnings(index, user):
        warn(warning)


def date_at(index: Any, position: int) -> str:
    """For messages: a row's label, without the time if that is midnight."""
    return str(label_at(index, position)).removesuffix(" 00:00:00")
