"""The per-row options of a covariance, such as `groups`, on the rows of a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import Grouping, grouping_of
from hetfast.data._places import COORDINATES, places_of, read_coordinate
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import Decorrelation

P = TypeVar("P")

# For each option its columns: labels or coordinates, or the position of an absorbed factor.
Labels = Mapping[str, Sequence[Block | int]]


def labelled_rows(rows: Rows[P], choice: CovarianceChoice) -> tuple[Rows[P], Labels]:
    """The rows that have every label that the covariance needs, and those labels."""
    if reason := choice.kind.needs_memory:
        remedy = "Use an HC type or 'cluster', or fit data in memory."
        rows.in_memory(f"cov_type={choice.cov_type!r}", reason, remedy)
    if not (given := choice.per_row()):
        return rows, {}
    whitener = rows.solution.whitener
    if whitener is not None and not isinstance(whitener, Decorrelation):
        raise NotImplementedError(
            f"A covariance that takes {next(iter(given))} is not implemented for GLSAR, whose "
            "whitening mixes the rows. Use OLS with that covariance."
        )
    design = rows.solution.prepared.design
    options: Labels = {
        key: [read_coordinate(design, key, value)]
        if key in COORDINATES
        else design.late_labels(key, value)
        for key, value in given.items()
    }
    late = _late_blocks(options)
    gaps = {b: _core.scan(b.columns).nan_count[0] for b in late.values() if b.may_have_gaps}
    if not any(gaps.values()):
        return rows, options
    for block, count in gaps.items():
        if count == design.nobs and design.drops_missing:
            where = block.describe_column(0)
            what = "coordinate" if block.argument in COORDINATES else "label"
            raise ValueError(f"There are no rows left: each lacks a {what} in {where}.")
    return _prepared_again(rows, design.with_labels(late), options)


def on_fewer_rows(
    rows: Rows[P], labels: Labels, kept: NDArray[np.bool_], cause: str
) -> tuple[Rows[P], Labels]:
    """The same after an estimator has found rows that it cannot use."""
    # The columns stay as they were settled: a new base level would change what coefficients mean.
    design = Design.with_labels(rows.solution.prepared.design, _late_blocks(labels))
    return _prepared_again(rows, design.keep(kept, cause), labels)


def _late_blocks(options: Labels) -> dict[str, Any]:
    return {
        f"{key} {place}": item
        for key, items in options.items()
        for place, item in enumerate(items)
        if not isinstance(item, int)
    }


def _prepared_again(rows: Rows[P], design: Design, options: Labels) -> tuple[Rows[P], Labels]:
    rows.verify()
    rows = Rows(design, rows.recipe)
    left = rows.solution.design.blocks
    return rows, {
        key: [item if isinstance(item, int) else left[f"{key} {j}"] for j, item in enumerate(items)]
        for key, items in options.items()
    }


def groupings_of(solution: Solution, labels: Labels) -> dict[str, list[Grouping]]:
    if not labels:
        return {}
    if "lat" in labels:
        (lat,), (lon,) = labels["lat"], labels["lon"]
        assert isinstance(lat, Block)
        assert isinstance(lon, Block)
        return {"places": [places_of(solution.design, lat, lon)]}
    factors = [] if solution.absorbed is None else solution.absorbed.groupings
    return {
        key: [factors[item] if isinstance(item, int) else grouping_of(item) for item in items]
        for key, items in labels.items()
    }
