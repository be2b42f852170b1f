"""statsmodels' methods that hetfast lacks."""

from collections.abc import Callable
from typing import NoReturn


def lacking(name: str, remedy: str = "") -> Callable[..., NoReturn]:
    """A method that raises NotImplementedError, naming itself."""

    def method(*args: object, **kwargs: object) -> NoReturn:
        """Not implemented."""
        raise NotImplementedError(f"statsmodels' {name}() is not implemented. {remedy}".strip())

    return method
