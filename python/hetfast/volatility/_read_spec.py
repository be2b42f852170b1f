"""From arch_model's arguments to a specification."""

from collections.abc import Collection
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from hetfast._limits import MAX_VOLATILITY_LAG
from hetfast._options import choose, whole_number
from hetfast._warnings import warn
from hetfast.data._numeric import as_array, numeric_array
from hetfast.volatility._spec import Specification

MEANS = ("zero", "constant", "ls", "ar", "arx", "har", "harx")
MEANS_WITH_X = ("ls", "arx", "harx")
_MAX_APARCH_GAMMAS = 6  # the core's forward-mode derivatives have a fixed width
_VOLS = ("garch", "arch", "egarch", "aparch", "harch", "constant")
_VOLS_OF_ARCH_ALONE = ("figarch", "fiaparch", "ngarch")
_DISTS = {
    "normal": "normal",
    "gaussian": "normal",
    "t": "t",
    "studentst": "t",
    "skewt": "skewt",
    "skewstudent": "skewt",
    "ged": "ged",
    "generalized error": "ged",
}
# The values that say nothing: the default, and "none of these".
_SILENT = {"p": (0, 1), "o": (0,), "q": (0, 1), "power": (2,)}
_UNUSED = {
    "arch": ("o", "q", "power"),
    "harch": ("o", "q", "power"),
    "constant": ("p", "o", "q", "power"),
    "egarch": ("power",),
    "aparch": ("power",),
}


def choose_any_case(argument: str, given: object, valid: Collection[str]) -> str:
    """As `choose`, but deaf to case, as arch is."""
    if isinstance(given, str) and given.lower() in valid:
        return given.lower()
    return choose(argument, given, valid)


def read_specification(*arguments: Any) -> Specification:
    """The specification for the arguments of `_specify`; warns of those that have no effect."""
    try:
        hash(arguments)
    except TypeError:
        spec, ignored = _specify(*arguments)
    else:
        spec, ignored = _remembered(*arguments)
    for message in ignored:
        warn(message)
    return spec


def _specify(
    mean: str,
    lags: Any,
    vol: Any,
    p: Any,
    o: Any,
    q: Any,
    power: Any,
    dist: Any,
    in_mean: Any,
    lag_weights: Any,
    y_name: str,
    x_names: tuple[str, ...],
    x_var_names: tuple[str, ...],
) -> tuple[Specification, list[str]]:
    ignored = []
    mean_lags = _read_mean_lags(lags, mean) if "ar" in mean else ()
    if "ar" not in mean and lags is not None and not _is_among(lags, (0,)):
        wanted = "arx" if x_names else "ar"
        ignored.append(f'lags has no effect under mean="{mean}". Pass mean="{wanted}" to use it.')

    if isinstance(vol, str) and vol.lower() in _VOLS_OF_ARCH_ALONE:
        raise NotImplementedError(
            f"arch's vol={vol!r} is not implemented. Use one of {', '.join(map(repr, _VOLS))}."
        )
    vol = choose_any_case("vol", vol, _VOLS)
    orders = {"p": p, "o": o, "q": q, "power": power}
    for name in _UNUSED.get(vol, ()):
        if not _is_among(orders[name], _SILENT[name]):
            ignored.append(
                f'{name}={orders[name]!r} has no effect under vol="{vol}". Leave it out, or pass '
                'vol="garch".'
            )
        orders[name] = 2.0 if name == "power" else 0

    weights: tuple[tuple[float, ...], ...] = ()
    if vol == "harch":
        weights = tuple((1 / span,) * span for span in _read_lag_list("p", p, minimum=1))
        orders["p"] = len(weights)
    p, o, q = (read_order(name, orders[name]) for name in "poq")
    power = _read_power(orders["power"])
    if lag_weights is not None:
        weights = (_read_lag_weights(lag_weights, vol, o, power),)
        if p not in (1, len(weights[0])):
            ignored.append(f"p={p} has no effect: lag_weights sets the lags. Leave p out.")
        p = 1
    _check_orders(vol, p, o, bool(x_var_names))

    in_mean = _read_in_mean(in_mean)
    if in_mean and vol == "constant" and mean != "zero" and not x_var_names:
        raise ValueError(
            'in_mean cannot be told from the constant under vol="constant". Pass vol="garch".'
        )
    dist = _DISTS[choose_any_case("dist", dist, _DISTS)]
    spec = Specification(
        mean, mean_lags, y_name, x_names, in_mean, vol, p, o, q, power, weights, x_var_names, dist
    )
    return spec, ignored


_remembered = lru_cache(maxsize=256, typed=True)(_specify)


def _is_among(value: object, numbers: tuple[int, ...]) -> bool:
    return isinstance(value, Real) and value in numbers


def read_order(argument: str, value: Any, minimum: int = 0) -> int:
    order = whole_number(argument, value, minimum)
    if order > MAX_VOLATILITY_LAG:
        raise ValueError(
            f"{argument} reaches back {order:,} dates, and the limit is {MAX_VOLATILITY_LAG:,}. "
            "Use fewer lags, or data of a lower frequency."
        )
    return order


def _read_power(power: Any) -> float:
    if isinstance(power, bool) or not isinstance(power, Real) or not 0 < float(power) < np.inf:
        raise ValueError(f"power={power!r} must be positive: 2 for GARCH and GJR, 1 for TARCH.")
    return float(power)


def _read_lag_list(argument: str, lags: Any, minimum: int = 0) -> list[int]:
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


def _read_mean_lags(lags: Any, mean: str) -> tuple[tuple[int, int], ...]:
    if lags is None:
        return ()
    if "har" not in mean:
        return tuple((lag, lag) for lag in sorted(_read_lag_list("lags", lags)))
    given = as_array(lags, "lags")
    if given.ndim == 2:
        return _read_spans(given.tolist())
    listed = _read_lag_list("lags", list(dict.fromkeys(given.tolist())) if given.ndim else lags)
    return tuple((1, lag) for lag in sorted(listed))


def _read_spans(rows: list[list[Any]]) -> tuple[tuple[int, int], ...]:
    checked = [[read_order("lags", lag, 1) for lag in row] for row in rows]
    spans = sorted(zip(*checked, strict=True)) if len(rows) == 2 else []
    if not spans or any(first > last for first, last in spans):
        raise ValueError(
            "Two-dimensional lags need a row of first lags above a row of last lags, such as "
            "[[1, 2, 6], [1, 5, 22]]."
        )
    every = np.arange(1, max(checked[1]) + 1)
    covered = [(first <= every) & (every <= last) for first, last in spans]
    if np.linalg.matrix_rank(np.array(covered, dtype=float)) < len(spans):
        raise ValueError("lags has a span that the others add up to. Leave out the redundant one.")
    return tuple((first, last) for first, last in spans)


def _read_lag_weights(given: Any, vol: str, o: int, power: float) -> tuple[float, ...]:
    if vol not in ("arch", "garch") or o or power != 2:
        raise ValueError('lag_weights needs vol="arch", or vol="garch" with o=0 and power=2.')
    weights = numeric_array(given, "lag_weights").astype(float)
    if weights.ndim != 1 or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ValueError(
            "lag_weights must list a weight for lags 1, 2, ...: finite, none negative and not all "
            "zero."
        )
    read_order("lag_weights", len(weights))
    return tuple(weights.tolist())


def _check_orders(vol: str, p: int, o: int, has_x_var: bool) -> None:
    if vol == "aparch" and (p == 0 or o > min(p, _MAX_APARCH_GAMMAS)):
        raise ValueError(
            f'vol="aparch" needs p >= 1, o <= p and o <= {_MAX_APARCH_GAMMAS}, not p={p} and o={o}.'
        )
    if vol != "constant" and p == o == 0 and not has_x_var:
        raise ValueError(
            'With p=0 and o=0 the variance is fixed. Raise p, pass x_var, or use vol="constant".'
        )


def _read_in_mean(in_mean: Any) -> str:
    if in_mean is None:
        return ""
    return choose_any_case("in_mean", in_mean, ("var", "vol", "log"))
