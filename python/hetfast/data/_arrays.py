"""A design from arrays, lists, series and frames."""

from typing import Any

from hetfast import _core
from hetfast._limits import MAX_COLUMNS
from hetfast._options import choose
from hetfast.data._align import ambiguous_order, check_length, row_order
from hetfast.data._block import Block
from hetfast.data._design import MISSING_OPTIONS, Design
from hetfast.data._frames import is_columnar
from hetfast.data._read import read_block, require_one_column


def from_arrays(vectors: dict[str, Any], matrices: dict[str, Any], missing: str = "none") -> Design:
    """E.g. from_arrays({"endog": y, "weights": w}, {"exog": X}). None values are left out.

    The rows take the order of the first argument. As in statsmodels, output is labelled if that
    argument or a matrix is; labelled weights alone do not make it so.
    """
    choose("missing", missing, MISSING_OPTIONS)
    blocks: dict[str, Block] = {}
    if _core.are_plain(vectors, matrices, MAX_COLUMNS):  # small fits notice every call
        for argument, value in (vectors | matrices).items():
            if value is not None:
                blocks[argument] = Block(argument, (value,))
        return Design(blocks, missing)
    indexes: dict[str, Any] = {}
    labelled = False
    first, nobs = "", 0
    for arguments in (vectors, matrices):
        for argument, value in arguments.items():
            if value is None:
                continue
            block, index = read_block(argument, value)
            if arguments is vectors:
                require_one_column(block)
            if not blocks:
                first, nobs = argument, block.columns.nrows
            else:
                check_length(argument, block.columns.nrows, first, nobs)
            if index is not None:
                indexes[argument] = index
            if not blocks or arguments is matrices:
                labelled |= index is not None or _is_labelled_columnar(value, block)
            blocks[argument] = block
    if not blocks:
        raise ValueError(f"{next(iter({**vectors, **matrices}))} is None. Pass the data.")
    return Design(blocks, missing, labelled=labelled, index=_align(blocks, indexes))


def _is_labelled_columnar(value: Any, block: Block) -> bool:
    # A bare Arrow array is the only one of these with no pandas twin in statsmodels.
    return (block.named or hasattr(value, "name")) and is_columnar(value)


def _align(blocks: dict[str, Block], indexes: dict[str, Any]) -> Any:
    """Put the blocks in the order of the first index, and return that index."""
    if not indexes:
        return None
    (reference, wanted), *others = indexes.items()
    for argument, index in others:
        order = row_order(argument, index, reference, wanted)
        if order is None:
            continue
        if len(indexes) < len(blocks):
            unlabelled = next(name for name in blocks if name not in indexes)
            raise ambiguous_order(argument, reference, unlabelled)
        blocks[argument] = blocks[argument].take(order)
    return wanted
