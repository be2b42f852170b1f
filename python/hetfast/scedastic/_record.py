"""The record of a fitted variance model."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.pipeline._effects import estimate_effects
from hetfast.pipeline._live import Live
from hetfast.pipeline._notes import grouping_notes
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.records import _regression as records
from hetfast.scedastic._inference import Inference


class Variances(Protocol):
    """Gives each row its fitted variance. It holds no rows."""

    def __call__(self, solution: Solution, /) -> _core.Columns: ...


class FittedVariance(NamedTuple):
    """What a model has found of the variance. None of it grows with the number of rows.

    Attributes
    ----------
    wald : callable
        Gives the Wald statistic of a constant variance.
    joint : callable, optional
        Gives the record's field of that name.
    """

    params: FloatArray
    errors: Callable[[], FloatArray]
    rank: int
    by_row: Variances
    wald: Callable[[], float]
    function: records.VarianceFunction | None = None
    groups: records.Groups | None = None
    joint: Callable[[], Covariance | None] | None = None
    student: records.Student | None = None
    absorbed: records.Absorbed | None = None


class LiveVarianceModel(Live, records.VarianceModel):
    """Making one gives the `warnings`. `loglike` lacks what analytic weights add."""

    counting = "statsmodels"

    def __init__(
        self,
        model: type,
        rows: Rows[Any],
        inference: Inference,
        params: FloatArray,
        variance: FittedVariance,
        loglike: float,
        convergence: Convergence,
        warnings: list[str],
    ) -> None:
        (choice, estimate), counts = inference.final(), inference.counts
        warnings = [*warnings, *inference.warnings]
        for note in warnings:
            warn(note)
        self.notes = [*warnings, *grouping_notes(choice.cov_type, counts.groupings)]
        self.method, self.convergence = inference.choice.method, convergence
        self.log_jacobian = rows.solution.log_jacobian
        self.loglike, self.student = loglike + self.log_jacobian, variance.student
        clusters = counts.groupings["groups"] if choice.cov_type.startswith("cluster") else ()
        self.cluster_counts = [len(each.counts) for each in clusters]
        self.effects_df = rows.solution.effects_df(self.counting)
        self.variance_params, self.variance_rank = variance.params, variance.rank
        self.variance_absorbed = variance.absorbed
        self._variance, self.function, self.groups = variance, variance.function, variance.groups
        super().__init__(
            model,
            rows,
            params,
            choice,
            estimate,
            inference.labels,
            counts.groupings,
            labelled=rows.solution.design.labelled,
            use_t=inference.use_t,
            df_resid=counts.df_resid,
        )

    def _effects(self) -> Callable[[], records.Effects | None]:
        params, converged = self.coefficients.values, self.convergence.converged
        return partial(_effects, self._rows, self._variance.by_row, params, converged)

    @cached_property
    def variance_errors(self) -> FloatArray:  # type: ignore[override]
        return self._variance.errors()

    @cached_property
    def joint(self) -> Covariance | None:  # type: ignore[override]
        return None if self._variance.joint is None else self._variance.joint()

    @cached_property
    def constant_loglike(self) -> float | None:  # type: ignore[override]
        if self.student is None:
            return None
        return float(self._rows.problem.constant_loglike() + self.log_jacobian)

    @cached_property
    def constant_variance_wald(self) -> float:  # type: ignore[override]
        is_testable = self.convergence.converged and self.variance_rank > 1
        return self._variance.wald() if is_testable else math.nan


def _effects(
    rows: Rows[Any], variances: Variances, params: FloatArray, converged: bool
) -> records.Effects | None:
    try:
        return estimate_effects(
            rows.solution.reweighted(1 / variances(rows.solution)), params, False
        )
    except (ValueError, ArithmeticError) as error:
        if converged or isinstance(error, _core.DataChangedError):
            raise
        return None
