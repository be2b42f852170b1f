"""The regressors' values on the dates of a forecast or a simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._date_order import warn_if_unordered
from hetfast.data._frames import is_pandas
from hetfast.volatility._arguments import floats
from hetfast.volatility._future_dates import match_dates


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
        values = floats(argument, match_dates(argument, given, labels), allow_nan=True)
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
        np.atleast_2d(floats(what, match_dates(what, entry, labels), allow_nan=True))
        for what, entry in entries.items()
    ]
    shapes = [table.shape for table in tables]
    tables = [table[-len(labels) :] if len(table) == dates else table for table in tables]
    if len({table.shape for table in tables}) > 1:
        raise ValueError(f"The entries of {argument} must have one shape, and have {shapes}.")
    return np.stack(tables)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))
