"""The results of HetReg where the log variance has absorbed effects."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.diagnostics._result import HypothesisTest
from hetfast.inference._prediction import prediction_weights, with_index
from hetfast.pipeline._effects import effects_by_name, with_effects
from hetfast.pipeline._solution import Solution
from hetfast.records._regression import Absorbed, Effects
from hetfast.scedastic._absorbed_problem import absorbed_variances
from hetfast.scedastic._hetreg_results import HetRegResults

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._compare import Entry
    from hetfast.report._plots._variances import Profile

# With T rows a level, a statistic's mean exceeds its degrees of freedom by this over T.
_EXCESS = {"lr": 1 / 3, "wald": 1.0, "lm": 0.0}
_MOST_SHIFT = 0.25  # in standard deviations of the statistic: 5% becomes about 8%


class AbsorbedHetRegResults(HetRegResults):
    """`var_params` has the slopes of the log variance, and `variance_effects` the rest."""

    @cached_property
    def variance_effects(self) -> dict[Any, pd.Series]:
        """For each factor absorbed in the log variance, a Series of effects by level.

        The first factor holds the constant, and the first level of each later one is zero.
        """
        return effects_by_name(self._variance_effects)

    @property
    def sigma2_se(self) -> float:
        """NaN, as `sigma2` is: the effects hold the constant."""
        return math.nan

    def homoscedasticity_test(self, kind: str = "lr") -> HypothesisTest:
        if kind == "wald" and self._choice.variance_cov_type != "information":
            raise NotImplementedError(
                f"The Wald test of all the variance's effects is not implemented under cov_type="
                f"{self.cov_type!r}. Use kind='lr', or test the slopes with wald_test()."
            )
        test = super().homoscedasticity_test(kind)
        if self._is_oversized(kind):
            warn(
                f"The levels are so many, and so short, that kind={kind!r} rejects a constant "
                "variance too often. Use 'wald' after method='twostep'."
            )
        return test

    homoscedasticity_test.__doc__ = HetRegResults.homoscedasticity_test.__doc__

    @property
    def _absorbed(self) -> Absorbed:
        assert self._record.variance_absorbed is not None
        return self._record.variance_absorbed

    @property
    def _variance_effects(self) -> Effects:
        assert self._absorbed.effects is not None
        return self._absorbed.effects

    def _is_oversized(self, kind: str) -> bool:
        record = self._record
        if (kind, self.method) == ("wald", "twostep"):
            return False
        excess = (_EXCESS[kind] * record.variance_rank + record.effects_df) / self.nobs
        return excess * math.sqrt(self._restrictions(kind) / 2) > _MOST_SHIFT

    @property
    def _shows_test(self) -> bool:
        kind = "lr" if self._choice.maximises else "wald"
        is_defined = kind == "lr" or self._choice.variance_cov_type == "information"
        return (
            self.converged and self._nests_constant and is_defined and not self._is_oversized(kind)
        )

    def _predicted_variance(
        self, exog: Any, exog_var: Any, transform: bool, weights: Any, absorb_var: Any
    ) -> Any:
        if exog is None and exog_var is None and absorb_var is None:
            return self._fitted_variances(weights)
        layout, data = self._layout, exog if exog_var is None else exog_var
        is_one_frame = self._record.sample.formula is not None and transform
        if layout.is_constant:
            slopes, index = None, getattr(data, "index", None) if hasattr(data, "iloc") else None
        elif data is None or (exog_var is None and not is_one_frame):
            raise ValueError("The variance of the new rows needs its regressors: give exog_var.")
        else:
            z, index = layout.new_rows(data, transform)
            slopes = z[:, 1:]
        var_params = self._record.variance_params
        new = with_effects(
            self._variance_effects, var_params, slopes, index, data, absorb_var, "absorb_var"
        )
        values = layout.form.variance(new.mean)
        return with_index(values / prediction_weights(weights, len(values), index), index)

    def _variances(self, solution: Solution) -> _core.Columns:
        effects, var_params = self._variance_effects, self._record.variance_params
        values = [factor.effects for factor in effects.factors]
        return absorbed_variances(self._layout, effects.kept, var_params, values, solution)

    def _is_groupwise(self) -> bool:
        return len(self._absorbed.names) == 1 and not self._var_names

    def _base_variance(self) -> tuple[float, float]:
        return math.nan, math.nan

    def _profile(self, position: int, grid: FloatArray) -> FloatArray:
        return self._problem.profile(False, self._all_values, position, grid)

    def _profiled(self, what: str) -> Profile:
        if not self._var_names:
            raise ValueError("The variance has only effects, and so no slope to profile.")
        return super()._profiled(what)._replace(default=0)

    def _entry(self) -> Entry:
        return super()._entry()._replace(variance_effects=self._absorbed.names)

    def _remarks(self) -> list[str]:
        described = f"The log variance has absorbed effects: {self._absorbed.describe()}."
        return [*super()._remarks(), described]
