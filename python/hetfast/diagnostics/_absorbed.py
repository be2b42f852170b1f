"""Tests of equal variance on residuals from which effects were taken.

Such residuals are Me, for the errors e and M the identity less the hat matrix. With A the
elementwise square of M, and errors of variance one and excess kurtosis c, their squares have the
means diag(M) and the covariance 2A + cAA. The usual tests take both for the identity, which in a
short panel they are far from. These are the same score tests with the true moments.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.diagnostics._auxiliary import UntestableError
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals, Tested
from hetfast.diagnostics._result import HypothesisTest, chi2_result, untestable

# Each term needs a sum for each level, and two columns in a pass.
_MOST_TERMS = 500
_PROBES = 8
# With fewer rows than this for each level of the other factors, the covariance is too rough.
_FEWEST_ROWS_A_LEVEL = 8
_SINGULAR = 1e-10
_EXACT_ROW = 1e-12
_NO_REGRESSORS = "there is no regressor to test against: see het_groupwise"
_NO_LEVERAGE = (
    "the leverage of varying slopes beside another factor is not available for data in shards"
)
_NO_PROBES = (
    "with over 2,000 absorbed levels beside those of the largest factor, the leverage is estimated "
    "from random signs for each row, which data in shards cannot be given"
)


def absorbed_tests(given: Tested) -> dict[str, HypothesisTest]:
    """White's, Breusch and Pagan's and Koenker's tests."""
    fit, absorbed = given.fit, given.absorbed
    assert absorbed is not None
    is_exact = fit.exact_fit or given.df_resid <= 0
    ones, tested = fit.residuals().constant(), given.regressors()
    nobs = given.df_resid + fit.rank + absorbed.df("fixest")
    if is_exact or not tested.width or (ones.is_remote and not absorbed.core.has_leverage):
        remote = _NO_LEVERAGE if absorbed.bases else _NO_PROBES
        reason = EXACT_FIT if is_exact else remote if tested.width else _NO_REGRESSORS
        return dict.fromkeys(("White", "Breusch-Pagan", "Koenker"), untestable(reason))
    if absorbed.core.other_levels * _FEWEST_ROWS_A_LEVEL > nobs:
        warn(
            "The tests allow for the correlation of residuals within the largest factor only. "
            f"The others have fewer than {_FEWEST_ROWS_A_LEVEL} rows a level, so the tests may "
            "reject too often."
        )
    squares = _Squares(given, absorbed)
    linear = squares.basis(_core.hstack(ones, tested))
    label, quadratic = "White", linear
    if linear.rank * (linear.rank + 1) // 2 > min(_MOST_TERMS, given.df_resid):
        # The estimated effects hold the errors, so they are no part of these fitted values.
        label = "White (fitted values)"
        fitted = _core.hstack(ones, given.exog) @ [0.0, *fit.params]
        quadratic = squares.basis(_core.hstack(ones, given.beside_variance(fitted)))
    (white,) = squares.tests(squares.basis(quadratic.products()), [squares.kurtosis])
    normal, studentised = squares.tests(linear, [0.0, squares.kurtosis])
    return {label: white, "Breusch-Pagan": normal, "Koenker": studentised}


def koenker_moments(given: Tested) -> tuple[_core.Columns, FloatArray, FloatArray]:
    """The terms of Koenker's test; their sums with the standardised squares; and the covariance."""
    absorbed, ones = given.absorbed, given.exog.constant()
    assert absorbed is not None
    if ones.is_remote and not absorbed.core.has_leverage:
        reason = _NO_LEVERAGE if absorbed.bases else _NO_PROBES
        raise UntestableError("The test", reason, "Fit data in memory.")
    squares = _Squares(given, absorbed)
    terms, score, normal, excess = squares.moments(squares.basis(_core.hstack(ones, given.exog)))
    covariance = normal + squares.kurtosis * excess
    return terms, score, (covariance + covariance.T) / 2


class _Squares:
    """The squared whitened residuals, and their moments under equal variance.

    For one factor whose hat diagonal is h, A is diag(1 - 2h), plus hh' within each level. That of
    the largest factor stands for the whole, its rows and columns scaled to the true diagonal. With
    slopes, hh' becomes a sum of such products: one for each pair of the level's orthonormal terms.
    """

    def __init__(self, given: Tested, absorbed: AbsorbedEffects) -> None:
        residuals = given.fit.residuals()
        ones = residuals.constant()
        self._counts, precision = given.copies, given.precisions or ones
        weights = given.copies if given.precisions is None else self._counted(given.precisions)
        self._values = Residuals(residuals * precision.sqrt()).column.square()

        self._largest = int(np.argmax(absorbed.sizes))
        self._groups = groups = absorbed.groupings[self._largest]
        totals = groups.counts if weights is None else groups.sums(weights)[:, 0]
        self._own = share = groups.spread(1.0 / totals) * precision
        self._parts = [share]
        if (fitted := absorbed.bases.get(self._largest)) is not None:
            terms = absorbed.slope_basis(self._largest, fitted.loadings, weights).loadings
            if absorbed.effects[self._largest].has_level:
                terms = _core.hstack(ones, terms)
            self._own = share * (terms.square() @ np.ones(terms.width))
            pairs = combinations_with_replacement(range(terms.width), 2)
            self._parts = [
                share * terms.take([c]) * terms.take([d]) * (1.0 if c == d else 2**0.5)
                for c, d in pairs
            ]
        leverage = given.fit.leverage(True) * precision
        if absorbed.core.has_leverage:
            leverage += absorbed.leverage(True) * precision
        else:
            leverage += self._own + self._further_leverage(absorbed, weights) * precision
        self._means = abs(1 - leverage)
        own_means = abs(1 - self._own) + float(np.finfo(float).eps)
        self._scale = self._means / own_means

        sums = _core.cross_products(_core.hstack(ones, self._means, self._values), self._counts)
        self._variance = sums[0, 2] / sums[0, 1]
        # The fourth moment of a residual is 3 diag(A) + c diag(AA).
        diagonal, own_squares = own_means.square().square(), self._own.square()
        if fitted is None:
            diagonal += own_squares * (self._group_sums(own_squares) - own_squares)
        else:
            parts = _core.hstack(*self._parts)
            for part in self._parts:
                diagonal += (self._group_sums(parts * part) * parts * part) @ np.ones(parts.width)
            diagonal -= own_squares.square()
            # A row that its level's slopes fit exactly has only rounding, above and below.
            self._scale *= (own_means / (own_means + _EXACT_ROW)).square()
        fourth = self._scale.square().square()
        trace = _core.cross_products(_core.hstack(fourth, diagonal), self._counts)[0, 1]
        self.kurtosis = max((sums[2, 2] / self._variance**2 - 3 * sums[1, 1]) / trace, -2.0)

    def basis(self, columns: _core.Columns) -> _core.LeastSquares:
        """A fit whose orthonormal columns, after the constant, have no sum against the means."""
        return _core.least_squares(columns, self._values, self._counted(self._means))

    def tests(self, basis: _core.LeastSquares, kurtoses: list[float]) -> list[HypothesisTest]:
        """The test against the columns of `basis`, for errors of each excess kurtosis."""
        _, score, normal, excess = self.moments(basis)
        return [_score_test(score, normal + c * excess, normal) for c in kurtoses]

    def moments(
        self, basis: _core.LeastSquares
    ) -> tuple[_core.Columns, FloatArray, FloatArray, FloatArray]:
        """The terms, their score, its covariance under normal errors, and what kurtosis adds."""
        df = basis.rank - 1
        terms = basis.orthonormal().take(range(1, basis.rank))
        sums = _core.cross_products(
            _core.hstack(terms, self._times_a(terms), self._values), self._counts
        )
        score = sums[:df, -1] / self._variance
        return terms, score, 2 * sums[:df, df:-1], sums[df:-1, df:-1]

    def _times_a(self, columns: _core.Columns) -> _core.Columns:
        scaled = columns * self._scale
        product = scaled * (1 - 2 * self._own)
        for part in self._parts:
            product += self._group_sums(scaled * part) * part
        return product * self._scale

    def _group_sums(self, columns: _core.Columns) -> _core.Columns:
        """In each row, the sums over its level of the largest factor."""
        return self._groups.spread(self._groups.sums(self._counted(columns)))

    def _counted(self, columns: _core.Columns) -> _core.Columns:
        return columns if self._counts is None else columns * self._counts

    def _further_leverage(
        self, absorbed: AbsorbedEffects, weights: _core.Columns | None
    ) -> _core.Columns:
        """What the other factors add, per unit of weight: the mean square of what they explain
        of random signs. Its noise averages out in the sums that the tests take."""
        generator = np.random.default_rng(0)
        signs = generator.integers(0, 2, (_PROBES, self._own.nrows), dtype=np.int8)
        probes = _core.Columns([signs.T]) - 0.5
        if weights is not None:
            probes = probes / weights.sqrt()
        largest = absorbed.solver([self._largest], weights)
        probes = absorbed.absorb(probes, largest).columns
        explained = 2 * (probes - absorbed.absorb(probes).columns)
        return explained.square() @ np.full(_PROBES, 1 / _PROBES)


def _score_test(score: FloatArray, covariance: FloatArray, normal: FloatArray) -> HypothesisTest:
    # The residuals of a level with two rows have one square, so some terms may have no variance.
    variances, directions = np.linalg.eigh((covariance + covariance.T) / 2)
    used = variances > _SINGULAR * max(float(np.trace(normal)), 1.0)
    if not used.any():
        return untestable("the squared residuals cannot vary with the regressors")
    statistic = np.square(score @ directions[:, used]) @ (1 / variances[used])
    return chi2_result("The test", statistic, int(used.sum()))
