"""Regression with one error variance for each group."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from hetfast import _core
from hetfast._options import reject_keywords
from hetfast._typing import FloatArray
from hetfast.data._labels import AsLabels, grouping_of
from hetfast.inference._convergence import (
    DEFAULT_RULE,
    NO_ITERATION,
    Convergence,
    describe,
    futility,
    read_stopping_rule,
)
from hetfast.inference._restrictions import read_combinations
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._notes import design_warnings
from hetfast.pipeline._row_options import Labels
from hetfast.pipeline._rows import Recipe, Rows
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Groups, Regression
from hetfast.scedastic._group_covariance import SUSPECTS, TiedVariances, group_covariances
from hetfast.scedastic._group_problem import GroupProblem
from hetfast.scedastic._group_record import LiveGroupwise
from hetfast.scedastic._groupwise_results import GroupwiseResults
from hetfast.scedastic._inference import (
    FIT_KEYWORDS,
    Choice,
    Inference,
    read_choice,
    refuse_iteration_options,
)
from hetfast.scedastic._model import VarianceRegression, read_weights
from hetfast.scedastic._moments import MomentRows, no_real_rows, read_moments
from hetfast.scedastic._notes import NO_MAXIMUM, bias_warnings, only_local, undefined_errors
from hetfast.scedastic._record import FittedVariance

# A sum of squares that is a smaller share of the moments behind it has under six correct digits.
_LOST_IN_MOMENTS = 1e-10
_UNBIASED = "HetReg on the groups' dummies, with method='iterated' or 'reml'"


class Groupwise(VarianceRegression[GroupProblem]):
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
    weights : float or array_like, optional
        A weight for each row. None may be negative, and rows of weight zero are dropped.
    weight_type : {"analytic", "frequency"}
        An analytic weight divides its group's variance. Frequency weights count copies of each row.

    Examples
    --------
    >>> import hetfast
    >>> airlines = hetfast.datasets.load("airlines")
    >>> fit = hetfast.groupwise("np.log(cost) ~ np.log(output)", airlines, groups="firm").fit()
    >>> variances = fit.group_variances
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        groups: Any,
        *,
        missing: str = "none",
        absorb: Any = None,
        weights: Any = None,
        weight_type: str = "analytic",
        **kwargs: Any,
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        if groups is None:
            raise ValueError(
                "groups is missing. Give a label for each row or, with a formula, a column's name."
            )
        labels = {"groups": AsLabels("groups", groups)}
        recipe = Recipe(read_weights(weights, weight_type), set_up=GroupProblem)
        super().__init__(endog, exog, missing, recipe, absorb, labels)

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
            `missing` (by default "drop"), `weights` (which may be a column's name), `weight_type`,
            `subset`, `drop_cols` and `eval_env`.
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
        rows, counts = read_moments(xtx, xty, yty, nobs)
        set_up = partial(GroupProblem, counts=counts)
        recipe = Recipe(MomentRows(float(counts.sum())), None, set_up, no_real_rows)
        labels = {"groups": AsLabels("groups", np.repeat(np.arange(len(counts)), rows.shape[1]))}
        model = cls.__new__(cls)
        RegressionModel.__init__(model, rows[:, -1], rows[:, :-1], "none", recipe, None, labels)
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
        choice = read_choice(method, ("ml", "twostep"), cov_type, cov_kwds)
        rule = read_stopping_rule(maxiter, tol)
        if not choice.maximises:
            refuse_iteration_options(method, rule, start_params)
        if (refusal := self._rows.recipe.refusal) and choice.cov_type not in (
            "information",
            "hessian",
        ):
            raise refusal(f"cov_type={cov_type!r}")
        estimate = partial(_estimate, type(self), choice, rule, start_params)
        results: GroupwiseResults = self._fit(estimate, choice.shared, progress)
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[GroupwiseResults]:
        return GroupwiseResults


def _estimate(
    model: type,
    choice: Choice,
    rule: tuple[int, float],
    start_params: Any,
    rows: Rows[GroupProblem],
    labels: Labels,
) -> LiveGroupwise:
    problem = rows.problem
    inference, grouping = Inference(problem.ols, choice, labels), problem.grouping
    if choice.maximises:
        start = _read_start(problem, start_params)
        found, convergence = _maximise(problem, start, rule)
    else:
        found, convergence = _two_step(problem), NO_ITERATION
    variances, logs = found.variances, group_covariances(inference, problem, found)
    errors = np.empty(0) if isinstance(logs, TiedVariances) else logs.errors
    warnings = design_warnings(problem.ols)
    if not convergence.converged:
        warnings.append(str(convergence))
    else:
        if choice.maximises and (code := problem.group_that_mean_can_fit()) is not None:
            warnings.append(only_local(grouping.describe(code)))
        warnings += _lost_in_moments(problem, variances) if rows.recipe.refusal else []
        warnings += bias_warnings(
            problem.ols, choice, lambda: grouping.spread(variances), _UNBIASED
        )
        is_unexplained = np.isnan(errors).any() and not inference.warnings
        if inference.mean.covariance.undefined().any() or is_unexplained:
            warnings.append(undefined_errors(choice, SUSPECTS))
    variance = FittedVariance(
        _harvey_parameters(variances),
        partial(getattr, logs, "errors"),
        len(variances),
        partial(_by_row, variances),
        logs.wald,
        groups=Groups(grouping.name, grouping.levels, grouping.counts, variances),
    )
    record = LiveGroupwise(
        model, rows, inference, found.params, variance, found.loglike, convergence, warnings
    )
    if choice.maximises:
        # The coefficients do not tell where absorbed effects ended.
        has_effects = problem.ols.absorbed is not None
        record.search = (start, *rule) if has_effects else (record.coefficients.values, 0, rule[1])
    return record


def _by_row(variances: FloatArray, solution: Solution) -> _core.Columns:
    by_group = grouping_of(solution.design["groups"]).spread(variances)
    return by_group if solution.precisions is None else by_group / solution.precisions


def _read_start(problem: GroupProblem, start_params: Any) -> FloatArray | None:
    if start_params is None:
        return None
    start = read_combinations(start_params, problem.ols.names, "start_params")
    if len(start) > 1:
        raise ValueError(f"start_params has shape {start.shape}, but must be one vector.")
    return start.flatten()


def _maximise(
    problem: GroupProblem, start: FloatArray | None, rule: tuple[int, float]
) -> tuple[_core.GroupwiseFit, Convergence]:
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


def _lost_in_moments(problem: GroupProblem, variances: FloatArray) -> list[str]:
    grouping = problem.grouping
    yty = grouping.sums(problem.design["endog"].columns.square())[:, 0]
    if not (lost := variances * grouping.counts < _LOST_IN_MOMENTS * yty).any():
        return []
    return [
        f"The variance of {grouping.describe(int(lost.argmax()))} is so small beside yty "
        "that it has few correct digits. Centre the data before forming the moments."
    ]


def _harvey_parameters(variances: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):  # a collapse is reported in words
        parameters = np.log(variances)
        parameters[1:] -= parameters[0]
    return parameters


groupwise = Groupwise.from_formula
