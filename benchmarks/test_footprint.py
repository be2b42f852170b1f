"""Peak memory and import time, each measured in new processes."""

import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

import pytest

from benchmarks.goals import IMPORT_WITHIN, MEMORY

IMPORT_ROUNDS = 15


def printed_number(*arguments, **environment):
    command = [sys.executable, *arguments]
    root = Path(__file__).parents[1]
    return float(subprocess.check_output(command, cwd=root, env=os.environ | environment))


def import_seconds(module):
    return printed_number(
        "-c", f"from time import perf_counter as now; t = now(); import {module}; print(now() - t)"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads the high-water mark from /proc")
@pytest.mark.parametrize("name", MEMORY)
def test_memory(name, scale, scoreboard):
    workload, _, limit = MEMORY[name]
    # A fixed threshold makes glibc return freed arrays, whose reuse would otherwise go uncounted.
    share = printed_number(
        "-m", "benchmarks.peak_memory", name, str(scale), MALLOC_MMAP_THRESHOLD_="65536"
    )
    scoreboard.add_memory(f"memory_{name}", workload, share, limit)


def test_import(scale, scoreboard):
    rounds = math.ceil(IMPORT_ROUNDS * min(scale, 1))
    pairs = [(import_seconds("hetfast"), import_seconds("numpy")) for _ in range(rounds)]
    ours, peer = map(median, zip(*pairs, strict=True))
    scoreboard.add_times("import", "", ours, "NumPy", peer, within=IMPORT_WITHIN)
