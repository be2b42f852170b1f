"""The test of each row's studentised residual."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._options import read_flag
from hetfast.inference._distributions import critical_value, two_sided_pvalue
from hetfast.inference._multiple import adjusted_pvalues
from hetfast.pipeline._rows import Rows

if TYPE_CHECKING:
    from hetfast.linear._results import RegressionResults


def outlier_test(
    results: RegressionResults,
    given: Rows[Any],
    method: str,
    alpha: float,
    labels: Any,
    order: bool,
    cutoff: Any,
) -> Any:
    critical_value(alpha, None)  # checks alpha, on which these methods' p values do not depend
    studentised = results.get_influence().resid_studentized_external
    if given.solution.frequency:
        raise NotImplementedError(
            "outlier_test() is not implemented under frequency weights, where copies of a row "
            "are not separate tests. Use get_influence().resid_studentized_external."
        )
    labels = given.solution.design.row_labels if labels is None else labels
    if labels is not None and len(labels) != len(studentised):
        raise ValueError(f"labels has {len(labels)} labels for {len(studentised)} rows.")
    pvalues = two_sided_pvalue(studentised, results.df_resid - 1)
    adjusted = adjusted_pvalues(pvalues, method)
    rows = np.arange(len(pvalues))
    if read_flag("order", order, False):
        rows = np.argsort(-np.abs(studentised), kind="stable")
    if cutoff is not None:
        rows = rows[adjusted[rows] < cutoff]
    table = np.column_stack([studentised, pvalues, adjusted])[rows]
    if labels is None:
        return table
    import pandas as pd

    columns = ["student_resid", "unadj_p", f"{method}(p)"]
    return pd.DataFrame(table, index=np.asarray(labels)[rows], columns=columns)
