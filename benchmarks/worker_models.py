"""IV, Poisson and varying slopes: from a frame to estimates and errors clustered by worker."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import instrumented

_BY_WORKER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}


@dataclass(frozen=True, eq=False)
class WorkerModel:
    formula: str
    columns: str
    truth: dict[str, float]
    fit: Callable  # ours, of a formula and a frame
    fereg_function: str

    def columns_used(self, rows):
        return (instrumented(rows)[self.columns.split()],)

    def near_truth(self, ours, peer, *_):
        for params, errors in (ours, peer):
            assert np.all(np.abs(params - list(self.truth.values())) < 5 * errors)

    @property
    def ours(self):
        return Contender("hetfast", self._ours)

    @property
    def tenth(self):
        def prepare(frame):
            return self.columns_used(max(len(frame) // 10, 5000))

        return Contender("a tenth of the rows", self._ours, prepare)

    @property
    def fereg(self):
        return Contender("fereg", self._fereg, needs="fereg")

    def _ours(self, frame):
        results = self.fit(self.formula, frame)
        return np.array([results.params, results.bse])

    def _fereg(self, frame):
        import fereg

        results = getattr(fereg, self.fereg_function)(self.formula, frame, vcov={"CRV1": "worker"})
        return np.array([results.coef()[list(self.truth)], results.se()[list(self.truth)]])


def _poisson(formula, frame):
    # It warns of any worker whose counts are all zero.
    with warnings.catch_warnings(action="ignore", category=hetfast.HetfastWarning):
        results = hetfast.poisson(formula, frame).fit(**_BY_WORKER)
    assert results.converged
    return results


IV = WorkerModel(
    "y ~ x0 + x1 + x2 | worker + year + firm | d ~ z0 + z1",
    "y x0 x1 x2 d z0 z1 worker year firm",
    {"x0": 1.0, "x1": 0.0, "x2": -0.5, "d": 1.0},
    lambda formula, frame: hetfast.iv(formula, frame).fit(**_BY_WORKER),
    "feols",
)
POISSON = WorkerModel(
    "count ~ x0 + x1 + x2 + x3 | worker + year + firm",
    "count x0 x1 x2 x3 worker year firm",
    {"x0": 0.2, "x1": -0.1, "x2": 0.0, "x3": 0.0},
    _poisson,
    "fepois",
)
SLOPES = WorkerModel(
    "y ~ x0 + x1 | worker[x2] + firm",
    "y x0 x1 x2 worker firm",
    {"x0": 2.0, "x1": 0.0},  # y holds d, which the formula leaves out, and d holds x0
    lambda formula, frame: hetfast.ols(formula, frame).fit(**_BY_WORKER),
    "feols",
)
