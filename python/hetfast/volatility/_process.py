"""What every volatility process has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.records._volatility import VarianceForm
from hetfast.volatility._arguments import read_order
from hetfast.volatility._density import Density
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._mean import Mean

MAX_SHAPES = 6  # the core's forward-mode derivatives have a fixed width


class Process(ABC):
    """A variance equation, less its regressors. Models share it, so it must never change.

    By default its parameters are omega, then p alphas, o gammas and q betas, then any of its own.
    """

    key: ClassVar[str]  # in arch_model and in a file
    arguments: ClassVar[tuple[str, ...]]  # those of arch_model that its constructor takes
    recursion: ClassVar[str] = "garch"  # its name in the core
    is_logarithmic: ClassVar[bool] = False  # whether its state is the log variance
    is_integrated: ClassVar[bool] = False  # whether it has no omega, and weights that sum to one
    has_long_memory: ClassVar[bool] = False  # whether a shock fades slower than at any one rate
    is_given: ClassVar[bool] = False  # whether it is a multiple of `levels`
    has_cautions: ClassVar[bool] = False  # whether `caution` can have anything to say

    options: Mapping[str, Any] = MappingProxyType({})  # its constructor's other arguments
    settings: tuple[float, ...] = ()  # the same, as the core takes them
    components = 0  # that each have a backcast of their own
    quiet_dates = 0  # that open a simulation with shocks of one standard deviation, as in arch
    power = 2.0
    # Unless empty, each alpha's weights on the lags 1, 2, ...
    lag_weights: tuple[tuple[float, ...], ...] = ()

    def __init__(self, p: Any = 1, o: Any = 0, q: Any = 1) -> None:
        self.p, self.o, self.q = read_order("p", p), read_order("o", o), read_order("q", q)

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    def num_params(self) -> int:
        return len(self.parameter_names())

    @property
    def longest_lag(self) -> int:
        return max(self.p, self.o, self.q, *map(len, self.lag_weights))

    @property
    def news_terms(self) -> int:
        """How many parameters after omega must be zero for the shocks to have no effect."""
        return self.p + self.o

    @property
    def why_not_analytic(self) -> str:
        """What keeps the expected variance from following a linear recursion, if anything."""
        return "" if self.power == 2 else f"power={self.power}"

    def parameter_names(self) -> list[str]:
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        return ["omega", *(f"{name}[{i + 1}]" for name, n in orders.items() for i in range(n))]

    def domains(self) -> dict[str, tuple[float, float]]:
        """The open intervals outside which the process does not exist, by parameter."""
        return {}

    def check(self, mean: Mean, has_x_var: bool) -> None:
        """Raise ValueError if no data could identify it in such a model."""
        if self.p == self.o == 0 and not has_x_var:
            raise ValueError(
                "With p=0 and o=0 the variance is fixed. Raise p, pass x_var, or use "
                'vol="constant".'
            )

    def caution(self, own: FloatArray) -> str:
        """What is amiss at the estimates `own`, though no bound shows it."""
        return ""

    def levels(self, start: int, stop: int, index: Any) -> FloatArray:
        """The given variances of the dates start..stop-1, among those of y's `index`."""
        raise NotImplementedError

    def extra_burn(self, burn: int) -> int:
        """The dates that arch adds to a simulation's burn-in."""
        return 0

    def weighted(self, lag_weights: Any) -> "Process":
        """The process with one alpha, on this weighted sum of past squared shocks."""
        raise ValueError('lag_weights needs vol="arch", or vol="garch" with o=0 and power=2.')

    def at(self, own: NDArray[Any], shocks: Density) -> Dynamics:
        """Its behaviour at the parameters `own`, which may be complex."""
        return Dynamics(shocks, *self._by_lag(own), self.power)

    def form(self, x_var_names: tuple[str, ...]) -> VarianceForm:
        """Its record."""
        weights = np.array(self.lag_weights[0]) if self.lag_weights else None
        orders, options = (self.p, self.o, self.q, self.power), dict(self.options) or None
        return VarianceForm(self.key, *orders, None, weights, list(x_var_names), options)

    def describe(self, x_var: int) -> str:
        """As arch prints it, with that many regressors."""
        orders = {"p": self.p, "o": self.o}
        if self.lag_weights:
            orders = {"weighted lags": len(self.lag_weights[0])}
        orders |= {"q": self.q, "x_var": x_var}
        shown = ", ".join(f"{label}: {order}" for label, order in orders.items() if order)
        return f"{self.name}({shown})" if shown else self.name

    def _by_lag(self, own: NDArray[Any]) -> tuple[Any, Any, Any, Any]:
        """omega; and alpha, gamma and beta with an entry for every lag."""
        p, o, q = self.p, self.o, self.q
        alpha, gamma, beta = np.zeros((3, self.longest_lag), dtype=own.dtype)
        for coefficient, weights in zip(own[1:], self.lag_weights, strict=False):
            alpha[: len(weights)] += coefficient * np.array(weights)
        if not self.lag_weights:
            alpha[:p] = own[1 : 1 + p]
        gamma[:o] = own[1 + p : 1 + p + o]
        beta[:q] = own[1 + p + o : 1 + p + o + q]
        return own[0], alpha, gamma, beta
