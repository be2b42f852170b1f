"""What all of arch's process classes do, written once on a `Process` with a zero mean."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hetfast._absent import lacks
from hetfast._lazy import cached_property
from hetfast._limits import require_memory
from hetfast._options import is_finite_number, whole_number
from hetfast._typing import FloatArray
from hetfast.volatility._arguments import choose_any_case, floats, require_own, vector
from hetfast.volatility._density import Normal
from hetfast.volatility._fit_options import read_fit_options
from hetfast.volatility._mean import ZeroMean
from hetfast.volatility._path import Path, first_unusable
from hetfast.volatility._process import Process
from hetfast.volatility._series import Data, read_position, series_for
from hetfast.volatility._spec import Specification

# hetfast's own classes, by the type of the process that each holds.
CLASSES: dict[type[Process], type["VolatilityProcess"]] = {}
_WITH_UNITS = ("omega", "sigma2", "scale")


class VarianceForecast(NamedTuple):
    """Arrays of origins x horizon, and of origins x simulations x horizon unless analytic."""

    forecasts: FloatArray
    forecast_paths: FloatArray | None = None
    shocks: FloatArray | None = None


@lacks(
    "arch's volatility processes",
    {
        "start stop": "Use the results' fit_start and fit_stop.",
        "update volatility_updater": "Use the results' update().",
    },
)
class VolatilityProcess:
    """A variance equation. It holds no data and never changes, so models may share it.

    Attributes
    ----------
    name : str
    num_params : int
        In a model's `volatility`, those of `x_var` are included.
    p, o, q : int
    power : float
    """

    closed_form: ClassVar[bool] = False
    updateable: ClassVar[bool] = True  # whether the variance can enter the mean
    _process: Process
    _x_var_names: tuple[str, ...] = ()

    def __init_subclass__(cls, holds: type[Process] | None = None) -> None:
        if holds is not None:
            CLASSES[holds] = cls

    def __init__(self) -> None:
        raise TypeError(
            "VolatilityProcess is a base class, and the compiled fit cannot run a subclass of your "
            "own. Use a class of hetfast.univariate, such as GARCH."
        )

    p = property(lambda self: self._process.p)
    o = property(lambda self: self._process.o)
    q = property(lambda self: self._process.q)
    power = property(lambda self: self._process.power)
    name = property(lambda self: self._process.name)
    num_params = property(lambda self: len(self.parameter_names()))

    def parameter_names(self) -> list[str]:
        """The names of the variance equation's parameters."""
        return self._process.parameter_names() + list(self._x_var_names)

    def backcast(self, resids: Any) -> Any:
        """The default state before the sample, in the terms of `backcast_transform`."""
        return self._state_of(self._spec.core.default_backcast(vector("resids", resids)))

    def backcast_transform(self, backcast: Any) -> Any:
        """A variance as a state: its log under EGARCH, or else its root to `power`."""
        if (variance := _number("backcast", backcast)) < 0:
            raise ValueError(f"backcast={backcast!r} must be a variance, so not negative.")
        return self._state_of(variance)

    def variance_bounds(self, resids: Any, power: float = 2.0) -> FloatArray:
        """Zero and infinity for each date, as hetfast never clips a variance."""
        return np.tile([0.0, np.inf], (len(vector("resids", resids)), 1))

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        """The range of each parameter in a fit to the shocks `resids`."""
        from scipy.optimize import linprog

        weights, limits = self._rules(vector("resids", resids))
        region: dict[str, Any] = {"A_ub": -weights, "b_ub": -limits, "bounds": (None, None)}
        is_alone = np.count_nonzero(weights, axis=1) == 1

        def limit(j: int, sign: int) -> float:
            """Its own, or else the one that the others imply."""
            if (own := is_alone & (sign * weights[:, j] > 0)).any():
                return float(sign * (limits[own] / abs(weights[own, j])).max())
            found = linprog(sign * np.eye(self.num_params)[j], **region)
            return round(float(found.x[j]), 12) if found.success else -sign * math.inf

        return [(limit(j, 1), limit(j, -1)) for j in range(self.num_params)]

    def constraints(self) -> tuple[FloatArray, FloatArray]:
        """A and b, where a fit keeps ``A @ parameters >= b``. Omega's limits are in `bounds`."""
        weights, limits = self._rules(np.ones(1))
        has_units = weights[:, np.isin(self.parameter_names(), _WITH_UNITS)].sum(axis=1)
        return weights[has_units >= 0], np.where(has_units, 0.0, limits)[has_units >= 0]

    def starting_values(self, resids: Any) -> FloatArray:
        """The estimates for shocks `resids` under the normal density."""
        spec, shocks = self._spec, vector("resids", resids)
        data = series_for(spec, Data(shocks), None).window(0, len(shocks))
        return np.array(spec.core.fit(data, read_fit_options(spec)).params)

    def compute_variance(
        self, parameters: Any, resids: Any, sigma2: Any, backcast: Any, var_bounds: Any
    ) -> FloatArray:
        """Fill the array `sigma2` with the variances of `resids`, and return it.

        A state outside `var_bounds` is an error, where arch would clip it.
        """
        variances = self._path(parameters, resids, backcast, var_bounds).filtered.variances
        is_array = isinstance(sigma2, np.ndarray) and sigma2.dtype == np.float64
        if not (is_array and sigma2.shape == variances.shape and sigma2.flags.writeable):
            raise ValueError(f"sigma2 must be an array of {len(variances)} floats, to be filled.")
        sigma2[:] = variances
        return np.asarray(sigma2)

    def forecast(
        self,
        parameters: Any,
        resids: Any,
        backcast: Any,
        var_bounds: Any,
        start: int | None = None,
        horizon: int = 1,
        method: str = "analytic",
        simulations: int = 1000,
        rng: Any = None,
        random_state: Any = None,
        *,
        asym_weight: float = 0.5,
    ) -> VarianceForecast:
        """Variance forecasts from each position since `start`, by default the last.

        `asym_weight` is E[z^2; z < 0], for "analytic". "simulation" needs `rng`. The rest is as
        in `compute_variance` and in a result's `forecast`.
        """
        from hetfast.volatility._forecast import read_randomness, resampler, sampler
        from hetfast.volatility._forecast_engine import Origins

        path = self._path(parameters, resids, backcast, var_bounds)
        first = path.stop - 1 if start is None else read_position("start", start, None, path.stop)
        if first == path.stop:
            raise ValueError(f"start={start} is past the last of resids, which is {first - 1}.")
        size = whole_number("simulations", simulations, 1), whole_number("horizon", horizon, 1)
        method = choose_any_case("method", method, ("analytic", "simulation", "bootstrap"))
        if not 0 <= _number("asym_weight", asym_weight) <= 1:
            raise ValueError(f"asym_weight={asym_weight} must lie from 0 to 1.")
        if method == "simulation" and rng is None:
            raise ValueError('method="simulation" needs rng, such as Normal().simulate([]).')
        sources = {"rng": rng, "random_state": random_state, "seed": None}
        random = read_randomness(method, sources, None)
        cells = 8 * (path.stop - first) * size[1] * (1 if random is None else size[0] + 1)
        require_memory(cells, "Lower horizon or simulations, or start later.", "The forecast")
        past = path.past(first, path.stop)
        origins = Origins(self._spec, path.params, past, size[1], None, None)
        if random is None:
            return VarianceForecast(origins.analytic(float(asym_weight)).residual_variance)
        if method == "bootstrap":
            draw = resampler(past, random, size)
        else:
            draw = sampler(Normal(), rng, random, size)
        found = origins.simulated(draw, size[0])
        assert found.paths is not None
        paths = found.paths.residual_variances, found.paths.residuals
        return VarianceForecast(found.residual_variance, *paths)

    def simulate(
        self,
        parameters: Any,
        nobs: int,
        rng: Callable[[int], Any],
        burn: int = 500,
        initial_value: Any = None,
    ) -> tuple[FloatArray, FloatArray]:
        """`nobs` shocks and their variances. ``rng(n)`` gives n standardised shocks."""
        from hetfast.volatility._simulate import scaled_shocks

        params = self._spec.read_params(parameters)
        burn = whole_number("burn", burn, 0)
        burn += self._process.extra_burn(burn)
        dates = whole_number("nobs", nobs, 1) + burn
        require_memory(4 * dates, "Lower nobs or burn.", f"A simulation of {dates:,} dates")
        if not callable(rng):
            raise TypeError("rng must be a function, such as Normal().simulate([]).")
        draws = floats("The output of rng", rng(dates)).copy()
        if draws.shape != (dates,):
            raise ValueError(f"rng({dates}) must return that many draws, not {draws.shape}.")
        start = "initial_value", initial_value
        shocks, variances = scaled_shocks(self._spec, params, np.zeros(dates), start, draws)
        if first_unusable(variances) is not None:
            raise ValueError("These parameters give a variance that is not positive and finite.")
        return shocks[burn:], variances[burn:]

    def __repr__(self) -> str:
        return self._process.describe(len(self._x_var_names))

    @cached_property
    def _spec(self) -> Specification:
        if self._x_var_names:
            raise ValueError(
                "This variance equation has x_var, so it works only within its model. Use the "
                "model's fix(), forecast() or simulate()."
            )
        return Specification(ZeroMean(), self._process, (), Normal())

    def _rules(self, shocks: FloatArray) -> tuple[FloatArray, FloatArray]:
        rules = self._spec.core.constraints_for(shocks)
        weights = np.zeros((len(rules), self.num_params))
        for row, rule in zip(weights, rules, strict=True):
            for j, weight in rule.entries:
                row[j] = weight
        return weights, np.array([rule.bound for rule in rules])

    def _state_of(self, variance: float) -> Any:
        if self._process.is_logarithmic:
            return math.log(variance) if variance else -math.inf
        return variance ** (self._process.power / 2)

    def _variance_of(self, backcast: Any) -> float:
        state = _number("backcast", backcast)
        if self._process.is_logarithmic:
            return float(np.exp(state))
        if state < 0:
            raise ValueError(f"backcast={state} must not be negative.")
        return float(state ** (2 / self._process.power))

    def _path(self, parameters: Any, resids: Any, backcast: Any, var_bounds: Any) -> Path:
        spec, shocks = self._spec, vector("resids", resids)
        series = series_for(spec, Data(shocks), None)
        before = self._variance_of(backcast) if self._process.longest_lag else 1.0
        path = Path(series, spec.read_params(parameters), before, 0, len(shocks))
        if (position := first_unusable(path.filtered.variances)) is not None:
            raise ValueError(
                f"parameters give a variance that is not positive and finite at row {position}. "
                f"Check their signs, sizes and order: {', '.join(spec.names)}."
            )
        if var_bounds is not None:
            limits = np.asarray(var_bounds, dtype=np.float64)
            if limits.shape != (len(shocks), 2):
                raise ValueError(f"var_bounds must have the shape {len(shocks), 2}, or be None.")
            found, is_log = path.filtered, self._process.is_logarithmic
            states = found.variances if is_log else found.states[: len(shocks)]
            if (is_outside := (states < limits[:, 0]) | (states > limits[:, 1])).any():
                raise ValueError(
                    f"The variance leaves var_bounds at row {is_outside.argmax()}, and hetfast "
                    "does not clip it. Pass variance_bounds(resids)."
                )
        return path


def volatility_of(spec: Specification) -> VolatilityProcess:
    """The public object for a model's variance equation."""
    volatility = object.__new__(CLASSES[type(spec.process)])
    volatility._process = spec.process
    volatility._x_var_names = tuple(spec.names[spec.x_var_slice])
    return volatility


def process_of(given: Any, x_var_names: tuple[str, ...]) -> Process:
    """What `given` holds, for a model that has these regressors in its variance."""
    require_own("volatility", given, VolatilityProcess, CLASSES.values())
    if given._x_var_names and not x_var_names:  # noqa: SLF001
        raise ValueError(
            "volatility comes from a model with x_var, and this model has none. Pass x_var to "
            "arch_model, or make a new process."
        )
    process: Process = given._process  # noqa: SLF001
    return process


def _number(argument: str, given: Any) -> float:
    if isinstance(given, np.ndarray) and given.size == 1:
        given = given.item()
    if not is_finite_number(given):
        raise ValueError(f"{argument}={given!r} must be a finite number.")
    return float(given)
