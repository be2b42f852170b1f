"""A batch by group whose outcomes are missing in different rows."""

from __future__ import annotations

import numpy as np

from hetfast._typing import FloatArray
from hetfast.many._batch_fit import Batch, Flag, Tables
from hetfast.many._outcome_rows import alike, gaps_of

_BY_FIT = ("params", "covariances", "df_resid", "rsquared", "scale", "nobs", "clusters", "flags")


class SplitBatch(Batch):
    """Its design is complete but for "endog". Outcomes with the same gaps are fitted together."""

    __slots__ = ()

    def fit(self, residuals: FloatArray | None = None) -> Tables:
        design, count = self.design, self.design["endog"].columns.width
        tables = Tables(self.groups, count, len(self.regressors()), bool(self.clusters))
        for positions in alike(gaps_of(design["endog"].columns)):
            fits = (np.arange(self.groups)[:, None] * count + positions).ravel()
            own = design.with_columns("endog", positions)
            is_known = ~np.isnan(own["endog"].columns.take([0]).values())
            if design.drops_missing and not is_known.any():
                tables.flags[fits] = Flag.TOO_FEW
                continue
            own = own.complete()
            values = None if residuals is None else np.full((own.nobs, len(positions)), np.nan)
            part = Batch(own, *self[1:]).fit(values)
            if residuals is not None:
                residuals[np.flatnonzero(is_known)[:, None], positions] = values
            for name in _BY_FIT:
                if len(whole := getattr(tables, name)):
                    whole[fits] = getattr(part, name)
            np.maximum(tables.singletons, part.singletons, out=tables.singletons)
            tables.texts |= {int(fits[fit]): text for fit, text in part.texts.items()}
            for group, dependencies in part.dependencies.items():
                tables.own_dependencies |= {group * count + j: dependencies for j in positions}
        return tables
