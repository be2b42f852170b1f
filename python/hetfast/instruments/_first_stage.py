"""The first stages, as ordinary results of least squares on the rows of an IV fit."""

from __future__ import annotations

from typing import Any

from hetfast.instruments._record import LiveInstruments
from hetfast.instruments._system import System
from hetfast.linear._models import OLS, WLS
from hetfast.linear._record import LiveLeastSquares
from hetfast.pipeline._model import results_on
from hetfast.pipeline._rows import Recipe, Rows


def first_stages(record: LiveInstruments, rows: Rows[System], use_t: bool) -> dict[Any, Any]:
    rows.verify()
    design, choice = rows.solution.prepared.design, record.errors().auxiliary()
    kind = OLS if rows.solution.weights is None else WLS
    start, stages = design["exog"].columns.width - len(record.endogenous), {}
    for position, name in enumerate(record.endogenous, start):
        stage = design.first_stage(position)
        if design.formula is not None:
            from hetfast.terms._instruments import first_stage_formula

            stage.formula = first_stage_formula(design.formula, name)
        own = Rows[None](stage, Recipe(rows.recipe.weighting))
        fit = LiveLeastSquares(
            kind, choice, record.convention, use_t, own, record.labels, is_refit=True
        )
        fit.coefficients = fit.coefficients._replace(labelled=design.labelled)
        stages[name] = results_on(kind, fit, own)
    return stages
