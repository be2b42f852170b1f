"""Latitudes and longitudes, as the places at which a design's rows lie."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast.data._block import Block
from hetfast.data._labels import Grouping
from hetfast.data._late_labels import formula_data, on_rows
from hetfast.data._read import read_block, require_one_column

if TYPE_CHECKING:
    from hetfast.data._design import Design

# The options that hold coordinates, and the degrees that each may have.
COORDINATES = {"lat": (-90, 90), "lon": (-180, 360)}
_NAMES = {"lat": ("lat", "latitude"), "lon": ("lon", "long", "lng", "longitude")}


def read_coordinate(design: Design, argument: str, value: Any) -> Block:
    """A column's name, a Series or an array, on the design's rows."""
    if isinstance(value, str):
        data = formula_data(design, argument, value, "coordinates")
        block, index = read_block(argument, data.column(argument, value))
        block.labels = [value]
    else:
        block, index = read_block(argument, value)
    require_one_column(block)
    block = on_rows(design, block, index, "coordinate")
    # Tests read the places again, so the fit keeps its own, as it does of cluster labels.
    return Block(argument, [block.columns.to_numpy()], block.labels)


def places_of(design: Design, lat: Block, lon: Block) -> Grouping:
    """Places are not counted until their scores are summed, so `codes` is the two coordinates."""
    _check_coordinates(design, lat, lon)
    return Grouping(_core.hstack(lat.columns, lon.columns), None, np.empty(0, np.int64), None)


def _check_coordinates(design: Design, lat: Block, lon: Block) -> None:
    scan = _core.scan(_core.hstack(lat.columns, lon.columns))
    for j, block in enumerate((lat, lon)):
        low, high = COORDINATES[block.argument]
        if low <= scan.minimum[j] and scan.maximum[j] <= high and not scan.inf_count[j]:
            continue
        values = block.values()
        row = int(((values < low) | (values > high)).argmax())
        remedy = "Give decimal degrees, not projected coordinates, and NaN where one is missing."
        is_lon = scan.minimum[0] >= -180 and scan.maximum[0] <= 360
        if is_lon and scan.minimum[1] >= -90 and scan.maximum[1] <= 90:
            remedy = f"Are lat and lon swapped? {remedy}"
        raise ValueError(
            f"{block.describe_column(0)} is {values[row]:.10g} at {design.describe_row(row)}, "
            f"but must be from {low} to {high}. {remedy}"
        )
    for block, other in ((lat, "lon"), (lon, "lat")):
        if block.labels and str(block.labels[0]).lower() in _NAMES[other]:
            raise ValueError(
                f"{block.argument} was given the column {block.labels[0]!r}. Are lat and lon "
                "swapped? If not, rename the column or pass its values, with .to_numpy()."
            )
