"""The results of HetReg."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.inference._covariance import Covariance
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import Fitted, VarianceResults


class HetRegResults(VarianceResults[VarianceProblem]):
    """A regression with a fitted variance function. `params` and its tests concern the mean."""

    def __init__(
        self, model: Any, problem: VarianceProblem, fitted: Fitted, var_covariance: Covariance
    ) -> None:
        super().__init__(model, problem, fitted)
        self._var_covariance = var_covariance
        self._form = problem.form.name
        self._variance_title = problem.form.index_name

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
            return np.array(self.fitted_variance)
        problem = self._problem
        z, index = problem.layout.new_rows(exog_var, transform)
        values = z @ problem.padded(self._fitted.var_params)
        if not problem.form.is_logarithmic and (outside := values <= 0).any():
            warn(
                f"The predicted {problem.form.index_name.lower()} is not positive in "
                f"{outside.sum()} of {len(values)} rows, so the variance there is NaN. "
                "form='exp' is positive everywhere."
            )
            values[outside] = np.nan
        return with_index(problem.form.variance(values), index)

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
        self._refuse_intervals()
        if exog is not None and exog_var is None:
            if self._problem.design.formula is None or not transform:
                raise ValueError("The intervals need the variance of the new rows: give exog_var.")
            exog_var = exog
        variances = self.predict_variance(exog_var, transform)
        return self._prediction(exog, transform, variances, row_labels)

    def _form_to_test(self) -> tuple[_core.Columns, _core.Columns] | None:
        problem = self._problem
        # Only the dummies of groups span the square of a random combination of themselves.
        shares = np.random.default_rng(0).normal(size=problem.var_rank)
        square = problem.core.z_fit.orthonormal().combine(shares).apply("square")
        if _core.least_squares(problem.z, square).exact_fit:
            return None
        var_params = self._fitted.var_params
        # The tests would take the error of a less efficient estimate for a wrong form.
        if not self._fitted.choice.maximises:
            maximum = problem.core.fit("ml", None, *DEFAULT_RULE)
            if maximum.convergence.outcome == "converged":
                var_params = problem.reported @ maximum.var_params
        return problem.design["exog_var"].columns, problem.variances(var_params)

    def _variances(self) -> _core.Columns:
        return self._problem.variances(self._fitted.var_params)

    def _base_variance(self) -> tuple[float, float]:
        problem = self._problem
        value = problem.layout.constant_value
        index = value * self._fitted.var_params[0]
        if len(problem.var_names) < problem.z.width or not (
            problem.form.is_logarithmic or index > 0
        ):
            return math.nan, math.nan
        if problem.form.is_logarithmic and abs(index) > 700:
            warn(
                f"sigma2 is exp({index:.6g}), which is out of range (NaN): it is the variance far "
                "from the data. Centre the columns of exog_var."
            )
            return math.nan, math.nan
        return float(problem.form.variance(index)), value * float(problem.form.slope(index))

    def _profile(self, position: int, grid: FloatArray) -> FloatArray:
        problem = self._problem
        problem.rows()
        if problem.var_rank < len(problem.var_names):
            raise ValueError("exog_var has collinear columns, which have no profile. Drop them.")
        estimate = np.concatenate([self._params, problem.padded(self._fitted.var_params)])
        held = problem.reported[position]
        return problem.core.profile(self.method == "reml", estimate, held, grid, *DEFAULT_RULE)

    def _lr(self) -> float:
        core, llf = self._problem.core, self.llf
        if not self._fitted.choice.maximises:
            self._problem.rows()
            maximum = core.fit("ml", None, *DEFAULT_RULE)
            if maximum.convergence.outcome != "converged":
                return math.nan
            llf = maximum.loglike()
        return max(2 * (llf - core.homoscedastic_loglike(self.method == "reml")), 0.0)

    def _wald(self) -> float:
        # The first orthonormal column of z is the constant; the others' coefficients are tested.
        values = self._fitted.var_params
        rows = self._problem.core.z_fit.r_factor[1:, -len(values) :]
        return self._var_covariance.wald(rows, values, np.zeros(len(rows))).value

    def _lm(self) -> float:
        problem = self._problem
        problem.rows()
        standardised = problem.fit.residuals().combine([math.sqrt(self.nobs / problem.fit.ssr)])
        return _core.least_squares(problem.z, standardised.apply("square")).ess / 2
