"""Regression with one error variance for each group."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._options import reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._labels import AsLabels
from hetfast.inference._convergence import (
    DEFAULT_RULE,
    NO_ITERATION,
    Convergence,
    describe,
    futility,
    read_stopping_rule,
)
from hetfast.linear._notes import cluster_names, design_warnings, grouping_notes
from hetfast.linear._regression import RegressionModel
from hetfast.scedastic._choices import FIT_KEYWORDS, read_choice, refuse_iteration_options
from hetfast.scedastic._effects import bias_warnings, refuse_with_effects
from hetfast.scedastic._group_covariance import group_covariances
from hetfast.scedastic._group_problem import GroupProblem, VarianceNames
from hetfast.scedastic._groupwise_results import GroupwiseResults
from hetfast.scedastic._inference import Inference
from hetfast.scedastic._moments import read_moments
from hetfast.scedastic._notes import NO_MAXIMUM, only_local, undefined_errors
from hetfast.scedastic._results import Fitted
from hetfast.scedastic._start import read_mean_start

# A sum of squares that is a smaller share of the moments behind it has under six correct digits.
_LOST_IN_MOMENTS = 1e-10
_UNBIASED = "HetReg on the groups' dummies, with method='iterated' or 'reml'"


class Groupwise(RegressionModel[GroupProblem]):
    """The regression y = x'b + e, where e has its own variance in each group.

    This is Harvey's model on group dummies, but no dummy is ever built.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like or frame
        The regressors. No constant is added: see `add_constant`.
    groups : array_like
        A label of any type for each row. Several columns give a group to each combination.
    missing : {"none", "raise", "drop"}
        "drop" leaves out the rows with a missing value or label; the others refuse them.
    absorb : array_like, frame or list, optional
        Labels of fixed effects in the mean, as for `OLS`. In a formula they follow ``|``.

    Examples
    --------
    >>> import hetfast
    >>> airlines = hetfast.datasets.load("airlines")
    >>> fit = hetfast.groupwise("np.log(cost) ~ np.log(output)", airlines, groups="firm").fit()
    >>> variances = fit.group_variances
    """

    _can_absorb = True

    def __init__(
        self,
        endog: Any,
        exog: Any,
        groups: Any,
        *,
        missing: str = "none",
        absorb: Any = None,
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        if groups is None:
            raise ValueError(
                "groups is missing. Give a label for each row or, with a formula, a column's name."
            )
        design = self._read(
            endog, exog, missing, {"groups": AsLabels("groups", groups)}, {}, absorb
        )
        super().__init__(design, GroupProblem)

    @classmethod
    def from_formula(cls, formula: str, data: Any, groups: Any = None, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula of the mean.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : frame or mapping
        groups : str or array_like
            A column's name, a list of names, or a label for each row.
        **kwargs
            `missing` (by default "drop"), `subset`, `drop_cols` and `eval_env`.
        """
        return super().from_formula(formula, data, groups=groups, **kwargs)

    @classmethod
    def from_moments(cls, xtx: Any, xty: Any, yty: Any, nobs: Any) -> Self:
        """The model for groups that are known only by their moments. They are labelled 0, 1, ...

        Residuals, and every covariance but "information" and "hessian", need rows and so raise
        ValueError.

        Parameters
        ----------
        xtx : (groups, k, k) array_like
        xty : (groups, k) array_like
        yty, nobs : (groups,) array_like
        """
        model = cls.__new__(cls)
        design, counts = read_moments(xtx, xty, yty, nobs)
        RegressionModel.__init__(model, design, lambda given: GroupProblem(given, counts))
        return model

    def fit(
        self,
        method: str = "ml",
        cov_type: str = "information",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = DEFAULT_RULE[0],
        tol: float = DEFAULT_RULE[1],
        start_params: Any = None,
        *,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> GroupwiseResults:
        """Estimate the mean and each group's variance.

        Parameters
        ----------
        method : {"ml", "twostep"}
            Maximum likelihood under normal errors, or WLS with variances from the OLS residuals.
        cov_type, cov_kwds, maxiter, tol
            As for `HetReg.fit`.
        start_params : array_like, optional
            The coefficients of the mean. The variances follow from them.
        progress : bool, optional
            Whether passes over data in shards show a bar. By default long ones do, on a terminal
            or in a notebook.
        """
        reject_keywords("fit()", kwargs, FIT_KEYWORDS)
        self._show_progress(progress)
        choice = read_choice(method, ("ml", "twostep"), cov_type, cov_kwds)
        rule = read_stopping_rule(maxiter, tol)
        problem = self._current()
        if choice.cov_type not in ("information", "hessian"):
            problem.require_real_rows(f"cov_type={cov_type!r}")
        inference = Inference(problem, choice, cov_kwds)
        problem = inference.problem
        refuse_with_effects(problem, choice)
        if choice.maximises:
            estimate, convergence = _maximise(problem, start_params, rule)
        else:
            refuse_iteration_options(method, rule, start_params)
            estimate, convergence = _two_step(problem), NO_ITERATION

        mean, log_covariance = group_covariances(inference, estimate)
        variances, var_errors = estimate.variances, log_covariance.errors()
        notes = design_warnings(problem)
        if not convergence.converged:
            notes.append(str(convergence))
        else:
            notes += _group_warnings(problem, variances, choice.maximises)
            notes += bias_warnings(
                problem, choice, lambda: problem.grouping.spread(variances), _UNBIASED
            )
            is_unexplained = np.isnan(var_errors).any() and not inference.warnings
            if mean.undefined().any() or is_unexplained:
                notes.append(undefined_errors(choice, "groups of one or two rows"))
        notes += inference.warnings
        for note in notes:
            warn(note)
        notes += grouping_notes(choice.cov_type, {"groups": inference.clusters})
        grouping = problem.grouping
        fitted = Fitted(
            choice,
            estimate.params,
            mean,
            _harvey_parameters(variances),
            var_errors,
            VarianceNames(grouping.name, grouping.levels),
            len(variances),
            estimate.loglike,
            convergence,
            notes,
            inference.use_t,
            inference.df,
            inference.counts,
            cluster_names(choice.cov_type, {"groups": inference.clusters}),
        )
        return GroupwiseResults(self, problem, fitted, variances, log_covariance)

    def _array(self, name: str, compute: Callable[[GroupProblem], Any]) -> Any:
        self._solution.require_real_rows(name)
        return super()._array(name, compute)


def _maximise(
    problem: GroupProblem, start_params: Any, rule: tuple[int, float]
) -> tuple[_core.GroupwiseFit, Convergence]:
    start = None if start_params is None else read_mean_start(problem.names, start_params)
    estimate = problem.core.maximise(start, *rule)
    if not np.isfinite(estimate.variances).all():
        raise ValueError("The squared residuals overflow. Rescale endog, or change start_params.")
    detail = futility(estimate.convergence, NO_MAXIMUM)
    if estimate.convergence.outcome == "collapse":
        place = problem.grouping.describe(int(estimate.variances.argmin()))
        detail = f"It is that of {place}. Merge small groups, or use method='twostep'."
    return estimate, describe(estimate.convergence, detail)


def _two_step(problem: GroupProblem) -> _core.GroupwiseFit:
    estimate = problem.core.two_step()
    if estimate.convergence.outcome == "collapse":
        place = problem.grouping.describe(int(estimate.variances.argmin()))
        raise ValueError(
            f"OLS fits {place} exactly, so its variance is zero and its weight infinite. "
            "Drop that group, or merge it with another."
        )
    if estimate.convergence.outcome != "converged":
        raise ValueError(
            "The groups' variances are too far apart to compute with: that of "
            f"{problem.grouping.describe(int(estimate.variances.argmin()))} is the smallest. "
            "Drop that group, or merge it with another."
        )
    return estimate


def _group_warnings(problem: GroupProblem, variances: FloatArray, maximised: bool) -> list[str]:
    notes, grouping = [], problem.grouping
    if maximised and (code := problem.group_that_mean_can_fit()) is not None:
        notes.append(only_local(grouping.describe(code)))
    if problem.is_from_moments:
        yty = grouping.sums(problem.design["endog"].columns.apply("square"))[:, 0]
        if (lost := variances * grouping.counts < _LOST_IN_MOMENTS * yty).any():
            notes.append(
                f"The variance of {grouping.describe(int(lost.argmax()))} is so small beside yty "
                "that it has few correct digits. Centre the data before forming the moments."
            )
    return notes


def _harvey_parameters(variances: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):  # a collapse is reported in words
        parameters = np.log(variances)
        parameters[1:] -= parameters[0]
    return parameters


groupwise = Groupwise.from_formula
