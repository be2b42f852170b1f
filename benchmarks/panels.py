"""The contenders of the panel rows: from a frame to estimates and errors clustered by worker.

Each absorbs whichever of the effects the frame has.
"""

import warnings

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import one_panel

TRUE_PARAMS = np.array([1.0, 0.0, -0.5, 0.0])
_WORKER_AND_FIRM = "y ~ x0 + x1 + x2 + x3 | worker + firm"


def _effects(frame):
    return [name for name in ("worker", "year", "firm") if name in frame]


def _with_formula(frame):
    return "y ~ x0 + x1 + x2 + x3 | " + " + ".join(_effects(frame)), frame


def _a_tenth_as_long(frame):
    rows = max(len(frame) // 10, 5000)
    return _with_formula(*one_panel(rows, "high", " ".join(_effects(frame))))


def _ours(formula, frame):
    results = hetfast.ols(formula, frame).fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    return np.array([results.params, results.bse])


def _variance_model(variance):
    def run(frame):
        # It warns of the bias that ten years a worker leave.
        with warnings.catch_warnings(action="ignore", category=hetfast.HetfastWarning):
            results = hetfast.hetreg(_WORKER_AND_FIRM, frame, variance=variance).fit()
        assert results.converged
        return np.array([results.params, results.bse])

    return Contender("hetfast", run)


def _pyfixest(name, lsmr):
    def run(formula, frame):
        import pyfixest

        # It warns of singletons, and pandas warns of its deprecated calls.
        with warnings.catch_warnings(action="ignore"):
            results = pyfixest.feols(
                formula,
                frame,
                vcov={"CRV1": "worker"},
                demeaner=pyfixest.LsmrDemeaner() if lsmr else None,
                lean=True,
                copy_data=False,
                store_data=False,
            )
        return np.array([results.coef(), results.se()])

    return Contender(name, run, _with_formula, needs="pyfixest")


def _fereg(formula, frame):
    import fereg

    # It warns of singletons.
    with warnings.catch_warnings(action="ignore"):
        results = fereg.feols(formula, frame, vcov={"CRV1": "worker"})
    return np.array([results.coef(), results.se()])


def same_estimates(ours, peer, *_):
    """Two of the true coefficients are zero, so differences are measured in standard errors."""
    np.testing.assert_allclose(ours[1], peer[1], rtol=1e-5, equal_nan=False)
    assert np.all(np.abs(ours[0] - peer[0]) < 1e-3 * ours[1])


def near_truth(ours, peer, *_):
    for params, errors in (ours, peer):
        assert np.all(np.abs(params - TRUE_PARAMS) < 5 * errors)


OURS = Contender("hetfast", _ours, _with_formula)
TENTH = Contender("a tenth of the rows", _ours, _a_tenth_as_long)
SAME_MEAN = Contender("our clustered OLS", _ours, lambda frame: (_WORKER_AND_FIRM, frame))
VARIANCE_BY_FIRM = _variance_model("x1 | firm + year")
VARIANCE_BY_WORKER = _variance_model("x1 | worker")
PYFIXEST = _pyfixest("pyfixest", lsmr=False)
PYFIXEST_LSMR = _pyfixest("pyfixest, LSMR", lsmr=True)
FEREG = Contender("fereg", _fereg, _with_formula, needs="fereg")
