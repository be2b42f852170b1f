"""Exponentially weighted means of the squared shocks, which have no constant."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import is_finite_number
from hetfast.volatility._arguments import read_order
from hetfast.volatility._mean import Mean
from hetfast.volatility._process import Process

_TIME_CONSTANTS = 32  # after so many, a mean keeps 1e-14 of a shock
_LONGEST_TIME_CONSTANT = 30_000


class _Integrated(Process):
    arguments = ()
    is_integrated = True
    quiet_dates = 1

    def check(self, mean: Mean, has_x_var: bool) -> None:
        if has_x_var:
            raise ValueError(f"{self.name} takes no x_var. Leave it out, or use GARCH.")


class EWMAVariance(_Integrated):
    key, recursion, name = "ewma", "ewma", "EWMA/RiskMetrics"
    longest_lag = 1

    def __init__(self, lam: Any = 0.94) -> None:
        super().__init__(0, 0, 0)
        if lam is not None and not (is_finite_number(lam) and 0 < lam < 1):
            raise ValueError(f"lam={lam!r} must lie between 0 and 1, or be None to estimate it.")
        self.lam = None if lam is None else float(lam)
        self.options, self.settings = {"lam": self.lam}, (self.lam or 0.0,)

    def parameter_names(self) -> list[str]:
        return [] if self.lam else ["lam"]

    def describe(self, x_var: int) -> str:
        return f"{self.name}(lam: {f'{self.lam:0.2f}' if self.lam else 'Estimated'})"

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        lam = np.array([self.lam]) if self.lam else own
        return 0.0, 1 - lam, 0 * lam, lam


class RiskMetrics2006(_Integrated):
    """Zumbach's mixture of `kmax` such means, whose time constants rise from tau1 by rho."""

    key, recursion, name = "riskmetrics2006", "mixture", "RiskMetrics2006"
    has_long_memory = True

    def __init__(self, tau0: Any = 1560, tau1: Any = 4, kmax: Any = 14, rho: Any = 2**0.5) -> None:
        super().__init__(0, 0, 0)
        for name, value, least in (("tau1", tau1, 0), ("tau0", tau0, 1), ("rho", rho, 1)):
            if not (is_finite_number(value) and value > least):
                raise ValueError(f"{name}={value!r} must be a finite number above {least}.")
        if tau0 <= tau1:
            raise ValueError(f"tau0={tau0!r} must exceed tau1={tau1!r}.")
        self.components = read_order("kmax", kmax, 1)
        with np.errstate(over="ignore"):
            times = tau1 * float(rho) ** np.arange(self.components)
        if times[-1] > min(tau0, _LONGEST_TIME_CONSTANT):
            raise ValueError(
                f"kmax={kmax} makes tau1 * rho ** (kmax - 1) {times[-1]:g}, which must not exceed "
                f"tau0={tau0:g} or {_LONGEST_TIME_CONSTANT:,}. Lower kmax or rho."
            )
        weights = np.log(tau0 / times)
        self.weights, self._decays = weights / weights.sum(), np.exp(-1 / times)
        self._lags: int = math.ceil(_TIME_CONSTANTS * times[-1])
        self.options = {
            "tau0": float(tau0),
            "tau1": float(tau1),
            "kmax": self.components,
            "rho": float(rho),
        }
        self.settings = self._lags, *self.weights, *self._decays

    @property
    def longest_lag(self) -> int:
        return self._lags

    def parameter_names(self) -> list[str]:
        return []

    def describe(self, x_var: int) -> str:
        shown = "tau0: {tau0:0.1f}, tau1: {tau1:0.1f}, kmax: {kmax}, rho: {rho:0.3f}"
        return f"{self.name}({shown.format(**self.options)})"

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        alpha, lags = np.zeros(self._lags), np.arange(self._lags)
        for weight, decay in zip(self.weights, self._decays, strict=True):
            alpha += weight * (1 - decay) * decay**lags
        return 0.0, alpha, 0 * alpha, 0 * alpha
