"""The contenders of the rows on varying slopes: from a frame to errors clustered by worker."""

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import instrumented

FORMULA = "y ~ x0 + x1 | worker[x2] + firm"
# y holds d, which the formula leaves out, and d holds x0.
TRUTH = np.array([2.0, 0.0])


def columns_used(rows):
    return (instrumented(rows)[["y", "x0", "x1", "x2", "worker", "firm"]],)


def _ours(frame):
    results = hetfast.ols(FORMULA, frame).fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    return np.array([results.params, results.bse])


def _fereg(frame):
    import fereg

    results = fereg.feols(FORMULA, frame, vcov={"CRV1": "worker"})
    return np.array([results.coef(), results.se()])


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.all(np.abs(params - TRUTH) < 5 * errors)


OURS = Contender("hetfast", _ours)
TENTH = Contender(
    "a tenth of the rows", _ours, lambda frame: columns_used(max(len(frame) // 10, 5000))
)
FEREG = Contender("fereg", _fereg, needs="fereg")
