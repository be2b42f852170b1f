"""arch's methods that hetfast lacks."""

from collections.abc import Callable
from typing import NoReturn


def lacking(name: str, remedy: str) -> Callable[..., NoReturn]:
    """A method that raises NotImplementedError, saying what to use."""

    def method(*args: object, **kwargs: object) -> NoReturn:
        """Not implemented."""
        raise NotImplementedError(f"arch's {name} is not implemented. {remedy}")

    return method
