"""The results of Groupwise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._effects import find_levels
from hetfast.data._frames import is_pandas
from hetfast.data._labels import AsLabels, columns_of, describe_label, new_labels
from hetfast.diagnostics import _groupwise as tests
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._covariance import Covariance
from hetfast.inference._prediction import PredictionResults, prediction_weights, with_index
from hetfast.pipeline._regression_results import Plots
from hetfast.pipeline._rows import rows_not_saved
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Groups
from hetfast.scedastic._group_covariance import BLOCK
from hetfast.scedastic._group_joint import independent_covariance
from hetfast.scedastic._group_problem import GroupProblem, VarianceNames
from hetfast.scedastic._group_record import LiveGroupwise
from hetfast.scedastic._results import VarianceResults, beside_predictions


class GroupwiseResults(VarianceResults):
    """A regression with a variance for each group. `params` and `bse` concern the mean.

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

    def predict_variance(self, groups: Any = None, *, weights: Any = None) -> Any:
        """The error variance for each label in `groups`; by default, for the rows fitted.

        Parameters
        ----------
        groups : array_like or frame, optional
            Labels, or a frame with the model's column of them. The result is NaN for a missing
            label and, with a warning, for a group that was not fitted.
        weights : float or array_like, optional
            Analytic weights, which divide the variance: by default one, or those of the rows
            fitted.
        """
        if groups is None:
            return self._fitted_variances(weights)
        return self._variances_of(self._new_labels(groups, by_name=False), weights)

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

    def _variances_of(self, columns: list[Any], weights: Any) -> Any:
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
        index = labels.index if is_pandas(labels) else None
        return with_index(variances / prediction_weights(weights, len(codes), index), index)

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
        groups, weights
            As for `predict_variance`. After a formula, `exog` serves if it has the groups' column.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """

        def variances(count: int, index: Any) -> FloatArray:
            if exog is None or groups is not None:
                return beside_predictions(
                    self.predict_variance(groups, weights=weights), count, index
                )
            if self._record.sample.formula is None or self._groups.name is None or not transform:
                raise ValueError("The intervals need the variance of the new rows: give groups.")
            return beside_predictions(
                self._variances_of(self._new_labels(exog, True), weights), count, index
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

    def _variances(self, solution: Solution) -> _core.Columns:
        problem: GroupProblem = self._problem
        by_group = problem.grouping.spread(self._groups.variances)
        return by_group if solution.precisions is None else by_group / solution.precisions

    def _covariance_among(self, positions: IndexArray) -> Covariance:
        record, count = self._record, len(self._params)
        chosen = np.union1d(0, positions[positions >= count] - count)
        if self._choice.variance_cov_type == "information":
            found = independent_covariance(self._covariance, record.variance_errors, chosen)
        elif record.joint is not None:
            return record.joint.part(positions)
        elif isinstance(record, LiveGroupwise):
            found = record.joint_among(chosen)
        else:
            raise rows_not_saved(
                f"Under cov_type={self.cov_type!r}, the covariance of the variances",
                f"It is saved only for up to {BLOCK} groups, and older files lack it: fit again.",
            )
        return found.part(np.searchsorted(np.r_[:count, count + chosen], positions))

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
