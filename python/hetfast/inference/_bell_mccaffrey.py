"""Bell and McCaffrey's (2002) degrees of freedom for HC2, without the n by n hat matrix H.

For a unit direction u in the whitened, orthonormal basis, let a[i] = (q[i]'u)^2 / (1 - H[i, i]).
Under equal variances the estimated variance has a mean of one, and the degrees of freedom are one
over the sum of a[i] a[j] (I - H)[i, j]^2. That is the sum of a^2 (1 - 2 H[i, i]), plus that of
a[i] a[j] H[i, j]^2, which is the squared norm of a k by k matrix.
"""

from __future__ import annotations

import math

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._projection import project
from hetfast.inference._scores import RegressionScores, Scores, regression_of

_UNIT_LEVERAGE = 1e-10
# An a above this needs a leverage above 0.99, and its square would cancel between the two sums.
_HEAVY = 100.0
_MOST_HEAVY = 2000
_PURPOSE = "cov_type='HC2' with df_correction=True"


def bell_mccaffrey_df(scores: Scores, rows: FloatArray | None = None) -> FloatArray:
    """For each combination of the coefficients in `rows`; by default, for each coefficient."""
    regression = regression_of(scores)
    if regression.instruments is not None:
        raise NotImplementedError(
            f"{_PURPOSE} rests on the hat matrix of least squares, which this estimator lacks. "
            "Leave out df_correction."
        )
    hat = _Hat(regression)
    return np.array(
        [hat.df(row) for row in (scores.bread_root if rows is None else rows @ scores.bread_root)]
    )


class _Hat:
    """H is that of an orthonormal basis, plus that of the absorbed factor with the most levels.

    The latter is root(w[i] w[j]) z[i]'z[j] / W within a level of total weight W, for the factor's
    loadings z, so it needs only group sums.
    """

    def __init__(self, scores: RegressionScores) -> None:
        self._scores, self._factor = scores, _largest_factor(scores)
        projection = project(scores, self._factor, _PURPOSE)
        self._basis, self._own = projection.fit.orthonormal(), scores.fit.orthonormal()
        leverage = projection.fit.leverage(True)
        if (factor := self._factor) is not None:
            weights = scores.weights
            self._totals = factor.counts if weights is None else factor.sums(weights)[:, 0]
            self._loadings = loadings = _loadings(scores, factor)
            lengths = loadings.square() @ np.ones(loadings.width)
            leverage = leverage + lengths * factor.spread(1.0 / self._totals)
        self._leverage = scores.of_copy(leverage)

    def df(self, direction: FloatArray) -> float:
        if not direction.any():
            return math.nan
        direction = direction / np.abs(direction).max()
        direction /= np.linalg.norm(direction)
        scores, gap = self._scores, abs(self._leverage - 1.0)
        kept = gap > _UNIT_LEVERAGE  # as in HC2 itself, a row of leverage one is left out
        share = scores.of_copy((self._own @ direction).square()) * kept
        a = share / (gap + (1 - kept))
        light = a * (a <= _HEAVY)
        terms = _core.hstack(share, light.square() * (1.0 - self._leverage * 2.0), a - light)
        sums = _core.scan(terms if scores.copies is None else terms * scores.copies)
        mean, squares, heavy_total = sums.total
        parts = self._parts(light)
        squares += sum(np.vdot(part, part) for part in parts)
        if heavy_total > 0:
            squares += 2 * sum(map(np.vdot, parts, self._parts(a - light)))
            squares += self._among_heavy(a)
        return float(mean**2 / squares) if mean > _UNIT_LEVERAGE else math.nan

    def _parts(self, a: _core.Columns) -> list[FloatArray]:
        """Arrays whose inner product with those of b is the sum of a[i] b[j] H[i, j]^2."""
        weighted = a if self._scores.weights is None else a * self._scores.weights
        parts = [_core.cross_products(self._basis, weighted)]
        if self._factor is not None:
            count, totals = self._loadings.width, self._totals[:, None]
            columns = _core.hstack(self._loadings, self._basis)
            for place in range(count):
                sums = self._factor.sums(columns * (weighted * self._loadings.take([place])))
                parts += [sums[:, :count] / totals, sums[:, count:] * np.sqrt(2 / totals)]
        return parts

    def _among_heavy(self, a: _core.Columns) -> float:
        """The terms of the pairs of heavy rows, one by one. No such row has copies."""
        scores, factor = self._scores, self._factor
        weights = a.constant() if scores.weights is None else scores.weights
        of_factor = [] if factor is None else [factor.codes, self._loadings]
        columns, end = _core.hstack(a, weights, self._basis, *of_factor), 2 + self._basis.width
        table = _core.rows_where(a > _HEAVY, columns, _MOST_HEAVY + 1)[1]
        if len(table) > _MOST_HEAVY:
            raise NotImplementedError(
                f"{_PURPOSE} is not available when more than {_MOST_HEAVY:,} rows with a leverage "
                "near one decide a coefficient. Leave out df_correction."
            )
        hat, roots = table[:, 2:end] @ table[:, 2:end].T, np.sqrt(table[:, 1])
        if factor is not None:
            levels, loadings = table[:, end].astype(np.intp), table[:, end + 1 :]
            hat += (levels[:, None] == levels) * (loadings @ loadings.T) / self._totals[levels]
        residual_maker = np.eye(len(table)) - hat * np.outer(roots, roots)
        return float(table[:, 0] @ np.square(residual_maker) @ table[:, 0])


def _loadings(scores: RegressionScores, factor: Grouping) -> _core.Columns:
    """What has a coefficient in each level: a one for its effect, and the variables of its slopes.

    They are orthogonal and of mean square one in each level, under the weights of the scores.
    """
    absorbed = scores.counts.absorbed
    assert absorbed is not None
    is_nested = absorbed.nested_in(factor)
    own = [term.loading for term in absorbed.terms if is_nested[term.factor]]
    slopes = [loading for loading in own if loading is not None]
    ones = [factor.codes.constant()] * (len(slopes) < len(own))
    if not slopes:
        return ones[0]
    variables, levels = _core.hstack(*slopes), len(factor.counts)
    basis = _core.SlopeBasis(factor.codes, levels, variables, bool(ones), scores.weights)
    return _core.hstack(*ones, basis.loadings)


def _largest_factor(scores: RegressionScores) -> Grouping | None:
    absorbed = scores.counts.absorbed
    return None if absorbed is None else max(absorbed.groupings, key=lambda g: len(g.counts))
