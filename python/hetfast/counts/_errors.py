"""The covariances of a Poisson regression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from hetfast._options import is_finite_number
from hetfast.inference._conventions import FIXEST, Convention
from hetfast.inference._cov_types import CovarianceChoice, choose_covariance, read_cov_kwds
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.inference._scores import RegressionScores

_OF_LEAST_SQUARES = ("cluster-crv2", "cluster-crv3", "cluster-jk", "pcse")
_UNCORRECTED = ("HC1", "HC2", "HC3")


def choose_errors(
    cov_type: str, cov_kwds: Mapping[str, Any] | None
) -> tuple[CovarianceChoice, float]:
    """The covariance, and statsmodels' "scaling_factor", which is to multiply it."""
    keywords = read_cov_kwds(cov_kwds)
    if (factor := keywords.pop("scaling_factor", None)) is None:
        factor = 1.0
    if not (is_finite_number(factor) and factor > 0):
        raise ValueError(f"scaling_factor={factor!r} in cov_kwds must be a positive number.")
    choice = choose_covariance(cov_type, keywords)
    if choice.cov_type in _OF_LEAST_SQUARES or choice.kind.combination_df is not None:
        raise NotImplementedError(
            f"cov_type={cov_type!r} with these options rests on the algebra of least squares, and "
            "is not implemented for Poisson. Use 'cluster', 'hac-groupsum' or a plain HC type."
        )
    return choice, float(factor)


def scaled(errors: CovarianceEstimate, factor: float) -> CovarianceEstimate:
    if factor == 1:
        return errors
    keywords = {**errors.keywords, "scaling_factor": factor}
    return errors._replace(covariance=errors.covariance.times(factor), keywords=keywords)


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
