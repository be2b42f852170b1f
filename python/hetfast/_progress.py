"""A progress bar that stays out of logs and of short work."""

import sys
from time import monotonic
from typing import Any, Self

import numpy as np

_LONG_WORK_SECONDS = 1.0


class Progress:
    """A context in which `advance` counts up to `total`.

    With `progress=None` the bar appears once the work has proved long, and only if someone is
    watching. True and False force it on and off.
    """

    def __init__(self, progress: object, total: int, unit: str, label: str | None = None) -> None:
        self.may_show = _is_watched() if read_progress(progress) is None else bool(progress)
        self._label = label
        self._due = monotonic() + (_LONG_WORK_SECONDS if progress is None else 0.0)
        self._total = total
        self._unit = unit
        self._done = 0
        self._bar: Any = None

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif self.may_show and self._done < self._total and monotonic() >= self._due:
            # tqdm.auto would warn in a notebook that lacks ipywidgets; the text bar works in all.
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label, total=self._total, initial=self._done, unit=f" {self._unit}"
            )


def read_progress(progress: object) -> bool | None:
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise ValueError(f"progress={progress!r} must be None, True or False.")
    return None if progress is None else bool(progress)


def _is_watched() -> bool:
    """Whether standard error leads to a terminal or a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False
