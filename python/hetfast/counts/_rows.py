"""Which rows a Poisson regression can use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._align import check_length, row_order
from hetfast.data._design import Design
from hetfast.data._frames import is_columnar, is_pandas, to_pandas
from hetfast.data._labels import Grouping
from hetfast.data._numeric import numeric_array
from hetfast.pipeline._weighting import RowWeighting

SHIFTS = ("offset", "exposure")


class CountWeighting(RowWeighting):
    """Weights for a response that is nowhere negative, and whose mean is positive."""

    def usable_rows(self, design: Design) -> Design:
        design = super().usable_rows(design)
        names = [name for name in ("endog", *SHIFTS) if name in design.blocks]
        scan = _scan(design, names)
        if scan.nan_count.any() or scan.inf_count.any():
            design = design.complete()
            scan = _scan(design, names)
        if scan.minimum[0] < 0:
            _refuse(design, "endog", -design["endog"].columns > 0, "not be negative")
        if names[-1] == "exposure" and scan.minimum[-1] <= 0:
            _refuse(design, "exposure", design["exposure"].columns <= 0, "be positive")
        if scan.maximum[0] == 0:
            raise ValueError(
                f"{design['endog'].describe_column(0)} is zero in every row, so the log of its "
                "mean has no estimate. Check any filter applied to the data."
            )
        return design

    def without_separated(self, design: Design, groupings: Sequence[Grouping]) -> Design:
        endog, kept = design["endog"].columns, None
        for effect, grouping in zip(design.effects, groupings, strict=True):
            if effect.has_level and not (totals := grouping.sums(endog)[:, 0]).all():
                is_kept = grouping.spread(totals).values() > 0
                kept = is_kept if kept is None else kept & is_kept
        if kept is None:
            return design
        # No later pass reads these rows, and one that is incomplete must count as such.
        complete = design.complete()
        return design.keep(kept, "separated") if complete is design else complete


def offset_of(design: Design) -> _core.Columns | None:
    """The offset plus the log of the exposure."""
    offset, exposure = (design.blocks.get(name) for name in SHIFTS)
    if exposure is None:
        return None if offset is None else offset.columns
    logs = exposure.columns.log()
    return logs if offset is None else logs + offset.columns


def read_shift(argument: str, given: Any, data: Any, count: int, index: Any) -> FloatArray:
    """The offset or exposure of `count` rows to predict: numbers, or a column of `data`."""
    if isinstance(given, str):
        try:
            given = (to_pandas(data, "the new exog") if is_columnar(data) else data)[given]
        except (LookupError, TypeError, ValueError):
            raise ValueError(
                f"The new data have no column {given!r}. Add it, or give {argument}= as numbers."
            ) from None
    if is_pandas(given) and index is not None and len(given) == count:
        order = row_order(argument, given.index, "the rows to predict", index)
        given = given if order is None else given.iloc[order]
    values = np.asarray(numeric_array(np.atleast_1d(given), argument), dtype=float).ravel()
    if len(values) != 1:
        check_length(argument, len(values), "the rows to predict", count)
    return np.broadcast_to(values, count)


def _scan(design: Design, names: list[str]) -> _core.ColumnScan:
    return _core.scan(_core.hstack(*(design[name].columns for name in names)))


def _refuse(design: Design, argument: str, is_wrong: _core.Columns, rule: str) -> None:
    rows, found = _core.rows_where(is_wrong, design[argument].columns)
    raise ValueError(
        f"{design[argument].describe_column(0)} must {rule} in a Poisson regression, but has "
        f"{found[0, 0]:g} in {design.describe_row(rows[0])}. Correct or leave out such rows."
    )
