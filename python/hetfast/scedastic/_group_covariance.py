"""The covariances of a groupwise fit, in time and memory that are linear in the groups.

`_group_arrow` has the algebra. Absorbed effects leave it exact if each level lies within a group.
Otherwise they tie the variances together: see `_group_curvature`.
"""

from __future__ import annotations

import math
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._covariance import Covariance
from hetfast.scedastic._group_arrow import (
    LogVarianceCovariance,
    from_scores,
    inverse_root,
    invert_arrow,
    score_squares,
)
from hetfast.scedastic._group_curvature import CrossedCurvature, less
from hetfast.scedastic._group_problem import GroupProblem
from hetfast.scedastic._inference import Inference

# Clusters and crossed effects tie the variances together, so each needs a column of scores.
_MOST_DENSE_GROUPS = 100


class DenseLogVariances(NamedTuple):
    """The covariance of the first log variance and of each other less the first.

    It is None if no error is known. `unknown` marks the groups whose own variance has none.
    """

    covariance: Covariance | None
    unknown: NDArray[np.bool_]

    def errors(self) -> FloatArray:
        if self.covariance is None:
            return np.full(len(self.unknown), np.nan)
        return np.where(self.unknown, np.nan, self.covariance.errors())

    def equality_wald(self, log_variances: FloatArray) -> float:
        if self.covariance is None or self.unknown.any():
            return math.nan
        rows = np.eye(len(log_variances))[1:]
        differences = log_variances - log_variances[0]
        return self.covariance.wald(rows, differences, np.zeros(len(rows))).value


Covariances = tuple[Covariance, LogVarianceCovariance | DenseLogVariances]


def group_covariances(
    inference: Inference[GroupProblem], estimate: _core.GroupwiseFit
) -> Covariances:
    """Those of the mean's coefficients and of the log variances."""
    problem, choice = inference.problem, inference.choice
    grouping, kind = problem.grouping, choice.variance_cov_type
    root, outcome = estimate.covariance_root(), estimate.convergence.outcome
    # Until the fit converges, its effects are those of other weights.
    is_stale = problem.absorbed is not None and outcome != "converged"
    if outcome == "collapse" or is_stale or not np.isfinite(root).all():
        return _unknown(problem)
    df = grouping.counts if choice.maximises else estimate.df
    under_normality = LogVarianceCovariance.independent(2 / df)
    if choice.maximises and choice.cov_type == "information":
        return Covariance(root), under_normality

    weights = grouping.spread(1 / estimate.variances)
    wls = estimate.base
    if choice.maximises and problem.absorbed is None:
        design = problem.design
        wls = _core.least_squares(design["exog"].columns, design["endog"].columns, weights)
    if kind == "information":
        return inference.of_wls(wls, weights), under_normality
    if not choice.maximises:
        mean = inference.of_wls(wls, weights)
        restored = grouping.spread(grouping.counts / df / estimate.variances)
        score = _variance_score(problem.fit.residuals(), restored)
        if kind == "cluster":
            return mean, _clustered_variances(inference, score)
        squares = score_squares(grouping, score)
        return mean, LogVarianceCovariance.independent(squares * 4 / grouping.counts / df)

    mean_scores = wls.orthonormal().times(estimate.residuals().times(weights))
    variance_score = _variance_score(estimate.residuals(), weights)
    if problem.absorbed is not None and not all(problem.absorbed.nested_in(grouping)):
        curvature = CrossedCurvature(problem, estimate.residuals(), weights, variance_score)
        return _crossed(inference, curvature, wls.bread_root, mean_scores, variance_score)
    if kind == "cluster":
        return _clustered(inference, wls.bread_root, mean_scores, variance_score)
    found = from_scores(kind, grouping, mean_scores, variance_score)
    if found is None:
        return _unknown(problem)
    # Where the groups do not explain the scales of the residuals, those sums have lost digits.
    is_uneven = kind == "robust" and _core.even_root(found[0] @ found[0].T) is None
    if is_uneven and (parts := _net_scores(grouping, mean_scores, variance_score)):
        net, _, bread = parts
        return inference.robust(net, wls.bread_root @ bread), found[1]
    return Covariance(wls.bread_root @ found[0]), found[1]


def _crossed(
    inference: Inference[GroupProblem],
    curvature: CrossedCurvature,
    bread_root: FloatArray,
    mean_scores: _core.Columns,
    variance_score: _core.Columns,
) -> Covariances:
    """Where an absorbed level has rows in several groups. The mean's is exact for any number."""
    problem, kind = inference.problem, inference.choice.cov_type
    counts, edge = problem.grouping.counts, problem.grouping.sums(mean_scores)
    is_dense = len(counts) <= _MOST_DENSE_GROUPS
    if is_dense:
        units = np.diag(np.sqrt(2 / counts))
        product, scores = curvature.along(units)
        own_root = inverse_root(units @ product, len(counts))
        if own_root is None:
            return _unknown(problem)
        to_variances = units @ own_root @ own_root.T
        slopes = to_variances @ units @ edge
    elif (solved := curvature.solve(edge)) is not None:
        slopes = solved
    else:
        return _unknown(problem)
    root = inverse_root(np.eye(mean_scores.width) - edge.T @ slopes, mean_scores.width)
    if root is None:
        return _unknown(problem)

    bread = root @ root.T
    if kind == "hessian":
        mean = Covariance(bread_root @ root)
    else:
        net = less(mean_scores, curvature.along(slopes)[1])
        mean = inference.robust(net, bread_root @ bread)

    unknown = np.zeros(len(counts), dtype=bool)
    if inference.clusters:
        unknown = _without_clustered_error(inference)
    if unknown[0] or (inference.clusters and not is_dense):
        return mean, DenseLogVariances(None, np.ones_like(unknown))
    if not is_dense:
        return mean, _ignoring_effects(inference, mean_scores, variance_score)
    if kind == "hessian":
        assert own_root is not None
        covariance = Covariance(_contrasts(np.hstack([units @ own_root, slopes @ root])))
    else:
        basis = _contrasts(np.hstack([to_variances, -slopes @ bread]))
        covariance = inference.robust(scores + net, basis)
    return mean, DenseLogVariances(covariance, unknown)


def _ignoring_effects(
    inference: Inference[GroupProblem], mean_scores: _core.Columns, variance_score: _core.Columns
) -> LogVarianceCovariance | DenseLogVariances:
    problem = inference.problem
    found = from_scores(inference.choice.cov_type, problem.grouping, mean_scores, variance_score)
    if found is None:
        return _unknown(problem)[1]
    inference.note(
        "var_bse and the Wald test of equal variances are approximate, and the errors tend to be "
        "too small: they allow for absorbed effects that cross the groups only up to "
        f"{_MOST_DENSE_GROUPS} groups, and there are {len(problem.grouping.counts):,}. The errors "
        "of the mean are exact. For exact var_bse, use HetReg on the groups' dummies, or add the "
        "factors that cross the groups as C(name)."
    )
    return found[1]


def _contrasts(rows: FloatArray) -> FloatArray:
    """The first row, and each other less the first."""
    return np.vstack([rows[0], rows[1:] - rows[0]])


def _net_scores(
    grouping: Grouping, mean_scores: _core.Columns, variance_score: _core.Columns
) -> tuple[_core.Columns, FloatArray, FloatArray] | None:
    """The mean's scores less what the variances explain, the slopes on those, and the bread."""
    identity = np.eye(mean_scores.width)
    inverse = invert_arrow(identity, grouping.sums(mean_scores), grouping.counts / 2)
    if inverse is None:
        return None
    _, (_, slopes, bread) = inverse
    explained = reduce(add, map(grouping.spread, slopes.T)).times(variance_score)
    return less(mean_scores, explained), slopes, bread


def _clustered(
    inference: Inference[GroupProblem],
    bread_root: FloatArray,
    mean_scores: _core.Columns,
    variance_score: _core.Columns,
) -> Covariances:
    """The sandwich of `from_scores`, with the rows' moves summed within clusters."""
    parts = _net_scores(inference.problem.grouping, mean_scores, variance_score)
    if parts is None:
        return _unknown(inference.problem)
    net, slopes, bread = parts
    (mean,) = inference.clustered(net, bread_root @ bread)
    return mean, _clustered_variances(inference, variance_score, (net, -slopes @ bread))


def _clustered_variances(
    inference: Inference[GroupProblem],
    score: _core.Columns,
    through_mean: tuple[_core.Columns, FloatArray] | None = None,
) -> DenseLogVariances:
    """`through_mean` holds the mean's scores, and how each moves the log variances."""
    grouping = inference.problem.grouping
    count, unknown = len(grouping.counts), _without_clustered_error(inference)
    if unknown[0] or count > _MOST_DENSE_GROUPS:
        return DenseLogVariances(None, np.ones(count, dtype=bool))

    # One root of the curvature goes into the scores, to give them the size of the mean's.
    basis = np.diag(np.sqrt(2 / grouping.counts))
    scores = reduce(add, map(grouping.spread, basis)).times(score)
    if through_mean is not None:
        scores, basis = scores + through_mean[0], np.hstack([basis, through_mean[1]])
    parameters = count if through_mean is None else None
    (covariance,) = inference.clustered(scores, _contrasts(basis), parameters=parameters)
    return DenseLogVariances(covariance, unknown)


def _without_clustered_error(inference: Inference[GroupProblem]) -> NDArray[np.bool_]:
    """Marks the groups that lie within a cluster, and notes why any error will be missing."""
    grouping = inference.problem.grouping
    count = len(grouping.counts)
    unknown = np.any([_within_one(grouping, clusters) for clusters in inference.clusters], axis=0)
    if unknown.any():
        inference.note(
            f"A variance has no clustered error if all its rows are in one cluster, as are those "
            f"of {grouping.describe(int(unknown.argmax()))}: var_bse is NaN for it, and for "
            "contrasts with it. The errors of the mean are valid."
        )
    elif count > _MOST_DENSE_GROUPS:
        inference.note(
            f"var_bse is NaN: clustered errors are computed for at most {_MOST_DENSE_GROUPS} "
            f"variances, and there are {count:,}. The errors of the mean are valid."
        )
    return np.asarray(unknown)


def _within_one(grouping: Grouping, clusters: Grouping) -> NDArray[np.bool_]:
    """The groups whose rows share a cluster, where their scores add up to zero."""
    mean_code = grouping.spread(grouping.sums(clusters.codes)[:, 0] / grouping.counts)
    distance = (clusters.codes + mean_code).combine([1.0, -1.0]).apply("abs")
    return np.asarray(grouping.sums(distance)[:, 0] == 0)


def _variance_score(residuals: _core.Columns, weights: _core.Columns) -> _core.Columns:
    return residuals.apply("square").times(weights).minus([1.0]).combine([0.5])


def _unknown(problem: GroupProblem) -> Covariances:
    diagonal = np.full(len(problem.grouping.counts), np.nan)
    return Covariance.unknown(len(problem.names)), LogVarianceCovariance.independent(diagonal)
