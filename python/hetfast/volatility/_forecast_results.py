"""A forecast, labelled as arch labels it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.data._numeric import is_number
from hetfast.volatility._density import Density
from hetfast.volatility._forecast_engine import Projection

if TYPE_CHECKING:
    import pandas as pd

# The density of all the rows or of each; None where paths were drawn from something else.
Densities = Density | Sequence[Density | None] | None


class ARCHModelForecastSimulation:
    """The paths of a forecast, as arrays of origins x simulations x horizon; None if analytic.

    Attributes
    ----------
    index : pandas.Index
        The origins.
    values, residuals : ndarray or None
        The paths of y and of its shocks.
    residual_variances : ndarray or None
        The conditional variance of each shock.
    variances : ndarray or None
        Those variances, accumulated through the mean's autoregression.
    """

    def __init__(self, index: "pd.Index", paths: tuple[FloatArray, ...] | None) -> None:
        self.index = index
        padded: list[FloatArray | None] = [None] * 4
        if paths is not None:
            padded = [_padded(part, len(index)) for part in paths]
        self.values, self.residuals, self.variances, self.residual_variances = padded


class ARCHModelForecast:
    """Forecasts in frames with a row for each origin (or target) and the columns h.1, h.2, ..."""

    def __init__(
        self, projection: Projection, index: "pd.Index", by_target: bool, shocks: Densities
    ) -> None:
        self._projection = projection
        self._index = index
        self._by_target = by_target
        self._shocks = shocks

    @cached_property
    def mean(self) -> "pd.DataFrame":
        """The conditional mean of y."""
        return self._frame(self._projection.mean)

    @cached_property
    def variance(self) -> "pd.DataFrame":
        """The conditional variance of y."""
        return self._frame(self._projection.known_variance())

    @cached_property
    def residual_variance(self) -> "pd.DataFrame":
        """The conditional variance of the shock."""
        return self._frame(self._projection.residual_variance)

    @cached_property
    def simulations(self) -> ARCHModelForecastSimulation:
        """The simulated paths, always by origin."""
        return ARCHModelForecastSimulation(self._index, self._projection.paths)

    def value_at_risk(self, level: float, cumulative: bool = False) -> "pd.DataFrame":
        """The loss, -y, that is exceeded with probability `level` at each single date ahead.

        One step ahead it is exact under the fitted density. Further ahead it is taken from the
        simulated paths; an analytic forecast scales the same density by the forecast variance,
        which is an approximation. Paths from the bootstrap or from `rng` serve for every step.

        Parameters
        ----------
        level : float
            The probability of the lower tail: 0.01 for the 99% value at risk.
        cumulative : bool, default False
            Whether the loss is that of the sum of y up to each step, as for ten days' log
            returns. Beyond one step it needs a forecast by simulation or bootstrap.

        Returns
        -------
        DataFrame
            Shaped like `variance`. A loss is positive.
        """
        return self._loss(level, cumulative, beyond=False)

    def expected_shortfall(self, level: float, cumulative: bool = False) -> "pd.DataFrame":
        """The mean loss given that `value_at_risk(level)` is exceeded, found in the same way.

        Parameters
        ----------
        level : float
            The probability of the lower tail.
        cumulative : bool, default False
            Whether the loss is that of the sum of y up to each step.

        Returns
        -------
        DataFrame
            Shaped like `variance`. A loss is positive.
        """
        return self._loss(level, cumulative, beyond=True)

    def _loss(self, level: Any, cumulative: Any, beyond: bool) -> "pd.DataFrame":
        level, cumulative = read_level(level), read_flag("cumulative", cumulative)
        mean, paths = self._projection.mean, self._projection.paths
        if cumulative and paths is None and mean.shape[1] > 1:
            raise ValueError(
                "cumulative=True needs paths, as the sum of several returns has no known density. "
                'Forecast with method="simulation".'
            )
        tail = np.empty_like(mean)
        exact_steps = 0
        if self._shocks is not None:
            volatility = np.sqrt(self._projection.known_variance())
            tail = mean + volatility * _standard_tail(self._shocks, level, beyond)
            exact_steps = 1
        if paths is not None and mean.shape[1] > exact_steps:
            values = paths.values.cumsum(axis=2) if cumulative else paths.values
            tail[:, exact_steps:] = _sample_tail(values[:, :, exact_steps:], level, beyond)
        return self._frame(-tail)

    def _frame(self, by_origin: FloatArray) -> "pd.DataFrame":
        import pandas as pd

        rows, horizon = len(self._index), by_origin.shape[1]
        table = _padded(by_origin, rows)
        if self._by_target:
            origins = np.arange(rows)[:, None] - np.arange(1, horizon + 1)
            table = np.where(origins < 0, np.nan, np.take_along_axis(table, origins.clip(0), 0))
        return pd.DataFrame(table.copy(), self._index, _columns(horizon).view(), copy=False)


def step_labels(horizon: int) -> list[str]:
    return [f"h.{step:0{len(str(horizon))}}" for step in range(1, horizon + 1)]


@lru_cache(maxsize=8)
def _columns(horizon: int) -> "pd.Index[str]":
    """To make an Index of text takes longer than a forecast from one date."""
    import pandas as pd

    return pd.Index(step_labels(horizon))


def read_level(level: Any) -> float:
    if not is_number(level) or not 0 < level < 1:
        raise ValueError(
            f"level={level!r} must be a number between 0 and 1: 0.01 is the lower 1% tail."
        )
    return float(level)


def _standard_tail(shocks: Densities, level: float, beyond: bool) -> Any:
    """The quantile of a standardised shock, or its mean below that; a column for many rows."""
    if shocks is None:
        return np.nan
    if isinstance(shocks, Density):
        quantile, partial_mean = shocks.lower_tail(level)
        return partial_mean / level if beyond else quantile
    tails = {density: _standard_tail(density, level, beyond) for density in set(shocks)}
    return np.array([[tails[density]] for density in shocks])


def _padded(values: FloatArray, rows: int) -> FloatArray:
    """`values`, after as many rows of NaN as make `rows` in all."""
    if rows == len(values):
        return values
    padded = np.full((rows, *values.shape[1:]), np.nan)
    padded[rows - len(values) :] = values
    return padded


def _sample_tail(values: FloatArray, level: float, beyond: bool) -> FloatArray:
    """The quantile over the paths, or the mean below it (Acerbi and Tasche 2002)."""
    count = level * values.shape[1]
    if count < 1 - 1e-9:
        raise ValueError(
            f"None of {values.shape[1]} paths is expected in a tail of level={level}. Forecast "
            f"with simulations={np.ceil(10 / level):.0f} or more."
        )
    tail = np.empty_like(values[:, 0])
    for row, paths in zip(tail, values, strict=True):
        if beyond:
            row[:] = np.quantile(paths, level, axis=0, method="inverted_cdf")
            row += np.minimum(paths - row, 0.0).sum(axis=0) / count
        else:
            row[:] = np.quantile(paths, level, axis=0)
    return tail
