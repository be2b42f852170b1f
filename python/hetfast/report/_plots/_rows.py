"""A regression's values by row, as columns that are computed inside each pass."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.data._align import check_length
from hetfast.data._frames import is_pandas
from hetfast.report._plots._axes import literal, matplotlib


class Variable(NamedTuple):
    """What lies along a plot's x axis. Dates are matplotlib's numbers of days."""

    column: _core.Columns
    label: str
    is_dates: bool = False


class Rows(NamedTuple):
    """`variance` is each row's under the model. `copies` are frequency weights."""

    design: Any
    fitted: _core.Columns
    residuals: _core.Columns
    variance: _core.Columns
    copies: _core.Columns | None = None

    def standardised(self) -> _core.Columns:
        return self.residuals.times(self.variance.apply("inverse").apply("sqrt"))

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


def rows_of(results: Any) -> Rows:
    """The rows of any regression, or the error of one that no longer has them."""
    if hasattr(results, "var_params"):
        design, residuals = results._problem.rows().design, results._residuals()
        if results._problem.absorbed is None:
            fitted = results._problem.rows().exog.combine(results._params)
        else:
            fitted = _difference(design["endog"].columns, residuals)
        return Rows(design, fitted, residuals, results._variances())
    solution = results._solution
    sample, fit = solution.rows(), solution.fit
    if fit.exact_fit:
        raise ValueError("The fit is exact, so there are no residuals to plot.")
    if solution.whitened:
        return _of_correlated_errors(results, sample)
    fitted, residuals, ssr = fit.fitted(), fit.residuals(), fit.ssr
    if hasattr(results, "j_test"):
        step = results._found.step
        shift = fit.orthonormal().combine(step)
        fitted, residuals = (fitted + shift).combine([1.0, 1.0]), _difference(residuals, shift)
        ssr += step @ step
    elif solution.absorbed is not None:
        fitted = _difference(sample.design["endog"].columns, residuals)
    scale = getattr(results, "scale", ssr / results.df_resid)
    if sample.weights is None or solution.frequency:
        return Rows(sample.design, fitted, residuals, residuals.constant(scale), sample.weights)
    return Rows(sample.design, fitted, residuals, sample.weights.apply("inverse").combine([scale]))


def _of_correlated_errors(results: Any, sample: Any) -> Rows:
    """Whitening mixes the rows, so the plots show each row's own residual and variance."""
    fitted, residuals = np.asarray(results.fittedvalues), np.asarray(results.resid)
    if sample.sigma_root is None:
        variance = np.full(len(residuals), residuals @ residuals / len(residuals))
    else:
        variance = results.scale * np.einsum("ij,ij->i", sample.sigma_root, sample.sigma_root)
    columns = [_core.Columns([values]) for values in (fitted, residuals, variance)]
    return Rows(sample.design, columns[0], columns[1], columns[2])


def _positions_of(labels: Any, index: Any) -> Any:
    if index.equals(labels):
        return slice(None)
    if not index.is_unique or ((positions := index.get_indexer(labels)) < 0).any():
        raise ValueError(
            "The index of x must hold each fitted row's label once. "
            "Give it the data's index, or pass .to_numpy() to match rows by position."
        )
    return positions


def _difference(left: _core.Columns, right: _core.Columns) -> _core.Columns:
    return (left + right).combine([1.0, -1.0])
