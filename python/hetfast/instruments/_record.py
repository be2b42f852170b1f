"""The record of an IV fit that still has its rows. No test is run until it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._conventions import choose_convention
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.instruments._errors import CLASSICAL, Errors, with_fixed_window
from hetfast.instruments._estimators import METHODS, gmm_warnings
from hetfast.instruments._strength import cragg_donald, strength
from hetfast.instruments._system import System
from hetfast.pipeline._effects import estimate_effects
from hetfast.pipeline._live import Live
from hetfast.pipeline._notes import (
    design_warnings,
    grouping_notes,
    remarks,
    slope_notes,
    with_cautions,
)
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Rows
from hetfast.records._instruments import InstrumentalVariables, Strength
from hetfast.records._regression import Effects


class LiveInstruments(Live, InstrumentalVariables):
    """Making one estimates the equation and its covariance, and gives the fit's warnings."""

    def __init__(
        self,
        model: type,
        method: str,
        choice: CovarianceChoice,
        convention: str | None,
        use_t: bool | None,
        rows: Rows[System],
        labels: Labels,
    ) -> None:
        system, solution = rows.problem, rows.solution
        rules = choose_convention(convention, solution.absorbed is not None)
        errors = Errors(solution, choice, rules, labels)
        if choice.cov_type == "HAC" and method != "2sls":
            first = choice.estimate(errors.scores(system.second_stage))
            errors.choice = with_fixed_window(choice, first.keywords)
        params, scores, self.kappa = METHODS[method](system, errors)
        estimate = with_cautions(errors.choice.estimate(scores), choice.cov_type, solution)
        warnings = [*design_warnings(solution), *system.warnings, *estimate.warnings]
        if method == "gmm" and choice.cov_type == "cluster":
            warnings += gmm_warnings(system, estimate.n_groups)
        for note in warnings:
            warn(note)
        groupings = errors.groupings
        self.notes = [*grouping_notes(choice.cov_type, groupings), *warnings, *remarks(solution)]
        self.notes += slope_notes(solution, rules.name)
        self.method, self.convention, self.ssr = method, rules.name, scores.fit.ssr
        self.endogenous, self.instruments = system.endogenous, system.instruments
        self.cragg_donald = cragg_donald(system, errors)
        super().__init__(
            model,
            rows,
            params,
            choice,
            estimate,
            labels,
            groupings,
            labelled=solution.design.labelled,
            use_t=(rules.always_t or choice.kind.use_t) if use_t is None else use_t,
            df_resid=errors.counts.df_resid,
        )

    def errors(self) -> Errors:
        """The fit's covariance, for its tests."""
        choice = with_fixed_window(self._choice, self._estimate.keywords)
        return Errors(self._rows.solution, choice, choose_convention(self.convention), self.labels)

    @cached_property
    def strength(self) -> Strength:  # type: ignore[override]
        return strength(self._rows.problem, self.errors())

    @cached_property
    def total_squares(self) -> float:  # type: ignore[override]
        solution = self._rows.solution
        return solution.total_squares()[0 if solution.k_constant else 1]

    def _effects(self) -> Callable[[], Effects]:
        return partial(_effects, self._rows, self.coefficients.values, self.cov_type in CLASSICAL)


def _effects(rows: Rows[System], params: FloatArray, for_intervals: bool) -> Effects:
    return estimate_effects(rows.solution, params, for_intervals)
