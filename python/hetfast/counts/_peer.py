"""The rest of statsmodels' Poisson, which statsmodels computes at our estimates."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from inspect import signature
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from hetfast._absent import AbsentError
from hetfast.counts._rows import SHIFTS, read_shift
from hetfast.pipeline._rows import Rows
from hetfast.records._regression import Sample

T = TypeVar("T")

_PEER = "statsmodels.discrete.discrete_model"
_PREDICTIONS = ("predict", "predict_prob", "get_prediction", "get_distribution")
_SHARED = "scale k_constant cov_type cov_kwds df_resid_inference mle_retvals mle_settings"


class _Borrowed:
    """An attribute of the object that `peer` makes of its owner."""

    def __init__(self, name: str, peer: Callable[[Any, str], Any]) -> None:
        self._name, self._peer = name, peer
        self.__doc__ = f"statsmodels' {name}, for a model without weights or absorbed effects."

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        return getattr(self._peer(instance, self._name), self._name)


def borrows(names: str) -> Callable[[type[T]], type[T]]:
    """A class decorator. The class's `_peer` gives the object that has these attributes."""

    def decorate(cls: type[T]) -> type[T]:
        for name in names.split():
            setattr(cls, name, _Borrowed(name, vars(cls)["_peer"]))
        return cls

    return decorate


def peer_model(rows: Rows[Any], what: str) -> Any:
    """statsmodels' model of the same rows."""
    solution = rows.in_memory(what)
    if solution.absorbed is not None or solution.weights is not None:
        raise AbsentError(
            f"{what} is statsmodels', whose Poisson has no weights or absorbed effects. Use "
            "cov_type=, predict() and delta_method(), or write the effects as C(name)."
        )
    if find_spec("statsmodels") is None:
        raise AbsentError(f"{what} is computed by statsmodels. Install it, or use predict().")
    design = solution.design
    endog, exog = design.label_rows(design["endog"].values()), design["exog"].to_numpy()
    if design.labelled:
        endog.name = design["endog"].names[0]
        exog = design.label_rows(exog).set_axis(solution.names, axis=1)
    shifts = {name: design[name].values() for name in SHIFTS if name in design.blocks}
    return import_module(_PEER).Poisson(endog, exog, **shifts)


def reading_new_rows(peer: Any, sample: Sample, columns: tuple[str | None, str | None]) -> Any:
    """statsmodels' results, made to put new data through our formula, which they do not know.

    `columns` are the names of the offset's and the exposure's, where those were named.
    """
    if sample.layout is not None and sample.layout.encoder is not None:
        for name in _PREDICTIONS:
            if (method := getattr(peer, name, None)) is not None:
                setattr(peer, name, partial(_on_new_rows, method, sample.regressors, columns))
    return peer


def _on_new_rows(
    method: Callable[..., Any], regressors: Any, columns: Any, /, *args: Any, **kwargs: Any
) -> Any:
    import pandas as pd

    call = signature(method).bind(*args, **kwargs)
    if (data := call.arguments.get("exog")) is None:
        return method(*args, **kwargs)
    exog, index = regressors.read(data, call.arguments.get("transform", True))
    takes_labels = index is not None and method.__name__ != "predict_prob"
    call.arguments["exog"] = pd.DataFrame(exog, index=index) if takes_labels else exog
    shifts = {
        name: read_shift(name, column, data, len(exog), index)
        for name, column in zip(SHIFTS, columns, strict=True)
        if column is not None and name not in call.arguments and name not in kwargs
    }
    return method(*call.args, **call.kwargs, **shifts)


def peer_results(model: Any, results: Any) -> Any:
    """statsmodels' results, with the estimates and covariance of ours."""
    params = np.asarray(results.params)
    if np.isnan(params).any():
        raise AbsentError("Some coefficients have no estimate. Fit again without their regressors.")
    fit = SimpleNamespace(
        params=params,
        model=model,
        _data_attr=[],
        _data_in_cache=[],
        _use_t=results.use_t,
        normalized_cov_params=np.asarray(results.normalized_cov_params),
        cov_params_default=np.asarray(results.cov_params()),
        **{name: getattr(results, name) for name in _SHARED.split()},
    )
    peer = import_module(_PEER)
    return peer.PoissonResultsWrapper(peer.PoissonResults(model, fit))
