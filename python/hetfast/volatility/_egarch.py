"""Nelson's exponential GARCH."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics, NoClosedFormError, decay_rate
from hetfast.volatility._process import Process

_LONGEST_RESPONSE = 2_000_000
_SERIES_TERMS = 300
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a normal shock


class EGARCH(Process):
    key, arguments, recursion = "egarch", ("p", "o", "q"), "egarch"
    is_logarithmic = True
    why_not_analytic = "EGARCH"

    @property
    def name(self) -> str:
        return "EGARCH" if self.q else "EARCH"

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        return _LogDynamics(shocks, *self._by_lag(own), self.power)


class _LogDynamics(Dynamics):
    """The log variance h gains beta h + above |z|, or below |z|, less alpha sqrt(2 / pi)."""

    def variance_of(self, state: Any) -> Any:
        return np.exp(state)

    def carry(self) -> Any:
        return self.beta

    def nominal_persistence(self) -> Any:
        return self.beta.sum()

    def news_impact(self, intercept: float, shocks: FloatArray, variance: float) -> Any:
        latest, earlier = self._news_weights(shocks)
        news = latest * abs(shocks) / math.sqrt(variance) + earlier - self.alpha.sum() * _MEAN_SIZE
        return np.exp(intercept + news + self.beta.sum() * math.log(variance))

    def long_run_variance(self, level: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(level + _log_mean_of_news(self))

    def has_moment(self, order: int, has_mean: bool) -> bool:
        return has_mean and _has_exponential_moment(self)

    def _sides(self) -> tuple[Any, Any]:
        return self.alpha + self.gamma, self.alpha - self.gamma


def _responses(process: Dynamics) -> NDArray[Any]:
    """How EGARCH's log variance responds, date by date, to |z| above and below zero."""
    from scipy.signal import lfilter

    decay = max(decay_rate(process.beta), 0.5)
    if decay**_LONGEST_RESPONSE > 1e-18:
        raise NoClosedFormError("the log variance is too near a unit root to sum its responses")
    news = np.zeros((2, process.lags + math.ceil(math.log(1e-18, decay))), process.beta.dtype)
    news[:, : process.lags] = process.above, process.below
    responses: NDArray[Any] = lfilter([1.0], np.r_[1.0, -process.beta], news)
    return responses


def _has_exponential_moment(process: Dynamics) -> bool:
    """Under a power tail, EGARCH has moments only if no shock raises the variance (Nelson 1991)."""
    if process.shocks.has_moment(1e9):
        if process.shocks.log_density(1e6) < -1e6 * math.sqrt(2) * 1.001:
            return True
        raise NoClosedFormError("the density's tails are no thinner than exponential")
    news = np.r_[process.above[:1], process.below[:1]]
    return not ((news > 0).any() or (_responses(process) > 0).any())


def _log_mean_of_news(process: Dynamics) -> Any:
    """ln E exp(all past news) in EGARCH, from the series of E exp(s |z|) in the moments of |z|."""
    from scipy.special import gammaln

    if not process.has_news:
        return 0.0
    if not process.shocks.has_moment(_SERIES_TERMS):
        raise NoClosedFormError("EGARCH's variance has no closed form under this density")
    responses = _responses(process)
    orders = np.arange(_SERIES_TERMS)
    logs = process.shocks.log_absolute_moment(orders) - gammaln(orders + 1)
    sizes = np.real(logs) + orders * math.log(np.abs(responses).max())
    if sizes[-1] > -40 or sizes.max() > 12:
        raise NoClosedFormError("the variance responds too strongly for its series to be summed")
    coefficients = np.exp(logs[: max(np.flatnonzero(sizes > -40)[-1], 1) + 2])
    means = np.polynomial.polynomial.polyval(responses, coefficients).mean(axis=0)
    return np.log(means).sum() - _MEAN_SIZE * responses.mean(axis=0).sum()
