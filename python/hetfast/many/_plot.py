"""Coefficients across many fits, with their intervals."""

from typing import Any

import numpy as np
import pandas as pd

from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.report._plots._axes import GUIDE, label_dates, literal, matplotlib, panels

_MOST_PANELS = 12
_MOST_BARS = 60
_MOST_STEPS = 4000


def plot_coefficients(
    regressors: list[str],
    labels: Any,
    tables: tuple[FloatArray, FloatArray, FloatArray],
    terms: Any,
    alpha: float,
    ax: Any,
) -> Any:
    """Fits in the order of dates or numbers get a band. Others get a bar each or, if they are
    many, are ranked by their estimates. `tables` are the estimates and their two limits."""
    places = _places(terms, regressors)
    axes, along = panels(ax, len(places)), _positions(labels)
    has_bars = len(labels) <= _MOST_BARS and (along is None or along.dtype.kind != "M")
    for panel, place in zip(axes, places, strict=True):
        curves = [table[:, place] for table in tables]
        if has_bars:
            _bars(panel, labels, *curves)
        elif along is None:
            order = np.argsort(curves[0], kind="stable")
            _band(panel, np.arange(1, len(order) + 1), *(curve[order] for curve in curves))
        else:
            _band(panel, along, *curves)
        panel.axhline(0.0, **GUIDE)
        panel.set_ylabel(literal(regressors[place]))
    names = ", ".join(str(name) for name in labels.names if name is not None)
    is_ranked = along is None and not has_bars
    axes[-1].set_xlabel("Fits, ranked by each estimate" if is_ranked else literal(names))
    axes[0].set_title(f"Coefficients with {100 * (1 - alpha):.10g}% intervals")
    if along is not None and along.dtype.kind == "M":
        label_dates(axes[-1])
    return axes[0].figure.figure


def plot_periods(
    by_period: pd.DataFrame, means: FloatArray, terms: Any, alpha: float, ax: Any
) -> Any:
    """Each period's estimates around their mean. `means` has it and its two limits in each row."""
    regressors, periods = list(by_period.columns), by_period.index
    places = _places(terms, regressors)
    axes, along = panels(ax, len(places)), _positions(periods)
    x = np.arange(1, len(periods) + 1) if along is None else along
    for panel, place in zip(axes, places, strict=True):
        panel.plot(x, by_period.to_numpy()[:, place], ".-", color="0.6", linewidth=0.6)
        _band(panel, x[[0, -1]], *np.tile(means[place], (2, 1)).T)
        panel.axhline(0.0, **GUIDE)
        panel.set_ylabel(literal(regressors[place]))
    axes[-1].set_xlabel("Periods, in order" if along is None else literal(periods.name or ""))
    axes[0].set_title(f"Coefficients, and their mean with a {100 * (1 - alpha):.10g}% interval")
    if x.dtype.kind == "M":
        label_dates(axes[-1])
    return axes[0].figure.figure


def _places(terms: Any, regressors: list[str]) -> list[int]:
    given = regressors if terms is None else [terms] if isinstance(terms, str) else list(terms)
    places = [regressors.index(choose("terms", term, regressors)) for term in given]
    if not 0 < len(places) <= _MOST_PANELS:
        raise ValueError(
            f"A plot has 1 to {_MOST_PANELS} panels, not {len(places)}. Name some in terms."
        )
    return places


def _positions(labels: Any) -> Any:
    """Rising dates or numbers, or None."""
    matplotlib("axes")
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    if not (labels.is_monotonic_increasing and labels.is_unique):
        return None
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None).to_numpy()
    return labels.to_numpy(np.float64) if labels.dtype.kind in "iuf" else None


def _bars(ax: Any, labels: Any, centre: FloatArray, lower: FloatArray, upper: FloatArray) -> None:
    x = np.arange(len(labels))
    (points,) = ax.plot(x, centre, "o", markersize=4)
    ax.vlines(x, lower, upper, color=points.get_color())
    texts = [", ".join(map(str, each)) if isinstance(each, tuple) else each for each in labels]
    ax.set_xticks(x, [*map(literal, texts)], rotation=90 if len(x) > 8 else 0)


def _band(ax: Any, x: Any, centre: FloatArray, lower: FloatArray, upper: FloatArray) -> None:
    if len(x) > _MOST_STEPS:  # each run of fits is drawn by its extremes
        starts = np.linspace(0, len(x), _MOST_STEPS // 2, endpoint=False).astype(np.intp)
        least, most = (each.reduceat(centre, starts) for each in (np.fmin, np.fmax))
        x, centre = x[starts].repeat(2), np.column_stack([least, most]).ravel()
        lower = np.fmin.reduceat(lower, starts).repeat(2)
        upper = np.fmax.reduceat(upper, starts).repeat(2)
    (line,) = ax.plot(x, centre, linewidth=1.0)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.25, linewidth=0)
