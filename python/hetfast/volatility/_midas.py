"""An ARCH whose weights on many lags fall hyperbolically."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import read_flag
from hetfast.volatility._arguments import read_order
from hetfast.volatility._process import Process


class MIDASHyperbolic(Process):
    key, arguments, recursion, name = "midas", (), "midas", "MIDAS Hyperbolic"

    def __init__(self, m: Any = 22, asym: Any = False) -> None:
        self.m, asym = read_order("m", m, 1), read_flag("asym", asym)
        super().__init__(1, int(asym), 0)
        self.options, self.settings = {"m": self.m, "asym": asym}, (self.m,)
        self.quiet_dates = self.m

    @property
    def longest_lag(self) -> int:
        return self.m

    def parameter_names(self) -> list[str]:
        return ["omega", "alpha", *["gamma"] * self.o, "theta"]

    def domains(self) -> dict[str, tuple[float, float]]:
        return {"theta": (-1, np.inf)}

    def extra_burn(self, burn: int) -> int:
        return max(self.m - burn, 0)

    def describe(self, x_var: int) -> str:
        regressors = f", x_var: {x_var}" if x_var else ""
        return f"{self.name}(lags: {self.m}, asym: {bool(self.o)}{regressors})"

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        lags = np.arange(1, self.m)
        weights: Any = np.cumprod(np.r_[1.0, (own[-1] + lags) / (lags + 1)])
        weights /= weights.sum()
        return own[0], own[1] * weights, own[2] * self.o * weights, 0 * weights
