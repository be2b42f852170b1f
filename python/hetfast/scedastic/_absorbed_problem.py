"""What HetReg starts from where the log variance has absorbed effects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._absorbed import AbsorbedEffects, Demeaned, effect_groupings
from hetfast.data._design import Design
from hetfast.inference._convergence import DEFAULT_RULE
from hetfast.pipeline._effects import from_first_levels
from hetfast.pipeline._prepare import constant_columns
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._within import Within
from hetfast.scedastic._forms import Form, VarianceLayout, given_regressors
from hetfast.scedastic._problem import (
    VarianceProblem,
    mean_effects,
    refuse_exact_fit,
    require_rows,
)


class _VarianceWithin(Within):
    """The slopes of the variance that its effects leave. There may be none."""

    needs_regressor = False

    def __init__(
        self, ols: Solution, layout: VarianceLayout, z: _core.Columns, absorbed: AbsorbedEffects
    ) -> None:
        ones = ols.design["endog"].columns.constant()
        self.demeaned = Demeaned(
            absorbed, absorbed.absorb(z if z.width else ones), layout.varying, []
        )
        self.explained, self.endog = [], ones
        self._select(layout.names("const")[1:], layout.given.encoder, ols.copies)


class AbsorbedProblem(VarianceProblem):
    """`z` and the parameters are the slopes alone, and `var_rank` counts the effects too."""

    def __init__(self, form: Form, is_student: bool, ols: Solution) -> None:
        _refuse_options(form, is_student)
        refuse_exact_fit(ols)
        self.ols, self.design = ols, ols.design
        given, layout = given_regressors(ols.design)
        position = [*constant_columns(given, []), -1][0]
        value = 1.0 if position < 0 else float(given.sample()[0, position])
        self.layout = VarianceLayout(form, layout, position, value)
        effects = self.design.variance_effects
        self.absorbed = AbsorbedEffects(
            effects, effect_groupings(self.design, effects), ols.copies, self.design
        )
        try:
            self.within = _VarianceWithin(
                ols, self.layout, slopes_of(self.layout, self.design), self.absorbed
            )
        except _core.NonFiniteError:
            if self.design.complete() is self.design:
                self.layout.require_positive(given, self.design.describe_row)
            raise
        self.z, self.z_names = self.within.exog, self.within.names
        self.var_names, self.reported = self.z_names, np.eye(self.z.width)
        self.var_rank = self.z.width + self.absorbed.df("statsmodels")
        require_rows(ols, self.var_rank, "levels or regressors")

    def fit(
        self, method: str, start: FloatArray | None, rule: tuple[int, float]
    ) -> _core.AbsorbedEstimate:
        return self._model(self.within.fit).fit(method, start, *rule)

    def effects_of(self, found: _core.AbsorbedEstimate) -> list[FloatArray]:
        """For each factor. The first holds the constant."""
        values = np.split(found.effects, np.cumsum(self.absorbed.levels)[:-1])
        solved, kept = self.within.demeaned.solved, self.within.kept
        return from_first_levels(
            [own - found.var_params @ solved.effects(f)[kept] for f, own in enumerate(values)],
            self.absorbed,
        )

    def maximum(self) -> _core.AbsorbedEstimate | None:
        found = self.fit("ml", None, DEFAULT_RULE)
        return found if found.convergence.outcome == "converged" else None

    def variances_at(self, found: Any) -> _core.Columns:
        effects = self.effects_of(found)
        return absorbed_variances(
            self.layout, self.within.kept, found.var_params, effects, self.ols
        )

    def profile(
        self, restricted: bool, estimate: FloatArray, position: int, grid: FloatArray
    ) -> FloatArray:
        others = [j for j in range(self.z.width) if j != position]
        z_fit = _core.least_squares(self.z.take(others), self.z.constant(), self.ols.copies)
        start = np.delete(estimate, len(self.ols.names) + position)
        profile = np.full(len(grid), np.nan)
        for place, value in enumerate(grid):
            try:
                model = self._model(z_fit, self.z.take([position]) * value)
                found = model.fit("ml", start, *DEFAULT_RULE)
            except _core.NonFiniteError:
                continue
            if found.convergence.outcome == "converged":
                profile[place] = found.loglike()
        return profile

    def lagrange_multiplier(self) -> float:
        squares, copies = self.scaled_squares(), self.ols.copies
        within = self.absorbed.absorb(squares).columns
        left = _core.least_squares(self.z, within, copies).ssr
        return max(_core.least_squares(squares.constant(), squares, copies).ssr - left, 0.0) / 2

    def _padded(self, var_params: FloatArray) -> FloatArray:
        return var_params

    def _model(
        self, z_fit: _core.LeastSquares, offset: _core.Columns | None = None
    ) -> _core.AbsorbedModel:
        ols, frequency = self.ols, self.ols.copies is not None
        return _core.AbsorbedModel(
            ols.fit, mean_effects(ols), z_fit, self.absorbed.core, frequency, offset
        )


def slopes_of(layout: VarianceLayout, design: Design) -> _core.Columns:
    """z without its constant."""
    z = layout.columns(given_regressors(design)[0])
    return z.take(range(1, z.width))


def absorbed_variances(
    layout: VarianceLayout,
    kept: list[int],
    var_params: FloatArray,
    effects: Sequence[FloatArray],
    solution: Solution,
) -> _core.Columns:
    """Each row's, under its analytic weight. `kept` counts among the slopes."""
    design = solution.design
    pairs = zip(effect_groupings(design, design.variance_effects), effects, strict=True)
    spread = [grouping.spread(values) for grouping, values in pairs]
    columns = _core.hstack(slopes_of(layout, design).take(kept), *spread)
    variances = (columns @ np.concatenate([var_params, np.ones(len(spread))])).exp()
    return variances if solution.precisions is None else variances / solution.precisions


def _refuse_options(form: Form, is_student: bool) -> None:
    if form.name in ("linear", "squared"):
        raise NotImplementedError(
            f"Effects are absorbed in the log of the variance, and form={form.name!r} has no log. "
            "Use form='exp' or 'power', or add the effects as dummies, with C(name)."
        )
    if is_student or form.name not in ("exp", "power"):
        option = "A function as form" if form.own else "dist='t'" if is_student else "form='mean'"
        raise NotImplementedError(
            f"{option} is not implemented with absorbed effects in the variance. Add them as "
            "dummies, with C(name)."
        )
