"""A model at given parameters, on given dates."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.volatility._series import Series
from hetfast.volatility._spec import Specification

_BACKCAST_DATES = 75  # all that the core's default backcast reads, unless they are zeros


class Path(NamedTuple):
    """All that forecasts need from a result, in the units in which it reports."""

    spec: Specification
    series: Series
    params: FloatArray
    backcast: float  # the variance before the sample, as used
    start: int  # the fitted dates are start..stop-1
    stop: int

    def with_own_backcast(self) -> "Path":
        """With the default backcast taken from the residuals at `params`, as arch forecasts.

        A fit takes it from least squares. An in-mean model keeps that one, since its residuals
        depend on the backcast.
        """
        spec, series, params, backcast, start, stop = self
        if spec.in_mean or not spec.has_constant:
            return self
        for end in (min(stop, start + _BACKCAST_DATES), stop):
            data = series.window(start, end)
            shocks = spec.core.filter(data, params, _core.Backcast(backcast)).shocks
            if shocks.any():
                break
        x_var = None if series.x_var is None else series.x_var[start:end]
        centred = Series(_without_mean(spec), shocks, None, x_var, None, 0)
        filtered = centred.spec.core.filter(
            centred.window(0, len(shocks)), params[spec.process_slice.start :], _core.Backcast()
        )
        # EGARCH cannot start from a run of zeros.
        return self._replace(backcast=filtered.backcast or backcast)


@lru_cache(maxsize=16)
def _without_mean(spec: Specification) -> Specification:
    return replace(spec, mean="zero", mean_lags=(), x_names=())
