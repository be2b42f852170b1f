"""Least squares on rows that an autoregressive filter has whitened."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._limits import MAX_AR_ORDER
from hetfast._typing import FloatArray
from hetfast.data._date_order import order_warnings
from hetfast.data._design import Design
from hetfast.inference._weighting import Sample, Weighting
from hetfast.linear._solution import Solution

# A computed root this near the unit circle is on it, but for rounding.
_UNIT_ROOT = 1 - 1e-12


class ArFilter(Weighting):
    """x[t] - rho[0] x[t-1] - ..., without the first rows unless `keep_first`."""

    mixes_rows = True

    def __init__(self, rho: Any, keep_first: bool) -> None:
        self.rho = _read_coefficients(rho)
        self.order = len(self.rho)
        self.keep_first = keep_first
        if self.order > MAX_AR_ORDER:
            raise ValueError(
                f"rho has order {self.order:,}, and the limit is {MAX_AR_ORDER:,}. Use fewer lags."
            )
        if keep_first and self.order != 1:
            raise ValueError(
                f"keep_first=True is the exact form for one lag, but rho has order {self.order}. "
                "Use rho=1, or keep_first=False."
            )
        if keep_first and abs(self.rho[0]) >= 1:
            raise ValueError(
                f"keep_first=True needs |rho| < 1, but rho is {self.rho[0]:g}: the first row has "
                "no finite variance. Difference the data, or use keep_first=False."
            )
        self.rows_lost = 0 if keep_first else self.order
        self.first_factor = math.sqrt((1 - self.rho[0]) * (1 + self.rho[0])) if keep_first else 1.0

    def __str__(self) -> str:
        return "rho = " + ", ".join(f"{value:.6g}" for value in self.rho)

    @property
    def is_stationary(self) -> bool:
        return self.keep_first or bool((abs(np.roots([1.0, *-self.rho])) < _UNIT_ROOT).all())

    def sample(self, design: Design) -> Sample:
        if design.nobs <= self.order:
            raise ValueError(
                f"rho has order {self.order}, but there are only {design.nobs} rows. "
                "Use fewer lags, or more rows."
            )
        exog, endog = (self.columns(design[name].columns) for name in ("exog", "endog"))
        return Sample(design, exog, endog, None, float(endog.nrows))

    def columns(self, stored: _core.Columns) -> _core.Columns:
        """The whitened columns, never stored. A kept first row comes last."""
        return _core.ar_whiten(stored, self.rho, self.keep_first)

    def in_time_order(self, column: _core.Columns) -> FloatArray:
        """The values of a column laid out as those of `columns` are."""
        values = column.to_numpy()[:, 0]
        return np.roll(values, 1) if self.keep_first else values

    def array(self, values: FloatArray) -> FloatArray:
        """The whitened copy of any series, which may have missing values."""
        whitened = values.copy()
        for lag, coefficient in enumerate(self.rho, start=1):
            whitened[lag:] -= coefficient * values[:-lag]
        whitened[:1] *= self.first_factor
        return whitened[self.rows_lost :]


class ArSolution(Solution):
    """The fit at one value of rho."""

    def __init__(self, given: Design, weighting: ArFilter, hasconst: bool | None) -> None:
        self.filter = weighting
        super().__init__(given, weighting, hasconst)

    def under(self, other: ArFilter) -> ArSolution:
        """The fit of the same data under another filter."""
        return ArSolution(self._given, other, self._hasconst)

    def whiten(self, values: FloatArray) -> FloatArray:
        return self.filter.array(values)

    def fitted(self) -> FloatArray:
        return self.rows().design["exog"].columns.combine(self.fit.params).to_numpy()[:, 0]

    def residuals(self, whitened: bool) -> FloatArray:
        design = self.rows().design
        if whitened:
            return self.filter.in_time_order(self.fit.residuals())
        data = design["exog"].columns + design["endog"].columns
        return data.combine(np.append(-self.fit.params, 1.0)).to_numpy()[:, 0]

    def leverage(self) -> FloatArray:
        self.rows()
        return np.pad(self.filter.in_time_order(self.fit.leverage()), (self.filter.rows_lost, 0))

    @cached_property
    def centered_tss(self) -> float:
        if self.fit.constant >= 0 and not self.filter.keep_first:
            return self.fit.ess + self.fit.ssr
        sample = self.rows()
        ones = sample.endog.constant()
        if self.filter.keep_first:
            ones = self.filter.columns(sample.design["endog"].columns.constant())
        return _core.least_squares(ones, sample.endog).ssr

    @cached_property
    def log_jacobian(self) -> float:
        return math.log(self.filter.first_factor)

    @cached_property
    def warnings(self) -> list[str]:
        """Why the fit may not mean what it seems to."""
        notes = []
        rows = self.design.kept_rows
        gaps = [] if rows is None else np.flatnonzero(np.diff(rows) != 1).tolist()
        if gaps and self.filter.order:
            notes.append(
                f"Leaving out rows has made {len(gaps)} gap{'s' * (len(gaps) > 1)}, the "
                f"first after {self.design.describe_row(gaps[0])}. The rows on either side "
                "are treated as consecutive periods. Fill the gaps, or fit a stretch without any."
            )
        if self.filter.order and self.design.index is not None:
            notes += order_warnings(self.design.row_labels, "GLSAR")
        if not self.filter.is_stationary:
            notes.append(
                f"The errors are not stationary ({self.filter}): they have a unit or explosive "
                "root, so the standard errors may be far off. Consider differencing the data."
            )
        return notes

    def _why_rank_is_zero(self) -> str:
        scan = _core.scan(self.design["exog"].columns)
        if not (scan.minimum.any() or scan.maximum.any()):
            return super()._why_rank_is_zero()
        return (
            f"Whitening with {self.filter} turns exog into zeros, as a unit root does to a "
            "constant, which leaves nothing to estimate. Use another rho: the integer 1 means "
            "one lag, and the float 1.0 a unit root."
        )


def _read_coefficients(rho: Any) -> FloatArray:
    try:
        values = np.atleast_1d(np.asarray(rho).squeeze())
    except ValueError:
        values = np.array([np.nan])
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(
            f"rho={rho!r} must be the order as an integer, or a vector of finite coefficients."
        )
    return values.astype(np.float64)
