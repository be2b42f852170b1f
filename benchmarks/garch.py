"""The contenders of the GARCH rows, and the check that their fits agree."""

from typing import NamedTuple

import arch
import numpy as np
from numpy.testing import assert_allclose

import hetfast
from benchmarks.contenders import Contender

GJR_T = {"o": 1, "dist": "t"}
# The peers differentiate numerically or stop early, and their errors are taken at their own point.
ERROR_RTOL = 0.05


class Fit(NamedTuple):
    params: np.ndarray
    robust_errors: np.ndarray
    loglike: float


def fit(library, **spec):
    def run(y):
        results = library.arch_model(y, **spec).fit(disp="off")
        assert results.convergence_flag == 0
        return Fit(results.params, results.std_err, results.loglikelihood)

    return Contender(library.__name__, run)


def _scivol(y):
    from scivol import GARCH, Normal

    # The fastest of its solvers and parametrisations. "qmle" adds the robust errors.
    results = (GARCH(1, 1) + Normal()).fit(
        y, method="qmle", solver="slsqp", log_mode=True, show_progress=False
    )
    return Fit(results.params, results.std_errors_robust, results.log_likelihood)


def _batch(returns):
    results = hetfast.arch_batch(returns, progress=False)
    assert results.converged.all()
    return results.params, results.std_err, results.loglikelihood


def _loop_over_arch(returns):
    return [ARCH.run(y) for y in returns.T]


OURS = fit(hetfast)
ZERO_MEAN = fit(hetfast, mean="zero")
OURS_GJR_T = fit(hetfast, **GJR_T)
BATCH = Contender("hetfast", _batch)

ARCH = fit(arch)
ARCH_GJR_T = fit(arch, **GJR_T)
ARCH_LOOP = Contender("a loop over arch", _loop_over_arch)
SCIVOL = Contender("scivol", _scivol, needs="scivol")


def same_fit(start_up_effect=0.0, **spec):
    """A check that both sides climbed one likelihood, ours at least as high as the peer.

    `start_up_effect` is how far another variance before the sample may move the log-likelihood.
    """

    def check(ours, peer, y):
        at_peers_point = hetfast.arch_model(y, **spec).fix(np.asarray(peer.params)).loglikelihood
        assert_allclose(at_peers_point, peer.loglike, rtol=1e-9, atol=start_up_effect)
        shortfall = ours.loglike - at_peers_point
        assert shortfall > -1e-4
        # A point d below the maximum is within about sqrt(2 d) standard errors of it.
        distance = np.abs(np.asarray(ours.params) - peer.params) / ours.robust_errors
        assert np.all(distance < 0.01 + 2 * np.sqrt(2 * abs(shortfall)))
        assert_allclose(ours.robust_errors, peer.robust_errors, rtol=ERROR_RTOL, equal_nan=False)

    return check


def same_fits(ours, peers, returns):
    for *row, peer, y in zip(*map(np.asarray, ours), peers, returns.T, strict=True):
        AS_ARCH(Fit(*row), peer, y)


AS_ARCH = same_fit()
AS_GJR_T = same_fit(**GJR_T)
# scivol sets the first variance to the mean square of the series.
AS_SCIVOL = same_fit(start_up_effect=2.0, mean="zero")
