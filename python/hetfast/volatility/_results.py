"""The results of fitting a volatility model."""

import math
from typing import TYPE_CHECKING, Any

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast.inference._distributions import interval, studentize, two_sided_pvalue
from hetfast.records._volatility import Fit
from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._path import Path
from hetfast.volatility._setup import Setup

if TYPE_CHECKING:
    import pandas as pd


class ARCHModelResult(ARCHModelFixedResult):
    """A fitted volatility model. It has all that the result of `fix` has, and these.

    Attributes
    ----------
    std_err, tvalues, pvalues : Series
        NaN for a parameter that is in `fixed`, or that a bound holds.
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
    """

    _record: Fit

    def __init__(self, record: Fit, setup: Setup, path: Path | None) -> None:
        super().__init__(record, setup, path)
        self.cov_type = record.cov_type
        self.convergence = record.convergence
        self.converged = record.convergence.converged
        self.convergence_flag = record.convergence_flag

    @property
    def fit_start(self) -> int:
        return self._record.sample.start

    @property
    def fit_stop(self) -> int:
        return self._record.sample.stop

    @cached_property
    def param_cov(self) -> "pd.DataFrame":
        import pandas as pd

        spec = self._setup.spec
        return pd.DataFrame(
            self._record.covariance.copy(), index=spec.labels(), columns=spec.labels()
        )

    @cached_property
    def std_err(self) -> "pd.Series[float]":
        return self._setup.spec.labelled(self._errors(), "std_err")

    @cached_property
    def tvalues(self) -> "pd.Series[float]":
        return self._setup.spec.labelled(self._ratios(), "tvalues")

    @cached_property
    def pvalues(self) -> "pd.Series[float]":
        return self._setup.spec.labelled(two_sided_pvalue(self._ratios(), None), "pvalues")

    def conf_int(self, alpha: float = 0.05) -> "pd.DataFrame":
        """Normal intervals that cover 1 - `alpha`, in the columns `lower` and `upper`."""
        import pandas as pd

        limits = interval(self._record.params, self._errors(), alpha, None)
        return pd.DataFrame(limits, index=self._setup.spec.labels(), columns=["lower", "upper"])

    @cached_property
    def rsquared(self) -> float:
        return float(self._record.rsquared)

    @property
    def rsquared_adj(self) -> float:
        df_total = self.nobs - self._setup.spec.mean.constant
        df_resid = self.nobs - len({*range(self._setup.spec.mean.num_params)} - {*self._fixed})
        return 1 - (1 - self.rsquared) * df_total / df_resid if df_resid else math.nan

    @property
    def unconditional_variance_se(self) -> float:
        return self._moments.unconditional_variance_se

    @property
    def optimization_result(self) -> Any:
        from hetfast.volatility._optimization import OptimizationResult

        outcome: dict[str, Any] = {
            "x": self._record.params.copy(),
            "fun": -self.loglikelihood,
            "success": self.converged,
            "status": self.convergence_flag,
            "message": self.convergence.reason,
            "nit": self.convergence.iterations,
        }
        return OptimizationResult(**outcome)

    def _covariance(self) -> FloatArray:
        return self._record.covariance

    def _ratios(self) -> Any:
        return studentize(self._record.params, self._errors())
