"""What it costs to notice an edit in place: whole fits, with their data watched and not.

The difference is a few percent, so the sides alternate at every call, and each call is set beside
its neighbour.
"""

import time
from functools import partial
from itertools import cycle

import numpy as np
import pytest

import hetfast
from benchmarks import contenders as c
from benchmarks import panels
from benchmarks.goals import (
    MEDIUM,
    SMALL,
    SORTED_GROUPS,
    TALL,
    TWO_EFFECTS,
    WIDE,
    panel_workload,
)
from hetfast.data._block import Block

WITHIN = 1.03
SECONDS = 3.0
MOST_CYCLES = 2000
# Neither side always comes first.
WATCHED = (True, False, False, True)


def _clustered(y, x, groups):
    return hetfast.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": groups}).bse


FITS = {
    "hc1_tall": (TALL, c.HC1),
    "hc1_fortran": (TALL, c.FORTRAN_ORDER),
    "hc1_formula": (TALL, c.FORMULA),
    "hc3_tall": (TALL, c.HC3),
    "hac": (TALL, c.HAC),
    "harvey": (TALL, c.HARVEY),
    "cluster": (SORTED_GROUPS, c.Contender("hetfast", _clustered)),
    "hc1_wide": (WIDE, c.HC1),
    "hc3_wide": (WIDE, c.HC3),
    "white": (MEDIUM, c.WHITE),
    "hc3_small": (SMALL, c.HC3),
    "panel_one_effect": (panel_workload("high", "worker"), panels.OURS),
    "panel_two_effects": (panel_workload("high", TWO_EFFECTS), panels.OURS),
}


@pytest.mark.parametrize("name", FITS)
def test_watch_cost(name, benchmark, monkeypatch, scale, scoreboard):
    workload, fit = FITS[name]
    run = partial(fit.run, *fit.prepare(*workload.make(scale)))
    answer = run()
    monkeypatch.setattr(Block, "_is_watched", False)
    start = time.perf_counter()
    unwatched_answer = run()
    affordable = int(SECONDS * scale / (time.perf_counter() - start) / len(WATCHED))
    np.testing.assert_array_equal(answer, unwatched_answer)

    sides, cycles = cycle(WATCHED), min(max(affordable, 1), MOST_CYCLES)
    benchmark.pedantic(
        run, setup=lambda: setattr(Block, "_is_watched", next(sides)), rounds=cycles * len(WATCHED)
    )
    times, is_watched = np.array(benchmark.stats["data"]), np.tile(WATCHED, cycles)
    ratio = np.median(times[is_watched] / times[~is_watched])
    plain = np.median(times[~is_watched])
    scoreboard.add_times(
        f"watch_{name}", workload.label, ratio * plain, "unwatched", plain, within=WITHIN
    )
