"""Checks on the arguments that several tests share."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeVar

from hetfast.data._arrays import from_arrays
from hetfast.data._design import Design

T = TypeVar("T")


def read(vectors: Mapping[str, Any], matrices: Mapping[str, Any] | None = None) -> Design:
    """The aligned design of these arguments, none of which may be left out."""
    matrices = matrices or {}
    for argument, value in {**vectors, **matrices}.items():
        if value is None:
            raise ValueError(f"{argument} is None. Pass the data.")
    return from_arrays(vectors, matrices)


def run(design: Design, test: Callable[[Design], T]) -> T:
    """Run `test`; if it meets a value that is not finite, raise the error naming the place."""
    return design.checked(test)[1]


def whole_number(argument: str, value: Any, minimum: int) -> int:
    """`value` as an int, if it is a whole number of at least `minimum`."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    if not is_whole or value < minimum:
        raise ValueError(f"{argument}={value!r} must be a whole number of at least {minimum}.")
    return int(value)
