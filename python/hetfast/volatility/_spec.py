"""CONTRACT: what the other modules rely on; the bodies are still to be written."""

from typing import Any, NamedTuple

from hetfast import _core
from hetfast._typing import FloatArray


class Specification:
    """A checked model, with no data. Immutable and picklable."""

    mean: str  # "zero", "constant", "ls", "ar", "arx", "har", "harx"
    has_constant: bool
    mean_lags: tuple[tuple[int, int], ...]  # per lag coefficient: it averages lags first..last
    x_names: tuple[str, ...]
    in_mean: str  # "", "var", "vol", "log"
    process: str  # "garch", "egarch", "aparch", as for _core.VolatilityModel
    p: int
    o: int
    q: int
    power: float
    lag_weights: tuple[tuple[float, ...], ...]  # as for _core.VolatilityModel
    x_var_names: tuple[str, ...]
    dist: str  # "normal", "t", "skewt", "ged"
    names: list[str]  # of the parameters, in order
    # Slices of the parameter vector: constant, lags and x; the process; x_var; the density.
    mean_slice: slice
    process_slice: slice
    x_var_slice: slice
    density_slice: slice
    core: _core.VolatilityModel


class Series:
    """The checked data of a model: float64 copies, so later edits by the caller do not matter."""

    y: FloatArray
    x: FloatArray | None  # (T, len(x_names))
    x_var: FloatArray | None
    index: Any  # pandas Index, or None for bare arrays
    hold_back: int

    def window(self, start: int, stop: int) -> _core.VolatilityData:
        """The dates start..stop-1 (start >= hold_back), with the mean's regressors as lazy columns."""


class Path(NamedTuple):
    """All that forecasts need from a fitted or fixed result (`results._path()`), in the units in
    which the result reports (so after any rescale=True)."""

    spec: Specification
    series: Series
    params: FloatArray
    backcast: float  # the variance before the sample, as used: for _core.Backcast(value)
    start: int  # the fitted dates are start..stop-1
    stop: int
