"""What `model.volatility` and `model.distribution` tell about a model."""

from typing import Any

import numpy as np

from hetfast._absent import arch_only, lacks
from hetfast.data._numeric import numeric_array
from hetfast.volatility._arguments import read_named, require_within
from hetfast.volatility._density import Density
from hetfast.volatility._spec import Specification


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

    p = property(lambda self: self._spec.process.p)
    o = property(lambda self: self._spec.process.o)
    q = property(lambda self: self._spec.process.q)
    power = property(lambda self: self._spec.process.power)
    name = property(lambda self: self._spec.process.name)
    num_params = property(lambda self: len(self.parameter_names()))

    def parameter_names(self) -> list[str]:
        """The names of the variance equation's parameters."""
        return self._spec.names[self._spec.equations["variance"]]

    def __repr__(self) -> str:
        return self._spec.process.describe(len(self._spec.x_var_names))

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

    __slots__ = ("_density",)

    def __init__(self, density: Density) -> None:
        self._density = density

    name = property(lambda self: self._density.name)
    num_params = property(lambda self: self._density.num_params)

    def parameter_names(self) -> list[str]:
        """The names of the shape parameters."""
        return self._density.parameter_names()

    def ppf(self, pits: Any, parameters: Any = None) -> Any:
        """The quantiles at the probabilities `pits`, given the shape parameters."""
        levels = numeric_array(pits, "pits")
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"pits={pits!r} must lie between 0 and 1.")
        shocks = self._at(parameters)
        quantiles = [shocks.lower_tail(level)[0] for level in levels.ravel().tolist()]
        return np.reshape(quantiles, levels.shape)[()]

    def cdf(self, resids: Any, parameters: Any = None) -> Any:
        """The probability below each standardised shock, given the shape parameters."""
        shocks = self._at(parameters)
        return shocks.cdf(numeric_array(resids, "resids").astype(np.float64))[()]

    def __repr__(self) -> str:
        return f"{self.name} distribution"

    def _at(self, parameters: Any) -> Density:
        names = self.parameter_names()
        values = read_named(names, () if parameters is None else parameters, "parameters")
        require_within(self._density.domains, names, values)
        return self._density.at(values)

    moment = partial_moment = arch_only(
        "moment() or partial_moment()", "For tail risk, use a forecast's expected_shortfall()."
    )
    loglikelihood = arch_only(
        "distribution.loglikelihood()", "Use model.fix(params).loglikelihood."
    )
    simulate = arch_only("distribution.simulate()", "Use model.simulate().")
