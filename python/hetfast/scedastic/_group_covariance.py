"""The covariances of a groupwise fit, in time and memory that are linear in the groups.

`_group_arrow` has the algebra. Absorbed effects leave it exact if each level lies within a group.
Otherwise they tie the variances together: see `_group_curvature`.
"""

from __future__ import annotations

import math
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
from hetfast.scedastic._group_curvature import CrossedCurvature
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


LogVariances = LogVarianceCovariance | DenseLogVariances


def group_covariances(
    inference: Inference, problem: GroupProblem, estimate: _core.GroupwiseFit
) -> LogVariances:
    """Give `inference` that of the mean, and return that of the log variances."""
    choice, ols, grouping = inference.choice, problem.ols, problem.grouping
    root, outcome = estimate.covariance_root(), estimate.convergence.outcome
    # Until the fit converges, its effects are those of other weights.
    is_stale = ols.absorbed is not None and outcome != "converged"
    if outcome == "collapse" or is_stale or not np.isfinite(root).all():
        return _unknown(grouping)
    df = grouping.counts if choice.maximises else estimate.df
    under_normality = LogVarianceCovariance.independent(2 / df)
    if choice.maximises and choice.cov_type == "information":
        inference.set_mean(Covariance(root))
        return under_normality

    weights, wls = grouping.spread(1 / estimate.variances), estimate.base
    if choice.maximises and ols.absorbed is None:
        wls = _core.least_squares(ols.exog, ols.endog, weights)
    if choice.mean_is_from_wls:
        inference.set_mean_from_wls(wls, weights)
    if choice.variance_cov_type == "information":
        return under_normality
    if not choice.maximises:
        restored = grouping.spread(grouping.counts / df / estimate.variances)
        score = _variance_score(ols.fit.residuals(), restored)
        if choice.pairs_rows:
            return _dependent_variances(inference, grouping, score)
        squares = score_squares(grouping, score)
        return LogVarianceCovariance.independent(squares * 4 / grouping.counts / df)

    mean_scores = wls.orthonormal() * (estimate.residuals() * weights)
    variance_score = _variance_score(estimate.residuals(), weights)
    if ols.absorbed is not None and not all(ols.absorbed.nested_in(grouping)):
        curvature = CrossedCurvature(problem, estimate.residuals(), weights, variance_score)
        return _crossed(inference, problem, curvature, wls.bread_root, mean_scores, variance_score)
    found = None
    if not choice.pairs_rows:
        if (found := from_scores(choice.cov_type, grouping, mean_scores, variance_score)) is None:
            return _unknown(grouping)
        # Where the groups do not explain the scales of the residuals, those sums have lost digits.
        if choice.cov_type != "robust" or _core.even_root(found[0] @ found[0].T) is not None:
            inference.set_mean(Covariance(wls.bread_root @ found[0]))
            return found[1]
    identity = np.eye(mean_scores.width)
    inverse = invert_arrow(identity, grouping.sums(mean_scores), grouping.counts / 2)
    if inverse is None:
        return _unknown(grouping)
    _, (_, slopes, bread) = inverse
    net = mean_scores - grouping.spread(slopes) * variance_score
    _set_mean(inference, problem, net, wls.bread_root @ bread)
    if found is not None:
        return found[1]
    return _dependent_variances(inference, grouping, variance_score, (net, -slopes @ bread))


def _set_mean(
    inference: Inference, problem: GroupProblem, scores: _core.Columns, bread_root: FloatArray
) -> None:
    if not inference.choice.mean_is_from_wls:
        constants = [problem.ols.constant] if problem.ols.constant >= 0 else []
        estimate = inference.of_scores(scores, bread_root, constants=constants)
        inference.set_mean(estimate.part(slice(None)))


def _crossed(
    inference: Inference,
    problem: GroupProblem,
    curvature: CrossedCurvature,
    bread_root: FloatArray,
    mean_scores: _core.Columns,
    variance_score: _core.Columns,
) -> LogVariances:
    """Where an absorbed level has rows in several groups. The mean's is exact for any number."""
    kind, grouping = inference.choice.cov_type, problem.grouping
    counts, edge = grouping.counts, grouping.sums(mean_scores)
    is_dense = len(counts) <= _MOST_DENSE_GROUPS
    if is_dense:
        units = np.diag(np.sqrt(2 / counts))
        product, scores = curvature.along(units)
        own_root = inverse_root(units @ product, len(counts))
        if own_root is None:
            return _unknown(grouping)
        to_variances = units @ own_root @ own_root.T
        slopes = to_variances @ units @ edge
    elif (solved := curvature.solve(edge)) is not None:
        slopes = solved
    else:
        return _unknown(grouping)
    root = inverse_root(np.eye(mean_scores.width) - edge.T @ slopes, mean_scores.width)
    if root is None:
        return _unknown(grouping)
    bread = root @ root.T
    if kind == "hessian":
        inference.set_mean(Covariance(bread_root @ root))
    else:
        net = mean_scores - curvature.along(slopes)[1]
        _set_mean(inference, problem, net, bread_root @ bread)

    unknown = _without_error(inference, grouping)
    if unknown[0] or (inference.choice.pairs_rows and not is_dense):
        return DenseLogVariances(None, np.ones_like(unknown))
    if not is_dense:
        return _ignoring_effects(inference, grouping, mean_scores, variance_score)
    if kind == "hessian":
        assert own_root is not None
        covariance = Covariance(_contrasts(np.hstack([units @ own_root, slopes @ root])))
    else:
        basis = _contrasts(np.hstack([to_variances, -slopes @ bread]))
        covariance = _of_variances(inference, _core.hstack(scores, net), basis)
    return DenseLogVariances(covariance, unknown)


def _of_variances(
    inference: Inference, scores: _core.Columns, basis: FloatArray, rank: int | None = None
) -> Covariance:
    estimate = inference.of_scores(scores, basis, rank=rank).part(slice(None))
    inference.note(*estimate.warnings)
    return estimate.covariance


def _ignoring_effects(
    inference: Inference,
    grouping: Grouping,
    mean_scores: _core.Columns,
    variance_score: _core.Columns,
) -> LogVariances:
    found = from_scores(inference.choice.cov_type, grouping, mean_scores, variance_score)
    if found is None:
        return _unknown(grouping)
    inference.note(
        "var_bse and the Wald test of equal variances are approximate, and the errors tend to be "
        "too small: they allow for absorbed effects that cross the groups only up to "
        f"{_MOST_DENSE_GROUPS} groups, and there are {len(grouping.counts):,}. The errors "
        "of the mean are exact. For exact var_bse, use HetReg on the groups' dummies, or add the "
        "factors that cross the groups as C(name)."
    )
    return found[1]


def _contrasts(rows: FloatArray) -> FloatArray:
    """The first row, and each other less the first."""
    return np.vstack([rows[0], rows[1:] - rows[0]])


def _dependent_variances(
    inference: Inference,
    grouping: Grouping,
    score: _core.Columns,
    through_mean: tuple[_core.Columns, FloatArray] | None = None,
) -> DenseLogVariances:
    """`through_mean` holds the mean's scores, and how each moves the log variances."""
    count, unknown = len(grouping.counts), _without_error(inference, grouping)
    if unknown[0] or count > _MOST_DENSE_GROUPS:
        return DenseLogVariances(None, np.ones(count, dtype=bool))
    # One root of the curvature goes into the scores, to give them the size of the mean's.
    basis = np.diag(np.sqrt(2 / grouping.counts))
    scores = grouping.spread(basis) * score
    if through_mean is not None:
        scores, basis = _core.hstack(scores, through_mean[0]), np.hstack([basis, through_mean[1]])
    rank = count if through_mean is None else None
    return DenseLogVariances(_of_variances(inference, scores, _contrasts(basis), rank), unknown)


def _without_error(inference: Inference, grouping: Grouping) -> NDArray[np.bool_]:
    """Marks the groups that lie within a cluster, and notes why any error will be missing."""
    count, choice = len(grouping.counts), inference.choice
    unknown = np.zeros(count, dtype=bool)
    if not choice.pairs_rows:
        return unknown
    if choice.cov_type.startswith("cluster"):
        for clusters in inference.counts.groupings["groups"]:
            unknown |= _within_one(grouping, clusters)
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
    distance = abs(clusters.codes - mean_code)
    return np.asarray(grouping.sums(distance)[:, 0] == 0)


def _variance_score(residuals: _core.Columns, weights: _core.Columns) -> _core.Columns:
    return (residuals.square() * weights - 1.0) * 0.5


def _unknown(grouping: Grouping) -> LogVariances:
    return LogVarianceCovariance.independent(np.full(len(grouping.counts), np.nan))
