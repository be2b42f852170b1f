"""Long memory: fractionally integrated GARCH and APARCH, as an ARCH with many lags."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hetfast._options import whole_number
from hetfast.volatility._aparch import TiltedDynamics, read_delta
from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._garch import read_power
from hetfast.volatility._mean import Mean
from hetfast.volatility._process import Process

_LONGEST_TRUNCATION = 100_000


class _Fractional(Process):
    """Its parameters are omega, phi if p, d, and beta if q; then any of its own."""

    has_long_memory = True
    news_terms = 0

    def __init__(self, p: Any, o: Any, q: Any, truncation: Any) -> None:
        super().__init__(p, o, q)
        for name, order in {"p": self.p, "o": self.o, "q": self.q}.items():
            if order > 1:
                raise ValueError(f"{name}={order} must be 0 or 1 in {type(self).__name__}.")
        self.truncation = whole_number("truncation", truncation, 1)
        if self.truncation > _LONGEST_TRUNCATION:
            raise ValueError(f"truncation={truncation} must be at most {_LONGEST_TRUNCATION:,}.")

    @property
    def longest_lag(self) -> int:
        return self.truncation

    def parameter_names(self) -> list[str]:
        return ["omega", *["phi"] * self.p, "d", *["beta"] * self.q]

    def domains(self) -> dict[str, tuple[float, float]]:
        return {"beta": (-1, 1)} if self.q else {}

    def check(self, mean: Mean, has_x_var: bool) -> None:
        """d alone lets the shocks move the variance."""

    def extra_burn(self, burn: int) -> int:
        return self.truncation

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        phi, d = own[1] * self.p, own[1 + self.p]
        beta = own[2 + self.p].item() if self.q else 0.0
        lags = np.arange(self.truncation)
        fractional = -np.cumprod(np.r_[1.0, (lags - d) / (lags + 1)])  # of -(1 - L)^d
        weights, last = [], -1.0
        for step in (fractional[1:] - phi * fractional[:-1]).tolist():
            weights.append(last := beta * last + step)
        none = np.zeros(self.truncation, own.dtype)
        return own[0] / (1 - beta), np.array(weights), none, none


class FIGARCH(_Fractional):
    key, recursion = "figarch", "figarch"
    arguments: ClassVar[tuple[str, ...]] = ("p", "q", "power")

    def __init__(self, p: Any = 1, q: Any = 1, power: Any = 2.0, truncation: Any = 1000) -> None:
        super().__init__(p, 0, q, truncation)
        self.power = read_power(power)
        self.options, self.settings = {"truncation": self.truncation}, (self.truncation,)

    @property
    def name(self) -> str:
        stem = "GARCH" if self.q else "ARCH"
        names = {2.0: f"FI{stem}", 1.0: f"FIAV{stem}"}
        return names.get(self.power, f"Power FI{stem} (power: {self.power:0.1f})")

    def describe(self, x_var: int) -> str:
        opening = f"{self.name[:-1]}, " if self.name.endswith(")") else f"{self.name}("
        return f"{opening}p: {self.p}, q: {self.q}{f', x_var: {x_var}' if x_var else ''})"


class FIAPARCH(_Fractional):
    key, arguments, recursion = "fiaparch", ("p", "o", "q"), "fiaparch"
    why_not_analytic = "FIAPARCH"

    def __init__(
        self, p: Any = 1, o: Any = 1, q: Any = 1, delta: Any = None, truncation: Any = 1000
    ) -> None:
        super().__init__(p, o, q, truncation)
        self.delta = read_delta(delta)
        self.options = {"delta": self.delta, "truncation": self.truncation}
        self.settings = self.delta or 0.0, self.truncation

    @property
    def name(self) -> str:
        return "FIAPARCH" if self.o else "FI Power ARCH"

    def parameter_names(self) -> list[str]:
        return [*super().parameter_names(), *["gamma"] * self.o, *["delta"] * (not self.delta)]

    def domains(self) -> dict[str, tuple[float, float]]:
        own = {"gamma": (-1.0, 1.0), "delta": (0.0, np.inf)}
        return super().domains() | {
            name: own[name] for name in own if name in self.parameter_names()
        }

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        omega, weights, _, beta = self._by_lag(own)
        gamma = np.full_like(weights, own[2 + self.p + self.q] if self.o else 0.0)
        return TiltedDynamics(shocks, omega, weights, gamma, beta, self.delta or own[-1])

    def describe(self, x_var: int) -> str:
        delta = f", delta: {self.delta:0.1f}" if self.delta else ""
        rest = f"truncation: {self.truncation}{f', x_var: {x_var}' if x_var else ''}"
        return f"{self.name}(p: {self.p}, o: {self.o}, q: {self.q}{delta}, {rest})"
