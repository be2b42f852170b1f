"""The results of OLS, WLS and GLS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hetfast import _core
from hetfast._absent import lacks, statsmodels_only
from hetfast._lazy import cached_property
from hetfast._options import read_flag, reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance
from hetfast.inference._covariance import Covariance
from hetfast.inference._prediction import PredictionResults, prediction_weights
from hetfast.inference._restrictions import read_restrictions
from hetfast.linear._ar_filter import ArFilter
from hetfast.linear._comparison import Comparison, Comparisons
from hetfast.linear._record import CLASSICAL, LiveLeastSquares
from hetfast.linear._statistics import ratio
from hetfast.pipeline._model import model_on
from hetfast.pipeline._notes import design_warnings
from hetfast.pipeline._row_options import Labels, labelled_rows
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution

if TYPE_CHECKING:
    from hetfast.inference._pairwise import MultiCompResult
    from hetfast.inference._term_tests import WaldTestResults
    from hetfast.inference._wild import WildBootstrapResult
    from hetfast.linear._influence import OLSInfluence
    from hetfast.tables._summary2 import Summary

# Beyond this share of the rows, absorbed effects visibly inflate a likelihood ratio.
_FEW_PARAMETERS = 0.05


def _hc_covariance(kind: str) -> property:
    def covariance(self: RegressionResults) -> FloatArray:
        return self._sandwich(kind, f"cov_{kind}").matrix()

    return property(covariance, doc=f"The {kind} covariance matrix, whatever `cov_type` is.")


def _hc_errors(kind: str) -> property:
    def errors(self: RegressionResults) -> Any:
        return self._label(self._sandwich(kind, f"{kind}_se").errors())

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
class RegressionResults(Comparisons):
    """A fitted linear model, with the attributes and methods of statsmodels' results.

    Values with an entry per row are computed on first use, from the caller's own arrays.
    """

    _is_for_statsmodels = False

    cov_HC0, HC0_se = _hc_covariance("HC0"), _hc_errors("HC0")
    cov_HC1, HC1_se = _hc_covariance("HC1"), _hc_errors("HC1")
    cov_HC2, HC2_se = _hc_covariance("HC2"), _hc_errors("HC2")
    cov_HC3, HC3_se = _hc_covariance("HC3"), _hc_errors("HC3")
    cov_HC4, HC4_se = _hc_covariance("HC4"), _hc_errors("HC4")
    cov_HC4m, HC4m_se = _hc_covariance("HC4m"), _hc_errors("HC4m")
    cov_HC5, HC5_se = _hc_covariance("HC5"), _hc_errors("HC5")

    @cached_property
    def wresid(self) -> Any:
        """The whitened residuals, which have equal variance if the weights are right."""
        solution = self._rows.in_memory("wresid")
        if self._is_for_statsmodels and self.nobs > solution.design.nobs:
            raise NotImplementedError(
                "statsmodels would count each row once, and these have frequency weights. "
                "Use the results' get_robustcov_results()."
            )
        values = solution.whitened_residuals()
        return solution.design.label_rows(values) if self._labelled else values

    @cached_property
    def resid_pearson(self) -> FloatArray:
        """`wresid` over the square root of `scale`."""
        residuals = self._rows.in_memory("resid_pearson").whitened_residuals()
        if not self.scale > 0:
            warn("The fit is exact, so the residuals cannot be scaled: they are all zero.")
            return residuals
        return residuals / float(np.sqrt(self.scale))

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> PredictionResults:
        """Predictions with standard errors and intervals.

        They allow for any absorbed effects, which needs the classical covariance and, for new
        rows, a single factor.

        Parameters
        ----------
        exog, transform, absorb
            As for `predict`.
        weights : float or array_like, optional
            A new observation has the variance `scale` / `weights`. The default is one, or the
            analytic weights of WLS when predicting the rows fitted.
        row_labels : sequence, optional
            The index of ``summary_frame()``; by default, that of `exog`.
        """
        valid = ["exog", "transform", "weights", "row_labels", "absorb"]
        reject_keywords("get_prediction()", kwargs, valid)

        def variances(count: int, index: Any) -> Any:
            given = weights
            if given is None and exog is None and self._record.sample.model in ("OLS", "WLS"):
                own = self._solution.precisions
                given = np.ones(count) if own is None else own.values()
            return self.scale / prediction_weights(given, count, index)

        return self._prediction(exog, transform, row_labels, variances, absorb)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **kwargs: Any
    ) -> Self:
        """The same fit under another covariance, whose options are the keywords.

        As in statsmodels, `use_t` defaults to this fit's, and the values come without labels.
        "cluster-crv2", and "HC2" with `df_correction`, default to Student's t.
        """
        choice = choose_covariance(cov_type, kwargs)
        self._rows.require("get_robustcov_results()")
        rows, labels = labelled_rows(self._rows, choice)
        if rows is not self._rows:
            for note in design_warnings(rows.solution):
                warn(note)
        default_t = self.use_t or choice.kind.combination_df is not None
        record = self._under(choice, read_flag("use_t", use_t, default_t), rows, labels)
        return type(self)(record, rows, model_on(self._model, rows))

    def wild_bootstrap(
        self, hypothesis: Any, *, reps: int = 9999, weights: str = "rademacher", seed: Any = None
    ) -> WildBootstrapResult:
        """Test R b = q by the wild bootstrap, with the null imposed.

        Under a one-way cluster `cov_type` each cluster draws a weight, and under "HC0" to "HC3"
        each row. Every replication is studentised as this fit is. For one restriction, the
        result's `conf_int` inverts the test.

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
        from hetfast.inference._wild import wild_bootstrap

        solution = self._rows.in_memory(
            "wild_bootstrap()",
            "it keeps the scores of each row or cluster for every replication",
            "Use t_test() or wald_test(), or fit data in memory.",
        )
        if isinstance(solution.whitener, ArFilter) and solution.whitener.keep_first:
            raise NotImplementedError(
                "wild_bootstrap() is not implemented with keep_first=True. Use keep_first=False."
            )
        if self._record.assigned is not None and self.cov_type == "HC1":
            raise NotImplementedError(
                "wild_bootstrap() is not implemented for HC1 with assigned degrees of freedom. "
                "Use HC0, whose bootstrap p value is the same."
            )
        restrictions = read_restrictions(hypothesis, self._names)
        return wild_bootstrap(
            self._scores(solution),
            self.cov_type,
            self._covariance,
            restrictions,
            reps,
            weights,
            seed,
        )

    def get_influence(self) -> OLSInfluence:
        """Leverage, studentised residuals, Cook's distance and their kin."""
        from hetfast.linear._influence import OLSInfluence

        return OLSInfluence(self)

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

        layout = self._record.sample.layout
        term_of = {} if layout is None or layout.encoder is None else layout.encoder.term_of
        return wald_test_terms(
            self, self._names, term_of, skip_single, extra_constraints, combine_terms, scalar
        )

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
        method : str
            "bonf", "sidak", "holm", "holm-sidak", "simes-hochberg", "hommel", "fdr_bh" or "fdr_by".
        labels : sequence, optional
            The index of the table; by default, that of the rows.
        order : bool
            Whether the largest residuals come first.
        cutoff : float, optional
            Keep only the rows whose adjusted p value is below it.
        """
        from hetfast.linear._outliers import outlier_test

        return outlier_test(self, self._rows, method, alpha, labels, order, cutoff)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[Any] | None = None,
    ) -> MultiCompResult:
        """Test the difference between each pair of levels of a category in the formula.

        Parameters
        ----------
        term_name : str
            Such as ``"C(region)"``.
        method : str or list of str
            How to adjust the p values, as for `outlier_test`; by default, Holm-Sidak.
        alpha : float
            The level at which to reject. The intervals cover 95%, and are not adjusted.
        factor_labels : sequence, optional
            Other names for the levels.
        """
        from hetfast.inference._pairwise import t_test_pairwise

        encoder = None if (layout := self._record.sample.layout) is None else layout.encoder
        return t_test_pairwise(self, self._names, encoder, term_name, method, alpha, factor_labels)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary:
        """A summary in statsmodels' second layout, whose `tables` are DataFrames.

        `float_format` prints the coefficients' table. The rest is as for `summary`.
        """
        from hetfast.linear._summary2 import summary2

        return summary2(self, yname, xname, title, alpha, float_format)

    el_test = statsmodels_only("el_test", "Use wald_test() or wild_bootstrap().")
    conf_int_el = statsmodels_only("conf_int_el", "Use conf_int() under a robust cov_type.")

    @property
    def _results(self) -> Self:
        plain = super()._results
        vars(plain).update(_is_for_statsmodels=True)
        return plain

    def _fitted(self, solution: Solution) -> _core.Columns:
        return solution.fitted()

    def _variances(self, solution: Solution) -> _core.Columns:
        residuals = solution.residuals()
        if solution.whitener is not None:
            return _core.Columns([solution.whitener.variances(residuals.values(), self.scale)])
        weights = solution.precisions
        return residuals.constant(self.scale) if weights is None else self.scale / weights

    def _under(
        self, choice: CovarianceChoice, use_t: bool, rows: Rows[Any], labels: Labels
    ) -> LiveLeastSquares:
        """The record of this fit under another covariance."""
        model, convention = type(self._model), self.convention
        return LiveLeastSquares(
            model,
            choice,
            convention,
            use_t,
            rows,
            labels,
            is_refit=True,
            assigned=self._record.assigned,
        )

    @cached_property
    def _sandwiches(self) -> dict[str, Covariance]:
        return {self.cov_type: self._covariance}

    def _sandwich(self, kind: str, what: str) -> Covariance:
        if kind not in self._sandwiches:
            self._rows.require(what)
            record = self._under(choose_covariance(kind), False, self._rows, {})
            self._sandwiches[kind] = record.coefficients.covariance
        return self._sandwiches[kind]


class AbsorbedResults(RegressionResults):
    """A linear model fitted with absorbed effects.

    Residuals, fitted values, `rsquared` and the likelihood are those of the regression with a
    dummy for every level. `params`, `df_model` and `fvalue` concern the regressors alone.
    """

    @property
    def rsquared_within(self) -> float:
        """The share that the regressors explain of what the effects leave."""
        explained = self._record.sums_of_squares.explained_within
        return ratio(explained, explained + self.ssr)

    @property
    def df_model(self) -> float:
        """The number of regressors kept, without a constant beside slopes alone."""
        return float(self._record.sample.rank - self._record.sample.own_constants)

    @property
    def mse_model(self) -> float:
        """What the regressors add to the explained sum of squares, over `df_model`."""
        return ratio(self._record.sums_of_squares.explained_within, self.df_model)

    def compare_lr_test(
        self, restricted: RegressionResults, large_sample: bool = False
    ) -> Comparison:
        """The likelihood ratio test of a nested fit, which needs many rows for each level."""
        comparison = super().compare_lr_test(restricted, large_sample)
        if self.nobs - self.df_resid - self.df_model > _FEW_PARAMETERS * self.nobs:
            warn(
                "With so few rows for each absorbed level the likelihood ratio test rejects too "
                "often. Use compare_f_test() or wald_test()."
            )
        return comparison

    def compare_lm_test(
        self, restricted: RegressionResults, demean: bool = True, use_lr: bool = False
    ) -> Comparison:
        """Not implemented with absorbed effects."""
        raise NotImplementedError(
            "compare_lm_test() is not implemented with absorbed effects. Use wald_test()."
        )

    def _measures_of_fit(self) -> dict[str, float]:
        return super()._measures_of_fit() | {"Within R-squared": self.rsquared_within}

    def _effects_variance(self) -> float:
        if self.cov_type not in CLASSICAL:
            raise NotImplementedError(
                "get_prediction() needs the variance of the absorbed effects, which "
                f"{self.cov_type} does not estimate. Use predict(), or cov_type='nonrobust'."
            )
        return self.scale
