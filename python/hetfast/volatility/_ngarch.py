"""Engle and Ng's nonlinear asymmetric GARCH."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.volatility._density import Density, Normal
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._process import MAX_SHAPES, Process


class NGARCH(Process):
    key, arguments, recursion, name = "ngarch", ("p", "o", "q"), "ngarch", "NGARCH"
    has_cautions = True

    def __init__(self, p: Any = 1, o: Any = 1, q: Any = 1) -> None:
        super().__init__(p, o, q)
        if self.p == 0 or self.o > min(self.p, MAX_SHAPES):
            raise ValueError(
                f"NGARCH needs p >= 1, o <= p and o <= {MAX_SHAPES}, not p={self.p} and o={self.o}."
            )

    @property
    def news_terms(self) -> int:
        return self.p

    def parameter_names(self) -> list[str]:
        return [name.replace("gamma", "theta") for name in super().parameter_names()]

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        return _ShiftedDynamics(shocks, *self._by_lag(own), 2.0)

    def caution(self, own: FloatArray) -> str:
        if (persistence := self.at(own, Normal()).nominal_persistence()) < 1:
            return ""
        return (
            f"The persistence, the sum of alpha (1 + theta^2) and beta, is {persistence:.4f}. The "
            "variance is not stationary, so distrust long-run forecasts."
        )


class _ShiftedDynamics(Dynamics):
    """The news is alpha (e - gamma sigma)^2."""

    def carry(self) -> Any:
        return self.beta + self.alpha * (1 + self.gamma**2)

    def nominal_persistence(self) -> Any:
        return self.carry().sum()

    def news_impact(self, intercept: float, shocks: FloatArray, variance: float) -> Any:
        latest = self.alpha[0] * (shocks - self.gamma[0] * math.sqrt(variance)) ** 2
        return intercept + latest + (self.beta[0] + self.carry()[1:].sum()) * variance

    def surprises(self) -> list[tuple[Any, Any]]:
        third = np.subtract(*self.shocks.half_moments(3))
        fourth = sum(self.shocks.half_moments(4))
        return [(fourth - 1 - third**2, self.alpha), (1, self.alpha * (third - 2 * self.gamma))]

    def _sides(self) -> tuple[Any, Any]:
        return self.alpha, self.alpha
