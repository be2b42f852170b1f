"""GARCH in a fixed power of the volatility, and its special cases."""

from copy import copy
from typing import Any, ClassVar

import numpy as np

from hetfast._options import is_finite_number
from hetfast.data._numeric import numeric_array
from hetfast.records._volatility import VarianceForm
from hetfast.volatility._arguments import read_lag_list, read_order
from hetfast.volatility._mean import Mean
from hetfast.volatility._process import Process

# Without lagged variances, with them, and with asymmetry.
_NAMES = {2.0: ("ARCH", "GARCH", "GJR-GARCH"), 1.0: ("AVARCH", "AVGARCH", "TARCH/ZARCH")}
_POWER_NAMES = ("Power ARCH", "Power GARCH", "Asym. Power GARCH")


def read_power(power: Any) -> float:
    if not is_finite_number(power) or power <= 0:
        raise ValueError(f"power={power!r} must be positive: 2 for GARCH and GJR, 1 for TARCH.")
    return float(power)


class GARCH(Process):
    key = "garch"
    arguments: ClassVar[tuple[str, ...]] = ("p", "o", "q", "power")

    def __init__(self, p: Any = 1, o: Any = 0, q: Any = 1, power: Any = 2.0) -> None:
        super().__init__(p, o, q)
        self.power = read_power(power)

    @property
    def name(self) -> str:
        kind = 2 if self.o else 1 if self.q else 0
        if self.power in _NAMES:
            return _NAMES[self.power][kind]
        return f"{_POWER_NAMES[kind]} (power: {self.power:0.1f})"

    def weighted(self, lag_weights: Any) -> Process:
        if self.o or self.power != 2:
            return super().weighted(lag_weights)
        weights = numeric_array(lag_weights, "lag_weights").astype(float)
        if weights.ndim != 1 or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
            raise ValueError(
                "lag_weights must list a weight for lags 1, 2, ...: finite, none negative and not "
                "all zero."
            )
        read_order("lag_weights", len(weights))
        process = copy(self)
        process.p, process.lag_weights = 1, (tuple(weights.tolist()),)
        return process


class ARCH(GARCH):
    key, arguments = "arch", ("p",)

    def __init__(self, p: Any = 1) -> None:
        super().__init__(p, 0, 0)


class HARCH(Process):
    """Each alpha is on the mean squared shock back to one of `lags`."""

    key, arguments, name = "harch", ("p",), "HARCH"

    def __init__(self, lags: Any = 1) -> None:
        self.lags = read_lag_list("p", lags, minimum=1)
        self.lag_weights = tuple((1 / lag,) * lag for lag in self.lags)
        super().__init__(len(self.lags), 0, 0)

    def parameter_names(self) -> list[str]:
        return ["omega", *(f"alpha[{lag}]" for lag in self.lags)]

    def form(self, x_var_names: tuple[str, ...]) -> VarianceForm:
        return super().form(x_var_names)._replace(harch_lags=list(self.lags), lag_weights=None)

    def describe(self, x_var: int) -> str:
        return f"HARCH(lags: {', '.join(map(str, self.lags))})"


class ConstantVariance(Process):
    key, arguments, name = "constant", (), "Constant Variance"

    def __init__(self) -> None:
        super().__init__(0, 0, 0)

    def parameter_names(self) -> list[str]:
        return ["sigma2"]

    def check(self, mean: Mean, has_x_var: bool) -> None:
        if mean.in_mean and mean.constant and not has_x_var:
            raise ValueError(
                'in_mean cannot be told from the constant under vol="constant". Pass vol="garch", '
                "or set the model's volatility to GARCH()."
            )
