"""The data of a variance model, with the regressions that every method starts from."""

from __future__ import annotations

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.linear._solution import Solution
from hetfast.linear._weighting import Weighting
from hetfast.scedastic._regressors import VarianceLayout


class VarianceProblem(Solution):
    """The OLS solution, and the regression of a function of its residuals on z.

    Attributes
    ----------
    var_names : list of str
        The names of the variance parameters that are reported.
    reported : ndarray
        Turns coefficients of z into those parameters.
    """

    def __init__(self, given: Design, form: str) -> None:
        self.form = form
        given.checked(self._first_passes)
        self._watch(given, form)
        self.var_rank = self.core.auxiliary.rank
        self.reported = self._drop_redundant_constant()
        self.var_names = self.layout.names[-len(self.reported) :]

    def _first_passes(self, design: Design) -> None:
        super().__init__(design, Weighting(), None)
        self.layout = VarianceLayout(self.design)
        self.z = self.layout.columns(self.design["exog_var"].columns)
        count = len(self.names) + self.z.width
        if self.nobs < count:
            raise ValueError(
                f"There are fewer rows ({self.nobs:g}) than parameters ({count}, mean and variance "
                "together). Use fewer regressors, or more rows."
            )
        if self.fit.exact_fit:
            raise ValueError(
                "exog fits endog exactly, so there is no error variance to model. "
                "Check that endog is not constant, and not among the regressors."
            )
        self.core = _core.variance_model(self.fit, self.z, self.form)

    def _drop_redundant_constant(self) -> FloatArray:
        """Where the caller's columns span a constant, as a full set of dummies does, they take
        over the coefficient of the one that was added."""
        null_space = self.core.auxiliary.null_space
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
        return self.z.combine(self.padded(var_params)).apply("exp")

    def residuals_at(self, params: FloatArray) -> _core.Columns:
        # Starting from the OLS residuals avoids cancellation where the mean is large.
        columns = self.fit.residuals() + self.rows().exog
        return columns.combine(np.concatenate([[1.0], self.fit.params - params]))
