"""What forecasts know of the dates up to their origins, from the rows or from a saved result."""

from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.pipeline._rows import RowsNotSavedError, rows_not_saved
from hetfast.volatility._path import Path
from hetfast.volatility._series import Series
from hetfast.volatility._spec import Specification

_APPLY = "Pass the series to apply(), and use the result of that."


class Past(NamedTuple):
    """The recursion up to the last origin."""

    values: FloatArray  # y, from the mean's longest lag before the first origin
    shocks: FloatArray
    states: FloatArray  # the volatility to its power, or the log variance
    backcast: float
    first_origin: int  # its position in `shocks`
    variances: FloatArray | None = None  # not saved


class SavedSeries(Series):
    """Stands for the data in a loaded result. Reading y, x, x_var or index raises an error.

    `past` is None if the variance at the last date was not a positive, finite number.
    """

    def __init__(
        self, spec: Specification, hold_back: int, dates: int, last_date: Any, past: Past | None
    ) -> None:
        self.spec, self.hold_back = spec, hold_back
        self.dates = dates
        self.last_date = last_date  # an Index of one label
        self.past = past
        if not spec.x_names:
            self.x = None
        if not spec.x_var_names:
            self.x_var = None

    def __getattr__(self, name: str) -> Any:
        if name in ("y", "x", "x_var", "index"):
            raise needs_rows("Anything by date, such as the data or a plot of the path,")
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"SavedSeries({self.dates} dates)"


def needs_rows(what: str, remedy: str = _APPLY) -> RowsNotSavedError:
    return rows_not_saved(what, remedy)


def require_rows(series: Series, what: str) -> None:
    if isinstance(series, SavedSeries):
        raise needs_rows(what)


def past_of(path: Path, first: int, stop: int) -> Past:
    """For the origins first..stop-1, which in a loaded result can only be the last date."""
    spec, series = path.spec, path.series
    if isinstance(series, SavedSeries):
        if series.past is None:
            raise _no_variance("the last date")
        return series.past
    data = series.window(path.start, stop)
    past = spec.core.filter(data, path.params, _core.Backcast(path.backcast))
    is_valid = (past.variances > 0) & (past.variances < np.inf)
    if not is_valid.all():
        raise _no_variance(f"position {path.start + is_valid.argmin()}")
    values = series.y[first + 1 - spec.longest_mean_lag : stop]
    return Past(values, past.shocks, past.states, path.backcast, first - path.start, past.variances)


def _no_variance(place: str) -> ValueError:
    return ValueError(
        f"At these params the variance at {place} is not a positive, finite number, so nothing "
        "can be forecast from it."
    )
