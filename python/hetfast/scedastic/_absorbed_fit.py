"""One fit of HetReg with effects in the variance: from the core's estimate to the record."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.pipeline._effects import record_effects
from hetfast.pipeline._live import LiveAbsorbed
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Rows
from hetfast.records._regression import Effects
from hetfast.scedastic._absorbed_notes import absorbed_warnings, collapsed_level
from hetfast.scedastic._absorbed_problem import AbsorbedProblem, absorbed_variances
from hetfast.scedastic._hetreg_fit import Fit
from hetfast.scedastic._inference import Choice, Inference
from hetfast.scedastic._notes import TOO_FAR_APART, at_unit_weight
from hetfast.scedastic._record import FittedVariance, LiveVarianceModel, Variances


def estimate_absorbed(
    model: type,
    choice: Choice,
    rule: tuple[int, float],
    start_params: Any,
    rows: Rows[AbsorbedProblem],
    labels: Labels,
) -> LiveVarianceModel:
    _refuse_choice(choice)
    problem, method = rows.problem, choice.method
    inference = Inference(problem.ols, choice, labels)
    try:
        found = problem.fit(method, problem.started_at(start_params)[1], rule)
    except _core.NonFiniteError:
        raise ValueError(TOO_FAR_APART) from None
    if method in ("twostep", "threestep") and found.convergence.outcome == "collapse":
        detail = collapsed_level(problem, problem.variances_at(found))
        raise ValueError(f"method={method!r} finds a variance of zero. {detail}")

    fit = _AbsorbedFit(problem, found, inference)
    convergence, covariance = fit.convergence(), fit.of_variance
    warnings = absorbed_warnings(
        problem, inference, convergence, fit.variances, covariance, found.zero_residuals
    )
    absorbed = LiveAbsorbed(problem.absorbed, partial(_effects, rows, fit.effects))
    by_row = partial(
        absorbed_variances, problem.layout, problem.within.kept, fit.var_params, fit.effects
    )
    variance = FittedVariance(
        fit.var_params,
        covariance.errors,
        problem.var_rank,
        by_row,
        partial(_wald, rows, by_row, choice),
        fit.function(convergence),
        joint=fit.joint,
        absorbed=absorbed,
    )
    return LiveVarianceModel(
        model, rows, inference, fit.params, variance, found.loglike(), convergence, warnings
    )


class _AbsorbedFit(Fit):
    _problem: AbsorbedProblem

    def __init__(
        self, problem: AbsorbedProblem, found: _core.AbsorbedEstimate, inference: Inference
    ) -> None:
        self.effects = problem.effects_of(found)
        super().__init__(problem, found, inference)

    def _collapse(self) -> str:
        return collapsed_level(self._problem, self.variances())

    def _estimate(self) -> CovarianceEstimate | None:
        choice = self._inference.choice
        if len(self.var_params) or (len(self.params) and not choice.mean_is_from_wls):
            return super()._estimate()
        return CovarianceEstimate(Covariance(np.empty((0, 0))))

    def _divide(self, whole: CovarianceEstimate) -> None:
        if len(self.var_params) or not self._inference.choice.mean_is_from_wls:
            return super()._divide(whole)
        self._inference.set_mean_from_wls(self._found.weighted_fit(), 1 / self.variances())
        self.of_variance = whole.covariance
        self.joint = partial(self._inference.mean.covariance.part, slice(None))
        return None

    def _constants(self, k: int) -> list[int]:
        return super()._constants(k)[1:]


def _refuse_choice(choice: Choice) -> None:
    if choice.method == "reml":
        raise NotImplementedError(
            "method='reml' is not implemented with absorbed effects in the variance. Use 'ml' or "
            "'iterated', or add the effects as dummies, with C(name)."
        )
    if choice.cov_type == "opg":
        raise NotImplementedError(
            "cov_type='opg' is not implemented with absorbed effects. Use 'information', "
            "'robust' or 'cluster'."
        )


def _effects(rows: Rows[AbsorbedProblem], values: list[FloatArray]) -> Effects:
    return record_effects(rows.problem.within, rows.problem.layout.given, values)


def _wald(rows: Rows[AbsorbedProblem], variances: Variances, choice: Choice) -> float:
    """Under `information`, the spread of the log variances. Any other covariance of all the effects
    is a dense matrix."""
    if choice.variance_cov_type != "information":
        return math.nan
    ols = rows.solution
    logs = at_unit_weight(ols, variances(ols)).log()
    spread = _core.least_squares(logs.constant(), logs, ols.copies).ssr
    if not choice.maximises:
        spread *= 1 - ols.effects_df("statsmodels") / ols.nobs
    return spread / (2 if choice.method in ("ml", "threestep") else math.pi**2 / 2)
