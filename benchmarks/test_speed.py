"""Times both sides of each comparison, and checks that they give the same numbers.

The sides take turns, so that a drift in the machine's speed falls on both. pytest-benchmark times
one function in a test, so each turn is a test.
"""

import time
from functools import lru_cache
from statistics import median

import pytest
from numpy.testing import assert_allclose

from benchmarks.goals import MEDIANS, SPEED

TURNS = 4
SECONDS_PER_TURN = 0.25
MAX_CALLS_PER_TURN = 2000
# A contender slower than this sits out every second turn.
SLOW_SECONDS = 3.0
# A run at this scale or less only shows that the rows run and agree, so one turn may do.
TRIAL_SCALE = 0.01


class Side:
    def __init__(self, contender, workload, data):
        self.run = contender.run
        self.arguments = contender.prepare(*data)
        self.times = []
        self.answer = None
        # A tiny call first, so that imports made on first use are not timed.
        contender.run(*contender.prepare(*workload.make(0)))

    def calls_in(self, turn, scale):
        if not self.times:
            return 1
        if self.times[0] > SLOW_SECONDS:
            return int(turn % 2 == 0)
        affordable = int(SECONDS_PER_TURN * scale / median(self.times))
        return min(max(affordable, int(scale > TRIAL_SCALE)), MAX_CALLS_PER_TURN)


@lru_cache(maxsize=1)
def make_data(workload, scale):
    return workload.make(scale)


@lru_cache(maxsize=1)
def make_sides(comparison, scale):
    data = make_data(comparison.workload, scale)
    return {
        side: Side(getattr(comparison, side), comparison.workload, data)
        for side in ("ours", "peer")
    }


def wait_until_idle(tick=0.01, limit=0.5):
    """OpenBLAS's threads spin for a while after a call, and would take the next side's cores."""
    for _ in range(int(limit / tick)):
        before = time.process_time()
        time.sleep(tick)
        if time.process_time() - before < tick / 10:
            return


@pytest.mark.parametrize("side", ["ours", "peer"])
@pytest.mark.parametrize("turn", range(TURNS))
@pytest.mark.parametrize("comparison", SPEED, ids=lambda comparison: comparison.name)
def test_speed(comparison, turn, side, request, scale, scoreboard):
    if module := comparison.peer.needs:
        pytest.importorskip(module, reason=f"the peer is not installed: pip install {module}")
    sides = make_sides(comparison, scale)
    timed = sides[side]
    if calls := timed.calls_in(turn, scale):
        benchmark = request.getfixturevalue("benchmark")
        benchmark.group = comparison.name
        wait_until_idle()
        timed.answer = benchmark.pedantic(timed.run, timed.arguments, rounds=calls)
        timed.times += benchmark.stats["data"]

    ours, peer = sides.values()
    if (turn, side) != (TURNS - 1, "peer") or not (ours.times and peer.times):
        return
    if comparison.check is not None:
        comparison.check(ours.answer, peer.answer, *ours.arguments)
    elif comparison.rtol is not None:
        assert_allclose(ours.answer, peer.answer, rtol=comparison.rtol, equal_nan=False)
    scoreboard.add_times(
        comparison.name,
        comparison.workload.label,
        median(ours.times),
        name(peer.answer) if callable(name := comparison.peer.name) else name,
        median(peer.times),
        faster=comparison.faster,
        within=comparison.within,
    )
    for group, (rows, faster) in MEDIANS.items():
        if comparison is rows[-1]:
            scoreboard.add_median(group, rows, faster)
