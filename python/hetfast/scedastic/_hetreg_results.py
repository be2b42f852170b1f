"""The results of HetReg."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.pipeline._regression_results import tested_regression
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import VarianceFunction
from hetfast.scedastic._forms import FORMS, VarianceLayout
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import VarianceResults, beside_predictions

if TYPE_CHECKING:
    from hetfast.diagnostics._residuals import Tested


class HetRegResults(VarianceResults):
    """A regression with a fitted variance function. `params` and its tests concern the mean."""

    def predict_variance(self, exog_var: Any = None, transform: bool = True) -> Any:
        """The error variance for each row of `exog_var`; by default, for the rows fitted.

        Parameters
        ----------
        exog_var : array_like or frame, optional
            Laid out as it was for the model or, after a formula, the variables that it names.
        transform : bool
            If false, `exog_var` holds the columns that the formula would make.
        """
        if exog_var is None:
            return self._variances(self._rows.in_memory("fitted_variance")).values()
        layout = self._layout
        z, index = layout.new_rows(exog_var, transform)
        values = z @ layout.padded(self._record.variance_params)
        if not layout.form.is_logarithmic and (outside := values <= 0).any():
            warn(
                f"The predicted {layout.form.index_name.lower()} is not positive in "
                f"{outside.sum()} of {len(values)} rows, so the variance there is NaN. "
                "form='exp' is positive everywhere."
            )
            values[outside] = np.nan
        return with_index(layout.form.variance(values), index)

    def get_prediction(
        self,
        exog: Any = None,
        exog_var: Any = None,
        transform: bool = True,
        row_labels: Any = None,
    ) -> PredictionResults:
        """Predictions, with intervals for new observations that follow the fitted variance.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        exog_var : array_like or frame, optional
            As for `predict_variance`. After a formula, `exog` serves for both.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """

        def variances(count: int, index: Any) -> FloatArray:
            data = exog_var
            if exog is not None and data is None:
                if self._record.sample.formula is None or not transform:
                    raise ValueError(
                        "The intervals need the variance of the new rows: give exog_var."
                    )
                data = exog
            return beside_predictions(self.predict_variance(data, transform), count, index)

        return self._prediction(exog, transform, row_labels, variances)

    @property
    def _function(self) -> VarianceFunction:
        assert self._record.function is not None
        return self._record.function

    @property
    def _layout(self) -> VarianceLayout:
        saved = self._function
        given, position = saved.regressors, saved.constant_position
        return VarianceLayout(FORMS[saved.form], given, position, saved.constant_value)

    @property
    def _var_names(self) -> Sequence[Any]:
        return list(self._function.names)

    def _form(self) -> tuple[str, str]:
        return self._layout.form.name, self._layout.form.index_name

    def _variances(self, solution: Solution) -> _core.Columns:
        return self._layout.variances(self._record.variance_params, solution)

    def _tested(self, solution: Solution) -> Tested:
        problem: VarianceProblem = self._problem
        # Only the dummies of groups span the square of a random combination of themselves. Each
        # group then has its own variance, and no form is wrong.
        shares = np.random.default_rng(0).normal(size=problem.var_rank)
        square = (problem.core.z_fit.orthonormal() @ shares).square()
        if _core.least_squares(problem.z, square).exact_fit:
            return super()._tested(solution)
        variance = self._variances(solution)
        # The tests would take the error of a less efficient estimate for a wrong form.
        if not self._choice.maximises and (maximum := problem.maximum()) is not None:
            variance = problem.variances(problem.reported @ maximum.var_params)
        tested = tested_regression(solution.reweighted(1 / variance))
        return tested._replace(further=solution.design["exog_var"].columns, variance=variance)

    def _base_variance(self) -> tuple[float, float]:
        layout, var_params = self._layout, self._record.variance_params
        form, value = layout.form, layout.constant_value
        index = value * var_params[0]
        if len(var_params) < len(layout.padded(var_params)) or not (
            form.is_logarithmic or index > 0
        ):
            return math.nan, math.nan
        if form.is_logarithmic and abs(index) > 700:
            warn(
                f"sigma2 is exp({index:.6g}), which is out of range (NaN): it is the variance far "
                "from the data. Centre the columns of exog_var."
            )
            return math.nan, math.nan
        return float(form.variance(index)), value * float(form.slope(index))

    def _profile(self, position: int, grid: FloatArray) -> FloatArray:
        problem: VarianceProblem = self._problem
        if problem.var_rank < len(problem.var_names):
            raise ValueError("exog_var has collinear columns, which have no profile. Drop them.")
        estimate = np.concatenate([self._params, self._layout.padded(self._record.variance_params)])
        held = problem.reported[position]
        return problem.core.profile(self.method == "reml", estimate, held, grid, *DEFAULT_RULE)
