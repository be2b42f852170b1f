"""Plots of a volatility model."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hetfast._options import whole_number
from hetfast.pipeline._rows import rows_not_saved
from hetfast.report._plots._axes import GUIDE, MOST_POINTS, draw, finish, literal, panels, positive
from hetfast.report._plots._dates import dates_from, dates_of, draw_series
from hetfast.volatility._arguments import choose_any_case
from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._forecast import residuals_for_bootstrap
from hetfast.volatility._moments import LongRunMoments
from hetfast.volatility._path import Path
from hetfast.volatility._setup import present

_DATES_A_YEAR = {"d": 252, "w": 52, "m": 12}
_MOST_SPINES = 5000
_SPINES_OF_A_LONG_SERIES = 100


class Plotted(NamedTuple):
    results: ARCHModelFixedResult
    path: Path | None
    moments: LongRunMoments


def plot(subject: Plotted, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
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
    return draw(kinds, "overview" if kind is None else kind, subject, ax, given)


def overview(subject: Plotted, ax: Any, *, annualize: Any = None, scale: Any = None) -> Any:
    """The standardised residuals above the conditional volatility."""
    # Any error comes before a figure is made.
    _annualized(annualize, scale)
    _dated(subject.path)
    upper, lower = panels(ax, 2)
    residuals(subject, upper)
    return volatility(subject, lower, annualize=annualize, scale=scale, horizon=0)


def residuals(subject: Plotted, ax: Any) -> Any:
    """The standardised residuals."""
    _, dates = _dated(subject.path)
    (ax,) = panels(ax, 1)
    draw_series(ax, dates, np.asarray(subject.results.std_resid))
    return finish(ax, "Standardized Residuals", "", "")


def volatility(
    subject: Plotted,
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
    horizon, results = whole_number("horizon", horizon, 0), subject.results
    path, dates = _dated(subject.path)
    values, stop = np.asarray(results.conditional_volatility), path.stop
    shown = slice(None)
    if horizon or last is not None:
        count = max(250, 10 * horizon) if last is None else whole_number("last", last, 1)
        shown = slice(max(stop - count, 0), stop)
    if horizon:
        if method is None:
            is_analytic = horizon == 1 or not path.series.spec.why_not_analytic
            method = "analytic" if is_analytic else "simulation"
        seed = 0 if seed is None and method != "analytic" else seed
        ahead = results.forecast(horizon=horizon, method=method, x=x, x_var=x_var, seed=seed)
        branch = np.append(values[stop - 1], np.sqrt(ahead.residual_variance.iloc[0]))
    (ax,) = panels(ax, 1)
    draw_series(ax, dates[shown], factor * values[shown])
    if horizon:
        ax.plot(dates_from(dates, stop - 1, horizon), factor * branch, color="C1", label="Forecast")
    return finish(ax, title, "", "")


def hedgehog(
    results: ARCHModelFixedResult,
    rows: Path | None,
    horizon: int,
    step: int,
    start: Any,
    plot_type: str,
    ax: Any,
    options: dict[str, Any],
) -> Any:
    """The volatility or y, with a forecast branching from every `step`th date, by `options`."""
    plot_type = choose_any_case("plot_type", plot_type, ("volatility", "mean"))
    horizon, step = whole_number("horizon", horizon, 1), whole_number("step", step, 1)
    (path, dates), shown = _dated(rows), slice(None)
    if start is None:
        start = max(path.start - 1, 0)
        if str(options["method"]).lower() == "bootstrap":
            start = min(path.start + residuals_for_bootstrap(horizon), len(dates) - 1)
        if len(dates) > MOST_POINTS:
            start = max(start, path.stop - horizon - step * _SPINES_OF_A_LONG_SERIES)
            shown = slice(start, None)
    ahead = results.forecast(horizon=horizon, start=start, **options)
    if plot_type == "mean":
        values, forecasts = path.series.y, ahead.mean.to_numpy()
    else:
        values = np.asarray(results.conditional_volatility)
        forecasts = np.sqrt(ahead.variance.to_numpy())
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
    title = f"{literal(path.series.spec.mean.y_name)} {plot_type.title()} Forecast Hedgehog Plot"
    return finish(ax, title, "", "")


def news_impact(subject: Plotted, ax: Any, *, variance: float | None = None) -> Any:
    """The curve over four standard deviations each way, with past variances at `variance`."""
    level = _usual_variance(subject) if variance is None else positive("variance", variance)
    shocks = math.sqrt(level) * np.linspace(-4, 4, 201)
    curve = subject.moments.news_impact(shocks, level)
    (ax,) = panels(ax, 1)
    ax.plot(shocks, curve)
    ax.axhline(level, label="Variance before the shock", **GUIDE)
    return finish(ax, "News Impact Curve", "Shock", "Next conditional variance")


def _usual_variance(subject: Plotted) -> float:
    if 0 < (level := subject.moments.variance_if_known()) < math.inf:
        return float(level)
    if subject.path is None:
        raise rows_not_saved(
            "With no finite unconditional variance in closed form, the curve's default level",
            "Pass variance=, the variance before the shock.",
        )
    return float(np.nanmean(np.asarray(subject.results.conditional_volatility) ** 2))


def _dated(rows: Path | None) -> tuple[Path, Any]:
    path = present(rows, "A plot over the dates")
    return path, dates_of(path.series.labels())


def _annualized(annualize: Any, scale: Any) -> tuple[float, str]:
    """What multiplies the volatility, and its title."""
    if annualize is None and scale is None:
        return 1.0, "Conditional Volatility"
    if annualize is not None:
        per_year = _DATES_A_YEAR[choose_any_case("annualize", annualize, tuple(_DATES_A_YEAR))]
    factor = math.sqrt(per_year if scale is None else positive("scale", scale))
    return factor, "Annualized Conditional Volatility"
