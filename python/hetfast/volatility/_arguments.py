"""Checks on the plain arguments of a volatility model: names, lags, arrays and parameters."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hetfast._limits import MAX_VOLATILITY_LAG
from hetfast._options import choose, whole_number
from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.data._numeric import as_array, numeric_array


def choose_any_case(argument: str, given: object, valid: Collection[str]) -> str:
    """As `choose`, but deaf to case, as arch is."""
    if isinstance(given, str) and given.lower() in valid:
        return given.lower()
    return choose(argument, given, valid)


def read_order(argument: str, value: Any, minimum: int = 0) -> int:
    order = whole_number(argument, value, minimum)
    if order > MAX_VOLATILITY_LAG:
        raise ValueError(
            f"{argument} reaches back {order:,} dates, and the limit is {MAX_VOLATILITY_LAG:,}. "
            "Use fewer lags, or data of a lower frequency."
        )
    return order


def read_lag_list(argument: str, lags: Any, minimum: int = 0) -> list[int]:
    """The lags listed, or all those up to a number."""
    given = as_array(lags, argument)
    if given.ndim == 0:
        return list(range(1, read_order(argument, lags, minimum) + 1))
    if given.ndim != 1 or given.size == 0:
        raise ValueError(f"{argument} must be a number or a list of lags, such as [1, 5, 22].")
    listed = [read_order(argument, lag, 1) for lag in given.tolist()]
    if len(set(listed)) < len(listed):
        raise ValueError(f"{argument}={listed} repeats a lag. List each once.")
    return listed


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


def read_named(names: list[str], given: Any, argument: str) -> FloatArray:
    """A copy in the order of `names`. A mapping, or a Series labelled by text, goes by name."""
    labelled = is_pandas(given) and given.ndim == 1 and given.index.dtype.kind not in "iu"
    if isinstance(given, Mapping) or (labelled and list(given.index) != names):
        labels = list(given.keys())
        if len(set(names)) < len(names) or sorted(map(str, labels)) != sorted(names):
            raise ValueError(
                f"{argument} is labelled {labels}, but the parameters are {names}. Use "
                "those names once each, or pass an array in that order."
            )
        by_name = {str(label): value for label, value in given.items()}
        given = [by_name[name] for name in names]
    values = np.atleast_1d(numeric_array(given, argument).astype(np.float64).squeeze())
    if values.shape != (len(names),):
        raise ValueError(
            f"{argument} has shape {values.shape}, but there are {len(names)} parameters: "
            f"{', '.join(names)}."
        )
    if not (finite := np.isfinite(values)).all():
        place = finite.argmin()
        raise ValueError(f"{argument} must be finite, but its {names[place]} is {values[place]}.")
    return values


def require_within(
    domains: Mapping[str, tuple[float, float]], names: list[str], values: FloatArray
) -> None:
    """Raise ValueError if a parameter is outside its open interval."""
    for name, (lower, upper) in domains.items():
        if not lower < (value := values[names.index(name)]) < upper:
            rule = f"exceed {lower}" if upper == np.inf else f"lie between {lower} and {upper}"
            raise ValueError(f"The parameter {name}={value:g} must {rule}.")


def vector(argument: str, given: Any, finite: bool = True) -> FloatArray:
    """`given` as a contiguous vector of at least one double, which may be the caller's own."""
    array = floats(argument, given) if finite else numeric_array(given, argument)
    if array.size == 0 or array.size != max(array.shape, default=1):
        raise ValueError(f"{argument} has the shape {array.shape}. Pass one series, not empty.")
    return np.ascontiguousarray(array.ravel(), dtype=np.float64)


def require_own(argument: str, given: Any, base: type, classes: Collection[type]) -> None:
    """Raise TypeError unless `given` is of one of `classes` exactly."""
    if (kind := type(given)) in classes:
        return
    if isinstance(given, base):
        problem = f"your own subclass, {kind.__name__}, whose Python the compiled fit cannot run"
    elif isinstance(given, type):
        problem = f"the class {given.__name__}, and must be an instance"
    else:
        problem = f"of the type {kind.__module__}.{kind.__name__}".replace("builtins.", "")
    names = ", ".join(sorted(kind.__name__ for kind in classes))
    raise TypeError(f"{argument} is {problem}. Use one of these from hetfast.univariate: {names}.")
