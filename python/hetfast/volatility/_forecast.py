"""Forecasts of a volatility model, with arch's arguments."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from hetfast._limits import require_memory
from hetfast._options import read_flag, whole_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._date_order import date_at
from hetfast.pipeline._rows import rows_not_saved
from hetfast.records._volatility import FittedDates, Fixed, ForecastState
from hetfast.volatility._arguments import choose_any_case, floats
from hetfast.volatility._density import Density, Random, read_seed
from hetfast.volatility._forecast_engine import Origins
from hetfast.volatility._forecast_inputs import future_values
from hetfast.volatility._forecast_results import ARCHModelForecast
from hetfast.volatility._path import Past, Path, no_variance
from hetfast.volatility._series import read_position
from hetfast.volatility._setup import APPLY, Setup

# arch's limits on the bootstrap.
_FEWEST_RESIDUALS = 100
_RESIDUALS_PER_STEP = 5

_DRAWS_AT_ONCE = 2**21


def forecast(
    record: Fixed,
    setup: Setup,
    path: Path | None,
    params: Any,
    horizon: int,
    start: Any,
    align: str,
    method: str,
    simulations: int,
    reindex: bool,
    x: Any,
    x_var: Any,
    sources: dict[str, Any],
) -> ARCHModelForecast:
    """Forecasts from every date since `start`. `sources` are rng, random_state and seed."""
    spec, dates = setup.spec, record.sample.dates
    params = record.params if params is None else spec.read_params(params)
    if path is not None:
        path, dates = path.at(params).for_forecasts(setup.backcast), len(path.series.y)
    elif not np.array_equal(params, record.params):
        raise rows_not_saved("A forecast at other params", APPLY)
    horizon = whole_number("horizon", horizon, 1)
    simulations = whole_number("simulations", simulations, 1)
    by_target = choose_any_case("align", align, ("origin", "target", "horizon")) != "origin"
    method = choose_any_case("method", method, ("analytic", "simulation", "bootstrap"))
    first = _saved_origin(record.sample, start) if path is None else _first_origin(path, start)
    first_shown = 0 if read_flag("reindex", reindex) else first
    if method == "bootstrap" and (path is None or not path.is_complete):
        remedy = 'Use method="simulation", or call apply() first.'
        raise rows_not_saved("A bootstrap forecast", remedy)
    if path is None and first_shown < first:
        raise rows_not_saved("reindex=True", "Leave it out.")
    random, rng = read_randomness(method, sources, setup.random), sources["rng"]
    # Each path has four tables, and as many again at the peak of the work.
    tables = 8 if method == "analytic" else 8 * (simulations + 1)
    require_memory(
        tables * (dates - first_shown) * horizon,
        "Lower horizon or simulations, start later, or leave reindex out.",
        f"A forecast with horizon={horizon:,}"
        + ("" if method == "analytic" else f" and simulations={simulations:,}"),
    )
    index = record.sample.last_date if path is None else path.series.labels()
    index = index[first_shown:] if path is not None and first_shown else index.view()
    labels = index[first - dates :] if spec.mean.x_names or spec.x_var_names else ()
    x = future_values("x", x, spec.mean.x_names, dates, labels, horizon)
    x_var = future_values("x_var", x_var, spec.x_var_names, dates, labels, horizon)
    past = past_of(record.forecast_state) if path is None else path.past(first, dates)
    origins = Origins(spec, params, past, horizon, x, x_var)

    density = spec.shocks(params)
    if random is None:
        projection = origins.analytic()
    else:
        if spec.mean.in_mean and simulations < 2:
            raise ValueError("With in_mean, the variance needs simulations of at least 2.")
        size = (simulations, horizon)
        if method == "bootstrap":
            draw = resampler(past, random, size)
        else:
            draw = sampler(density, rng, random, size)
        projection = origins.simulated(draw, simulations)
    follows_density = method == "analytic" or (method == "simulation" and rng is None)
    return ARCHModelForecast(projection, index, by_target, density if follows_density else None)


def _first_origin(path: Path, start: Any) -> int:
    if start is None:
        return path.stop - 1
    first = read_position("start", start, path.series.index, len(path.series.y))
    earliest, last = max(path.start - 1, 0), len(path.series.y) - 1
    if not earliest <= first <= last:
        raise ValueError(
            f"start={start!r} is position {first}, and must lie from {earliest} to {last}: "
            "first_obs, hold_back and the mean's lags take the dates before."
        )
    return first


def _saved_origin(sample: FittedDates, start: Any) -> int:
    """The last date, which is the only origin whose state is saved."""
    last, label = sample.dates - 1, date_at(sample.last_date, 0)
    remedy = f"Pass start=-1 to forecast from the last date, {label}, or call apply() first."
    if start is None:
        if sample.stop <= last:
            raise rows_not_saved("Forecasting from every date since last_obs", remedy)
        return last
    error = rows_not_saved(f"A forecast from start={start!r}", remedy)
    if isinstance(start, Integral):
        if isinstance(start, bool) or int(start) not in (-1, last):
            raise error
        return last
    try:
        read_position("start", start, sample.last_date, 1)
    except ValueError:
        raise error from None
    return last


def past_of(state: ForecastState | None) -> Past:
    if state is None:
        raise no_variance("the last date")
    return Past(*state, len(state.last_shocks) - 1)


def read_randomness(method: str, sources: dict[str, Any], own: "Random | None") -> "Random | None":
    """The generator, unless the forecast is analytic. `own` is the distribution's."""
    rng, random_state, seed = sources["rng"], sources["random_state"], sources["seed"]
    if rng is not None and not callable(rng):
        raise TypeError(
            "rng must be a function from a shape to standardised shocks. Pass a generator as seed."
        )
    if random_state is not None and not isinstance(random_state, np.random.RandomState):
        raise TypeError("random_state must be a numpy.random.RandomState. Pass a number as seed.")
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
    seed = own if seed is None else seed
    return read_seed(seed if random_state is None else random_state)


def sampler(
    density: Density, rng: Any, random: Random, size: tuple[int, int]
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


def resampler(past: Past, random: Random, size: tuple[int, int]) -> Callable[[int], FloatArray]:
    """Draws from the standardised residuals up to each origin."""
    earlier, needed = past.first_origin, residuals_for_bootstrap(size[1])
    if earlier < needed:
        raise ValueError(
            f"At horizon={size[1]} the bootstrap needs {needed} residuals before start, and has "
            f'{max(earlier, 0)}. Start later, or use method="simulation".'
        )
    assert past.variances is not None
    residuals = past.shocks / np.sqrt(past.variances)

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
