"""Times both sides of each comparison, and checks that they give the same numbers."""

import time
from collections import defaultdict
from functools import lru_cache

import pytest
from numpy.testing import assert_allclose

from benchmarks.goals import SPEED

SECONDS_PER_CONTENDER = 1.5
MIN_ROUNDS = 3
MAX_ROUNDS = 5000
# OpenBLAS's threads spin for a while after a call, and would take cores from the next contender.
PAUSE_SECONDS = 0.5


@lru_cache(maxsize=1)
def make_data(workload, scale):
    return workload.make(scale)


@pytest.fixture(scope="module")
def measured():
    """For each comparison's name and side, the median time and the answer."""
    return defaultdict(dict)


@pytest.mark.parametrize("side", ["ours", "peer"])
@pytest.mark.parametrize("comparison", SPEED, ids=lambda comparison: comparison.name)
def test_speed(comparison, side, benchmark, measured, scale, scoreboard):
    contender = getattr(comparison, side)
    arguments = contender.prepare(*make_data(comparison.workload, scale))
    # A tiny call first, so that imports made on first use do not cut the number of rounds.
    contender.run(*contender.prepare(*comparison.workload.make(0)))
    time.sleep(PAUSE_SECONDS * scale)
    start = time.perf_counter()
    contender.run(*arguments)
    affordable = int(SECONDS_PER_CONTENDER * scale / (time.perf_counter() - start))
    benchmark.group = comparison.name
    answer = benchmark.pedantic(
        contender.run, arguments, rounds=min(max(affordable, MIN_ROUNDS), MAX_ROUNDS)
    )

    sides = measured[comparison.name]
    sides[side] = benchmark.stats["median"], answer
    if len(sides) == 2:
        (our_time, our_answer), (peer_time, peer_answer) = sides["ours"], sides["peer"]
        if comparison.rtol is not None:
            assert_allclose(our_answer, peer_answer, rtol=comparison.rtol, equal_nan=False)
        scoreboard.add_times(
            comparison.name,
            comparison.workload.label,
            our_time,
            comparison.peer.name,
            peer_time,
            faster=comparison.faster,
            within=comparison.within,
        )
