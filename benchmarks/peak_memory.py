"""Prints one call's extra peak memory as a share of its largest input. Linux only.

Usage: ``python -m benchmarks.peak_memory NAME SCALE``. It reads the kernel's high-water mark, which
counts C++ allocations too, and so it needs a process of its own.
"""

import gc
import re
import sys
from pathlib import Path

from benchmarks.goals import MEMORY


def status_bytes(field):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"^{field}:\s*(\d+) kB", status, re.MULTILINE)[1])


def size_in_bytes(data):
    return data.nbytes if hasattr(data, "nbytes") else data.memory_usage(index=False).sum()


def extra_share(workload, contender, scale):
    # A tiny call first, so that modules imported on first use are not counted.
    contender.run(*contender.prepare(*workload.make(0)))
    data = workload.make(scale)
    arguments = contender.prepare(*data)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark: see proc(5).
    before = status_bytes("VmRSS")
    contender.run(*arguments)
    return (status_bytes("VmHWM") - before) / max(map(size_in_bytes, data))


if __name__ == "__main__":
    workload, contender, _ = MEMORY[sys.argv[1]]
    print(extra_share(workload, contender, float(sys.argv[2])))
