"""Plots of the influence of each row."""

from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.report._plots._axes import finish, literal, panels

_MOST_LABELS = 1000
_SMALLEST_AREA = 64.0


def bubbles(
    leverage: FloatArray,
    residuals: FloatArray,
    measure: FloatArray,
    is_named: Any,
    labels: Any,
    size: float,
    ax: Any,
    style: dict[str, Any],
) -> Any:
    """The area of each point rises with `measure`, up to `size` squared."""
    (ax,) = panels(ax, 1)
    share, is_known = np.zeros(len(measure)), np.isfinite(measure)
    if is_known.any() and (span := np.ptp(measure[is_known])) > 0:
        share[is_known] = (measure[is_known] - measure[is_known].min()) / span
    areas = _SMALLEST_AREA + share * (size**2 - _SMALLEST_AREA)
    ax.scatter(leverage, residuals, **{"s": areas, **style})
    _name(ax, leverage, residuals, is_named, share, labels, 0)
    ax.margins(0.2)  # room for the largest points and their labels
    return finish(ax, "Influence Plot", "Leverage", "Studentized Residuals")


def by_position(
    values: FloatArray,
    is_named: Any,
    labels: Any,
    title: str,
    ylabel: str,
    ax: Any,
    style: dict[str, Any],
) -> Any:
    (ax,) = panels(ax, 1)
    positions = np.arange(len(values))
    ax.scatter(positions, values, **style)
    ax.margins(y=0.08)
    _name(ax, positions, values, is_named, np.abs(values), labels, 8)
    return finish(ax, title, "Observation", ylabel)


def _name(ax: Any, x: Any, y: Any, is_named: Any, weight: Any, labels: Any, lift: int) -> None:
    rows = np.flatnonzero(is_named & np.isfinite(y))
    for row in np.sort(rows[np.argsort(-weight[rows], kind="stable")[:_MOST_LABELS]]):
        ax.annotate(
            literal(row if labels is None else labels[row]),
            (x[row], y[row]),
            xytext=(0, lift),
            ha="center",
            va="center",
            textcoords="offset points",
        )
