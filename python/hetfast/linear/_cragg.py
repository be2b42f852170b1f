"""Cragg's (1983) estimator, as a correction to least squares.

Split the moments into those of the regressors (1) and those at right angles to them (2), each in
an orthonormal basis. At the OLS residuals the first are zero and the second are g, so the
efficient estimate moves by -S12 S22^-1 g, has the covariance S11 - S12 S22^-1 S21, and leaves
J = g' S22^-1 g. Unlike the textbook's, this form needs no inverse of the whole of S.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._cov_types import CovarianceChoice
from hetfast.inference._scores import InstrumentedScores, RegressionScores
from hetfast.pipeline._solution import Solution

# A moment's standard deviation is noise below this share of the typical residual, plus rounding.
_RESIDUAL_NOISE = 1e-9


class Cragg(NamedTuple):
    """`step` is the move from OLS, as coefficients of its orthonormal regressors."""

    step: FloatArray
    moments: int  # the rank of [exog extra]
    j_statistic: float
    j_df: int
    scores: RegressionScores
    is_singular: bool = False


def moment_basis(solution: Solution) -> _core.LeastSquares | None:
    """A fit whose orthonormal columns span [exog extra]; None if `extra` adds nothing."""
    if "extra" not in solution.design.blocks:
        return None
    both = _core.hstack(solution.exog, solution.design["extra"].columns)
    span = _core.least_squares(both, solution.endog)
    return span if span.rank > solution.rank else None


def cragg(
    first: RegressionScores, span: _core.LeastSquares | None, choice: CovarianceChoice
) -> Cragg:
    """The efficient estimate, from the scores of OLS. Its J test allows for any dependence that
    `choice` does."""
    ols, counts, rank = first.fit, first.counts, first.fit.rank
    if span is not None and span.rank >= counts.nobs:
        raise ValueError(
            f"exog and extra give as many moments as there are rows ({span.rank}), so the "
            "covariance of the moments cannot be estimated. Use fewer columns in extra."
        )
    moments = rank if span is None else span.rank
    if span is None or ols.exact_fit:
        return Cragg(np.zeros(rank), moments, math.nan, moments - rank, first)

    # Residuals of unit size keep the fourth powers of the data within range.
    basis, scale = span.orthonormal(), math.sqrt(first.size)
    residuals = ols.residuals() / scale
    products = _core.cross_products(_core.hstack(basis, ols.orthonormal(), residuals))
    inside, sample_moments = products[:moments, moments:-1], products[:moments, -1]
    outside = np.linalg.qr(inside, mode="complete").Q[:, rank:]

    # R'R = S. The solver's factor keeps the small variances that forming S would round away.
    root = _core.least_squares(basis * residuals, residuals.constant()).r_factor
    root = np.pad(root, ((0, moments - len(root)), (0, 0)))
    floor = _RESIDUAL_NOISE + first.rounding() / scale
    left, deviations, right = np.linalg.svd(root @ outside, full_matrices=False)
    kept = deviations > floor
    # These combinations of the further moments are uncorrelated, and of variance one.
    standard = outside @ right[kept].T / deviations[kept]
    further = sample_moments @ standard
    explained = left[:, kept].T @ (root @ inside)

    j_statistic, count = float(further @ further) if kept.any() else math.nan, len(further)
    if count and choice.kind.for_scores != "":
        tested = InstrumentedScores(ols, counts, basis @ standard, np.eye(count))
        covariance = choice.estimate(tested).covariance
        j_statistic = covariance.wald(np.eye(count), scale * further, np.zeros(count)).value
    instruments = basis @ (inside - standard @ explained)
    return Cragg(
        -scale * (further @ explained),
        moments,
        j_statistic,
        count,
        InstrumentedScores(ols, counts, instruments, ols.bread_root),
        is_singular=bool(np.linalg.svd(root, compute_uv=False)[-1] <= floor),
    )
