"""What a reader of a regression must be told: as warnings, and under the summary."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast.data._date_order import disorder, order_warnings
from hetfast.data._labels import Grouping
from hetfast.inference._covariance import LOST_IN_ROUNDING, Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._within import Within

# A leverage this close to one is one, but for rounding.
SATURATED = 1 - 1e-10
_MOST_LISTED = 12
_REASONS = {
    "missing": "for a missing value",
    "zero weight": "for a weight of zero",
    "separated": "as separated, which is to say predicted exactly to be zero",
    "singleton": "for being alone in an absorbed level",
    "unfitted period": "for being in a period that could not be fitted",
}


def dropped_notes(dropped: Mapping[str, int]) -> list[str]:
    """A note for each cause, which begins with the count."""
    return [
        f"{count:,} {'row was' if count == 1 else 'rows were'} left out {_REASONS[cause]}."
        for cause in _REASONS
        if (count := dropped.get(cause))
    ]


def design_warnings(solution: Solution) -> list[str]:
    notes, names, within = [], solution.names, solution.within
    if count := solution.design.dropped.get("singleton"):
        fate = "is fitted exactly"
        if solution.design.variance_effects:
            fate += ", or has a variance of its own"
        notes.append(
            f"Dropped {count:,} singleton row{'s' * (count > 1)}: a row that is alone in a "
            f"level of an absorbed factor {fate}, and says nothing about the coefficients."
        )
    if within is not None:
        notes += collinear_warnings(within, "the absorbed effects")
    if solution.rank < len(names):
        involved = np.flatnonzero(solution.fit.null_space.any(axis=1))
        notes.append(
            f"The regressors are collinear (rank {solution.rank} for {len(names)} columns), so the "
            f"coefficients of {_quoted(names, involved)} are not identified: these are the ones of "
            "minimum norm. Leave out the redundant columns."
        )
    if solution.nobs <= solution.rank + (0 if within is None else solution.effects_df("fixest")):
        notes.append(
            "There are as many parameters as rows, so the error variance cannot be estimated."
        )
    return notes


def slope_notes(solution: Solution, convention: str) -> list[str]:
    notes, absorbed = [], solution.absorbed
    if absorbed is None:
        return []
    if count := absorbed.idle_slopes:
        counted = (
            "The degrees of freedom count them, as fixest does; convention='statsmodels' does not."
            if convention == "fixest"
            else "The degrees of freedom leave them out."
        )
        notes.append(
            f"Varying slopes that their level has too few rows or too little variation to "
            f"identify: {count:,}. {counted}"
        )
    return notes


def collinear_warnings(within: Within, effects: str) -> list[str]:
    reasons = (within.explained, effects), (within.collinear, f"{effects} and earlier regressors")
    return [
        f"Dropped as collinear with {why}: {_quoted(names)}." for names, why in reasons if names
    ]


def remarks(solution: Solution) -> list[str]:
    notes = []
    if solution.within is not None and solution.within.references:
        notes.append(f"Left out as the reference: {_quoted(solution.within.references)}.")
    if solution.fit.exact_fit:
        notes.append("The fit is exact, so tests that rest on its residuals are undefined.")
    return notes + weight_notes(solution.weights is not None, solution.frequency)


def weight_notes(is_weighted: bool, frequency: bool) -> list[str]:
    if frequency:
        return ["The weights are frequency weights: each counts copies of its row."]
    return ["The weights are analytic: inversely proportional to the error variance."] * is_weighted


def cluster_names(cov_type: str, groupings: Mapping[str, Sequence[Grouping]]) -> list[str] | None:
    """Of each column of clusters; None unless one has a name."""
    names = [each.name for each in groupings["groups"]] if cov_type.startswith("cluster") else []
    if all(name is None for name in names):
        return None
    return ["(unnamed)" if name is None else str(name) for name in names]


def grouping_notes(cov_type: str, groupings: Mapping[str, Sequence[Grouping]]) -> list[str]:
    """The columns of labels that a covariance was given, if they have names."""
    if not groupings:
        return []
    groups = "clusters" if cov_type.startswith("cluster") else "groups"
    named = [
        f"{each.name} ({len(each.counts):,} {'periods' if key == 'time' else groups})"
        for key, columns in groupings.items()
        for each in columns
        if each.name is not None
    ]
    return [f"The covariance is by {' and '.join(named)}."] if named else []


def with_cautions(
    estimate: CovarianceEstimate, cov_type: str, solution: Solution, *, on_leverage: bool = True
) -> CovarianceEstimate:
    """The estimate for the solution's regressors, with the warnings that name rows or them."""
    covariance = estimate.covariance
    if on_leverage and covariance.is_partly_undefined and cov_type.startswith("HC"):
        estimate = estimate.warning(*_leverage_warnings(solution, cov_type, covariance))
    if cov_type == "HAC" and solution.design.index is not None:
        dates = solution.design.row_labels
        # Its kernels are symmetric, so newest first gives the same errors.
        if dates.nlevels == 1 and disorder(dates) and disorder(dates[::-1]):
            estimate = estimate.warning(*order_warnings(dates, "cov_type='HAC'"))
    return with_faint_errors(estimate, solution.names) if covariance.is_refined else estimate


def with_faint_errors(estimate: CovarianceEstimate, names: Sequence[Any]) -> CovarianceEstimate:
    zero, lost = estimate.covariance.faint()
    notes = []
    if len(lost):
        notes.append(
            f"The standard error of {_quoted(names, lost)} is lost in rounding (NaN): "
            f"{LOST_IN_ROUNDING}."
        )
    if len(zero) and not estimate.warnings:  # which would explain an error of zero
        notes.append(
            f"The standard error of {_quoted(names, zero)} is zero, or lost in rounding: the "
            "residuals that decide it are zero, or nothing beside the others. If their scales "
            "truly differ that much, weight the rows, as WLS and Groupwise do."
        )
    return estimate.warning(*notes)


def _leverage_warnings(solution: Solution, cov_type: str, covariance: Covariance) -> list[str]:
    # Rows that the absorbed effects alone fit exactly leave every error defined.
    if solution.nobs <= solution.rank + solution.effects_df("fixest"):
        return []
    if not covariance.undefined().any():
        return []
    negated = -solution.leverage()
    scan = _core.scan(_core.hstack(negated, negated <= -SATURATED))
    rows, _ = _core.rows_where(negated <= max(-SATURATED, scan.minimum[0]))
    count = round(scan.total[1])
    place = solution.design.describe_row(int(rows[0]))
    others = f" and {count - 1} more" if count > 1 else ""
    affected = _quoted(solution.names, np.flatnonzero(covariance.undefined()))
    return [
        f"The leverage is one in {place}{others}, as under a dummy for a single row. "
        f"{cov_type} cannot estimate the variance there, so the standard error is NaN for "
        f"{affected}. Any other errors are valid."
    ]


def _quoted(names: Sequence[Any], positions: Iterable[int] | None = None) -> str:
    quoted = [repr(names[j]) for j in (range(len(names)) if positions is None else positions)]
    hidden = len(quoted) - _MOST_LISTED
    if hidden > 1:
        quoted[_MOST_LISTED - 1 : -1] = [f"{hidden} more"]
    return ", ".join(quoted)
