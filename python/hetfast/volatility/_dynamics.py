"""How a process behaves at given parameters: its news, its persistence and its moments."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.volatility._density import Density

_LARGEST_KRONECKER = 700
_MOST_LAGS = 2000


class NoClosedFormError(Exception):
    """Says why a moment cannot be computed."""


class Dynamics:
    """A process with an entry for each lag. The parameters may be complex.

    The state h, the volatility to `power`, gains h (beta + above |z|^power) from a positive z, and
    likewise with `below` from a negative one.
    """

    def __init__(
        self, shocks: Density, omega: Any, alpha: Any, gamma: Any, beta: Any, power: Any
    ) -> None:
        self.shocks, self.power, self.lags = shocks, power, len(beta)
        self.omega, self.alpha, self.gamma, self.beta = omega, alpha, gamma, beta
        self.above, self.below = self._sides()

    @property
    def has_news(self) -> bool:
        """Whether the shocks move the variance at all."""
        return bool(self.above.any() or self.below.any())

    def variance_of(self, state: Any) -> Any:
        return state ** (2 / self.power)

    def carry(self) -> Any:
        """The share of the state that each lag passes on, on average."""
        if not self.has_news:
            return self.beta
        if not self.shocks.has_moment(self.power):
            return np.where((self.above != 0) | (self.below != 0), np.inf, self.beta)
        above, below = self.shocks.half_moments(self.power)
        return self.beta + above * self.above + below * self.below

    def nominal_persistence(self) -> Any:
        """arch's, by which it starts a simulation. It takes E|z|^power to be one."""
        return self.beta.sum() + self.alpha.sum() + 0.5 * self.gamma.sum()

    def news_impact(self, intercept: float, shocks: FloatArray, variance: float) -> Any:
        """The variance after each of `shocks`, where all earlier variances are `variance`.

        Each earlier shock is one standard deviation, as likely to be negative as positive.
        """
        latest, earlier = self._news_weights(shocks)
        past = (earlier + self.beta.sum()) * math.sqrt(variance) ** self.power
        return self.variance_of(intercept + latest * abs(shocks) ** self.power + past)

    def long_run_variance(self, level: Any) -> Any:
        """E[e^2], if it is finite and the state's mean is `level`."""
        if not np.real(level) > 0:
            raise NoClosedFormError("the variance's intercept is not positive")
        if not self.has_news or self.power == 2:
            return self.variance_of(level)
        if self.power == 1:
            return level**2 / (1 - _feedback(self))
        raise NoClosedFormError("it has a closed form only where the power is fixed at 1 or 2")

    def has_moment(self, order: int, has_mean: bool) -> bool:
        """Whether E[volatility^order] is finite, given whether the state has a mean."""
        exponent = order / self.power  # of the state
        if not self.has_news or exponent == 1 or (exponent > 1 and not has_mean):
            return has_mean
        if exponent == 2:
            return bool(_feedback(self) < 1)
        return _has_state_moment(self, exponent, has_mean)

    def surprises(self) -> list[tuple[Any, Any]]:
        """Weights and vectors whose outer squares sum to the covariance of the lags' news."""
        above, below = self.shocks.half_moments(2 * self.power)
        return [(above, self.above), (below, self.below), (-1, self.carry() - self.beta)]

    def _sides(self) -> tuple[Any, Any]:
        return self.alpha, self.alpha + self.gamma

    def _news_weights(self, shocks: FloatArray) -> tuple[Any, Any]:
        """That of the first lag for each of `shocks`, and the other lags' total for either sign."""
        latest = np.where(shocks < 0, self.below[:1].sum(), self.above[:1].sum())
        return latest, (self.above + self.below)[1:].sum() / 2


def decay_rate(coefficients: NDArray[Any]) -> float:
    """The rate at which an autoregression forgets."""
    return float(np.abs(np.roots(np.r_[1.0, -np.real(coefficients)])).max(initial=0.0))


def _feedback(process: Dynamics) -> Any:
    """Var(h) / E[h^2], which is below one just when the state h has a second moment.

    The state is an autoregression driven by uncorrelated surprises, so the Yule-Walker equations
    settle in lags + 1 unknowns what the Kronecker square of the companion matrix does in lags^2.
    """
    if process.lags > _MOST_LAGS:
        raise NoClosedFormError(f"it is computed for at most {_MOST_LAGS:,} lags")
    carry, lags = process.carry(), np.arange(process.lags + 1)
    equations = np.eye(len(lags), dtype=carry.dtype)
    np.subtract.at(equations, (lags[:, None], abs(lags[:, None] - lags[1:])), carry)
    autocovariances = np.linalg.solve(equations, (lags == 0).astype(float))
    toeplitz = autocovariances[abs(lags[1:, None] - lags[1:])]
    return sum(weight * (news @ toeplitz @ news) for weight, news in process.surprises())


def _has_state_moment(process: Dynamics, exponent: float, has_mean: bool) -> bool:
    """Whether E[h^exponent] is finite (Ling and McAleer 2002)."""
    if min(process.above.min(), process.below.min(), process.beta.min()) < 0:
        raise NoClosedFormError("no condition is known where a coefficient is negative")
    if exponent < 1 and has_mean:
        return True
    by_lag = np.array([_factor_moment(process, lag, exponent) for lag in range(process.lags)])
    # The moment of a sum lies between these two, which meet if there is only one lag.
    bounds = by_lag.sum(), (by_lag ** (1 / exponent)).sum() ** exponent
    if max(bounds) < 1 or min(bounds) >= 1:
        return bool(max(bounds) < 1)
    if exponent == int(exponent) and process.lags**exponent <= _LARGEST_KRONECKER:
        return _kronecker_radius(process, int(exponent)) < 1
    raise NoClosedFormError("no exact condition is known for this power with several lags")


def _factor_moment(process: Dynamics, lag: int, exponent: float) -> float:
    """The moment of the random factor by which one lag passes the state on."""
    total = 0.0
    for sign, news in ((1, process.above[lag]), (-1, process.below[lag])):

        def log_factor(z: FloatArray, news: float = news) -> FloatArray:
            with np.errstate(divide="ignore"):
                logs: FloatArray = np.log(process.beta[lag] + news * z**process.power)
            return exponent * logs

        total += process.shocks.half_mean(sign, log_factor, exponent * process.power)
    return total


def _kronecker_radius(process: Dynamics, exponent: int) -> float:
    """The spectral radius of the expected Kronecker power of the random companion matrix."""
    first = np.eye(1, process.lags)
    fixed = np.eye(process.lags, k=1) + process.beta[:, None] * first
    expected = np.zeros((process.lags**exponent,) * 2)
    for side, news in enumerate((process.above, process.below)):
        by_degree = [np.ones((1, 1))]  # a polynomial in |z|^power
        for _ in range(exponent):
            same = [np.kron(term, fixed) for term in by_degree]
            raised = [np.kron(term, news[:, None] * first) for term in by_degree]
            by_degree = [same[0], *map(np.add, same[1:], raised), raised[-1]]
        for degree, term in enumerate(by_degree):
            expected += process.shocks.half_moments(degree * process.power)[side] * term
    return float(np.abs(np.linalg.eigvals(expected)).max())
