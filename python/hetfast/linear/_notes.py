"""What a reader of a least-squares fit must be told: as warnings, and under the summary."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hetfast import _core
from hetfast.data._labels import Grouping
from hetfast.inference._covariance import LOST_IN_ROUNDING, Covariance
from hetfast.linear._influence import SATURATED
from hetfast.linear._solution import Solution
from hetfast.panel._within import Within

_MOST_LISTED = 12


def design_warnings(solution: Solution) -> list[str]:
    notes = [] if solution.within is None else absorbing_warnings(solution.within)
    names = solution.names
    if solution.rank < len(names):
        involved = np.flatnonzero(solution.fit.null_space.any(axis=1))
        notes.append(
            f"The regressors are collinear (rank {solution.rank} for {len(names)} columns), so the "
            f"coefficients of {_quoted(names, involved)} are not identified: these are the ones of "
            "minimum norm. Leave out the redundant columns."
        )
    if solution.df_resid <= 0:
        notes.append(
            "There are as many parameters as rows, so the error variance cannot be estimated."
        )
    return notes


def absorbing_warnings(within: Within) -> list[str]:
    """What absorbing the effects has dropped."""
    notes = []
    if count := within.absorbed.singletons:
        notes.append(
            f"Dropped {count:,} singleton row{'s' * (count > 1)}: a row that is alone in a level "
            "of an absorbed factor is fitted exactly, and says nothing about the coefficients."
        )
    for names, reason in (
        (within.explained, "the absorbed effects"),
        (within.collinear, "the absorbed effects and earlier regressors"),
    ):
        if names:
            notes.append(
                f"Dropped as collinear with {reason}: {_quoted(names, range(len(names)))}."
            )
    return notes


def cluster_names(cov_type: str, groupings: Mapping[str, Sequence[Grouping]]) -> list[str]:
    """Of each column of clusters; none unless one has a name."""
    names = [each.name for each in groupings["groups"]] if cov_type.startswith("cluster") else []
    if all(name is None for name in names):
        return []
    return ["(unnamed)" if name is None else str(name) for name in names]


def grouping_notes(cov_type: str, groupings: Mapping[str, Sequence[Grouping]]) -> list[str]:
    """The columns of labels that a covariance was given, if they have names."""
    kinds = {
        "groups": "clusters" if cov_type.startswith("cluster") else "groups",
        "time": "periods",
    }
    named = [
        f"{each.name} ({len(each.counts):,} {kinds[key]})"
        for key, columns in groupings.items()
        for each in columns
        if each.name is not None
    ]
    return [f"The covariance is by {' and '.join(named)}."] if named else []


def leverage_warnings(solution: Solution, cov_type: str, covariance: Covariance) -> list[str]:
    if not covariance.is_partly_undefined or solution.df_resid <= 0:
        return []
    if not covariance.undefined().any():  # rows that the absorbed effects alone fit exactly
        return []
    negated = solution.leverage_column().combine([-1.0])
    scan = _core.scan(negated + negated.apply("at_most", -SATURATED))
    rows, _ = _core.rows_where(negated.apply("at_most", max(-SATURATED, scan.minimum[0])))
    count = round(scan.total[1])
    place = solution.design.describe_row(int(rows[0]))
    others = f" and {count - 1} more" if count > 1 else ""
    affected = _quoted(solution.names, np.flatnonzero(covariance.undefined()))
    return [
        f"The leverage is one in {place}{others}, as under a dummy for a single row. "
        f"{cov_type} cannot estimate the variance there, so the standard error is NaN for "
        f"{affected}. Any other errors are valid."
    ]


def faint_error_warnings(solution: Solution, covariance: Covariance, others: bool) -> list[str]:
    """`others` says that there are warnings already, which explain any error of zero."""
    zero, lost = covariance.faint()
    notes = []
    if len(lost):
        notes.append(
            f"The standard error of {_quoted(solution.names, lost)} is lost in rounding (NaN): "
            f"{LOST_IN_ROUNDING}."
        )
    if len(zero) and not others:
        notes.append(
            f"The standard error of {_quoted(solution.names, zero)} is zero, or lost in rounding: "
            "the residuals that decide it are zero, or nothing beside the others. If their scales "
            "truly differ that much, weight the rows, as WLS and Groupwise do."
        )
    return notes


def remarks(solution: Solution) -> list[str]:
    notes = []
    if solution.within is not None and (names := solution.within.references):
        notes.append(f"Left out as the reference: {_quoted(names, range(len(names)))}.")
    if solution.fit.exact_fit:
        notes.append("The fit is exact, so tests that rest on its residuals are undefined.")
    if solution.frequency:
        notes.append("The weights are frequency weights: each counts copies of its row.")
    elif solution.weighted:
        notes.append("The weights are analytic: inversely proportional to the error variance.")
    return notes


def _quoted(names: Sequence[str], positions: Iterable[int]) -> str:
    quoted = [repr(names[position]) for position in positions]
    hidden = len(quoted) - _MOST_LISTED
    if hidden > 1:
        quoted[_MOST_LISTED - 1 : -1] = [f"{hidden} more"]
    return ", ".join(quoted)
