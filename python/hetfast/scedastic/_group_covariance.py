"""The covariances of a groupwise fit, in time and memory that are linear in the groups.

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
from hetfast.inference._covariance import Covariance
from hetfast.scedastic._choices import Choice
from hetfast.scedastic._group_problem import GroupProblem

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


Covariances = tuple[Covariance, LogVarianceCovariance]


def group_covariances(
    problem: GroupProblem, estimate: _core.GroupwiseFit, choice: Choice
) -> Covariances:
    """Those of the mean's coefficients and of the log variances."""
    grouping, kind = problem.grouping, choice.variance_cov_type
    root = estimate.covariance_root()
    if estimate.convergence.outcome == "collapse" or not np.isfinite(root).all():
        return _unknown(problem)
    under_normality = LogVarianceCovariance.independent(2 / grouping.counts)
    if choice.maximises and choice.cov_type == "information":
        return Covariance(root), under_normality

    weights = grouping.spread(1 / estimate.variances)
    wls = estimate.base
    if choice.maximises:
        design = problem.design
        wls = _core.least_squares(design["exog"].columns, design["endog"].columns, weights)
    if kind == "information":
        return choice.wls_covariance(wls, problem.df_resid), under_normality
    if not choice.maximises:
        squares = _score_squares(grouping, _variance_score(problem.fit.residuals(), weights))
        robust = LogVarianceCovariance.independent(squares * (2 / grouping.counts) ** 2)
        return choice.wls_covariance(wls, problem.df_resid), robust

    mean_scores = wls.orthonormal().times(estimate.residuals().times(weights))
    variance_score = _variance_score(estimate.residuals(), weights)
    found = _from_scores(kind, grouping, mean_scores, variance_score)
    if found is None:
        return _unknown(problem)
    return Covariance(wls.bread_root @ found[0]), found[1]


def _from_scores(
    kind: str, grouping: Grouping, mean_scores: _core.Columns, variance_score: _core.Columns
) -> tuple[FloatArray, LogVarianceCovariance] | None:
    """The root of the mean's covariance, and the variances'. None if a matrix is singular."""
    if kind == "opg":
        return _invert_arrow(*_outer_product(grouping, mean_scores, variance_score))
    curvature = grouping.counts / 2
    inverse = _invert_arrow(np.eye(mean_scores.width), grouping.sums(mean_scores), curvature)
    if kind == "hessian" or inverse is None:
        return inverse

    # A row moves the mean by `bread` times its score less the part that its group's variance
    # explains, and each log variance by its own score less `slopes` times that move.
    _, (_, slopes, bread) = inverse
    corner, edge, squares = _outer_product(grouping, mean_scores, variance_score)
    shared = edge - squares[:, None] * slopes
    meat = corner - slopes.T @ shared - edge.T @ slopes
    eigenvalues, vectors = np.linalg.eigh(meat)
    root = bread @ vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
    loadings = np.hstack([slopes, shared / curvature[:, None]])
    middle = np.block([[root @ root.T, -bread], [-bread, np.zeros_like(bread)]])
    return root, LogVarianceCovariance(squares / curvature**2, loadings, middle)


def _invert_arrow(
    corner: FloatArray, edge: FloatArray, diagonal: FloatArray
) -> tuple[FloatArray, LogVarianceCovariance] | None:
    """The two blocks of the inverse of [[corner, edge'], [edge, diagonal]]; the first as a root."""
    if not (diagonal > 0).all():
        return None
    slopes = edge / diagonal[:, None]
    eigenvalues, vectors = np.linalg.eigh(corner - edge.T @ slopes)
    if eigenvalues[0] <= _NEGLIGIBLE * np.trace(corner):
        return None
    root = vectors / np.sqrt(eigenvalues)
    return root, LogVarianceCovariance(1 / diagonal, slopes, root @ root.T)


def _outer_product(
    grouping: Grouping, mean_scores: _core.Columns, variance_score: _core.Columns
) -> tuple[FloatArray, FloatArray, FloatArray]:
    edge = grouping.sums(mean_scores.times(variance_score))
    return _core.cross_products(mean_scores), edge, _score_squares(grouping, variance_score)


def _variance_score(residuals: _core.Columns, weights: _core.Columns) -> _core.Columns:
    return residuals.apply("square").times(weights).minus([1.0]).combine([0.5])


def _score_squares(grouping: Grouping, variance_score: _core.Columns) -> FloatArray:
    """Exactly zero for a group whose residuals are all of one size, such as a single row."""
    squares = grouping.sums(variance_score.apply("square"))[:, 0]
    return np.where(squares > _NEGLIGIBLE * grouping.counts, squares, 0.0)


def _unknown(problem: GroupProblem) -> Covariances:
    diagonal = np.full(len(problem.grouping.counts), np.nan)
    return Covariance.unknown(len(problem.names)), LogVarianceCovariance.independent(diagonal)
