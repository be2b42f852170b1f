"""Passes beside the machine's limit: a read of their data, or their multiply-adds at the peak rate.

A model's constructor makes the cross-product pass, and `fit` that of the covariance.
"""

from math import comb
from time import perf_counter

import numpy as np

import hetfast
from benchmarks.contenders import WHITE, Contender
from hetfast import _core

VARIANCE_COLUMNS = 4


def _read(y, x, times):
    return [_core.streamed_sum(x.ravel()) + _core.streamed_sum(y) for _ in range(times)]


def _seconds(run, *arguments):
    start = perf_counter()
    run(*arguments)
    return perf_counter() - start


def limit(multiply_adds, reads=1):
    """Whichever takes longer: reading y and X, or `multiply_adds(k)` for each row."""

    def prepare(y, x, *_):
        count = len(y) * multiply_adds(x.shape[1])
        probes = {"reading": (_read, y, x, reads), "peak FMA": (_core.multiply_adds, count)}
        times = {name: min(_seconds(*probe) for _ in range(5)) for name, probe in probes.items()}
        binding = max(times, key=times.get)
        return binding, *probes[binding]

    def run(binding, probe, *arguments):
        probe(*arguments)
        return binding

    return Contender(lambda binding: binding, run, prepare)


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


def finite(ours, *_):
    """The rows for whole fits check these passes against their peers."""
    assert np.isfinite(ours).all()


# Residuals and scores take k each, a leverage a triangle and k, and ten lags' moving sums 5k.
LINEAR_PASSES = {
    "products": (
        Contender("hetfast", lambda y, x: hetfast.OLS(y, x).rank),
        limit(lambda k: triangle(k + 1)),
    ),
    "hc1": (_covariance_pass("HC1"), limit(lambda k: 2 * k + triangle(k))),
    "hc3": (_covariance_pass("HC3"), limit(lambda k: 3 * k + 2 * triangle(k))),
    "hac": (_covariance_pass("HAC", maxlags=10), limit(lambda k: 7 * k + triangle(k))),
}
# It encodes the labels too, which the limit leaves out.
CLUSTER_PASS = (
    Contender(
        "hetfast",
        lambda model, groups: model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse,
        lambda y, x, groups: (hetfast.OLS(y, x), groups),
    ),
    limit(lambda k: 3 * k),
)
# A fit from the maximum evaluates the likelihood once, and reads z again for its leverages.
LIKELIHOOD_PASS = (
    Contender("hetfast", _refit, _at_the_maximum),
    limit(lambda k: 2 * k + triangle(k + VARIANCE_COLUMNS + 1), reads=2),
)
# A pass for an orthonormal basis, and one for its distinct fourth moments.
WHITE_PASS = (WHITE, limit(lambda k: 4 * triangle(k) + comb(k + 3, 4), reads=2))
