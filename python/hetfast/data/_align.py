"""Matching the rows of two arguments."""

from typing import Any

import numpy as np

from hetfast._typing import IndexArray


def check_length(what: str, length: int, reference: str, expected: int) -> None:
    """Raise ValueError unless both have equally many rows."""
    if length != expected:
        raise ValueError(
            f"{what} has {length} rows, but {reference} has {expected}. "
            "Give every per-row argument the same rows."
        )


def row_order(what: str, index: Any, reference: str, wanted: Any) -> IndexArray | None:
    """Where each label of `wanted` is in the equally long `index`; None if they already agree."""
    if index.equals(wanted):
        return None
    problem = f"The indexes of {what} and {reference} are not aligned"
    remedy = "Give both the same index, or pass .to_numpy() to match rows by position."
    if not (index.is_unique and wanted.is_unique):
        raise ValueError(f"{problem}, and repeated labels make the match ambiguous. {remedy}")
    order: IndexArray = index.to_flat_index().get_indexer(wanted.to_flat_index()).astype(np.int64)
    if (order < 0).any():
        absent = label_at(wanted, int(order.argmin()))
        raise ValueError(f"{problem}: {what} has no row labelled {absent!r}. {remedy}")
    return order


def ambiguous_order(what: str, reference: str, unlabelled: str) -> ValueError:
    """The error for rows without labels, beside two indexes in different orders."""
    return ValueError(
        f"The indexes of {what} and {reference} are in different orders, and {unlabelled} has no "
        "index to say which it follows. Put them in one order, with .reindex()."
    )


def label_at(index: Any, position: int) -> Any:
    """A row's label as a Python value, whose repr reads well."""
    return index[position : position + 1].tolist()[0]
