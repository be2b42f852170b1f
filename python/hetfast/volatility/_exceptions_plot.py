"""Returns against their value at risk."""

from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.report._plots._axes import finish, panels
from hetfast.report._plots._dates import dates_of, draw_series


def plot_exceptions(
    labels: Any, returns: FloatArray, limits: FloatArray, level: float, ax: Any
) -> Any:
    """`limits` are the values at risk, as losses, of the `returns` on the dates `labels`."""
    count = int(np.isfinite(returns + limits).sum())
    if count == 0:
        raise ValueError("No forecast has a known outcome. Use a shorter window.")
    dates, exceeded = dates_of(labels), -returns > limits
    (ax,) = panels(ax, 1)
    draw_series(ax, dates, returns, label="Return", alpha=0.55)
    ax.plot(np.asarray(dates), -limits, color="0.15", linewidth=0.8, label="Value at risk")
    ax.plot(np.asarray(dates)[exceeded], returns[exceeded], "o", c="C3", ms=3.5, label="Exception")
    title = (
        f"{100 * (1 - level):g}% Value at Risk: {exceeded.sum():,} Exceptions in {count:,} Dates, "
        f"{level * count:,.1f} Expected"
    )
    return finish(ax, title, "", "")
