"""The arrow-shaped matrices of a groupwise fit, and the covariances that follow from them.

With a = ln v, a row's scores are x e / v and (e^2 / v - 1) / 2. Each row belongs to one a, so the
Hessian and the scores' outer product are arrow-shaped, and the covariance of a is a diagonal matrix
plus one of low rank. The mean is in the orthonormal coordinates of the weighted regression.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping

# Beside the size that it has under normal errors, a smaller variance is rounding noise.
_NEGLIGIBLE = 1e-14


class LogVarianceCovariance(NamedTuple):
    """diag(`diagonal`) + `loadings` `middle` `loadings`'."""

    diagonal: FloatArray
    loadings: FloatArray
    middle: FloatArray

    @classmethod
    def independent(cls, diagonal: FloatArray) -> LogVarianceCovariance:
        return cls(diagonal, np.empty((len(diagonal), 0)), np.empty((0, 0)))

    def errors(self) -> FloatArray:
        """Those of the first log variance, and of each other less the first."""
        variances, loadings = self.diagonal.copy(), self.loadings.copy()
        variances[1:] += self.diagonal[0]
        loadings[1:] -= self.loadings[0]
        variances += np.vecdot(loadings @ self.middle, loadings)
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    def equality_wald(self, log_variances: FloatArray) -> float:
        """The distance to the nearest constant vector, by Woodbury's identity."""
        if not (self.diagonal > 0).all():
            return math.nan
        weights = 1 / self.diagonal
        columns = np.column_stack([log_variances, self.loadings])
        # Centring takes out the constant: what remains are the contrasts.
        columns -= np.average(columns, axis=0, weights=weights)
        products = (columns.T * weights) @ columns
        cross, inner = products[1:, 0], products[1:, 1:]
        capacitance = np.eye(len(cross)) + self.middle @ inner
        return float(products[0, 0] - cross @ np.linalg.solve(capacitance, self.middle @ cross))


def from_scores(
    kind: str, grouping: Grouping, mean_scores: _core.Columns, variance_score: _core.Columns
) -> tuple[FloatArray, LogVarianceCovariance] | None:
    """The root of the mean's covariance, and the variances'. None if a matrix is singular."""
    if kind == "opg":
        return invert_arrow(*_outer_product(grouping, mean_scores, variance_score))
    curvature = grouping.counts / 2
    inverse = invert_arrow(np.eye(mean_scores.width), grouping.sums(mean_scores), curvature)
    if kind == "hessian" or inverse is None:
        return inverse

    # A row moves the mean by `bread` times its score less the part that its group's variance
    # explains, and each log variance by its own score less `slopes` times that move.
    _, (_, slopes, bread) = inverse
    corner, edge, squares = _outer_product(grouping, mean_scores, variance_score)
    shared = edge - squares[:, None] * slopes
    meat = corner - slopes.T @ shared - edge.T @ slopes
    root = bread @ semidefinite_root(meat)
    loadings = np.hstack([slopes, shared / curvature[:, None]])
    middle = np.block([[root @ root.T, -bread], [-bread, np.zeros_like(bread)]])
    return root, LogVarianceCovariance(squares / curvature**2, loadings, middle)


def invert_arrow(
    corner: FloatArray, edge: FloatArray, diagonal: FloatArray
) -> tuple[FloatArray, LogVarianceCovariance] | None:
    """The two blocks of the inverse of [[corner, edge'], [edge, diagonal]]; the first as a root."""
    if not (diagonal > 0).all():
        return None
    slopes = edge / diagonal[:, None]
    root = inverse_root(corner - edge.T @ slopes, np.trace(corner))
    if root is None:
        return None
    return root, LogVarianceCovariance(1 / diagonal, slopes, root @ root.T)


def inverse_root(matrix: FloatArray, size: float) -> FloatArray | None:
    """None unless each eigenvalue is positive, and more than rounding beside `size`."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(eigenvalues) if (eigenvalues > _NEGLIGIBLE * size).all() else None


def semidefinite_root(matrix: FloatArray) -> FloatArray:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))


def _outer_product(
    grouping: Grouping, mean_scores: _core.Columns, variance_score: _core.Columns
) -> tuple[FloatArray, FloatArray, FloatArray]:
    edge = grouping.sums(mean_scores * variance_score)
    corner = _core.cross_products(_core.hstack(mean_scores, variance_score))[:-1, :-1]
    return corner, edge, score_squares(grouping, variance_score)


def score_squares(grouping: Grouping, variance_score: _core.Columns) -> FloatArray:
    """Exactly zero for a group whose residuals are all of one size, such as a single row."""
    squares = grouping.sums(variance_score.square())[:, 0]
    return np.where(squares > _NEGLIGIBLE * grouping.counts, squares, 0.0)
