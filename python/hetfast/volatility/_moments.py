"""The long-run properties of a volatility process at given parameters."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._forecast_parts import ProcessParts
from hetfast.volatility._spec import Specification

_ROUNDING = 1e-11
# f(x + ih) = f(x) + ih f'(x) to rounding: nothing is subtracted, so the derivative is exact.
_COMPLEX_STEP = 1e-30
_LARGEST_KRONECKER = 700
_LONGEST_RESPONSE = 2_000_000
_SERIES_TERMS = 300


class _NoClosedFormError(Exception):
    """Says why a moment cannot be computed."""


class Moments:
    """The moments of the shocks, with any regressors in the variance held at their means."""

    def __init__(
        self,
        spec: Specification,
        params: FloatArray,
        param_cov: FloatArray,
        x_var_means: FloatArray,
        on_stationarity_bound: bool,
    ) -> None:
        self._spec = spec
        self._params = np.array(params, dtype=np.float64)
        self._param_cov = param_cov
        self._x_var_means = x_var_means
        self._on_bound = on_stationarity_bound
        self._process = ProcessParts(spec, self._params)

    @cached_property
    def persistence(self) -> float:
        """The share of the state that all lags together pass on, on average."""
        total = float(self._process.carry().sum())
        return 1.0 if self._on_bound and abs(total - 1) < _ROUNDING else total

    @cached_property
    def half_life(self) -> float:
        """The power of the persistence that is one half."""
        rate = abs(self.persistence)
        return math.inf if rate >= 1 else math.log(0.5) / math.log(rate) if rate else 0.0

    @cached_property
    def unconditional_variance(self) -> float:
        """E[e^2]: infinite if it does not exist, and NaN if it has no closed form."""
        try:
            return self._variance
        except _NoClosedFormError as reason:
            warn(f"unconditional_variance is NaN: {reason}. Simulate the model to estimate it.")
            return math.nan

    def variance_if_known(self) -> float:
        """`unconditional_variance`, without the warning where it is NaN."""
        try:
            return self._variance
        except _NoClosedFormError:
            return math.nan

    @cached_property
    def unconditional_variance_se(self) -> float:
        """By the delta method."""
        try:
            return self._standard_error()
        except _NoClosedFormError as reason:
            warn(f"unconditional_variance_se is NaN: {reason}.")
            return math.nan

    @cached_property
    def fourth_moment_exists(self) -> bool | None:
        """Whether E[e^4] is finite; None if that cannot be decided."""
        try:
            return self._has_moment(4)
        except _NoClosedFormError as reason:
            warn(f"fourth_moment_exists is None: {reason}.")
            return None

    @cached_property
    def _variance(self) -> float:
        return float(self._variance_at(self._params)) if self._has_moment(2) else math.inf

    def _standard_error(self) -> float:
        if self._variance == math.inf:
            raise _NoClosedFormError("the unconditional variance is infinite")
        gradient = np.zeros(len(self._params))
        for position in range(self._spec.process_slice.start, len(gradient)):
            moved = self._params.astype(complex)
            step = _COMPLEX_STEP * (abs(self._params[position]) or 1.0)
            moved[position] += step * 1j
            gradient[position] = np.imag(self._variance_at(moved)) / step
        used = np.flatnonzero(gradient)
        covariance = np.asarray(self._param_cov)[np.ix_(used, used)]
        variance = gradient[used] @ covariance @ gradient[used]
        if not variance >= 0:
            raise _NoClosedFormError("it depends on a parameter that has no standard error")
        return math.sqrt(variance)

    def _variance_at(self, params: NDArray[Any]) -> Any:
        process = ProcessParts(self._spec, params)
        omega = process.omega + params[self._spec.x_var_slice] @ self._x_var_means
        level = omega / (1 - process.carry().sum())
        if process.is_logarithmic:
            with np.errstate(over="ignore"):
                return np.exp(level + _log_mean_of_news(process))
        if not np.real(level) > 0:
            raise _NoClosedFormError("the variance's intercept is not positive")
        if not process.has_news or process.power == 2:
            return level ** (2 / process.power)
        if process.power == 1:
            return level**2 / (1 - _feedback(process))
        raise _NoClosedFormError("it has a closed form only where the power is fixed at 1 or 2")

    def _has_moment(self, order: int) -> bool:
        process = self._process
        if not process.shocks.has_moment(order):
            return False
        if process.is_logarithmic:
            return self._is_stable() and _has_exponential_moment(process)
        if not process.has_news:
            return self._is_stable()
        exponent = order / process.power  # of the state
        if exponent >= 1 and not self._is_stable():
            return False
        if exponent == 1:
            return True
        if exponent == 2:
            return bool(_feedback(process) < 1)
        return _has_state_moment(process, exponent, self._is_stable())

    def _is_stable(self) -> bool:
        """Whether the state has a finite mean."""
        carry = self._process.carry()
        return self.persistence < 1 and bool((carry >= 0).all() or _decay(carry) < 1)


def _decay(coefficients: NDArray[Any]) -> float:
    """The rate at which an autoregression forgets."""
    return float(np.abs(np.roots(np.r_[1.0, -np.real(coefficients)])).max(initial=0.0))


def _feedback(process: ProcessParts) -> Any:
    """Var(h) / E[h^2], which is below one just when the state h has a second moment.

    The state is an autoregression driven by uncorrelated surprises, so the Yule-Walker equations
    settle in lags + 1 unknowns what the Kronecker square of the companion matrix does in lags^2.
    """
    carry, lags = process.carry(), np.arange(process.lags + 1)
    equations = np.eye(len(lags), dtype=carry.dtype)
    np.subtract.at(equations, (lags[:, None], abs(lags[:, None] - lags[1:])), carry)
    autocovariances = np.linalg.solve(equations, (lags == 0).astype(float))
    toeplitz = autocovariances[abs(lags[1:, None] - lags[1:])]
    above, below = process.shocks.half_moments(2 * process.power)
    sides = [(above, process.above), (below, process.below), (-1, carry - process.beta)]
    return sum(weight * (news @ toeplitz @ news) for weight, news in sides)


def _has_state_moment(process: ProcessParts, exponent: float, has_mean: bool) -> bool:
    """Whether E[h^exponent] is finite (Ling and McAleer 2002)."""
    if min(process.above.min(), process.below.min(), process.beta.min()) < 0:
        raise _NoClosedFormError("no condition is known where a coefficient is negative")
    if exponent < 1 and has_mean:
        return True
    by_lag = np.array([_factor_moment(process, lag, exponent) for lag in range(process.lags)])
    # The moment of a sum lies between these two, which meet if there is only one lag.
    bounds = by_lag.sum(), (by_lag ** (1 / exponent)).sum() ** exponent
    if max(bounds) < 1 or min(bounds) >= 1:
        return bool(max(bounds) < 1)
    if exponent == int(exponent) and process.lags**exponent <= _LARGEST_KRONECKER:
        return _kronecker_radius(process, int(exponent)) < 1
    raise _NoClosedFormError("no exact condition is known for this power with several lags")


def _factor_moment(process: ProcessParts, lag: int, exponent: float) -> float:
    """The moment of the random factor by which one lag passes the state on."""
    total = 0.0
    for sign, news in ((1, process.above[lag]), (-1, process.below[lag])):

        def log_factor(z: FloatArray, news: float = news) -> FloatArray:
            with np.errstate(divide="ignore"):
                logs: FloatArray = np.log(process.beta[lag] + news * z**process.power)
            return exponent * logs

        total += process.shocks.half_mean(sign, log_factor, exponent * process.power)
    return total


def _kronecker_radius(process: ProcessParts, exponent: int) -> float:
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


def _responses(process: ProcessParts) -> NDArray[Any]:
    """How EGARCH's log variance responds, date by date, to |z| above and below zero."""
    from scipy.signal import lfilter

    decay = max(_decay(process.beta), 0.5)
    if decay**_LONGEST_RESPONSE > 1e-18:
        raise _NoClosedFormError("the log variance is too near a unit root to sum its responses")
    news = np.zeros((2, process.lags + math.ceil(math.log(1e-18, decay))), process.beta.dtype)
    news[:, : process.lags] = process.above, process.below
    responses: NDArray[Any] = lfilter([1.0], np.r_[1.0, -process.beta], news)
    return responses


def _has_exponential_moment(process: ProcessParts) -> bool:
    """Under a power tail, EGARCH has moments only if no shock raises the variance (Nelson 1991)."""
    if process.shocks.has_moment(1e9):
        if process.shocks.log_density(1e6) < -1e6 * math.sqrt(2) * 1.001:
            return True
        raise _NoClosedFormError("the density's tails are no thinner than exponential")
    news = np.r_[process.above[:1], process.below[:1]]
    return not ((news > 0).any() or (_responses(process) > 0).any())


def _log_mean_of_news(process: ProcessParts) -> Any:
    """ln E exp(all past news) in EGARCH, from the series of E exp(s |z|) in the moments of |z|."""
    from scipy.special import gammaln

    if not process.has_news:
        return 0.0
    if not process.shocks.has_moment(_SERIES_TERMS):
        raise _NoClosedFormError("EGARCH's variance has no closed form under this density")
    responses = _responses(process)
    orders = np.arange(_SERIES_TERMS)
    logs = process.shocks.log_absolute_moment(orders) - gammaln(orders + 1)
    sizes = np.real(logs) + orders * math.log(np.abs(responses).max())
    if sizes[-1] > -40 or sizes.max() > 12:
        raise _NoClosedFormError("the variance responds too strongly for its series to be summed")
    coefficients = np.exp(logs[: max(np.flatnonzero(sizes > -40)[-1], 1) + 2])
    means = np.polynomial.polynomial.polyval(responses, coefficients).mean(axis=0)
    return np.log(means).sum() - math.sqrt(2 / math.pi) * responses.mean(axis=0).sum()
