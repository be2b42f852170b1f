"""The record of a least-squares fit under one covariance."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._conventions import choose_convention
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._covariance import QuadraticForm
from hetfast.linear._ar_filter import ArFilter
from hetfast.linear._assigned import assigned_note, under_assigned
from hetfast.pipeline._effects import estimate_effects
from hetfast.pipeline._live import Live
from hetfast.pipeline._notes import (
    design_warnings,
    grouping_notes,
    remarks,
    slope_notes,
    with_cautions,
)
from hetfast.pipeline._row_options import Labels, groupings_of
from hetfast.pipeline._rows import Rows
from hetfast.records import _regression as records

CLASSICAL = ("nonrobust", "fixed scale")


class LiveLeastSquares(Live, records.LeastSquares):
    """Making one estimates the covariance, and gives the fit's warnings.

    `convention` and `use_t` are None for their defaults. A refit, which is a fit under a further
    covariance, has no labels on its values and does not warn about the design again.
    """

    ending: tuple[str, ...] = ()  # of GLSAR's iteration

    def __init__(
        self,
        model: type,
        choice: CovarianceChoice,
        convention: str | None,
        use_t: bool | None,
        rows: Rows[Any],
        labels: Labels,
        is_refit: bool = False,
        assigned: records.AssignedDf | None = None,
    ) -> None:
        solution = rows.solution
        rules, ar = choose_convention(convention, solution.absorbed is not None), solution.whitener
        for note in () if is_refit else design_warnings(solution):
            warn(note)
        if choice.cov_type == "HAC" and isinstance(ar, ArFilter) and ar.keep_first:
            raise NotImplementedError(
                "cov_type='HAC' is not implemented with keep_first=True. Use keep_first=False."
            )
        groupings = groupings_of(solution, labels)
        scores = solution.scores(rules, groupings)
        estimate = with_cautions(choice.estimate(scores), choice.cov_type, solution)
        df_resid = scores.counts.df_resid
        if assigned is not None:
            estimate = under_assigned(estimate, choice.cov_type, solution, assigned)
            self.assigned, df_resid = assigned, assigned.df_resid
        for note in estimate.warnings:
            warn(note)
        self.convention = rules.name
        Live.__init__(
            self,
            model,
            rows,
            solution.fit.params,
            choice,
            estimate,
            labels,
            groupings,
            labelled=solution.design.labelled and not is_refit,
            use_t=(rules.always_t or choice.kind.use_t) if use_t is None else use_t,
            df_resid=df_resid,
        )

    def _effects(self) -> Callable[[], records.Effects]:
        return partial(_effects, self._rows, self.cov_type in CLASSICAL)

    @cached_property
    def r_factor(self) -> FloatArray:  # type: ignore[override]
        return self._rows.solution.fit.r_factor

    @cached_property
    def bread_root(self) -> FloatArray:  # type: ignore[override]
        return self._rows.solution.fit.bread_root

    @cached_property
    def log_jacobian(self) -> float:  # type: ignore[override]
        return self._rows.solution.log_jacobian

    @cached_property
    def sums_of_squares(self) -> records.SumsOfSquares:  # type: ignore[override]
        solution = self._rows.solution
        centered, uncentered = solution.total_squares()
        fit, k_constant = solution.fit, solution.k_constant
        about_mean = fit.constant >= 0
        # The fit's own sum needs no subtraction, and so keeps its digits when it is small.
        as_fitted = solution.absorbed is None and not (about_mean and solution.whitener)
        if about_mean == k_constant and as_fitted:
            return records.SumsOfSquares(fit.ess, fit.ess, centered, uncentered)
        explained = (centered if k_constant else uncentered) - fit.ssr
        return records.SumsOfSquares(explained, solution.explained_within(), centered, uncentered)

    @cached_property
    def residuals(self) -> records.ResidualShape | None:  # type: ignore[override]
        """None after an exact fit, where a row stands for several, and where absorbing has mixed
        the errors: the tests would be undefined, or wrong."""
        from hetfast.diagnostics._diagnose import tested_residuals
        from hetfast.diagnostics._normality import shape_in_one_pass, shape_of
        from hetfast.diagnostics._serial import durbin_watson_of, durbin_watson_of_fit

        solution = self._rows.solution
        fit, has_copies = solution.fit, solution.frequency and solution.nobs != self.sample.rows
        if fit.exact_fit or solution.absorbed is not None or has_copies:
            return None
        if self._rows.in_shards:  # which have no rows of weight zero
            column, precisions = fit.residuals(), solution.precisions
            column = column if precisions is None else column * precisions.sqrt()
            size = (fit.ssr / solution.nobs) ** 0.5
            if shape := shape_in_one_pass(column, solution.copies, size):
                return records.ResidualShape(*shape, "", None)
        residuals = tested_residuals(fit, solution.precisions, solution.copies)
        serial = None
        if not self._rows.in_shards:
            is_plain = solution.weights is None and solution.whitener is None
            if is_plain and fit.ssr > 1e-16 * fit.uncentered_tss:
                serial = durbin_watson_of_fit(fit, solution.exog, solution.endog)
            else:
                serial = durbin_watson_of(solution.whitened_residuals())
        return records.ResidualShape(*shape_of(residuals), residuals.why_constant(), serial)

    @cached_property
    def autoregression(self) -> records.Autoregression | None:  # type: ignore[override]
        ar = self._rows.recipe.weighting
        return (
            records.Autoregression(ar.rho, ar.keep_first, None)
            if isinstance(ar, ArFilter)
            else None
        )

    @cached_property
    def overall(self) -> QuadraticForm:
        """Both the notes and the F statistic need it."""
        return _overall_test(self)

    @cached_property
    def notes(self) -> list[str]:  # type: ignore[override]
        solution, notes = self._rows.solution, []
        if isinstance(ar := solution.whitener, ArFilter):
            if ar.order:
                notes += [
                    f"The errors are AR({ar.order}) with {ar}, which inference takes as known."
                ]
                notes += ["The first row is kept (Prais-Winsten)."] * ar.keep_first
                notes += self.ending
            notes += ar.warnings(solution.design)
        if solution.absorbed is not None and self.sample.absorbed is not None:
            listed = self.sample.absorbed.describe()
            notes.append(f"Absorbed effects: {listed}. The F statistic tests the regressors alone.")
            if self.convention == "statsmodels" and solution.absorbed.exact_rank is None:
                notes.append(
                    "The effects are too many to find their exact rank, so the degrees of freedom "
                    "count them as fixest does"
                    f"{', less the slopes noted next' * bool(solution.absorbed.idle_slopes)}."
                )
            notes += slope_notes(solution, self.convention)
        if self.assigned is not None:
            notes.append(assigned_note(self.assigned, self.cov_type))
        notes += grouping_notes(self.cov_type, groupings_of(solution, self.labels))
        notes += [*design_warnings(solution), *self._estimate.warnings, *remarks(solution)]
        if self.cov_type != "nonrobust" and (reason := self.overall.reason):
            notes.append(f"The F statistic is undefined: {reason}.")
        return notes


def _effects(rows: Rows[Any], for_intervals: bool) -> records.Effects:
    return estimate_effects(rows.solution, rows.solution.fit.params, for_intervals)


def overall_test(record: records.LeastSquares) -> QuadraticForm:
    """The Wald test that the regressors explain nothing, beside a constant or absorbed effects."""
    return record.overall if isinstance(record, LiveLeastSquares) else _overall_test(record)


def _overall_test(record: records.LeastSquares) -> QuadraticForm:
    sample, params = record.sample, record.coefficients.values
    has_constant = sample.own_constants
    rows, constant = np.eye(len(params)), sample.constant_position
    if sample.rank == bool(has_constant):
        return QuadraticForm(np.nan, 0)
    if has_constant and constant < 0:
        return QuadraticForm(np.nan, 0, "the constant is not a column of its own")
    if has_constant and sample.rank == len(params):
        rows = np.delete(rows, constant, axis=0)
    elif has_constant:
        # The slopes of a short rank are not identified, but these combinations of them are:
        # the fit's orthonormal coordinates at right angles to the constant.
        rotation = np.linalg.qr(record.r_factor[:, [constant]], mode="complete").Q
        rows = rotation[:, 1:].T @ record.r_factor
    return record.coefficients.covariance.wald(rows, params, np.zeros(len(rows)))
