"""The chosen covariance, as the estimators and the auxiliary regressions of their tests use it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._cluster_leverage import LEVERAGE_TYPES
from hetfast.inference._conventions import Convention
from hetfast.inference._cov_types import HC_TYPES, CovarianceChoice, choose_covariance
from hetfast.inference._covariance import Covariance
from hetfast.inference._scores import Counts, InstrumentedScores, RegressionScores
from hetfast.inference._serial._types import NOT_GIVEN
from hetfast.pipeline._row_options import Labels, groupings_of
from hetfast.pipeline._solution import Solution

CLASSICAL = ("nonrobust", "fixed scale")


def choose_for(method: str, cov_type: str, cov_kwds: Mapping[str, Any] | None) -> CovarianceChoice:
    choice = choose_covariance(cov_type, cov_kwds)
    if choice.cov_type in LEVERAGE_TYPES:
        raise NotImplementedError(
            f"cov_type={choice.cov_type!r} is not implemented for IV: its correction is derived "
            "for least squares. Use 'cluster'."
        )
    if choice.cov_type in HC_TYPES and choice.keywords:
        raise NotImplementedError(
            f"For IV, cov_type={choice.cov_type!r} takes no cov_kwds: they are derived for least "
            "squares. Leave them out."
        )
    if choice.cov_type in HC_TYPES[2:] and method != "2sls":
        raise NotImplementedError(
            f"cov_type={choice.cov_type!r} needs the leverage of a second stage, which "
            f"method={method!r} does not have. Use 'HC0' or 'HC1'."
        )
    return choice


def with_fixed_window(choice: CovarianceChoice, settled: Mapping[str, Any]) -> CovarianceChoice:
    """Under HAC, the window that a first estimate `settled` on serves every later one."""
    if choice.cov_type != "HAC":
        return choice
    window = {"maxlags": settled["maxlags"], "bandwidth": None}
    if settled["maxlags"] is None:
        window = {"maxlags": NOT_GIVEN, "bandwidth": settled["bandwidth"]}
    return CovarianceChoice("HAC", {**choice.keywords, **window})


class Errors:
    """One `choice` of covariance, on the rows of a solution."""

    def __init__(
        self, solution: Solution, choice: CovarianceChoice, convention: Convention, labels: Labels
    ) -> None:
        self.solution, self.choice = solution, choice
        self.groupings = groupings_of(solution, labels)
        self.counts = solution.scores(convention, self.groupings).counts
        self.is_classical = choice.cov_type in CLASSICAL

    def counts_for(self, rank: int) -> Counts:
        counts = self.counts
        return counts._replace(rank=rank, df_resid=counts.df_resid + counts.rank - rank)

    def scores(self, fit: _core.LeastSquares) -> RegressionScores:
        solution = self.solution
        return RegressionScores(
            fit, self.counts_for(fit.rank), solution.precisions, solution.copies
        )

    def instrumented(
        self, fit: _core.LeastSquares, instruments: _core.Columns, bread_root: FloatArray
    ) -> InstrumentedScores:
        solution, counts = self.solution, self.counts_for(fit.rank)
        return InstrumentedScores(
            fit, counts, instruments, bread_root, solution.precisions, solution.copies
        )

    def auxiliary(self) -> CovarianceChoice:
        """A scale that was given is that of the equation's errors, and of no other regression's."""
        return choose_covariance("nonrobust") if self.is_classical else self.choice

    def of_sums(self, fit: _core.LeastSquares, basis: _core.Columns) -> tuple[Covariance, float]:
        """The covariance of the coefficients on `basis`, orthonormal columns in the span of an
        auxiliary regression; and the denominator's degrees of freedom for an F test of them."""
        scores = self.instrumented(fit, basis, np.eye(basis.width))
        estimate = self.auxiliary().estimate(scores, in_parts=True)
        return estimate.covariance, scores.counts.df_resid if estimate.df is None else estimate.df

    def of_moments(self, fit: _core.LeastSquares, basis: _core.Columns) -> Covariance:
        """That of the sums of `basis` times the residuals, with no small-sample factor."""
        choice = self.choice
        if self.is_classical:
            return Covariance(np.eye(basis.width) * math.sqrt(fit.ssr / self.counts.nobs))
        if choice.cov_type in HC_TYPES:
            choice = choose_covariance("HC0")
        elif "use_correction" in choice.keywords:
            choice = CovarianceChoice(choice.cov_type, {**choice.keywords, "use_correction": False})
        scores = self.instrumented(fit, basis, np.eye(basis.width))
        return choice.estimate(scores, in_parts=True).covariance
