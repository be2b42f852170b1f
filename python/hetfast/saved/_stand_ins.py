"""What takes the place of a solution, its design and its effects once the rows are gone."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast._typing import FloatArray
from hetfast.data._effects import Effect
from hetfast.data._new_rows import Layout
from hetfast.panel._estimated import EstimatedEffects
from hetfast.saved import _records as records
from hetfast.saved._errors import rows_not_saved


class Kept:
    """Holds the attributes that it is given. Whatever else is asked of it needed the rows."""

    def __init__(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __getattr__(self, name: str) -> Any:
        raise rows_not_saved("This value")


class KeptDesign(Kept):
    def __init__(self, sample: records.Sample, labelled: bool) -> None:
        super().__init__(
            labelled=labelled, formula=sample.formula, nobs=sample.rows, is_sharded=sample.in_shards
        )
        self._sample, self.dropped = sample, sample.dropped or {}

    def __getitem__(self, argument: str) -> Kept:
        return Kept(names=[self._sample.response], named=True) if argument == "endog" else Kept()

    def layout(self, argument: str) -> Layout:
        effects = self._sample.absorbed and self._sample.absorbed.effects
        layout = effects.regressors if effects else self._sample.regressors
        if argument != "exog" or layout is None:
            raise rows_not_saved("This value")
        return layout

    def new_rows(self, argument: str, data: Any, transform: bool = True) -> tuple[FloatArray, Any]:
        return self.layout(argument).read(data, transform)


class KeptSolution(Kept):
    """Stands for a `Solution` of any kind, which adds its own totals as attributes."""

    def __init__(self, sample: records.Sample, labelled: bool) -> None:
        absorbed = None
        if sample.absorbed is not None:
            absorbed = Kept(names=sample.absorbed.names, levels=sample.absorbed.level_counts)
        super().__init__(
            design=KeptDesign(sample, labelled),
            fit=Kept(ssr=sample.ssr, exact_fit=sample.exact_fit),
            absorbed=absorbed,
            within=None if absorbed is None else Kept(absorbed=absorbed),
            names=list(sample.regressor_names),
            nobs=sample.nobs,
            rank=sample.rank,
            df_resid=sample.df_resid,
            constant=sample.constant_position,
            weighted=sample.weighted,
            frequency=sample.frequency_weights,
        )
        if sample.k_constant is not None:
            self.k_constant = sample.k_constant

    def is_current(self) -> bool:
        return True

    def require_memory(self, what: str, *why: str) -> None:
        raise rows_not_saved(what)

    def require_real_rows(self, what: str) -> None:
        raise rows_not_saved(what)


class KeptEffects(EstimatedEffects):
    def __init__(self, effects: records.Effects, params: FloatArray) -> None:
        factors, width = effects.factors, len(effects.varying)
        absorbed: Any = Kept(
            names=[factor.name for factor in factors],
            groupings=[Kept(levels=factor.levels) for factor in factors],
            effects=[Effect("absorb", factor.name, None, factor.terms) for factor in factors],
        )
        within: Any = Kept(
            layout=effects.regressors,
            varying=effects.varying,
            kept=effects.kept,
            dependencies=effects.dependencies,
        )
        self._within, self._absorbed, self._params = within, absorbed, params
        self._values = [factor.effects for factor in factors]
        self._free_direction, self._tables = [], []
        for factor in factors:
            zeros, table = np.zeros(len(factor.effects)), factor.regressor_effects
            self._free_direction.append(
                zeros if factor.unidentified is None else factor.unidentified
            )
            # The last row, the response's, is already part of the effects.
            self._tables.append(
                np.broadcast_to(zeros, (width + 1, len(zeros)))
                if table is None
                else np.vstack([table, zeros])
            )
