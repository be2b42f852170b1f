"""A model at given parameters, on given dates: the rows of a result."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.volatility._backcast import given_backcast, split
from hetfast.volatility._mean import ZeroMean
from hetfast.volatility._series import Series

_BACKCAST_DATES = 75  # all that the core's default backcast reads, unless they are zeros


class Filtered(NamedTuple):
    """The recursion over the sample."""

    shocks: FloatArray
    variances: FloatArray
    states: FloatArray  # the volatility to its power, or the log variance


class Past(NamedTuple):
    """The recursion up to a forecast's last origin."""

    values: FloatArray  # y, from the mean's longest lag before the first origin
    shocks: FloatArray
    states: FloatArray
    backcast: float
    first_origin: int  # its position in `shocks`; -1 is the date before the sample
    variances: FloatArray | None = None  # a file has none


@dataclass
class Path:
    """In the units in which the result reports."""

    series: Series
    params: FloatArray
    backcast: float  # the variance before the sample, as used
    start: int  # the fitted dates are start..stop-1
    stop: int

    is_complete = True  # whether `series` has the dates from the first on

    @cached_property
    def filtered(self) -> Filtered:
        found = self._filter(self.stop)
        return Filtered(found.shocks, found.variances, found.states)

    def under(self, backcast_rule: object) -> "Path":
        """With a backcast for each of the process's components, if the rule is the default."""
        spec = self.series.spec
        if not spec.process.components or backcast_rule is not None:
            return self
        shares = spec.core.default_shares(self.series.window(self.start, self.stop))
        return replace(self, backcast=split(self.backcast, shares))

    def at(self, params: FloatArray) -> "Path":
        return replace(self, params=params)

    def to_the_end(self) -> tuple["Path", float]:
        """With the dates after the sample too; and their log likelihood with it."""
        path = replace(self, stop=len(self.series.y))
        found = self._filter(path.stop)
        path.filtered = Filtered(found.shocks, found.variances, found.states)
        return path, found.loglike

    def standardised(self) -> FloatArray:
        return self.filtered.shocks / np.sqrt(self.filtered.variances)

    def by_date(self, values: FloatArray, name: str) -> Any:
        """The sample's `values` on all of y's dates, labelled as y is."""
        padded = np.full(len(self.series.y), np.nan)
        padded[self.start : self.stop] = values
        return self.series.labelled(padded, name)

    def past(self, first: int, stop: int) -> Past:
        """For the origins first..stop-1."""
        found = self._filter(stop)
        if (position := first_unusable(found.variances)) is not None:
            raise no_variance(f"position {self.start + position}")
        values = self.series.y[first + 1 - self.series.spec.mean.longest_lag : stop]
        origin = first - self.start
        return Past(values, found.shocks, found.states, self.backcast, origin, found.variances)

    def for_forecasts(self, backcast_rule: object) -> "Path":
        """With a default backcast taken from the residuals at `params`, as arch forecasts.

        A fit takes it from least squares. An in-mean model keeps that one, since its residuals
        depend on the backcast.
        """
        series, start, spec = self.series, self.start, self.series.spec
        if backcast_rule is not None or spec.mean.in_mean or not spec.mean.num_params:
            return self
        if spec.process.components:
            shocks = self.filtered.shocks
            bare = replace(spec, mean=ZeroMean())  # or MA terms would filter the shocks again
            shares = bare.core.default_shares(_core.VolatilityData(_core.Columns((shocks,))))
            return replace(self, backcast=split(spec.core.default_backcast(shocks), shares))
        for end in (min(self.stop, start + _BACKCAST_DATES), self.stop):
            if (shocks := self._filter(end).shocks).any():
                break
        # A log variance cannot start from a run of zeros.
        backcast = spec.core.default_backcast(shocks) or self.backcast
        return Path(series, self.params, backcast, start, self.stop)

    def _filter(self, stop: int) -> _core.FilteredSeries:
        data = self.series.window(self.start, stop)
        return self.series.spec.core.filter(data, self.params, given_backcast(self.backcast))


def first_unusable(variances: FloatArray) -> int | None:
    """The position of the first that is not positive and finite."""
    is_usable = (variances > 0) & (variances < np.inf)
    return None if is_usable.all() else int(is_usable.argmin())


def no_variance(place: str) -> ValueError:
    return ValueError(
        f"At these params the variance at {place} is not a positive, finite number, so nothing "
        "can be forecast from it."
    )
