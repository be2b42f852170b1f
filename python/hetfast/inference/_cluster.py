"""One-way and multiway cluster covariances (Cameron, Gelbach and Miller 2011)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import combinations
from operator import add
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._context import Estimate, Estimator, FitContext
from hetfast.inference._conventions import STATSMODELS, Convention
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat, Residuals, sandwich

CLUSTER_DEFAULTS = {"groups": None, "use_correction": True, "df_correction": True, "repair": False}

# A variance below this share of the classical one is what rounding left of zero.
_CANCELLED = 1e-20


class ClusterMeat(NamedTuple):
    """The outer products of the clusters' scores, with the small-sample factors applied.

    Attributes
    ----------
    df : float or None
        The fewest clusters less one; None if `df_correction` is off.
    counts : tuple of int
        The clusters in each grouping.
    """

    products: Meat
    df: float | None
    counts: tuple[int, ...]
    repair: bool = False

    def estimate(self, bread: FloatArray, residuals: Residuals | None = None) -> Estimate:
        """The covariance `bread` @ `products` @ `bread`.T, with its df and any warning."""
        covariance = sandwich(bread, self.products, residuals, clusters=self.counts)
        warnings = []
        if covariance.is_indefinite and self.repair:
            covariance = covariance.repaired()
            warnings.append(
                "The multiway cluster covariance had negative eigenvalues, now set to zero."
            )
        elif covariance.is_indefinite:
            warnings.append(
                "The multiway cluster covariance is not positive semi-definite, as happens with "
                "few clusters. Where a variance is negative, the standard error is NaN. Pass "
                "repair=True in cov_kwds to set the negative eigenvalues to zero."
            )
        covariance.clusters = self.counts
        n_groups = self.counts if len(self.counts) > 1 else self.counts[0]
        return Estimate(covariance, self.df, n_groups, warnings)


def cluster_meat(
    scores: _core.Columns,
    groupings: Sequence[Grouping],
    options: Mapping[str, Any],
    *,
    nobs: float,
    parameters: float,
    convention: Convention = STATSMODELS,
    to_basis: FloatArray | None = None,
) -> ClusterMeat:
    """The meat for `scores`, a column for each parameter, in any well-conditioned basis.

    `options` may hold the keys of CLUSTER_DEFAULTS. `nobs` and `parameters` are n and K in the
    small-sample factor; see `Convention.parameters`. With `to_basis`, the meat is that of
    `scores` @ `to_basis`.
    """
    corrects = read_flag("use_correction", options.get("use_correction"), True)
    repair = read_flag("repair", options.get("repair"), False)
    counts = count_clusters(groupings)
    terms = []
    for size in range(1, len(groupings) + 1):
        for chosen in combinations(groupings, size):
            sums = _sums_by_cell(scores, chosen)
            if to_basis is not None:
                sums = _core.transform(sums, to_basis)
            factor = convention.cluster_factor(nobs, parameters, sums.nrows, min(counts))
            terms.append((-((-1) ** size) * (factor if corrects else 1.0), Meat.of(sums)))
    df = cluster_df(counts, options.get("df_correction"))
    return ClusterMeat(_signed_sum(terms), df, counts, repair)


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


def linear_estimate(context: FitContext, meat: ClusterMeat) -> Estimate:
    """`meat.estimate` for least squares, whose scores can cancel within every cluster."""
    fit = context.fit
    noise = _CANCELLED * fit.ssr / context.nobs
    remedy = "Leave out the regressors that single out clusters, or absorb them."
    if not fit.exact_fit and np.abs(meat.products.matrix).max() < noise:
        return meat.estimate(fit.bread_root)._replace(
            covariance=Covariance.unknown(len(fit.params)),
            warnings=[f"The scores cancel in every cluster, so the errors are NaN. {remedy}"],
        )
    estimate = meat.estimate(fit.bread_root, context)
    classical = Covariance(fit.bread_root).variances()
    cancelled = np.flatnonzero(estimate.covariance.variances() < noise * classical)
    if not len(cancelled):
        return estimate
    note = (
        f"The scores of {len(cancelled)} of the coefficients, the first in position "
        f"{cancelled[0]}, cancel in every cluster, so their standard errors are zero by "
        f"construction and their tests mean nothing. {remedy}"
    )
    return estimate._replace(warnings=[*estimate.warnings, note])


def _sums_by_cell(scores: _core.Columns, groupings: Sequence[Grouping]) -> _core.Columns:
    """A row for each combination of groups that occurs."""
    if len(groupings) > 1 and scores.is_remote:
        codes = reduce(add, (grouping.codes for grouping in groupings))
        return _core.gather_cells(codes, [len(grouping.counts) for grouping in groupings], scores)[
            1
        ]
    codes, count = _intersection(groupings)
    if count == scores.nrows:
        return scores
    return _core.Columns([_core.group_sums(scores, codes, count)])


def _intersection(groupings: Sequence[Grouping]) -> tuple[_core.Columns, int]:
    codes, count = groupings[0].codes, len(groupings[0].counts)
    for other in groupings[1:]:
        pairs = (codes + other.codes).combine([len(other.counts), 1.0])
        compact, _, sizes = _core.encode_labels(pairs.to_numpy()[:, 0].astype(np.int64))
        codes, count = _core.Columns([compact]), len(sizes)
    return codes, count


def _cluster(context: FitContext, **options: Any) -> Estimate:
    if context.df_resid <= 0:
        return Estimate(Covariance.unknown(len(context.fit.params)))
    groupings = context.groupings["groups"]
    columns, to_scores = context.working_scores()
    meat = cluster_meat(
        columns,
        groupings,
        options,
        nobs=context.nobs,
        parameters=context.parameters(groupings),
        convention=context.convention,
        to_basis=to_scores,
    )
    return linear_estimate(context, meat)


CLUSTER = Estimator(
    _cluster,
    "Standard errors are robust to correlation within clusters.",
    CLUSTER_DEFAULTS,
    per_row=("groups",),
    required=("groups",),
)
