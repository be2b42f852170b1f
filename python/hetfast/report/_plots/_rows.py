"""A regression's values by row, as columns that are computed inside each pass."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.data._align import check_length
from hetfast.data._design import Design
from hetfast.data._frames import is_pandas
from hetfast.report._plots._axes import literal, matplotlib


class Variable(NamedTuple):
    """What lies along a plot's x axis. Dates are matplotlib's numbers of days."""

    column: _core.Columns
    label: str
    is_dates: bool = False


class ByRow(NamedTuple):
    """`variance` is each row's under the model. `copies` are frequency weights."""

    design: Design
    fitted: _core.Columns
    residuals: _core.Columns
    variance: _core.Columns
    copies: _core.Columns | None = None
    is_modelled: bool = False  # whether the variance is
    nu: float | None = None  # of Student's errors

    def standardised(self) -> _core.Columns:
        return self.residuals / self.variance.sqrt()

    def variable(self, x: Any) -> Variable:
        """The column that `x` names or holds; by default the fitted values."""
        if x is None:
            return Variable(self.fitted, "Fitted value")
        if isinstance(x, int):
            x = str(x)  # The label of a frame's column.
        if not isinstance(x, str):
            name = getattr(x, "name", None)
            return self._given(x, "x" if name is None else literal(name))
        blocks = [self.design.blocks.get(argument) for argument in ("exog", "exog_var")]
        for block in filter(None, blocks):
            if x in block.names:
                return Variable(block.columns.take([block.names.index(x)]), literal(x))
        if self.design.formula is None or self.design.is_sharded:
            choose("x", x, [name for block in filter(None, blocks) for name in block.names])
        return self._given(self.design.data.column("x", x), literal(x))

    def _given(self, x: Any, label: str) -> Variable:
        design = self.design
        if design.is_sharded:
            raise ValueError("For data in shards, x must be the name of one of the regressors.")
        try:
            values, is_dates = _positions_on_axis(x)
        except (TypeError, ValueError):
            raise ValueError("x must hold numbers or dates, or name a column of them.") from None
        if values.ndim != 1:
            raise ValueError(f"x has shape {values.shape}, but must be one column or its name.")
        if is_pandas(x) and design.index is not None and not x.index.equals(design.index):
            values = values[_positions_of(design.row_labels, x.index)]
        elif len(values) != design.nobs:
            check_length("x", len(values), "endog", design.total_rows)
            values = values[design.positions()]
        if not (finite := np.isfinite(values)).all():
            place = design.describe_row(int(finite.argmin()))
            raise ValueError(
                f"x is missing or infinite in {place}. Fill it, or fit without the row."
            )
        return Variable(_core.Columns([values]), label, is_dates)


def _positions_on_axis(x: Any) -> tuple[FloatArray, bool]:
    """`x` as numbers, and whether it held dates. NumPy would count those in ticks of any unit."""
    given = x if is_pandas(x) else np.asarray(x)
    held = pd.api.types.infer_dtype(given) if given.ndim == 1 else ""
    if held.startswith("timedelta"):
        raise TypeError("Durations have no unit to plot in.")
    if held not in ("datetime64", "datetime", "date", "period"):
        return np.asarray(given, dtype=np.float64), False
    dates = pd.PeriodIndex(given).to_timestamp() if held == "period" else pd.DatetimeIndex(given)
    return matplotlib("dates").date2num(dates.tz_localize(None).to_numpy()), True


def _positions_of(labels: Any, index: Any) -> Any:
    if index.equals(labels):
        return slice(None)
    if not index.is_unique or ((positions := index.get_indexer(labels)) < 0).any():
        raise ValueError(
            "The index of x must hold each fitted row's label once. "
            "Give it the data's index, or pass .to_numpy() to match rows by position."
        )
    return positions
