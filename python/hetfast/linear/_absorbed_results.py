"""The results of OLS and WLS with absorbed effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast._lazy import cached_property
from hetfast._options import reject_keywords
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._covariance import QuadraticForm
from hetfast.inference._prediction import PredictionResults, prediction_weights, with_index
from hetfast.linear._comparison import Comparison
from hetfast.linear._results import RegressionResults
from hetfast.linear._statistics import ratio
from hetfast.panel._estimated import EstimatedEffects, NewRows
from hetfast.panel._within import Within

if TYPE_CHECKING:
    import pandas as pd

# Beyond this share of the rows, the effects visibly inflate a likelihood ratio.
_FEW_PARAMETERS = 0.05


class AbsorbedResults(RegressionResults):
    """A linear model fitted with absorbed effects.

    Residuals, fitted values, `rsquared` and the likelihood are those of the regression with a
    dummy for every level. `params`, `df_model` and `fvalue` concern the regressors alone.
    """

    @cached_property
    def fixed_effects(self) -> dict[Any, pd.Series]:
        """For each factor, a Series of effects by level.

        The first factor holds the constant, and the first level of each later one is zero.
        """
        return self._effects.series()

    @property
    def rsquared_within(self) -> float:
        """The share that the regressors explain of what the effects leave."""
        fit = self._solution.fit
        return ratio(fit.ess, fit.ess + fit.ssr)

    @property
    def df_model(self) -> float:
        """The number of regressors kept."""
        return float(self._solution.rank)

    @property
    def mse_model(self) -> float:
        """What the regressors add to the explained sum of squares, over `df_model`."""
        return ratio(self._solution.fit.ess, self.df_model)

    def predict(
        self, exog: Any = None, transform: bool = True, *, absorb: Any = None, **kwargs: Any
    ) -> Any:
        """The predicted mean, effects included, for each row of `exog`; by default, those fitted.

        It is NaN, with a warning, where a level was not in the fit, or where the fit does not
        determine the sum of the row's effects.

        Parameters
        ----------
        exog : array_like or frame, optional
            All the regressors that the model was given or, after a formula, the variables that
            it names.
        transform : bool
            If false, `exog` holds the columns that the formula would make, and the labels.
        absorb : optional
            The labels of the new rows, in the form that the model took. Not needed if `exog` has
            columns of their names.
        """
        reject_keywords("predict()", kwargs, ["exog", "transform", "absorb"])
        new = self._new_rows(exog, transform, absorb)
        if new is None:
            self._solution.require_memory("predict() without exog")
        return self._solution.fitted() if new is None else with_index(new.mean, new.labels)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        *,
        absorb: Any = None,
        **kwargs: Any,
    ) -> PredictionResults:
        """Predictions with standard errors and intervals that allow for the estimated effects.

        They need the classical covariance and, for new rows, a single factor.

        Parameters
        ----------
        exog, transform, absorb
            As for `predict`.
        weights, row_labels
            As without absorbed effects.
        """
        valid = ["exog", "transform", "weights", "row_labels", "absorb"]
        reject_keywords("get_prediction()", kwargs, valid)
        if self.cov_type != "nonrobust" and not self._is_scale_fixed:
            raise NotImplementedError(
                "get_prediction() needs the variance of the absorbed effects, which "
                f"{self.cov_type} does not estimate. Use predict(), or cov_type='nonrobust'."
            )
        solution = self._solution
        new = self._new_rows(exog, transform, absorb)
        if new is None:
            self._solution.require_memory("get_prediction() without exog")
            mean, index = solution.fitted(), solution.design.row_labels
            own_weights = self.model._prediction_weights(solution)
            variances = (
                self.scale * solution.leverage() / prediction_weights(own_weights, len(mean), None)
            )
            weights = own_weights if weights is None else weights
        else:
            mean, index = new.mean, new.labels
            variances = self._covariance.variances(new.demeaned) + self.scale / self._weight_in(new)
        return PredictionResults(
            mean,
            variances,
            self.scale / prediction_weights(weights, len(mean), index),
            df=self._df_inference,
            use_t=self.use_t,
            row_labels=index if row_labels is None else row_labels,
        )

    def compare_lr_test(
        self, restricted: RegressionResults, large_sample: bool = False
    ) -> Comparison:
        """The likelihood ratio test of a nested fit, which needs many rows for each level."""
        comparison = super().compare_lr_test(restricted, large_sample)
        if self._parameter_count - self.df_model > _FEW_PARAMETERS * self.nobs:
            warn(
                "With so few rows for each absorbed level the likelihood ratio test rejects too "
                "often. Use compare_f_test() or wald_test()."
            )
        return comparison

    def compare_lm_test(
        self, restricted: RegressionResults, demean: bool = True, use_lr: bool = False
    ) -> Comparison:
        """Not implemented with absorbed effects."""
        raise NotImplementedError(
            "compare_lm_test() is not implemented with absorbed effects. Use wald_test()."
        )

    def diagnose(self) -> pd.DataFrame:
        """Tests of equal variance: a row for each, with statistic, df and pvalue.

        White's, Breusch and Pagan's and Koenker's tests allow for the unequal variances and the
        correlation that absorbing gives the residuals. They assume independent errors.
        """
        from hetfast.linear._absorbed_diagnose import variance_tests
        from hetfast.stats._diagnose import table_of

        solution = self._solution
        tests = variance_tests(solution, self._within.absorbed)
        return table_of(tests, whitened=solution.weighted and not solution.frequency)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_effects"}

    @property
    def _within(self) -> Within:
        assert self._solution.within is not None
        return self._solution.within

    @cached_property
    def _effects(self) -> EstimatedEffects:
        return EstimatedEffects(self._within, self._params)

    @property
    def _parameter_count(self) -> float:
        return self.nobs - self.df_resid

    @property
    def _notes(self) -> list[str]:
        absorbed = self._within.absorbed
        factors = zip(absorbed.names, absorbed.levels, strict=True)
        listed = ", ".join(f"{name} ({levels:,} levels)" for name, levels in factors)
        notes = [f"Absorbed effects: {listed}. The F statistic tests the regressors alone."]
        if self.convention == "statsmodels" and absorbed.exact_rank is None:
            notes.append(
                "The effects are too many to find their exact rank, so the degrees of freedom "
                "count them as fixest does."
            )
        return notes + super()._notes

    @cached_property
    def _overall_test(self) -> QuadraticForm:
        if not (count := len(self._params)):
            return QuadraticForm(np.nan, 0)
        return self._covariance.wald(np.eye(count), self._params, np.zeros(count))

    def _new_rows(self, exog: Any, transform: bool, absorb: Any) -> NewRows | None:
        if exog is not None:
            return self._effects.predict(exog, transform, absorb)
        if absorb is not None:
            raise ValueError("absorb holds the labels of new rows, so it needs their exog too.")
        return None

    def _weight_in(self, new: NewRows) -> FloatArray:
        """The total weight that was fitted in the level of each new row."""
        if len(self._within.absorbed.names) > 1:
            raise NotImplementedError(
                "get_prediction() for new rows is not implemented with several absorbed factors. "
                "Use predict(), or absorb one factor and add the others as C(name)."
            )
        return self._level_weights[new.codes[0]]

    @cached_property
    def _level_weights(self) -> FloatArray:
        grouping = self._within.absorbed.groupings[0]
        weights = self._solution.rows().weights if self._solution.weighted else None
        totals = grouping.counts if weights is None else grouping.sums(weights)[:, 0]
        return totals.astype(np.float64)
