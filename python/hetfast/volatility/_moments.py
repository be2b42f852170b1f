"""The long-run properties of a model at given parameters."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._dynamics import NoClosedFormError, decay_rate
from hetfast.volatility._notes import is_pinned
from hetfast.volatility._spec import Specification

_ROUNDING = 1e-11
# f(x + ih) = f(x) + ih f'(x) to rounding: nothing is subtracted, so the derivative is exact.
_COMPLEX_STEP = 1e-30


class LongRunMoments:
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
        self._dynamics = spec.dynamics(self._params)

    @cached_property
    def persistence(self) -> float:
        """The share of the state that all lags together pass on, on average."""
        if self._spec.process.is_integrated:
            return 1.0
        if self._spec.process.is_given:
            return math.nan
        total = float(self._dynamics.carry().sum())
        return 1.0 if self._on_bound and abs(total - 1) < _ROUNDING else total

    @cached_property
    def half_life(self) -> float:
        """The power of the persistence that is one half."""
        rate = abs(self.persistence)
        if rate < 1 and self._spec.process.has_long_memory:
            warn("half_life is NaN: under long memory a shock fades at no one rate.")
            return math.nan
        return math.inf if rate >= 1 else math.log(0.5) / math.log(rate) if rate else 0.0

    @cached_property
    def unconditional_variance(self) -> float:
        """E[e^2]: infinite if it does not exist, and NaN if it has no closed form."""
        try:
            return self._variance
        except NoClosedFormError as reason:
            warn(f"unconditional_variance is NaN: {reason}. Simulate the model to estimate it.")
            return math.nan

    def variance_if_known(self) -> float:
        """`unconditional_variance`, without the warning where it is NaN."""
        try:
            return self._variance
        except NoClosedFormError:
            return math.nan

    @cached_property
    def unconditional_variance_se(self) -> float:
        """By the delta method."""
        try:
            return self._standard_error()
        except NoClosedFormError as reason:
            warn(f"unconditional_variance_se is NaN: {reason}.")
            return math.nan

    @cached_property
    def fourth_moment_exists(self) -> bool | None:
        """Whether E[e^4] is finite; None if that cannot be decided."""
        try:
            return self._has_moment(4)
        except NoClosedFormError as reason:
            warn(f"fourth_moment_exists is None: {reason}.")
            return None

    def news_impact(self, shocks: FloatArray, variance: float) -> Any:
        """Engle and Ng's curve: the variance after each of `shocks`, from a past at `variance`."""
        if self._spec.process.is_given:
            raise ValueError("FixedVariance does not respond to shocks, so it has no news impact.")
        return self._dynamics.news_impact(self._intercept(self._params), shocks, variance)

    @cached_property
    def _variance(self) -> float:
        return float(self._variance_at(self._params)) if self._has_moment(2) else math.inf

    def _standard_error(self) -> float:
        if self._variance == math.inf:
            raise NoClosedFormError("the unconditional variance is infinite")
        gradient = np.zeros(len(self._params))
        for position in range(self._spec.process_slice.start, len(gradient)):
            moved = self._params.astype(complex)
            step = _COMPLEX_STEP * (abs(self._params[position]) or 1.0)
            moved[position] += step * 1j
            gradient[position] = np.imag(self._variance_at(moved)) / step
        used = np.flatnonzero(gradient)
        covariance = np.array(self._param_cov)
        pinned = np.flatnonzero(is_pinned(covariance))
        covariance[pinned, pinned] = 0.0
        variance = gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used]
        if not variance >= 0:
            raise NoClosedFormError("it depends on a parameter that has no standard error")
        return math.sqrt(variance)

    def _intercept(self, params: NDArray[Any]) -> Any:
        omega = self._spec.dynamics(params).omega
        return omega + params[self._spec.x_var_slice] @ self._x_var_means

    def _variance_at(self, params: NDArray[Any]) -> Any:
        dynamics = self._spec.dynamics(params)
        return dynamics.long_run_variance(self._intercept(params) / (1 - dynamics.carry().sum()))

    def _has_moment(self, order: int) -> bool:
        dynamics = self._dynamics
        if self._spec.process.is_given:
            raise NoClosedFormError("FixedVariance does not say how the variance moves")
        if self._spec.process.is_integrated:
            return False
        if not dynamics.shocks.has_moment(order):
            return False
        carry = dynamics.carry()
        has_mean = self.persistence < 1 and bool((carry >= 0).all() or decay_rate(carry) < 1)
        return dynamics.has_moment(order, has_mean)
