"""A regression's rows, as its advice reads them."""

from collections.abc import Callable

from hetfast import _core
from hetfast.advice._evidence import Evidence
from hetfast.diagnostics._residuals import Tested
from hetfast.pipeline._row_options import groupings_of
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Regression, VarianceModel


def evidence_of(
    record: Regression,
    solution: Solution,
    tested: Tested,
    residuals: Callable[[Solution], _core.Columns],
    variances: Callable[[Solution], _core.Columns],
) -> Evidence:
    mixes_rows = solution.whitener is not None
    is_unequal = isinstance(record, VarianceModel) or solution.precisions is not None
    return Evidence(
        tested,
        residuals(solution),
        variances(solution) if is_unequal and not mixes_rows else None,
        mixes_rows,
        groupings_of(solution, record.labels).get("groups", ()),
    )
