"""The contenders of the Poisson rows: from a frame to estimates and errors clustered by worker."""

import warnings

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import instrumented

FORMULA = "count ~ x0 + x1 + x2 + x3 | worker + year + firm"
TRUTH = {"x0": 0.2, "x1": -0.1, "x2": 0.0, "x3": 0.0}


def columns_used(rows):
    return (instrumented(rows)[["count", *TRUTH, "worker", "year", "firm"]],)


def _ours(frame):
    # It warns of any worker whose counts are all zero.
    with warnings.catch_warnings(action="ignore", category=hetfast.HetfastWarning):
        model = hetfast.poisson(FORMULA, frame)
        results = model.fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    assert results.converged
    return np.array([results.params, results.bse])


def _fereg(frame):
    import fereg

    results = fereg.fepois(FORMULA, frame, vcov={"CRV1": "worker"})
    return np.array([results.coef()[list(TRUTH)], results.se()[list(TRUTH)]])


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.all(np.abs(params - list(TRUTH.values())) < 5 * errors)


OURS = Contender("hetfast", _ours)
TENTH = Contender(
    "a tenth of the rows", _ours, lambda frame: columns_used(max(len(frame) // 10, 5000))
)
FEREG = Contender("fereg", _fereg, needs="fereg")
