"""The results of OLS, WLS and GLS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._absent import lacks, statsmodels_only
from hetfast._lazy import cached_property
from hetfast._options import read_flag, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._date_order import disorder, order_warnings
from hetfast.inference._context import SMALL_RESIDUALS, Estimate, FitContext
from hetfast.inference._conventions import Convention
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance
from hetfast.inference._covariance import Covariance
from hetfast.inference._prediction import PredictionResults, prediction_weights, with_index
from hetfast.inference._restrictions import read_restrictions
from hetfast.inference._wild import WildBootstrapResult, wild_bootstrap
from hetfast.linear._comparison import Comparisons
from hetfast.linear._influence import OLSInfluence
from hetfast.linear._notes import (
    cluster_names,
    design_warnings,
    faint_error_warnings,
    grouping_notes,
    leverage_warnings,
    remarks,
)
from hetfast.linear._row_options import RowOptions, groupings_of, model_of, read_row_options
from hetfast.linear._shards import check_covariance
from hetfast.linear._solution import Solution
from hetfast.report._mixins import LeastSquaresReports
from hetfast.saved._methods import Saveable

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.inference._term_tests import WaldTestResults
    from hetfast.linear._base import LinearModel
    from hetfast.report._summary import Summary
    from hetfast.stats._result import HypothesisTest


def _hc_covariance(kind: str) -> property:
    def covariance(results: RegressionResults) -> FloatArray:
        return results._sandwich(kind).matrix()

    return property(covariance, doc=f"The {kind} covariance matrix, whatever `cov_type` is.")


def _hc_errors(kind: str) -> property:
    def errors(results: RegressionResults) -> Any:
        return results._label(results._sandwich(kind).errors())

    return property(errors, doc=f"The {kind} standard errors, whatever `cov_type` is.")


@lacks(
    "statsmodels",
    {
        "initialize": "Use the model's fit().",
        "diagn": "Use diagnose(), jarque_bera() and condition_number.",
        "cov_params_default": "Use cov_params().",
        "het_scale": "Use wresid and get_influence().hat_matrix_diag.",
    },
)
class RegressionResults(Saveable, LeastSquaresReports, Comparisons):
    """A fitted linear model, with the attributes and methods of statsmodels' results.

    Values with an entry per row are computed on first use, from the caller's own arrays.

    Attributes
    ----------
    model : OLS, WLS or GLS
    convention : str
        Whose small-sample factors and degrees of freedom apply.
    """

    def __init__(
        self,
        model: LinearModel,
        solution: Solution,
        choice: CovarianceChoice,
        row_options: RowOptions,
        labelled: bool,
        use_t: bool,
        convention: Convention,
    ) -> None:
        is_redone = row_options and solution.design.nobs != model._solution.design.nobs
        self.model: LinearModel = model_of(model, solution) if is_redone else model
        self.convention = convention.name
        self._convention = convention
        self._solution = solution
        self._row_options = row_options
        context = self._context()
        estimate = self._estimate_under(choice, context)
        self._grouping_notes: list[str] = []
        if row_options:
            self._grouping_notes = grouping_notes(choice.cov_type, context.groupings)
            self._cluster_names = cluster_names(choice.cov_type, context.groupings)
        self._covariances = {choice.cov_type: estimate.covariance}
        super().__init__(
            solution, choice, estimate, df_resid=context.df_resid, labelled=labelled, use_t=use_t
        )

    cov_HC0, HC0_se = _hc_covariance("HC0"), _hc_errors("HC0")
    cov_HC1, HC1_se = _hc_covariance("HC1"), _hc_errors("HC1")
    cov_HC2, HC2_se = _hc_covariance("HC2"), _hc_errors("HC2")
    cov_HC3, HC3_se = _hc_covariance("HC3"), _hc_errors("HC3")
    cov_HC4, HC4_se = _hc_covariance("HC4"), _hc_errors("HC4")
    cov_HC4m, HC4m_se = _hc_covariance("HC4m"), _hc_errors("HC4m")
    cov_HC5, HC5_se = _hc_covariance("HC5"), _hc_errors("HC5")

    @cached_property
    def fittedvalues(self) -> Any:
        """The fitted mean of each row."""
        self._solution.require_memory("fittedvalues")
        return self._label_rows(self._solution.fitted())

    @cached_property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        self._solution.require_memory("resid")
        return self._label_rows(self._solution.residuals(whitened=False))

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals, which have equal variance if the weights are right."""
        self._solution.require_memory("wresid")
        if "_is_for_statsmodels" in vars(self) and self.nobs > self._solution.design.nobs:
            raise NotImplementedError(
                "statsmodels would count each row once, and these have frequency weights. "
                "Use the results' get_robustcov_results()."
            )
        return self._label_rows(self._solution.residuals(whitened=True))

    @cached_property
    def resid_pearson(self) -> FloatArray:
        """`wresid` over the square root of `scale`."""
        self._solution.require_memory("resid_pearson")
        residuals = self._solution.residuals(whitened=True)
        if not self.scale > 0:
            warn("The fit is exact, so the residuals cannot be scaled: they are all zero.")
            return residuals
        return residuals / float(np.sqrt(self.scale))

    def predict(self, exog: Any = None, transform: bool = True, **kwargs: Any) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted.

        Parameters
        ----------
        exog : array_like or frame, optional
            The regressors or, after a formula, the variables that it names.
        transform : bool
            If false, `exog` holds the columns that the formula would make.
        """
        reject_keywords("predict()", kwargs, ["exog", "transform"])
        if exog is None:
            self._solution.require_memory("predict() without exog")
            return self._solution.fitted()
        rows, index = self._solution.design.new_rows("exog", exog, transform)
        return with_index(rows @ self._params, index)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        **kwargs: Any,
    ) -> PredictionResults:
        """Predictions with standard errors and intervals.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        weights : float or array_like, optional
            A new observation has the variance `scale` / `weights`. The default is one, or the
            analytic weights of WLS when predicting the rows fitted.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """
        reject_keywords("get_prediction()", kwargs, ["exog", "transform", "weights", "row_labels"])
        design = self._solution.design
        if exog is None:
            self._solution.require_memory("get_prediction() without exog")
            mean, rows, index = self.predict(), design["exog"].to_numpy(), design.row_labels
            weights = self.model._prediction_weights(self._solution) if weights is None else weights
        else:
            rows, index = design.new_rows("exog", exog, transform)
            mean = rows @ self._params
        return PredictionResults(
            mean,
            self._covariance.variances(rows),
            self.scale / prediction_weights(weights, len(rows), index),
            df=self._df_inference,
            use_t=self.use_t,
            row_labels=index if row_labels is None else row_labels,
        )

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> RegressionResults:
        """The same fit under another covariance, whose options are the keywords.

        As in statsmodels, `use_t` defaults to this fit's, and the values come without labels.
        "cluster-crv2" defaults to Student's t.
        """
        choice = choose_covariance(cov_type, kwargs)
        if self._solution.design.is_sharded:
            check_covariance(choice.cov_type, choice.estimator.needs_memory)
        if choice.estimator.reads_rows:
            self._solution.rows()
        solution, row_options = read_row_options(self._solution, choice)
        if solution is not self._solution:
            for note in design_warnings(solution):
                warn(note)
        default_t = self.use_t or choice.estimator.combination_df is not None
        return type(self)(
            self.model,
            solution,
            choice,
            row_options,
            labelled=False,
            use_t=read_flag("use_t", use_t, default_t),
            convention=self._convention,
        )

    def wild_bootstrap(
        self, hypothesis: Any, *, reps: int = 9999, weights: str = "rademacher", seed: Any = None
    ) -> WildBootstrapResult:
        """Test R b = q by the wild bootstrap, with the null imposed.

        Under a one-way cluster `cov_type` each cluster draws a weight, and under "HC0" to "HC3"
        each row. Every replication is studentised as this fit is.

        Parameters
        ----------
        hypothesis : array_like, tuple, str, list of str or dict
            As for `t_test`. Several restrictions are tested jointly.
        reps : int
            The replications to draw. If no more than these are possible, each is made once.
        weights : {"rademacher", "webb"}
            Two or six values. Webb's suit a dozen clusters or fewer.
        seed : int or numpy.random.Generator, optional
        """
        self._solution.require_memory(
            "wild_bootstrap()",
            "it keeps the scores of each row or cluster for every replication",
            "Use t_test() or wald_test(), or fit data in memory.",
        )
        restrictions = read_restrictions(hypothesis, self._names)
        self._solution.rows()
        return wild_bootstrap(
            self._context(), self.cov_type, self._covariance, restrictions, reps, weights, seed
        )

    def get_influence(self) -> OLSInfluence:
        """Leverage, studentised residuals, Cook's distance and their kin."""
        self._solution.require_memory("get_influence()")
        if self._solution.whitened:
            raise NotImplementedError(
                "get_influence() is not implemented for GLSAR or a full matrix sigma, "
                "whose whitening mixes the rows."
            )
        return OLSInfluence(self._solution, self.mse_resid, self.df_resid)

    def diagnose(self) -> pd.DataFrame:
        """Tests on the whitened residuals: a row for each, with statistic, df and pvalue."""
        from hetfast.stats._diagnose import diagnose

        solution = self._solution
        sample = solution.rows()
        return diagnose(
            solution.fit,
            sample.design["exog"].columns,
            sample.weights,
            frequency=solution.frequency,
            whitened=solution.whitened,
        )

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """A printable account of the fit.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response, the coefficients and the whole.
        alpha : float
            The intervals cover 1 - `alpha`.
        slim : bool
            Whether to leave out the likelihood and the tests on the residuals.
        """
        from hetfast.report._linear import summarize

        return summarize(self, yname, xname, title, alpha, slim)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test that each term's coefficients are all zero. Without a formula, each column's.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out the terms of one column.
        extra_constraints : list of (name, hypothesis), optional
            Further rows; a hypothesis is as for `wald_test`.
        combine_terms : list of str, optional
            For each, a joint test of the terms whose names contain it.
        """
        from hetfast.inference._term_tests import wald_test_terms

        encoder = self._solution.design.layout("exog").encoder
        term_of = {} if encoder is None else encoder.term_of
        return wald_test_terms(self, term_of, skip_single, extra_constraints, combine_terms, scalar)

    def outlier_test(
        self,
        method: str = "bonf",
        alpha: float = 0.05,
        labels: Any = None,
        order: bool = False,
        cutoff: float | None = None,
    ) -> Any:
        """Each externally studentised residual, its p value, and that adjusted for their number.

        Parameters
        ----------
        method : {"bonf", "sidak", "holm", "fdr_bh", "fdr_by"}
        labels : sequence, optional
            The index of the table; by default, that of the rows.
        order : bool
            Whether the largest residuals come first.
        cutoff : float, optional
            Keep only the rows whose adjusted p value is below it.
        """
        from hetfast.linear._outliers import outlier_test

        return outlier_test(self, method, alpha, labels, order, cutoff)

    summary2 = statsmodels_only("summary2", "Use summary().")
    t_test_pairwise = statsmodels_only("t_test_pairwise", "Use t_test() for each pair.")
    el_test = statsmodels_only("el_test", "Use wald_test() or wild_bootstrap().")
    conf_int_el = statsmodels_only("conf_int_el", "Use conf_int() under a robust cov_type.")

    @property
    def _notes(self) -> list[str]:
        notes = [*self._grouping_notes, *design_warnings(self._solution), *self._estimate.warnings]
        notes += remarks(self._solution)
        if self.cov_type != "nonrobust" and self._overall_test.reason:
            notes.append(f"The F statistic is undefined: {self._overall_test.reason}.")
        return notes

    def _normality(self) -> HypothesisTest:
        from hetfast.stats._result import reported

        return reported(self._normality_test)

    @cached_property
    def _normality_test(self) -> HypothesisTest:
        from hetfast.stats._diagnose import tested_residuals
        from hetfast.stats._normality import normality

        solution = self._solution
        residuals = tested_residuals(solution.fit, solution.rows().weights, solution.frequency)
        return normality(residuals)

    @cached_property
    def _durbin_watson(self) -> float:
        from hetfast.stats._serial import durbin_watson_of_fit

        return durbin_watson_of_fit(self._solution)

    @property
    def _has_residual_tests(self) -> bool:
        """They are undefined after an exact fit, and wrong where a row stands for several or
        where absorbing has mixed the errors."""
        solution = self._solution
        has_copies = solution.frequency and solution.nobs != solution.design.nobs
        return not (self.ssr == 0 or solution.absorbed is not None or has_copies)

    def _context(self) -> FitContext:
        solution, convention, options = self._solution, self._convention, self._row_options
        absorbed, df_resid = solution.absorbed, solution.df_resid
        if absorbed is not None:
            df_resid = solution.nobs - convention.parameters(solution.rank, absorbed)
        return FitContext(
            solution.fit,
            solution.nobs,
            df_resid,
            solution.frequency,
            convention,
            absorbed,
            solution._sample.weights,
            groupings_of(solution, options) if options else {},
        )

    def _estimate_under(self, choice: CovarianceChoice, context: FitContext) -> Estimate:
        estimate = choice.estimate(context)
        is_iterated = context.absorbed is not None and len(context.absorbed.names) > 1
        if is_iterated and estimate.covariance.has_direction_below(SMALL_RESIDUALS):
            estimate = choice.estimate(context.polished(self._solution.rows().exog))
        if estimate.covariance.is_partly_undefined and choice.cov_type.startswith("HC"):
            notes = leverage_warnings(self._solution, choice.cov_type, estimate.covariance)
            estimate = estimate._replace(warnings=notes)
        if choice.cov_type == "HAC" and self._solution.design.index is not None:
            dates = self._solution.design.row_labels
            # Its kernels are symmetric, so newest first gives the same errors.
            if dates.nlevels == 1 and disorder(dates[::-1]):
                notes = order_warnings(dates, "cov_type='HAC'")
                estimate = estimate._replace(warnings=[*estimate.warnings, *notes])
        if estimate.covariance.is_refined:
            notes = faint_error_warnings(
                self._solution, estimate.covariance, bool(estimate.warnings)
            )
            estimate = estimate._replace(warnings=[*estimate.warnings, *notes])
        for note in estimate.warnings:
            warn(note)
        return estimate

    def _df_of(self, rows: FloatArray | None) -> Any:
        each, combination_df = self._estimate.params_df, self._choice.estimator.combination_df
        if each is None or combination_df is None:
            return self._df_inference
        if rows is None:
            return each
        if (np.count_nonzero(rows, axis=1) == 1).all():
            df = each[np.abs(rows).argmax(axis=1)]
        else:
            self._solution.rows()
            df = combination_df(self._context(), rows)
        return df if len(df) > 1 else float(df[0])

    def _sandwich(self, kind: str) -> Covariance:
        if kind not in self._covariances:
            self._solution.rows()
            estimate = self._estimate_under(choose_covariance(kind, {}), self._context())
            self._covariances[kind] = estimate.covariance
        return self._covariances[kind]

    def _label_rows(self, values: FloatArray) -> Any:
        return self._solution.design.label_rows(values) if self._labelled else values
