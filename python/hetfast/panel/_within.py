"""Least squares on columns less their effects, without the regressors that the effects explain."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._design import Design
from hetfast.inference._weighting import Sample, Weighting
from hetfast.panel._absorbed import AbsorbedEffects, without_singletons


class Within:
    """The first passes of a model with absorbed effects.

    Attributes
    ----------
    absorbed : AbsorbedEffects
    sample : Sample
        Its `exog` and `endog` are demeaned. Its design has the regressors kept, as given.
    fit : _core.LeastSquares
    names : list
        Those of the regressors kept.
    explained, collinear : list
        The names of the regressors dropped: those that the effects explain, and those that the
        effects and the earlier regressors do.
    references : list
        Those of the columns dropped as the named reference of their term.
    layout : Layout
        Reads new rows of all the regressors.
    varying : list of int
        The positions, among all the regressors, of those that are not constant.
    kept : list of int
        The positions, among `varying`, of those kept.
    demeaned : _core.Absorbed
        The `varying` regressors, then the response.
    dependencies : (varying, dropped) ndarray
        The combinations of `varying` that the effects explain.
    """

    sample: Sample
    fit: _core.LeastSquares

    def __init__(self, design: Design, weighting: Weighting) -> None:
        whole = weighting.sample(design)
        counts = whole.weights if weighting.frequency else None
        design, groupings = without_singletons(whole.design, counts)
        sample = whole if design is whole.design else weighting.sample(design)
        singletons = whole.design.nobs - design.nobs
        self.absorbed = AbsorbedEffects(design, groupings, sample.weights, singletons)
        self.layout = design.layout("exog")

        exog = design["exog"]
        intercept = [0] if design.formula and exog.names[0] == "Intercept" else []
        constants = _constants(exog.columns, intercept)
        names: list[Any] = list(exog.labels or exog.names_with_constant([*constants, -1][0]))
        self.varying = [j for j in range(len(names)) if j not in intercept + constants]
        self.explained = [names[j] for j in constants]
        self.collinear: list[Any] = []
        self.references: list[Any] = []
        encoder = self.layout.encoder
        self._named = set() if encoder is None else encoder.references
        # The last regressor of a dependency is dropped, so a named reference stands last.
        ranked = sorted(
            range(len(self.varying)), key=lambda j: names[self.varying[j]] in self._named
        )
        self.kept = ranked
        self._require_regressors()

        self.demeaned = self.absorbed.absorb(sample.exog.take(self.varying) + sample.endog)
        self._fit(sample)
        self.dependencies: FloatArray = self.fit.null_space[np.argsort(ranked)]
        while self.fit.rank < len(self.kept):
            self._drop_dependent([names[j] for j in self.varying])
            self._require_regressors()
            self._fit(sample)
        if self.kept != sorted(self.kept):
            self.kept = sorted(self.kept)
            self._fit(sample)
        positions = [self.varying[j] for j in self.kept]
        self.names = [names[j] for j in positions]
        self.sample = self.sample._replace(design=design.with_columns("exog", positions))

    def _fit(self, sample: Sample) -> None:
        columns = self.demeaned.columns
        exog, endog = columns.take(self.kept), columns.take([len(self.varying)])
        self.sample = sample._replace(exog=exog, endog=endog)
        self.fit = _core.least_squares(exog, endog, sample.weights)

    def _drop_dependent(self, names: list[Any]) -> None:
        """Drop the last regressor of each dependency."""
        involved = [np.flatnonzero(dependency) for dependency in self.fit.null_space.T]
        alone = {self.kept[places[-1]]: len(places) == 1 for places in involved}
        for position in sorted(alone):
            others = self.references if names[position] in self._named else self.collinear
            (self.explained if alone[position] else others).append(names[position])
        self.kept = [position for position in self.kept if position not in alone]

    def _require_regressors(self) -> None:
        if self.kept or not self.varying:
            return
        explained = ", ".join(map(repr, self.explained))
        raise ValueError(
            f"No regressor is left to estimate: the absorbed effects explain {explained}. "
            "Add one that varies within their levels."
        )


def _constants(exog: _core.Columns, known: list[int]) -> list[int]:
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
