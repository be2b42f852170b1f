"""The results of ``ols_batch`` without groups, where each outcome has its own rows and levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.inference._distributions import critical_value, two_sided_pvalue
from hetfast.many._batch_results import BatchResults
from hetfast.many._outcome_record import OutcomeRegressions, Predictor
from hetfast.many._results import DEPENDENCY_NOISE
from hetfast.many._shared_fit import SharedFit
from hetfast.pipeline._effects import estimate_effects, new_rows
from hetfast.pipeline._rows import not_on_shards, rows_not_saved
from hetfast.pipeline._solution import Solution
from hetfast.records._base import filled
from hetfast.tables._format import require_alpha


class Source(NamedTuple):
    """Where an outcome's fit is, for what is computed on first use."""

    shared: SharedFit
    position: int

    def solution(self) -> Solution:
        return self.shared.solution(self.position)


class OutcomeResults(BatchResults):
    """Regressions on the same regressors, a row for each outcome."""

    _record: OutcomeRegressions

    def __init__(self, record: OutcomeRegressions, sources: Sequence[Source | None] = ()) -> None:
        super().__init__(record)
        self._sources = sources

    @cached_property
    def resid(self) -> pd.DataFrame:
        """A column for each outcome, indexed like the data. NaN in the rows that it left out."""
        return self._by_row("resid", Solution.residuals)

    @cached_property
    def fittedvalues(self) -> pd.DataFrame:
        """Each outcome less `resid`, and so with any absorbed effects."""
        return self._by_row("fittedvalues", Solution.fitted)

    def predict(self, exog: Any = None, *, by: Any = None, absorb: Any = None) -> pd.DataFrame:
        """A column for each outcome: its predicted mean in each row; by default, `fittedvalues`.

        It includes any absorbed effects, and is NaN where the outcome's fit does not determine it.

        Parameters
        ----------
        exog : frame or mapping, optional
            The variables that the formula names.
        by : None
            This batch has no groups.
        absorb : optional
            The labels of the new rows, if the effects were given as labels.
        """
        if by is not None:
            raise ValueError("This batch has no groups, so predict() takes no by.")
        if absorb is not None and (exog is None or not self._record.absorbed):
            raise ValueError(
                "absorb labels the rows of exog, so it needs exog, and absorbed effects."
            )
        if exog is None:
            return self.fittedvalues.copy()
        columns = {
            j: _predicted(predictor, exog, absorb)
            for j, predictor in enumerate(self._predictors())
            if predictor is not None
        }
        mean, index = next(iter(columns.values()))
        table = np.full((len(mean), len(self._record.labels)), np.nan)
        for j, (mean, _) in columns.items():
            table[:, j] = mean
        return pd.DataFrame(table, index, self._record.outcomes, copy=False)

    def __getstate__(self) -> dict[str, Any]:
        self._predictors()
        state = vars(self) | {"_sources": ()}
        if (design := self._design()) is not None and not design.is_sharded:
            state |= {"resid": self.resid, "fittedvalues": self.fittedvalues}
        return state

    def _design(self) -> Design | None:
        return next((each.shared.solution(0).design for each in self._sources if each), None)

    def _by_row(self, what: str, column: Callable[[Solution], _core.Columns]) -> pd.DataFrame:
        if (design := self._design()) is None:
            raise rows_not_saved(what, "Call ols_batch again to get it.")
        if design.is_sharded:
            raise not_on_shards(what)
        table = np.full((len(self._sources), design.total_rows), np.nan)
        for row, source in zip(table, self._sources, strict=True):
            if source is not None:
                solution = source.solution()
                row[solution.design.positions()] = column(solution).values()
        return pd.DataFrame(table.T, design.index, self._record.outcomes, copy=False)

    def _predictors(self) -> list[Predictor | None]:
        if self._record.predictors is None:
            self._record.predictors = [
                None if source is None else _predictor(source.solution())
                for source in self._sources
            ]
        return self._record.predictors

    def _filled(self) -> OutcomeRegressions:
        self._predictors()
        return self._record

    def _pvalues(self) -> Any:
        each = self._record.df_by_coefficient
        if each is None or not self.use_t:
            return super()._pvalues()
        return two_sided_pvalue(self._ratios(), each)

    def _limits(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        record = self._record
        if record.df_by_coefficient is None or not self.use_t:
            return super()._limits(alpha)
        require_alpha(alpha)
        margin = critical_value(alpha, record.df_by_coefficient) * record.std_err
        return record.params - margin, record.params + margin


def _predictor(solution: Solution) -> Predictor:
    params, dependencies = solution.fit.params.copy(), solution.fit.null_space.copy()
    if solution.absorbed is None:
        return Predictor(params, dependencies, solution.design.layout("exog"), None)
    return Predictor(params, dependencies, None, filled(estimate_effects(solution, params, False)))


def _predicted(predictor: Predictor, data: Any, absorb: Any) -> tuple[FloatArray, Any]:
    params, dependencies, layout, effects = predictor
    if effects is not None:
        new = new_rows(effects, params, data, True, absorb)
        return new.mean, new.labels
    assert layout is not None
    regressors, index = layout.read(data)
    mean = regressors @ params
    noise = DEPENDENCY_NOISE * np.abs(regressors) @ np.abs(dependencies)
    mean[(np.abs(regressors @ dependencies) > noise).any(axis=1)] = np.nan
    return mean, index
