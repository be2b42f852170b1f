"""Single passes beside the machine's limit: a read of their data, or their multiply-adds.

A model's constructor makes the cross-product pass, and `fit` that of the covariance.
"""

from time import perf_counter

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from hetfast import _core


def _read(y, x):
    return _core.streamed_sum(x.ravel()) + _core.streamed_sum(y)


def _seconds(run, *arguments):
    start = perf_counter()
    run(*arguments)
    return perf_counter() - start


def limit(multiply_adds):
    """Whichever takes longer: one read of y and X, or `multiply_adds(k)` a row at the peak rate."""

    def prepare(y, x):
        count = len(y) * multiply_adds(x.shape[1])
        probes = {"reading": (_read, y, x), "peak FMA": (_core.multiply_adds, count)}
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


def finite(ours, *_):
    """The rows for whole fits check these passes against their peers."""
    assert np.isfinite(ours).all()


# Each with its multiply-adds a row: residual, scores, leverage and meat.
PASSES = {
    "products": (
        Contender("hetfast", lambda y, x: hetfast.OLS(y, x).rank),
        limit(lambda k: triangle(k + 1)),
    ),
    "hc1": (_covariance_pass("HC1"), limit(lambda k: 2 * k + triangle(k))),
    "hc3": (_covariance_pass("HC3"), limit(lambda k: 3 * k + 2 * triangle(k))),
    "hac": (_covariance_pass("HAC", maxlags=10), limit(lambda k: 13 * k + 2 * triangle(k))),
}
