"""Tables with a row for each observation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.inference._distributions import interval
from hetfast.pipeline._regression_results import parts_of
from hetfast.tables._format import require_alpha
from hetfast.tables._summary import Table
from hetfast.tables._summary2 import require_format

if TYPE_CHECKING:
    from hetfast.linear._influence import OLSInfluence


def influence_table(influence: OLSInfluence, float_fmt: str) -> tuple[Table, FloatArray]:
    require_format("float_fmt", float_fmt)
    return _table(
        {
            "obs": np.arange(len(influence.resid)),
            "endog": influence.endog,
            "fitted\nvalue": influence.results.fittedvalues,
            "Cook's\nd": influence.cooks_distance[0],
            "student.\nresidual": influence.resid_studentized_internal,
            "hat diag": influence.hat_matrix_diag,
            "dffits\ninternal": influence.dffits_internal[0],
            "ext.stud.\nresidual": influence.resid_studentized_external,
            "dffits": influence.dffits[0],
        },
        float_fmt,
    )


def prediction_table(influence: OLSInfluence, alpha: float) -> tuple[Table, FloatArray, list[str]]:
    require_alpha(alpha)
    fit, level = influence.results, f"{100 * (1 - alpha):.10g}%"
    precisions = parts_of(fit)[1].solution.precisions
    variance = fit.mse_resid / (1.0 if precisions is None else precisions.values())
    fitted, leverage = np.asarray(fit.fittedvalues), influence.hat_matrix_diag
    of_mean = np.sqrt(variance * leverage)
    of_new = np.sqrt(variance + np.asarray(fit.get_prediction().var_pred_mean))
    mean, new = (interval(fitted, error, alpha, fit.df_resid).T for error in (of_mean, of_new))
    columns = {
        "Obs": np.arange(1, len(fitted) + 1),
        "Dep Var\nPopulation": influence.endog,
        "Predicted\nValue": fitted,
        "Std Error\nMean Predict": of_mean,
        f"Mean ci\n{level} low": mean[0],
        f"Mean ci\n{level} upp": mean[1],
        f"Predict ci\n{level} low": new[0],
        f"Predict ci\n{level} upp": new[1],
        "Residual": fit.resid,
        "Std Error\nResidual": np.sqrt(variance * np.maximum(1 - leverage, 0)),
        "Student\nResidual": influence.resid_studentized_internal,
        "Cook's\nD": influence.cooks_distance[0],
    }
    return *_table(columns, "%6.3f"), list(columns)


def _table(columns: dict[str, Any], float_fmt: str) -> tuple[Table, FloatArray]:
    data = np.column_stack(list(columns.values()))
    rows = ([int(first), *(float_fmt % value for value in rest)] for first, *rest in data.tolist())
    # The headings take two rows, so that each observation is in the row that statsmodels gives it.
    upper, _, lower = zip(*(name.partition("\n") for name in columns), strict=True)
    return Table([lower, *rows], ["right"] * len(columns), upper, has_subheader=True), data
