"""What a reader of a variance model must be told: as warnings, and under the summary."""

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast.linear._notes import design_warnings
from hetfast.scedastic._problem import VarianceProblem

_MOST_ROWS_TRIED = 50


def rank_warnings(problem: VarianceProblem) -> list[str]:
    notes = design_warnings(problem)
    count = len(problem.var_names)
    if problem.var_rank < count:
        dependencies = np.abs(problem.reported @ problem.core.auxiliary.null_space)
        involved = [n for n, row in zip(problem.var_names, dependencies, strict=True) if row.any()]
        notes.append(
            f"The columns of exog_var are collinear (rank {problem.var_rank} for {count} columns), "
            f"so the coefficients of {', '.join(map(repr, involved))} are not identified. "
            "Leave out the redundant columns."
        )
    return notes


def collapse_detail(problem: VarianceProblem, var_params: FloatArray) -> str:
    """Where the variance is smallest."""
    variances = problem.variances(var_params).to_numpy()[:, 0]
    rows = np.flatnonzero(variances <= variances.min() + 1e-6 * abs(variances.min()))
    return (
        f"The mean fits {_describe_rows(problem, rows)} exactly. "
        "Use fewer variance regressors, or merge small groups."
    )


def local_maximum_warnings(problem: VarianceProblem) -> list[str]:
    """Warn if z singles out so few rows that the mean could fit them exactly.

    Moving the index along minus a column of z's hat matrix lowers the sum of log variances. If it
    lowers the variance of no more rows than the mean has coefficients, the likelihood is unbounded.
    """
    auxiliary = problem.core.auxiliary
    threshold = 1 / problem.rank - 1e-9
    if _core.scan(auxiliary.leverage()).maximum[0] < threshold:
        return []
    leverage = auxiliary.leverage().to_numpy()[:, 0]
    candidates = np.flatnonzero(leverage >= threshold)
    for row in candidates[np.argsort(-leverage[candidates], kind="stable")][:_MOST_ROWS_TRIED]:
        root = auxiliary.bread_root
        hat = auxiliary.orthonormal().combine(_z_row(problem, row) @ root).to_numpy()[:, 0]
        rows = np.flatnonzero(hat > 1e-8 * leverage[row])
        if len(rows) <= problem.rank:
            return [
                f"The maximum is only local: the mean could fit {_describe_rows(problem, rows)} "
                "exactly, and the likelihood grows without bound as that variance falls to zero."
            ]
    return []


def _z_row(problem: VarianceProblem, row: int) -> FloatArray:
    block = problem.design["exog_var"].take(np.array([row]))
    values: FloatArray = problem.layout.columns(block.columns).to_numpy()[0]
    return values


def _describe_rows(problem: VarianceProblem, rows: IndexArray) -> str:
    """The rows, and the dummy that marks them if there is one."""
    others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    place = problem.design.describe_row(int(rows[0])) + others
    scan = _core.scan(problem.z)
    marks = (_z_row(problem, rows[0]) == 1) & (scan.minimum == 0) & (scan.total == len(rows))
    for position in np.flatnonzero(marks):
        return f"the group {problem.layout.names[position]!r} ({place})"
    return place
