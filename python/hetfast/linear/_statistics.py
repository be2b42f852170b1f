"""The numbers of a least-squares fit that follow from a few totals, without the rows."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.inference._context import Estimate
from hetfast.inference._cov_types import CovarianceChoice, positive_scale
from hetfast.inference._covariance import Covariance, QuadraticForm
from hetfast.inference._distributions import f_pvalue
from hetfast.inference._estimates import Estimates


class Factors(Protocol):
    """What the cross-product pass leaves behind."""

    @property
    def params(self) -> FloatArray: ...
    @property
    def bread_root(self) -> FloatArray: ...
    @property
    def r_factor(self) -> FloatArray: ...
    @property
    def ssr(self) -> float: ...


class Totals(Protocol):
    """Everything that `FitStatistics` reads. None of it grows with the number of rows."""

    nobs: float
    df_resid: float
    rank: int
    constant: int
    names: list[Any]

    @property
    def fit(self) -> Factors: ...
    @property
    def k_constant(self) -> int: ...
    @property
    def centered_tss(self) -> float: ...
    @property
    def uncentered_tss(self) -> float: ...
    @property
    def ess(self) -> float: ...
    @property
    def log_jacobian(self) -> float: ...


class FitStatistics(Estimates):
    """Sums of squares, measures of fit and the likelihood. All are weighted as the fit was."""

    def __init__(
        self,
        totals: Totals,
        choice: CovarianceChoice,
        estimate: Estimate,
        *,
        df_resid: float,
        labelled: bool,
        use_t: bool,
    ) -> None:
        super().__init__(
            totals.fit.params,
            totals.names,
            estimate.covariance,
            labelled=labelled,
            use_t=use_t,
            df_inference=df_resid if estimate.df is None else estimate.df,
        )
        self._totals = totals
        self._choice = choice
        self._estimate = estimate
        self._df_resid = df_resid

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind `bse` and the tests."""
        return self._choice.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The options of that covariance, and its description."""
        choice, estimate = self._choice, self._estimate
        robust = {"use_t": self.use_t, "adjust_df": estimate.df is not None}
        return {
            **({} if self.cov_type == "nonrobust" else robust),
            "description": estimate.description or choice.estimator.description,
            **choice.keywords,
            **estimate.keywords,
        }

    @property
    def n_groups(self) -> int | tuple[int, ...]:
        """The number of clusters; under multiway clustering, that in each grouping."""
        if self._estimate.n_groups is None:
            raise AttributeError(f"cov_type={self.cov_type!r} has no n_groups.")
        return self._estimate.n_groups

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom of t and F tests: under clustering, the clusters less one."""
        return self._df_inference

    @property
    def nobs(self) -> float:
        """The number of rows used; under frequency weights, the sum of the weights."""
        return self._totals.nobs

    @property
    def k_constant(self) -> int:
        """1 if the regressors span a constant, else 0."""
        return self._totals.k_constant

    @property
    def df_model(self) -> float:
        """The rank of the regressors, less `k_constant`."""
        return float(self._totals.rank - self.k_constant)

    @property
    def df_resid(self) -> float:
        """`nobs` less the rank of the regressors, and the parameters of absorbed effects."""
        return self._df_resid

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return np.float64(self._totals.fit.ssr)

    @property
    def ess(self) -> float:
        """The explained sum of squares: about the mean if there is a constant, else about zero."""
        return np.float64(self._totals.ess)

    @property
    def centered_tss(self) -> float:
        """The total sum of squares about the mean."""
        return np.float64(self._totals.centered_tss)

    @property
    def uncentered_tss(self) -> float:
        """The total sum of squares about zero."""
        return np.float64(self._totals.uncentered_tss)

    @property
    def rsquared(self) -> float:
        """`ess` as a share of the total sum of squares."""
        return ratio(self.ess, self._tss)

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for degrees of freedom."""
        return 1 - ratio(self.mse_resid, self.mse_total)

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
        return ratio(self._tss, self.nobs - self.k_constant)

    @property
    def scale(self) -> float:
        """The error variance at unit weight: `mse_resid`, unless it was fixed."""
        return float(self._choice.keywords["scale"]) if self._is_scale_fixed else self.mse_resid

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
        return concentrated_loglike(self.ssr, self.nobs) + self._totals.log_jacobian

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
        count, nobs = self._parameter_count + dk_params, self.nobs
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
        return self._label(Covariance(self._totals.fit.bread_root).matrix())

    @cached_property
    def eigenvals(self) -> FloatArray:
        """The eigenvalues of X'WX, largest first."""
        fit = self._totals.fit
        if not fit.r_factor.size:
            return np.empty(0)
        large = np.linalg.svd(fit.r_factor, compute_uv=False)
        # An SVD is accurate only at its large end, and the bread has the small end as its large.
        inverse = np.linalg.svd(fit.bread_root, compute_uv=False)[::-1]
        from_bread = inverse / inverse[-1] > large / large[0]
        large[from_bread] = 1 / inverse[from_bread]
        return np.pad(np.sort(large)[::-1] ** 2, (0, len(self._params) - len(large)))

    @property
    def condition_number(self) -> float:
        """The ratio of the extreme singular values of the whitened regressors."""
        if not self.eigenvals.size:
            return np.float64(np.nan)
        largest, smallest = np.sqrt(self.eigenvals[[0, -1]])
        return np.float64(largest / smallest if smallest > 0 else np.inf)

    @property
    def _overall_df(self) -> float:
        """With a single slope, the F test is its t test."""
        each = self._estimate.params_df
        if each is None or self.df_model != 1 or self._totals.rank < len(each):
            return self._df_inference
        return float(each[1 if self._totals.constant == 0 and len(each) > 1 else 0])

    @property
    def _parameter_count(self) -> float:
        return self._totals.rank

    @property
    def _tss(self) -> float:
        return self.centered_tss if self.k_constant else self.uncentered_tss

    @property
    def _is_scale_fixed(self) -> bool:
        return self.cov_type == "fixed scale"

    @cached_property
    def _overall_test(self) -> QuadraticForm:
        if self.df_model == 0:
            return QuadraticForm(np.nan, 0)
        rows = np.eye(len(self._params))
        if self.k_constant:
            if self._totals.constant < 0:
                return QuadraticForm(np.nan, 0, "the constant is not a column of its own")
            rows = self._slope_rows()
        return self._covariance.wald(rows, self._params, np.zeros(len(rows)))

    def _slope_rows(self) -> FloatArray:
        """Restrictions that hold when the fitted values are constant."""
        constant = self._totals.constant
        if self._totals.rank == len(self._params):
            return np.delete(np.eye(len(self._params)), constant, axis=0)
        # The slopes of a short rank are not identified, but these combinations of them are:
        # the fit's orthonormal coordinates at right angles to the constant.
        r_factor = self._totals.fit.r_factor
        rotation = np.linalg.qr(r_factor[:, [constant]], mode="complete").Q
        return np.asarray(rotation[:, 1:].T @ r_factor, dtype=np.float64)

    def _with_scale(self, scale: float) -> Covariance:
        if self.cov_type != "nonrobust":
            return super()._with_scale(scale)
        return Covariance(self._totals.fit.bread_root * math.sqrt(positive_scale(scale)))


def concentrated_loglike(ssr: float, nobs: float) -> float:
    """The normal log likelihood with the variance at ssr / nobs."""
    if ssr == 0:
        return np.float64(np.inf)
    return np.float64(-nobs / 2 * (math.log(2 * math.pi * ssr / nobs) + 1))


def ratio(numerator: float, denominator: float) -> float:
    return np.float64(numerator / denominator if denominator > 0 else np.nan)
