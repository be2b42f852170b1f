"""The part of the hat matrix that reaches across clusters, when effects are absorbed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.data._labels import Grouping
from hetfast.inference._scores import RegressionScores

# Each level costs a column in every cluster's Gram matrix, and a value for each nested level.
_MOST_DUMMIES = 500
_MOST_VALUES = 10**8


class Projection(NamedTuple):
    """A regression on the regressors and on dummies for the effects not nested in the clusters.

    Nested effects need no dummies: within each cluster, all else is already orthogonal to them.

    Attributes
    ----------
    fit : LeastSquares
    focus : (fit.rank, rank) ndarray
        The model's own orthonormal columns, in the coordinates of those of `fit`.
    """

    fit: _core.LeastSquares
    focus: FloatArray


def project(scores: RegressionScores, clusters: Grouping | None, purpose: str) -> Projection:
    """Without `clusters` each row stands alone. `purpose` names the caller in a refusal."""
    if scores.instruments is not None:
        raise NotImplementedError(
            f"{purpose} rests on the hat matrix of least squares, and an estimator with further "
            "moments has none. Use cov_type='cluster'."
        )
    fit, absorbed = scores.fit, scores.counts.absorbed
    if absorbed is None:
        return Projection(fit, np.eye(fit.rank))
    nested, crossing = _split(absorbed, clusters)
    if not crossing:
        return Projection(fit, np.eye(fit.rank))

    count = sum(absorbed.sizes[j] for j in crossing)
    if count > (limit := _most_dummies(absorbed, nested, clusters)):
        names = ", ".join(repr(absorbed.names[j]) for j in crossing)
        raise NotImplementedError(
            f"{purpose} is not available with absorbed effects that have many levels and are not "
            f"nested in clusters: {names} have {count:,}, and the limit here is {limit:,}. "
            "Cluster on groups that contain them, or use the tests of cov_type='cluster' or 'HC1'."
        )
    # One level of each factor is redundant once another factor holds the constant.
    parts, has_constant = [], any(absorbed.effects[j].has_level for j in nested)
    for j, loading in (term for term in absorbed.terms if term.factor in crossing):
        factor, identity = absorbed.groupings[j], np.eye(absorbed.levels[j])
        if loading is not None:
            parts.append(factor.spread(identity) * loading)
        elif len(identity) > has_constant:
            parts.append(factor.spread(identity[:, int(has_constant) :]))
            has_constant = True
    dummies = _core.hstack(*parts)
    if nested:
        dummies = absorbed.absorb(dummies, absorbed.solver(nested, scores.weights)).columns
    whole = _core.least_squares(
        _core.hstack(fit.orthonormal(), dummies), fit.residuals(), scores.weights
    )
    return Projection(whole, whole.bread_root[: fit.rank].T)


def cluster_blocks(
    scores: RegressionScores,
    projection: Projection,
    power: float,
    residuals: _core.Columns | None = None,
) -> _core.ClusterBlocks:
    """The clusters' blocks of that hat matrix; by default, with the fit's own residuals."""
    clusters = scores.counts.labels("groups")
    return _core.ClusterBlocks(
        projection.fit.orthonormal(),
        scores.fit.residuals() if residuals is None else residuals,
        scores.weights,
        clusters.codes,
        len(clusters.counts),
        power,
    )


def can_project(absorbed: AbsorbedEffects | None, clusters: Grouping) -> bool:
    """Whether the effects that cross the clusters are few enough for `project`."""
    if absorbed is None:
        return True
    nested, crossing = _split(absorbed, clusters)
    return sum(absorbed.sizes[j] for j in crossing) <= _most_dummies(absorbed, nested, clusters)


def _split(absorbed: AbsorbedEffects, clusters: Grouping | None) -> tuple[list[int], list[int]]:
    """The positions of the factors nested in the clusters, and of those that cross them."""
    is_nested = [False] * len(absorbed.names) if clusters is None else absorbed.nested_in(clusters)
    nested = [j for j, within in enumerate(is_nested) if within]
    has_constant = any(absorbed.effects[j].has_level for j in nested)
    # A factor of one level is the constant, which any other factor spans.
    crossing = [
        j
        for j, within in enumerate(is_nested)
        if not within and (absorbed.levels[j] > 1 or j in absorbed.bases or not has_constant)
    ]
    return nested, crossing


def _most_dummies(absorbed: AbsorbedEffects, nested: list[int], clusters: Grouping | None) -> int:
    others = sum(absorbed.sizes[j] for j in nested)
    others += 0 if clusters is None else len(clusters.counts)
    return min(_MOST_DUMMIES, _MOST_VALUES // (1 + others))
