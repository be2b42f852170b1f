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
from hetfast.data._design import Design
from hetfast.inference._context import FitContext
from hetfast.inference._cov_types import choose_covariance
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._weighting import Sample, Weighting
from hetfast.linear._solution import Solution

# A moment's standard deviation is rounding noise below these shares of the typical residual and
# of the typical response.
_RESIDUAL_NOISE = 1e-9
_RESPONSE_NOISE = 1e-14


class CompleteRows(Weighting):
    """No weights, and no row that lacks an extra moment: least squares does not read those."""

    def sample(self, design: Design) -> Sample:
        return super().sample(design.complete() if "extra" in design.blocks else design)


class MomentEstimate(NamedTuple):
    """`step` is the move from OLS, as coefficients of its orthonormal regressors."""

    step: FloatArray
    covariance: Covariance
    moments: int  # the rank of [exog extra]
    j_statistic: float
    j_df: int
    is_singular: bool = False


def estimate(solution: Solution) -> MomentEstimate:
    """The efficient estimate from the moments of "exog" and of any "extra"."""
    ols, rank = solution.fit, solution.rank
    basis = _moment_basis(solution)
    if basis is not None and not ols.exact_fit:
        return _overidentified(solution, basis)
    moments = rank if basis is None else basis.width
    context = FitContext(ols, solution.nobs, solution.df_resid)
    covariance = choose_covariance("HC0", {}).estimate(context).covariance
    return MomentEstimate(np.zeros(rank), covariance, moments, math.nan, moments - rank)


def _moment_basis(solution: Solution) -> _core.Columns | None:
    """Orthonormal columns that span [exog extra]; None if `extra` adds nothing."""
    if "extra" not in solution.design.blocks:
        return None
    sample = solution.rows()
    _, span = sample.design.checked(
        lambda design: _core.least_squares(sample.exog + design["extra"].columns, sample.endog)
    )
    if span.rank <= solution.rank:
        return None
    if span.rank >= solution.nobs:
        raise ValueError(
            f"exog and extra give as many moments as there are rows ({span.rank}), so the "
            "covariance of the moments cannot be estimated. Use fewer columns in extra."
        )
    return span.orthonormal()


def _overidentified(solution: Solution, basis: _core.Columns) -> MomentEstimate:
    ols, rank, moments = solution.fit, solution.rank, basis.width
    # Residuals of unit size keep the fourth powers of the data within range.
    scale = math.sqrt(ols.ssr / solution.nobs)
    residuals = ols.residuals().combine([1 / scale])
    products = _core.cross_products(basis + ols.orthonormal() + residuals)[:moments, moments:]
    inside, sample_moments = products[:, :-1], products[:, -1]
    outside = np.linalg.qr(inside, mode="complete").Q[:, rank:]

    # R'R = S. The solver's factor keeps the small variances that forming S would round away.
    root = _core.least_squares(basis.times(residuals), residuals.constant()).r_factor
    root = np.pad(root, ((0, moments - len(root)), (0, 0)))
    floor = _RESIDUAL_NOISE + _RESPONSE_NOISE * math.sqrt(ols.uncentered_tss / ols.ssr)
    left, deviations, right = np.linalg.svd(root @ outside, full_matrices=False)
    kept = deviations > floor
    scores = right[kept] @ (sample_moments @ outside) / deviations[kept]
    own = root @ inside
    explained = left[:, kept].T @ own
    meat_root = np.linalg.qr(own - left[:, kept] @ explained).R.T
    return MomentEstimate(
        -scale * (scores @ explained),
        sandwich(ols.bread_root, Meat.of(_core.Columns([scale * meat_root.T]))),
        moments,
        float(scores @ scores) if kept.any() else math.nan,
        len(scores),
        is_singular=bool(np.linalg.svd(root, compute_uv=False)[-1] <= floor),
    )
