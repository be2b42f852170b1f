"""Each group's moment matrix, as a few rows that have the same cross-products."""

from typing import Any

import numpy as np

from hetfast._typing import FloatArray, IndexArray
from hetfast.data._design import Design
from hetfast.data._numeric import numeric_array
from hetfast.pipeline._weighting import Prepared, Weighting

# Eigenvalues of a moment matrix scaled to a unit diagonal. Summing rows leaves errors of about the
# first size. The second allows for moments that were stored with ten digits.
_ROUNDING = 1e-13
_SLACK = 1e-9
_MOST_ROWS = 2**53


class MomentRows(Weighting):
    """Rows that stand for `nobs` observations."""

    def __init__(self, nobs: float) -> None:
        self._nobs = nobs

    def weigh(self, design: Design) -> Prepared:
        return super().weigh(design)._replace(nobs=self._nobs)


def no_real_rows(what: str) -> ValueError:
    return ValueError(
        f"{what} needs the rows of the data, and a model made by from_moments has none. "
        "Build it with Groupwise(endog, exog, groups)."
    )


def read_moments(xtx: Any, xty: Any, yty: Any, nobs: Any) -> tuple[FloatArray, IndexArray]:
    """k + 1 rows of [X y] for each group, and the number of observations that they stand for."""
    moments = _joined(xtx, xty, yty)
    groups, side = moments.shape[:2]
    counts = _numbers("nobs", nobs, (groups,))
    _refuse((counts < 1) | (counts > _MOST_ROWS) | (counts % 1 != 0), "nobs is not a count of rows")

    unit, scales = _unit_diagonal(moments)
    _refuse(np.abs(unit - unit.mT).max(axis=(1, 2)) > _SLACK, "xtx is not symmetric")
    eigenvalues, vectors = np.linalg.eigh(unit)
    _refuse(
        eigenvalues[:, 0] < -_SLACK,
        "xtx, xty and yty are not the moments of any data, as they make a sum of squares negative",
    )
    _refuse(
        (eigenvalues > _SLACK).sum(axis=1) > counts,
        "nobs is less than the rank of the moments, so they cannot come from that many rows",
    )
    _require_full_rank(moments.sum(axis=0))

    lengths = np.sqrt(np.where(eigenvalues > _ROUNDING, eigenvalues, 0.0))
    rows = (lengths[:, :, None] * vectors.mT * scales[:, None, :]).reshape(-1, side)
    return rows, counts.astype(np.int64)


def _joined(xtx: Any, xty: Any, yty: Any) -> FloatArray:
    """(groups, k + 1, k + 1): the cross-products of [X y]."""
    xtx = numeric_array(xtx, "xtx")
    if xtx.ndim != 3 or xtx.shape[1] != xtx.shape[2] or xtx.size == 0:
        raise ValueError(
            f"xtx has shape {xtx.shape}, but must hold a square matrix for each group: "
            "(groups, k, k)."
        )
    groups, k = xtx.shape[:2]
    moments = np.empty((groups, k + 1, k + 1))
    moments[:, :k, :k] = _numbers("xtx", xtx, xtx.shape)
    moments[:, k, :k] = moments[:, :k, k] = _numbers("xty", xty, (groups, k))
    moments[:, k, k] = _numbers("yty", yty, (groups,))
    return moments


def _numbers(argument: str, given: Any, shape: tuple[int, ...]) -> FloatArray:
    values = numeric_array(given, argument).astype(np.float64)
    if values.shape != shape:
        raise ValueError(
            f"{argument} has shape {values.shape}, but to match xtx it needs {shape}: "
            "one entry for each group."
        )
    _refuse(~np.isfinite(values).reshape(shape[0], -1).all(axis=1), f"{argument} is not finite")
    return values


def _unit_diagonal(moments: FloatArray) -> tuple[FloatArray, FloatArray]:
    scales = np.sqrt(np.abs(np.diagonal(moments, axis1=-2, axis2=-1)))
    divisors = np.where(scales > 0, scales, 1.0)
    return moments / divisors[..., None, :] / divisors[..., :, None], scales


def _require_full_rank(pooled: FloatArray) -> None:
    """Moments keep half the digits of their rows: too few to tell which columns are redundant."""
    unit = _unit_diagonal(pooled)[0]
    if np.linalg.eigvalsh(unit[:-1, :-1])[0] <= _ROUNDING:
        raise ValueError(
            "The sum of xtx over the groups is singular to working precision. Leave out collinear "
            "regressors, and centre any that are far from zero before forming the moments."
        )
    if np.linalg.eigvalsh(unit)[0] <= _ROUNDING:
        raise ValueError(
            "The moments leave no residual variance to working precision. If the fit is not "
            "exact, centre the data before forming the moments."
        )


def _refuse(faulty: Any, fault: str) -> None:
    if faulty.any():
        raise ValueError(f"In group {faulty.argmax()}, {fault}. Check that group's entries.")
