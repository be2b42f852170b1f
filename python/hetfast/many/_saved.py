"""Many regressions in a file. The fields must agree, so that a damaged file fails to load."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hetfast.many._outcome_record import OutcomeRegressions
from hetfast.many._record import ManyRegressions
from hetfast.many._rolling_record import RollingLeastSquares, RollingRegressions
from hetfast.saved import _file
from hetfast.saved._codec import read_record, write_record
from hetfast.saved._fields import DamagedError, Fields
from hetfast.saved._regression import check_effects


class Kind(NamedTuple):
    """A record, and the module and name of what makes results of it."""

    record: type[ManyRegressions]
    module: str
    results: str


# A record is saved as the kind that has exactly its type.
KINDS = {
    "regression_batch": Kind(ManyRegressions, "_batch_results", "BatchResults"),
    "regression_outcomes": Kind(OutcomeRegressions, "_outcome_results", "OutcomeResults"),
    "rolling_regressions": Kind(RollingRegressions, "_rolling_results", "from_file"),
    "rolling_least_squares": Kind(RollingLeastSquares, "_rolling_statistics", "from_file"),
}


def save(record: ManyRegressions, path: _file.File) -> None:
    kind = next(name for name, kind in KINDS.items() if kind.record is type(record))
    rows = int(np.nansum(record.nobs)) // len(record.outcomes or [""])
    _file.save(path, kind, write_record(record, rows))


def read(name: str, content: Fields, trusted: bool) -> Any:
    import pandas as pd

    kind = KINDS[name]
    record = read_record(kind.record, content, trusted)
    if not isinstance(record.labels, pd.Index):
        record.labels = pd.Index(record.labels)
    _check(record)
    if isinstance(record, OutcomeRegressions):
        _check_outcomes(record)
    return getattr(import_module(f"hetfast.many.{kind.module}"), kind.results)(record)


def _check(record: ManyRegressions) -> None:
    fits, k, outcomes = len(record.labels), len(record.names), len(record.outcomes or [""])
    for name in ("nobs", "df_resid", "df_inference", "rsquared", "scale", "message_codes"):
        _shape(record, name, fits)
    _shape(record, "params", fits, k)
    _shape(record, "std_err", fits, k)
    _shape(record, "covariances", fits, k, k)
    _require(_are_within(record.message_codes, len(record.messages)), "it lacks a message")
    _require(isinstance(record.dropped, dict | None), "its dropped rows are no mapping")
    _require(isinstance(record.by, list | None), "its groups have no names")
    _require(fits % outcomes == 0, "a group lacks an outcome")
    if record.regressors is not None:
        _require(set(record.names) <= set(record.regressors.names), "it lacks regressors")
    if (short := record.short_ranks) is not None:
        _shape(short, "fits", short.fits.size)
        _shape(short, "solutions", short.fits.size, k)
        _shape(short, "dependencies", short.fits.size, k, k)
        _require(_are_within(short.fits, fits), "its collinear fits are not among the fits")
    if (effects := record.effects) is not None:
        _shape(effects, "cells", effects.cells.size)
        _shape(effects, "centres", effects.cells.size, k)
        _require(bool((np.diff(effects.cells) > 0).all()), "its effects are out of order")
        _shape(effects, "values", effects.cells.size, outcomes)


def _check_outcomes(record: OutcomeRegressions) -> None:
    _shape(record, "df_by_coefficient", *record.params.shape)
    predictors = record.predictors or []
    is_whole = len(predictors) == len(record.outcomes or ()) == len(record.labels)
    _require(is_whole and any(predictors), "it lacks outcomes")
    for each in filter(None, predictors):
        count = each.params.size
        _shape(each, "params", count)
        _shape(each, "dependencies", count, *each.dependencies.shape[-1:])
        if each.effects is not None:
            check_effects(each.effects, count)
        else:
            layout = each.regressors
            _require(layout is not None and len(layout.names) == count, "it lacks regressors")


def _are_within(positions: Any, count: int) -> bool:
    return bool(((positions >= 0) & (positions < count)).all())


def _shape(owner: object, name: str, *shape: int) -> None:
    if (array := getattr(owner, name)) is not None:
        _require(array.shape == shape, f"the shape of {name} does not match the rest")


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise DamagedError(problem)
