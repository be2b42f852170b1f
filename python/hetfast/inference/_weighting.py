"""How the rows of a least-squares fit are weighted: not at all, one by one, or by a matrix."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.data._numeric import is_sharded
from hetfast.inference._covariance import square_matrix


class Sample(NamedTuple):
    """The rows in use, and the columns that least squares reads."""

    design: Design
    exog: _core.Columns
    endog: _core.Columns
    weights: _core.Columns | None
    nobs: float
    # The Cholesky factor of a full covariance. `exog` and `endog` are then whitened already.
    sigma_root: FloatArray | None = None


class Weighting:
    """No weights; the base of the other kinds."""

    frequency = False
    mixes_rows = False

    def per_row(self) -> dict[str, Any]:
        """Hand over the arguments that the design must align with the rows."""
        return {}

    def sample(self, design: Design) -> Sample:
        return _sample(design, None)


class RowWeighting(Weighting):
    """A number for each row, or one for all: `weights`, or the variances `sigma`."""

    def __init__(self, argument: str, given: Any, frequency: bool = False) -> None:
        self.frequency = frequency
        self._argument = argument
        self._common = _common_value(argument, given) if _is_number(given) else None
        self._given = given if self._common is None else None

    def per_row(self) -> dict[str, Any]:
        given, self._given = self._given, None
        return {self._argument: given}

    def sample(self, design: Design) -> Sample:
        if self._common == 1:
            return _sample(design, None)
        values = self.values(design)
        scan = _core.scan(values)
        if scan.minimum[0] <= 0 or scan.nan_count[0] or scan.inf_count[0]:
            design = self._usable_rows(design, scan)
            values = self.values(design)
        if not self.frequency:
            return _sample(design, values.apply("inverse") if self._argument == "sigma" else values)
        _require_counts(values, design)
        return _sample(design, values, float(_core.scan(values).total[0]))

    def values(self, design: Design) -> _core.Columns:
        if self._common is None:
            return design[self._argument].columns
        return design["endog"].columns.constant(self._common)

    def _usable_rows(self, design: Design, scan: _core.ColumnScan) -> Design:
        if self._argument == "weights" and scan.minimum[0] <= 0:
            if scan.minimum[0] == scan.maximum[0] == scan.nan_count[0] + scan.inf_count[0] == 0:
                raise ValueError("weights are all zero, which leaves no rows to fit.")
            design = design.without_zeros("weights")
        design = design.complete()
        if self._argument == "weights" and scan.minimum[0] >= 0:
            return design
        values = self.values(design)
        rows, found = _core.rows_where(values.apply("at_most"), values)
        if len(rows):
            rule = "be positive" if self._argument == "sigma" else "not be negative"
            raise ValueError(
                f"{self._argument} must {rule}, but has {found[0, 0]:g} "
                f"in {design.describe_row(rows[0])}."
            )
        return design


class MatrixWeighting(Weighting):
    """The full covariance matrix of the errors."""

    mixes_rows = True

    def __init__(self, sigma: Any) -> None:
        self._labels = sigma.index if hasattr(sigma, "axes") else None
        if self._labels is not None and _is_reordering(sigma.columns, self._labels):
            sigma = sigma[self._labels]
        self._matrix = square_matrix(sigma, len(sigma), "sigma").copy()

    def per_row(self) -> dict[str, Any]:
        # The design aligns and drops these row numbers as it does any per-row argument.
        positions = np.arange(len(self._matrix))
        if self._labels is None:
            return {"sigma": positions}
        import pandas as pd

        return {"sigma": pd.Series(positions, index=self._labels)}

    def matrix(self, design: Design) -> FloatArray:
        """The covariance among the rows of `design`."""
        positions = design["sigma"].to_numpy()[:, 0].astype(np.intp)
        return self._matrix[np.ix_(positions, positions)]

    def sample(self, design: Design) -> Sample:
        design = design.complete()
        root = _cholesky(self.matrix(design))
        exog, endog = (
            _core.Columns([decorrelate(root, design[name].to_numpy())])
            for name in ("exog", "endog")
        )
        return Sample(design, exog, endog, None, float(design.nobs), root)


def sigma_weighting(sigma: Any) -> Weighting:
    """The weighting that GLS's `sigma` stands for."""
    if sigma is None:
        return Weighting()
    if is_sharded(sigma):
        return RowWeighting("sigma", sigma)
    try:
        shape = np.shape(sigma)
    except ValueError:
        raise ValueError("sigma has rows of different lengths: give a square matrix.") from None
    if len(shape) == 2 and min(shape) > 1:
        return MatrixWeighting(sigma)
    return RowWeighting("sigma", sigma)


def decorrelate(sigma_root: FloatArray, values: FloatArray) -> FloatArray:
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(sigma_root, values, lower=True, check_finite=False))


def _sample(design: Design, weights: _core.Columns | None, nobs: float | None = None) -> Sample:
    exog, endog = design.blocks["exog"].columns, design.blocks["endog"].columns
    return Sample(design, exog, endog, weights, float(design.nobs) if nobs is None else nobs)


def _is_number(given: Any) -> bool:
    if isinstance(given, int | float):
        return True
    return not is_sharded(given) and getattr(given, "shape", None) == ()


def _common_value(argument: str, given: Any) -> float:
    if not 0 < float(given) < math.inf:
        raise ValueError(f"{argument}={given!r} must be positive and finite.")
    return float(given)


def _is_reordering(labels: Any, reference: Any) -> bool:
    return bool(reference.is_unique) and set(labels) == set(reference)


def _require_counts(weights: _core.Columns, design: Design) -> None:
    # Adding and removing 2^52 rounds to a whole number, inside the pass and without a copy.
    rounded = weights.minus([-(2.0**52)]).minus([2.0**52])
    fractions = (weights + rounded).combine([1.0, -1.0]).apply("abs")
    if _core.scan(fractions).maximum[0] > 0:
        rows, found = _core.rows_where(fractions, weights)
        raise ValueError(
            f"Frequency weights count rows, but weights has {float(found[0, 0])} in "
            f"{design.describe_row(rows[0])}. Give whole numbers, or use weight_type='analytic'."
        )


def _cholesky(sigma: FloatArray) -> FloatArray:
    scales = np.sqrt(np.abs(np.diag(sigma)))
    asymmetric = np.abs(sigma - sigma.T) > 1e-8 * np.outer(scales, scales)
    if asymmetric.any():
        row, column = np.argwhere(asymmetric)[0]
        raise ValueError(
            f"sigma must be symmetric, but its entries ({row}, {column}) "
            f"and ({column}, {row}) differ."
        )
    try:
        root = np.asarray(np.linalg.cholesky(sigma), dtype=np.float64)
    except np.linalg.LinAlgError:
        root = np.zeros((1, 1))
    # A singular matrix can get through the factorisation on pivots that are rounding noise.
    if (np.diag(root) <= np.sqrt(4 * len(sigma) * np.finfo(float).eps) * scales).any():
        raise ValueError("sigma must be positive definite: it is the covariance of the errors.")
    return root
