"""The regressors of the variance, with a constant first."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.data._new_rows import Layout


class VarianceLayout:
    """How the caller's `exog_var` becomes the columns z. It holds no rows.

    Parameters
    ----------
    position : int
        That of the caller's constant, or -1 to add one.
    constant_value : float
    in_logs : bool
        Whether z holds the logs of the other columns.
    """

    def __init__(self, design: Design, position: int, constant_value: float, in_logs: bool) -> None:
        block = design["exog_var"]
        self._arrange(design.layout("exog_var"), position, constant_value, in_logs)
        self._places = [block.describe_column(j) for j in self._varying]

        if block.named:
            names = [block.names[j] for j in self._varying]
        else:
            names = [f"z{number}" for number in range(1, len(self._varying) + 1)]
        if block.named and not self.constant_added:
            constant = block.names[position]
        else:
            constant = "const" if design.formula is None else "Intercept"
        self.names = [constant, *names]

    @classmethod
    def for_new_rows(cls, given: Layout, position: int, value: float, in_logs: bool) -> Self:
        """The same without a design, and so without `names`."""
        layout = cls.__new__(cls)
        layout._arrange(given, position, value, in_logs)
        layout._places = [f"exog_var column {given.names[j]!r}" for j in layout._varying]
        return layout

    def _arrange(self, given: Layout, position: int, value: float, in_logs: bool) -> None:
        self.constant_added = position < 0
        self._position = position
        self.constant_value = value
        self._layout = given
        self._varying = [j for j in range(len(given.names)) if j != position]
        self._in_logs = in_logs

    def columns(self, given: _core.Columns) -> _core.Columns:
        """z, from columns laid out as the caller's. Their constant is the one that is read."""
        varying = given.take(self._varying)
        if self.constant_added:
            constant = given.constant(self.constant_value)
        else:
            constant = given.take([self._position])
        return constant + (varying.apply("log") if self._in_logs else varying)

    def new_rows(self, data: Any, transform: bool) -> tuple[FloatArray, Any]:
        """z for new data, and its index or None."""
        rows, index = self._layout.read(data, transform)
        given = _core.Columns([rows])
        self.require_positive(given, "new row {}".format)
        return self.columns(given).to_numpy(), index

    def require_positive(self, given: _core.Columns, describe_row: Callable[[int], str]) -> None:
        """Raise ValueError if a log is wanted of a value that is not positive."""
        if not self._in_logs or not self._varying:
            return
        varying = given.take(self._varying)
        for column in np.flatnonzero(_core.scan(varying).minimum <= 0).tolist():
            values = varying.take([column])
            (row,), ((value,),) = _core.rows_where(values.apply("at_most", 0.0), values)
            raise ValueError(
                f"form='power' takes logs, but {self._places[column]} is {value:g} in "
                f"{describe_row(int(row))}. Use form='exp', with logs of the positive columns "
                "alone."
            )


def constant_candidates(columns: _core.Columns) -> list[tuple[int, float]]:
    """The position and value of each column that is constant in a sample; last, (-1, 1.0)."""
    sample = columns.sample()
    positions = np.flatnonzero((sample == sample[0]).all(axis=0) & (sample[0] != 0))
    if len(positions) > 1:
        scan = _core.scan(columns.take(positions.tolist()))
        positions = positions[scan.minimum == scan.maximum][:1]
    return [*((int(j), float(sample[0, j])) for j in positions), (-1, 1.0)]
