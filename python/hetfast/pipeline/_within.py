"""Least squares on columns less their effects, without the regressors that the effects explain."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._absorbed import Demeaned
from hetfast.data._design import Design
from hetfast.data._new_rows import Encoder


class Within:
    """The choice of regressors, and the fit on them.

    Attributes
    ----------
    exog, endog : Columns
        Less their effects.
    kept : list of int
        The positions of the regressors kept, among those that vary.
    positions, names : list
        Their positions among all the regressors, and their names.
    explained, collinear, references : list
        The names of the regressors dropped: those that the effects explain, those that the effects
        and other regressors do, and those of the latter that a term named as its reference.
    dependencies : (varying, dropped) ndarray
        The combinations of the regressors that vary which the effects explain.
    """

    needs_regressor = True
    _products: FloatArray | None = None

    def __init__(self, design: Design, demeaned: Demeaned, weights: _core.Columns | None) -> None:
        self.demeaned = demeaned
        _, solved, varying, constants, self._products = demeaned
        given = design["exog"].labels_with_constant([*constants, -1][0])
        self.explained = [given[j] for j in constants]
        self.endog = solved.columns.take([solved.columns.width - 1])
        if solved.columns.width > len(varying) + 1:  # with instruments, several fits share one pass
            self._products = _core.cross_products(solved.columns, weights)
        self._select([given[j] for j in varying], design.layout("exog").encoder, weights)

    def regression_on(self, positions: list[int]) -> _core.LeastSquares:
        """That of the response on these of the columns from which the effects were taken."""
        exog = self.demeaned.solved.columns.take(positions)
        if self._products is None:
            return _core.least_squares(exog, self.endog, self._weights)
        products = self._products[np.ix_([*positions, -1], [*positions, -1])]
        return _core.least_squares_given(products, exog, self.endog, self._weights)

    def _select(
        self, names: list[Any], encoder: Encoder | None, weights: _core.Columns | None
    ) -> None:
        """`names` are those of the regressors that vary."""
        self._names, self._weights, varying = names, weights, self.demeaned.varying
        references = {} if encoder is None else encoder.references
        self._named = {name for name, (named, _) in references.items() if named}
        self.collinear: list[Any] = []
        self.references: list[Any] = []

        # The last regressor of a dependency is dropped, so base levels stand last, and named ones
        # after the rest.
        ranked = sorted(range(len(varying)), key=lambda j: references.get(self._names[j], (0, 0)))
        self._fit_on(ranked)
        self.dependencies: FloatArray = self.fit.null_space[np.argsort(ranked)]
        while self.fit.rank < len(self.kept):
            self._fit_on(self._independent())
        if self.kept != sorted(self.kept):
            self._fit_on(sorted(self.kept))
        self.positions = [varying[j] for j in self.kept]
        self.names = [self._names[j] for j in self.kept]

    def _fit_on(self, kept: list[int]) -> None:
        if self._names and not kept and self.needs_regressor:
            raise ValueError(
                "No regressor is left to estimate: the absorbed effects explain "
                f"{', '.join(map(repr, self.explained))}. Add one that varies within their levels."
            )
        self.kept, self.exog = kept, self.demeaned.solved.columns.take(kept)
        self.fit = self.regression_on(kept)

    def _independent(self) -> list[int]:
        """`kept`, without the last regressor of each dependency."""
        involved = [np.flatnonzero(dependency) for dependency in self.fit.null_space.T]
        alone = {self.kept[places[-1]]: len(places) == 1 for places in involved}
        for position in sorted(alone):
            name = self._names[position]
            others = self.references if name in self._named else self.collinear
            (self.explained if alone[position] else others).append(name)
        return [position for position in self.kept if position not in alone]
