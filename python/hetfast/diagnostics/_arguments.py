"""Checks on the arguments that several tests share."""

from collections.abc import Callable, Mapping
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
