"""The results of Groupwise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._effects import find_levels
from hetfast.data._frames import is_pandas
from hetfast.data._labels import AsLabels, columns_of, describe_label, new_labels
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.linear._statistics import concentrated_loglike
from hetfast.scedastic._group_arrow import LogVarianceCovariance
from hetfast.scedastic._group_covariance import DenseLogVariances
from hetfast.scedastic._group_problem import GroupProblem
from hetfast.scedastic._results import Fitted, VarianceResults
from hetfast.stats import _groupwise as tests


class GroupwiseResults(VarianceResults[GroupProblem]):
    """A regression with a variance for each group. `params` and its tests concern the mean.

    `var_params` are Harvey's: the first group's log variance, then each other's less that one.
    """

    _form = "groupwise"
    _variance_title = "Log variance"

    def __init__(
        self,
        model: Any,
        problem: GroupProblem,
        fitted: Fitted,
        variances: FloatArray,
        log_covariance: LogVarianceCovariance | DenseLogVariances,
    ) -> None:
        super().__init__(model, problem, fitted)
        self._group_variances = variances
        self._log_covariance = log_covariance

    @cached_property
    def group_variances(self) -> Any:
        """Each group's error variance, in the order of the sorted labels."""
        variances, grouping = self._group_variances.copy(), self._problem.grouping
        if not self._labelled:
            return variances
        series = with_index(variances, grouping.levels)
        return series if series.index.nlevels > 1 else series.rename_axis(index=[grouping.name])

    def predict_variance(self, groups: Any = None) -> Any:
        """The error variance for each label in `groups`; by default, for the rows fitted.

        Parameters
        ----------
        groups : array_like or frame, optional
            Labels, or a frame with the model's column of them. The result is NaN for a missing
            label and, with a warning, for a group that was not fitted.
        """
        if groups is None:
            return np.array(self.fitted_variance)
        return self._variances_of(self._new_labels(groups, by_name=False))

    def _new_labels(self, data: Any, by_name: bool) -> list[Any]:
        """A column for each that the groups were crossed from."""
        grouping = self._problem.grouping
        if getattr(grouping.levels, "nlevels", 1) == 1:
            return [new_labels("groups", data, grouping.name, by_name=by_name)]
        names = grouping.levels.names
        if by_name or set(names) <= set(
            getattr(data, "columns", data if isinstance(data, dict) else ())
        ):
            return [new_labels("groups", data, name, by_name=True) for name in names]
        columns = [c for part in AsLabels("groups", data).parts for c in columns_of("groups", part)]
        if len(columns) != len(names):
            raise ValueError(f"groups needs a column of labels for each of {list(names)}.")
        return [new_labels("groups", column, None) for column in columns]

    def _variances_of(self, columns: list[Any]) -> Any:
        labels = columns[0]
        codes, unseen = find_levels(self._problem.grouping.levels, columns)
        if unseen.any():
            row = int(unseen.argmax())
            first = ", ".join(describe_label(getattr(c, "array", c), row) for c in columns)
            warn(
                f"{unseen.sum()} of {len(codes)} rows are in groups that were not fitted, such as "
                f"{first}, so their variance is NaN."
            )
        variances = np.where(codes < 0, np.nan, self._group_variances[codes])
        return with_index(variances, labels.index if is_pandas(labels) else None)

    def get_prediction(
        self,
        exog: Any = None,
        groups: Any = None,
        transform: bool = True,
        row_labels: Any = None,
    ) -> PredictionResults:
        """Predictions, with intervals for new observations that follow each group's variance.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        groups : array_like or frame, optional
            As for `predict_variance`. After a formula, `exog` serves if it has that column.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """
        self._refuse_intervals()
        if exog is not None and groups is None:
            problem = self._problem
            if problem.design.formula is None or problem.grouping.name is None or not transform:
                raise ValueError("The intervals need the variance of the new rows: give groups.")
            variances = self._variances_of(self._new_labels(exog, by_name=True))
        else:
            variances = self.predict_variance(groups)
        return self._prediction(exog, transform, variances, row_labels)

    def _variances(self) -> _core.Columns:
        self._problem.rows()
        return self._problem.grouping.spread(self._group_variances)

    def _base_variance(self) -> tuple[float, float]:
        first = float(self._group_variances[0])
        return first, first

    def _profile(self, position: int, grid: FloatArray) -> FloatArray:
        self._problem.require_unchanged()
        return self._problem.core.profile(self._params, position, grid, *DEFAULT_RULE)

    def _lr(self) -> float:
        problem, llf = self._problem, self.llf
        if not self._fitted.choice.maximises:
            problem.require_unchanged()
            maximum = problem.core.maximise(None, *DEFAULT_RULE)
            if maximum.convergence.outcome != "converged":
                return math.nan
            llf = maximum.loglike
        counts = problem.grouping.counts
        tests.warn_if_groups_are_short("The likelihood ratio test", tests.LR_BIAS, counts)
        return max(2 * (llf - concentrated_loglike(problem.fit.ssr, self.nobs)), 0.0)

    @cached_property
    def _equality_wald(self) -> float:
        return self._log_covariance.equality_wald(np.log(self._group_variances))

    def _wald(self) -> float:
        statistic = self._equality_wald
        if not math.isnan(statistic):
            is_robust = self.cov_type in ("robust", "cluster")
            bias = tests.ROBUST_LOG_WALD_BIAS if is_robust else tests.LOG_WALD_BIAS
            tests.warn_if_groups_are_short("The Wald test", bias, self._problem.grouping.counts)
        return statistic

    def _lm(self) -> float:
        problem = self._problem
        return tests.lagrange_multiplier(problem.ols_variances(), problem.grouping.counts)
