"""The generalised method of moments, under heteroscedasticity of unknown form."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from hetfast import _core
from hetfast._options import reject_keywords
from hetfast._warnings import warn
from hetfast.diagnostics._residuals import EXACT_FIT
from hetfast.diagnostics._result import HypothesisTest, chi2_result, reported
from hetfast.inference._conventions import STATSMODELS
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance
from hetfast.inference._prediction import PredictionResults
from hetfast.linear._cragg import cragg, moment_basis
from hetfast.pipeline._live import Live
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._notes import design_warnings, grouping_notes, remarks, with_cautions
from hetfast.pipeline._regression_results import BaseRegressionResults
from hetfast.pipeline._row_options import Labels, groupings_of
from hetfast.pipeline._rows import Recipe, Rows
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import MethodOfMoments, Regression

if TYPE_CHECKING:
    from hetfast.diagnostics._residuals import Tested
    from hetfast.tables._summary import Summary

_SINGULAR = (
    "The covariance of the moments is singular: some rest only on rows whose OLS residual is zero, "
    "as under a dummy for a single row. Those rows are taken to have no error, so standard errors "
    "that rest on them are too small."
)


class HetGMM(RegressionModel[_core.LeastSquares | None]):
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
        matrices = {} if extra is None else {"extra": extra}
        super().__init__(endog, exog, missing, Recipe(set_up=moment_basis), matrices=matrices)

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

    def fit(
        self,
        cov_type: str = "HC0",
        cov_kwds: Mapping[str, Any] | None = None,
        *,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> HetGMMResults:
        """Estimate in two steps: OLS, then GMM weighted by the moments' covariance at OLS.

        Parameters
        ----------
        cov_type, cov_kwds, progress
            As for `OLS.fit`. The covariance changes the errors and the J test, and not `params`.
        """
        reject_keywords("fit()", kwargs, ("cov_type", "cov_kwds", "progress"))
        choice = choose_covariance(cov_type, cov_kwds)
        results: HetGMMResults = self._fit(
            partial(_LiveMoments, type(self), choice), choice, progress
        )
        return results

    @classmethod
    def _results_for(cls, record: Regression, rows: Rows[Any]) -> type[HetGMMResults]:
        return HetGMMResults


class _LiveMoments(Live, MethodOfMoments):
    def __init__(
        self,
        model: type,
        choice: CovarianceChoice,
        rows: Rows[_core.LeastSquares | None],
        labels: Labels,
    ) -> None:
        solution = rows.solution
        groupings = groupings_of(solution, labels)
        found = cragg(solution.scores(STATSMODELS, groupings), rows.problem, choice)
        estimate = choice.estimate(found.scores).warning(*[_SINGULAR] * found.is_singular)
        estimate = with_cautions(estimate, choice.cov_type, solution)
        self.step, self.independent_moments, self.j_statistic, self.j_df = found[:4]
        warnings = [*design_warnings(solution), *estimate.warnings]
        for note in warnings:
            warn(note)
        self.notes = [*grouping_notes(choice.cov_type, groupings), *warnings, *remarks(solution)]
        super().__init__(
            model,
            rows,
            solution.fit.params + solution.fit.bread_root @ found.step,
            choice,
            estimate,
            labels,
            groupings,
            labelled=solution.design.labelled,
            use_t=choice.kind.use_t,
            df_resid=found.scores.counts.df_resid,
        )


class HetGMMResults(BaseRegressionResults[MethodOfMoments]):
    """A fitted `HetGMM`. Its `diagnose` tests the residuals of the first step, OLS."""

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
        return self._prediction(exog, transform, row_labels, lambda *_: self._mean_variance())

    def j_test(self) -> HypothesisTest:
        """Hansen's test that the extra moments hold. A rejection says that the mean is wrong."""
        record, reason = self._record, ""
        if record.independent_moments == record.sample.rank:
            raise ValueError(
                "The model is exactly identified, so there is nothing to test. "
                "Give extra a column that exog does not span."
            )
        if math.isnan(record.j_statistic):
            reason = EXACT_FIT if record.sample.exact_fit else "the extra moments have no variance"
            if record.j_df and not record.sample.exact_fit:
                reason = f"their covariance under cov_type={self.cov_type!r} is singular"
        name = "J test of the extra moments"
        return reported(chi2_result(name, record.j_statistic, record.j_df, undefined=reason))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """A printable account of the fit, with the J test if there is one."""
        from hetfast.tables._format import format_count, format_number, format_pvalue
        from hetfast.tables._summary import facts_table

        record = self._record
        is_cragg = record.j_df > 0 and not record.sample.exact_fit
        left = {
            **self._response(yname),
            "Estimator": "Cragg" if is_cragg else f"OLS with {self.cov_type}",
            "No. Observations": format_count(self.nobs),
        }
        right = {"Independent Moments": format_count(record.independent_moments)}
        if not math.isnan(record.j_statistic):
            test = self.j_test()
            right[f"J({test.df})"] = format_number(test.statistic, 3)
            right["Prob (J)"] = format_pvalue(test.pvalue)
        usual = "Standard errors are robust to heteroscedasticity in large samples."
        return self._summary(
            "HetGMM Regression Results" if title is None else title,
            [facts_table(left, right), self._params_table(xname, alpha)],
            [usual if self.cov_type == "HC0" else record.cov_description],
        )

    def _mean_variance(self) -> float:
        step = self._record.step
        ssr = self._record.sample.ssr + float(step @ step)
        return ssr / self.df_resid if self.df_resid else math.nan

    def _residuals(self, solution: Solution) -> _core.Columns:
        return solution.residuals() - solution.fit.orthonormal() @ self._record.step

    def _variances(self, solution: Solution) -> _core.Columns:
        return solution.endog.constant(self._mean_variance())

    def _tested(self, solution: Solution) -> Tested:
        return super()._tested(solution)._replace(title="test on OLS residuals")


hetgmm = HetGMM.from_formula
