"""The results of HetReg."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._prediction import PredictionResults, prediction_weights, with_index
from hetfast.pipeline._regression_results import tested_regression
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Student, VarianceFunction
from hetfast.scedastic._forms import FORMS, OWN_FORM, VarianceLayout, given_regressors
from hetfast.scedastic._problem import VarianceProblem
from hetfast.scedastic._results import VarianceResults, beside_predictions

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.diagnostics._residuals import Tested


class HetRegResults(VarianceResults):
    """A regression with a fitted variance function. `params` and `bse` concern the mean."""

    @property
    def nu(self) -> float:
        """The degrees of freedom of Student's errors."""
        return self._student.nu

    @property
    def nu_se(self) -> float:
        """The standard error of `nu`; NaN if that is at a bound."""
        return self._student.error

    @property
    def variance_effects(self) -> dict[Any, pd.Series]:
        """For each factor absorbed in the log variance, a Series of effects by level."""
        raise AttributeError(
            'variance_effects needs absorbed effects in the variance, as in variance="z | firm", '
            "and this model has none."
        )

    def predict_variance(
        self,
        exog_var: Any = None,
        transform: bool = True,
        *,
        exog: Any = None,
        weights: Any = None,
        absorb_var: Any = None,
    ) -> Any:
        """The error variance for each row of `exog_var`; by default, for the rows fitted.

        Parameters
        ----------
        exog_var : array_like or frame, optional
            Laid out as it was for the model or, after a formula, the variables that it names.
        transform : bool
            If false, `exog_var` holds the columns that the formula would make.
        exog : array_like or frame, optional
            Under ``form="mean"``, the regressors of the mean. After a formula, or if the variance
            has no others, the first argument serves for both.
        weights : float or array_like, optional
            Analytic weights, which divide the variance: by default one, or those of the rows
            fitted.
        absorb_var : optional
            The new rows' labels for the effects in the variance, in the form that the model took.
            Not needed if `exog_var` has columns of their names.
        """
        if exog is not None and not self._layout.form.has_power_of_mean:
            raise ValueError("exog has no say in the variance, unless form='mean'. Leave it out.")
        return self._predicted_variance(exog, exog_var, transform, weights, absorb_var)

    def get_prediction(
        self,
        exog: Any = None,
        exog_var: Any = None,
        transform: bool = True,
        row_labels: Any = None,
        *,
        weights: Any = None,
        absorb_var: Any = None,
    ) -> PredictionResults:
        """Predictions, with intervals for new observations that follow the fitted variance, and
        the fitted tails.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        exog_var, weights, absorb_var
            As for `predict_variance`. After a formula, `exog` serves for both.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """

        def variances(count: int, index: Any) -> FloatArray:
            found = self._predicted_variance(exog, exog_var, transform, weights, absorb_var)
            return beside_predictions(found, count, index)

        student = self._record.student
        return self._prediction(exog, transform, row_labels, variances, nu=student and student.nu)

    def _predicted_variance(
        self, exog: Any, exog_var: Any, transform: bool, weights: Any, absorb_var: Any
    ) -> Any:
        if absorb_var is not None:
            raise ValueError("The model's variance has no absorbed effects: leave out absorb_var.")
        if exog is None and exog_var is None:
            return self._fitted_variances(weights)
        layout, means = self._layout, None
        is_one_frame = self._record.sample.formula is not None and transform
        if exog_var is None and not (is_one_frame or layout.is_constant):
            raise ValueError("The intervals need the variance of the new rows: give exog_var.")
        if layout.form.has_power_of_mean:
            if exog is None and not (is_one_frame or layout.is_constant):
                raise ValueError("Under form='mean' the variance needs the mean too: give exog.")
            means = self.predict(exog_var if exog is None else exog, transform)
        if layout.is_constant and (exog is not None or means is not None or is_one_frame):
            given = exog_var if exog is None else exog
            like = self.predict(given, transform) if means is None else means
            z, index = np.full((len(like), 1), layout.constant_value), getattr(like, "index", None)
        else:
            z, index = layout.new_rows(exog if exog_var is None else exog_var, transform)
        if means is not None:
            means = self._on_fitted_side(beside_predictions(means, len(z), index))
        values = layout.predicted(self._record.variance_params, z, means)
        return with_index(values / prediction_weights(weights, len(z), index), index)

    def _on_fitted_side(self, means: FloatArray) -> FloatArray:
        is_across = means * self._function.mean_sign <= 0
        if is_across.any():
            warn(
                f"The predicted mean is zero, or of the other sign than in the fit, in "
                f"{is_across.sum()} of {len(means)} rows, so the variance there is NaN."
            )
        return np.where(is_across, np.nan, means)

    @property
    def _student(self) -> Student:
        if self._record.student is None:
            raise AttributeError(
                "Normal errors have no nu. For Student's, give the model dist='t'."
            )
        return self._record.student

    @property
    def _problem(self) -> VarianceProblem:
        problem: VarianceProblem = self._rows.problem
        return problem.with_parameters(self._var_names)

    @property
    def _nests_constant(self) -> bool:
        return super()._nests_constant and self._function.form != OWN_FORM.name

    def _restrictions(self, kind: str) -> int:
        if self._function.form != OWN_FORM.name:
            return super()._restrictions(kind)
        if kind != "lm":
            raise ValueError(
                f"kind={kind!r} needs to know which parameters make the variance constant, and "
                "those of a function are its own. Name them in wald_test(), or use kind='lm'."
            )
        self._rows.require("The Lagrange multiplier test")
        return self._problem.core.z_fit.rank - 1

    @property
    def _function(self) -> VarianceFunction:
        assert self._record.function is not None
        return self._record.function

    @property
    def _layout(self) -> VarianceLayout:
        saved = self._function
        given, position = saved.regressors, saved.constant_position
        own = self._model.form if callable(self._model.form) else None
        form = OWN_FORM._replace(own=own) if saved.form == OWN_FORM.name else FORMS[saved.form]
        return VarianceLayout(form, given, position, saved.constant_value)

    @property
    def _var_names(self) -> Sequence[Any]:
        return list(self._function.names)

    def _form(self) -> tuple[str, str]:
        return self._layout.form.name, self._layout.form.index_name

    def _variances(self, solution: Solution) -> _core.Columns:
        return self._layout.variances(self._params, self._record.variance_params, solution)

    def _is_groupwise(self) -> bool:
        """Whether each group has its own variance, so that no form is wrong."""
        problem = self._problem
        # Only the dummies of groups span the square of a random combination of themselves.
        shares = np.random.default_rng(0).normal(size=problem.core.z_fit.rank)
        square = (problem.core.z_fit.orthonormal() @ shares).square()
        return problem.layout.form.is_of_index and _core.least_squares(problem.z, square).exact_fit

    def _tested(self, solution: Solution) -> Tested:
        problem = self._problem
        if self._is_groupwise():
            return super()._tested(solution)
        variance = self._variances(solution)
        # The tests would take the error of a less efficient estimate for a wrong form.
        if not self._choice.maximises and (maximum := problem.maximum()) is not None:
            variance = problem.variances_at(maximum)
        tested = tested_regression(solution.reweighted(1 / variance))
        return tested._replace(further=given_regressors(solution.design)[0], variance=variance)

    def _base_variance(self) -> tuple[float, float]:
        layout, var_params = self._layout, self._record.variance_params
        form, value = layout.form, layout.constant_value
        index = value * var_params[0]
        if form.is_callers:
            return math.nan, math.nan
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
        problem = self._problem
        if problem.var_rank < len(problem.var_names):
            raise ValueError("exog_var has collinear columns, which have no profile. Drop them.")
        var_params, count = self._record.variance_params, len(self._params)
        nu = self._all_values[count + len(var_params) :]
        estimate = np.concatenate([self._params, self._layout.padded(var_params), nu])
        return problem.profile(self.method == "reml", estimate, position, grid)
