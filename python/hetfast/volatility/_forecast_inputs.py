"""The regressors' values on the dates of a forecast or a simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._date_order import as_dates, date_at, disorder, warn_if_unordered
from hetfast.data._frames import is_pandas
from hetfast.volatility._arguments import floats

_BY_POSITION = "or pass .to_numpy() to match by position"


def _is_needed(argument: str, given: Any, names: tuple[str, ...], what: str) -> bool:
    """Whether the model has the regressors `names`, which must be given just in that case."""
    if names and given is None:
        raise TypeError(
            f"The model has {argument} ({_listed(names)}), so {argument} must give {what}."
        )
    if given is not None and not names:
        raise TypeError(
            f"{argument} was given, but the model has no such regressors. Leave it out."
        )
    return bool(names)


def rows_of_dates(
    argument: str, given: Any, names: tuple[str, ...], dates: int
) -> FloatArray | None:
    """Dates x regressors. A frame with the model's labels may have them in any order."""
    if not _is_needed(argument, given, names, f"their values at {dates} dates"):
        return None
    if is_pandas(given):
        warn_if_unordered(given.index, "A simulation")
    labels = [str(label) for label in getattr(given, "columns", ())]
    values = floats(argument, given)
    if values.ndim == 1:
        values = values[:, None]
    if values.shape != (dates, len(names)):
        raise ValueError(
            f"{argument} has the shape {values.shape}. It needs {dates} rows, one for each date "
            f"(nobs + burn in a simulation), and a column for each of {_listed(names)}."
        )
    if labels != list(names) and sorted(labels) == sorted(names):
        return values[:, [labels.index(name) for name in names]]
    return values


def future_values(
    argument: str, given: Any, names: tuple[str, ...], dates: int, labels: Any, horizon: int
) -> FloatArray | None:
    """Regressors x origins x horizon, from any of arch's forms.

    The origins are the last of y's `dates`, and have these `labels`.
    """
    if not _is_needed(argument, given, names, "their values over the horizon"):
        return None
    if isinstance(given, Mapping):
        values = _stacked(argument, _by_name(argument, given, names), dates, labels)
    elif (
        isinstance(given, list | tuple) and len(given) == len(names) and any(map(is_pandas, given))
    ):
        entries = {f"{argument}[{j}]": entry for j, entry in enumerate(given)}
        values = _stacked(argument, entries, dates, labels)
    else:
        values = floats(argument, _match_dates(argument, given, labels), allow_nan=True)
        if values.ndim in (1, 2) and len(names) == 1:
            values = np.atleast_2d(values)[None]
    origins = len(labels)
    if values.shape not in ((len(names), rows, horizon) for rows in (origins, dates)):
        raise ValueError(
            f"{argument} has the shape {values.shape}. It needs a table for each of "
            f"{_listed(names)}, in a dict or a 3-d array if there are several, with a column for "
            f"each step ({horizon}) and a row for each origin ({origins}) or each date ({dates})."
        )
    return values[:, -origins:]


def _by_name(argument: str, given: Mapping[Any, Any], names: tuple[str, ...]) -> dict[str, Any]:
    by_name = {str(key): value for key, value in given.items()}
    if sorted(map(str, given)) != sorted(names):
        error = KeyError if len(given) == len(names) else ValueError  # as in arch
        raise error(f"The keys of {argument} must be {_listed(names)}, and are {list(given)}.")
    return {f"{argument}[{name!r}]": by_name[name] for name in names}


def _stacked(argument: str, entries: Mapping[str, Any], dates: int, labels: Any) -> FloatArray:
    tables = [
        np.atleast_2d(floats(what, _match_dates(what, entry, labels), allow_nan=True))
        for what, entry in entries.items()
    ]
    shapes = [table.shape for table in tables]
    tables = [table[-len(labels) :] if len(table) == dates else table for table in tables]
    if len({table.shape for table in tables}) > 1:
        raise ValueError(f"The entries of {argument} must have one shape, and have {shapes}.")
    return np.stack(tables)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))


def _match_dates(what: str, table: Any, origins: Any) -> Any:
    """`table` with its rows in the order of `origins`, an Index, and its steps in time order.

    A frame's rows are origins and its columns steps. A Series holds the steps from one origin.
    """
    if not is_pandas(table) or table.size == 0:
        return table
    if table.shape in ((1,), (1, 1)) and _is_later(table.index, origins):
        return table.iloc[_steps(what, table.index, origins)]
    if table.ndim == 1 and len(table) > 1:
        return table.iloc[_steps(what, table.index, origins)]
    if table.ndim == 2 and as_dates(table.columns) is not None:
        table = table.iloc[:, _steps(what, table.columns, origins)]
    return table.iloc[_rows(what, table.index, origins)]


def _rows(what: str, labels: Any, origins: Any) -> Any:
    """Where each origin's row is."""
    if labels.dtype == origins.dtype and labels[-len(origins) :].equals(origins):
        return slice(None)
    dates, wanted = _comparable(labels, origins)
    if dates is None:
        # Labels that are no dates may be just a frame's default ones, unless they are shuffled.
        if not labels.is_monotonic_increasing and labels.is_unique and origins.is_unique:
            order = labels.to_flat_index().get_indexer(origins.to_flat_index())
            if (order >= 0).all():
                return order
        _require_order(what, labels)
        return slice(None)
    if dates[-len(wanted) :].equals(wanted):
        return slice(None)
    if not (dates.is_unique and wanted.is_unique):
        problem = "repeated dates make the match ambiguous"
    elif ((order := dates.get_indexer(wanted)) < 0).any():
        problem = f"it has none for {date_at(origins, int(order.argmin()))}"
    elif (is_late := dates > wanted.max()).any():
        # Such a table is probably dated by the values' own dates, a row away from their origins.
        problem = f"it has one for {date_at(labels, int(is_late.argmax()))}, after the end of y"
    else:
        return order
    raise ValueError(
        f"{what} needs a row for each origin, but {problem}. Label each row with the date from "
        f"which its forecast is made, as x.shift(-1) does for one step, {_BY_POSITION}."
    )


def _steps(what: str, labels: Any, origins: Any) -> Any:
    """Where each step's value is, if the labels are the dates to be forecast."""
    dates, start = _comparable(labels, origins)
    if dates is None:
        _require_order(what, labels)
        return slice(None)
    order = np.argsort(dates.asi8)
    if len(origins) > 1:
        problem = f"there are {len(origins)} origins, and each needs a row of its own"
    elif not dates.is_unique:
        problem = "some are repeated"
    elif not (is_later := dates > start[0]).all():
        early = date_at(labels, int(is_later.argmin()))
        problem = f"{early} is not after the origin, {date_at(origins, 0)}"
    elif (absent := _skipped(dates, start)) is not None:
        problem = f"it has no value for {absent}"
    else:
        return order
    raise ValueError(
        f"The dates of {what} must be those to be forecast, but {problem}. Correct them, "
        f"{_BY_POSITION}."
    )


def _skipped(dates: Any, origin: Any) -> str | None:
    """The first date after the origin that `dates` lack. Without a frequency none is known."""
    import pandas as pd

    if origin.freq is None:
        return None
    following = pd.period_range if isinstance(origin, pd.PeriodIndex) else pd.date_range
    expected = following(origin[0], periods=len(dates) + 1, freq=origin.freq)[1:]
    is_absent = dates.get_indexer(expected) < 0
    return date_at(expected, int(is_absent.argmax())) if is_absent.any() else None


def _is_later(labels: Any, origins: Any) -> bool:
    dates, start = _comparable(labels, origins)
    return dates is not None and bool(dates[0] > start[-1])


def _require_order(what: str, labels: Any) -> None:
    if fault := disorder(labels):
        raise ValueError(
            f"y has no dates to match {what} by, and those of {what} {fault}. Sort it, "
            f"{_BY_POSITION}."
        )


def _comparable(labels: Any, origins: Any) -> tuple[Any, Any]:
    """Both as dates of the origins' kind; or None twice, unless both are dates."""
    import pandas as pd

    dates, wanted = as_dates(labels), as_dates(origins)
    if dates is None or wanted is None:
        return None, None
    if isinstance(wanted, pd.PeriodIndex):
        if isinstance(dates, pd.PeriodIndex):
            return dates.asfreq(wanted.freqstr), wanted
        return dates.tz_localize(None).to_period(wanted.freq), wanted
    if isinstance(dates, pd.PeriodIndex):
        return dates, wanted.tz_localize(None).to_period(dates.freq)
    if dates.tz is None and wanted.tz is None:
        return dates, wanted
    if dates.tz is None or wanted.tz is None:  # by the local clock
        return dates.tz_localize(None), wanted.tz_localize(None)
    return dates.tz_convert(wanted.tz), wanted
