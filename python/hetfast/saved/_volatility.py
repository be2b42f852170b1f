"""The content of a saved volatility result, fitted or at given parameters."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hetfast.inference._convergence import Convergence
from hetfast.saved._fields import Fields, write_array, write_number
from hetfast.saved._file import File, save
from hetfast.saved._labels import read_labels, write_labels
from hetfast.saved._volatility_model import read_hold_back, read_model, read_spec, write_model
from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._parameters import require_defined
from hetfast.volatility._past import Past, SavedSeries, past_of
from hetfast.volatility._path import Path
from hetfast.volatility._results import ARCHModelResult
from hetfast.volatility._spec import Specification

Result = TypeVar("Result", bound=ARCHModelFixedResult)

_DATES_TO_FORGET = 10_000  # enough for a beta up to about 0.996


def save_result(results: ARCHModelFixedResult, file: File) -> None:
    path = results._at
    series = _without_rows(results)
    past = series.past
    content = {
        "model": write_model(results.model),
        "sample": {
            "dates": series.dates,
            "start": path.start,
            "stop": path.stop,
            "last_date": write_labels(series.last_date),
            "variance_regressor_means": write_array(results._x_var_means),
        },
        "parameter_names": path.spec.names,
        "params": write_array(path.params),
        "backcast": write_number(path.backcast),
        "loglikelihood": write_number(results.loglikelihood),
        "excess_kurtosis": write_number(results.excess_kurtosis),
        "forecast_state": past
        and {
            "last_values": write_array(past.values),
            "last_shocks": write_array(past.shocks),
            "last_states": write_array(past.states),
            "backcast": write_number(past.backcast),
        },
    }
    if isinstance(results, ARCHModelResult):
        save(file, "volatility_fit", content | _write_estimation(results))
    else:
        save(file, "volatility_fixed", content)


def _write_estimation(results: ARCHModelResult) -> dict[str, Any]:
    convergence = results.convergence
    return {
        "cov_type": results.cov_type,
        "covariance": write_array(results._covariance),
        "rsquared": write_number(results.rsquared),
        "convergence": {
            "converged": convergence.converged,
            "iterations": convergence.iterations,
            "gradient_norm": write_number(convergence.gradient_norm),
            "active_bounds": list(convergence.active_bounds),
            "reason": convergence.reason,
        },
        "convergence_flag": results.convergence_flag,
        "on_stationarity_bound": results._on_stationarity_bound,
        "cautions": results._cautions,
    }


def _dates_kept(spec: Specification, filtered: int) -> int:
    """Of the `filtered` dates, those whose news reaches past the last; at least that one."""
    return min(filtered, max(1, spec.p, spec.o, spec.q, *map(len, spec.lag_weights)))


def _without_rows(results: ARCHModelFixedResult) -> SavedSeries:
    path = results._at
    series = path.series
    if isinstance(series, SavedSeries):
        return series
    dates = len(series.y)
    last_date = (pd.RangeIndex(dates) if series.index is None else series.index)[-1:]
    if isinstance(last_date, pd.MultiIndex):
        last_date = last_date.remove_unused_levels()
    elif isinstance(last_date, pd.CategoricalIndex):
        last_date = last_date.remove_unused_categories()
    if results.model._latest[2] is None:
        path = path.with_own_backcast()
    past = _last_state(results, path, dates)
    return SavedSeries(path.spec, series.hold_back, dates, last_date, past)


def _can_reuse_sample(results: ARCHModelFixedResult, path: Path, dates: int) -> bool:
    """Whether the recursion of forecasts, `path`, ends as the result's own does.

    They differ only in the backcast, so once they agree to the bit on every lag they stay equal.
    """
    if path.stop < dates or results.nobs <= _DATES_TO_FORGET or np.isinf(results.loglikelihood):
        return False
    stop = path.start + _DATES_TO_FORGET
    head, own = past_of(path, stop - 1, stop), results._filtered
    last = slice(_DATES_TO_FORGET - _dates_kept(path.spec, _DATES_TO_FORGET), _DATES_TO_FORGET)
    return np.array_equal(
        [head.shocks[last], head.states[last]], [own.shocks[last], own.states[last]]
    )


def _last_state(results: ARCHModelFixedResult, path: Path, dates: int) -> Past | None:
    try:
        if _can_reuse_sample(results, path, dates):
            values, own = path.series.y[dates - path.spec.longest_mean_lag :], results._filtered
            past = Past(values, own.shocks, own.states, path.backcast, results.nobs - 1)
        else:
            past = past_of(path, dates - 1, dates)
    except ValueError:  # a fit that cannot forecast is still worth saving
        return None
    filtered = dates - path.start
    kept = _dates_kept(path.spec, filtered)
    last = slice(filtered - kept, filtered)
    return Past(past.values, past.shocks[last], past.states[last], past.backcast, kept - 1)


def read_fixed(content: Fields, trusted: bool) -> ARCHModelFixedResult:
    return _read(ARCHModelFixedResult, content)


def read_fit(content: Fields, trusted: bool) -> ARCHModelResult:
    results = _read(ARCHModelResult, content)
    report = content.section("convergence")
    results.convergence = Convergence(
        report.flag("converged"),
        report.integer("iterations"),
        report.number("gradient_norm"),
        tuple(report.texts("active_bounds")),
        report.text("reason"),
    )
    results.converged = results.convergence.converged
    results.convergence_flag = content.integer("convergence_flag")
    results.cov_type = content.text("cov_type")
    results.rsquared = content.number("rsquared")
    results._covariance = content.floats("covariance", (results.num_params,) * 2)
    results._cautions = content.texts("cautions")
    results._on_stationarity_bound = content.flag("on_stationarity_bound")
    return results


def _read(kind: type[Result], content: Fields) -> Result:
    model, sample = content.section("model"), content.section("sample")
    spec = read_spec(model)
    content.texts("parameter_names", len(spec.names))
    params = content.floats("params", (len(spec.names),), finite=True)
    require_defined(spec, params)
    hold_back, dates = read_hold_back(model, spec), sample.integer("dates", 1)
    start = sample.integer("start", hold_back, dates - 1)
    stop = sample.integer("stop", start + 1, dates)
    last_date = read_labels(sample, "last_date", 1)
    if not isinstance(last_date, pd.Index):
        raise sample.damaged("last_date", "must be an index")
    past = None
    if content.raw("forecast_state") is not None:
        past = _read_state(content.section("forecast_state"), spec, dates - start)
    series = SavedSeries(spec, hold_back, dates, last_date, past)
    path = Path(spec, series, params, content.number("backcast"), start, stop)

    results = object.__new__(kind)
    loglikelihood = content.number("loglikelihood")
    ARCHModelFixedResult.__init__(results, read_model(model, series), path, loglikelihood)
    results.excess_kurtosis = content.number("excess_kurtosis")
    results._x_var_means = sample.floats("variance_regressor_means", (len(spec.x_var_names),))
    return results


def _read_state(fields: Fields, spec: Specification, filtered: int) -> Past:
    kept = _dates_kept(spec, filtered)
    states = fields.floats("last_states", (kept,), finite=True)
    if spec.process != "egarch" and np.any(states <= 0):
        raise fields.damaged("last_states", "must be positive")
    values = fields.floats("last_values", (spec.longest_mean_lag,), finite=True)
    shocks = fields.floats("last_shocks", (kept,), finite=True)
    return Past(values, shocks, states, fields.number("backcast", finite=True), kept - 1)
