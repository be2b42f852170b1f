"""One fit of HetReg: from the core's estimate to the record."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._convergence import NO_ITERATION, Convergence, describe, futility
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.inference._joined import joined
from hetfast.pipeline._notes import with_faint_errors
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Rows
from hetfast.records._regression import Student, VarianceFunction
from hetfast.scedastic._inference import Choice, Inference
from hetfast.scedastic._notes import (
    FEW_NU,
    NO_MAXIMUM,
    check_two_step,
    collapse_detail,
    fit_warnings,
    nu_at_bound,
    unusable_variances,
)
from hetfast.scedastic._problem import Estimate, VarianceProblem
from hetfast.scedastic._record import FittedVariance, LiveVarianceModel

_NO_FIXED_POINT = "There may be no fixed point to reach: method='ml' is more reliable."
_NO_JOINT_MAXIMUM = "There may be no maximum: try a simpler variance, or other start_params."
_CONSTANT_ADDED = (
    "The formula of the variance has no constant, but the model needs one, so it was added. "
    "For a variance proportional to z, use WLS with weights=1 / z."
)


def estimate_hetreg(
    model: type,
    choice: Choice,
    rule: tuple[int, float],
    start_params: Any,
    rows: Rows[VarianceProblem],
    labels: Labels,
) -> LiveVarianceModel:
    problem, method = rows.problem, choice.method
    inference = Inference(problem.ols, choice, labels)
    if not choice.maximises:
        check_two_step(problem, method)
    problem, start = problem.started_at(start_params)
    try:
        found = problem.fit(method, start, rule)
    except _core.NonFiniteError:
        raise unusable_variances(problem, method) from None

    fit, layout = Fit(problem, found, inference), problem.layout
    params, var_params, convergence = fit.params, fit.var_params, fit.convergence()
    covariance, mean = fit.of_variance, inference.mean.covariance
    warnings = fit_warnings(problem, choice, convergence, fit.variances, mean, covariance)
    # A full set of dummies spans the constant, which then has no name of its own.
    has_own_name = problem.reported.shape[0] == problem.reported.shape[1]
    if problem.design.formula is not None and layout.position < 0 and has_own_name:
        warnings.append(_CONSTANT_ADDED)
    student = Student(float(found.var_params[-1]), fit.nu_error) if problem.is_student else None
    if student and fit.is_at_bound and student.nu < FEW_NU:
        warnings.append(nu_at_bound(student.nu))

    variance = FittedVariance(
        var_params,
        covariance.errors,
        problem.var_rank,
        partial(layout.variances, params, var_params),
        partial(_wald, covariance, problem.slopes(), var_params),
        fit.function(convergence),
        joint=fit.joint,
        student=student,
    )
    return LiveVarianceModel(
        model, rows, inference, params, variance, found.loglike(), convergence, warnings
    )


def _wald(covariance: Covariance, rows: FloatArray, var_params: FloatArray) -> float:
    return covariance.wald(rows, var_params, np.zeros(len(rows))).value if len(rows) else math.nan


class Fit:
    """The core's estimate as it is reported. Making one gives `inference` the mean's covariance.

    Attributes
    ----------
    of_variance : Covariance
    joint : callable or None
        Gives the covariance of all the parameters, unless the two parts are uncorrelated.
    """

    nu_error = math.nan

    def __init__(self, problem: VarianceProblem, found: Estimate, inference: Inference) -> None:
        self._problem, self._found, self._inference = problem, found, inference
        self.params = found.params
        self.var_params = problem.var_params_of(found)
        self.is_at_bound = isinstance(found, _core.JointEstimate) and found.is_at_bound
        self.joint: Callable[[], Covariance] | None = None
        if found.convergence.outcome == "collapse" or (whole := self._estimate()) is None:
            self.of_variance = Covariance.unknown(len(self.var_params))
            count = len(self.params) + len(self.var_params) + problem.is_student
            self.joint = partial(Covariance.unknown, count)
        else:
            self._divide(whole)

    def variances(self) -> _core.Columns:
        return self._problem.variances_at(self._found)

    def function(self, convergence: Convergence) -> VarianceFunction:
        problem, choice, ratio = self._problem, self._inference.choice, None
        has_ratio = choice.maximises and problem.var_rank > 1 and not problem.is_student
        if has_ratio and convergence.converged:
            constant = problem.constant_loglike(choice.method == "reml")
            ratio = max(2 * float(self._found.loglike() - constant), 0.0)
        return VarianceFunction(
            form=problem.layout.form.name,
            names=problem.design.original_labels(problem.var_names),
            regressors=problem.layout.given,
            constant_position=problem.layout.position,
            constant_value=problem.layout.constant_value,
            covariance=self.of_variance,
            likelihood_ratio=ratio,
            mean_sign=problem.mean_sign,
        )

    def convergence(self) -> Convergence:
        report, method = self._found.convergence, self._inference.choice.method
        if method in ("twostep", "threestep"):
            return NO_ITERATION
        detail = futility(report, _NO_FIXED_POINT if method == "iterated" else NO_MAXIMUM)
        if isinstance(self._found, _core.JointEstimate):  # which has no other method
            detail = futility(report, _NO_JOINT_MAXIMUM)
        if report.outcome == "collapse":
            detail = self._collapse()
        bounds = (f"nu = {self._found.var_params[-1]:g}",) if self.is_at_bound else ()
        return describe(report, detail, bounds)

    def _collapse(self) -> str:
        return collapse_detail(self._problem, self.variances())

    def _estimate(self) -> CovarianceEstimate | None:
        """That of the core's parameters: after a method based on regressions, not the mean's."""
        problem, choice = self._problem, self._inference.choice
        is_sandwich = choice.pairs_rows or (
            choice.maximises and choice.variance_cov_type == "robust"
        )
        try:
            if is_sandwich:
                root, scores = self._found.sandwich()
            else:
                root = self._found.covariance_root(choice.variance_cov_type)
        except _core.NonFiniteError:
            return None
        root = problem.as_reported(root, k := len(self.params) * choice.maximises)
        if not np.isfinite(root).all():
            return CovarianceEstimate(Covariance.unknown(len(root)))
        if not is_sandwich:
            return CovarianceEstimate(Covariance(root))
        if choice.cov_type == "HC1":
            root *= math.sqrt(problem.ols.nobs / self._inference.counts.df_resid)
        rank = None if choice.maximises else problem.var_rank
        return self._inference.of_scores(scores, root, rank=rank, constants=self._constants(k))

    def _divide(self, whole: CovarianceEstimate) -> None:
        problem, inference = self._problem, self._inference
        choice, count = inference.choice, len(self.var_params)
        k = len(self.params) * choice.maximises
        if choice.mean_is_from_wls:
            wls, precisions = self._found.weighted_fit(), 1 / self.variances()
            inference.set_mean_from_wls(wls, precisions)
        else:
            inference.set_mean(whole.part(slice(k)))
        variance = whole.part(slice(k, k + count))
        if variance.covariance.is_refined:
            names = [f"variance[{name}]" for name in problem.var_names]
            variance = with_faint_errors(variance, names)
        inference.note(*variance.warnings)
        self.of_variance = variance.covariance

        if not (choice.mean_is_from_wls or whole.repair):
            self.joint = partial(whole.covariance.part, slice(None))
        elif choice.variance_cov_type != "information":
            ties = whole if choice.maximises else self._stacked(wls, precisions)
            rest = whole.part(slice(k, None)).covariance
            tied = ties.part(slice(None)).covariance
            self.joint = partial(joined, inference.mean.covariance, rest, tied)
        if self.joint is not None and self.is_at_bound:
            self.joint = partial(joined, self.joint(), Covariance.unknown(1))
        elif problem.is_student:
            self.nu_error = float(whole.part(slice(k, None)).covariance.errors()[-1])

    def _stacked(self, wls: _core.LeastSquares, precisions: _core.Columns) -> CovarianceEstimate:
        """The sandwich of both regressions together, which skewed errors tie."""
        k, (root, scores) = len(self.params), self._found.sandwich()
        root = self._problem.as_reported(root)
        bread = np.zeros((k + len(root), wls.rank + scores.width))
        bread[:k, : wls.rank], bread[k:, wls.rank :] = wls.bread_root, root
        of_mean = wls.orthonormal() * (wls.residuals() * precisions)
        # A meat's noise is judged by its largest direction, so both parts are given one size.
        sizes = [np.abs(part.sample()).max(initial=0.0) or 1.0 for part in (of_mean, scores)]
        bread *= np.repeat(sizes, [wls.rank, scores.width])
        columns = _core.hstack(of_mean / sizes[0], scores / sizes[1])
        try:
            return self._inference.of_scores(columns, bread, constants=self._constants(k))
        except ValueError:  # too few rows for so many columns, as in prewhitening
            return CovarianceEstimate(Covariance.unknown(len(bread)))

    def _constants(self, k: int) -> list[int]:
        constant = self._problem.ols.constant
        return [k, constant] if k and constant >= 0 else [k]
