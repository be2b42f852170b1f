"""What the results of every variance model share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.linear._row_options import model_of
from hetfast.linear._solution import Solution
from hetfast.panel._estimated import EstimatedEffects
from hetfast.report._mixins import RegressionReports
from hetfast.saved._methods import Saveable
from hetfast.scedastic._choices import Choice
from hetfast.scedastic._effects import MeanSolution
from hetfast.stats._result import HypothesisTest, chi2_result, reported

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary

P = TypeVar("P", bound=MeanSolution)

_UNPICKLED = ("_wls", "_effects")
_TEST_NAMES = {"lr": "Likelihood ratio", "wald": "Wald", "lm": "Lagrange multiplier"}


class Fitted(NamedTuple):
    """The numbers that a fit leaves behind. None grows with the number of rows."""

    choice: Choice
    params: FloatArray
    covariance: Covariance
    var_params: FloatArray
    var_errors: FloatArray
    var_names: Sequence[Any]
    var_rank: int
    llf: float
    convergence: Convergence
    notes: list[str]
    use_t: bool
    df_inference: float
    cluster_counts: tuple[int, ...]
    cluster_names: Sequence[str] = ()


class VarianceResults(Saveable, RegressionReports, Estimates, ABC, Generic[P]):
    """A fitted variance model. `params` and the tests on it concern the mean.

    Attributes
    ----------
    model : HetReg or Groupwise
    method, cov_type : str
    nobs, df_resid : float
    llf : float
        The normal log likelihood at the estimates; under "reml", the restricted one.
    converged : bool
    convergence : Convergence
        The number of iterations, the size of the gradient, and why the iteration stopped.
    """

    # For the summary.
    _form: str
    _variance_title: str

    def __init__(self, model: Any, problem: P, fitted: Fitted) -> None:
        self.model = model if problem is model._solution else model_of(model, problem)
        self.method, self.cov_type = fitted.choice
        self.nobs = problem.nobs
        self.df_resid = problem.df_resid
        self.llf = fitted.llf
        self.convergence = fitted.convergence
        self.converged = fitted.convergence.converged
        self._problem = problem
        self._fitted = fitted
        self._cluster_names = fitted.cluster_names
        super().__init__(
            fitted.params,
            problem.design.original_labels(problem.names),
            fitted.covariance,
            labelled=problem.design.labelled,
            use_t=fitted.use_t,
            df_inference=fitted.df_inference,
        )

    @cached_property
    def var_params(self) -> Any:
        """The coefficients of the variance, the constant first."""
        return self._label_variance(self._fitted.var_params)

    @cached_property
    def var_bse(self) -> Any:
        """The standard errors of `var_params`."""
        return self._label_variance(self._fitted.var_errors)

    @property
    def sigma2(self) -> float:
        """The variance where the other variance regressors are zero (one, under "power")."""
        return self._base_variance()[0]

    @property
    def sigma2_se(self) -> float:
        """The standard error of `sigma2`, by the delta method."""
        return abs(self._base_variance()[1]) * float(self._fitted.var_errors[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the parameters of the mean and of the variance."""
        return 2 * (self._parameter_count - self.llf)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. Under "reml" it counts `df_resid` observations, as nlme does."""
        count = self.df_resid if self.method == "reml" else self.nobs
        return self._parameter_count * math.log(count) - 2 * self.llf

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row, with any absorbed effects."""
        if self._problem.absorbed is not None:
            both = self._problem.design["endog"].columns + self._residuals()
            return self._per_row(both.combine([1.0, -1.0]))
        return self._per_row(self._problem.rows().exog.combine(self._params))

    @cached_property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._per_row(self._residuals())

    @cached_property
    def wresid(self) -> Any:
        """`resid` over the fitted standard deviation."""
        roots = self._variances().apply("inverse").apply("sqrt")
        return self._per_row(self._residuals().times(roots))

    @cached_property
    def fitted_variance(self) -> Any:
        """The fitted error variance of each row."""
        return self._per_row(self._variances())

    @property
    def fixed_effects(self) -> dict[Any, pd.Series]:
        """For each absorbed factor, a Series of effects by level, as after `OLS`."""
        if self._problem.absorbed is None:
            raise AttributeError("fixed_effects needs absorbed effects, and this model has none.")
        return self._effects.series()

    def predict(self, exog: Any = None, transform: bool = True, *, absorb: Any = None) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted.

        It includes any absorbed effects. `absorb` gives the new rows' labels if `exog` lacks them.
        """
        if absorb is not None and (exog is None or self._problem.absorbed is None):
            raise ValueError("absorb labels the rows of exog, for a model with absorbed effects.")
        if exog is None:
            return np.array(self.fittedvalues)
        if self._problem.absorbed is not None:
            new = self._effects.predict(exog, transform, absorb)
            return with_index(new.mean, new.labels)
        rows, index = self._problem.design.new_rows("exog", exog, transform)
        return with_index(rows @ self._params, index)

    def homoscedasticity_test(self, kind: str = "lr") -> HypothesisTest:
        """Test that the variance is constant.

        Parameters
        ----------
        kind : {"lr", "wald", "lm"}
            The likelihood ratio, the Wald test of `var_params`, or Breusch and Pagan's Lagrange
            multiplier. After a method based on regressions, "lr" maximises the likelihood first.
        """
        choose("kind", kind, _TEST_NAMES)
        df = self._fitted.var_rank - 1
        if df == 0:
            raise ValueError("The model's variance is constant, so there is nothing to test.")
        statistic, reason = math.nan, "the fit did not converge"
        if self.converged or kind == "lm":
            statistic = {"lr": self._lr, "wald": self._wald, "lm": self._lm}[kind]()
            reason = "the likelihood has no maximum" if kind == "lr" else "a variance is undefined"
        name = f"{_TEST_NAMES[kind]} test of constant variance"
        allows_for_effects = (
            self.method != "ml" if kind == "wald" else (kind, self.method) == ("lr", "reml")
        )
        if self._problem.is_short_panel and not allows_for_effects:
            warn(
                f"{name}: it does not allow for the absorbed effects, so in a panel this short it "
                "rejects a true null too often. Use 'wald' after method='twostep', or diagnose() "
                "after OLS."
            )
        return reported(
            chi2_result(name, statistic, df, undefined=reason if math.isnan(statistic) else "")
        )

    def profile_loglike(self, name: Any, grid: Any) -> Any:
        """The highest log likelihood with one variance parameter held at each value in turn.

        Parameters
        ----------
        name : str
            A label of `var_params`; with bare arrays, "const", "z1", "z2" and so on.
        grid : array_like
            The values. The result is NaN, with a warning, where no maximum is found.
        """
        labels = [str(label) for label in self._fitted.var_names]
        position = labels.index(choose("name", str(name), labels))
        try:
            values = np.atleast_1d(np.asarray(grid, dtype=np.float64))
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError("grid must be a vector of finite numbers.")
        profile = self._profile(position, values)
        if failures := int(np.isnan(profile).sum()):
            warn(f"No maximum was found at {failures} of the {len(values)} values in grid: NaN.")
        return with_index(profile, values if self._labelled else None)

    def diagnose(self) -> pd.DataFrame:
        """Tests on the whitened residuals: a row for each, with statistic, df and pvalue.

        Their variance is tested against the regressors of both the mean and the variance.
        """
        from hetfast.linear._absorbed_diagnose import variance_tests
        from hetfast.stats._diagnose import diagnose, table_of

        sample = self._problem.rows()
        further, variance = self._form_to_test() or (None, None)
        weights = (self._variances() if variance is None else variance).apply("inverse")
        if self._problem.absorbed is not None:
            weighted = self._problem.under_weights(weights)
            assert weighted.absorbed is not None
            tests = variance_tests(weighted, weighted.absorbed, further, variance)
            return table_of(tests, whitened=True)
        fit = _core.least_squares(sample.exog, sample.endog, weights)
        exog = sample.exog if further is None else sample.exog + further
        return diagnose(fit, exog, weights, variance=variance)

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

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _UNPICKLED}

    @property
    def _parameter_count(self) -> int:
        return self._problem.rank + self._problem.effects_df + self._fitted.var_rank

    def _weighted(self) -> Solution:
        """The regression with the effects absorbed under the fitted variances."""
        self._problem.rows()
        if "_wls" not in vars(self):
            self._wls = self._problem.under_weights(self._variances().apply("inverse"))
        return self._wls

    @cached_property
    def _effects(self) -> EstimatedEffects:
        within = self._weighted().within
        assert within is not None
        return EstimatedEffects(within, self._params)

    def _refuse_intervals(self) -> None:
        if self._problem.absorbed is not None:
            raise NotImplementedError(
                "get_prediction() is not implemented with absorbed effects, whose own errors it "
                "would need. Use predict() and predict_variance()."
            )

    def _form_to_test(self) -> tuple[_core.Columns, _core.Columns] | None:
        """The variance's regressors and its values. None where each group has its own variance,
        so that no form is wrong."""
        return None

    @abstractmethod
    def _variances(self) -> _core.Columns:
        """The fitted variance of each row."""

    @abstractmethod
    def _base_variance(self) -> tuple[float, float]:
        """`sigma2`, and its derivative by the first variance parameter."""

    @abstractmethod
    def _profile(self, position: int, grid: FloatArray) -> FloatArray: ...

    # Each statistic is NaN where it is undefined.
    @abstractmethod
    def _lr(self) -> float: ...

    @abstractmethod
    def _wald(self) -> float: ...

    @abstractmethod
    def _lm(self) -> float: ...

    def _prediction(
        self, exog: Any, transform: bool, variances: Any, row_labels: Any
    ) -> PredictionResults:
        """Predictions whose new observations have `variances`, aligned with them if labelled."""
        design = self._problem.design
        if exog is None:
            mean, rows, index = self.predict(), design["exog"].to_numpy(), design.row_labels
        else:
            rows, index = design.new_rows("exog", exog, transform)
            mean = rows @ self._params
        if len(variances) != len(rows):
            raise ValueError(
                f"There are {len(rows)} rows to predict, but {len(variances)} variances."
            )
        if index is not None and hasattr(variances, "reindex"):
            from hetfast.data._align import row_order

            order = row_order("the variance's data", variances.index, "exog", index)
            variances = variances if order is None else variances.iloc[order]
        return PredictionResults(
            mean,
            self._covariance.variances(rows),
            np.asarray(variances),
            df=self._df_inference,
            use_t=self.use_t,
            row_labels=index if row_labels is None else row_labels,
        )

    def _residuals(self) -> _core.Columns:
        # Starting from least-squares residuals avoids cancellation where the mean is large.
        start = self._problem if self._problem.absorbed is None else self._weighted()
        columns = start.fit.residuals() + start.rows().exog
        return columns.combine(np.concatenate([[1.0], start.fit.params - self._params]))

    def _label_variance(self, values: FloatArray) -> Any:
        return with_index(values.copy(), self._fitted.var_names if self._labelled else None)

    def _per_row(self, column: _core.Columns) -> Any:
        values = column.to_numpy()[:, 0]
        return self._problem.design.label_rows(values) if self._labelled else values
