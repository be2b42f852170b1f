"""The arrays of an IV model, as the blocks that its formula would give."""

from typing import Any, NamedTuple

from hetfast import _core
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._frames import refuse_duplicates
from hetfast.pipeline._model import read_arrays


class Equation(NamedTuple):
    exog: Any
    endog: Any
    instruments: Any


def read_equation(vectors: dict[str, Any], matrices: dict[str, Any], *options: Any) -> Design:
    """Each argument is read under the caller's name for it. Then the exogenous regressors join
    the endogenous ones in "exog", and the instruments in "instruments"."""
    vectors = dict(vectors)
    design = read_arrays(
        {"dependent": vectors.pop("endog"), **vectors}, matrices["exog"]._asdict(), *options
    )
    blocks = design.blocks
    exogenous = blocks.pop("exog", None)
    endogenous, excluded = blocks.pop("endog"), blocks.pop("instruments")
    design.blocks = {
        "endog": blocks.pop("dependent"),
        "exog": _after(exogenous, endogenous, "exog", "d"),
        "instruments": _after(exogenous, excluded, "instruments", "z"),
        **blocks,
    }
    design.trailing_counts = {
        "exog": endogenous.columns.width,
        "instruments": excluded.columns.width,
    }
    return design


def _after(exogenous: Block | None, last: Block, argument: str, letter: str) -> Block:
    labels, numbers = last.labels, list(range(last.columns.width))
    if labels is None or labels == numbers:  # a frame's default labels would clash with exog's
        labels = [f"{letter}{j + 1}" for j in numbers]
    if exogenous is None:
        return Block.joined(argument, [last], labels)
    labels = [*(exogenous.labels or exogenous.labels_with_constant(_constant(exogenous))), *labels]
    refuse_duplicates([*map(str, labels)], f"exog and {last.argument}")
    return Block.joined(argument, [exogenous, last], labels)


def _constant(block: Block) -> int:
    """Missing values, whose rows are yet to be dropped, have no say."""
    rows = block.columns.sample()
    for j in range(rows.shape[1]):
        if not (rows[:, j] < rows[0, j]).any() and not (rows[:, j] > rows[0, j]).any():
            scan = _core.scan(block.columns.take([j]))
            if scan.minimum[0] == scan.maximum[0] != 0:
                return j
    return -1
