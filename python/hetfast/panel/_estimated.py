"""The estimated effects, and predictions that use them."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._align import check_length, row_order
from hetfast.data._effects import find_levels, split_absorb
from hetfast.data._frames import is_pandas
from hetfast.data._labels import new_labels
from hetfast.panel._within import Within

# Relative to the numbers that cancel, the sizes that the solver's error does not reach.
_FREE_NOISE = 1e-7
_DEPENDENCY_NOISE = 1e-6


class NewRows(NamedTuple):
    """Rows to predict.

    Attributes
    ----------
    mean : ndarray
        NaN where the fit does not determine it.
    demeaned : ndarray
        The regressors kept, less their effects.
    codes : list of ndarray
        For each factor, the level of each row; -1 if it is missing or was not fitted.
    """

    mean: FloatArray
    demeaned: FloatArray
    codes: list[IndexArray]
    labels: Any


class EstimatedEffects:
    """The effects on the response that go with the coefficients `params`."""

    def __init__(self, within: Within, params: FloatArray) -> None:
        self._within, self._absorbed, self._params = within, within.absorbed, params
        self._tables = [within.demeaned.effects(f) for f in range(len(self._absorbed.names))]
        self._values = _from_first_levels(
            [table[-1] - params @ table[within.kept] for table in self._tables]
        )

    def series(self) -> dict[Any, Any]:
        """A Series for each factor, by its name."""
        import pandas as pd

        if any(np.abs(free).max() > _FREE_NOISE for free in self._free_direction):
            warn(
                "The data do not identify all the effects, since the factors are nested or their "
                "levels are not all connected. These are one solution of many: compare effects "
                "only within a connected set."
            )
        absorbed, series = self._absorbed, {}
        for name, grouping, values in zip(
            absorbed.names, absorbed.groupings, self._values, strict=True
        ):
            levels = grouping.levels
            if not isinstance(levels, pd.MultiIndex):
                levels = pd.Index(levels, name=name, tupleize_cols=False)
            series[name] = pd.Series(values, index=levels, name=name, copy=True)
        return series

    def predict(self, data: Any, transform: bool, absorb: Any) -> NewRows:
        """`absorb` holds the labels of the new rows, unless `data` does."""
        within = self._within
        regressors, index = within.layout.read(data, transform)
        codes = self._read_codes(data, absorb, len(regressors), index)
        varying = regressors[:, within.varying]
        demeaned = varying - _total([table[:-1].T for table in self._tables], codes)
        mean = varying[:, within.kept] @ self._params + _total(self._values, codes)
        mean[np.any([level < 0 for level in codes], axis=0)] = np.nan
        _leave_out(
            mean,
            np.abs(_total(self._free_direction, codes)) > _FREE_NOISE,
            "the fitted rows do not connect their levels with each other",
        )
        _leave_out(
            mean,
            self._break_dependencies(varying, demeaned),
            "a regressor that was dropped does not follow their levels and the other regressors "
            "as it did in the fit",
        )
        kept = demeaned[:, within.kept]
        kept[np.isnan(mean)] = np.nan
        return NewRows(mean, kept, codes, index)

    def _break_dependencies(self, varying: FloatArray, demeaned: FloatArray) -> NDArray[np.bool_]:
        dependencies = self._within.dependencies
        if not dependencies.size:
            return np.zeros(len(varying), dtype=bool)
        sizes = sum(np.abs(table[:-1]).max(axis=1) for table in self._tables) + np.abs(varying)
        noise = _DEPENDENCY_NOISE * sizes @ np.abs(dependencies)
        return np.asarray((np.abs(demeaned @ dependencies) > noise).any(axis=1))

    @cached_property
    def _free_direction(self) -> list[FloatArray]:
        """A random change to the effects that alters no fitted value, with first levels at zero.

        It is what the solver fails to recover of random effects from their sum in each row. Any
        combination of levels that the data do not identify is almost surely changed by it.
        """
        absorbed = self._absorbed
        if len(absorbed.levels) == 1:
            return [np.zeros(absorbed.levels[0])]
        generator = np.random.default_rng(0)
        free = [generator.standard_normal(count) for count in absorbed.levels]
        for _ in range(2):  # the second round removes the solver's error in the first
            pairs = zip(absorbed.groupings, free, strict=True)
            rows: _core.Columns = reduce(add, (group.spread(values) for group, values in pairs))
            found = absorbed.absorb(rows.combine([1.0] * len(free)))
            free = [values - found.effects(factor)[0] for factor, values in enumerate(free)]
        return _from_first_levels(free)

    def _read_codes(self, data: Any, absorb: Any, count: int, index: Any) -> list[IndexArray]:
        absorbed, codes = self._absorbed, []
        given = self._given_labels(absorb)
        for effect, grouping in zip(absorbed.effects, absorbed.groupings, strict=True):
            if effect.name in given:
                columns = [_on_rows(new_labels("absorb", given[effect.name], None), count, index)]
            elif effect.read_new is not None:
                columns = effect.read_new(data)
            else:
                columns = [new_labels("absorb=", data, effect.name, by_name=True)]
            if len(columns[0]) != count:  # a dict may give one label, or one row of regressors
                columns = [_on_rows(column, count, None) for column in columns]
            found, unseen = find_levels(grouping.levels, columns)
            if unseen.any():
                row = int(unseen.argmax())
                label = ", ".join(str(np.asarray(column, dtype=object)[row]) for column in columns)
                warn(
                    f"The prediction is NaN in {unseen.sum():,} of {count:,} rows, whose level of "
                    f"{effect.name!r} was not in the fit. The first is {label}, in row {row}."
                )
            codes.append(found)
        return codes

    def _given_labels(self, absorb: Any) -> dict[Any, Any]:
        """By the factor's name. Columns are matched by name if they can be, and else in order."""
        if absorb is None:
            return {}
        given = split_absorb(absorb)
        effects = self._absorbed.effects
        wanted = [effect.name for effect in effects if effect.read_new is None]
        if not wanted:
            raise ValueError("The formula reads the labels from the new data: leave out absorb=.")
        by_name = dict(given)
        if all(name in by_name for name in wanted):
            return {name: by_name[name] for name in wanted}
        if len(given) != len(wanted):
            raise ValueError(
                f"absorb has {len(given)} columns of labels, but needs one for each of {wanted}."
            )
        for name, (own, _) in zip(wanted, given, strict=True):
            if own != name and own in wanted:
                raise ValueError(f"absorb has {own!r} where the model has {name!r}.")
        return {name: labels for name, (_, labels) in zip(wanted, given, strict=True)}


def _from_first_levels(effects: list[FloatArray]) -> list[FloatArray]:
    """The same sums, with the first level of each later factor at zero."""
    first, *later = effects
    return [first + sum(values[0] for values in later), *(values - values[0] for values in later)]


def _total(tables: list[FloatArray], codes: list[IndexArray]) -> FloatArray:
    return reduce(add, (table[levels] for table, levels in zip(tables, codes, strict=True)))


def _on_rows(labels: Any, count: int, index: Any) -> Any:
    """A label for each of `count` rows: one alone is repeated, and a Series is aligned."""
    if len(labels) == 1:
        return labels.repeat(count)
    check_length("absorb", len(labels), "the new exog", count)
    if index is None or not is_pandas(labels):
        return labels
    order = row_order("absorb", labels.index, "the new exog", index)
    return labels if order is None else labels.iloc[order]


def _leave_out(mean: FloatArray, rows: NDArray[np.bool_], reason: str) -> None:
    rows = rows & ~np.isnan(mean)
    if rows.any():
        mean[rows] = np.nan
        warn(
            f"The prediction is NaN in {rows.sum():,} of {len(rows):,} rows, because {reason}. "
            f"The first is row {rows.argmax()}."
        )
