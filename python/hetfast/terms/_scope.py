"""What a name in a formula means when it is not a column: ours, Python's or the caller's."""

import builtins
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from hetfast._options import suggestion
from hetfast.terms._transforms import BUILT_IN

_OTHER_ENGINES = ("patsy", "formulaic")


class UnknownNameError(ValueError):
    pass


def unknown_name(name: str, where: str, columns: Sequence[Any]) -> UnknownNameError:
    nearest = suggestion(name, [str(column) for column in columns])
    return UnknownNameError(
        f"{name!r} in the formula is not a column of {where}. "
        + (nearest if 0 < len(columns) <= 30 else nearest.partition("Valid")[0])
    )


def is_stateful(function: Any) -> bool:
    return hasattr(function, "__is_stateful_transform__")


def built_in(name: str) -> Any:
    return BUILT_IN.get(name, getattr(builtins, name, None))


def is_callers(name: str, value: Any) -> bool:
    """False for the caller's np, or their import of patsy's C, center, ...: ours serve."""
    if name in BUILT_IN and value is BUILT_IN[name]:
        return False
    is_module = isinstance(value, ModuleType)
    home = str(value.__name__ if is_module else getattr(value, "__module__", ""))
    foreign = home.partition(".")[0] in _OTHER_ENGINES
    if foreign and name in BUILT_IN:
        return False
    # Called as plain functions, these would forget their state before a prediction.
    if (foreign and is_module) or hasattr(value, "__patsy_stateful_transform__"):
        raise NotImplementedError(
            f"{name!r} belongs to another formula engine, whose transforms are not available. "
            f"These need no import: {', '.join(BUILT_IN)}."
        )
    return True
