"""Tests of equal variance on residuals from which effects were taken.

Such residuals are Me, for the errors e and M the identity less the hat matrix. With A the
elementwise square of M, and errors of variance one and excess kurtosis c, their squares have the
means diag(M) and the covariance 2A + cAA. The usual tests take both for the identity, which in a
short panel they are far from. These are the same score tests with the true moments.
"""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.linear._solution import Solution
from hetfast.panel._absorbed import AbsorbedEffects
from hetfast.stats._residuals import EXACT_FIT, Residuals
from hetfast.stats._result import HypothesisTest, chi2_result

# Each term needs a sum for each level, and two columns in a pass.
_MOST_TERMS = 500
_PROBES = 8
# With fewer rows than this for each level of the other factors, the covariance is too rough.
_FEWEST_ROWS_A_LEVEL = 8
_SINGULAR = 1e-10
_NO_REGRESSORS = "there is no regressor to test against: see het_groupwise"
_NO_PROBES = (
    "with over 2,000 absorbed levels beside those of the largest factor, the leverage is estimated "
    "from random signs for each row, which data in shards cannot be given"
)


def variance_tests(
    solution: Solution,
    absorbed: AbsorbedEffects,
    further: _core.Columns | None = None,
    variance: _core.Columns | None = None,
) -> dict[str, HypothesisTest]:
    """White's, Breusch and Pagan's and Koenker's tests against the regressors as given, and any
    `further` ones. A fitted `variance` counts among the fitted values."""
    exog = solution.rows().design["exog"].columns
    is_exact = solution.fit.exact_fit or solution.df_resid <= 0
    ones = solution.fit.residuals().constant()
    tested = exog if further is None else exog + further
    if is_exact or not tested.width or (ones.is_remote and not absorbed.core.has_leverage):
        reason = EXACT_FIT if is_exact else _NO_PROBES if tested.width else _NO_REGRESSORS
        undefined = chi2_result("The test", np.nan, 0, undefined=reason)
        return dict.fromkeys(("White", "Breusch-Pagan", "Koenker"), undefined)
    if absorbed.core.other_levels * _FEWEST_ROWS_A_LEVEL > solution.nobs:
        warn(
            "The tests allow for the correlation of residuals within the largest factor only. "
            f"The others have fewer than {_FEWEST_ROWS_A_LEVEL} rows a level, so the tests may "
            "reject too often."
        )
    squares = _Squares(solution, absorbed)
    linear = squares.basis(ones + tested)
    label, quadratic = "White", linear
    if linear.rank * (linear.rank + 1) // 2 > min(_MOST_TERMS, solution.df_resid):
        # The estimated effects hold the errors, so they are no part of these fitted values.
        label = "White (fitted values)"
        fitted = ones + (ones + exog).combine([0.0, *solution.fit.params])
        quadratic = squares.basis(fitted if variance is None else fitted + variance.apply("log"))
    (white,) = squares.tests(squares.basis(quadratic.products()), [squares.kurtosis])
    normal, studentised = squares.tests(linear, [0.0, squares.kurtosis])
    return {label: white, "Breusch-Pagan": normal, "Koenker": studentised}


class _Squares:
    """The squared whitened residuals, and their moments under equal variance.

    For one factor whose hat diagonal is h, A is diag(1 - 2h), plus hh' within each level. That of
    the largest factor stands for the whole, its rows and columns scaled to the true diagonal.
    """

    def __init__(self, solution: Solution, absorbed: AbsorbedEffects) -> None:
        weights, residuals = solution.rows().weights, solution.fit.residuals()
        ones = residuals.constant()
        self._counts = weights if solution.frequency else None
        precision = ones if weights is None or solution.frequency else weights
        self._values = Residuals(residuals.times(precision.apply("sqrt"))).column.apply("square")

        self._groups = groups = absorbed.groupings[int(np.argmax(absorbed.levels))]
        totals = groups.counts if weights is None else groups.sums(weights)[:, 0]
        self._own = groups.spread(1.0 / totals).times(precision)
        leverage = solution.fit.leverage(solution.frequency) + self._own
        if absorbed.core.has_leverage:
            leverage = leverage.take([0]) + absorbed.leverage(solution.frequency)
        else:
            leverage += self._further_leverage(absorbed, weights).times(precision)
        self._means = _one_less(leverage).apply("abs")
        own_means = _one_less(self._own).apply("abs").minus([-np.finfo(float).eps])
        self._scale = self._means.times(own_means.apply("inverse"))

        sums = _core.cross_products(ones + self._means + self._values, self._counts)
        self._variance = sums[0, 2] / sums[0, 1]
        # The fourth moment of a residual is 3 diag(A) + c diag(AA).
        own_squares = self._own.apply("square")
        others = (self._group_sums(own_squares) + own_squares).combine([1.0, -1.0])
        diagonal = own_means.apply("square").apply("square") + own_squares.times(others)
        fourth = self._scale.apply("square").apply("square")
        trace = _core.cross_products(fourth + diagonal, self._counts)[0, 1:].sum()
        self.kurtosis = max((sums[2, 2] / self._variance**2 - 3 * sums[1, 1]) / trace, -2.0)

    def basis(self, columns: _core.Columns) -> _core.LeastSquares:
        """A fit whose orthonormal columns, after the constant, have no sum against the means."""
        return _core.least_squares(columns, self._values, self._counted(self._means))

    def tests(self, basis: _core.LeastSquares, kurtoses: list[float]) -> list[HypothesisTest]:
        """The test against the columns of `basis`, for errors of each excess kurtosis."""
        df = basis.rank - 1
        terms = basis.orthonormal().take(range(1, basis.rank))
        sums = _core.cross_products(terms + self._times_a(terms) + self._values, self._counts)
        score = sums[:df, -1] / self._variance
        normal, excess = 2 * sums[:df, df:-1], sums[df:-1, df:-1]
        return [_score_test(score, normal + c * excess, normal) for c in kurtoses]

    def _times_a(self, columns: _core.Columns) -> _core.Columns:
        scaled = columns.times(self._scale)
        diagonal = scaled.times(_one_less(self._own + self._own))
        blocks = self._group_sums(scaled.times(self._own)).times(self._own)
        pairs = (diagonal.take([j]) + blocks.take([j]) for j in range(columns.width))
        return reduce(add, (pair.combine([1.0, 1.0]) for pair in pairs)).times(self._scale)

    def _group_sums(self, columns: _core.Columns) -> _core.Columns:
        """In each row, the sums over its level of the largest factor."""
        return reduce(add, map(self._groups.spread, self._groups.sums(self._counted(columns)).T))

    def _counted(self, columns: _core.Columns) -> _core.Columns:
        return columns if self._counts is None else columns.times(self._counts)

    def _further_leverage(
        self, absorbed: AbsorbedEffects, weights: _core.Columns | None
    ) -> _core.Columns:
        """What the other factors add, per unit of weight: the mean square of what they explain
        of random signs. Its noise averages out in the sums that the tests take."""
        groups, generator = self._groups, np.random.default_rng(0)
        signs = generator.integers(0, 2, (_PROBES, self._own.nrows), dtype=np.int8)
        probes = _core.Columns([signs.T]).minus([0.5] * _PROBES)
        if weights is not None:
            probes = probes.times(weights.apply("sqrt").apply("inverse"))
        largest = _core.Absorber(groups.codes, [len(groups.counts)], weights)
        probes = absorbed.absorb(probes, largest).columns
        both = probes + absorbed.absorb(probes).columns
        explained = (both.take([j, _PROBES + j]).combine([2.0, -2.0]) for j in range(_PROBES))
        return reduce(add, explained).apply("square").combine([1 / _PROBES] * _PROBES)


def _one_less(columns: _core.Columns) -> _core.Columns:
    """One less the sum of the columns."""
    return columns.combine([-1.0] * columns.width).minus([-1.0])


def _score_test(score: FloatArray, covariance: FloatArray, normal: FloatArray) -> HypothesisTest:
    # The residuals of a level with two rows have one square, so some terms may have no variance.
    variances, directions = np.linalg.eigh((covariance + covariance.T) / 2)
    used = variances > _SINGULAR * max(float(np.trace(normal)), 1.0)
    if not used.any():
        reason = "the squared residuals cannot vary with the regressors"
        return chi2_result("The test", np.nan, 0, undefined=reason)
    statistic = np.square(score @ directions[:, used]) @ (1 / variances[used])
    return chi2_result("The test", statistic, int(used.sum()))
