"""Ding, Granger and Engle's asymmetric power ARCH, whose power is a parameter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._process import Process

_MAX_GAMMAS = 6  # the core's forward-mode derivatives have a fixed width


class APARCH(Process):
    key, arguments, recursion = "aparch", ("p", "o", "q"), "aparch"
    why_not_analytic = "APARCH"

    def __init__(self, p: Any = 1, o: Any = 1, q: Any = 1) -> None:
        super().__init__(p, o, q)
        if self.p == 0 or self.o > min(self.p, _MAX_GAMMAS):
            raise ValueError(
                f'vol="aparch" needs p >= 1, o <= p and o <= {_MAX_GAMMAS}, not p={self.p} and '
                f"o={self.o}."
            )

    @property
    def name(self) -> str:
        return "APARCH" if self.o else "Power ARCH"

    @property
    def news_terms(self) -> int:
        return self.p

    def parameter_names(self) -> list[str]:
        return [*super().parameter_names(), "delta"]

    def domains(self) -> dict[str, tuple[float, float]]:
        return {**{f"gamma[{i + 1}]": (-1, 1) for i in range(self.o)}, "delta": (0, np.inf)}

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        return _TiltedDynamics(shocks, *self._by_lag(own), own[-1])


class _TiltedDynamics(Dynamics):
    """The news is alpha (|e| - gamma e)^power."""

    def nominal_persistence(self) -> Any:
        return self.beta.sum() + self.alpha.sum()

    def _sides(self) -> tuple[Any, Any]:
        alpha, gamma, power = self.alpha, self.gamma, self.power
        return alpha * (1 - gamma) ** power, alpha * (1 + gamma) ** power
