"""Where each row of a panel lies, by group and by period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast._warnings import warn
from hetfast.data._labels import Grouping, describe_label
from hetfast.inference._serial._meat import Places
from hetfast.inference._serial._periods import read_periods

MOST_REPEATED_ROWS = 200_000_000
_REPEATS_NAMED = 3


class Panel(NamedTuple):
    """Scores sorted by group and period; `span` is the longest lag that there can be."""

    scores: _core.Columns
    places: Places
    span: int
    groups: int
    periods: int
    note: str = ""  # how time was read, if that is not plain


def timed_panel(scores: _core.Columns, groups: Grouping | None, time: Grouping) -> Panel:
    """Without `groups`, a new group starts wherever time falls, as in statsmodels."""
    numbers, note = read_periods(time.levels)
    clock = time.spread(numbers.astype(np.float64))
    if groups is None:
        groups = _runs_of_rising(clock)
    ranks = time.spread(np.argsort(np.argsort(numbers)).astype(np.float64))
    scores, places = _sorted(
        scores, _core.hstack(groups.codes, clock), cell_order(groups, time, ranks)
    )
    longest = int(groups.counts.max())
    span = int(numbers.max())
    return Panel(scores, Places(places, longest), span, len(groups.counts), len(numbers), note)


def untimed_panel(scores: _core.Columns, groups: Grouping, counts: _core.Columns | None) -> Panel:
    """The rows of each group are its successive periods, each repeated `counts` times."""
    codes, sizes = groups.codes, groups.counts
    runs = 1 + np.count_nonzero(np.diff(codes.values()))
    if runs > len(sizes):
        warn(
            "The rows of a group are not all adjacent, and are taken to be in order of time. "
            "Add 'time' to cov_kwds to be sure of the lags."
        )
    if counts is not None:
        sizes = groups.sums(counts)[:, 0].astype(np.int64)
        scores, codes = _sorted(scores, codes, repeated_rows(counts))
    rows, _ = _core.panel_order(codes, len(sizes), codes.constant(0.0))
    scores, codes = _sorted(scores, codes, rows)
    longest = int(sizes.max())
    places = Places(_core.hstack(codes, _core.Columns([np.arange(codes.nrows)])), longest)
    return Panel(scores, places, longest - 1, len(sizes), longest)


def repeated_rows(counts: _core.Columns) -> IndexArray:
    """The position of each row, as often as its frequency weight says."""
    repeats = counts.values()
    if (total := repeats.sum()) > MOST_REPEATED_ROWS:
        raise ValueError(
            f"Frequency weights stand for {total:,.0f} successive periods here, and the limit "
            f"is {MOST_REPEATED_ROWS:,}. If they count rows of one period, use 'hac-groupsum'."
        )
    return np.repeat(np.arange(len(repeats)), repeats.astype(np.int64))


def cell_order(groups: Grouping, time: Grouping, ranks: _core.Columns) -> IndexArray:
    """The rows by group and `ranks`, or none if they are in order. Repeats are an error."""
    rows, repeats = _core.panel_order(groups.codes, len(groups.counts), ranks)
    if len(repeats):
        cells = (
            _core.take_rows(_core.hstack(groups.codes, time.codes), repeats)
            .to_numpy()
            .astype(np.int64)
        )
        distinct = np.unique(cells, axis=0)
        named = ", ".join(
            f"({describe_label(groups.levels, group)}, {describe_label(time.levels, period)})"
            for group, period in distinct[:_REPEATS_NAMED]
        )
        more = len(distinct) - _REPEATS_NAMED
        raise ValueError(
            f"groups and time must identify each row, but there are duplicates of (group, time) "
            f"= {named}{f' and {more:,} more' if more > 0 else ''}. Check 'groups' and 'time' in "
            "cov_kwds, or drop or combine those rows."
        )
    return rows


def _sorted(
    scores: _core.Columns, labels: _core.Columns, rows: IndexArray
) -> tuple[_core.Columns, _core.Columns]:
    if not len(rows):
        return scores, labels
    both = _core.take_rows(_core.hstack(scores, labels), rows)
    return both.take(range(scores.width)), both.take(range(scores.width, both.width))


def _runs_of_rising(clock: _core.Columns) -> Grouping:
    times = clock.values()
    codes = np.cumsum(np.diff(times, prepend=times[0]) < 0)
    counts = np.bincount(codes)
    return Grouping(_core.Columns([codes]), np.arange(len(counts)), counts, None)
