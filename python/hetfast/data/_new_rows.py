"""New data for a fitted model, read as statsmodels' predict reads it."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hetfast._typing import FloatArray
from hetfast.data._block import Block
from hetfast.data._frames import column_labels, is_columnar, is_pandas, to_pandas
from hetfast.data._nonfinite import missing_rows
from hetfast.data._numeric import numeric_array
from hetfast.data._read import read_block


class Encoder(Protocol):
    """What one side of a formula learned from the training data."""

    term_of: dict[str, str]  # the name of the term behind each column's label
    # For the label of a column that holds base levels: how many were named, and how many it holds.
    references: dict[str, tuple[int, int]]
    trailing: int  # how many columns belong to the terms that were to come last

    def encode_new(self, data: Any) -> tuple[FloatArray, Any]: ...


class Layout:
    """All that is needed to build a block for new data. It holds no training rows."""

    def __init__(
        self, argument: str, names: list[str], named: bool, encoder: Encoder | None
    ) -> None:
        self.argument, self.names = argument, names
        self.named, self.encoder = named, encoder

    def read(self, data: Any, transform: bool = True) -> tuple[FloatArray, Any]:
        """The (m, width) matrix, with NaN rows kept, and its index or None."""
        if transform and self.encoder is not None:
            return self.encoder.encode_new(data)
        what = f"the new {self.argument}"
        if is_columnar(data):
            data = to_pandas(data, what)
        if is_pandas(data):
            data = self._matched_by_name(self._as_frame(data), what)
        elif not (isinstance(data, np.ndarray) and data.dtype.names):
            data = numeric_array(data, what)
            if data.ndim < 2:
                data = data.reshape((-1, 1) if len(self.names) == 1 else (1, -1))
        block, index = read_block(what, data)
        if block.columns.width != len(self.names):
            raise ValueError(
                f"The model's {self.argument} has {len(self.names)} columns, but {what} has "
                f"{block.columns.width}. Give the same columns, the constant included: "
                'add_constant(..., has_constant="add") adds it even to a single row.'
            )
        refuse_infinity(block)
        return block.to_numpy(), index

    def _as_frame(self, data: Any) -> Any:
        if data.ndim == 2:
            return data
        if len(self.names) == 1:
            return data.to_frame(self.names[0])
        return data.to_frame().T.set_axis([data.index.name])

    def _matched_by_name(self, frame: Any, what: str) -> Any:
        if not self.named:
            return frame
        given = [str(label) for label in column_labels(frame)]
        absent = [name for name in self.names if name not in given]
        if not absent:
            # A repeated name is taken twice, so that reading the block refuses it.
            order = [j for name in self.names for j, label in enumerate(given) if label == name]
            return frame.iloc[:, order]
        if frame.columns.tolist() == list(range(len(self.names))):
            return frame
        raise ValueError(
            f"Column {absent[0]!r} of the model is not in {what}. Frames are matched by name: "
            "add the column, or pass .to_numpy() to match by position."
        )


def refuse_infinity(block: Block) -> NDArray[np.bool_] | None:
    """Raise ValueError at an infinite value in new data; return the mask of rows with NaN."""
    if block.columns.nrows == 0:
        return None
    return missing_rows([block], "row {} of the new data".format, allowed=True)
