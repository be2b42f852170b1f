"""How the rows of a fit are weighted: not at all, one by one, or by a matrix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._value import Value
from hetfast.data._absorbed import Demeaned
from hetfast.data._design import Design
from hetfast.data._labels import Grouping
from hetfast.data._numeric import is_sharded
from hetfast.inference._covariance import square_matrix


class Whitener(Protocol):
    """A transform to errors of equal variance that mixes the rows."""

    @property
    def log_jacobian(self) -> float: ...

    def array(self, values: FloatArray) -> FloatArray:
        """The whitened copy."""

    def in_order(self, whitened: _core.Columns) -> FloatArray:
        """The values of a whitened column, in the order of the rows."""

    def beside(self, columns: _core.Columns) -> _core.Columns:
        """Columns as they are, on the rows of whitened ones."""

    def ones(self, like: _core.Columns) -> _core.Columns:
        """What a constant is among whitened columns, up to a factor. `like` is not whitened."""

    def variances(self, residuals: FloatArray, scale: float) -> FloatArray:
        """The variance of each row's error."""

    def why_no_rank(self) -> str:
        """The error for regressors that it turns into zeros."""


class Prepared(Value):
    """The rows in use, and the columns for least squares, which any `whitener` has whitened.

    `weights` are the analytic `precisions` times the `copies`, either of which may be None.
    """

    def __init__(
        self,
        design: Design,
        exog: _core.Columns,
        endog: _core.Columns,
        weights: _core.Columns | None,
        nobs: float,
        whitener: Whitener | None = None,
        frequency: bool = False,
    ) -> None:
        self.design, self.exog, self.endog = design, exog, endog
        self.weights, self.nobs, self.whitener = weights, nobs, whitener
        self.frequency = frequency
        self.precisions = None if frequency else weights
        self.copies = weights if frequency else None
        self.demeaned: Demeaned | None = None


class Weighting:
    """No weights; the base of the other kinds."""

    frequency = False
    mixes_rows = False
    common: float | None = None  # the one number given for all rows

    def per_row(self) -> dict[str, Any]:
        """Hand over the arguments that the design must align with the rows."""
        return {}

    def usable_rows(self, design: Design) -> Design:
        """The design without the rows of weight zero. A weight that cannot be one raises."""
        return design

    def without_separated(self, design: Design, groupings: Sequence[Grouping]) -> Design:
        """The design without the absorbed levels whose effects have no finite estimate."""
        return design

    def counts(self, design: Design) -> _core.Columns | None:
        """Frequency weights."""
        return None

    def weigh(self, design: Design) -> Prepared:
        exog, endog = design.blocks["exog"].columns, design.blocks["endog"].columns
        return Prepared(design, exog, endog, None, float(design.nobs))


class RowWeighting(Weighting):
    """A number for each row, or one for all: `weights`, or the variances `sigma`."""

    def __init__(self, argument: str, given: Any, frequency: bool = False) -> None:
        self.frequency = frequency
        self._argument = argument
        self.common = _common_value(argument, given) if _is_number(given) else None
        self._given = given if self.common is None else None

    def per_row(self) -> dict[str, Any]:
        given, self._given = self._given, None
        return {self._argument: given}

    def values(self, design: Design) -> _core.Columns:
        if self.common is None:
            return design.blocks[self._argument].columns
        return design["endog"].columns.constant(self.common)

    def usable_rows(self, design: Design) -> Design:
        if self.common == 1:
            return design
        scan = _core.scan(self.values(design))
        if scan.minimum[0] <= 0 or scan.nan_count[0] or scan.inf_count[0]:
            design = self._positive_rows(design, scan)
        return self._whole_rows(design) if self.frequency else design

    def counts(self, design: Design) -> _core.Columns | None:
        return self.values(design) if self.frequency and self.common != 1 else None

    def weigh(self, design: Design) -> Prepared:
        exog, endog = design.blocks["exog"].columns, design.blocks["endog"].columns
        weights, nobs = None, float(design.nobs)
        if self.common != 1:
            values = self.values(design)
            nobs = float(_core.scan(values).total[0]) if self.frequency else nobs
            weights = 1 / values if self._argument == "sigma" else values
        return Prepared(design, exog, endog, weights, nobs, None, self.frequency)

    def _positive_rows(self, design: Design, scan: _core.ColumnScan) -> Design:
        if self._argument == "weights" and scan.minimum[0] <= 0:
            if scan.minimum[0] == scan.maximum[0] == scan.nan_count[0] + scan.inf_count[0] == 0:
                raise ValueError("weights are all zero, which leaves no rows to fit.")
            design = design.without_zeros("weights")
        design = design.complete()
        if self._argument == "weights" and scan.minimum[0] >= 0:
            return design
        values = self.values(design)
        rows, found = _core.rows_where(values <= 0, values)
        if len(rows):
            rule = "be positive" if self._argument == "sigma" else "not be negative"
            raise ValueError(
                f"{self._argument} must {rule}, but has {found[0, 0]:g} "
                f"in {design.describe_row(rows[0])}."
            )
        return design

    def _whole_rows(self, design: Design) -> Design:
        weights = self.values(design)
        # Adding and removing 2^52 rounds to a whole number, inside the pass and without a copy.
        fractions = abs(weights - (weights + 2.0**52 - 2.0**52))
        if not _core.scan(fractions).maximum[0] > 0:
            return design
        if (complete := design.complete()) is not design:
            return self._whole_rows(complete)
        rows, found = _core.rows_where(fractions, weights)
        raise ValueError(
            f"Frequency weights count rows, but weights has {float(found[0, 0])} in "
            f"{design.describe_row(rows[0])}. Give whole numbers, or use weight_type='analytic'."
        )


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
        positions = design["sigma"].values().astype(np.intp)
        return self._matrix[np.ix_(positions, positions)]

    def usable_rows(self, design: Design) -> Design:
        return design.complete()

    def weigh(self, design: Design) -> Prepared:
        whitener = Decorrelation(_cholesky(self.matrix(design)))
        exog, endog = (
            _core.Columns([whitener.array(design[name].to_numpy())]) for name in ("exog", "endog")
        )
        return Prepared(design, exog, endog, None, float(design.nobs), whitener)


class Decorrelation(NamedTuple):
    """The `Whitener` of a full covariance, from its Cholesky factor."""

    root: FloatArray

    @property
    def log_jacobian(self) -> float:
        return -float(np.log(np.diag(self.root)).sum())

    def array(self, values: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.root, values, lower=True, check_finite=False))

    def in_order(self, whitened: _core.Columns) -> FloatArray:
        return whitened.values()

    def beside(self, columns: _core.Columns) -> _core.Columns:
        return columns

    def ones(self, like: _core.Columns) -> _core.Columns:
        return _core.Columns([self.array(np.ones(like.nrows))])

    def variances(self, residuals: FloatArray, scale: float) -> FloatArray:
        return np.asarray(scale * np.vecdot(self.root, self.root))

    def why_no_rank(self) -> str:
        return "sigma is so large that whitening turns exog into zeros. Rescale it."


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


def _is_number(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 0
    if isinstance(given, int | float):
        return True
    return not is_sharded(given) and getattr(given, "shape", None) == ()


def _common_value(argument: str, given: Any) -> float:
    if not 0 < float(given) < math.inf:
        raise ValueError(f"{argument}={given!r} must be positive and finite.")
    return float(given)


def _is_reordering(labels: Any, reference: Any) -> bool:
    return bool(reference.is_unique) and set(labels) == set(reference)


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
