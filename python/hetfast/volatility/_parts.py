"""What `model.volatility` and `model.distribution` tell about a model."""

from typing import Any

import numpy as np

from hetfast._absent import arch_only, lacks
from hetfast.data._numeric import numeric_array
from hetfast.volatility._parameters import read_shape
from hetfast.volatility._spec import DENSITY_PARAMETERS, Specification

_MEAN_NAMES = {"zero": "Zero Mean", "constant": "Constant Mean", "ls": "Least Squares"}
_DENSITY_NAMES = {
    "normal": "Normal",
    "t": "Standardized Student's t",
    "skewt": "Standardized Skew Student's t",
    "ged": "Generalized Error Distribution",
}
# Without lagged variances, with them, and with asymmetry.
_GARCH_NAMES = {2.0: ("ARCH", "GARCH", "GJR-GARCH"), 1.0: ("AVARCH", "AVGARCH", "TARCH/ZARCH")}
_POWER_NAMES = ("Power ARCH", "Power GARCH", "Asym. Power GARCH")


def mean_name(spec: Specification) -> str:
    if spec.in_mean:
        return "ARCH-in-mean"
    if spec.mean in _MEAN_NAMES:
        return _MEAN_NAMES[spec.mean]
    return spec.mean.removesuffix("x").upper() + ("-X" if spec.x_names else "")


@lacks(
    "arch's volatility processes",
    {
        "backcast_transform": "Use backcast= in fit() or fix().",
        "closed_form starting_values variance_bounds": "Use fit(), which needs none.",
        "start stop": "Use the results' fit_start and fit_stop.",
        "update updateable volatility_updater": "Use the results' apply().",
        "common_asym delta lags": "Use parameter_names() and the results' params.",
    },
)
class VolatilityProcess:
    """A description of the variance equation.

    Attributes
    ----------
    name : str
    num_params : int
        Those of `x_var` included.
    p, o, q : int
    power : float
    """

    __slots__ = ("_spec",)

    def __init__(self, spec: Specification) -> None:
        self._spec = spec

    p = property(lambda self: self._spec.p)
    o = property(lambda self: self._spec.o)
    q = property(lambda self: self._spec.q)
    power = property(lambda self: self._spec.power)

    @property
    def name(self) -> str:
        spec = self._spec
        if spec.vol in ("garch", "arch"):
            kind = 2 if spec.o else 1 if spec.q else 0
            if spec.power in _GARCH_NAMES:
                return _GARCH_NAMES[spec.power][kind]
            return f"{_POWER_NAMES[kind]} (power: {spec.power:0.1f})"
        return {
            "constant": "Constant Variance",
            "harch": "HARCH",
            "egarch": "EGARCH" if spec.q else "EARCH",
            "aparch": "APARCH" if spec.o else "Power ARCH",
        }[spec.vol]

    @property
    def num_params(self) -> int:
        return len(self.parameter_names())

    def parameter_names(self) -> list[str]:
        """The names of the variance equation's parameters."""
        return self._spec.names[self._spec.process_slice.start : self._spec.x_var_slice.stop]

    def __repr__(self) -> str:
        spec = self._spec
        spans = ", ".join(str(len(weights)) for weights in spec.lag_weights)
        if spec.vol == "harch":
            return f"HARCH(lags: {spans})"
        orders: dict[str, object] = {"p": spec.p, "o": spec.o}
        if spans:
            orders = {"weighted lags": spans}
        orders |= {"q": spec.q, "x_var": len(spec.x_var_names)}
        shown = ", ".join(f"{label}: {order}" for label, order in orders.items() if order)
        return f"{self.name}({shown})" if shown else self.name

    backcast = arch_only("volatility.backcast()", "Pass backcast= to fit() or fix().")
    bounds = constraints = arch_only(
        "list of bounds and constraints", "A fit's convergence.active_bounds names those that bind."
    )
    compute_variance = arch_only(
        "compute_variance()", "Use model.fix(params).conditional_volatility."
    )
    forecast = arch_only("volatility.forecast()", "Use model.fix(params).forecast().")
    simulate = arch_only("volatility.simulate()", "Use model.simulate().")


@lacks(
    "arch's distributions",
    {
        "bounds constraints": "Use a fit's convergence.active_bounds.",
        "starting_values": "Use fit(), which chooses its own.",
        "generator": "Use seed= in simulate() or forecast().",
    },
)
class Distribution:
    """A description of the density of the standardised shocks.

    Attributes
    ----------
    name : str
    num_params : int
    """

    __slots__ = ("_spec",)

    def __init__(self, spec: Specification) -> None:
        self._spec = spec

    @property
    def name(self) -> str:
        return _DENSITY_NAMES[self._spec.dist]

    @property
    def num_params(self) -> int:
        return len(self.parameter_names())

    def parameter_names(self) -> list[str]:
        """The names of the shape parameters."""
        return list(DENSITY_PARAMETERS[self._spec.dist])

    def ppf(self, pits: Any, parameters: Any = None) -> Any:
        """The quantiles at the probabilities `pits`, given the shape parameters."""
        from hetfast.volatility._shocks import shocks_of

        levels = numeric_array(pits, "pits")
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"pits={pits!r} must lie between 0 and 1.")
        shocks = shocks_of(self._spec.dist, read_shape(self._spec, parameters))
        quantiles = [shocks.lower_tail(level)[0] for level in levels.ravel().tolist()]
        return np.reshape(quantiles, levels.shape)[()]

    def cdf(self, resids: Any, parameters: Any = None) -> Any:
        """The probability below each standardised shock, given the shape parameters."""
        from hetfast.volatility._shocks import shocks_of

        shocks = shocks_of(self._spec.dist, read_shape(self._spec, parameters))
        return shocks.cdf(numeric_array(resids, "resids").astype(np.float64))[()]

    def __repr__(self) -> str:
        return f"{self.name} distribution"

    moment = partial_moment = arch_only(
        "moment() or partial_moment()", "For tail risk, use a forecast's expected_shortfall()."
    )
    loglikelihood = arch_only(
        "distribution.loglikelihood()", "Use model.fix(params).loglikelihood."
    )
    simulate = arch_only("distribution.simulate()", "Use model.simulate().")
