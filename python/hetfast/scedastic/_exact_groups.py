"""Whether some mean leaves no residual in a group, so that the likelihood has no bound."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hetfast import _core
from hetfast._typing import IndexArray
from hetfast.data._absorbed import effect_groupings, factor_terms
from hetfast.data._design import Design
from hetfast.data._effects import Effect
from hetfast.data._labels import Grouping

# A larger group is examined where it lies, which takes several passes over shards rather than one.
_MOST_ROWS_FETCHED = 1000


def first_fitted_exactly(design: Design, grouping: Grouping, tried: IndexArray) -> int | None:
    """The first such group among `tried`. They must be small: one pass fetches all their rows."""
    columns = _columns(design)
    width = columns.width
    labels = [design[effect.argument].columns for effect in design.effects]
    wanted = _core.hstack(*[columns, *labels, grouping.codes])
    _, values = _core.rows_where(_marks(grouping, tried), wanted, int(grouping.counts[tried].sum()))
    for code in tried.tolist():
        rows = values[values[:, -1] == code]
        encoded = [np.unique(each, return_inverse=True) for each in rows[:, width:-1].T]
        factors = [(_core.Columns([codes]), len(levels)) for levels, codes in encoded]
        if _fits_exactly(_core.Columns([rows[:, :width]]), factors, design.effects):
            return int(code)
    return None


def is_fitted_exactly(
    design: Design, grouping: Grouping, code: int, argument: str = "groups"
) -> bool:
    """For a group of any size."""
    if grouping.counts[code] <= _MOST_ROWS_FETCHED:
        return first_fitted_exactly(design, grouping, np.array([code])) is not None
    group = design.in_group(argument, grouping, code)
    factors = [(factor.codes, len(factor.counts)) for factor in effect_groupings(group)]
    return _fits_exactly(_columns(group), factors, design.effects)


def _columns(design: Design) -> _core.Columns:
    """The variables of any varying slopes, the regressors and the response."""
    keys = [key for effect in design.effects for key, _ in effect.slopes]
    return _core.hstack(*(design[key].columns for key in (*keys, "exog", "endog")))


def _marks(grouping: Grouping, codes: IndexArray) -> _core.Columns:
    marks = np.zeros(len(grouping.counts))
    marks[codes] = 1.0
    return grouping.spread(marks)


def _fits_exactly(
    columns: _core.Columns, factors: Sequence[tuple[_core.Columns, int]], effects: Sequence[Effect]
) -> bool:
    """The columns are as `_columns` gives them. A factor is its codes and its number of levels."""
    terms = []
    for (codes, levels), effect in zip(factors, effects, strict=True):
        basis = None
        if count := len(effect.slopes):
            basis = _core.SlopeBasis(
                codes, levels, columns.take(range(count)), effect.has_level, None
            )
            columns = columns.take(range(count, columns.width))
        terms += [(codes, levels, loading) for loading in factor_terms(effect, basis)]
    if terms:
        all_codes, all_levels, loadings = zip(*terms, strict=True)
        absorber = _core.Absorber(_core.hstack(*all_codes), all_levels, None, loadings)
        columns = absorber.absorb(columns).columns
    last = columns.width - 1
    return _core.least_squares(columns.take(range(last)), columns.take([last])).exact_fit
