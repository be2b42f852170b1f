"""What every plot needs: matplotlib, somewhere to draw, and labels that stay text."""

import inspect
import math
from collections.abc import Callable, Mapping
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from hetfast._options import choose, reject_keywords
from hetfast.tables._format import one_line

MOST_POINTS = 50_000
GUIDE = {"color": "0.45", "linewidth": 0.9, "linestyle": "--"}
_LONGEST_NAME = 40


def matplotlib(module: str) -> Any:
    """That module of matplotlib."""
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError('Plots need matplotlib: pip install "hetfast[plot]".') from error


def draw(
    kinds: Mapping[str, Callable[..., Any]],
    kind: Any,
    subject: object,
    ax: Any,
    options: Mapping[str, Any],
) -> Any:
    """The figure of one of `kinds`, whose options are its keyword-only arguments."""
    plot = kinds[choose("kind", kind, kinds)]
    valid = inspect.getfullargspec(plot).kwonlyargs
    unknown = {name: value for name, value in options.items() if name not in valid}
    reject_keywords(f"plot(kind={kind!r})", unknown, valid)
    matplotlib("axes")  # Its absence is reported before any long computation.
    return plot(subject, ax, **options)


def panels(ax: Any, count: int) -> list[Any]:
    """The caller's `count` axes, or as many in a new figure, one above another."""
    if ax is None:
        _, grid = matplotlib("pyplot").subplots(
            count, sharex=True, squeeze=False, layout="constrained"
        )
        return list(grid[:, 0])
    given = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(given) != count or not all(isinstance(each, matplotlib("axes").Axes) for each in given):
        wanted = (
            "one matplotlib Axes"
            if count == 1
            else f"{count} matplotlib Axes, or kind= must name a single panel"
        )
        raise TypeError(f"ax must be {wanted}; it is a {type(ax).__name__} of size {len(given)}.")
    return given


def finish(ax: Any, title: str, xlabel: str, ylabel: str) -> Any:
    """Label the axes and return their figure."""
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        # Looking for the emptiest corner is slow among many points.
        is_crowded = any(len(line.get_xdata()) > 5000 for line in ax.lines)
        ax.legend(loc="upper left" if is_crowded else "best", fontsize="small")
    return ax.figure.figure  # The whole figure, if the axes are in a subfigure.


def label_dates(ax: Any) -> None:
    """Write the dates of the x axis briefly enough not to overlap."""
    formatter = matplotlib("dates").ConciseDateFormatter(ax.xaxis.get_major_locator())
    ax.xaxis.set_major_formatter(formatter)


def literal(name: object) -> str:
    """A user's name as a label that matplotlib will not read as mathematics."""
    text = one_line(name)
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME - 13]}...{text[-10:]}"
    return text.replace("$", r"\$")


def positive(argument: str, given: Any) -> float:
    """An option that is a positive, finite number."""
    if isinstance(given, bool) or not isinstance(given, Real):
        raise TypeError(f"{argument} must be a number, not {type(given).__name__}.")
    if not 0 < float(given) < math.inf:
        raise ValueError(f"{argument}={given!r} must be positive and finite.")
    return float(given)
