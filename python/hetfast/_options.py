"""Checks on option names and values, with errors that name the nearest valid one."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

# A test against an abstract class is slow, so the usual types come first.
WHOLE, REAL = (int, Integral), (float, int, Real)


def suggestion(given: object, valid: Collection[str]) -> str:
    """What was probably meant, and all the valid options."""
    from hetfast._habits import advice_for, advice_for_model

    if not valid:
        return "It takes none."
    advice = advice_for(given, valid)
    likeness = 0.85 if advice else 0.6
    guess = advice_for_model(given, valid) or _respelled(str(given).lower(), valid, likeness)
    return " ".join(filter(None, [guess, advice, f"Valid options: {', '.join(map(repr, valid))}."]))


def _respelled(given: str, valid: Collection[str], likeness: float) -> str:
    import difflib

    opposites = {prefix + given for prefix in ("non", "un", "no")}
    by_lower_case = {option.lower(): option for option in valid if option not in opposites}
    nearest = difflib.get_close_matches(given, by_lower_case, n=1, cutoff=likeness)
    return f"Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def choose(argument: str, given: object, valid: Collection[str]) -> str:
    """Return `given` if it is one of `valid`; otherwise raise ValueError."""
    if isinstance(given, str) and given in valid:
        return given
    raise ValueError(f"{argument}={given!r} is not recognised. {suggestion(given, valid)}")


def read_flag(argument: str, given: object, default: bool | None = None) -> bool:
    """An option that is True or False, or 1 or 0. None stands for `default`, if there is one."""
    if isinstance(given, bool):
        return given
    if given is None and default is not None:
        return default
    is_array = bool(getattr(given, "shape", ()))
    # pandas' NA is neither equal nor unequal to anything, and has no conversion to float.
    if is_array or not hasattr(given, "__float__") or given not in (True, False):
        shown = f"<{type(given).__name__}>" if is_array else repr(given)
        valid = "True or False" if default is None else "True, False or None"
        raise ValueError(f"{argument}={shown} must be {valid}.")
    return bool(given)


def is_finite_number(value: Any) -> bool:
    """Whether it is a real number, not a bool, that a float can hold."""
    try:
        return isinstance(value, REAL) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def whole_number(argument: str, value: Any, minimum: int) -> int:
    """`value` as an int, if it is a whole number of at least `minimum`."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if not is_finite_number(value) or value != int(value) or value < minimum:
        raise ValueError(f"{argument}={value!r} must be a whole number of at least {minimum}.")
    return int(value)


def reject_keywords(where: str, unknown: Mapping[str, object], valid: Collection[str]) -> None:
    """Raise TypeError if `unknown` holds any keyword."""
    for keyword in unknown:
        raise TypeError(f"{where} got an unknown keyword {keyword!r}. {suggestion(keyword, valid)}")
