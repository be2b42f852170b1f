"""The results of a variance model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import with_index
from hetfast.scedastic._problem import VarianceProblem
from hetfast.stats._result import HypothesisTest, chi2_result

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary
    from hetfast.scedastic._hetreg import HetReg


class HetRegResults(Estimates):
    """A fitted variance model. `params` and the tests on it concern the mean.

    Attributes
    ----------
    model : HetReg
    method, cov_type : str
    nobs, df_resid : float
    llf : float
        The normal log likelihood at the estimates.
    converged : bool
    convergence : Convergence
        The number of iterations, the size of the gradient, and why the iteration stopped.
    """

    def __init__(
        self,
        model: HetReg,
        problem: VarianceProblem,
        estimate: _core.VarianceEstimate,
        convergence: Convergence,
        notes: list[str],
    ) -> None:
        self.model = model
        self.method = "ml"
        self.cov_type = "information"
        self.nobs = problem.nobs
        self.df_resid = problem.df_resid
        self.llf = estimate.loglike
        self.convergence = convergence
        self.converged = convergence.converged
        self._problem = problem
        self._notes = notes

        k, root = len(problem.names), estimate.covariance_root()
        usable = estimate.convergence.outcome != "collapse" and np.isfinite(root).all()

        def covariance(rows: FloatArray) -> Covariance:
            return Covariance(rows) if usable else Covariance.unknown(len(rows))

        labels = problem.design.original_labels
        options: dict[str, Any] = {
            "labelled": problem.design.labelled,
            "use_t": False,
            "df_inference": self.df_resid,
        }
        super().__init__(estimate.params, labels(problem.names), covariance(root[:k]), **options)
        self._variance = Estimates(
            problem.reported @ estimate.var_params,
            labels(problem.var_names),
            covariance(problem.reported @ root[k:]),
            **options,
        )

    @property
    def var_params(self) -> Any:
        """The coefficients of the log variance, the constant first."""
        return self._variance.params

    @property
    def var_bse(self) -> Any:
        """The standard errors of `var_params`."""
        return self._variance.bse

    @property
    def sigma2(self) -> float:
        """The variance where the other variance regressors are zero; NaN without a constant."""
        problem = self._problem
        if len(problem.var_names) < problem.z.width:
            return math.nan
        with np.errstate(over="ignore"):
            return float(np.exp(problem.layout.constant_value * self._variance._params[0]))

    @property
    def sigma2_se(self) -> float:
        """The standard error of `sigma2`, by the delta method."""
        slope = self.sigma2 * abs(self._problem.layout.constant_value)
        return slope * float(self._variance._covariance.errors()[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the parameters of the mean and of the variance."""
        return 2 * (self._problem.rank + self._problem.var_rank - self.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the parameters of the mean and of the variance."""
        return (self._problem.rank + self._problem.var_rank) * math.log(self.nobs) - 2 * self.llf

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row."""
        return self._per_row(self._problem.rows().exog.combine(self._params))

    @cached_property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._per_row(self._problem.residuals_at(self._params))

    @cached_property
    def wresid(self) -> Any:
        """`resid` over the fitted standard deviation."""
        roots = self._variances().apply("inverse").apply("sqrt")
        return self._per_row(self._problem.residuals_at(self._params).times(roots))

    @cached_property
    def fitted_variance(self) -> Any:
        """The fitted error variance of each row."""
        return self._per_row(self._variances())

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted."""
        if exog is None:
            return np.array(self.fittedvalues)
        rows, index = self._problem.design.new_rows("exog", exog, transform)
        return with_index(rows @ self._params, index)

    def homoscedasticity_test(self, kind: str = "lr") -> HypothesisTest:
        """Test that the variance is constant.

        Parameters
        ----------
        kind : {"lr", "wald", "lm"}
            The likelihood ratio, the Wald test of `var_params`, or Breusch and Pagan's Lagrange
            multiplier. The first two are NaN if the fit did not converge.
        """
        names = {"lr": "Likelihood ratio", "wald": "Wald", "lm": "Lagrange multiplier"}
        choose("kind", kind, names)
        df = self._problem.var_rank - 1
        if df == 0:
            raise ValueError("exog_var holds only a constant, so there is nothing to test.")
        if kind != "lm" and not self.converged:
            warn(f"The {kind!r} test is undefined (NaN), because the fit did not converge.")
            statistic = math.nan
        else:
            statistic = {"lr": self._lr, "wald": self._wald, "lm": self._lm}[kind]()
        return chi2_result(f"{names[kind]} test of constant variance", statistic, df)

    def diagnose(self) -> pd.DataFrame:
        """Tests on the whitened residuals: a row for each, with statistic, df and pvalue."""
        from hetfast.stats._diagnose import diagnose

        sample, weights = self._problem.rows(), self._variances().apply("inverse")
        fit = _core.least_squares(sample.exog, sample.endog, weights)
        return diagnose(fit, sample.exog, weights)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with a block for the mean and one for the variance."""
        from hetfast.report._scedastic import summarize

        return summarize(self, yname, xname, title, alpha)

    def _lr(self) -> float:
        return max(2 * (self.llf - self._problem.core.homoscedastic_loglike), 0.0)

    def _wald(self) -> float:
        # The first orthonormal column of z is the constant; the others' coefficients are tested.
        variance = self._variance
        rows = self._problem.core.auxiliary.r_factor[1:, -len(variance._params) :]
        return variance._covariance.wald(rows, variance._params, np.zeros(len(rows))).value

    def _lm(self) -> float:
        problem = self._problem
        problem.rows()
        standardised = problem.fit.residuals().combine([math.sqrt(self.nobs / problem.fit.ssr)])
        return _core.least_squares(problem.z, standardised.apply("square")).ess / 2

    def _variances(self) -> _core.Columns:
        return self._problem.variances(self._variance._params)

    def _per_row(self, column: _core.Columns) -> Any:
        return self._problem.design.label_rows(column.to_numpy()[:, 0])
