"""Passes beside the machine's limit: a read of their data, or their multiply-adds at the peak rate.

A model's constructor makes the cross-product pass, and `fit` that of the covariance.
"""

from math import comb
from time import perf_counter

import numpy as np
from numpy.lib.stride_tricks import as_strided

import hetfast
from benchmarks import garch, panels
from benchmarks.contenders import WHITE, Contender
from hetfast import _core

VARIANCE_COLUMNS = 4
# GARCH(1,1) with a mean: the recursions, the score, its outer product and the Hessian of one date.
MULTIPLY_ADDS_A_DATE = 70
# Labels twice, the numbers five times, and the codes in these passes and the solver's nine, come to
# about so many times the bytes of a frame with three effects.
READS_OF_A_PANEL = 6


def _read(arrays, times):
    return [_core.streamed_sum(array.ravel()) for _ in range(times) for array in arrays]


def _seconds(run, *arguments):
    start = perf_counter()
    run(*arguments)
    return perf_counter() - start


def limit(work):
    """Whichever takes longer of `work(*data)`: arrays, how often they are read, multiply-adds."""

    def prepare(*data):
        arrays, reads, count = work(*data)
        probes = {"reading": (_read, arrays, reads), "peak FMA": (_core.multiply_adds, count)}
        times = {name: min(_seconds(*probe) for _ in range(5)) for name, probe in probes.items()}
        binding = max(times, key=times.get)
        return binding, *probes[binding]

    def run(binding, probe, *arguments):
        probe(*arguments)
        return binding

    return Contender(lambda binding: binding, run, prepare)


def row_limit(multiply_adds, reads=1):
    """The limit of reading y and X, with `multiply_adds(k)` for each row."""
    return limit(lambda y, x, *_: ((y, x), reads, len(y) * multiply_adds(x.shape[1])))


def without_memory(contender):
    """The same work on an X whose rows overlap, so that each adds only two numbers to be read."""

    def prepare(y, x, *others):
        values = np.random.default_rng(0).normal(size=2 * len(x) + x.shape[1])
        overlapping = as_strided(values, x.shape, (2 * values.itemsize, values.itemsize))
        return contender.prepare(y, overlapping, *others)

    return Contender("overlapping rows", contender.run, prepare)


def triangle(k):
    return k * (k + 1) // 2


def _covariance_pass(cov_type, **cov_kwds):
    return Contender(
        "hetfast",
        lambda model: model.fit(cov_type=cov_type, cov_kwds=cov_kwds).bse,
        lambda y, x: (hetfast.OLS(y, x),),
    )


def _at_the_maximum(y, x):
    model = hetfast.HetReg(y, x, x[:, :VARIANCE_COLUMNS])
    results = model.fit()
    return model, np.concatenate([results.params, results.var_params])


def _refit(model, start):
    results = model.fit(start_params=start)
    assert results.convergence.iterations == 0
    return results.bse


def _garch_work(y):
    sweeps = 1 + hetfast.arch_model(y).fit(disp="off").convergence.iterations
    return (y,), sweeps, sweeps * len(y) * MULTIPLY_ADDS_A_DATE


def _panel_work(frame):
    return [frame[name].to_numpy(np.float64) for name in frame], READS_OF_A_PANEL, 1


def finite(ours, *_):
    """The rows for whole fits check these passes against their peers."""
    assert np.isfinite(np.hstack(ours) if isinstance(ours, tuple) else ours).all()


# Residuals and scores take k each, a leverage a triangle and k, and moving sums 5k.
LINEAR_PASSES = {
    "products": (
        Contender("hetfast", lambda y, x: hetfast.OLS(y, x).rank),
        row_limit(lambda k: triangle(k + 1)),
    ),
    "hc1": (_covariance_pass("HC1"), row_limit(lambda k: 2 * k + triangle(k))),
    "hc3": (_covariance_pass("HC3"), row_limit(lambda k: 3 * k + 2 * triangle(k))),
    "hac": (_covariance_pass("HAC", maxlags=10), row_limit(lambda k: 7 * k + triangle(k))),
}
# It encodes the labels too, which the limit leaves out.
CLUSTER_PASS = (
    Contender(
        "hetfast",
        lambda model, groups: model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse,
        lambda y, x, groups: (hetfast.OLS(y, x), groups),
    ),
    row_limit(lambda k: 3 * k),
)
# A fit from the maximum evaluates the likelihood once, and reads z again for its leverages.
LIKELIHOOD_PASS = (
    Contender("hetfast", _refit, _at_the_maximum),
    row_limit(lambda k: 2 * k + triangle(k + VARIANCE_COLUMNS + 1), reads=2),
)
# A pass for an orthonormal basis, and one for its distinct fourth moments.
WHITE_PASS = (WHITE, row_limit(lambda k: 4 * triangle(k) + comb(k + 3, 4), reads=2))
# These two are whole fits, since no public call makes just one of their passes.
GARCH_FIT = (garch.OURS, limit(_garch_work))
PANEL_FIT = (panels.OURS, limit(_panel_work))
