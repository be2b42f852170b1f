"""The results of Groupwise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._effects import find_levels
from hetfast.data._frames import is_pandas
from hetfast.data._labels import AsLabels, columns_of, describe_label, new_labels
from hetfast.diagnostics import _groupwise as tests
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._prediction import PredictionResults, prediction_weights, with_index
from hetfast.pipeline._regression_results import Plots
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Groups
from hetfast.scedastic._group_problem import GroupProblem, VarianceNames
from hetfast.scedastic._results import VarianceResults, beside_predictions


class GroupwiseResults(VarianceResults):
    """A regression with a variance for each group. `params` and its tests concern the mean.

    `var_params` are Harvey's: the first group's log variance, then each other's less that one.
    """

    @cached_property
    def group_variances(self) -> Any:
        """Each group's error variance at a weight of one, in the order of the sorted labels."""
        variances, fitted = self._groups.variances.copy(), self._groups
        if not self._labelled:
            return variances
        series = with_index(variances, fitted.levels)
        return series if series.index.nlevels > 1 else series.rename_axis(index=[fitted.name])

    def predict_variance(self, groups: Any = None) -> Any:
        """The error variance for each label in `groups`, at a weight of one; by default, that of
        each row fitted.

        Parameters
        ----------
        groups : array_like or frame, optional
            Labels, or a frame with the model's column of them. The result is NaN for a missing
            label and, with a warning, for a group that was not fitted.
        """
        if groups is None:
            return self._variances(self._rows.in_memory("fitted_variance")).values()
        return self._variances_of(self._new_labels(groups, by_name=False))

    def _new_labels(self, data: Any, by_name: bool) -> list[Any]:
        """A column for each that the groups were crossed from."""
        fitted = self._groups
        if getattr(fitted.levels, "nlevels", 1) == 1:
            return [new_labels("groups", data, fitted.name, by_name=by_name)]
        names = fitted.levels.names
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
        codes, unseen = find_levels(self._groups.levels, columns)
        if unseen.any():
            row = int(unseen.argmax())
            first = ", ".join(describe_label(getattr(c, "array", c), row) for c in columns)
            warn(
                f"{unseen.sum()} of {len(codes)} rows are in groups that were not fitted, such as "
                f"{first}, so their variance is NaN."
            )
        variances = np.where(codes < 0, np.nan, self._groups.variances[codes])
        return with_index(variances, labels.index if is_pandas(labels) else None)

    def get_prediction(
        self,
        exog: Any = None,
        groups: Any = None,
        transform: bool = True,
        row_labels: Any = None,
        *,
        weights: Any = None,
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
        weights : float or array_like, optional
            They divide the variances of new observations. The default is one, or the model's
            analytic weights when predicting the rows fitted.
        """

        def variances(count: int, index: Any) -> FloatArray:
            given = weights
            if given is None and exog is None and self._solution.precisions is not None:
                given = self._solution.precisions.values()
            return at_unit_weight(count, index) / prediction_weights(given, count, index)

        def at_unit_weight(count: int, index: Any) -> FloatArray:
            if exog is None and groups is None:
                return self._by_group().values()
            if groups is not None:
                return beside_predictions(self.predict_variance(groups), count, index)
            if self._record.sample.formula is None or self._groups.name is None or not transform:
                raise ValueError("The intervals need the variance of the new rows: give groups.")
            return beside_predictions(
                self._variances_of(self._new_labels(exog, True)), count, index
            )

        return self._prediction(exog, transform, row_labels, variances)

    @property
    def _groups(self) -> Groups:
        assert self._record.groups is not None
        return self._record.groups

    @property
    def _var_names(self) -> Sequence[Any]:
        return VarianceNames(self._groups.name, self._groups.levels)

    def _form(self) -> tuple[str, str]:
        return "groupwise", "Log variance"

    def _by_group(self) -> _core.Columns:
        problem: GroupProblem = self._problem
        return problem.grouping.spread(self._groups.variances)

    def _variances(self, solution: Solution) -> _core.Columns:
        by_group = self._by_group()
        return by_group if solution.precisions is None else by_group / solution.precisions

    def _base_variance(self) -> tuple[float, float]:
        first = float(self._groups.variances[0])
        return first, first

    def _profile(self, position: int, grid: FloatArray) -> FloatArray:
        problem: GroupProblem = self._problem
        return problem.core.profile(self._params, position, grid, *DEFAULT_RULE)

    def _lr(self) -> float:
        if not math.isnan(statistic := super()._lr()):
            name, counts = "The likelihood ratio test", self._groups.counts
            tests.warn_if_groups_are_short(name, tests.LR_BIAS, counts)
        return statistic

    def _wald(self) -> float:
        if not math.isnan(statistic := super()._wald()):
            is_robust = self.cov_type == "robust" or self._choice.pairs_rows
            bias = tests.ROBUST_LOG_WALD_BIAS if is_robust else tests.LOG_WALD_BIAS
            tests.warn_if_groups_are_short("The Wald test", bias, self._groups.counts)
        return statistic

    def _plots(self) -> tuple[str, Plots]:
        from hetfast.report._plots._variances import groups

        return "groups", super()._plots()[1] | {"groups": (groups, lambda _: self._groups)}
