"""Series drawn against their dates."""

from typing import Any

import numpy as np
import pandas as pd

from hetfast._typing import FloatArray
from hetfast.report._plots._axes import MOST_POINTS, label_dates

_SPANS = 2000


def dates_of(index: Any) -> Any:
    """An Index of times or numbers for these labels; positions if they are neither."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index if index.tz is None else index.tz_localize(None)
    if index.inferred_type in ("date", "datetime"):
        return pd.to_datetime(index, utc=True).tz_localize(None)
    return index if index.dtype.kind in "iuf" else pd.RangeIndex(len(index))


def dates_from(dates: Any, origin: int, horizon: int) -> Any:
    """The origin and the `horizon` dates after it, continued at the recent mean spacing."""
    known = np.asarray(dates[origin : origin + horizon + 1])
    recent = np.asarray(dates[-251:])
    spacing = (recent[-1] - recent[0]) / max(len(recent) - 1, 1)
    return np.concatenate([known, known[-1] + spacing * np.arange(1, horizon + 2 - len(known))])


def draw_series(ax: Any, dates: Any, values: FloatArray, **style: Any) -> None:
    """A line or, for many dates, the range of each short span, which loses no spike."""
    if len(values) <= MOST_POINTS:
        ax.plot(np.asarray(dates), values, linewidth=0.8, **style)
    else:
        starts = np.linspace(0, len(values), _SPANS, endpoint=False).astype(int)
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        ax.fill_between(np.asarray(dates[starts]), low, high, color="C0", linewidth=0.6, **style)
    ax.margins(x=0)
    if isinstance(dates, pd.DatetimeIndex):
        label_dates(ax)
    else:
        ax.locator_params(axis="x", nbins=5)  # Large positions make wide labels.
