"""The test of each row's studentised residual."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._options import choose, read_flag
from hetfast._typing import FloatArray
from hetfast.inference._distributions import critical_value, two_sided_pvalue
from hetfast.pipeline._rows import Rows

if TYPE_CHECKING:
    from hetfast.linear._results import RegressionResults

_METHODS = {
    **dict.fromkeys(("bonf", "b", "bonferroni"), "bonf"),
    **dict.fromkeys(("sidak", "s"), "sidak"),
    **dict.fromkeys(("holm", "h"), "holm"),
    "fdr_bh": "bh",
    "fdr_by": "by",
}
_OTHER_METHODS = ("holm-sidak", "simes-hochberg", "hommel", "fdr_tsbh", "fdr_tsbky", "fdr_gbs")


def outlier_test(
    results: RegressionResults,
    given: Rows[Any],
    method: str,
    alpha: float,
    labels: Any,
    order: bool,
    cutoff: Any,
) -> Any:
    if method in _OTHER_METHODS:
        raise NotImplementedError(
            f"method={method!r} is not implemented. Use 'bonf', 'sidak', 'holm' or 'fdr_bh'."
        )
    kind = _METHODS[choose("method", method, _METHODS)]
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
    adjusted, tested = pvalues.copy(), ~np.isnan(pvalues)
    adjusted[tested] = _adjusted(pvalues[tested], kind)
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


def _adjusted(pvalues: FloatArray, kind: str) -> Any:
    count = len(pvalues)
    if kind == "bonf":
        return np.minimum(count * pvalues, 1.0)
    if kind == "sidak":
        with np.errstate(divide="ignore"):
            return -np.expm1(count * np.log1p(-pvalues))
    if kind == "holm":
        rising, adjusted = np.argsort(pvalues), np.empty(count)
        adjusted[rising] = np.maximum.accumulate(pvalues[rising] * np.arange(count, 0, -1))
        return np.minimum(adjusted, 1.0)
    from scipy.stats import false_discovery_control

    return false_discovery_control(pvalues, method="bh" if kind == "bh" else "by")
