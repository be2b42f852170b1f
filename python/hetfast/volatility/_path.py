"""A model at given parameters, on given dates."""

from typing import NamedTuple

from hetfast._typing import FloatArray
from hetfast.volatility._series import Series
from hetfast.volatility._spec import Specification


class Path(NamedTuple):
    """All that forecasts need from a result, in the units in which it reports."""

    spec: Specification
    series: Series
    params: FloatArray
    backcast: float  # the variance before the sample, as used
    start: int  # the fitted dates are start..stop-1
    stop: int
