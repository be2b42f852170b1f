"""arch_rolling: one model refitted through time, with forecasts out of sample."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._limits import require_memory
from hetfast._options import read_flag, whole_number
from hetfast._progress import Progress
from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.records._volatility import FilledRolling, Rolling
from hetfast.volatility._forecast_engine import USE_SIMULATION, Origins
from hetfast.volatility._forecast_results import step_labels
from hetfast.volatility._many import FitTable, Window, read_keywords
from hetfast.volatility._path import Path
from hetfast.volatility._rolling_results import ARCHRollingResult, Outcomes
from hetfast.volatility._series import Series, place

_ONE_STEP = "Use horizon=1, or simulate from a fit of arch_model."


def arch_rolling(
    y: Any,
    window: int,
    step: int = 1,
    horizon: int = 1,
    expanding: bool = False,
    *,
    fill: bool = False,
    **spec: Any,
) -> ARCHRollingResult:
    """Refit a model on a moving window, and forecast from the last date of each.

    A fit starts from the estimate of the window before it. A window that cannot be fitted gets
    NaN and a message, and does not stop the others.

    Parameters
    ----------
    y : array_like
        The series, in time order.
    window : int
        The observations in a window, counting those that `hold_back` or the lags take.
    step : int, default 1
        The dates between the ends of windows. The first window ends at observation `window`.
    horizon : int, default 1
        The dates to forecast after each window. The forecasts are the analytic ones.
    expanding : bool, default False
        Whether every window starts at the first observation: the first date on which y and
        every regressor are known.
    fill : bool, default False
        Whether to forecast from every date. Between the ends of windows, the latest estimates
        then carry the recursion on.
    **spec
        As for `arch_batch`. `x` and `x_var` have a row for each date of `y`, and the forecast for
        a date uses that date's row. Lag them by `horizon` dates, unless they are known that far
        ahead. From the first date whose row is missing, a window's forecasts are NaN.

    Returns
    -------
    ARCHRollingResult
    """
    import pandas as pd

    window = whole_number("window", window, 1)
    step = whole_number("step", step, 1)
    horizon = whole_number("horizon", horizon, 1)
    expanding = read_flag("expanding", expanding)
    fill = read_flag("fill", fill)
    is_dated = is_pandas(y) and isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and not y.index.is_monotonic_increasing:
        raise ValueError("y's dates must rise, or the forecasts would look ahead. Sort y.")
    own = "window", "step", "horizon", "expanding", "fill"
    setup, series, options = read_keywords("arch_rolling", y, spec, own)
    dates = len(series.y)
    if window > dates:
        raise ValueError(f"window={window} is longer than y, which has {dates} observations.")
    stops = range(window, dates + 1, step)
    labels = series.labels()[window - 1 :: min(step, dates)]
    rows = FitTable(series.spec, len(stops))
    samples = _windows(series, stops, None if expanding else window, rows)

    each = min(step, dates) if fill else 1  # the origins that a window serves
    origins = np.arange(window - 1, dates, 1 if fill else min(step, dates))
    require_memory(
        3 * len(origins) * horizon, "Lower horizon, or raise step.", f"horizon={horizon:,}"
    )
    forecasts = np.full((3, len(origins), horizon), np.nan)
    is_usable = _finite_rows(series)

    def forecast(sample: Window, fit: _core.VolatilityFit) -> None:
        row, _, first, stop, _ = sample
        path = Path(series, fit.params, fit.backcast, first + series.hold_back, stop)
        tables = forecasts[:, row * each : (row + 1) * each]
        fault = ""
        if each > 1 and not (later := is_usable[stop : stop + each - 1]).all():
            tables = tables[:, : int(later.argmin()) + 1]
            fault = (
                f" from {place(series.index, stop + int(later.argmin()))}: a value is not finite."
            )
        if fault := _fill_in(tables, path.for_forecasts(setup.backcast)) or fault:
            rows.add(row, f"The forecasts are NaN{fault}", is_doubtful=True)

    with Progress(spec.get("progress"), len(samples), "windows") as bar:
        rows.fit(samples, options, bar, chained=True, then=forecast)
    rows.warn_once(labels, "windows")
    fields = rows.fields(labels)
    fields |= zip(("mean", "variance", "residual_variance"), forecasts, strict=True)
    fields.update(steps=step_labels(horizon), density=series.spec.density.key, forecast_start=None)
    targets = origins[origins < dates - 1] + 1
    fields["outcomes"] = Outcomes(series.labels()[targets], series.y[targets])
    if each == 1:
        return ARCHRollingResult(Rolling(**fields))
    return ARCHRollingResult(
        FilledRolling(**fields, origins=series.labels()[window - 1 :], step=each)
    )


def _windows(series: Series, stops: range, length: int | None, rows: FitTable) -> list[Window]:
    """Those that end at `stops`, less the missing values with which a lagged regressor starts."""
    if length is None:  # no expanding window would ever pass those of y either
        begin = rows.missing[:] = int(series.complete().argmax())
        return [Window(row, series, min(begin, stop), stop) for row, stop in enumerate(stops)]
    regressors = [values for values in (series.x, series.x_var) if values is not None]
    begin = int(np.isnan(np.hstack(regressors)).any(axis=1).argmin()) if regressors else 0
    samples = [Window(row, series, stop - length, stop) for row, stop in enumerate(stops)]
    for row, _, first, stop, _ in samples[:begin]:
        if first < begin < stop:
            samples[row] = Window(row, series, begin, stop)
            rows.missing[row] = begin - first
            rows.add(row, f"It starts at {place(series.index, begin)}, as the regressors do.")
    return samples


def _finite_rows(series: Series) -> NDArray[np.bool_]:
    columns = [values for values in (series.y, series.x, series.x_var) if values is not None]
    return np.asarray(np.isfinite(np.column_stack(columns)).all(axis=1))


def _fill_in(tables: FloatArray, path: Path) -> str:
    """Forecast from the window's last date on. Returns why some origins have none, if so."""
    first = path.stop - 1
    try:
        _forecast(tables, path, first)
    except ValueError as error:
        if USE_SIMULATION in str(error):  # no window could have a forecast
            raise ValueError(str(error).replace(USE_SIMULATION, _ONE_STEP)) from None
        # A fault must not reach back to the origins before it.
        for j in range(tables.shape[1]):
            with suppress(ValueError):
                _forecast(tables[:, j : j + 1], path, first + j)
        return f"{' from some dates' if tables.shape[1] > 1 else ''}: {error}"
    return ""


def _forecast(tables: FloatArray, path: Path, first: int) -> None:
    """Write the mean, variance and residual variance from the origins `first`, `first` + 1, ..."""
    series, (_, count, horizon) = path.series, tables.shape
    x, x_var = (_ahead(values, first, count, horizon) for values in (series.x, series.x_var))
    past = path.past(first, first + count)
    found = Origins(series.spec, path.params, past, horizon, x, x_var).analytic()
    tables[:] = found.mean, found.known_variance(), found.residual_variance
    for values in (x, x_var):
        if values is not None:
            tables[:, np.isnan(values).any(axis=0).cumsum(axis=1) > 0] = np.nan


def _ahead(regressors: FloatArray | None, first: int, count: int, horizon: int) -> Any:
    """Regressors x origins x horizon; NaN where they are not finite, or past the end."""
    if regressors is None:
        return None
    known = regressors[first + 1 : first + count + horizon]
    padded = np.full((count + horizon - 1, regressors.shape[1]), np.nan)
    np.copyto(padded[: len(known)], known, where=np.isfinite(known))
    return padded.T[:, np.arange(count)[:, None] + np.arange(horizon)]
