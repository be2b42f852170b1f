"""The filter that whitens autoregressive errors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_AR_ORDER
from hetfast._typing import FloatArray
from hetfast.data._date_order import order_warnings
from hetfast.data._design import Design
from hetfast.pipeline._weighting import Prepared, Weighting

# A computed root this near the unit circle is on it, but for rounding.
_UNIT_ROOT = 1 - 1e-12


class ArFilter(Weighting):
    """x[t] - rho[0] x[t-1] - ..., without the first rows unless `keep_first`: a `Whitener`."""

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
        # No root is as large as one if the coefficients' sizes sum to less.
        if self.keep_first or sum(map(abs, self.rho.tolist())) < _UNIT_ROOT**self.order:
            return True
        return bool((abs(np.roots([1.0, *-self.rho])) < _UNIT_ROOT).all())

    @property
    def log_jacobian(self) -> float:
        return math.log(self.first_factor)

    def weigh(self, design: Design) -> Prepared:
        if design.nobs <= self.order:
            raise ValueError(
                f"rho has order {self.order}, but there are only {design.nobs} rows. "
                "Use fewer lags, or more rows."
            )
        exog, endog = (self._columns(design[name].columns, self.rho) for name in ("exog", "endog"))
        return Prepared(design, exog, endog, None, float(endog.nrows), self)

    def array(self, values: FloatArray) -> FloatArray:
        """The whitened copy of any series, which may have missing values."""
        whitened = values.copy()
        for lag, coefficient in enumerate(self.rho, start=1):
            whitened[lag:] -= coefficient * values[:-lag]
        whitened[:1] *= self.first_factor
        return whitened[self.rows_lost :]

    def in_order(self, whitened: _core.Columns) -> FloatArray:
        return np.roll(whitened.values(), 1) if self.keep_first else whitened.values()

    def beside(self, columns: _core.Columns) -> _core.Columns:
        return self._columns(columns, np.zeros(self.order))

    def ones(self, like: _core.Columns) -> _core.Columns:
        return self._columns(like.constant(), self.rho * self.keep_first)

    def variances(self, residuals: FloatArray, scale: float) -> FloatArray:
        return np.full(len(residuals), residuals @ residuals / len(residuals))

    def why_no_rank(self) -> str:
        return (
            f"Whitening with {self} turns exog into zeros, as a unit root does to a constant, "
            "which leaves nothing to estimate. Use another rho: the integer 1 means one lag, and "
            "the float 1.0 a unit root."
        )

    def warnings(self, design: Design) -> list[str]:
        """Why a fit on these rows may not mean what it seems to."""
        notes, rows = [], design.kept_rows
        gaps = [] if rows is None else np.flatnonzero(np.diff(rows) != 1).tolist()
        if gaps and self.order:
            notes.append(
                f"Leaving out rows has made {len(gaps)} gap{'s' * (len(gaps) > 1)}, the "
                f"first after {design.describe_row(gaps[0])}. The rows on either side "
                "are treated as consecutive periods. Fill the gaps, or fit a stretch without any."
            )
        if self.order and design.index is not None:
            notes += order_warnings(design.row_labels, "GLSAR")
        if not self.is_stationary:
            notes.append(
                f"The errors are not stationary ({self}): they have a unit or explosive "
                "root, so the standard errors may be far off. Consider differencing the data."
            )
        return notes

    def _columns(self, stored: _core.Columns, rho: FloatArray) -> _core.Columns:
        """Whitened, and never stored. A kept first row comes last."""
        return _core.ar_whiten(stored, rho, self.keep_first)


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
