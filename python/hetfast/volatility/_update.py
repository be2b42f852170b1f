"""A result carried on by new dates, from the state that its file would hold."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.pipeline._rows import rows_not_saved
from hetfast.records._volatility import FittedDates, Fixed, ForecastState, Totals
from hetfast.volatility._backcast import shares_of
from hetfast.volatility._later_dates import carried_on
from hetfast.volatility._live import dates_kept
from hetfast.volatility._path import Filtered, Past, Path, no_variance
from hetfast.volatility._series import Data, Series, place, read_data
from hetfast.volatility._setup import APPLY, Setup
from hetfast.volatility._spec import Specification

_EVERY_DATE = "fill it in, or leave that date out if the series has no value for it."


@dataclass
class _NewDates(Series):
    """Bare arrays are numbered on from the old dates."""

    numbered: Any = None

    def labels(self) -> Any:
        return self.numbered


@dataclass
class _CarriedPath(Path):
    """The new dates alone. `whole` has the recursion from the last few dates before them."""

    whole: Past

    is_complete = False

    def at(self, params: FloatArray) -> Path:
        if params is not self.params and not np.array_equal(params, self.params):
            raise ValueError(
                "A forecast at other params needs the whole series, and the result of update() "
                f"has only the new dates. {APPLY}"
            )
        return self

    def for_forecasts(self, backcast_rule: object) -> Path:
        return self

    def past(self, first: int, stop: int) -> Past:
        values, shocks, states, backcast, old, _ = self.whole
        values = values[first + 1 : stop + self.series.spec.mean.longest_lag]
        return Past(values, shocks[: old + stop], states[: old + stop], backcast, old + first)


def update(
    record: Fixed, setup: Setup, new_y: Any, x: Any, x_var: Any
) -> tuple[Fixed, Setup, Path]:
    """The parts of the result that `fix` would give on the old dates and the new."""
    spec, sample, params = setup.spec, record.sample, record.params
    if spec.process.is_given:
        raise ValueError(
            "FixedVariance has no variances for the new dates. Make a model of the whole series, "
            "with all of them."
        )
    if (state := record.forecast_state) is None:
        raise no_variance("the last date")
    totals = record.totals or _totals_of_early_file(record)
    data = _read_new(spec, new_y, x, x_var)
    count, index = len(data.y), data.index if is_pandas(new_y) else None
    labels, last_date, gap = carried_on(sample.last_date, totals.longest_gap, index, count)
    y = data.y if setup.scale == 1 else data.y * setup.scale
    shown = None if data.index is None else labels
    series = _NewDates(spec, y, data.x, data.x_var, shown, 0, _EVERY_DATE, labels)

    lags, old = spec.mean.longest_lag, len(state.last_shocks)
    values = np.concatenate([state.last_values, y]) if lags else y
    lagged = Series(spec, values, _after(lags, data.x), _after(lags, data.x_var), None, lags)
    shocks, states, variances, loglikelihood, powers = _core.resume(
        spec.core, params, lagged.window(lags, lags + count), *state[1:], shares_of(state.backcast)
    )
    if not math.isfinite(loglikelihood):
        _refuse(series, variances)

    before = sample.dates - sample.start
    means = totals.variance_regressor_means
    if data.x_var is not None:
        means = (before * means + data.x_var.sum(axis=0)) / (before + count)
    totals = Totals(totals.loglikelihood + loglikelihood, totals.powers + powers, means, gap)
    dates, kept = sample.dates + count, dates_kept(spec, before + count)
    carried = Fixed(
        model=record.model,
        sample=FittedDates(
            dates=dates,
            start=sample.start,
            stop=dates,
            last_date=last_date,
            variance_regressor_means=means,
        ),
        parameter_names=record.parameter_names,
        params=params,
        backcast=record.backcast,
        loglikelihood=totals.loglikelihood,
        excess_kurtosis=_excess_kurtosis(totals.powers, before + count),
        forecast_state=ForecastState(
            values[count:], shocks[-kept:], states[-kept:], state.backcast
        ),
        totals=totals,
        fixed=record.fixed,
    )
    whole = Past(values, shocks, states, state.backcast, old)
    path = _CarriedPath(series, params, state.backcast, 0, count, whole)
    path.filtered = Filtered(shocks[old:], variances, states[old:])
    if setup.series is not None:
        setup = setup._replace(series=None, y=None, first_obs=None, last_obs=None)
    return carried, setup, path


def _read_new(spec: Specification, y: Any, x: Any, x_var: Any) -> Data:
    if not getattr(y, "ndim", hasattr(y, "__len__")) and y is not None:
        y = np.reshape(y, 1)  # a single number
    if y is None or len(y) == 0:
        raise ValueError("new_y is empty. Pass at least one date, or keep the result as it is.")
    if x is None and x_var is None and not spec.mean.x_names and not spec.x_var_names:
        return read_data(y, None, None)
    if len(y) == 1:
        x, x_var = _as_row(x), _as_row(x_var)
    return read_data(y, x, x_var).matched(spec)


def _as_row(given: Any) -> Any:
    """The regressors of a single date may be a flat list."""
    is_flat = isinstance(given, np.ndarray | list | tuple | Real) and np.ndim(given) < 2  # type: ignore[arg-type]
    return np.reshape(given, (1, -1)) if is_flat else given


def _after(lags: int, regressors: FloatArray | None) -> FloatArray | None:
    """With rows, which nothing reads, for the dates that the mean's lags take."""
    if regressors is None or lags == 0:
        return regressors
    return np.vstack([np.zeros((lags, regressors.shape[1])), regressors])


def _refuse(series: Series, variances: FloatArray) -> None:
    series.require_finite()
    is_usable = (variances > 0) & (variances < np.inf)
    if is_usable.all():
        raise ValueError("new_y has a value too large for the model. Check its units.")
    raise ValueError(
        f"The variance at {place(series.index, int(is_usable.argmin()))} of new_y is not a "
        "positive, finite number. Check the new data and their units."
    )


def _totals_of_early_file(record: Fixed) -> Totals:
    sample = record.sample
    if sample.stop < sample.dates:
        raise rows_not_saved("update() of a fit with last_obs, saved by an earlier release,", APPLY)
    unknown = np.full(4, np.nan)
    return Totals(record.loglikelihood, unknown, sample.variance_regressor_means, math.nan)


def _excess_kurtosis(powers: FloatArray, count: int) -> float:
    mean, square, cube, fourth = (total / count for total in powers.tolist())
    variance = square - mean * mean
    central = fourth - mean * (4 * cube - mean * (6 * square - 3 * mean * mean))
    return central / variance / variance - 3 if variance > 0 else math.nan
