"""The estimated effects, and predictions that use them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._absorbed import AbsorbedEffects
from hetfast.data._align import check_length, row_order
from hetfast.data._effects import find_levels, split_absorb
from hetfast.data._frames import is_pandas
from hetfast.data._labels import new_labels
from hetfast.data._new_rows import Layout
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._within import Within
from hetfast.records._regression import Effects, Factor, Slope

# Relative to the numbers that cancel, the sizes that the solver's error does not reach.
_FREE_NOISE = 1e-7
_DEPENDENCY_NOISE = 1e-6


class NewRows(NamedTuple):
    """Rows to predict.

    Attributes
    ----------
    mean : ndarray
        NaN where the fit does not determine it.
    regressors : ndarray
        Those of `params`, less their effects if the record has those.
    codes : list of ndarray
        For each factor, the level of each row; -1 if it is missing or was not fitted.
    loadings : list of ndarray
        For each varying slope, what it multiplies in each row.
    """

    mean: FloatArray
    regressors: FloatArray
    labels: Any
    codes: list[IndexArray] = []  # noqa: RUF012
    loadings: list[FloatArray] = []  # noqa: RUF012


def estimate_effects(solution: Solution, params: FloatArray, for_intervals: bool) -> Effects:
    """The effects on the response that go with the coefficients `params`."""
    within = solution.within
    assert within is not None
    absorbed, solved = within.demeaned[:2]
    tables = [solved.effects(place) for place in range(len(absorbed.terms))]
    values = [table[-1] - params @ table[within.kept] for table in tables]
    values = from_first_levels(values, absorbed)
    weights = None
    if for_intervals and len(absorbed.names) == 1:
        (grouping,), given = absorbed.groupings, solution.weights
        weights = grouping.counts.astype(float) if given is None else grouping.sums(given)[:, 0]
    return record_effects(within, solution.prepared.design.layout("exog"), values, weights)


def record_effects(
    within: Within, layout: Layout, values: list[FloatArray], weights: FloatArray | None = None
) -> Effects:
    """The `values` of each of the absorbed terms, with all that predictions need beside them."""
    absorbed, solved, varying = within.demeaned[:3]
    free = _free_direction(absorbed)
    is_identified = all(np.abs(each).max() < _FREE_NOISE / len(free) for each in free)
    # A row for each regressor would multiply the size, and few predictions read them.
    needs_tables = weights is not None or within.dependencies.size > 0
    factors = []
    for place, effect in enumerate(absorbed.effects):
        own: list[tuple[FloatArray, FloatArray | None, FloatArray | None]] = [
            (
                values[t],
                solved.effects(t)[: len(varying)] if needs_tables else None,
                None if is_identified else free[t],
            )
            for t, term in enumerate(absorbed.terms)
            if term.factor == place
        ]
        if not effect.has_level:
            zeros, table = np.zeros(absorbed.levels[place]), own[0][1]
            table = None if table is None else np.zeros_like(table)
            own.insert(0, (zeros, table, None if is_identified else zeros))
        slopes = []
        for j, (_, name) in enumerate(effect.slopes):
            basis = absorbed.bases[place]
            geometry = basis.centres[j], basis.coefficients(j), basis.identified[j]
            slopes.append(Slope(name, *geometry, *own[1 + j]))
        levels = absorbed.groupings[place].levels
        factors.append(
            Factor(effect.name, effect.read_new, levels, *own[0], weights, slopes, effect.has_level)
        )
    return Effects(factors, layout, varying, within.kept, within.dependencies)


def _free_direction(absorbed: AbsorbedEffects) -> list[FloatArray]:
    """A random change to the effects that alters no fitted value, with first levels at zero.

    It is what the solver fails to recover of random effects from their sum in each row. Any
    combination of levels that the data do not identify is almost surely changed by it.
    """
    if len(absorbed.levels) == 1:
        return [np.zeros(absorbed.levels[0]) for _ in absorbed.terms]
    generator = np.random.default_rng(0)
    free = [generator.standard_normal(absorbed.levels[term.factor]) for term in absorbed.terms]
    # Slopes that their own level cannot identify are recorded as such.
    slopes = [
        values
        for values, term in zip(free, absorbed.terms, strict=True)
        if term.loading is not None
    ]
    masks = [mask for basis in absorbed.bases.values() for mask in basis.identified]
    for values, mask in zip(slopes, masks, strict=True):
        values *= mask
    for _ in range(2):  # the second round removes the solver's error in the first
        parts = []
        for (factor, loading), values in zip(absorbed.terms, free, strict=True):
            spread = absorbed.groupings[factor].spread(values)
            parts.append(spread if loading is None else spread * loading)
        found = absorbed.absorb(_core.hstack(*parts) @ np.ones(len(free)))
        free = [values - found.effects(factor)[0] for factor, values in enumerate(free)]
    return from_first_levels(free, absorbed)


def effects_by_name(effects: Effects) -> dict[Any, Any]:
    """A Series for each factor, and for each of its slopes."""
    import pandas as pd

    is_free = any(np.abs(free).max() > _FREE_NOISE for free in _tables(effects, "unidentified"))
    if is_free and any(factor.slopes for factor in effects.factors):
        warn(
            "The data do not identify all the effects and slopes: some can be traded for those "
            "of another factor, as a common trend can for year effects. These are one solution "
            "of many."
        )
    elif is_free:
        warn(
            "The data do not identify all the effects, since the factors are nested or their "
            "levels are not all connected. These are one solution of many: compare effects "
            "only within a connected set."
        )
    series = {}
    for factor, tables in zip(effects.factors, _in_own_units(effects.factors), strict=True):
        name, levels = factor.name, factor.levels
        if not isinstance(levels, pd.MultiIndex):
            levels = pd.Index(levels, name=name, tupleize_cols=False)
        if factor.has_level:
            series[name] = pd.Series(tables[0], index=levels, name=name, copy=True)
        for slope, values in zip(factor.slopes, tables[1:], strict=True):
            key, is_idle = f"{name}[[{slope.name}]]", slope.identified == 0
            series[key] = pd.Series(np.where(is_idle, np.nan, values), index=levels, name=key)
            if is_idle.any():
                warn(
                    f"The slope {key} is NaN in {is_idle.sum():,} of {len(levels):,} levels, which "
                    f"have too few rows or too little variation in {slope.name!r}. The other "
                    "coefficients of those levels take it as zero."
                )
    return series


def _in_own_units(factors: list[Factor]) -> list[FloatArray]:
    """For each factor, a row of effects where its variables are zero, and a row for each slope."""
    tables = []
    for factor in factors:
        table = np.zeros((1 + len(factor.slopes), len(factor.levels)))
        table[0] = factor.effects
        for slope in factor.slopes:
            table[: len(slope.basis)] += slope.basis * slope.effects
        for slope, values in zip(factor.slopes, table[1:], strict=True):
            table[0] -= slope.centres * values
        tables.append(table)
    first, *later = [t for t, f in zip(tables, factors, strict=True) if f.has_level] or tables[:1]
    for table in later:
        first[0] += table[0, 0]
        table[0] -= table[0, 0]
    return tables


def new_rows(
    effects: Effects, params: FloatArray, data: Any, transform: bool, absorb: Any
) -> NewRows:
    """`absorb` holds the labels of the new rows, unless `data` does."""
    regressors, index = effects.regressors.read(data, transform)
    return with_effects(effects, params, regressors[:, effects.varying], index, data, absorb)


def with_effects(
    effects: Effects,
    params: FloatArray,
    varying: FloatArray | None,
    index: Any,
    data: Any,
    absorb: Any,
    option: str = "absorb",
) -> NewRows:
    """As `new_rows`, from the regressors that vary. If None, the labels set the number of rows."""
    count = None if varying is None else len(varying)
    codes = _read_codes(effects.factors, data, absorb, count, index, option)
    varying = demeaned = np.empty((len(codes[0]), 0)) if varying is None else varying
    mean = varying[:, effects.kept] @ params
    mean[np.any([level < 0 for level in codes], axis=0)] = np.nan
    # In the order of `_tables`: each row's level, and what the level's value multiplies there.
    terms: list[tuple[IndexArray, FloatArray | None]] = []
    for factor, level in zip(effects.factors, codes, strict=True):
        terms += [(level, each) for each in (None, *_new_loadings(factor, level, data, mean))]
    mean += _total(_tables(effects, "effects"), terms)
    if free := _tables(effects, "unidentified"):
        reason = "the fitted rows do not connect their levels with each other"
        if len(terms) > len(codes):
            reason = "the fitted rows do not identify the sum of their effects and slopes"
        _leave_out(mean, np.abs(_total(free, terms)) > _FREE_NOISE, reason)
    if tables := _tables(effects, "regressor_effects"):
        demeaned = varying - _total([table.T for table in tables], terms)
        sizes = sum(np.abs(table).max(axis=1) for table in tables) + np.abs(varying)
        noise = _DEPENDENCY_NOISE * sizes @ np.abs(effects.dependencies)
        _leave_out(
            mean,
            np.asarray((np.abs(demeaned @ effects.dependencies) > noise).any(axis=1)),
            "a regressor that was dropped does not follow their levels and the other regressors "
            "as it did in the fit",
        )
    kept = demeaned[:, effects.kept]
    kept[np.isnan(mean)] = np.nan
    return NewRows(mean, kept, index, codes, [each for _, each in terms if each is not None])


def _new_loadings(
    factor: Factor, codes: IndexArray, data: Any, mean: FloatArray
) -> list[FloatArray]:
    """`mean` becomes NaN in the rows that need a slope which their level does not identify."""
    if not factor.slopes:
        return []
    centred, loadings = [np.ones(len(codes))], []
    for slope, values in zip(factor.slopes, factor.terms.new_slopes(data), strict=True):  # type: ignore[union-attr]
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise ValueError(
                f"slope column {slope.name!r} is infinite in row {row} of the new data."
            )
        centred.append(values - slope.centres[codes])
        loading = (slope.basis[:, codes] * centred).sum(axis=0)
        is_known = slope.identified[codes]
        reason = f"their level of {factor.name!r} did not identify its slope on {slope.name!r}"
        _leave_out(mean, (is_known == 0) & (np.abs(loading) > 1), reason)
        loadings.append(loading * is_known)
    return loadings


def _tables(effects: Effects, field: str) -> list[FloatArray]:
    """That field of each factor and its slopes; none if the record leaves it out."""
    terms = [term for factor in effects.factors for term in (factor, *factor.slopes)]
    return [table for each in terms if (table := getattr(each, field)) is not None]


def _read_codes(
    factors: list[Factor], data: Any, absorb: Any, count: int | None, index: Any, option: str
) -> list[IndexArray]:
    given, codes = _given_labels(factors, absorb, option), []
    for name, terms, levels, *_ in factors:
        if name in given:
            columns = [new_labels(option, given[name], None)]
        elif terms is not None:
            columns = terms(data)
        else:
            columns = [new_labels(f"{option}=", data, name, by_name=True)]
        count = len(columns[0]) if count is None else count
        if name in given:
            columns = [_on_rows(columns[0], count, index, option)]
        elif len(columns[0]) != count:  # a dict may give one label, or one row of regressors
            columns = [_on_rows(column, count, None, option) for column in columns]
        found, unseen = find_levels(levels, columns)
        if unseen.any():
            row = int(unseen.argmax())
            label = ", ".join(str(np.asarray(column, dtype=object)[row]) for column in columns)
            warn(
                f"The prediction is NaN in {unseen.sum():,} of {count:,} rows, whose level of "
                f"{name!r} was not in the fit. The first is {label}, in row {row}."
            )
        codes.append(found)
    return codes


def _given_labels(factors: list[Factor], absorb: Any, option: str) -> dict[Any, Any]:
    """By the factor's name. Columns are matched by name if they can be, and else in order."""
    if absorb is None:
        return {}
    given = split_absorb(absorb, option)
    wanted = [factor.name for factor in factors if factor.terms is None]
    if not wanted:
        raise ValueError(f"The formula reads the labels from the new data: leave out {option}=.")
    by_name = dict(given)
    if all(name in by_name for name in wanted):
        return {name: by_name[name] for name in wanted}
    if len(given) != len(wanted):
        raise ValueError(
            f"{option} has {len(given)} columns of labels, but needs one for each of {wanted}."
        )
    for name, (own, _) in zip(wanted, given, strict=True):
        if own != name and own in wanted:
            raise ValueError(f"{option} has {own!r} where the model has {name!r}.")
    return {name: labels for name, (_, labels) in zip(wanted, given, strict=True)}


def from_first_levels(values: list[FloatArray], absorbed: AbsorbedEffects) -> list[FloatArray]:
    """The same sums of the absorbed terms, with the first level of each later factor at zero."""
    plain = [t for t, term in enumerate(absorbed.terms) if term.loading is None]
    moved = {t: values[t] - values[t][0] for t in plain[1:]}
    if plain:
        moved[plain[0]] = values[plain[0]] + sum(values[t][0] for t in plain[1:])
    return [moved.get(t, own) for t, own in enumerate(values)]


def _total(
    tables: list[FloatArray], terms: list[tuple[IndexArray, FloatArray | None]]
) -> FloatArray:
    parts = (
        table[levels] if loading is None else (table[levels].T * loading).T
        for table, (levels, loading) in zip(tables, terms, strict=True)
    )
    return np.asarray(sum(parts))


def _on_rows(labels: Any, count: int, index: Any, option: str) -> Any:
    """A label for each of `count` rows: one alone is repeated, and a Series is aligned."""
    if len(labels) == 1:
        return labels.repeat(count)
    check_length(option, len(labels), "the new exog", count)
    if index is None or not is_pandas(labels):
        return labels
    order = row_order(option, labels.index, "the new exog", index)
    return labels if order is None else labels.iloc[order]


def _leave_out(mean: FloatArray, rows: NDArray[np.bool_], reason: str) -> None:
    rows = rows & ~np.isnan(mean)
    if rows.any():
        mean[rows] = np.nan
        warn(
            f"The prediction is NaN in {rows.sum():,} of {len(rows):,} rows, because {reason}. "
            f"The first is row {rows.argmax()}."
        )
