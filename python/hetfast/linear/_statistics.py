"""The numbers of a least-squares fit that follow from its record, without the rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast._together import together
from hetfast._typing import FloatArray
from hetfast.inference._conventions import Convention, choose_convention
from hetfast.inference._cov_types import positive_scale
from hetfast.inference._covariance import Covariance, QuadraticForm
from hetfast.inference._distributions import f_pvalue
from hetfast.linear._record import overall_test
from hetfast.pipeline._regression_results import BaseRegressionResults
from hetfast.records._regression import LeastSquares

if TYPE_CHECKING:
    from hetfast.report._compare import Entry
    from hetfast.tables._summary import Summary, Table

_NO_NEIGHBOURS = (
    "Durbin-Watson is not available: it compares neighbouring rows, and from data in shards only "
    "sums are gathered."
)


class FitStatistics(BaseRegressionResults[LeastSquares]):
    """Sums of squares, measures of fit and the likelihood. All are weighted as the fit was."""

    # Read-only, since the statistics below would not follow a new value.
    if not TYPE_CHECKING:
        nobs = property(BaseRegressionResults.nobs.func)
        df_resid = property(BaseRegressionResults.df_resid.func)
        cov_type = property(BaseRegressionResults.cov_type.func)

    @cached_property
    def convention(self) -> str:
        """Whose small-sample factors and degrees of freedom apply."""
        return self._record.convention

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        return self._record.sample.k_constant or 0

    @property
    def df_model(self) -> float:
        """The rank of the regressors, less `k_constant`, unless the model was assigned another."""
        if (assigned := self._record.assigned) is not None:
            return assigned.df_model
        return float(self._record.sample.rank - self.k_constant)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return np.float64(self._record.sample.ssr)

    @property
    def ess(self) -> float:
        """The explained sum of squares: about the mean if there is a constant, else about zero."""
        return np.float64(self._record.sums_of_squares.explained)

    @property
    def centered_tss(self) -> float:
        """The total sum of squares about the mean."""
        return np.float64(self._record.sums_of_squares.centered_total)

    @property
    def uncentered_tss(self) -> float:
        """The total sum of squares about zero."""
        return np.float64(self._record.sums_of_squares.uncentered_total)

    @property
    def rsquared(self) -> float:
        """`ess` as a share of the total sum of squares."""
        return ratio(self.ess, self._tss)

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for degrees of freedom."""
        return 1 - ratio(self.mse_resid, ratio(self._tss, self.nobs - self.k_constant))

    @property
    def mse_model(self) -> float:
        """`ess` over `df_model`."""
        return ratio(self.ess, self.df_model)

    @property
    def mse_resid(self) -> float:
        """`ssr` over `df_resid`."""
        return ratio(self.ssr, self.df_resid)

    @property
    def mse_total(self) -> float:
        """The total sum of squares over its degrees of freedom."""
        if self._record.assigned is not None:
            return ratio(self._tss, self.df_model + self.df_resid)
        return ratio(self._tss, self.nobs - self.k_constant)

    @property
    def scale(self) -> float:
        """The error variance at unit weight: `mse_resid`, unless it was fixed."""
        is_fixed = self.cov_type == "fixed scale"
        return float(self._record.given_options["scale"]) if is_fixed else self.mse_resid

    @property
    def fvalue(self) -> float:
        """The F statistic for all coefficients but the constant, under `cov_type`."""
        if self.cov_type == "nonrobust":
            return ratio(self.mse_model, self.mse_resid)
        return ratio(self._overall_test.value, self._overall_test.rank)

    @property
    def f_pvalue(self) -> float:
        """The p value of `fvalue`."""
        df = self.df_model if self.cov_type == "nonrobust" else self._overall_test.rank
        return np.float64(f_pvalue(self.fvalue, df, self._overall_df))

    @property
    def llf(self) -> float:
        """The normal log likelihood, at its maximum over the error variance."""
        return concentrated_loglike(self.ssr, self.nobs) + self._record.log_jacobian

    @property
    def aic(self) -> float:
        """Akaike's information criterion. The error variance is not counted."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's information criterion. The error variance is not counted."""
        return self.info_criteria("bic")

    def info_criteria(self, crit: str, dk_params: float = 0) -> float:
        """The criterion "aic", "bic", "aicc" or "hqic", counting `dk_params` more parameters."""
        nobs = self.nobs
        count = nobs - self.df_resid + dk_params
        if self._record.assigned is not None:
            count = self.df_model + self.k_constant + dk_params
        penalties = {
            "aic": 2.0,
            "bic": math.log(nobs),
            "aicc": ratio(2 * nobs, nobs - count - 1),
            "hqic": 2 * math.log(math.log(nobs)) if nobs > 1 else math.nan,
        }
        return -2 * self.llf + count * penalties[choose("crit", str(crit).lower(), penalties)]

    @cached_property
    def normalized_cov_params(self) -> Any:
        """The (pseudo-)inverse of X'WX."""
        return self._label(Covariance(self._record.bread_root).matrix())

    @cached_property
    def eigenvals(self) -> FloatArray:
        """The eigenvalues of X'WX, largest first."""
        if not len(self._params):
            return np.empty(0)
        large = np.linalg.svd(self._record.r_factor, compute_uv=False)
        # An SVD is accurate only at its large end, and the bread has the small end as its large.
        inverse = np.linalg.svd(self._record.bread_root, compute_uv=False)[::-1]
        from_bread = inverse / inverse[-1] > large / large[0]
        large[from_bread] = 1 / inverse[from_bread]
        return np.concatenate([np.sort(large)[::-1] ** 2, np.zeros(len(self._params) - len(large))])

    @property
    def condition_number(self) -> float:
        """The ratio of the extreme singular values of the whitened regressors."""
        if not len(self._params):
            return np.float64(np.nan)
        largest, smallest = np.sqrt(self.eigenvals[[0, -1]])
        return np.float64(largest / smallest if smallest > 0 else np.inf)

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
        from hetfast.tables import _format as show
        from hetfast.tables._summary import facts_table

        if self._record.sample.in_shards and not slim:
            fields = ("sums_of_squares", "log_jacobian", "residuals")
            together(
                [lambda: self.k_constant, *(partial(getattr, self._record, f) for f in fields)]
            )
        coefficients, name = self._params_table(xname, alpha), self._record.sample.model_name
        left = {
            **self._response(yname),
            "Model": name,
            "No. Observations": show.format_count(self.nobs),
            "Covariance Type": self.cov_type,
            "Convention": self.convention,
        }
        if self._record.n_groups is not None:
            left["No. Groups"] = show.format_counts(self._record.n_groups)
        right = {label: f"{value:.3f}" for label, value in self._measures_of_fit().items()}
        right["F-statistic"] = show.format_number(self.fvalue, 3)
        right["Prob (F-statistic)"] = show.format_pvalue(self.f_pvalue)
        tables, last = [coefficients], []
        if not slim:
            left["Df Residuals"] = show.format_count(self.df_resid)
            left["Df Model"] = show.format_count(self.df_model)
            right |= show.likelihood_facts(self.llf, self.aic, self.bic)
            tables.append(self._residual_table())
            if (shape := self._record.residuals) is not None and shape.durbin_watson is None:
                last.append(_NO_NEIGHBOURS)
        if not self.k_constant:
            last.append("The model has no constant, so R-squared is measured about zero.")
        return self._summary(
            f"{name} Regression Results" if title is None else title,
            [facts_table(left, right), *tables],
            [self._record.cov_description],
            last,
        )

    def _measures_of_fit(self) -> dict[str, float]:
        centring = "" if self.k_constant else " (uncentered)"
        return {
            f"R-squared{centring}": self.rsquared,
            f"Adj. R-squared{centring}": self.rsquared_adj,
        }

    def _residual_table(self) -> Table:
        from hetfast.diagnostics._normality import normality_result
        from hetfast.diagnostics._result import reported
        from hetfast.tables._format import format_number, format_pvalue
        from hetfast.tables._summary import facts_table

        condition = {"Cond. No.": format_number(self.condition_number, 1)}
        if (shape := self._record.residuals) is None:
            return facts_table(condition, {})
        statistic, pvalue, skew, kurtosis = reported(normality_result(*shape[:4]))
        serial = "n/a" if shape.durbin_watson is None else f"{shape.durbin_watson:.3f}"
        left = {"Skew": f"{skew:.3f}", "Kurtosis": f"{kurtosis:.3f}", "Durbin-Watson": serial}
        right = {"Jarque-Bera (JB)": format_number(statistic, 3), "Prob(JB)": format_pvalue(pvalue)}
        return facts_table(left, right | condition)

    def _shown(self) -> Summary:
        # The full summary reads the rows again, and merely showing a fit must not.
        return self.summary(slim=True)

    def _entry(self) -> Entry:
        return super()._entry()._replace(llf=self.llf, rsquared=self.rsquared)

    def _convention(self) -> Convention:
        return choose_convention(self.convention)

    @property
    def _overall_df(self) -> float:
        """With a single slope, the F test is its t test."""
        each, sample = self._record.df_by_coefficient, self._record.sample
        slopes = sample.rank - (
            self.k_constant if sample.absorbed is None else sample.own_constants
        )
        if each is None or slopes != 1 or sample.rank < len(each):
            return self._df_inference
        return float(each[1 if sample.constant_position == 0 and len(each) > 1 else 0])

    @property
    def _tss(self) -> float:
        return self.centered_tss if self.k_constant else self.uncentered_tss

    @cached_property
    def _overall_test(self) -> QuadraticForm:
        return overall_test(self._record)

    def _with_scale(self, scale: float) -> Covariance:
        if self.cov_type != "nonrobust":
            return super()._with_scale(scale)
        return Covariance(self._record.bread_root * math.sqrt(positive_scale(scale)))


def concentrated_loglike(ssr: float, nobs: float) -> float:
    """The normal log likelihood with the variance at ssr / nobs."""
    if ssr == 0:
        return np.float64(np.inf)
    return np.float64(-nobs / 2 * (math.log(2 * math.pi * ssr / nobs) + 1))


def ratio(numerator: float, denominator: float) -> float:
    return np.float64(numerator / denominator if denominator > 0 else np.nan)
