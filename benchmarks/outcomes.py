"""The contenders of the rows on several outcomes: 20 of them, with three absorbed factors."""

import numpy as np

import hetfast
from benchmarks.contenders import Contender
from benchmarks.workloads import one_panel

OUTCOMES = [f"y{j}" for j in range(20)]
RIGHT = "x0 + x1 + x2 + x3 | worker + firm + year"


def columns_used(rows):
    (frame,) = one_panel(rows, "high", "worker firm year")
    rng, shared = np.random.default_rng(3), frame.pop("y")
    return (frame.assign(**{y: shared + rng.normal(size=len(frame)) for y in OUTCOMES}),)


def _together(frame):
    results = hetfast.ols_batch(f"{' + '.join(OUTCOMES)} ~ {RIGHT}", frame)
    return np.array([results.params, results.bse])


def _in_turn(frame):
    fits = (hetfast.ols(f"{y} ~ {RIGHT}", frame).fit() for y in OUTCOMES)
    return np.array([[fit.params, fit.bse] for fit in fits]).swapaxes(0, 1)


def same_estimates(ours, peer, *_):
    np.testing.assert_allclose(ours, peer, rtol=1e-9, atol=1e-11)


OURS = Contender("hetfast", _together)
LOOP = Contender("a loop over ols", _in_turn)
