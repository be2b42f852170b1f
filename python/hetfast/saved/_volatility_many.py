"""The content of a saved result of `arch_batch` or `arch_rolling`: its tables."""

from typing import TypeVar

import pandas as pd

from hetfast.saved._fields import Fields, write_array
from hetfast.saved._file import File, save
from hetfast.saved._labels import read_labels, write_labels
from hetfast.volatility._many import ARCHBatchResult
from hetfast.volatility._rolling import ARCHRollingResult

Result = TypeVar("Result", bound=ARCHBatchResult)

_FORECASTS = ("mean", "variance", "residual_variance")


def save_many(results: ARCHBatchResult, file: File) -> None:
    which, messages = pd.factorize(results.message)
    content = {
        "labels": write_labels(results.params.index),
        "parameter_names": results.params.columns.tolist(),
        "params": write_array(results.params),
        "std_err": write_array(results.std_err),
        "loglikelihood": write_array(results.loglikelihood),
        "converged": write_array(results.converged),
        "messages": messages.tolist(),
        "message_codes": write_array(which),
        "missing_rows": None if results._missing is None else write_array(results._missing),
    }
    if isinstance(results, ARCHRollingResult):
        content["steps"] = results.mean.columns.tolist()
        content |= {name: write_array(getattr(results, name)) for name in _FORECASTS}
        save(file, "volatility_rolling", content)
    else:
        save(file, "volatility_batch", content)


def read_batch(content: Fields, trusted: bool) -> ARCHBatchResult:
    return _read(ARCHBatchResult, content)


def read_rolling(content: Fields, trusted: bool) -> ARCHRollingResult:
    results = _read(ARCHRollingResult, content)
    results.mean, results.variance, results.residual_variance = (
        _table(content, name, results.params.index, "steps") for name in _FORECASTS
    )
    return results


def _read(kind: type[Result], content: Fields) -> Result:
    loglikelihood = content.floats("loglikelihood")
    rows = loglikelihood.shape
    labels = read_labels(content, "labels", len(loglikelihood))
    messages = content.texts("messages")
    which = content.integers("message_codes", rows, high=len(messages) - 1)

    results = object.__new__(kind)
    results.params = _table(content, "params", labels, "parameter_names")
    results.std_err = _table(content, "std_err", labels, "parameter_names")
    results.loglikelihood = pd.Series(loglikelihood, labels, name="loglikelihood")
    results.converged = pd.Series(content.flags("converged", rows), labels, name="converged")
    results.message = pd.Series([messages[i] for i in which.tolist()], labels, name="message")
    if content.has("missing_rows"):
        results._missing = pd.Series(content.integers("missing_rows", rows), labels)
    return results


def _table(content: Fields, name: str, labels: "pd.Index[str]", columns: str) -> pd.DataFrame:
    headings = content.texts(columns)
    return pd.DataFrame(content.floats(name, (len(labels), len(headings))), labels, headings)
