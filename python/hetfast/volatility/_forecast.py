"""Forecasts of a volatility model, with arch's arguments."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from hetfast._limits import require_memory
from hetfast._options import read_flag, whole_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._forecast_engine import NO_ANALYTIC_VARIANCE, Origins
from hetfast.volatility._forecast_inputs import (
    floats,
    future_values,
    read_params,
    rows_of_dates,
)
from hetfast.volatility._forecast_results import ARCHModelForecast
from hetfast.volatility._past import SavedSeries, needs_rows
from hetfast.volatility._path import Path
from hetfast.volatility._read_spec import choose_any_case
from hetfast.volatility._sample import read_position
from hetfast.volatility._series import Series
from hetfast.volatility._shocks import Random, Shocks, read_seed, shocks_of

# arch's limits on the bootstrap.
_FEWEST_RESIDUALS = 100
_RESIDUALS_PER_STEP = 5

_DRAWS_AT_ONCE = 2**21


def last_origin(
    path: Path, horizon: int, x: Any = None, x_var: Any = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The analytic mean, variance and residual variance of the `horizon` dates after the sample.

    `x` and `x_var` have a row for each of those dates and a column for each regressor.
    """
    futures = [
        None if (rows := rows_of_dates(name, given, names, horizon)) is None else rows.T[:, None]
        for name, given, names in _regressors(path, x, x_var)
    ]
    mean, variance, residual_variance, _ = Origins(
        path, path.stop - 1, path.stop, horizon, *futures
    ).analytic()
    if variance is None:
        raise ValueError(NO_ANALYTIC_VARIANCE)
    return mean[0], variance[0], residual_variance[0]


def forecast(
    path: Path,
    params: Any = None,
    horizon: int = 1,
    start: Any = None,
    align: str = "origin",
    method: str = "analytic",
    simulations: int = 1000,
    rng: Any = None,
    random_state: Any = None,
    *,
    reindex: bool = False,
    x: Any = None,
    x_var: Any = None,
    seed: Any = None,
    renew_backcast: bool = False,
) -> ARCHModelForecast:
    """Forecasts from every date of the series since `start`."""
    import pandas as pd

    spec, series = path.spec, path.series
    saved = series if isinstance(series, SavedSeries) else None
    dates = saved.dates if saved else len(series.y)
    if params is not None:
        params = read_params(spec, params)
        if saved and not np.array_equal(params, path.params):
            raise needs_rows("A forecast at other params")
        path = path._replace(params=params)
    if renew_backcast and not saved:
        path = path.with_own_backcast()
    horizon = whole_number("horizon", horizon, 1)
    simulations = whole_number("simulations", simulations, 1)
    by_target = choose_any_case("align", align, ("origin", "target", "horizon")) != "origin"
    method = choose_any_case("method", method, ("analytic", "simulation", "bootstrap"))
    first = _saved_origin(saved, path.stop, start) if saved else _first_origin(path, start)
    first_shown = 0 if read_flag("reindex", reindex) else first
    if saved and method == "bootstrap":
        raise needs_rows("A bootstrap forecast", 'Use method="simulation", or call apply() first.')
    if saved and first_shown < first:
        raise needs_rows("reindex=True", "Leave it out.")
    random = _read_randomness(method, rng, random_state, seed)
    # Each path has four tables, and as many again at the peak of the work.
    tables = 8 if method == "analytic" else 8 * (simulations + 1)
    require_memory(
        tables * (dates - first_shown) * horizon,
        "Lower horizon or simulations, start later, or leave reindex out.",
        f"A forecast with horizon={horizon:,}"
        + ("" if method == "analytic" else f" and simulations={simulations:,}"),
    )
    if saved:
        index = saved.last_date.view()
    else:
        index = (pd.RangeIndex(dates) if series.index is None else series.index)[first_shown:]
    futures = [
        future_values(name, given, names, dates, index[first - dates :] if names else (), horizon)
        for name, given, names in _regressors(path, x, x_var)
    ]
    origins = Origins(path, first, dates, horizon, *futures)

    density = shocks_of(spec.dist, path.params[spec.density_slice])
    if random is None:
        projection = origins.analytic()
    else:
        if spec.in_mean and simulations < 2:
            raise ValueError("With in_mean, the variance needs simulations of at least 2.")
        size = (simulations, horizon)
        if method == "bootstrap":
            draw = _resampler(origins, first - path.start, random, size)
        else:
            draw = _sampler(density, rng, random, size)
        projection = origins.simulated(draw, simulations)
    follows_density = method == "analytic" or (method == "simulation" and rng is None)
    return ARCHModelForecast(projection, index, by_target, density if follows_density else None)


def _regressors(path: Path, x: Any, x_var: Any) -> list[tuple[str, Any, tuple[str, ...]]]:
    return [("x", x, path.spec.x_names), ("x_var", x_var, path.spec.x_var_names)]


def _first_origin(path: Path, start: Any) -> int:
    if start is None:
        return path.stop - 1
    first = read_position("start", start, path.series)
    earliest, last = max(path.start - 1, 0), len(path.series.y) - 1
    if not earliest <= first <= last:
        raise ValueError(
            f"start={start!r} is position {first}, and must lie from {earliest} to {last}: "
            "first_obs, hold_back and the mean's lags take the dates before."
        )
    return first


def _saved_origin(series: SavedSeries, stop: int, start: Any) -> int:
    """The last date, which is the only origin whose state is saved."""
    last = series.dates - 1
    label = str(series.last_date[0]).removesuffix(" 00:00:00")
    remedy = f"Pass start=-1 to forecast from the last date, {label}, or call apply() first."
    if start is None:
        if stop <= last:
            raise needs_rows("Forecasting from every date since last_obs", remedy)
        return last
    error = needs_rows(f"A forecast from start={start!r}", remedy)
    if isinstance(start, Integral):
        if isinstance(start, bool) or int(start) not in (-1, last):
            raise error
        return last
    try:
        read_position(
            "start", start, Series(series.spec, np.zeros(1), None, None, series.last_date, 0)
        )
    except ValueError:
        raise error from None
    return last


def _read_randomness(method: str, rng: Any, random_state: Any, seed: Any) -> "Random | None":
    """The generator, unless the forecast is analytic."""
    if rng is not None and not callable(rng):
        raise TypeError(
            "rng must be a function from a shape to standardised shocks. Pass a generator as seed."
        )
    if random_state is not None and not isinstance(random_state, np.random.RandomState):
        raise TypeError("random_state must be a numpy.random.RandomState. Pass a number as seed.")
    sources = {"rng": rng, "random_state": random_state, "seed": seed}
    given = [name for name, source in sources.items() if source is not None]
    if method == "analytic":
        used = []
    elif method == "simulation":
        used = given[:1]
    else:
        used = [name for name in given if name != "rng"][:1]
    for name in given:
        if name not in used:
            reason = f"{used[0]} supplies the draws" if used else f'method is "{method}"'
            warn(f"{name} has no effect, as {reason}. Leave it out.")
    if method == "analytic":
        return None
    return read_seed(seed if random_state is None else random_state)


def _sampler(
    density: Shocks, rng: Any, random: Random, size: tuple[int, int]
) -> Callable[[int], FloatArray]:
    def draw(_: int) -> FloatArray:
        if rng is None:
            return _in_pieces(lambda shape: density.draw(random, shape), size)
        draws = floats("The output of rng", rng(size))
        if draws.shape != size:
            raise ValueError(f"rng({size}) must return an array of that shape, not {draws.shape}.")
        return draws

    return draw


def residuals_for_bootstrap(horizon: int) -> int:
    """How many must precede the first origin."""
    return max(_FEWEST_RESIDUALS, _RESIDUALS_PER_STEP * horizon + 1)


def _resampler(
    origins: Origins, earlier: int, random: Random, size: tuple[int, int]
) -> Callable[[int], FloatArray]:
    """Draws from the standardised residuals up to each origin. `earlier` precede the first."""
    needed = residuals_for_bootstrap(size[1])
    if earlier < needed:
        raise ValueError(
            f"At horizon={size[1]} the bootstrap needs {needed} residuals before start, and has "
            f'{max(earlier, 0)}. Start later, or use method="simulation".'
        )
    assert origins.past.variances is not None
    residuals = origins.past.shocks / np.sqrt(origins.past.variances)

    def draw(origin: int) -> FloatArray:
        known = earlier + origin + 1
        return _in_pieces(
            lambda shape: residuals[(known * random.random(shape)).astype(np.intp)], size
        )

    return draw


def _in_pieces(draw: Callable[[tuple[int, int]], FloatArray], size: tuple[int, int]) -> FloatArray:
    """A few paths at a time, as NumPy's generators do not answer Ctrl-C."""
    paths, horizon = size
    piece = max(1, _DRAWS_AT_ONCE // horizon)
    if paths <= piece:
        return draw(size)
    draws = np.empty(size)
    for first in range(0, paths, piece):
        draws[first : first + piece] = draw((min(piece, paths - first), horizon))
    return draws
