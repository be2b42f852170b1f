"""The rows of rolling regressions: read, checked, and put in the order of group and time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast._warnings import Withheld, warn
from hetfast.data._block import Block
from hetfast.data._date_order import as_dates, warn_if_unordered
from hetfast.data._design import Design
from hetfast.data._labels import LabelBlock, describe_label
from hetfast.data._new_rows import Layout
from hetfast.data._nonfinite import missing_rows, out_of_range
from hetfast.data._numeric import is_sharded
from hetfast.inference._serial._periods import read_periods
from hetfast.terms._build import Specification, build_design
from hetfast.terms._code import compile_code
from hetfast.terms._transforms import built_in, is_stateful

MISSING = ("drop", "skip", "raise")

_EXTREME = 1e70
_OF_ALL_ROWS = re.compile(r"\.(nan)?(mean|std|var|median|sum|min|max|quantile|rank)\(|shift\(\s*-")
_OF_EARLIER_ROWS = re.compile(r"\.(rolling|expanding|ewm)\(")


def read_formula(
    formula: str,
    data: Any,
    vectors: Mapping[str, Any],
    namespace: Mapping[str, Any],
    subset: Any = None,
    refuses_look_ahead: bool = True,
) -> Design:
    if is_sharded(data):
        raise NotImplementedError(
            "Rolling regressions need the rows in memory and in order, and these data are in "
            "shards (Parquet or Dask). Read the columns first, some groups at a time if need be."
        )
    spec = Specification(formula, "drop", vectors, {}, None, subset, None, namespace)
    design = build_design(spec, data)
    if design.effects:
        raise ValueError(
            "A rolling regression cannot absorb effects after '|'. Add a few as C(name), or pass "
            "by= for a regression within each group."
        )
    response, sides, _ = spec.parse()
    for code in (response.learned().code, *sides["exog"].expressions):
        if "(" in code and code not in getattr(data, "columns", ()):
            _check_term(code, namespace, refuses_look_ahead)
    return design


def _check_term(code: str, namespace: Mapping[str, Any], refuses: bool) -> None:
    functions = (built_in(name) or namespace.get(name) for name in compile_code(code).calls)
    is_pinned = all(word in code for word in ("knots", "lower_bound", "upper_bound"))
    learns = any(map(is_stateful, functions)) and not is_pinned
    if learns or (_OF_ALL_ROWS.search(code) and not _OF_EARLIER_ROWS.search(code)):
        problem = (
            f"{code} in the formula {'learns' if learns else 'seems to learn'} from all the rows, "
            "so each window would depend on later ones. Use fixed numbers, as in I((x - 5) / 2), "
            "or give a spline its knots, lower_bound and upper_bound."
        )
        if learns and refuses:
            raise ValueError(problem)
        warn(problem)


class Sample(NamedTuple):
    """`columns` are the regressors but the `constant`, a position or -1, and then the response.
    `gaps` marks the rows with a missing value, if any has one."""

    columns: _core.Columns
    weights: _core.Columns | None
    constant: int
    constant_value: float
    k_constant: int
    gaps: NDArray[np.bool_] | None
    layout: Layout
    exog: Block

    @classmethod
    def of(cls, design: Design, missing: str) -> Sample:
        numbers = {k: v for k, v in design.blocks.items() if not isinstance(v, LabelBlock)}
        checked = design.blocks if missing == "raise" else numbers
        gaps = missing_rows(checked.values(), design.describe_row, allowed=missing != "raise")
        if gaps is not None and gaps.all():
            design.complete()  # raises, and names the emptiest column
        settled = (
            design if gaps is None or not design.hides_gaps else design.keep(~gaps)
        ).settled()
        exog = settled["exog"].stored()
        if gaps is not None and design.hides_gaps:  # the levels are those of the complete rows
            values = np.full((design.nobs, exog.columns.width), np.nan, order="F")
            values[~gaps] = exog.to_numpy()
            exog = Block("exog", [values], exog.labels)
        weights = _read_weights(design)
        _check_units([*(numbers | {"exog": exog}).values()])
        constant, value = _find_constant(exog.columns)
        if constant >= 0 and gaps is not None and _core.scan(exog.columns).nan_count[constant]:
            # The core does not read the constant, so the weights carry its gaps.
            known = 1.0 if weights is None else weights.values()
            weights = _core.Columns([np.where(gaps, np.nan, known)])
        varying = [j for j in range(exog.columns.width) if j != constant]
        columns = _core.hstack(exog.columns.take(varying), design["endog"].columns)
        k_constant = int(constant >= 0 or _spans_constant(exog, gaps))
        return cls(
            columns, weights, constant, value, k_constant, gaps, settled.layout("exog"), exog
        )


def _check_units(blocks: list[Block]) -> None:
    """Squares that underflow would pass for a collinear column, or for a variance of zero."""
    for block in blocks:
        sizes = np.abs(block.columns.sample())
        is_ordinary = ((sizes > 1 / _EXTREME) & (sizes < _EXTREME)).any(axis=0)
        for position in np.flatnonzero(~is_ordinary).tolist():
            scan = _core.scan(block.columns.take([position]))
            size = max(-scan.minimum[0], scan.maximum[0])
            if size > _EXTREME or 0 < size < 1 / _EXTREME:
                raise out_of_range([block])


def _read_weights(design: Design) -> _core.Columns | None:
    if "weights" not in design.blocks:
        return None
    weights = design["weights"].columns
    scan = _core.scan(weights)
    if scan.minimum[0] < 0:
        rows, found = _core.rows_where(-weights > 0, weights)
        raise ValueError(
            f"weights must not be negative, but has {found[0, 0]:g} in "
            f"{design.describe_row(rows[0])}."
        )
    if scan.maximum[0] == 0:
        raise ValueError("weights are all zero, which leaves no rows to fit.")
    return weights


def _find_constant(exog: _core.Columns) -> tuple[int, float]:
    rows = exog.sample()
    varies = np.fmin.reduce(rows) < np.fmax.reduce(rows)
    for position in np.flatnonzero(~varies).tolist():
        scan = _core.scan(exog.take([position]))
        if scan.minimum[0] == scan.maximum[0] != 0:
            return position, float(scan.minimum[0])
    return -1, 1.0


def _spans_constant(exog: Block, gaps: NDArray[np.bool_] | None) -> bool:
    columns = (exog if gaps is None else exog.take(np.flatnonzero(~gaps))).columns
    if columns.nrows <= columns.width:
        return False
    try:
        return _core.least_squares(columns, columns.constant()).ssr == 0
    except _core.NonFiniteError:  # each window that is out of range says so
        return False


class Sequence(NamedTuple):
    """The rows by group and time, or None if they are so already; and each group's start in that
    order, then the end. Rows without a group or a time are not in it.

    `groups` and `times` are the labels that occur, in order, and `periods` each row's place among
    the times.
    """

    order: IndexArray | None
    bounds: IndexArray
    groups: Any = None
    times: Any = None
    periods: Any = None

    @classmethod
    def of(cls, design: Design) -> Sequence:
        blocks = {k: v for k, v in design.blocks.items() if isinstance(v, LabelBlock)}
        if not blocks:
            warn_if_unordered(design.index, "A rolling regression without time=")
            return cls(None, np.array([0, design.nobs]))
        gaps = missing_rows(blocks.values(), design.describe_row, allowed=True)
        kept = None if gaps is None else np.flatnonzero(~gaps)
        if kept is not None:
            if not len(kept):
                raise ValueError(f"No row has a label in {' and '.join(blocks)}.")
            blocks = {name: block.take(kept) for name, block in blocks.items()}
        by, time = (blocks[name].grouping() if name in blocks else None for name in ("by", "time"))
        zeros = next(iter(blocks.values())).columns.constant(0.0)
        counts = np.array([zeros.nrows]) if by is None else by.counts
        times, periods = None, zeros
        if time is not None:
            times, periods = pd.Index(time.levels), time.codes
            if (ranks := _ranks_of_text(times)) is not None:
                times, periods = times[np.argsort(ranks)], time.spread(ranks.astype(np.float64))
        rows, repeats = _core.panel_order(zeros if by is None else by.codes, len(counts), periods)
        order = rows if len(rows) else None
        if kept is not None:
            order, repeats = kept if order is None else kept[order], kept[repeats]
        bounds = np.concatenate([[0], np.cumsum(counts)])
        groups = None if by is None else pd.Index(by.levels, tupleize_cols=False)
        if by is not None and isinstance(by.levels, pd.MultiIndex):
            groups = by.levels
        if time is None:
            _check_dates(design.index, order, bounds)
            return cls(order, bounds, groups)
        if len(repeats):
            _refuse_repeats(design, repeats)
        places = periods.values().astype(np.int32)
        if kept is not None:
            places, known = np.full(design.nobs, -1, dtype=np.int32), places
            places[kept] = known
        return cls(order, bounds, groups, times, places)


def _ranks_of_text(times: Any) -> IndexArray | None:
    """Text sorts "10" before "2", so it is read as what it stands for."""
    if times.inferred_type != "string":
        return None
    try:
        with Withheld():  # of gaps, which do not matter to an order
            numbers = read_periods(times).numbers
    except ValueError:
        raise ValueError(
            f"time is text such as {times[0]!r}, whose order in time is not certain. Convert it "
            "with pandas.to_datetime, or to numbers."
        ) from None
    return np.argsort(np.argsort(numbers))


def _refuse_repeats(design: Design, repeats: IndexArray) -> None:
    row, time = int(repeats.min()), design["time"]
    assert isinstance(time, LabelBlock)
    label = describe_label(time.levels, int(time.values()[row]))
    where, remedy = "", "For a panel, pass by=. Otherwise drop or combine such rows."
    if "by" in design.blocks:
        where, remedy = " of its group", "Drop or combine such rows, or add a column to by."
    raise ValueError(
        f"time repeats: {design.describe_row(row)} has {label}, as does an earlier row{where} "
        f"({len(repeats):,} in all), so the order of the windows is not defined. {remedy}"
    )


def _check_dates(index: Any, order: IndexArray | None, bounds: IndexArray) -> None:
    if (dates := as_dates(index)) is None or dates.is_monotonic_increasing or dates.hasnans:
        return
    ticks = dates.asi8 if order is None else dates.asi8[order]
    falls = ticks[1:] < ticks[:-1]
    falls[bounds[1:-1] - 1] = False
    if falls.any():
        warn(
            "The dates of the index do not run forwards within each group. A rolling regression "
            "without time= takes the rows in the order given. Pass time=, or sort the data first."
        )
