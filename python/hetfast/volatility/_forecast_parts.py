"""A parameter vector taken apart, for forecasts, simulation and moments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.volatility._shocks import shocks_of
from hetfast.volatility._spec import Specification


class MeanParts:
    """The mean: constant + ar'(past values) + slopes'x + the in-mean term."""

    def __init__(self, spec: Specification, params: FloatArray) -> None:
        own = params[spec.mean_slice]
        first_slope = spec.has_constant + len(spec.mean_lags)
        self.constant = float(own[0]) if spec.has_constant else 0.0
        self.slopes = own[first_slope : first_slope + len(spec.x_names)]
        self.ar = np.zeros(spec.longest_mean_lag)
        lag_coefficients = own[int(spec.has_constant) : first_slope]
        for coefficient, (first, last) in zip(lag_coefficients, spec.mean_lags, strict=True):
            self.ar[first - 1 : last] += coefficient / (last - first + 1)
        self.in_mean = spec.in_mean
        self.kappa = float(params[spec.process_slice.start - 1]) if spec.in_mean else 0.0

    def premium(self, variances: FloatArray) -> FloatArray:
        """The in-mean term, for a model that has one."""
        if self.in_mean == "var":
            return self.kappa * variances
        return self.kappa * (np.sqrt(variances) if self.in_mean == "vol" else np.log(variances))


class ProcessParts:
    """The volatility process, with an entry for each lag. The parameters may be complex.

    The state h, the volatility to `power`, gains h (beta + above |z|^power) from a positive z, and
    likewise with `below` from a negative one. In EGARCH it is the log variance, and gains
    beta h + above |z| or beta h + below |z|, less alpha sqrt(2 / pi).
    """

    def __init__(self, spec: Specification, params: NDArray[Any]) -> None:
        own = params[spec.process_slice]
        p, o, q = spec.p, spec.o, spec.q
        self.lags = max(p, o, q, *map(len, spec.lag_weights))
        alpha, gamma, beta = np.zeros((3, self.lags), dtype=params.dtype)
        for coefficient, weights in zip(own[1:], spec.lag_weights, strict=False):
            alpha[: len(weights)] += coefficient * np.array(weights)
        if not spec.lag_weights:
            alpha[:p] = own[1 : 1 + p]
        gamma[:o] = own[1 + p : 1 + p + o]
        beta[:q] = own[1 + p + o : 1 + p + o + q]

        self.omega, self.alpha, self.gamma, self.beta = own[0], alpha, gamma, beta
        self.is_logarithmic = spec.process == "egarch"
        self.shocks = shocks_of(spec.dist, params[spec.density_slice])
        self.power: Any = spec.power
        if spec.process == "aparch":
            self.power = own[-1]
            self.above = alpha * (1 - gamma) ** self.power
            self.below = alpha * (1 + gamma) ** self.power
        elif self.is_logarithmic:
            self.above, self.below = alpha + gamma, alpha - gamma
        else:
            self.above, self.below = alpha, alpha + gamma

    @property
    def has_news(self) -> bool:
        """Whether the shocks move the variance at all."""
        return bool(self.above.any() or self.below.any())

    def carry(self) -> NDArray[Any]:
        """The share of the state that each lag passes on, on average."""
        if self.is_logarithmic or not self.has_news:
            return np.array(self.beta)
        if not self.shocks.has_moment(self.power):
            return np.where((self.above != 0) | (self.below != 0), np.inf, self.beta)
        above, below = self.shocks.half_moments(self.power)
        carried: NDArray[Any] = self.beta + above * self.above + below * self.below
        return carried
