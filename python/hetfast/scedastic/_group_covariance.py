"""The covariances of a groupwise fit. `_core.GroupCurvature` has the Hessian and the scores."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._labels import Grouping
from hetfast.inference._blockwise import is_separable, settled, summed_within
from hetfast.inference._conley import within_cutoff
from hetfast.inference._covariance import Covariance
from hetfast.scedastic._group_problem import GroupProblem, counting_copies
from hetfast.scedastic._inference import Choice, Inference
from hetfast.scedastic._notes import undefined_errors

SUSPECTS = "groups of one or two rows"
# The log variances whose scores go through a covariance together. So many are always affordable.
BLOCK = 128
# Rows times the columns made of them: a block at a time, and all at once.
_MOST_WORK, _MOST_AT_ONCE = 5 * 10**9, 5 * 10**8
# The side of a matrix that is decomposed, and the cells of a table with a column for each group.
MOST_SIDE, _MOST_CELLS = 2000, 25_000_000
# The products of a dummy with this many others cost about as much as absorbing a column.
_PRODUCTS_PER_COLUMN = 200


class LogVariances(NamedTuple):
    """The errors of Harvey's parameters, and what gives the Wald statistic of equal variances."""

    errors: FloatArray
    wald: Callable[[], float]


def _known(errors: FloatArray, wald: float) -> LogVariances:
    return LogVariances(errors, partial(float, wald))


def _unknown(grouping: Grouping) -> LogVariances:
    return _known(np.full(len(grouping.counts), np.nan), math.nan)


def group_covariances(
    inference: Inference, problem: GroupProblem, fit: _core.GroupwiseFit
) -> LogVariances | TiedVariances:
    """Give `inference` that of the mean, and return what follows from that of the variances."""
    choice, ols, grouping = inference.choice, problem.ols, problem.grouping
    root, variances = fit.covariance_root(), fit.variances
    if not has_errors(problem, fit, root):
        return _unknown(grouping)

    if choice.mean_is_from_wls:
        precisions, wls = problem.precisions(variances), fit.base
        if choice.maximises and ols.absorbed is None:
            wls = ols.reweighted(precisions).fit
        inference.set_mean_from_wls(wls, precisions)
    elif choice.cov_type == "information":
        inference.set_mean(Covariance(root))
    if choice.variance_cov_type == "information":
        df = grouping.counts if choice.maximises else fit.df
        return _known(*_core.independent_log_variances(variances, 2 / df))

    curvature, levels = curvature_of(choice, problem, fit)
    if curvature.is_singular:
        return _unknown(grouping)
    is_sandwich = choice.cov_type not in ("hessian", "opg")
    if not choice.mean_is_from_wls:
        root = root @ curvature.mean_root()
        if is_sandwich:
            constants = [ols.constant] if ols.constant >= 0 else []
            mean = inference.of_scores(curvature.mean_scores(), root, constants=constants)
            inference.set_mean(mean.part(slice(None)))
        else:
            inference.set_mean(Covariance(root))
    if not levels and not choice.pairs_rows:
        return _known(*curvature.errors(is_sandwich))
    return TiedVariances(inference, problem, curvature, variances, levels).plan()


def has_errors(problem: GroupProblem, fit: _core.GroupwiseFit, root: FloatArray) -> bool:
    """Whether the fit, of that `covariance_root`, got far enough to have a covariance."""
    outcome = fit.convergence.outcome
    # Until the fit converges, its effects are those of other weights.
    is_stale = problem.ols.absorbed is not None and outcome != "converged"
    return outcome != "collapse" and not is_stale and bool(np.isfinite(root).all())


def curvature_of(
    choice: Choice, problem: GroupProblem, fit: _core.GroupwiseFit
) -> tuple[_core.GroupCurvature, int]:
    """With the number of absorbed levels that cross the groups, and count in it."""
    if not choice.maximises:
        return problem.core.two_step_curvature(fit), 0
    crossed, levels = [], 0
    if (absorbed := problem.ols.absorbed) is not None:
        crosses = [not nested for nested in absorbed.nested_in(problem.grouping)]
        crossed = [crosses[term.factor] for term in absorbed.terms]
        levels = int(np.dot(absorbed.sizes, crosses))
    return problem.core.curvature(fit, crossed, choice.cov_type == "opg"), levels


def contrasts(rows: FloatArray) -> FloatArray:
    """From rows for some log variances, those for the first, and for each other less the first."""
    return np.vstack([rows[0], rows[1:] - rows[0]])


class TiedVariances:
    """Where dependent rows, or effects that cross the groups, tie the log variances together.

    Crossed effects cost a column for each of their `levels` or for each group, whichever is less
    work. Dependent rows cost one for each cluster, if those are few, and otherwise for each group.
    """

    def __init__(
        self,
        inference: Inference,
        problem: GroupProblem,
        curvature: _core.GroupCurvature,
        variances: FloatArray,
        levels: int,
    ) -> None:
        self._inference, self._grouping, self._given = inference, problem.grouping, curvature
        self._variances, self._levels, self._is_deferred = variances, levels, False
        choice, self._count, self._rows = inference.choice, len(variances), problem.design.nobs
        shared = choice.shared and settled(choice.shared, inference.mean)
        self._choice = choice._replace(shared=shared)
        self._is_separable = shared is None or is_separable(shared)
        key = None if shared is None else summed_within(shared)
        clusters = inference.counts.groupings[key] if key else ()
        self._cancelled = _cancelled(inference, problem.distinct, clusters, key == "time")

        self._most_columns = max(BLOCK, _MOST_WORK / self._rows)
        self._most_at_once = int(min(MOST_SIDE, max(BLOCK, _MOST_AT_ONCE / self._rows)))
        self._fits_at_once = self._count <= self._most_at_once
        self._is_arrow = not levels or self._repays(levels, levels / _PRODUCTS_PER_COLUMN)
        self._needs_scores = choice.pairs_rows or (
            choice.cov_type == "robust" and not self._is_arrow
        )
        are_few = len(clusters) == 1 and self._is_arrow and self._repays(len(clusters[0].counts))
        self._few_clusters = counting_copies(clusters[0], problem.ols) if are_few else None

    def plan(self) -> LogVariances | TiedVariances:
        """Compute the errors if the groups are few, and otherwise leave them for first use."""
        if self._cancelled[0]:
            return _unknown(self._grouping)
        if obstacle := self._obstacle():
            self._note(
                f"var_bse and the Wald test of equal variances are NaN: with {self._count:,} "
                f"groups and {self._rows:,.0f} rows, it would take too long to allow for "
                f"{obstacle}. The errors of the mean are exact. For those of the variances, use "
                "fewer groups, or method='twostep' with cov_type='robust'."
            )
            return _unknown(self._grouping)
        if self._count > BLOCK:
            self._is_deferred = True
            return self
        if not self._needs_scores:
            return _known(*self._closed_form)
        wald = partial(_wald, self._whole, self._variances, self._cancelled)
        return LogVariances(self.errors, wald)

    @cached_property
    def errors(self) -> FloatArray:
        if self._curvature.is_singular:
            self._note(undefined_errors(self._choice, SUSPECTS))
            return np.full(self._count, np.nan)
        if not self._needs_scores:
            return self._closed_form[0]
        if (clusters := self._few_clusters) is not None:
            # Only the clusters' sums count, so these can go in the bread of scores that sum to one.
            sums = self._curvature.summed_influence(clusters.codes, len(clusters.counts))
            errors = self._covariance(sums, clusters.spread(np.diag(1 / clusters.counts))).errors()
        elif self._count <= BLOCK or not self._is_separable:
            errors = self._whole.errors()
        else:
            errors = np.empty(self._count)
            for first in range(1, self._count, BLOCK - 1):
                chosen = [0, *range(first, min(first + BLOCK - 1, self._count))]
                errors[chosen] = self._covariance(*self._curvature.influence(chosen)).errors()
        return np.where(self._cancelled, np.nan, errors)

    def wald(self) -> float:
        # Fewer clusters than groups leave the covariance singular.
        if self._few_clusters or self._cancelled.any() or self._curvature.is_singular:
            return math.nan
        if not self._needs_scores:
            return self._closed_form[1]
        if self._fits_at_once:
            return _wald(self._whole, self._variances, self._cancelled)
        self._note(
            f"The Wald test of equal variances is NaN: the covariance of {self._count:,} "
            f"variances is too large to form from {self._rows:,.0f} rows. var_bse is exact."
        )
        return math.nan

    def __reduce__(self) -> tuple[Any, ...]:
        return _known, (self.errors, self.wald())  # the core's objects do not pickle

    def _repays(self, dummies: int, products: float = 0.0) -> bool:
        """Whether so many dummies are affordable, and less work than a column for each group."""
        count, work = self._count, dummies * (1 + products)
        fits = dummies <= MOST_SIDE and count * dummies <= max(_MOST_CELLS, 2 * self._rows)
        is_less = work < count or count**2 > _MOST_CELLS
        return count > BLOCK and fits and dummies < count and is_less and work <= self._most_columns

    def _obstacle(self, to_all: bool = True) -> str:
        """What makes the errors unaffordable: those of all the variances, or even of a few."""
        is_too_long = self._count > self._most_columns
        if not self._is_arrow and (is_too_long or self._count**2 > _MOST_CELLS):
            return f"the {self._levels:,} absorbed levels that cross the groups"
        if not self._needs_scores or (self._few_clusters and to_all):
            return ""
        if is_too_long and to_all:
            return f"the dependence in cov_type={self._choice.cov_type!r}"
        if not (self._is_separable or self._fits_at_once):
            return "options in cov_kwds that treat all the variances together"
        return ""

    @cached_property
    def _curvature(self) -> _core.GroupCurvature:
        if not self._levels:
            return self._given
        return self._given.with_dummies() if self._is_arrow else self._given.in_full()

    @cached_property
    def _closed_form(self) -> tuple[FloatArray, float]:
        return self._curvature.errors(self._choice.cov_type == "robust")

    @cached_property
    def _whole(self) -> Covariance:
        return self._covariance(*self._curvature.influence(range(self._count)))

    def _covariance(self, bread: FloatArray, scores: _core.Columns) -> Covariance:
        """That of the `contrasts` of some log variances."""
        inference = copy.copy(self._inference)
        inference.choice = self._choice
        rank = None if self._choice.maximises else self._count
        estimate = inference.of_scores(scores, contrasts(bread), rank=rank).part(slice(None))
        self._note(*estimate.warnings)
        return estimate.covariance

    def _note(self, *notes: str) -> None:
        for note in notes:
            if self._is_deferred and note not in self._inference.warnings:
                warn(note)
            self._inference.note(note)


def _wald(covariance: Covariance, variances: FloatArray, cancelled: NDArray[np.bool_]) -> float:
    if cancelled.any():
        return math.nan
    rows, logs = np.eye(len(variances))[1:], np.log(variances)
    return covariance.wald(rows, logs - logs[0], np.zeros(len(rows))).value


def _cancelled(
    inference: Inference, grouping: Grouping, clusterings: Sequence[Grouping], by_time: bool
) -> NDArray[np.bool_]:
    """Marks, and notes, the groups whose rows share a cluster, where their scores sum to zero."""
    if (shared := inference.choice.shared) and shared.cov_type == "conley":
        cancelled = within_cutoff(
            grouping, inference.counts.labels("places"), shared.keywords["cutoff"]
        )
        if cancelled.any():
            inference.note(
                "A variance has no Conley error if its rows are mostly within the cutoff of each "
                f"other, as are those of {grouping.describe(int(cancelled.argmax()))}: var_bse is "
                "NaN for it, and for contrasts with it. The errors of the mean are valid."
            )
        return cancelled
    cancelled = np.zeros(len(grouping.counts), dtype=bool)
    for clusters in clusterings:
        mean_code = grouping.spread(grouping.sums(clusters.codes)[:, 0] / grouping.counts)
        cancelled |= grouping.sums(abs(clusters.codes - mean_code))[:, 0] == 0
    if cancelled.any():
        inference.note(
            "A variance has no clustered error if all its rows are in one "
            f"{'period' if by_time else 'cluster'}, as are those of "
            f"{grouping.describe(int(cancelled.argmax()))}: var_bse is NaN for it, and for "
            "contrasts with it. The errors of the mean are valid."
        )
    return cancelled
