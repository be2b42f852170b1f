"""Time zones and frequencies, by names that outlast the libraries which implement them."""

from __future__ import annotations

import datetime as dt
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from pandas.tseries.frequencies import to_offset

from hetfast.saved._fields import Fields


def write_zone(zone: Any) -> str | int | None:
    """An IANA name, or seconds east of UTC."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if name and not name.startswith("/"):
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None:
        raise ValueError(f"The time zone {zone!r} cannot be saved. Convert to one with a name.")
    return int(offset.total_seconds())


def read_zone(fields: Fields) -> dt.tzinfo | None:
    if not fields.has("zone"):
        return None
    if not isinstance(fields.raw("zone"), str):
        return dt.timezone(dt.timedelta(seconds=fields.integer("zone", -86399, 86399)))
    name = fields.text("zone")
    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise ValueError(f"its time zone, {name[:60]!r}, is unknown. Update tzdata.") from None


def write_frequency(step: Any) -> dict[str, Any] | None:
    if step is None:
        return None
    if type(step) is pd.offsets.CustomBusinessDay:
        week, days = step.weekmask, step.calendar
        week = week if isinstance(week, str) else "".join(str(int(day)) for day in days.weekmask)
        return {"count": step.n, "weekmask": week, "holidays": days.holidays.astype(str).tolist()}
    if type(step) is pd.DateOffset and all(type(v) is int for v in step.kwds.values()):
        return {"count": step.n, "units": list(step.kwds), "amounts": list(step.kwds.values())}
    if step.freqstr.startswith("<") or to_offset(step.freqstr) != step:
        raise ValueError(f"The frequency {step!r} cannot be saved. Set the index's freq to None.")
    return {"alias": step.freqstr}


def read_frequency(fields: Fields) -> Any:
    if not fields.has("frequency"):
        return None
    step = fields.section("frequency")
    if step.has("alias"):
        return to_offset(step.text("alias"))
    count = step.integer("count", -(2**31), 2**31)
    if step.has("units"):
        amounts = zip(step.texts("units"), step.items("amounts", of=int), strict=True)
        return pd.DateOffset(n=count, **dict(amounts))
    holidays: Any = step.texts("holidays")
    return pd.offsets.CustomBusinessDay(count, weekmask=step.text("weekmask"), holidays=holidays)
