"""The data of a volatility model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._arrays import from_arrays
from hetfast.data._block import Block
from hetfast.data._date_order import date_at, warn_if_unordered
from hetfast.data._frames import is_columnar, is_pandas
from hetfast.data._nonfinite import out_of_range
from hetfast.volatility._spec import Specification

FILL_OR_DROP = "fill it in, or drop that date from all the data."
_ORDERED = "A volatility model"


class Data(NamedTuple):
    """Aligned float64 copies of the caller's data, with arch's names for them."""

    y: FloatArray
    index: Any = None
    y_name: str = "y"
    x: FloatArray | None = None
    x_names: tuple[str, ...] = ()
    x_var: FloatArray | None = None
    x_var_names: tuple[str, ...] = ()


@dataclass
class Series:
    """A model's data. They are copies, so later edits by the caller do not matter."""

    spec: Specification
    y: FloatArray
    x: FloatArray | None
    x_var: FloatArray | None
    index: Any  # a pandas Index, or None for bare arrays
    hold_back: int

    def window(self, start: int, stop: int) -> _core.VolatilityData:
        """The dates start..stop-1, where start >= hold_back."""
        y = _core.Columns((self.y[start:stop],))
        x_var = None if self.x_var is None else _core.Columns((self.x_var[start:stop],))
        return _core.VolatilityData(y, self._regressors(y, start, stop), x_var)

    def residual_variance(self, start: int, stop: int) -> float:
        """The variance of the least-squares residuals of the mean."""
        y = _core.Columns((self.y[start:stop],))
        regressors = self._regressors(y, start, stop) or y.constant()
        return _core.least_squares(regressors, y).ssr / (stop - start)

    def place(self, position: int) -> str:
        """For messages: the date, or else the row."""
        label = str(position) if self.index is None else date_at(self.index, position)
        if label == str(position):
            return f"row {position}"
        return f"{label} (row {position})"

    def warn_if_unordered(self) -> None:
        warn_if_unordered(self.index, _ORDERED)

    def complete(self) -> NDArray[np.bool_]:
        """Which rows have no missing value."""
        is_missing: NDArray[np.bool_] = np.isnan(self.y)
        for regressors in (self.x, self.x_var):
            if regressors is not None:
                is_missing |= np.isnan(regressors).any(axis=1)
        return ~is_missing

    def only(self, kept: NDArray[np.bool_]) -> "Series":
        """These rows, closed up and without their labels."""
        x, x_var = (None if values is None else values[kept] for values in (self.x, self.x_var))
        return replace(self, y=self.y[kept], x=x, x_var=x_var, index=None)

    def require_finite(self, rows: slice | NDArray[np.bool_] = slice(None)) -> None:
        """Raise ValueError, naming the date, if a value in `rows` is NaN or infinite."""
        arguments = (
            ("y", self.y[:, None], ()),
            ("x", self.x, self.spec.x_names),
            ("x_var", self.x_var, self.spec.x_var_names),
        )
        for argument, values, names in arguments:
            if values is None or (finite := np.isfinite(values[rows])).all():
                continue
            row, column = divmod(int(finite.argmin()), finite.shape[1])
            row = int(np.arange(len(values))[rows][row])
            kind = "A missing value (NaN)" if np.isnan(values[row, column]) else "An infinite value"
            where = f"{argument} column {names[column]!r}" if names else argument
            raise ValueError(
                f"{kind} is in {where} at {self.place(row)}. The recursion needs every date: "
                + FILL_OR_DROP
            )

    def refuse_values(self) -> NoReturn:
        """Raise the error that explains why the core met a value that is not finite."""
        self.require_finite()
        arrays = {"y": self.y, "x": self.x, "x_var": self.x_var}
        blocks = [Block(name, (array,)) for name, array in arrays.items() if array is not None]
        raise out_of_range(blocks) from None

    def like(self, y: Any, x: Any, x_var: Any) -> "Series":
        """Other data for the same model."""
        spec, data = self.spec, read_data(y, x, x_var)
        x = _match_columns("x", data.x, data.x_names, spec.x_names)
        x_var = _match_columns("x_var", data.x_var, data.x_var_names, spec.x_var_names)
        return Series(spec, data.y, x, x_var, data.index, self.hold_back)

    def _regressors(self, y: _core.Columns, start: int, stop: int) -> _core.Columns | None:
        if not self.spec.has_constant:
            return None
        columns = y.constant()
        for first, last in self.spec.mean_lags:
            lags = _core.Columns([self.y[start - j : stop - j] for j in range(first, last + 1)])
            mean = lags if first == last else lags @ np.full(lags.width, 1 / lags.width)
            columns = _core.hstack(columns, mean)
        return (
            columns
            if self.x is None
            else _core.hstack(columns, _core.Columns((self.x[start:stop],)))
        )


def read_data(y: Any, x: Any, x_var: Any) -> Data:
    """Copy and align the data. Without `y`, only the regressors' names are of use."""
    if x is None and x_var is None:
        if y is None:
            return Data(np.empty(0))
        # Short series notice every call.
        if type(y) is np.ndarray and y.ndim == 1 and y.dtype == np.float64:
            return Data(y.copy())
        if is_pandas(y) and y.ndim == 1 and y.dtype == np.float64:
            return Data(y.to_numpy(copy=True), y.index, str(y.name))
    if isinstance(y, np.ndarray) and y.ndim > 1 and y.size == max(y.shape):
        y = y.reshape(-1)
    design = from_arrays({"y": y}, {"x": x, "x_var": x_var})
    blocks = design.blocks
    regressors = (
        *_read_regressors(blocks.get("x"), "x", is_pandas(x)),
        *_read_regressors(blocks.get("x_var"), "x_var", False),
    )
    if y is None:
        return Data(np.empty(0), None, "y", *regressors)
    if not (is_pandas(y) or is_columnar(y)) and (
        is_pandas(x) or is_pandas(x_var)
    ):  # their dates are not kept
        warn_if_unordered(design.row_labels, _ORDERED)
    index = design.row_labels if is_pandas(y) or is_columnar(y) else None
    name = str(y.name) if is_pandas(y) and y.ndim == 1 else "y"
    if blocks["y"].named:
        name = blocks["y"].names[0]
    return Data(blocks["y"].columns.values(), index, name, *regressors)


def _read_regressors(
    block: Block | None, argument: str, from_pandas: bool
) -> tuple[FloatArray | None, tuple[str, ...]]:
    if block is None:
        return None, ()
    prefix = "" if from_pandas else argument  # arch calls a nameless Series "0"
    names = block.names if block.named else [f"{prefix}{j}" for j in range(block.columns.width)]
    return block.columns.to_numpy(), tuple(names)


def _match_columns(
    argument: str, values: FloatArray | None, names: tuple[str, ...], wanted: tuple[str, ...]
) -> FloatArray | None:
    """The columns in the model's order: by name, unless one side has only default names."""
    if names == wanted:
        return values
    if values is not None and set(names) == set(wanted):
        return values[:, [names.index(name) for name in wanted]]
    defaults = (tuple(f"{argument}{j}" for j in range(len(wanted))), ("0",))
    if len(names) == len(wanted) and (names in defaults or wanted in defaults):
        return values
    raise ValueError(
        f"The model's {argument} has the columns {list(wanted)}, but the new one has "
        f"{list(names)}. Pass the same regressors, on the new dates."
    )
