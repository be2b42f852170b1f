"""Forecasts as bare arrays, with a row an origin and a column a step ahead."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.volatility._backcast import shares_of
from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._mean import MeanCoefficients
from hetfast.volatility._path import Past
from hetfast.volatility._spec import Specification

USE_SIMULATION = 'Use method="simulation" or method="bootstrap".'


class Paths(NamedTuple):
    """Simulated paths, as arrays of origins x simulations x horizon."""

    values: FloatArray
    residuals: FloatArray
    variances: FloatArray
    residual_variances: FloatArray


class Projection(NamedTuple):
    """Forecasts. `variance` is None where it has no closed form."""

    mean: FloatArray
    variance: FloatArray | None
    residual_variance: FloatArray
    paths: Paths | None = None

    def known_variance(self) -> FloatArray:
        if self.variance is None:
            raise ValueError(
                "With in_mean and an asymmetric process or density, the variance of y has no "
                "closed form beyond one step; only its mean and residual_variance have. "
                + USE_SIMULATION
            )
        return self.variance


class Origins:
    """What is known at each origin of `past` about the `horizon` dates after it.

    `x` and `x_var` are arrays of regressors x origins x horizon. The first origin may be the date
    before the sample, where nothing is known of the variance.
    """

    def __init__(
        self,
        spec: Specification,
        params: FloatArray,
        past: Past,
        horizon: int,
        x: FloatArray | None,
        x_var: FloatArray | None,
    ) -> None:
        origins = len(past.shocks) - past.first_origin
        self._spec, self._params, self._horizon = spec, params, horizon
        self._mean = MeanCoefficients(spec.mean, params[: spec.process_slice.start])
        self._known_mean = np.full((origins, horizon), self._mean.constant)
        if x is not None:
            self._known_mean += np.tensordot(self._mean.slopes, x, 1)
        if spec.mean.ma:
            self._mean.add_past_shocks(past.shocks, self._known_mean)

        self._known_states = np.zeros((origins, horizon))
        if x_var is not None:
            self._known_states += np.tensordot(params[spec.x_var_slice], x_var, 1)
        self._early = int(past.first_origin < 0)
        self._known_states[: self._early] = np.nan
        self._history = past.values
        _core.add_known_states(
            spec.core,
            params,
            past.shocks,
            past.states,
            past.backcast,
            past.first_origin + self._early,
            self._known_states[self._early :],
            shares_of(past.backcast),
        )
        if spec.process.is_given:  # as in arch: nothing is given for the dates to come
            self._known_states[:] = np.nan

    def analytic(self, asym_weight: float | None = None) -> Projection:
        """The exact conditional moments. `asym_weight` replaces the density's E[z^2; z < 0]."""
        spec, is_one_step = self._spec, self._horizon == 1
        negative_share = 0.5
        if not is_one_step:
            if obstacle := spec.why_not_analytic:
                raise ValueError(
                    f"Analytic forecasts are not available for horizon > 1 with {obstacle}. "
                    + USE_SIMULATION
                )
            if spec.process.o:
                shape = self._params[spec.density_slice].tolist()
                negative_share = _negative_share(spec.density, *shape)
        negative_share = negative_share if asym_weight is None else asym_weight
        expected = self._known_states.copy()
        _core.expect_variances(spec.core, self._params, negative_share, expected)
        mean = self._mean_with(self._mean.premium(expected))
        variance = self._accumulated(expected)
        if (
            self._mean.kappa
            and not is_one_step
            and (process := spec.dynamics(self._params)).has_news
        ):
            if process.gamma.any() or process.shocks.skew:
                return Projection(mean, None, expected)
            variance += self._variance_of_premiums(process, expected)
        return Projection(mean, variance, expected)

    def simulated(self, draw: Callable[[int], FloatArray], simulations: int) -> Projection:
        """Moments over paths. `draw(i)` gives the standardised shocks of origin i."""
        shape = (len(self._known_mean), simulations, self._horizon)
        shocks, variances = np.empty(shape), np.empty(shape)
        shocks[: self._early] = np.nan
        for origin in range(self._early, len(shocks)):
            shocks[origin] = draw(origin)
        variances[:] = self._known_states[:, None]
        _core.simulate_variances(self._spec.core, self._params, _rows(shocks), _rows(variances))

        expected = variances.mean(axis=1)
        expected[:, 0] = variances[:, 0, 0]
        values = self._mean.with_lagged_shocks(shocks)
        values += self._known_mean[:, None]
        premiums = self._mean.premium(variances)
        if self._mean.in_mean:
            values += premiums
            premiums = premiums.mean(axis=1)
        mean = self._mean_with(premiums)
        _core.autoregress(self._mean.ar, self._history, _rows(values))
        variance = self._accumulated(expected)
        if self._mean.kappa and self._horizon > 1:
            # As a ratio to the variance that the shocks alone give, most of the noise cancels.
            alone = self._passed_on(shocks.copy()).var(axis=1)
            ratio = np.divide(values.var(axis=1), alone, out=np.ones_like(alone), where=alone > 0)
            variance[:, 1:] *= ratio[:, 1:]
        paths = Paths(values, shocks, self._accumulated(variances), variances)
        return Projection(mean, variance, expected, paths)

    def _mean_with(self, premiums: FloatArray | float) -> FloatArray:
        mean: FloatArray = self._known_mean + premiums
        if self._mean.ar.size:
            _core.autoregress(self._mean.ar, self._history, mean)
        return mean

    def _passed_on(self, inputs: FloatArray) -> FloatArray:
        """`inputs`, run in place through the mean's autoregression."""
        return _from_rest(self._mean.ar, inputs)

    def _accumulated(self, variances: FloatArray) -> FloatArray:
        """The variance that shocks of these variances give y."""
        total = variances.copy()
        if self._mean.ar.size or self._mean.ma.size:
            impulse = self._mean.with_lagged_shocks(np.eye(1, self._horizon)[0])
            _core.convolve(self._passed_on(impulse) ** 2, _rows(total))
        return total

    def _variance_of_premiums(self, process: Dynamics, expected: FloatArray) -> FloatArray:
        """What kappa times the coming variances adds to the variance of y.

        Each date's surprise h (z^2 - 1) moves later variances linearly. The surprises are
        uncorrelated with one another and, by symmetry, with the shocks.
        """
        response = np.zeros(self._horizon)
        response[1 : 1 + process.lags] = process.alpha[: self._horizon - 1]
        _from_rest(process.carry(), response)
        if not process.shocks.has_moment(4):
            return np.where(np.cumsum(response != 0) > 0, np.inf, 0.0 * expected)
        spread = float(sum(process.shocks.half_moments(4))) - 1
        squares = _from_rest(spread * response[1:] ** 2, expected**2)
        _core.convolve(spread * (self._mean.kappa * self._passed_on(response)) ** 2, squares)
        return squares


@lru_cache(maxsize=64)
def _negative_share(density: Density, *shape: float) -> float:
    """E[z^2; z < 0]. Under skew its quadrature takes longer than the rest of a forecast."""
    return float(density.at(np.array(shape)).half_moments(2)[1])


def _rows(table: FloatArray) -> FloatArray:
    return table.reshape(-1, table.shape[-1])


def _from_rest(coefficients: FloatArray, inputs: FloatArray) -> FloatArray:
    """`inputs`, run in place through an autoregression whose past is zero."""
    _core.autoregress(coefficients, np.zeros(len(coefficients)), _rows(inputs))
    return inputs
