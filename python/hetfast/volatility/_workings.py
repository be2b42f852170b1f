"""The steps of a fit that arch's models show. hetfast's fit takes them within the core."""

from dataclasses import replace
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.volatility._arguments import floats, read_named, vector
from hetfast.volatility._density import Normal
from hetfast.volatility._fit_options import core_backcast, read_fit_options
from hetfast.volatility._fixed import fix
from hetfast.volatility._garch import ConstantVariance
from hetfast.volatility._setup import Setup
from hetfast.volatility._spec import Specification


def regressors(setup: Setup) -> FloatArray:
    mean = setup.spec.mean
    if setup.y is None and setup.series is not None:
        return np.empty((0, mean.constant + len(mean.spans) + len(mean.x_names)))
    series, lag = setup.data_for("regressors"), mean.longest_lag
    y = np.pad(series.y, (lag, 0))
    x = None if series.x is None else np.pad(series.x, ((lag, 0), (0, 0)))
    columns = mean.regressors(y, x, lag, len(y), _core.Columns((series.y,)))
    if columns is None:
        return np.empty((len(series.y), 0))
    return np.ascontiguousarray(columns.to_numpy())


def residuals(setup: Setup, params: Any, y: Any, given: Any) -> FloatArray:
    mean = setup.spec.mean
    values = read_named(mean.parameter_names(), params, "params")
    width = mean.constant + len(mean.spans) + len(mean.x_names)
    if y is None:
        if given is not None:
            raise ValueError("regressors needs the y that goes with it.")
        y, design = _sample(setup, "resids")
    else:
        y = vector("y", y)
        is_implied = given is None and width == mean.constant
        design = np.ones((len(y), width)) if is_implied else np.empty(0)
        if given is not None:
            design = floats("regressors", given)
            design = design[:, None] if design.ndim == 1 else design
        if design.shape != (len(y), width):
            raise ValueError(f"With this y, regressors must have the shape {len(y), width}.")
    shocks: FloatArray = y - design @ values[:width]
    _core.autoregress(-values[mean.ma_slice], np.zeros(mean.ma), shocks[None])
    return shocks


def mean_start(setup: Setup) -> FloatArray:
    y, design = _sample(setup, "starting_values")  # it checks the data
    if setup.spec.mean.ma:
        plain = setup.with_spec(Specification(setup.spec.mean, ConstantVariance(), (), Normal()))
        series = replace(plain.data_for("starting_values"), x_var=None)
        dates = series.window(*series.sample(setup.first_obs, setup.last_obs))
        return np.array(plain.spec.core.fit(dates, read_fit_options(plain.spec)).params[:-1])
    start = np.zeros(setup.spec.mean.num_params)
    start[: design.shape[1]] = np.linalg.lstsq(design, y, rcond=None)[0]
    return start


def covariance_at(setup: Setup, params: Any, backcast: Any, robust: bool) -> FloatArray:
    series, values = setup.data_for("compute_param_cov"), setup.spec.read_params(params)
    rule = setup.backcast if backcast is None else backcast
    start, stop = series.sample(setup.first_obs, setup.last_obs)
    fix(setup._replace(backcast=rule), values, "compute_param_cov")  # for its checks
    found = setup.spec.core.evaluate(series.window(start, stop), values, core_backcast(rule))
    try:
        bread: Any = np.linalg.inv(found.negative_hessian)
    except np.linalg.LinAlgError:
        raise ValueError("The Hessian is singular at these params.") from None
    return np.asarray(bread @ found.outer @ bread if robust else bread)


def _sample(setup: Setup, action: str) -> tuple[FloatArray, FloatArray]:
    series = setup.data_for(action)
    series.require_finite()
    rows = slice(*series.sample(setup.first_obs, setup.last_obs))
    return series.y[rows], regressors(setup)[rows]
