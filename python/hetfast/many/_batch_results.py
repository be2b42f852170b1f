"""The results of ols_batch: its tables, and residuals and predictions by group."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._effects import find_levels
from hetfast.data._frames import is_pandas
from hetfast.data._labels import AsLabels, LabelBlock, columns_of, describe_label, new_labels
from hetfast.many._record import GroupEffects, ManyRegressions
from hetfast.many._results import ManyResults
from hetfast.pipeline._rows import rows_not_saved
from hetfast.terms._bar import AbsorbedFactor

if TYPE_CHECKING:
    from hetfast.many._batch_fit import Batch

_FIT_AGAIN = "Call ols_batch again to get it."


class BatchResults(ManyResults):
    """Regressions of one form, a row for each group. What could not be estimated is NaN."""

    _title = "Batch of regressions"

    def __init__(self, record: ManyRegressions, batch: Batch | None = None) -> None:
        super().__init__(record)
        self._batch = batch

    @cached_property
    def resid(self) -> Any:
        """The residuals, with a row for each row of the data: NaN where that was not fitted."""
        return self._aligned(self._with_rows("resid", lambda batch: batch.residuals()))

    @cached_property
    def fittedvalues(self) -> Any:
        """The response less `resid`, and so with any absorbed effects."""
        return self._aligned(self._with_rows("fittedvalues", _fitted))

    def predict(self, exog: Any = None, *, by: Any = None) -> Any:
        """The predicted mean of each row, by its group's fit; by default, `fittedvalues`.

        It is NaN, with a warning, for a group or an absorbed level that was not fitted, and where
        a collinear fit does not determine it.

        Parameters
        ----------
        exog : frame or mapping, optional
            The variables that the formula names, and the columns of `by`.
        by : optional
            The groups of these rows, if `exog` lacks their columns.
        """
        record = self._record
        if exog is None:
            if by is not None:
                raise ValueError("by labels the rows of exog, so it needs their exog too.")
            return self.fittedvalues.copy()
        effects = self._effects
        if record.regressors is None or (record.absorbed and effects is None):
            raise NotImplementedError(
                "predict() for new rows takes at most one absorbed factor, named in the formula "
                "and without slopes. Add the others as C(name), or use fittedvalues."
            )
        regressors, index = record.regressors.read(exog)
        groups = self._groups_of(exog, by, index)
        is_complete = (groups >= 0) & ~np.isnan(regressors).any(axis=1)
        regressors = regressors[:, -len(record.names) :]
        if effects is None:
            mean = self._linear_part(regressors, groups)
        else:
            levels, unseen = find_levels(effects.levels, effects.terms(exog))
            is_complete &= (levels >= 0) | unseen
            cells = np.where(levels < 0, -1, groups * len(effects.levels) + levels)
            places = pd.Index(effects.cells).get_indexer(pd.Index(cells))
            centres = None if effects.centres is None else effects.centres[places]
            mean = self._linear_part(regressors, groups, centres) + effects.values[places]
            mean[places < 0] = np.nan
        if count := np.count_nonzero(is_complete & np.isnan(mean).any(axis=1)):
            warn(
                f"{count:,} of {len(mean):,} predictions are NaN, as the fit of their group does "
                "not determine them: it failed, is collinear or lacks their level."
            )
        return self._labelled(mean, index)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_batch"}
        if self._batch is not None:
            state |= {name: getattr(self, name) for name in ("resid", "fittedvalues", "_effects")}
        return state | {"_batch": None}

    def _filled(self) -> ManyRegressions:
        record = copy.copy(self._record)
        record.effects = self._effects
        return record

    @cached_property
    def _effects(self) -> GroupEffects | None:
        if self._batch is None:
            return self._record.effects
        effects = self._batch.design.effects
        if len(effects) != 1 or effects[0].slopes or effects[0].read_new is None:
            return None
        found: GroupEffects = self._with_rows("The effects", self._find_effects)
        return found

    def _find_effects(self, batch: Batch) -> GroupEffects:
        design, (effect,) = batch.design, batch.design.effects
        fitted = _fitted(batch)
        gaps = np.isnan(fitted)
        fitted[gaps], rows = 0.0, np.flatnonzero(~gaps.all(axis=1))
        block, regressors = design[effect.argument], design["exog"].take(rows).columns
        assert isinstance(block, LabelBlock)
        assert isinstance(effect.read_new, AbsorbedFactor)
        if not len(rows):  # a cell of no group stands in for the table
            unknown = np.full((1, fitted.shape[1]), np.nan)
            return GroupEffects(effect.read_new, block.levels, np.array([-1]), unknown)
        groups, levels = (each.values()[rows].astype(np.int64) for each in (design["by"], block))
        codes, cells, counts = _core.encode_labels(groups * len(block.levels) + levels)
        columns = _core.hstack(regressors.take(batch.regressors()), _core.Columns([fitted], rows))
        means = _core.group_sums(columns, _core.Columns([codes]), len(cells)) / counts[:, None]
        centres, values = np.hsplit(means, [len(self._record.names)])
        # An outcome with gaps of its own has other means, and is moved to the shared centres.
        width, count = centres.shape[1], fitted.shape[1]
        for j in np.flatnonzero(gaps[rows].any(axis=0)).tolist():
            known = _core.hstack(columns, columns.constant()) * _core.Columns([~gaps[rows, j]])
            sums = _core.group_sums(known, _core.Columns([codes]), len(cells))
            own = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)
            fits = cells // len(block.levels) * count + j
            values[:, j] = own[:, width + j] + self._predicted(centres, fits, own[:, :width])
        if self._record.short_ranks is not None:
            return GroupEffects(effect.read_new, block.levels, cells, values, centres)
        values = values - self._linear_part(centres, cells // len(block.levels))
        return GroupEffects(effect.read_new, block.levels, cells, values)

    def _linear_part(
        self, regressors: FloatArray, groups: IndexArray, centres: FloatArray | None = None
    ) -> FloatArray:
        count = len(self._record.outcomes or [""])
        fits = (np.where(groups < 0, -1, groups * count + j) for j in range(count))
        return np.column_stack([self._predicted(regressors, each, centres) for each in fits])

    def _groups_of(self, data: Any, by: Any, index: Any) -> IndexArray:
        """The position of each row's group, or -1."""
        record = self._record
        names, groups = record.by, record.labels
        if record.outcomes is not None:
            groups = groups[:: len(record.outcomes)].droplevel(-1)
        if by is None and None in names:
            raise ValueError("The groups were given as labels. Give those of exog as by.")
        if by is None:
            columns = [new_labels("by", data, name, by_name=True) for name in names]
        else:
            parts = [by] if isinstance(by, str) else AsLabels("by", by).among(_names_in(data))
            columns = [
                new_labels("by", data, part, by_name=True)
                if isinstance(part, str)
                else new_labels("by", part, None)
                for given in parts
                for part in columns_of("by", given)
            ]
        if len(columns) != len(names) or any(len(column) != len(index) for column in columns):
            raise ValueError(
                f"by must have {len(names)} column{'s' * (len(names) > 1)}, with a label for each "
                f"of the {len(index):,} rows of exog."
            )
        is_indexed = by is not None and is_pandas(data)
        if is_indexed and any(is_pandas(c) and not c.index.equals(index) for c in columns):
            raise ValueError("The index of by is not that of exog. Reindex it, or pass its values.")
        positions, unseen = find_levels(groups, columns)
        if count := np.count_nonzero(unseen):
            first = int(unseen.argmax())
            label = ", ".join(describe_label(pd.Index(column), first) for column in columns)
            warn(
                f"{count:,} of {len(index):,} predictions are NaN, as their groups were not in "
                f"the fit. The first is {label}."
            )
        return positions

    def _with_rows(self, what: str, compute: Any) -> Any:
        if self._batch is None:
            raise rows_not_saved(what, _FIT_AGAIN)
        try:
            return _core.as_one_call(compute, self._batch)
        except _core.DataChangedError:
            raise _core.DataChangedError(
                f"The data were changed in place after the fit, and {what} needs the rows as they "
                "were. Call ols_batch again, or give it a copy of the data."
            ) from None

    def _aligned(self, values: FloatArray) -> Any:
        assert self._batch is not None
        design = self._batch.design
        if design.kept_rows is not None:
            kept, values = values, np.full((design.total_rows, values.shape[1]), np.nan)
            values[design.kept_rows] = kept
        return self._labelled(values, design.index)

    def _labelled(self, values: FloatArray, index: Any) -> Any:
        if (outcomes := self._record.outcomes) is None:
            return pd.Series(values[:, 0], index, copy=False)
        return pd.DataFrame(values, index, outcomes, copy=False)


def _fitted(batch: Batch) -> FloatArray:
    return batch.design["endog"].to_numpy() - batch.residuals()


def _names_in(data: Any) -> list[Any]:
    return list(getattr(data, "column_names", getattr(data, "columns", data)))
