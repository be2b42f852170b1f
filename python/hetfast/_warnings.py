"""The warnings that hetfast raises."""

import sys
import warnings
from types import FrameType


class HetfastWarning(UserWarning):
    """Base class of every warning from hetfast."""


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep inside the package the cause was found."""
    level = 1
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame is not None and _is_internal(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, HetfastWarning, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    # functools stands between a caller and a cached property.
    return frame.f_globals.get("__name__", "").partition(".")[0] in ("hetfast", "functools")
