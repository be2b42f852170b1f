"""The results of fitting a volatility model."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._notes import convergence_of, is_pinned, notes_on
from hetfast.volatility._path import Path

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary
    from hetfast.volatility._model import ARCHModel
    from hetfast.volatility._moments import Moments

# The nearest of SLSQP's exit codes, which are what arch reports.
_FLAGS = {"converged": 0, "collapse": 4, "singular": 6, "no_progress": 8, "iteration_limit": 9}


class ARCHModelResult(ARCHModelFixedResult):
    """A fitted volatility model. It has all that the result of `fix` has, and these.

    Attributes
    ----------
    std_err, tvalues, pvalues : Series
        NaN for a parameter that a bound holds fixed.
    param_cov : DataFrame
    cov_type : str
    rsquared, rsquared_adj : float
        Of the mean.
    unconditional_variance_se : float
        By the delta method.
    converged : bool
    convergence : Convergence
        The iterations, the gradient, the active bounds and the reason for stopping.
    convergence_flag : int
        Zero if the fit converged.
    optimization_result : OptimizeResult
    fit_start, fit_stop : int
        The positions of the sample.
    scale : float
        What y was multiplied by; 1 unless ``rescale=True``.
    """

    def __init__(
        self, model: "ARCHModel", start: int, stop: int, fit: _core.VolatilityFit, cov_type: str
    ) -> None:
        spec = model._spec
        path = Path(spec, model._series, fit.params, fit.backcast, start, stop)
        super().__init__(model, path, fit.loglike)
        self.cov_type = cov_type
        self.convergence = convergence = convergence_of(spec, fit)
        self.converged = convergence.converged
        self.convergence_flag = 0 if self.converged else _FLAGS[fit.convergence.outcome]
        self._covariance = fit.covariance
        notes = notes_on(spec, fit, convergence, self._covariance)
        self._cautions = [note.text for note in notes]
        self._warnings = [note.text for note in notes if note.warns]
        self._on_stationarity_bound = bool(convergence.active_bounds) and any(
            constraint.kind == "stationarity" for constraint in fit.active
        )

    @property
    def scale(self) -> float:
        return self.model._scale

    @property
    def fit_start(self) -> int:
        return self._at.start

    @property
    def fit_stop(self) -> int:
        return self._at.stop

    @cached_property
    def param_cov(self) -> "pd.DataFrame":
        import pandas as pd

        spec = self._at.spec
        return pd.DataFrame(self._covariance.copy(), index=spec.labels(), columns=spec.labels())

    @cached_property
    def std_err(self) -> "pd.Series[float]":
        return self._by_parameter(self._errors(), "std_err")

    @cached_property
    def tvalues(self) -> "pd.Series[float]":
        return self._by_parameter(self._ratios(), "tvalues")

    @cached_property
    def pvalues(self) -> "pd.Series[float]":
        return self._by_parameter(two_sided_pvalue(self._ratios(), None), "pvalues")

    def conf_int(self, alpha: float = 0.05) -> "pd.DataFrame":
        """Normal intervals that cover 1 - `alpha`, in the columns `lower` and `upper`."""
        import pandas as pd

        limits = interval(self._at.params, self._errors(), alpha, None)
        return pd.DataFrame(limits, index=self._at.spec.labels(), columns=["lower", "upper"])

    @cached_property
    def rsquared(self) -> float:
        spec, series, _, _, start, stop = self._at
        if spec.has_constant and self.model.num_params == 1:
            return 0.0  # As in arch: a constant explains nothing, whichever one was estimated.
        y, shocks = series.y[start:stop], self._filtered.shocks
        total = y.var() * self.nobs if spec.has_constant else y @ y
        return float(1 - shocks @ shocks / total)

    @property
    def rsquared_adj(self) -> float:
        df_total = self.nobs - self._at.spec.has_constant
        df_resid = self.nobs - self.model.num_params
        return 1 - (1 - self.rsquared) * df_total / df_resid if df_resid else math.nan

    @property
    def unconditional_variance_se(self) -> float:
        return self._moments.unconditional_variance_se

    @property
    def optimization_result(self) -> Any:
        from hetfast.volatility._optimization import OptimizationResult

        outcome: dict[str, Any] = {
            "x": self._at.params.copy(),
            "fun": -self.loglikelihood,
            "success": self.converged,
            "status": self.convergence_flag,
            "message": self.convergence.reason,
            "nit": self.convergence.iterations,
        }
        return OptimizationResult(**outcome)

    def summary(self) -> "Summary":
        """The results as tables, with a note on anything that makes them unreliable."""
        from hetfast.report._volatility import summarize

        return summarize(self)

    @cached_property
    def _moments(self) -> "Moments":
        covariance = self._covariance.copy()
        pinned = np.flatnonzero(is_pinned(covariance))
        covariance[pinned, pinned] = 0.0
        return self._moments_given(covariance, self._on_stationarity_bound)

    def _errors(self) -> Any:
        return np.sqrt(self._covariance.diagonal())

    def _ratios(self) -> Any:
        return studentize(self._at.params, self._errors())
