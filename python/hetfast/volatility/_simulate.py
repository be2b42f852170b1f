"""Simulating a series from a model."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._limits import require_memory
from hetfast._options import whole_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._arguments import floats
from hetfast.volatility._density import read_seed
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._forecast_inputs import rows_of_dates
from hetfast.volatility._mean import MeanCoefficients
from hetfast.volatility._spec import Specification

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    spec: Specification,
    params: Any,
    nobs: int,
    burn: int,
    initial: tuple[Any, Any],
    x: Any,
    x_var: Any,
    seed: Any,
) -> "pd.DataFrame":
    """`nobs` dates of data, volatility and errors, after `burn` that are dropped.

    `initial` is where the mean's lags start, and where the variance's do.
    """
    import pandas as pd

    params = spec.read_params(params)
    nobs, burn = whole_number("nobs", nobs, 1), whole_number("burn", burn, 0)
    dates = nobs + burn
    require_memory(8 * (dates + burn), "Lower nobs or burn.", f"A simulation of {dates:,} dates")
    mean = MeanCoefficients(spec.mean, params[: spec.process_slice.start])
    from_x = _effect("x", x, spec.mean.x_names, mean.slopes, dates)
    from_x_var = _effect("x_var", x_var, spec.x_var_names, params[spec.x_var_slice], dates)
    history = _initial("initial_value", initial[0], mean.ar.size, 0.0)

    # As in arch, the volatility has a burn-in of its own before that of the mean.
    own_burn = burn + spec.process.extra_burn(burn)
    from_x_var = np.pad(from_x_var, (own_burn, 0), mode="mean")
    draws = spec.shocks(params).draw(read_seed(seed), len(from_x_var))
    errors, variances = scaled_shocks(
        spec, params, from_x_var, ("initial_value_vol", initial[1]), draws
    )
    errors, variances = errors[own_burn:], variances[own_burn:]
    data = mean.constant + from_x + mean.with_lagged_shocks(errors) + mean.premium(variances)
    data[: len(history)] = history[:dates]
    _core.autoregress(mean.ar, history, data[None, len(history) :])
    if not np.isfinite(data).all():
        raise ValueError("The simulated series overflowed: these params are explosive.")
    columns = {"data": data, "volatility": np.sqrt(variances), "errors": errors}
    return pd.DataFrame({name: values[burn:] for name, values in columns.items()})


def scaled_shocks(
    spec: Specification,
    params: FloatArray,
    from_x_var: FloatArray,
    start: tuple[str, Any],
    errors: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The standardised `errors`, made shocks in place, and their variances.

    `start` is the name and value of the argument that gives the first few states.
    """
    argument, initial = start
    if spec.process.is_given:
        raise NotImplementedError("FixedVariance has no equation to simulate. Use another process.")
    if initial is None and spec.process.is_integrated:
        initial = 1.0
    quiet = spec.process.quiet_dates
    process = spec.dynamics(params)
    omega = process.omega + from_x_var.mean()
    resting = _resting_state(process, omega, argument) if initial is None else omega
    states = _initial(argument, initial, 1 if quiet else process.lags, resting)[: len(from_x_var)]
    if not spec.process.is_logarithmic and (states <= 0).any():
        raise ValueError(
            f"The variance must start above zero, and starts from {states.min()}. "
            f"Check omega in params, and {argument}."
        )
    if not quiet:
        return _continued(spec, params, states, 1.0, errors, from_x_var.copy())
    level, variances = states[0], from_x_var.copy()
    variances[:quiet], errors[:quiet] = level, math.sqrt(level)
    if len(errors) > quiet:
        first = process.omega + process.nominal_persistence() * level + variances[quiet : quiet + 1]
        _continued(spec, params, first, level, errors[quiet:], variances[quiet:])
    return errors, variances


def _continued(
    spec: Specification,
    params: FloatArray,
    states: FloatArray,
    backcast: float,
    errors: FloatArray,
    variances: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Fills the last two, of which `variances` holds what x_var adds, after the first `states`."""
    process, given = spec.dynamics(params), len(states)
    variances[:given] = process.variance_of(states)
    errors[:given] *= np.sqrt(variances[:given])
    ahead = variances[None, given:]
    if given:
        _core.add_known_states(spec.core, params, errors, states, backcast, given - 1, ahead)
    else:
        ahead += process.omega
    _core.simulate_variances(spec.core, params, errors[None, given:], ahead)
    return errors, variances


def _resting_state(process: Dynamics, omega: float, argument: str) -> float:
    """arch's first state."""
    persistence = process.nominal_persistence()
    if persistence < 1 and not math.isclose(persistence, 1, rel_tol=1e-12):
        return float(omega / (1 - persistence))
    warn(
        "These params give the variance no long-run level, so the simulation starts from omega. "
        f"Set {argument} to start elsewhere."
    )
    return omega


def _initial(argument: str, given: Any, lags: int, default: float) -> FloatArray:
    if given is None:
        return np.full(lags, default)
    if lags == 0:
        raise ValueError(
            f"{argument} was given, but the model has no lags for it to start. Leave it out."
        )
    values = floats(argument, given)
    if values.shape not in ((), (lags,)):
        raise ValueError(
            f"{argument} has the shape {values.shape}. Give one number, or one for each of the "
            f"model's {lags} lags."
        )
    return np.full(lags, values)


def _effect(
    argument: str, given: Any, names: tuple[str, ...], slopes: FloatArray, dates: int
) -> FloatArray:
    """What the regressors add at each date."""
    rows = rows_of_dates(argument, given, names, dates)
    return np.zeros(dates) if rows is None else rows @ slopes
