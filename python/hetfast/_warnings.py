"""The warnings that hetfast raises."""

import sys
import warnings
from contextvars import ContextVar
from types import FrameType


class HetfastWarning(UserWarning):
    """Base class of every warning from hetfast."""


_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


class Withheld:
    """Collects this thread's warnings in a list. `catch_warnings` would hide every thread's."""

    def __enter__(self) -> list[str]:
        messages: list[str] = []
        self._token = _withheld.set(messages)
        return messages

    def __exit__(self, *_: object) -> None:
        _withheld.reset(self._token)


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep inside the package the cause was found."""
    if (messages := _withheld.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame is not None and _is_internal(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, HetfastWarning, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    # functools stands between a caller and a cached property.
    return frame.f_globals.get("__name__", "").partition(".")[0] in ("hetfast", "functools")
