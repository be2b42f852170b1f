"""The covariances of a Poisson regression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from hetfast.inference._conventions import FIXEST, Convention
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.inference._scores import RegressionScores

_OF_LEAST_SQUARES = ("cluster-crv2", "cluster-crv3", "cluster-jk", "pcse")
_UNCORRECTED = ("HC1", "HC2", "HC3")


def choose_errors(cov_type: str, cov_kwds: Mapping[str, Any] | None) -> CovarianceChoice:
    choice = choose_covariance(cov_type, cov_kwds)
    if choice.cov_type in _OF_LEAST_SQUARES or choice.kind.combination_df is not None:
        raise NotImplementedError(
            f"cov_type={cov_type!r} with these options rests on the algebra of least squares, and "
            "is not implemented for Poisson. Use 'cluster', 'hac-groupsum' or a plain HC type."
        )
    return choice


def estimate_errors(
    choice: CovarianceChoice, scores: RegressionScores, convention: Convention
) -> CovarianceEstimate:
    counts, kind = scores.counts, choice.cov_type
    if kind == "nonrobust":
        factor = 1.0
        if convention is FIXEST:
            factor = (counts.nobs - 1) / counts.df_resid if counts.df_resid > 0 else math.nan
        return CovarianceEstimate(
            Covariance(scores.bread_root * math.sqrt(factor)),
            description="Standard errors are classical: they need the variance to equal the mean.",
        )
    if kind in _UNCORRECTED and convention is not FIXEST:
        text = (
            f"Standard errors are robust to heteroscedasticity. As in statsmodels' Poisson, {kind} "
            "is the same as HC0: convention='fixest' applies its small-sample correction."
        )
        return choose_covariance("HC0").estimate(scores)._replace(description=text)
    return choice.estimate(scores)
