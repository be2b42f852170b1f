"""The regressors of the variance, with a constant first."""

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design


class VarianceLayout:
    """How the caller's `exog_var` becomes the columns z. It holds no rows.

    Attributes
    ----------
    names : list of str
        One for each column of z.
    constant_value : float
        The value of the first column of z.
    """

    def __init__(self, design: Design) -> None:
        block = design["exog_var"]
        position, self.constant_value = _find_constant(block.columns)
        self._layout = design.layout("exog_var")
        self._varying = [j for j in range(block.columns.width) if j != position]
        self.constant_added = position < 0

        if block.named:
            names = [block.names[j] for j in self._varying]
        else:
            names = [f"z{number}" for number in range(1, len(self._varying) + 1)]
        if block.named and not self.constant_added:
            constant = block.names[position]
        else:
            constant = "const" if design.formula is None else "Intercept"
        self.names = [constant, *names]

    def columns(self, given: _core.Columns) -> _core.Columns:
        """z, from columns laid out as the caller's."""
        return given.constant(self.constant_value) + given.take(self._varying)

    def new_rows(self, data: Any, transform: bool) -> tuple[FloatArray, Any]:
        """z for new data, and its index or None."""
        rows, index = self._layout.read(data, transform)
        return self.columns(_core.Columns([rows])).to_numpy(), index


def _find_constant(columns: _core.Columns) -> tuple[int, float]:
    """The position and value of the first constant that is not zero; or -1, and one."""
    sample = columns.sample()
    candidates = np.flatnonzero((sample == sample[0]).all(axis=0) & (sample[0] != 0))
    if len(candidates):
        scan = _core.scan(columns.take(candidates.tolist()))
        if scan.nan_count.any() or scan.inf_count.any():
            raise _core.NonFiniteError
        for position in candidates[scan.minimum == scan.maximum]:
            return int(position), float(sample[0, position])
    return -1, 1.0
