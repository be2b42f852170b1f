"""Results at given parameters: all that needs no covariance."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import read_flag, whole_number
from hetfast._typing import FloatArray
from hetfast.pipeline._results import Results
from hetfast.report._mixins import VolatilityReports
from hetfast.volatility._engle_test import WaldTestStatistic, arch_lm_test
from hetfast.volatility._fit_options import read_backcast
from hetfast.volatility._parameters import read_parameters, require_defined
from hetfast.volatility._past import require_rows
from hetfast.volatility._path import Path
from hetfast.volatility._sample import read_sample

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.report._summary import Summary
    from hetfast.saved._file import File
    from hetfast.volatility._model import ARCHModel
    from hetfast.volatility._moments import Moments

_DEFAULT_TAIL = 0.001


class _Filtered(NamedTuple):
    """The recursion over the sample."""

    shocks: FloatArray
    variances: FloatArray
    states: FloatArray


def fix(model: "ARCHModel", params: Any) -> "ARCHModelFixedResult":
    """The model at `params`, on its latest sample."""
    spec, series = model._spec, model._series
    first_obs, last_obs, backcast = model._latest
    values = read_parameters(spec, params)
    require_defined(spec, values)
    start, stop = read_sample(series, first_obs, last_obs)
    series.require_finite(slice(start, stop))
    try:
        filtered = spec.core.filter(series.window(start, stop), values, read_backcast(backcast))
    except _core.NonFiniteError:
        series.refuse_values()
    variances = filtered.variances
    if not (usable := (variances > 0) & (variances < np.inf)).all():
        raise ValueError(
            "params give a variance that is not positive and finite, first at "
            f"{series.place(start + int(usable.argmin()))}. Check their signs, sizes and order: "
            f"{', '.join(spec.names)}."
        )
    path = Path(spec, series, values, filtered.backcast, start, stop)
    results = ARCHModelFixedResult(model, path, filtered.loglike)
    results._filtered = _Filtered(filtered.shocks, variances, filtered.states)
    return results


class ARCHModelFixedResult(VolatilityReports, Results):
    """A volatility model at given parameters.

    Values by date are Series if y was labelled, and NaN outside the sample.

    Attributes
    ----------
    model : ARCHModel
    params : Series
    loglikelihood, aic, bic : float
    nobs, num_params : int
    dropped : dict
        The rows left out, by cause. It is empty, as a missing value is an error here.
    resid, conditional_volatility, std_resid : Series or ndarray
    excess_kurtosis : float
        That of the standardised residuals.
    persistence : float
        The share of a shock to the variance that is expected to remain a date later.
    half_life : float
        The dates in which such a shock halves.
    unconditional_variance : float
    fourth_moment_exists : bool
    """

    def __init__(self, model: "ARCHModel", path: Path, loglikelihood: float) -> None:
        self.model = model
        self.loglikelihood = loglikelihood
        self._at = path

    @property
    def nobs(self) -> int:
        return self._at.stop - self._at.start

    @property
    def dropped(self) -> dict[str, int]:
        return {}

    @property
    def num_params(self) -> int:
        return len(self._at.params)

    @property
    def aic(self) -> float:
        return 2 * (self.num_params - self.loglikelihood)

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.num_params - 2 * self.loglikelihood

    @cached_property
    def params(self) -> "pd.Series[float]":
        return self._by_parameter(self._at.params.copy(), "params")

    @cached_property
    def resid(self) -> Any:
        require_rows(self._at.series, "resid")
        return self._by_date(self._filtered.shocks, "resid")

    @cached_property
    def conditional_volatility(self) -> Any:
        require_rows(self._at.series, "conditional_volatility")
        return self._by_date(np.sqrt(self._filtered.variances), "cond_vol")

    @cached_property
    def std_resid(self) -> Any:
        require_rows(self._at.series, "std_resid")
        return self._by_date(self._standardised(), "std_resid")

    @cached_property
    def excess_kurtosis(self) -> float:
        shocks = self._standardised()
        squares = (shocks - shocks.mean()) ** 2
        return float(np.mean(squares**2) / squares.mean() ** 2 - 3) if squares.any() else math.nan

    @property
    def persistence(self) -> float:
        return self._moments.persistence

    @property
    def half_life(self) -> float:
        return self._moments.half_life

    @property
    def unconditional_variance(self) -> float:
        return self._moments.unconditional_variance

    @property
    def fourth_moment_exists(self) -> Any:
        return self._moments.fourth_moment_exists

    def hill_estimator(self, k: int | None = None) -> float:
        """Hill's tail index from the `k` largest absolute standardised residuals.

        By default `k` is the square root of `nobs`.
        """
        require_rows(self._at.series, "hill_estimator()")
        sizes = np.abs(self._standardised())
        k = math.isqrt(self.nobs) if k is None else whole_number("k", k, 1)
        if k >= (available := np.count_nonzero(sizes)):
            raise ValueError(
                f"k={k} must be less than the {available} residuals that are not zero."
            )
        threshold, *tail = np.partition(sizes, -k - 1)[-k - 1 :]
        excess = float(np.log(np.array(tail) / threshold).mean())
        return 1 / excess if excess else math.inf

    def var_ratio(self, p: float | None = None) -> float:
        """The normal value at risk over the model's, at the tail probability `p` (0.001)."""
        from scipy import special

        p = _DEFAULT_TAIL if p is None else p
        if not isinstance(p, float | np.floating) or not 0 < p < 0.5:
            raise ValueError(f"p={p!r} must be a tail probability between 0 and 0.5.")
        quantile = self.model.distribution.ppf(p, self._at.params[self._at.spec.density_slice])
        if quantile >= 0:
            raise ValueError(f"The model's quantile at p={p} is not a loss. Use a smaller p.")
        return float(special.ndtri(p) / quantile)

    def arch_lm_test(
        self, lags: int | None = None, standardized: bool = False
    ) -> WaldTestStatistic:
        """Engle's test: `nobs` times the R2 of the squared residuals on their own lags.

        Parameters
        ----------
        lags : int, optional
            By default 12 (nobs / 100)^(1/4), rounded up.
        standardized : bool, default False
            Whether to test the standardised residuals, for effects that the model left.
        """
        require_rows(self._at.series, "arch_lm_test()")
        standardized = read_flag("standardized", standardized)
        shocks = self._standardised() if standardized else self._filtered.shocks
        return arch_lm_test(shocks, lags, standardized)

    def forecast(
        self,
        params: Any = None,
        horizon: int = 1,
        start: Any = None,
        align: str = "origin",
        method: str = "analytic",
        simulations: int = 1000,
        rng: Any = None,
        random_state: Any = None,
        *,
        reindex: bool = False,
        x: Any = None,
        x_var: Any = None,
        seed: Any = None,
    ) -> Any:
        """Forecast the mean and the variance from each date since `start`.

        Parameters
        ----------
        params : array_like, optional
            In place of the result's own.
        horizon : int, default 1
        start : int or date, optional
            The first origin; by default the last date of the sample.
        align : {"origin", "target"}
            Whether a row holds the forecasts made at its date, or those made for it.
        method : {"analytic", "simulation", "bootstrap"}
        simulations : int, default 1000
        rng : callable, optional
            Draws standardised shocks of a given shape, for "simulation".
        random_state : RandomState, optional
            For "bootstrap".
        reindex : bool, default False
            Whether to give every date of y a row.
        x, x_var : array_like or dict, optional
            The regressors' future values. A frame's dates are matched to the origins, and those
            of a Series to the dates after the origin.
        seed : int or Generator, optional

        Returns
        -------
        ARCHModelForecast
        """
        from hetfast.volatility._forecast import forecast

        arguments = params, horizon, start, align, method, simulations, rng, random_state
        renew = self.model._latest[2] is None
        return forecast(
            self._path(),
            *arguments,
            reindex=reindex,
            x=x,
            x_var=x_var,
            seed=seed,
            renew_backcast=renew,
        )

    def apply(self, new_y: Any, *, x: Any = None, x_var: Any = None) -> "ARCHModelFixedResult":
        """These parameters on another series, with nothing estimated.

        The recursion starts afresh, by the same rule for the backcast. To carry it on, pass the
        old dates followed by the new.

        Parameters
        ----------
        new_y : array_like
            In the units of y.
        x, x_var : array_like, optional
            The model's regressors on the dates of `new_y`.
        """
        return fix(self.model._on_new_data(new_y, x, x_var), self._at.params)

    def _entry(self) -> Any:
        from hetfast.report._compare import Entry

        return Entry(
            self.to_frame(),
            self._at.spec.y_name,
            self.model.volatility.name,
            self.nobs,
            getattr(self, "cov_type", ""),
            llf=self.loglikelihood,
            converged=getattr(self, "converged", True),
            scale=self.model.scale,
        )

    def summary(self) -> "Summary":
        """The results as tables."""
        from hetfast.report._volatility import summarize_fixed

        return summarize_fixed(self)

    def save(self, fname: "File") -> None:
        """Write the result as JSON, for `hetfast.load`.

        Of the data, it keeps only the last few dates' state, from which forecasts start.

        Parameters
        ----------
        fname : str, path or open file
            A file at a path is replaced whole or not at all.
        """
        from hetfast.saved._volatility import save_result

        save_result(self, fname)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _path(self) -> Path:
        return self._at

    @cached_property
    def _filtered(self) -> _Filtered:
        spec, series, params, backcast, start, stop = self._at
        filtered = spec.core.filter(series.window(start, stop), params, _core.Backcast(backcast))
        return _Filtered(filtered.shocks, filtered.variances, filtered.states)

    def _standardised(self) -> FloatArray:
        return self._filtered.shocks / np.sqrt(self._filtered.variances)

    @cached_property
    def _moments(self) -> "Moments":
        return self._moments_given(np.full((self.num_params,) * 2, np.nan), False)

    def _moments_given(self, covariance: FloatArray, on_stationarity_bound: bool) -> "Moments":
        from hetfast.volatility._moments import Moments

        spec, params = self._at.spec, self._at.params
        return Moments(spec, params, covariance, self._x_var_means, on_stationarity_bound)

    @cached_property
    def _x_var_means(self) -> FloatArray:
        _, series, _, _, start, stop = self._at
        return np.empty(0) if series.x_var is None else series.x_var[start:stop].mean(axis=0)

    def _by_parameter(self, values: FloatArray, name: str) -> "pd.Series[float]":
        import pandas as pd

        return pd.Series(values, index=self._at.spec.labels(), name=name, copy=False)

    def _by_date(self, values: FloatArray, name: str) -> Any:
        series = self._at.series
        padded = np.full(len(series.y), np.nan)
        padded[self._at.start : self._at.stop] = values
        if series.index is None:
            return padded
        import pandas as pd

        return pd.Series(padded, index=series.index, name=name, copy=False)
