"""Which variables the spread of the residuals follows, and in what shape.

The response is ln(e^2 + c): a few outliers decide a regression of e^2, and a few residuals near
zero one of ln e^2. One pass gives the cross-products from which every candidate is judged.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.advice._evidence import Evidence
from hetfast.advice._text import LEVEL
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.data._design import Design
from hetfast.diagnostics._residuals import Residuals
from hetfast.inference._distributions import chi2_pvalue
from hetfast.terms._encoder import SideEncoder

_OFFSET = 0.001  # c, as a share of the mean square
_STRICT = 0.01  # the level for a second variable, a square, or an absorbed factor
_MOST_DRIVERS = 3
_MOST_SHAPED = 100  # columns; beyond it, logs and squares are not tried
_REDUNDANT = 1e-9
_FITTED_EXACTLY = 1e6  # a ratio of spreads at which the quiet rows have none to model
_TIE = 1 + 1e-6
_WORTH_A_TERM = 0.15  # the least that a further term explains, as a share of what the first does
_WORTH_A_SQUARE = 1.2  # the least ratio of what is explained with it and without
_CLEAR_OF_ZERO = 0.02  # the least fitted mean over the greatest
_BENT_SHARE, _BENT_LEVEL = 0.1, 0.001  # of the squared residuals, and of the test
_FEWEST_IN_A_GROUP, _FEWEST_SPARE_ROWS = 10, 20


class Term(NamedTuple):
    """A term of a formula, with the code of its `factors`, or a column of an array.

    `positions` are among the tested regressors: the mean's, then those of any variance model.
    """

    label: Any
    factors: tuple[str, ...]
    positions: list[int]
    is_number: bool
    shape: str = "linear"  # or "log" or "curved"


class Drivers(NamedTuple):
    """`ratio` is the size of the residuals in the rows that `terms` mark as noisier than the
    average, over that in the rest."""

    terms: list[Term]
    rises: bool
    ratio: float
    follows_mean: bool
    bends_mean: Term | None  # one whose square explains the residuals themselves


class _Step(NamedTuple):
    term: Term
    columns: list[int]
    statistic: float
    df: int

    @property
    def rank(self) -> tuple[float, float]:
        """Lowest for the strongest evidence, even where the p value underflows."""
        return _pvalue(self.statistic, self.df), -self.statistic / math.sqrt(self.df or 1)


def find_drivers(design: Design, evidence: Evidence, residuals: Residuals) -> Drivers | None:
    regressors = evidence.tested.regressors()
    has_mean = not evidence.mixes_rows and evidence.tested.absorbed is None
    given = _core.hstack(regressors, evidence.tested.fit.fitted()) if has_mean else regressors
    if not given.width or given.nrows - evidence.tested.fit.rank < _FEWEST_SPARE_ROWS:
        return None
    scan = _core.scan(given)
    low, high = scan.minimum, scan.maximum
    terms = [term for term in _terms(design, evidence) if (low < high)[term.positions].any()]
    if not terms:
        return None

    parts: list[_core.Columns] = []

    def add(column: _core.Columns) -> int:
        parts.append(column)
        return len(parts) - 1

    def scaled(j: int) -> _core.Columns:
        return (given.take([j]) - float(scan.total[j]) / given.nrows) / float(high[j] - low[j])

    def logged(j: int) -> _core.Columns:
        return (given.take([j]) / math.sqrt(low[j]) / math.sqrt(high[j])).log()

    shapes: list[dict[str, list[int]]] = []
    for term in terms:
        varying = [j for j in term.positions if low[j] < high[j]]
        shapes.append({"linear": [add(scaled(j)) for j in varying]})
        if term.is_number and given.width <= _MOST_SHAPED:
            (j,) = varying
            if low[j] > 0:
                shapes[-1]["log"] = [add(logged(j))]
            shapes[-1]["curved"] = [*shapes[-1]["linear"], add(scaled(j).square())]
    is_positive = has_mean and 0 < _CLEAR_OF_ZERO * high[-1] < low[-1] < high[-1]
    mean = [add(logged(given.width - 1))] if is_positive else []
    columns = _core.hstack(*parts)
    moments = _Moments(columns, residuals)

    chosen = _forwards(moments, terms, shapes)
    if not chosen:
        return None
    used = [column for step in chosen for column in step.columns]
    slopes = moments.slopes(used)
    index = columns.take(used) @ slopes - float(moments.means[used] @ slopes)
    follows_mean = False
    if mean and len(chosen) > 1:
        # By Akaike's rule: one power in place of a coefficient for each column.
        follows_mean = moments.gain([], mean)[0] >= moments.gain([], used)[0] - 2 * (len(used) - 1)
    found = [step.term for step in chosen]
    positions = [term.positions for term in found]
    bends = [
        (term, moments.beyond_line(columns, *shape["curved"]))
        for term, shape in zip(terms, shapes, strict=True)
        if "curved" in shape and term.positions in positions
    ]
    e = residuals.column
    pairs = [column for _, bend in bends for column in (bend, bend * e)]
    sums = _core.cross_products(_core.hstack(index > 0, e.square(), e, *pairs), residuals.counts)
    if not (ratio := _size_ratio(residuals, sums)) < _FITTED_EXACTLY:
        return None
    bending = (term for j, (term, _) in enumerate(bends) if _bends(sums, 3 + 2 * j))
    return Drivers(found, bool(slopes[0] > 0), ratio, follows_mean, next(bending, None))


def _bends(sums: FloatArray, j: int) -> bool:
    """Whether column j explains much of the residuals, column 2, by a robust score test. Their
    product follows it."""
    score = sums[j, 2] ** 2
    is_large = score > _BENT_SHARE * sums[j, j] * sums[2, 2]
    return bool(is_large and _pvalue(score / sums[j + 1, j + 1], 1) < _BENT_LEVEL)


def unequal_factor(absorbed: AbsorbedEffects, residuals: Residuals) -> tuple[int, float] | None:
    """The position of an absorbed factor with long levels whose spreads differ, and the p value."""
    if residuals.counts is not None:
        return None
    for position, groups in enumerate(absorbed.groupings):
        if len(groups.counts) > 1 and groups.counts.min() >= _FEWEST_IN_A_GROUP:
            response = _log_squares(residuals)
            sums, nobs = groups.sums(_core.hstack(response, response.square())), response.nrows
            first, second = sums.sum(axis=0)
            between = sums[:, 0] ** 2 @ (1 / groups.counts) - first**2 / nobs
            if (total := second - first**2 / nobs) > _REDUNDANT * nobs:
                pvalue = _pvalue(nobs * between / total, len(groups.counts) - 1)
                if pvalue < _STRICT:
                    return position, pvalue
    return None


def _forwards(
    moments: "_Moments", terms: list[Term], shapes: list[dict[str, list[int]]]
) -> list[_Step]:
    """Add the strongest term while it passes Bonferroni's bound for all that were tried."""
    chosen: list[_Step] = []
    left = list(zip(terms, shapes, strict=True))
    while left and len(chosen) < _MOST_DRIVERS:
        used = [column for step in chosen for column in step.columns]
        # Where variances are far apart, the error of the coefficients shows in the least residuals.
        least = _WORTH_A_TERM * chosen[0].statistic if chosen else 0.0
        steps = [_best_shape(moments, used, least, *candidate) for candidate in left]
        best = min(range(len(steps)), key=lambda j: steps[j].rank)
        if not steps[best].rank[0] < (_STRICT if chosen else LEVEL) / len(terms):
            break
        if steps[best].statistic < least:
            break
        chosen.append(steps[best])
        del left[best]
    return chosen


def _best_shape(
    moments: "_Moments", used: list[int], least: float, term: Term, shapes: dict[str, list[int]]
) -> _Step:
    steps = {
        shape: _Step(term._replace(shape=shape), columns, *moments.gain(used, columns))
        for shape, columns in shapes.items()
    }
    best = steps["linear"]
    if "log" in steps and steps["log"].statistic > best.statistic * _TIE:
        best = steps["log"]
    if (curved := steps.get("curved")) and curved.statistic > _WORTH_A_SQUARE * best.statistic:
        gain = curved.statistic - best.statistic
        best = curved if gain > least and _pvalue(gain, 1) < _STRICT else best
    return best


class _Moments:
    """The correlations of the candidates' columns and, last, the response."""

    def __init__(self, columns: _core.Columns, residuals: Residuals) -> None:
        stacked = _core.hstack(columns.constant(), columns, _log_squares(residuals))
        sums = _core.cross_products(stacked, residuals.counts)
        self.nobs = float(sums[0, 0])
        self.means = sums[0, 1:] / self.nobs
        covariance = sums[1:, 1:] / self.nobs - np.outer(self.means, self.means)
        # The square of a balanced dummy is a constant, but for rounding.
        varies = covariance.diagonal() > _REDUNDANT * sums.diagonal()[1:] / self.nobs
        self._sizes = np.sqrt(np.where(varies, covariance.diagonal(), np.inf))
        self._matrix = covariance / np.outer(self._sizes, self._sizes)

    def gain(self, used: list[int], further: list[int]) -> tuple[float, int]:
        """n times the partial R2 of the `further` columns, and their rank."""
        (before, old), (after, new) = self._explained(used), self._explained([*used, *further])
        return self.nobs * max(after - before, 0.0) / max(1 - before, _REDUNDANT), new - old

    def slopes(self, columns: list[int]) -> FloatArray:
        basis = self._basis(columns)
        slopes: FloatArray = basis @ (self._matrix[-1, columns] @ basis) / self._sizes[columns]
        return slopes

    def beyond_line(self, columns: _core.Columns, line: int, square: int) -> _core.Columns:
        """What a constant and the column `line` leave of `square`; zero for a dummy."""
        pair, correlation = [line, square], self._matrix[line, square]
        weights = np.array([-correlation, 1.0]) / self._sizes[pair]
        weights *= self._matrix[square, square] - correlation**2 > _REDUNDANT
        left: _core.Columns = columns.take(pair) @ weights - float(self.means[pair] @ weights)
        return left

    def _explained(self, columns: list[int]) -> tuple[float, int]:
        along = self._matrix[-1, columns] @ self._basis(columns)
        return float(along @ along), len(along)

    def _basis(self, columns: list[int]) -> FloatArray:
        values, vectors = np.linalg.eigh(self._matrix[np.ix_(columns, columns)])
        kept = values > _REDUNDANT
        basis: FloatArray = vectors[:, kept] / np.sqrt(values[kept])
        return basis


def _log_squares(residuals: Residuals) -> _core.Columns:
    return (residuals.column.square() / residuals.moments[2] + _OFFSET).log()


def _pvalue(statistic: float, df: int) -> float:
    return float(chi2_pvalue(statistic, df)) if df > 0 and statistic > 0 else 1.0


def _size_ratio(residuals: Residuals, sums: FloatArray) -> float:
    """`sums` are cross-products, first of the noisier rows' marks and the squared residuals."""
    nobs, _, mean_square = residuals.moments
    inside, outside = (
        sums[0, 1] * (nobs - sums[0, 0]),
        (nobs * mean_square - sums[0, 1]) * sums[0, 0],
    )
    return math.sqrt(inside / outside) if outside > 0 else math.inf


def _terms(design: Design, evidence: Evidence) -> list[Term]:
    """Those of the mean and of any variance model, each once."""
    terms: dict[Any, Term] = {}
    for term in _terms_of(design, "exog", 0):
        terms.setdefault(term.label, term)
    if evidence.tested.further is not None and "exog_var" in design.blocks:
        for term in _terms_of(design, "exog_var", evidence.tested.exog.width):
            terms.setdefault(term.label, term)
    return list(terms.values())


def _terms_of(design: Design, argument: str, start: int) -> Iterator[Term]:
    block, encoder = design[argument], design.layout(argument).encoder
    if not isinstance(encoder, SideEncoder):
        for j in range(block.columns.width):
            label = block.labels[j] if block.labels else f"column {j} of {argument}"
            yield Term(label, (), [start + j], True)
        return
    side, positions = encoder.side, dict[str, list[int]]()
    for j, name in enumerate(block.names):
        positions.setdefault(encoder.term_of[name], []).append(start + j)
    alone = {term[0] for term in side.terms if len(term) == 1}
    plain = {code for code in alone if side.expressions[code].learned().is_name}
    variables = {side.expressions[code].names()[0] for code in plain}
    for term in side.terms:
        factors = [side.expressions[code] for code in term]
        label = ":".join(factor.label for factor in factors)
        # A power or product of a variable that stands alone is judged as that variable.
        is_derived = any(variables.intersection(factor.names()) for factor in factors)
        if label in positions and (not is_derived or (len(term) == 1 and term[0] in plain)):
            own = positions[label]
            is_number = len(own) == 1 and encoder.levels.keys().isdisjoint(term)
            yield Term(label, term, own, is_number)
