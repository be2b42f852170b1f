"""One-way and multiway cluster covariances (Cameron, Gelbach and Miller 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from operator import add
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import read_flag
from hetfast.data._labels import Grouping
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate, CovarianceType
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._scores import Scores

# A variance below this share of the classical one is what rounding left of zero.
_CANCELLED = 1e-20
_REPAIRED = "The multiway cluster covariance had negative eigenvalues, now set to zero."
_INDEFINITE = (
    "The multiway cluster covariance is not positive semi-definite, as happens with few clusters. "
    "Where a variance is negative, the standard error is NaN. Pass repair=True in cov_kwds to set "
    "the negative eigenvalues to zero."
)


def _cluster(
    scores: Scores, *, use_correction: Any, df_correction: Any, repair: Any
) -> CovarianceEstimate:
    corrects, repairs = (
        read_flag("use_correction", use_correction, True),
        read_flag("repair", repair, False),
    )
    counts = scores.counts
    nobs, convention, groupings = counts.nobs, counts.convention, counts.groupings["groups"]
    clusters, parameters = count_clusters(groupings), counts.parameters(groupings)
    columns, to_scores = scores.working()
    terms = []
    for size in range(1, len(groupings) + 1):
        for chosen in combinations(groupings, size):
            sums = _sums_by_cell(columns, chosen) @ to_scores
            factor = convention.cluster_factor(nobs, parameters, sums.nrows, min(clusters))
            terms.append((-((-1) ** size) * (factor if corrects else 1.0), Meat.of(sums)))
    estimate = clustered(scores, _signed_sum(terms), clusters, cluster_df(clusters, df_correction))
    if not estimate.covariance.is_indefinite:
        return estimate
    note = _REPAIRED if repairs else _INDEFINITE
    return estimate._replace(repair=repairs, warnings=[note, *estimate.warnings])


def _signed_sum(terms: Sequence[tuple[float, Meat]]) -> Meat:
    return Meat(
        reduce(add, [factor * meat.matrix for factor, meat in terms]),
        lambda turn: reduce(add, [factor * meat.turned(turn) for factor, meat in terms]),
        lambda: reduce(add, [meat.matrix for _, meat in terms]),
    )


def count_clusters(groupings: Sequence[Grouping]) -> tuple[int, ...]:
    """The clusters in each grouping, of which there must be two or more."""
    for grouping in groupings:
        if len(grouping.counts) < 2:
            column = "groups" if grouping.name is None else f"groups column {grouping.name!r}"
            raise ValueError(
                f"{column} has only one cluster, {grouping.describe(0)}. A cluster covariance "
                "needs at least two, and many more to be reliable."
            )
    return tuple(len(grouping.counts) for grouping in groupings)


def cluster_df(counts: Sequence[int], df_correction: Any) -> float | None:
    return min(counts) - 1.0 if read_flag("df_correction", df_correction, True) else None


def clustered(
    scores: Scores, meat: Meat, clusters: tuple[int, ...], df: float | None
) -> CovarianceEstimate:
    """The sandwich round a sum over clusters, whose scores can cancel within every one."""
    bread_root, noise = scores.bread_root, _CANCELLED * scores.size
    n_groups = clusters if len(clusters) > 1 else clusters[0]
    remedy = "Leave out the regressors that single out clusters, or absorb them."
    if np.abs(meat.matrix).max() < noise:
        note = f"The scores cancel in every cluster, so the errors are NaN. {remedy}"
        return CovarianceEstimate(Covariance.unknown(len(bread_root)), df, n_groups, [note])
    estimate = CovarianceEstimate(
        sandwich(bread_root, meat, scores, clusters=clusters), df, n_groups
    )
    classical = np.vecdot(bread_root, bread_root)
    (cancelled,) = (estimate.covariance.variances() < noise * classical).nonzero()
    if not len(cancelled):
        return estimate
    return estimate.warning(
        f"The scores of {len(cancelled)} of the coefficients, the first in position "
        f"{cancelled[0]}, cancel in every cluster, so their standard errors are zero by "
        f"construction and their tests mean nothing. {remedy}"
    )


def _sums_by_cell(scores: _core.Columns, groupings: Sequence[Grouping]) -> _core.Columns:
    """A row for each combination of groups that occurs."""
    if len(groupings) > 1 and scores.is_remote:
        codes = _core.hstack(*(grouping.codes for grouping in groupings))
        levels = [len(grouping.counts) for grouping in groupings]
        return _core.gather_cells(codes, levels, scores)[1]
    codes, count = _intersection(groupings)
    if count == scores.nrows:
        return scores
    return _core.Columns([_core.group_sums(scores, codes, count)])


def _intersection(groupings: Sequence[Grouping]) -> tuple[_core.Columns, int]:
    codes, count = groupings[0].codes, len(groupings[0].counts)
    for other in groupings[1:]:
        pairs = codes * len(other.counts) + other.codes
        compact, _, sizes = _core.encode_labels(pairs.values().astype(np.int64))
        codes, count = _core.Columns([compact]), len(sizes)
    return codes, count


CLUSTER = CovarianceType(
    _cluster,
    "Standard errors are robust to correlation within clusters.",
    {"groups": None, "use_correction": True, "df_correction": True, "repair": False},
    per_row=("groups",),
    required=("groups",),
)
