"""How the public tests read their arguments."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from hetfast import _core
from hetfast.data._arrays import from_arrays
from hetfast.data._design import Design
from hetfast.data._numeric import numeric_array, refuse_shards
from hetfast.diagnostics._residuals import Residuals
from hetfast.diagnostics._result import HypothesisTest, reported

T = TypeVar("T")
Statistic = Callable[[Residuals], Sequence[float]]


def read(vectors: dict[str, Any], matrices: dict[str, Any] | None = None) -> Design:
    """The aligned design of these arguments, none of which may be left out."""
    matrices = matrices or {}
    for argument, value in {**vectors, **matrices}.items():
        if value is None:
            raise ValueError(f"{argument} is None. Pass the data.")
    return from_arrays(vectors, matrices)


def run(design: Design, test: Callable[[Design], T]) -> T:
    """Run `test`; if it meets a value that is not finite, raise the error naming the place."""
    return design.checked(test)[1]


def on_variables(
    test: Callable[[Residuals, _core.Columns], HypothesisTest],
    resid: Any,
    argument: str,
    value: Any,
) -> HypothesisTest:
    """The public form of a test of residuals against the matrix `value`."""

    def on_design(design: Design) -> HypothesisTest:
        return test(Residuals(design["resid"].columns), design[argument].columns)

    return reported(run(read({"resid": resid}, {argument: value}), on_design))


def by_series(statistic: Statistic, resids: Any, axis: int, outputs: int) -> list[Any]:
    """Each of the statistic's outputs: a float for one series, otherwise an array."""
    refuse_shards(resids, "resids")
    if isinstance(resids, list | tuple | np.ndarray):
        resids = numeric_array(resids, "resids")
    dimensions = max(len(getattr(resids, "shape", ())), 1)
    if not isinstance(axis, int | np.integer) or not -dimensions <= axis < dimensions:
        raise ValueError(f"axis={axis!r} is not an axis of resids, which has {dimensions}.")
    if dimensions == 1:
        return [np.float64(value) for value in _of_series(statistic, "resids", resids)]

    if not isinstance(resids, np.ndarray):
        resids = read({}, {"resids": resids}).complete()["resids"].to_numpy()
    series = np.moveaxis(resids, axis, -1)
    values = np.empty((outputs, *series.shape[:-1]))
    for place in np.ndindex(series.shape[:-1]):
        subscript = [str(position) for position in place]
        subscript.insert(axis % dimensions, ":")
        values[:, *place] = _of_series(statistic, f"resids[{', '.join(subscript)}]", series[place])
    return list(values)


def _of_series(statistic: Statistic, argument: str, series: Any) -> Sequence[float]:
    design = read({argument: series})
    if design.nobs < 2:
        raise ValueError(f"{argument} must contain at least 2 elements.")
    return run(design, lambda design: statistic(Residuals(design[argument].columns)))
