"""Finding the values that a pass could not use."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast.data._block import Block

# Sums of products of up to eight such values (weighted squares of products) stay in range.
_SAFE_DECIMAL_EXPONENT = 35


def missing_rows(
    blocks: Iterable[Block], describe_row: Callable[[int], str], *, allowed: bool
) -> NDArray[np.bool_] | None:
    """The mask of rows with a NaN, or None. Infinity raises, as does NaN unless `allowed`."""
    mask = None
    for block in blocks:
        scan = _core.scan(block.columns)
        if scan.inf_count.any():
            place = _first_place(block, scan.inf_count, True, describe_row)
            raise ValueError(
                f"An infinite value is in {place}. Infinity does not count as missing: "
                "correct it, or replace it with NaN to have the row dropped."
            )
        if not scan.nan_count.any():
            continue
        if not allowed:
            place = _first_place(block, scan.nan_count, False, describe_row)
            raise ValueError(
                f"A missing value (NaN) is in {place}. Remove such rows, or fit the model with "
                'missing="drop".'
            )
        # A mean of finite values cannot overflow, so it is NaN just where one of them is.
        holed = np.flatnonzero(scan.nan_count).tolist()
        mean = block.columns.take(holed) @ ([1 / len(holed)] * len(holed))
        found = np.isnan(mean.values())
        mask = found if mask is None else mask | found
    return mask


def out_of_range(blocks: Iterable[Block]) -> ValueError:
    """The error for finite data whose squares are not, naming the most extreme column."""
    sizes = []
    for block in blocks:
        scan = _core.scan(block.columns)
        largest = np.maximum(np.abs(scan.minimum), np.abs(scan.maximum))
        sizes += [(size, block.describe_column(j)) for j, size in enumerate(largest) if size > 0]
    size, column = max(sizes, key=lambda entry: abs(np.log10(entry[0])), default=(1.0, ""))
    if abs(np.log10(size)) < _SAFE_DECIMAL_EXPONENT:
        return ValueError(
            "The data are finite, but a value computed from them is not. Look for values "
            "at or near zero among the weights or variances, and rescale extreme columns."
        )
    return ValueError(
        f"The values of {column} are of size {size:.1e}, so their squares and products "
        f"{'overflow' if size > 1 else 'underflow'} float64. Rescale it to units nearer 1."
    )


def _first_place(
    block: Block,
    counts: NDArray[Any],
    infinite: bool,
    describe_row: Callable[[int], str],
) -> str:
    column = int(np.flatnonzero(counts)[0])
    values = block.columns.take([column])
    # No comparison holds for NaN, and infinity alone is above the largest float.
    found = abs(values) > float(np.finfo(float).max)
    if not infinite:
        found = 1 - (values <= np.inf)
    row = int(_core.rows_where(found)[0][0])
    others = int(counts[column]) - 1
    more = f", and {others:,} more in that column" if others else ""
    return f"{block.describe_column(column)} at {describe_row(row)}{more}"
