"""Scatter plots of a regression's residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._distributions import error_reach
from hetfast.report._plots._axes import (
    GUIDE,
    MOST_POINTS,
    finish,
    label_dates,
    literal,
    matplotlib,
    panels,
)
from hetfast.report._plots._binning import Grid, bin_points
from hetfast.report._plots._rows import ByRow, Variable
from hetfast.tables._format import require_alpha

_TREND = {"color": "C1", "linewidth": 2}


def residuals(read: Callable[[], ByRow], ax: Any, *, x: Any = None) -> Any:
    """Residuals against `x`, with their local mean."""
    rows = read()
    along = rows.variable(x)
    ax, grid = _cloud(ax, rows, along, rows.residuals, rows.residuals)
    ax.axhline(0, **GUIDE)
    ax.plot(*_trend(grid), label="Local mean", **_TREND)
    return finish(ax, "Residuals", along.label, "Residual")


def scale_location(read: Callable[[], ByRow], ax: Any, *, x: Any = None) -> Any:
    """Roots of the absolute standardised residuals, which are level if the variance is right."""
    rows = read()
    along = rows.variable(x)
    roots = abs(rows.standardised()).sqrt()
    ax, grid = _cloud(ax, rows, along, roots, roots)
    ax.plot(*_trend(grid), label="Local mean", **_TREND)
    return finish(ax, "Scale-Location", along.label, "\N{SQUARE ROOT}|standardized residual|")


def variance_band(read: Callable[[], ByRow], ax: Any, *, x: Any = None, alpha: float = 0.05) -> Any:
    """Residuals inside the band that would hold 1 - `alpha` of the model's errors."""
    require_alpha(alpha)
    rows = read()
    has_model = x is None and rows.is_modelled
    along = _driver_of_variance(rows) if has_model else rows.variable(x)
    ax, grid = _cloud(ax, rows, along, rows.residuals, rows.variance)
    places, variances = _variance_curve(along.column, rows.variance, grid)
    reach = error_reach(alpha, rows.nu) * np.sqrt(variances)
    ax.axhline(0, **GUIDE)
    ax.plot(places, reach, label=f"Fitted {100 * (1 - alpha):g}% band", **_TREND)
    ax.plot(places, -reach, **_TREND)
    return finish(ax, "Fitted Variance", along.label, "Residual")


KINDS = {"residuals": residuals, "scale_location": scale_location, "variance": variance_band}


def _driver_of_variance(rows: ByRow) -> Variable:
    """The variance's regressor if there is only one; otherwise the standard deviation itself."""
    if (block := rows.design.blocks.get("exog_var")) is not None:
        scan = _core.scan(block.columns)
        if len(varying := np.flatnonzero(scan.minimum < scan.maximum).tolist()) == 1:
            return Variable(block.columns.take(varying), literal(block.names[varying[0]]))
    return Variable(rows.variance.sqrt(), "Fitted standard deviation")


def _cloud(
    ax: Any, rows: ByRow, along: Variable, y: _core.Columns, averaged: _core.Columns
) -> tuple[Any, Grid]:
    """Draw the points, or their density if they are many."""
    x = along.column
    grid = bin_points(x, y, averaged, rows.copies)
    points = _in_memory(_core.hstack(x, y)) if x.nrows <= MOST_POINTS else None
    (ax,) = panels(ax, 1)
    if along.is_dates:
        ax.xaxis_date()
        label_dates(ax)
    if points is not None:
        size, opacity = (4, 0.7) if len(points) <= 1000 else (2, max(0.15, 20 / len(points) ** 0.5))
        ax.plot(
            *points.T,
            "o",
            markersize=size,
            markeredgewidth=0,
            alpha=opacity,
            rasterized=len(points) > 5000,
        )
        return ax, grid
    colors = matplotlib("colors")
    image = ax.imshow(
        np.ma.masked_equal(grid.counts.T, 0),
        # The lightest shade is dark enough to show a lone outlier.
        cmap=colors.LinearSegmentedColormap.from_list("rows", ["#9ecae1", "#08306b"]),
        norm="log",
        extent=grid.extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    ax.use_sticky_edges = False
    ax.figure.colorbar(image, ax=ax, label="Rows")
    return ax, grid


def _in_memory(columns: _core.Columns) -> FloatArray:
    if columns.is_remote:
        return _core.rows_where(columns.constant(), columns, columns.nrows)[1]
    return columns.to_numpy()


def _trend(grid: Grid) -> tuple[FloatArray, FloatArray]:
    return grid.means(float(np.clip(grid.counts.sum() / 12, 8, 500)))


def _variance_curve(
    x: _core.Columns, variance: _core.Columns, grid: Grid
) -> tuple[FloatArray, FloatArray]:
    """Each row's variance if it is a smooth function of x; otherwise its local mean."""
    if x.nrows > MOST_POINTS:
        return grid.means(30)
    points = _in_memory(_core.hstack(x, variance))
    places, values = points[np.argsort(points[:, 0])].T
    is_smooth = np.abs(np.diff(values)).sum() <= 2.001 * np.ptp(values)  # It turns at most once.
    return (places, values) if is_smooth else _trend(grid)
