"""Ding, Granger and Engle's asymmetric power ARCH, whose power is a parameter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import is_finite_number, read_flag
from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._process import MAX_SHAPES, Process


def read_delta(delta: Any) -> float | None:
    if delta is not None and not (is_finite_number(delta) and 0.05 < delta < 4):
        raise ValueError(f"delta={delta!r} must lie between 0.05 and 4, or be None to estimate it.")
    return None if delta is None else float(delta)


class APARCH(Process):
    key, arguments, recursion = "aparch", ("p", "o", "q"), "aparch"
    why_not_analytic = "APARCH"

    def __init__(
        self, p: Any = 1, o: Any = 1, q: Any = 1, delta: Any = None, common_asym: Any = False
    ) -> None:
        super().__init__(p, o, q)
        self.delta = read_delta(delta)
        self.common_asym = read_flag("common_asym", common_asym) and self.o > 0
        self._gammas = 1 if self.common_asym else self.o
        if self.delta or self.common_asym:
            self.options = {"delta": self.delta, "common_asym": self.common_asym}
            self.settings = self.delta or 0.0, self.common_asym
        if self.p == 0 or self.o > self.p or self._gammas > MAX_SHAPES:
            raise ValueError(
                f'vol="aparch" needs p >= 1, o <= p and o <= {MAX_SHAPES}, not p={self.p} and '
                f"o={self.o}."
            )

    @property
    def name(self) -> str:
        return "APARCH" if self.o else "Power ARCH"

    @property
    def news_terms(self) -> int:
        return self.p

    def parameter_names(self) -> list[str]:
        names = super().parameter_names()
        if self.common_asym:
            names[1 + self.p : 1 + self.p + self.o] = ["gamma"]
        return names if self.delta else [*names, "delta"]

    def domains(self) -> dict[str, tuple[float, float]]:
        limits = {"gamma": (-1.0, 1.0), "delta": (0.0, np.inf)}
        return {name: limits[name[:5]] for name in self.parameter_names() if name[:5] in limits}

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        if self.common_asym:
            own = np.insert(own, 1 + self.p, [own[1 + self.p]] * (self.o - 1))
        return TiltedDynamics(shocks, *self._by_lag(own), self.delta or own[-1])

    def describe(self, x_var: int) -> str:
        delta = f", delta: {self.delta:0.3f}" if self.delta else ""
        common = ", Common Asym: True" if self.common_asym else ""
        return f"{super().describe(x_var)[:-1]}{delta}{common})"


class TiltedDynamics(Dynamics):
    """The news is alpha (|e| - gamma e)^power."""

    def nominal_persistence(self) -> Any:
        return self.beta.sum() + self.alpha.sum()

    def _sides(self) -> tuple[Any, Any]:
        alpha, gamma, power = self.alpha, self.gamma, self.power
        return alpha * (1 - gamma) ** power, alpha * (1 + gamma) ** power
