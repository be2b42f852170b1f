"""The part of a regression's results that predicts, for the rows fitted and for new ones."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import reject_keywords
from hetfast._typing import FloatArray
from hetfast.inference._estimates import Estimates
from hetfast.inference._prediction import PredictionResults, with_index
from hetfast.pipeline._effects import NewRows, effects_by_name, new_rows
from hetfast.pipeline._rows import Rows
from hetfast.pipeline._solution import Solution
from hetfast.records import _regression as records

if TYPE_CHECKING:
    import pandas as pd

R = TypeVar("R", bound=records.Regression)


class Predictions(Estimates, Generic[R]):
    """Coefficients and any absorbed effects, applied to rows."""

    _record: R
    _rows: Rows[Any]

    @cached_property
    def fixed_effects(self) -> dict[Any, pd.Series]:
        """For each absorbed factor, a Series of effects by level.

        The first factor holds the constant, and the first level of each later one is zero. Varying
        slopes have keys such as ``"firm[[year]]"``, and effects hold where their variables
        are zero.
        """
        if self._record.sample.absorbed is None:
            raise AttributeError("fixed_effects needs absorbed effects, and this model has none.")
        return effects_by_name(self._effects())

    def predict(
        self, exog: Any = None, transform: bool = True, *, absorb: Any = None, **kwargs: Any
    ) -> Any:
        """The predicted mean for each row of `exog`; by default, for the rows fitted.

        It includes any absorbed effects, and is NaN, with a warning, where a level was not in the
        fit, or where the fit does not determine the sum of the row's effects.

        Parameters
        ----------
        exog : array_like or frame, optional
            All the regressors that the model was given or, after a formula, the variables that
            it names.
        transform : bool
            If false, `exog` holds the columns that the formula would make, and any labels.
        absorb : optional
            The labels of the new rows, in the form that the model took. Not needed if `exog` has
            columns of their names.
        """
        reject_keywords("predict()", kwargs, ["exog", "transform", "absorb"])
        if (new := self._new_rows(exog, transform, absorb)) is not None:
            return with_index(new.mean, new.labels)
        return self._fitted(self._rows.in_memory("predict() without exog")).values()

    # What an estimator may override.

    def _residuals(self, solution: Solution) -> _core.Columns:
        return solution.residuals()

    def _fitted(self, solution: Solution) -> _core.Columns:
        return solution.design["endog"].columns - self._residuals(solution)

    def _effects_variance(self) -> float:
        """The error variance behind the absorbed effects' own errors."""
        raise NotImplementedError(
            "get_prediction() is not implemented with absorbed effects, whose own errors it "
            "would need. Use predict() and predict_variance()."
        )

    def _variances_of_fitted(self, solution: Solution, scale: float) -> FloatArray:
        """Those of the fitted values, with absorbed effects."""
        return (scale * solution.leverage() / (solution.precisions or 1.0)).values()

    # What they share.

    def _prediction(
        self,
        exog: Any,
        transform: bool,
        row_labels: Any,
        error_variances: Callable[[int, Any], Any],
        absorb: Any = None,
        nu: float | None = None,
    ) -> PredictionResults:
        """`error_variances` gives those of new observations, from their number and their index."""
        has_effects = self._record.sample.absorbed is not None
        scale = self._effects_variance() if has_effects else 0.0
        if (new := self._new_rows(exog, transform, absorb)) is not None:
            mean, index = new.mean, new.labels
            variances = self._covariance.variances(new.regressors)
            if has_effects:
                # The loadings are orthonormal within each level.
                squares = self._effects().factors[0].has_level + sum(q**2 for q in new.loadings)
                variances += scale * squares / self._level_weights()[new.codes[0]]
        else:
            solution = self._rows.in_memory("get_prediction() without exog")
            mean, index = self._fitted(solution).values(), solution.design.row_labels
            if has_effects:
                variances = self._variances_of_fitted(solution, scale)
            else:
                variances = self._covariance.variances(solution.design["exog"].to_numpy())
        return PredictionResults(
            mean,
            variances,
            error_variances(len(mean), index),
            df=self._df_inference,
            use_t=self.use_t,
            row_labels=index if row_labels is None else row_labels,
            nu=nu,
        )

    def _new_rows(self, exog: Any, transform: bool, absorb: Any) -> NewRows | None:
        """None for the rows fitted."""
        sample = self._record.sample
        if absorb is not None and (exog is None or sample.absorbed is None):
            raise ValueError(
                "absorb labels the rows of exog, so it needs their exog too, and a model with "
                "absorbed effects."
            )
        if exog is None:
            return None
        if sample.regressors is None:
            return new_rows(self._effects(), self._params, exog, transform, absorb)
        regressors, index = sample.regressors.read(exog, transform)
        return NewRows(regressors @ self._params, regressors, index)

    def _effects(self) -> records.Effects:
        absorbed = self._record.sample.absorbed
        if absorbed is None or absorbed.effects is None:
            raise ValueError("The fit failed, so it has no effects. See its convergence.")
        return absorbed.effects

    def _level_weights(self) -> FloatArray:
        weights = self._effects().factors[0].weights
        if weights is None:
            raise NotImplementedError(
                "get_prediction() for new rows is not implemented with several absorbed factors. "
                "Use predict(), or absorb one factor and add the others as C(name)."
            )
        return weights
