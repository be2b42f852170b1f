"""The data of a variance model, with the regressions that every method starts from."""

from __future__ import annotations

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.scedastic._effects import MeanSolution
from hetfast.scedastic._forms import FORMS, Form
from hetfast.scedastic._regressors import VarianceLayout, constant_candidates


class VarianceProblem(MeanSolution):
    """The OLS solution, and the regression of a function of its residuals on z.

    Attributes
    ----------
    var_names : list of str
        The names of the variance parameters that are reported.
    reported : ndarray
        Turns coefficients of z into those parameters.
    """

    def __init__(self, given: Design, form: str) -> None:
        self._form_name = form
        given.checked(self._first_passes)
        self._watch(given, form)
        self.var_rank = self.core.z_fit.rank
        self.reported = self._drop_redundant_constant()
        self.var_names = self.layout.names[-len(self.reported) :]

    @property
    def form(self) -> Form:
        return FORMS[self._form_name]

    def _first_passes(self, design: Design) -> None:
        super().__init__(design)
        refuse_exact_fit(self.fit)
        # The regression on z confirms a constant, which saves a pass to look for one.
        for position, value in constant_candidates(self.design["exog_var"].columns):
            self.layout = VarianceLayout(self.design, position, value, self.form.name == "power")
            self._regress_on_z()
            if self.core.z_fit.constant == 0:
                break

    def _regress_on_z(self) -> None:
        given = self.design["exog_var"].columns
        self.z = self.layout.columns(given)
        require_rows(self.nobs, len(self.names) + self.effects_df + self.z.width, "regressors")
        try:
            self.core = _core.variance_model(
                self.fit, self.z, self.form.core_name, self.mean_effects()
            )
        except _core.NonFiniteError:
            if self.design.complete() is self.design:
                self.layout.require_positive(given, self.design.describe_row)
            raise

    def _drop_redundant_constant(self) -> FloatArray:
        """Where the caller's columns span a constant, as a full set of dummies does, they take
        over the coefficient of the one that was added."""
        null_space = self.core.z_fit.null_space
        identity = np.eye(self.z.width)
        spanning = np.flatnonzero(null_space[0])
        if not self.layout.constant_added or not len(spanning) or self.var_rank == 1:
            return identity
        direction = null_space[:, spanning[0]] / null_space[0, spanning[0]]
        reported: FloatArray = identity[1:] - np.outer(direction[1:], identity[0])
        return reported

    def padded(self, var_params: FloatArray) -> FloatArray:
        """Reported variance parameters as coefficients of z."""
        return np.concatenate([np.zeros(self.z.width - len(var_params)), var_params])

    def variances(self, var_params: FloatArray) -> _core.Columns:
        self.rows()
        return self.z.combine(self.padded(var_params)).apply(self.form.function)


def refuse_exact_fit(ols: _core.LeastSquares) -> None:
    if ols.exact_fit:
        raise ValueError(
            "exog fits endog exactly, so there is no error variance to model. "
            "Check that endog is not constant, and not among the regressors."
        )


def require_rows(nobs: float, parameters: int, too_many: str) -> None:
    if nobs < parameters:
        raise ValueError(
            f"There are fewer rows ({nobs:g}) than parameters ({parameters}, mean and variance "
            f"together). Use fewer {too_many}, or more rows."
        )
