"""Volatility results to and from a file. The fields must agree, so that a damaged file fails."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hetfast.records import _volatility as records
from hetfast.records._base import filled
from hetfast.saved import _file
from hetfast.saved._codec import read_record, write_record
from hetfast.saved._fields import DamagedError, Fields, write_array
from hetfast.saved._values import write_value
from hetfast.volatility._backcast import shares_of, split
from hetfast.volatility._batch_results import ARCHBatchResult
from hetfast.volatility._fit_options import read_backcast
from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._live import dates_kept
from hetfast.volatility._mean import WITHOUT_CONSTANT
from hetfast.volatility._results import ARCHModelResult
from hetfast.volatility._rolling_results import DENSITIES, ARCHRollingResult
from hetfast.volatility._setup import Setup
from hetfast.volatility._spec import ALL_PROCESSES, MEANS, Specification, read_specification

# The record of each kind of file, and its results. A record comes before the one that it extends.
KINDS: dict[str, tuple[type[Any], Any]] = {
    "volatility_fit": (records.Fit, ARCHModelResult),
    "volatility_fixed": (records.Fixed, ARCHModelFixedResult),
    "volatility_restricted_fit": (records.Fit, ARCHModelResult),
    "volatility_restricted_fixed": (records.Fixed, ARCHModelFixedResult),
    "volatility_arma_fit": (records.Fit, ARCHModelResult),
    "volatility_arma_fixed": (records.Fixed, ARCHModelFixedResult),
    "volatility_rolling_filled": (records.FilledRolling, ARCHRollingResult),
    "volatility_rolling": (records.Rolling, ARCHRollingResult),
    "volatility_batch": (records.Batch, ARCHBatchResult),
}


def save(record: records.Fixed | records.Batch, file: _file.File) -> None:
    # Format 1 has these fields bare, without the codec's marks for a type or an order in memory.
    if isinstance(record, records.Batch):
        content = write_record(replace(filled(record), converged=None))
        content["converged"] = write_array(record.converged)
    else:
        model, lags = record.model, record.model.mean.lags
        content = write_record(record)
        content["model"]["backcast_rule"] = model.backcast_rule
        if isinstance(lags, list):
            content["model"]["mean"]["lags"] = write_array(np.array(lags, np.int64))
        if record.forecast_state and (shares := shares_of(record.forecast_state.backcast)):
            content["backcast_shares"] = write_array(np.array(shares))
        if isinstance(record, records.Fit):
            content["covariance"] = write_array(record.covariance)
    kind = next(name for name, (declared, _) in KINDS.items() if isinstance(record, declared))
    # An earlier release would count the fixed parameters, and knows no lagged shocks.
    if isinstance(record, records.Fit) and (record.fixed or record.variance_targeting):
        kind = "volatility_restricted_fit"
    elif isinstance(record, records.Fixed) and record.fixed:
        kind = "volatility_restricted_fixed"
    elif isinstance(record, records.Fixed) and record.model.mean.ma:
        kind = kind.replace("volatility", "volatility_arma")
    _file.save(file, kind, content)


def read(kind: str, content: Fields, trusted: bool) -> Any:
    """The bare fields of `save` are first given the codec's marks."""
    declared, results = KINDS[kind]
    if issubclass(declared, records.Batch):
        content.raw("converged").update(write_value(content.flags("converged")))
        tables = read_record(declared, content, trusted)
        _check_tables(tables)
        return results(tables)
    model = content.section("model")
    mean = model.section("mean")
    content.raw("model")["backcast_rule"] = write_value(read_backcast(model.raw("backcast_rule")))
    if isinstance(mean.raw("lags"), dict):
        model.raw("mean")["lags"] = write_value(mean.array("lags", kinds="i").tolist())
    else:
        mean.optional("lags", mean.integer)
    record: records.Fixed = read_record(declared, content, trusted)
    setup = _setup_of(record.model)
    _check(record, setup)
    if content.has("backcast_shares") and (state := record.forecast_state):
        shares = content.array("backcast_shares")
        fits = shares.shape == (setup.spec.process.components,) and np.isfinite(shares).all()
        _require(fits, "its backcast_shares do not suit its model")
        state = state._replace(backcast=split(state.backcast, shares))
        record = replace(record, forecast_state=state)
    return results(record, setup, None)


def _setup_of(model: records.ModelForm) -> Setup:
    _require(0 < model.scale < np.inf, "its scale is not positive and finite")
    options = model.mean.lags, model.hold_back, model.rescale, float(model.scale)
    return Setup(specification_of(model), None, None, *options, backcast=model.backcast_rule)


def specification_of(model: records.ModelForm) -> Specification:
    """By way of `arch_model`'s checks, so that the core sees no model that it could not have."""
    mean, variance = model.mean, model.variance
    kinds = MEANS | {kind.key: kind for kind in WITHOUT_CONSTANT.values()}
    _require(mean.form in kinds, "its mean is unknown")
    kind = kinds[mean.form]
    _require(kind.with_x == kind.key or not mean.regressors, "its mean takes no regressors")
    lags = kind.lags_for(mean.first_lags, mean.last_lags) if mean.last_lags else None
    orders = variance.harch_lags or variance.p, variance.o, variance.q, variance.power
    options = model.density, mean.in_mean, variance.lag_weights
    names = model.y_name, tuple(mean.regressors), tuple(variance.regressors), mean.ma
    if variance.options is None:
        spec = read_specification(kind, lags, variance.process, *orders, *options, *names)
    else:
        spec = read_specification(kind, lags, "garch", 1, 0, 1, 2.0, *options, *names)
        spec = spec.with_parts(_process_of(variance), spec.density)
        spec.process.check(spec.mean, bool(spec.x_var_names))
    spans = tuple(zip(mean.first_lags, mean.last_lags, strict=True))
    _require(spec.mean.spans == spans, "its lags do not rise, or do not suit its mean")
    return spec


def _process_of(variance: records.VarianceForm) -> Any:
    """One that has arguments which `arch_model` lacks."""
    _require(variance.process in ALL_PROCESSES, "its volatility process is unknown")
    make = ALL_PROCESSES[variance.process]
    try:
        return make(*(getattr(variance, name) for name in make.arguments), **variance.options)
    except TypeError:
        raise DamagedError("its options do not suit its volatility process") from None


def _check(record: records.Fixed, setup: Setup) -> None:
    spec, sample, count = setup.spec, record.sample, len(setup.spec.names)
    _require(len(record.parameter_names) == count, "its parameter_names do not match its model")
    _shapes(record, params=(count,))
    spec.read_params(record.params)
    held = max(spec.mean.longest_lag, setup.hold_back or 0)
    _require(held <= sample.start < sample.stop <= sample.dates, "its sample is impossible")
    _require(isinstance(sample.last_date, pd.Index), "its last_date is no index")
    _shapes(sample, last_date=(1,), variance_regressor_means=(len(spec.x_var_names),))
    if (state := record.forecast_state) is not None:
        _check_state(state, spec, sample.dates - sample.start)
    if record.totals is not None:
        _shapes(record.totals, powers=(4,), variance_regressor_means=(len(spec.x_var_names),))
    fixed = record.fixed or []
    _require(fixed == sorted({*fixed} & {*range(count)}), "its fixed parameters do not exist")
    if isinstance(record, records.Fit):
        _shapes(record, covariance=(count, count))


def _check_state(state: records.ForecastState, spec: Specification, filtered: int) -> None:
    kept = (dates_kept(spec, filtered),)
    _shapes(state, last_values=(spec.mean.longest_lag,), last_shocks=kept, last_states=kept)
    is_positive = spec.process.is_logarithmic or (state.last_states > 0).all()
    _require(is_positive and np.isfinite(np.hstack(state)).all(), "its state is impossible")


def _check_tables(record: records.Batch) -> None:
    rows = (len(record.labels),)
    table = (*rows, len(record.parameter_names))
    _shapes(record, params=table, std_err=table, loglikelihood=rows, converged=rows)
    _shapes(record, message_codes=rows, missing_rows=rows)
    _require((record.message_codes < len(record.messages)).all(), "it lacks messages")
    if (start := record.forecast_start) is not None:
        spec = specification_of(start.model)
        _require(len(spec.names) == table[1], "its parameter_names do not match its model")
        _require(len(start.states) == len(record.labels), "it lacks states")
        _require(isinstance(start.last_date, pd.Index), "its last_date is no index")
        _shapes(start, last_date=(1,))
        for params, state in zip(record.params, start.states, strict=True):
            if state is not None:
                spec.read_params(params)
                _check_state(state, spec, max(state.last_shocks.size, 1))
    if isinstance(record, records.FilledRolling):
        _require(isinstance(record.origins, pd.Index), "its origins are no index")
        windows = range(0, len(record.origins), max(record.step, 1))
        _require(record.step > 0 and rows == (len(windows),), "its origins do not suit its windows")
        rows = (len(record.origins),)
    if isinstance(record, records.Rolling):
        if record.density is not None:
            _require(record.density in DENSITIES, "its density is unknown")
            _require(DENSITIES[record.density].num_params <= table[1], "it lacks parameters")
        table = (*rows, len(record.steps))
        _shapes(record, mean=table, variance=table, residual_variance=table)


def _shapes(record: object, **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        if (array := getattr(record, name)) is not None:
            _require(array.shape == shape, f"{name} must have shape {shape}, not {array.shape}")


def _require(holds: Any, problem: str) -> None:
    if not holds:
        raise DamagedError(problem)
