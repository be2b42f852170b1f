"""The generalised method of moments, under heteroscedasticity of unknown form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from hetfast._lazy import cached_property
from hetfast._options import reject_keywords
from hetfast._warnings import warn
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.linear._cragg import CompleteRows, MomentEstimate, estimate
from hetfast.linear._notes import design_warnings, faint_error_warnings, remarks
from hetfast.linear._regression import RegressionModel
from hetfast.linear._solution import Solution
from hetfast.report._mixins import RegressionReports
from hetfast.saved._methods import Saveable
from hetfast.stats._residuals import EXACT_FIT
from hetfast.stats._result import HypothesisTest, chi2_result, reported

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary

_SINGULAR = (
    "The covariance of the moments is singular: some rest only on rows whose OLS residual is zero, "
    "as under a dummy for a single row. Those rows are taken to have no error, so standard errors "
    "that rest on them are too small."
)


class HetGMM(RegressionModel[Solution]):
    """The regression y = x'b + e, from the moments E[x e] = 0 and E[extra e] = 0.

    Without `extra` this is OLS with White's covariance (HC0). With it, it is Cragg's (1983)
    estimator, which gains on OLS in large samples without a model of the variance.

    Parameters
    ----------
    endog, exog, missing
        As for `OLS`.
    extra : array_like or frame, optional
        Further columns that are uncorrelated with the error, such as squares of the regressors.

    Examples
    --------
    >>> import hetfast
    >>> cards = hetfast.datasets.load("credit_card")
    >>> fit = hetfast.hetgmm("expenditure ~ age + income", cards, extra="I(income**2)").fit()
    >>> test = fit.j_test()
    """

    def __init__(
        self, endog: Any, exog: Any, extra: Any = None, *, missing: str = "none", **kwargs: Any
    ) -> None:
        if kwargs:
            self._reject(kwargs)
        design = self._read(endog, exog, missing, {}, {} if extra is None else {"extra": extra})
        super().__init__(design, partial(Solution, weighting=CompleteRows(), hasconst=None))

    @classmethod
    def from_formula(cls, formula: str, data: Any, extra: Any = None, **kwargs: Any) -> Self:  # type: ignore[override]
        """The model for a formula of the mean and one of the extra moments.

        Parameters
        ----------
        formula : str
        data : frame or mapping
        extra : str, optional
            A right-hand side such as ``"I(x1**2) + x1:x2"``. It has a constant unless it says
            ``"0 + ..."``.
        **kwargs
            `missing` (by default "drop"), `subset`, `drop_cols` and `eval_env`.
        """
        return super().from_formula(formula, data, extra=extra, **kwargs)

    def fit(self, *, progress: bool | None = None, **kwargs: Any) -> HetGMMResults:
        """Estimate in two steps: OLS, then GMM weighted by the moments' covariance at OLS.

        `progress` is as for `OLS.fit`.
        """
        reject_keywords("fit()", kwargs, ("progress",))
        self._show_progress(progress)
        solution = self._current()
        found = estimate(solution)
        notes = design_warnings(solution) + [_SINGULAR] * found.is_singular
        if found.covariance.is_refined:
            notes += faint_error_warnings(solution, found.covariance, bool(notes))
        for note in notes:
            warn(note)
        return HetGMMResults(self, solution, found, notes + remarks(solution))


class HetGMMResults(Saveable, RegressionReports, Estimates):
    """A fitted `HetGMM`. Inference is asymptotic, and uses the normal distribution.

    Attributes
    ----------
    model : HetGMM
    nobs, df_resid : float
    """

    def __init__(
        self, model: HetGMM, solution: Solution, found: MomentEstimate, notes: list[str]
    ) -> None:
        self.model = model
        self.nobs, self.df_resid = solution.nobs, solution.df_resid
        self._solution = solution
        self._found = found
        self._notes = notes
        super().__init__(
            solution.fit.params + solution.fit.bread_root @ found.step,
            solution.names,
            found.covariance,
            labelled=solution.design.labelled,
            use_t=False,
            df_inference=solution.df_resid,
        )

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row."""
        self._solution.require_memory("fittedvalues")
        return self._label_rows(self.predict())

    @cached_property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        self._solution.require_memory("resid")
        self._solution.rows()
        ols = self._solution.fit
        residuals = (ols.residuals() + ols.orthonormal()).combine([1.0, *-self._found.step])
        return self._label_rows(residuals.to_numpy()[:, 0])

    def _label_rows(self, values: Any) -> Any:
        return self._solution.design.label_rows(values) if self._labelled else values

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted."""
        if exog is not None:
            rows, index = self._solution.design.new_rows("exog", exog, transform)
            return with_index(rows @ self._params, index)
        self._solution.require_memory("predict() without exog")
        self._solution.rows()
        ols = self._solution.fit
        return (ols.fitted() + ols.orthonormal()).combine([1.0, *self._found.step]).to_numpy()[:, 0]

    def get_prediction(
        self, exog: Any = None, transform: bool = True, *, row_labels: Any = None
    ) -> PredictionResults:
        """Predictions with standard errors and intervals.

        There is no model of the variance, so intervals for new observations use its average.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """
        design, step = self._solution.design, self._found.step
        if exog is None:
            self._solution.require_memory("get_prediction() without exog")
            mean, rows, index = self.predict(), design["exog"].to_numpy(), design.row_labels
        else:
            rows, index = design.new_rows("exog", exog, transform)
            mean = rows @ self._params
        ssr = self._solution.fit.ssr + float(step @ step)
        return PredictionResults(
            mean,
            self._covariance.variances(rows),
            ssr / self.df_resid if self.df_resid else math.nan,
            df=self.df_resid,
            use_t=self.use_t,
            row_labels=index if row_labels is None else row_labels,
        )

    def diagnose(self) -> pd.DataFrame:
        """Tests on the first step's OLS residuals: a row for each, with statistic, df, pvalue."""
        from hetfast.stats._diagnose import diagnose

        table = diagnose(self._solution.fit, self._solution.rows().exog, None)
        return table.rename_axis("test on OLS residuals")

    def j_test(self) -> HypothesisTest:
        """Hansen's test that the extra moments hold. A rejection says that the mean is wrong."""
        found, reason = self._found, ""
        if found.moments == self._solution.rank:
            raise ValueError(
                "The model is exactly identified, so there is nothing to test. "
                "Give extra a column that exog does not span."
            )
        if math.isnan(found.j_statistic):
            exact = self._solution.fit.exact_fit
            reason = EXACT_FIT if exact else "the extra moments have no variance"
        name = "J test of the extra moments"
        return reported(chi2_result(name, found.j_statistic, found.j_df, undefined=reason))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with the J test if there is one."""
        from hetfast.report._gmm import summarize

        return summarize(self, yname, xname, title, alpha)


hetgmm = HetGMM.from_formula
