"""Draws a saved run beside the goals: ``python -m benchmarks.chart run.json docs/speed.svg``."""

import argparse
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from benchmarks import saved_run
from benchmarks.goals import AGAINST_PEERS


def draw(run):
    rows = [row for row in AGAINST_PEERS if row.faster and row.name in run.measures]
    names = [row.name for row in rows]
    ratios = [1 / run.measures[name].cost for name in names]
    figure = Figure(figsize=(8, 1.2 + 0.27 * len(rows)), layout="constrained")
    ax = figure.subplots()
    ax.barh(names, [ratio - 1 for ratio in ratios], left=1, color="#7aa6d0", label="measured")
    ax.plot([row.faster for row in rows], names, "k|", markersize=12, mew=2, label="goal")
    for name, ratio, row in zip(names, ratios, rows, strict=True):
        ax.text(1.08 * max(ratio, row.faster), name, f"{ratio:.1f}", va="center", fontsize=9)
    ax.set(xscale="log", xlabel="times as fast as the peer", ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlim(1, 2 * max(*ratios, *(row.faster for row in rows)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper right", frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="a file from python -m benchmarks --save")
    parser.add_argument("image", type=Path)
    arguments = parser.parse_args()
    try:
        run = saved_run.load(arguments.run, 1.0)
    except saved_run.RunError as error:
        parser.error(str(error))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hetfast"}):
        draw(run).savefig(arguments.image, metadata={"Date": None})


if __name__ == "__main__":
    main()
