"""A risk desk's nightly job: take in one more date, and forecast the variance from it."""

import copy

import arch
import pandas as pd

import hetfast
from benchmarks.contenders import Contender

HORIZON = 10
PARAMS = [0.05, 0.05, 0.1, 0.85]


def _dated(y):
    """The history and the night's date, on trading days that have no frequency."""
    dates = pd.DatetimeIndex(pd.bdate_range(end="2025-01-01", periods=len(y)), freq=None)
    series = pd.Series(y, dates, name="return")
    return series.iloc[:-1], series.iloc[-1:]


def _ours_before(y):
    history, new = _dated(y)
    return hetfast.arch_model(history.iloc[:-1]).fix(PARAMS).update(history.iloc[-1:]), new


def _update(result, new):
    return result.update(new).forecast(horizon=HORIZON).variance


def _archs_before(y):
    history, new = _dated(y)
    return arch.arch_model(history), new


def _append(model, new):
    model = copy.copy(model)  # append changes the model, and every run must start from the same
    model.append(new)
    return model.forecast(PARAMS, horizon=HORIZON).variance


OURS = Contender("hetfast", _update, _ours_before)
ARCH = Contender("arch", _append, _archs_before)
