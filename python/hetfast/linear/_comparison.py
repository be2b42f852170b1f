"""Tests of a least-squares fit against a restricted one."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._warnings import warn
from hetfast.inference._distributions import chi2_pvalue, f_pvalue
from hetfast.inference._refinement import Meat, sandwich
from hetfast.linear._statistics import FitStatistics
from hetfast.pipeline._regression_results import parts_of
from hetfast.pipeline._solution import Solution

if TYPE_CHECKING:
    from hetfast.linear._results import RegressionResults


class Comparison(NamedTuple):
    """A test statistic, its p value, and the number of restrictions."""

    statistic: float
    pvalue: float
    df_diff: float


class Comparisons(FitStatistics):
    """The methods of the results that test a nested fit against this one."""

    def compare_f_test(self, restricted: RegressionResults) -> Comparison:
        """The F test of a nested fit against this one, for errors of equal variance."""
        df = self._restrictions_under_equal_variance(restricted, "F")
        gain = (restricted.ssr - self.ssr) / df
        statistic = (
            np.nan if _is_undefined(self._record.sample.exact_fit) else gain / self.mse_resid
        )
        return Comparison(statistic, f_pvalue(statistic, df, self.df_resid), df)

    def compare_lr_test(
        self, restricted: RegressionResults, large_sample: bool = False
    ) -> Comparison:
        """The likelihood ratio test of a nested fit against this one.

        With `large_sample`, ``compare_lm_test(restricted, use_lr=True)`` instead.
        """
        if large_sample:
            return self.compare_lm_test(restricted, use_lr=True)
        df = self._restrictions_under_equal_variance(restricted, "likelihood ratio")
        statistic = (
            np.nan
            if _is_undefined(self._record.sample.exact_fit)
            else 2 * (self.llf - restricted.llf)
        )
        return Comparison(statistic, chi2_pvalue(statistic, df), df)

    def compare_lm_test(
        self, restricted: RegressionResults, demean: bool = True, use_lr: bool = False
    ) -> Comparison:
        """The Lagrange multiplier test of a nested fit, robust if `cov_type` is an HC type.

        Parameters
        ----------
        restricted : RegressionResults
        demean : bool
            Whether the robust test centres the scores when estimating their covariance.
        use_lr : bool
            Whether it estimates that covariance from this fit's residuals.
        """
        df = self._restrictions(restricted)
        full, nested = (
            rows.in_memory(
                "compare_lm_test()",
                "it matches the rows of two fits, and each reads its shards by itself",
                "Use wald_test() or compare_f_test().",
            )
            for rows in (self._rows, parts_of(restricted)[1])
        )
        if self.cov_type != "nonrobust" and not self.cov_type.startswith("HC"):
            if self.cov_type != "fixed scale":
                raise NotImplementedError(
                    f"compare_lm_test() is not implemented for cov_type={self.cov_type!r}. "
                    "Use wald_test()."
                )
            raise ValueError("compare_lm_test() needs cov_type 'nonrobust' or an HC type.")
        statistic = _score_statistic(
            full,
            nested,
            robust=self.cov_type != "nonrobust",
            demean=demean,
            own_residuals=use_lr,
        )
        return Comparison(np.float64(statistic), chi2_pvalue(statistic, df), df)

    def _restrictions(self, restricted: RegressionResults) -> float:
        if not isinstance(restricted, Comparisons):
            raise TypeError("restricted must be the results of hetfast's OLS, WLS or GLS.")
        if (
            self.nobs != restricted.nobs
            or self._record.sample.rows != parts_of(restricted)[0].sample.rows
        ):
            raise ValueError(
                f"The fits must use the same rows, but have {self.nobs:g} and {restricted.nobs:g}. "
                "Drop the rows with missing values before fitting either."
            )
        if restricted.df_resid <= self.df_resid:
            fewer, own = (self.nobs - fit.df_resid for fit in (restricted, self))
            raise ValueError(
                f"restricted must have fewer parameters than this fit, but has {fewer:.0f} "
                f"against {own:.0f}. Call the method on the larger model."
            )
        return float(restricted.df_resid - self.df_resid)

    def _restrictions_under_equal_variance(self, restricted: RegressionResults, test: str) -> float:
        count = self._restrictions(restricted)
        if {self.cov_type, restricted.cov_type} != {"nonrobust"}:
            warn(
                f"The {test} test ignores cov_type and assumes errors of equal variance. "
                "For a robust test use wald_test() or compare_lm_test()."
            )
        return count


def _is_undefined(is_exact: bool) -> bool:
    if is_exact:
        warn("The fit is exact, so the test is undefined (NaN).")
    return is_exact


def _score_statistic(
    full: Solution, restricted: Solution, *, robust: bool, demean: bool, own_residuals: bool
) -> float:
    """s'S^-1 s for the full model's scores s at the restricted estimates.

    Everything is in the full fit's orthonormal basis, so units do not matter.
    """
    weights = full.weights
    basis, residuals, rank = full.fit.orthonormal(), restricted.fit.residuals(), full.rank
    products = _core.cross_products(
        _core.hstack(basis, restricted.fit.orthonormal(), residuals), weights
    )
    inside = np.square(products[:rank, rank:-1]).sum(axis=0)
    score, ssr = products[:rank, -1], products[-1, -1]
    same_response = abs(ssr - score @ score - full.fit.ssr) <= 1e-6 * ssr
    if not same_response or not np.allclose([inside, np.diag(products)[rank:-1]], 1, rtol=1e-6):
        raise ValueError(
            "restricted is not nested in this fit: it needs the same endog and weights, "
            "and regressors that this fit's regressors span."
        )
    if _is_undefined(full.fit.exact_fit):
        return np.nan
    if not robust:
        return float(full.nobs * (score @ score) / ssr)

    scores = basis * (full.fit.residuals() if own_residuals else residuals)
    if weights is not None and not full.frequency:
        scores, weights = scores * weights, None
    if demean and not own_residuals:
        scores = scores - score / full.nobs
    if weights is not None:
        scores = scores * weights.sqrt()
    covariance = sandwich(np.eye(rank), Meat.of(scores))
    statistic, _, reason = covariance.wald(np.eye(rank), score, np.zeros(rank))
    if reason:
        warn(f"The test is undefined (NaN): {reason}.")
    return statistic
