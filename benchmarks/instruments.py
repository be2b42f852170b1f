"""The contenders of the IV rows: from a frame to 2SLS estimates and errors clustered by worker."""

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import instrumented

FORMULA = "y ~ x0 + x1 + x2 | worker + year + firm | d ~ z0 + z1"
TRUTH = {"x0": 1.0, "x1": 0.0, "x2": -0.5, "d": 1.0}


def columns_used(rows):
    return (instrumented(rows)[["y", *TRUTH, "z0", "z1", "worker", "year", "firm"]],)


def _ours(frame):
    results = hetfast.iv(FORMULA, frame).fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    return np.array([results.params, results.bse])


def _fereg(frame):
    import fereg

    results = fereg.feols(FORMULA, frame, vcov={"CRV1": "worker"})
    return np.array([results.coef()[list(TRUTH)], results.se()[list(TRUTH)]])


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.all(np.abs(params - list(TRUTH.values())) < 5 * errors)


OURS = Contender("hetfast", _ours)
TENTH = Contender(
    "a tenth of the rows", _ours, lambda frame: columns_used(max(len(frame) // 10, 5000))
)
FEREG = Contender("fereg", _fereg, needs="fereg")
