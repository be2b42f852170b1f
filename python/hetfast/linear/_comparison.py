"""Tests of a least-squares fit against a restricted one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._warnings import warn
from hetfast.inference._covariance import Covariance
from hetfast.linear._solution import Solution


class Comparison(NamedTuple):
    """A test statistic, its p value, and the number of restrictions."""

    statistic: float
    pvalue: float
    df_diff: float


def restriction_count(
    full: Solution, restricted: Solution, parameters: float, fewer: float
) -> float:
    if full.nobs != restricted.nobs or full.design.nobs != restricted.design.nobs:
        raise ValueError(
            f"The fits must use the same rows, but have {full.nobs:g} and {restricted.nobs:g}. "
            "Drop the rows with missing values before fitting either."
        )
    if fewer >= parameters:
        raise ValueError(
            f"restricted must have fewer parameters than this fit, but has {fewer:.0f} "
            f"against {parameters:.0f}. Call the method on the larger model."
        )
    return float(parameters - fewer)


def is_undefined(full: Solution) -> bool:
    """Whether an exact fit leaves nothing to test with; warns if so."""
    if full.fit.exact_fit:
        warn("The fit is exact, so the test is undefined (NaN).")
    return full.fit.exact_fit


def score_statistic(
    full: Solution, restricted: Solution, *, robust: bool, demean: bool, own_residuals: bool
) -> float:
    """s'S^-1 s for the full model's scores s at the restricted estimates.

    Everything is in the full fit's orthonormal basis, so units do not matter.
    """
    weights = full.rows().weights
    restricted.rows()
    basis, residuals, rank = full.fit.orthonormal(), restricted.fit.residuals(), full.rank
    products = _core.cross_products(basis + restricted.fit.orthonormal() + residuals, weights)
    inside = np.square(products[:rank, rank:-1]).sum(axis=0)
    score, ssr = products[:rank, -1], products[-1, -1]
    same_response = abs(ssr - score @ score - full.fit.ssr) <= 1e-6 * ssr
    if not same_response or not np.allclose([inside, np.diag(products)[rank:-1]], 1, rtol=1e-6):
        raise ValueError(
            "restricted is not nested in this fit: it needs the same endog and weights, "
            "and regressors that this fit's regressors span."
        )
    if is_undefined(full):
        return np.nan
    if not robust:
        return float(full.nobs * (score @ score) / ssr)

    scores = basis.times(full.fit.residuals() if own_residuals else residuals)
    if weights is not None and not full.frequency:
        scores, weights = scores.times(weights), None
    spread = _core.cross_products(scores, weights)
    if demean and not own_residuals:
        spread = spread - np.outer(score, score) / full.nobs
    eigenvalues, vectors = np.linalg.eigh(spread)
    covariance = Covariance(np.eye(rank), vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))
    statistic, _, reason = covariance.wald(np.eye(rank), score, np.zeros(rank))
    if reason:
        warn(f"The test is undefined (NaN): {reason}.")
    return statistic
