"""Plots of a volatility model over its dates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast._options import whole_number
from hetfast.report._plots._axes import MOST_POINTS, draw, finish, literal, panels, positive
from hetfast.report._plots._dates import dates_from, dates_of, draw_series
from hetfast.report._plots._news_impact import news_impact
from hetfast.volatility._forecast import residuals_for_bootstrap
from hetfast.volatility._read_spec import choose_any_case

_DATES_A_YEAR = {"d": 252, "w": 52, "m": 12}
_MOST_SPINES = 5000
_SPINES_OF_A_LONG_SERIES = 100


def plot(results: Any, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
    """The plot of that kind; by default, arch's."""
    kinds: dict[str, Callable[..., Any]] = {
        "overview": overview,
        "residuals": residuals,
        "volatility": volatility,
        "news_impact": news_impact,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(first := given.get("annualize"), str) and first in kinds:
        raise ValueError(f"The first argument is annualize, as in arch. Use plot(kind={first!r}).")
    return draw(kinds, "overview" if kind is None else kind, results, ax, given)


def overview(results: Any, ax: Any, *, annualize: Any = None, scale: Any = None) -> Any:
    """The standardised residuals above the conditional volatility."""
    # Any error comes before a figure is made.
    _annualized(annualize, scale)
    dates_of(results)
    upper, lower = panels(ax, 2)
    residuals(results, upper)
    return volatility(results, lower, annualize=annualize, scale=scale, horizon=0)


def residuals(results: Any, ax: Any) -> Any:
    """The standardised residuals."""
    dates = dates_of(results)
    (ax,) = panels(ax, 1)
    draw_series(ax, dates, np.asarray(results.std_resid))
    return finish(ax, "Standardized Residuals", "", "")


def volatility(
    results: Any,
    ax: Any,
    *,
    annualize: Any = None,
    scale: Any = None,
    horizon: int = 25,
    last: int | None = None,
    method: str | None = None,
    x: Any = None,
    x_var: Any = None,
    seed: Any = None,
) -> Any:
    """The `last` dates of the conditional volatility, and its forecast from the sample's end."""
    factor, title = _annualized(annualize, scale)
    horizon, dates = whole_number("horizon", horizon, 0), dates_of(results)
    values, spec, stop = (
        np.asarray(results.conditional_volatility),
        results._at.spec,
        results._at.stop,
    )
    shown = slice(None)
    if horizon or last is not None:
        count = max(250, 10 * horizon) if last is None else whole_number("last", last, 1)
        shown = slice(max(stop - count, 0), stop)
    if horizon:
        if method is None:
            is_analytic = horizon == 1 or (spec.process == "garch" and spec.power == 2)
            method = "analytic" if is_analytic else "simulation"
        seed = 0 if seed is None and method != "analytic" else seed
        ahead = results.forecast(horizon=horizon, method=method, x=x, x_var=x_var, seed=seed)
        path = np.append(values[stop - 1], np.sqrt(ahead.residual_variance.iloc[0]))
    (ax,) = panels(ax, 1)
    draw_series(ax, dates[shown], factor * values[shown])
    if horizon:
        ax.plot(dates_from(dates, stop - 1, horizon), factor * path, color="C1", label="Forecast")
    return finish(ax, title, "", "")


def hedgehog(
    results: Any,
    params: Any,
    horizon: int,
    step: int,
    start: Any,
    plot_type: str,
    method: str,
    simulations: int,
    ax: Any,
    seed: Any,
) -> Any:
    """The volatility or y, with a forecast branching from every `step`th date."""
    plot_type = choose_any_case("plot_type", plot_type, ("volatility", "mean"))
    horizon, step = whole_number("horizon", horizon, 1), whole_number("step", step, 1)
    dates, path, shown = dates_of(results), results._at, slice(None)
    if start is None:
        start = max(path.start - 1, 0)
        if str(method).lower() == "bootstrap":
            start = min(path.start + residuals_for_bootstrap(horizon), len(dates) - 1)
        if len(dates) > MOST_POINTS:
            start = max(start, path.stop - horizon - step * _SPINES_OF_A_LONG_SERIES)
            shown = slice(start, None)
    ahead = results.forecast(
        params, horizon, start, method=method, simulations=simulations, seed=seed
    )
    if plot_type == "mean":
        values, forecasts = path.series.y, ahead.mean.to_numpy()
    else:
        values, forecasts = (
            np.asarray(results.conditional_volatility),
            np.sqrt(ahead.variance.to_numpy()),
        )
    first = len(dates) - len(forecasts)
    origins = np.arange(first, len(dates) - horizon, step)
    if not 0 < len(origins) <= _MOST_SPINES:
        raise ValueError(
            f"start, step and horizon leave {len(origins):,} forecasts that end within the data. "
            f"Change them to leave from 1 to {_MOST_SPINES:,}."
        )
    (ax,) = panels(ax, 1)
    draw_series(ax, dates[shown], values[shown])
    places = np.asarray(dates[first:])[origins - first + np.arange(horizon + 1)[:, None]]
    ax.plot(places, np.vstack([values[origins], forecasts[origins - first].T]), color="C1")
    title = f"{literal(path.spec.y_name)} {plot_type.title()} Forecast Hedgehog Plot"
    return finish(ax, title, "", "")


def _annualized(annualize: Any, scale: Any) -> tuple[float, str]:
    """What multiplies the volatility, and its title."""
    if annualize is None and scale is None:
        return 1.0, "Conditional Volatility"
    if annualize is not None:
        per_year = _DATES_A_YEAR[choose_any_case("annualize", annualize, tuple(_DATES_A_YEAR))]
    factor = math.sqrt(per_year if scale is None else positive("scale", scale))
    return factor, "Annualized Conditional Volatility"
