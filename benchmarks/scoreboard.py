"""Collects measurements and sets them beside their goals."""

from statistics import median

from tabulate import tabulate

from benchmarks.saved_run import Measure

HEADER = ["benchmark", "workload", "time", "peer", "peer's time", "result", "goal", ""]


def _duration(seconds):
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1e3:.1f} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.0f} us"


def _verdict(met):
    return "met" if met else "MISSED"


class Scoreboard:
    def __init__(self):
        self.rows = []
        self.measures = {}

    def add_times(self, name, workload, ours, peer_name, peer, *, faster=None, within=None):
        if faster is None and within is None:
            outcome = (f"{peer / ours:.1f}x as fast", "", "")
        elif faster is not None:
            outcome = (
                f"{peer / ours:.1f}x as fast",
                f">= {faster}x",
                _verdict(peer / ours >= faster),
            )
        else:
            outcome = (
                f"{ours / peer:.2f}x the time",
                f"<= {within}x",
                _verdict(ours / peer <= within),
            )
        self.rows.append([name, workload, _duration(ours), peer_name, _duration(peer), *outcome])
        self.measures[name] = Measure("time", workload, float(ours / peer))

    def add_median(self, name, rows, faster):
        """The median of these rows' results, once all have been measured."""
        if not all(row.name in self.measures for row in rows):
            return
        ratio = median(1 / self.measures[row.name].cost for row in rows)
        outcome = (f"{ratio:.1f}x as fast", f">= {faster}x", _verdict(ratio >= faster))
        self.rows.append([name, rows[0].workload.label, "", rows[0].peer.name, "", *outcome])

    def add_memory(self, name, workload, share, limit):
        show = workload.memory_format.format
        goal = ("", "") if limit is None else (f"<= {show(limit)}", _verdict(share <= limit))
        self.rows.append([name, workload.label, "", "", "", show(share), *goal])
        self.measures[name] = Measure("memory", workload.label, float(share))

    def __str__(self):
        align = ["left", "left", "right", "left", "right", "right", "right", "left"]
        return tabulate(self.rows, HEADER, "github", disable_numparse=True, colalign=align)
