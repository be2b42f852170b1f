"""Checks on the arguments of forecasts and simulations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._numeric import numeric_array
from hetfast.volatility._parameters import read_parameters, require_defined
from hetfast.volatility._spec import Specification


def read_params(spec: Specification, given: Any) -> FloatArray:
    """The caller's parameters, if the model exists there."""
    params = read_parameters(spec, given)
    require_defined(spec, params)
    return params


def floats(argument: str, given: Any, allow_nan: bool = False) -> FloatArray:
    """`given` as an array of finite doubles, which may be the caller's own."""
    array = np.asarray(numeric_array(given, argument), dtype=np.float64)
    is_bad = np.atleast_1d(np.isinf(array) if allow_nan else ~np.isfinite(array))
    if is_bad.any():
        place = np.argwhere(is_bad)[0].tolist()
        raise ValueError(
            f"{argument} must be finite, and is {array.flat[is_bad.argmax()]} at {place}."
        )
    return array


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
    argument: str, given: Any, names: tuple[str, ...], dates: int, first: int, horizon: int
) -> FloatArray | None:
    """Regressors x origins x horizon, for the origins first..dates-1, from any of arch's forms."""
    if not _is_needed(argument, given, names, "their values over the horizon"):
        return None
    if isinstance(given, Mapping):
        values = _stacked(argument, given, names)
    else:
        values = floats(argument, given, allow_nan=True)
        if values.ndim in (1, 2) and len(names) == 1:
            values = np.atleast_2d(values)[None]
    origins = dates - first
    if values.shape not in ((len(names), rows, horizon) for rows in (origins, dates)):
        raise ValueError(
            f"{argument} has the shape {values.shape}. It needs a table for each of "
            f"{_listed(names)}, in a dict or a 3-d array if there are several, with a column for "
            f"each step ({horizon}) and a row for each origin ({origins}) or each date ({dates})."
        )
    return values[:, -origins:]


def _stacked(argument: str, given: Mapping[Any, Any], names: tuple[str, ...]) -> FloatArray:
    by_name = {str(key): value for key, value in given.items()}
    if sorted(map(str, given)) != sorted(names):
        error = KeyError if len(given) == len(names) else ValueError  # as in arch
        raise error(f"The keys of {argument} must be {_listed(names)}, and are {list(given)}.")
    tables = [
        np.atleast_2d(floats(f"{argument}[{name!r}]", by_name[name], allow_nan=True))
        for name in names
    ]
    shapes = [table.shape for table in tables]
    if len(set(shapes)) > 1:
        raise ValueError(f"The entries of {argument} must have one shape, and have {shapes}.")
    return np.stack(tables)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))
