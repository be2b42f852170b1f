"""arch_rolling: one model refitted through time, with forecasts out of sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._limits import require_memory
from hetfast._options import read_flag, whole_number
from hetfast._progress import Progress
from hetfast._typing import FloatArray
from hetfast.data._frames import is_pandas
from hetfast.records._volatility import Rolling
from hetfast.volatility._forecast_engine import USE_SIMULATION, Origins
from hetfast.volatility._forecast_results import step_labels
from hetfast.volatility._many import ARCHBatchResult, FitTable, Window, read_keywords
from hetfast.volatility._path import Path
from hetfast.volatility._series import Series

_ONE_STEP = "Use horizon=1, or simulate from a fit of arch_model."


class ARCHRollingResult(ARCHBatchResult):
    """Fits and forecasts, in a row for each window, labelled by its last date.

    Attributes
    ----------
    params, std_err, loglikelihood, converged, message, dropped
        As from `arch_batch`.
    mean, variance, residual_variance : DataFrame
        As in a fit's forecast: column "h.1" is for the date after the row's, and so on.
    """

    def __init__(self, record: Rolling) -> None:
        import pandas as pd

        super().__init__(record)
        self.mean, self.variance, self.residual_variance = (
            pd.DataFrame(table, record.labels, record.steps, copy=True)
            for table in (record.mean, record.variance, record.residual_variance)
        )

    def _count_missing(self, by_fit: NDArray[Any]) -> int:
        return int(by_fit.max())  # the windows leave out the same rows


def arch_rolling(
    y: Any, window: int, step: int = 1, horizon: int = 1, expanding: bool = False, **spec: Any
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
    is_dated = is_pandas(y) and isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and not y.index.is_monotonic_increasing:
        raise ValueError("y's dates must rise, or the forecasts would look ahead. Sort y.")
    series, options = read_keywords("arch_rolling", y, spec)
    dates = len(series.y)
    if window > dates:
        raise ValueError(f"window={window} is longer than y, which has {dates} observations.")
    # A lagged regressor starts with missing values, which no expanding window would ever pass.
    begin = int(series.complete().argmax()) if expanding else 0
    samples = [
        Window(row, series, min(begin, stop) if expanding else stop - window, stop)
        for row, stop in enumerate(range(window, dates + 1, step))
    ]
    labels = series.labels()[window - 1 :: min(step, dates)]

    rows = FitTable(series.spec, len(samples))
    rows.missing[:] = begin
    require_memory(
        3 * len(samples) * horizon, "Lower horizon, or raise step.", f"horizon={horizon:,}"
    )
    forecasts = np.full((3, len(samples), horizon), np.nan)

    def forecast(sample: Window, fit: _core.VolatilityFit) -> None:
        row, _, first, stop, _ = sample
        if not (steps := _steps_with_regressors(series, stop, horizon)):
            return
        path = Path(series, fit.params, fit.backcast, first + series.hold_back, stop)
        try:
            forecasts[:, row, :steps] = _forecast(path.for_forecasts(spec.get("backcast")), steps)
        except ValueError as error:
            if USE_SIMULATION in str(error):  # no window could have a forecast
                raise ValueError(str(error).replace(USE_SIMULATION, _ONE_STEP)) from None
            rows.note(row, f"{rows.messages[row]} The forecasts are NaN: {error}")

    with Progress(spec.get("progress"), len(samples), "windows") as bar:
        rows.fit(samples, options, bar, chained=True, then=forecast)
    rows.warn_once(labels, "windows")
    tables: Any = zip(("mean", "variance", "residual_variance"), forecasts, strict=True)
    return ARCHRollingResult(
        Rolling(**rows.fields(labels) | dict(tables), steps=step_labels(horizon))
    )


def _steps_with_regressors(series: Series, stop: int, horizon: int) -> int:
    """For how many of the `horizon` dates from `stop` on every regressor is known."""
    for regressors in (series.x, series.x_var):
        if regressors is not None:
            is_known = np.isfinite(regressors[stop : stop + horizon]).all(axis=1)
            horizon = int(is_known.cumprod().sum())
    return horizon


def _forecast(path: Path, steps: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean, variance and residual variance of the `steps` dates after the window."""
    series, ahead = path.series, slice(path.stop, path.stop + steps)
    x, x_var = (None if v is None else v[ahead].T[:, None] for v in (series.x, series.x_var))
    past = path.past(path.stop - 1, path.stop)
    found = Origins(series.spec, path.params, past, steps, x, x_var).analytic()
    return found.mean[0], found.known_variance()[0], found.residual_variance[0]
