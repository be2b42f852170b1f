"""The one step that drops rows, and then fixes levels, weights and absorbs. It fits nothing."""

from __future__ import annotations

import numpy as np

from hetfast import _core
from hetfast.data._absorbed import AbsorbedEffects, Demeaned, effect_groupings
from hetfast.data._design import Design
from hetfast.pipeline._weighting import Prepared, Weighting


def prepare(design: Design, weighting: Weighting) -> Prepared:
    """Rows go for a weight of zero, a missing value, separation and being alone, in that order.

    Missing values in plain columns are not looked for, as the first pass meets them for nothing. It
    then raises `_core.NonFiniteError`, and `Design.checked` comes back with the complete rows.
    Where a covariance's labels have gaps, a prepared design comes here again, with those labels.
    """
    design = weighting.usable_rows(design)
    if design.hides_gaps:
        design = design.complete()
    if not (design.effects or design.variance_effects):
        return weighting.weigh(design.settled())
    groupings = effect_groupings(design, design.all_effects)
    while True:  # each kind of row that goes can leave more of the other
        left = weighting.without_separated(design, groupings)
        if left is design and any(grouping.counts.min() == 1 for grouping in groupings):
            left = design.without_singletons(groupings, weighting.counts(design))
        if left is design:
            break
        design, groupings = left, effect_groupings(left, left.all_effects)
    design = design.settled()
    weighted = weighting.weigh(design)
    if not design.effects:
        return weighted
    absorbed = AbsorbedEffects(
        design.effects, groupings[: len(design.effects)], weighted.weights, design
    )
    exog = design["exog"]
    intercept: list[int] = []
    constants: list[int] = []
    if absorbed.has_constant:  # beside slopes alone, a constant is a regressor like any other
        intercept = [0] if design.formula and exog.names[0] == "Intercept" else []
        constants = constant_columns(exog.columns, intercept)
    varying = [j for j in range(exog.columns.width) if j not in intercept + constants]
    return _demeaned(weighted, absorbed, varying, constants)


def reweighted(prepared: Prepared, precisions: _core.Columns) -> Prepared:
    """The same rows, and any copies of them, under these analytic weights."""
    copies, before = prepared.copies, prepared.demeaned
    weights = precisions if copies is None else precisions * copies
    weighted = prepared._replace(
        weights=weights, precisions=precisions, frequency=copies is not None
    )
    if before is None:
        return weighted
    absorbed = before.absorbed.reweighted(weights)
    return _demeaned(weighted, absorbed, before.varying, before.constants)


def _demeaned(
    weighted: Prepared, absorbed: AbsorbedEffects, varying: list[int], constants: list[int]
) -> Prepared:
    design = weighted.design
    instruments = [design.excluded_instruments()] if "instruments" in design.blocks else []
    solved = absorbed.absorb(
        _core.hstack(weighted.exog.take(varying), *instruments, weighted.endog)
    )
    return weighted._replace(demeaned=Demeaned(absorbed, solved, varying, constants))


def constant_columns(exog: _core.Columns, known: list[int]) -> list[int]:
    """The further constant columns. A few rows rule out nearly all that are not."""
    rows = exog.sample()
    level = np.flatnonzero((rows == rows[0]).all(axis=0) & (rows[0] != 0)).tolist()
    suspects = [position for position in level if position not in known]
    if not suspects:
        return []
    scan = _core.scan(exog.take(suspects))
    if scan.nan_count.any() or scan.inf_count.any():
        raise _core.NonFiniteError
    return [suspects[j] for j in np.flatnonzero(scan.minimum == scan.maximum)]
