"""Results at given parameters: all that needs no covariance."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._options import read_flag
from hetfast._typing import FloatArray
from hetfast.pipeline._results import Results
from hetfast.records._volatility import Fit, Fixed
from hetfast.volatility._engle_test import WaldTestStatistic, arch_lm_test
from hetfast.volatility._fit_options import core_backcast
from hetfast.volatility._live import LiveFixed
from hetfast.volatility._path import Filtered, Path, first_unusable
from hetfast.volatility._series import place
from hetfast.volatility._setup import Setup, present

if TYPE_CHECKING:
    import pandas as pd

    from hetfast.diagnostics._result import HypothesisTest
    from hetfast.inference._contrasts import SeparateTests
    from hetfast.report._compare import Entry
    from hetfast.saved._file import File
    from hetfast.tables._summary import Summary
    from hetfast.volatility._model import ARCHModel
    from hetfast.volatility._moments import LongRunMoments

_DEFAULT_TAIL = 0.001


def fix(setup: Setup, params: Any, action: str) -> "ARCHModelFixedResult":
    """The model at `params`, on its latest sample."""
    spec, series = setup.spec, setup.data_for(action)
    values = spec.read_params(params)
    start, stop = series.sample(setup.first_obs, setup.last_obs)
    series.require_finite(slice(start, stop))
    try:
        found = spec.core.filter(series.window(start, stop), values, core_backcast(setup.backcast))
    except _core.NonFiniteError:
        series.refuse_values()
    if (position := first_unusable(found.variances)) is not None:
        raise ValueError(
            "params give a variance that is not positive and finite, first at "
            f"{place(series.index, start + position)}. Check their signs, sizes and order: "
            f"{', '.join(spec.names)}."
        )
    path = Path(series, values, found.backcast, start, stop).under(setup.backcast)
    path.filtered = Filtered(found.shocks, found.variances, found.states)
    return ARCHModelFixedResult(LiveFixed(setup, path, found.loglike), setup, path)


class ARCHModelFixedResult(Results):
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
    scale : float
        What y was multiplied by; 1 unless ``rescale=True``.
    """

    def __init__(self, record: Fixed, setup: Setup, path: Path | None) -> None:
        """`setup` is the record's model at work. A loaded result has no `path`."""
        self._record, self._setup, self._path = record, setup, path
        self.loglikelihood = float(record.loglikelihood)

    @cached_property
    def model(self) -> "ARCHModel":
        from hetfast.volatility._mean_models import model_of

        return model_of(self._setup)

    @property
    def nobs(self) -> int:
        return self._record.sample.stop - self._record.sample.start

    @property
    def scale(self) -> float:
        return self._setup.scale

    @property
    def dropped(self) -> dict[str, int]:
        return {}

    @property
    def num_params(self) -> int:
        return len(self._record.params)

    @property
    def aic(self) -> float:
        return 2 * (self.num_params - len(self._fixed) - self.loglikelihood)

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * (self.num_params - len(self._fixed)) - 2 * self.loglikelihood

    @cached_property
    def params(self) -> "pd.Series[float]":
        return self._setup.spec.labelled(self._record.params, "params")

    @cached_property
    def resid(self) -> Any:
        path = present(self._path, "resid")
        return path.by_date(path.filtered.shocks, "resid")

    @cached_property
    def conditional_volatility(self) -> Any:
        path = present(self._path, "conditional_volatility")
        return path.by_date(np.sqrt(path.filtered.variances), "cond_vol")

    @cached_property
    def std_resid(self) -> Any:
        path = present(self._path, "std_resid")
        return path.by_date(path.standardised(), "std_resid")

    @cached_property
    def excess_kurtosis(self) -> float:
        return float(self._record.excess_kurtosis)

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
        from hetfast.volatility._tails import hill_estimator

        return hill_estimator(present(self._path, "hill_estimator()").standardised(), k)

    def var_ratio(self, p: float | None = None) -> float:
        """The normal value at risk over the model's, at the tail probability `p` (0.001)."""
        from scipy import special

        p = _DEFAULT_TAIL if p is None else p
        if not isinstance(p, float | np.floating) or not 0 < p < 0.5:
            raise ValueError(f"p={p!r} must be a tail probability between 0 and 0.5.")
        quantile = self._setup.spec.shocks(self._record.params).lower_tail(float(p))[0]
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
        path = present(self._path, "arch_lm_test()")
        standardized = read_flag("standardized", standardized)
        shocks = path.standardised() if standardized else path.filtered.shocks
        return arch_lm_test(shocks, lags, standardized)

    def diagnose(self) -> "pd.DataFrame":
        """Tests on the standardised residuals: a row for each, with statistic, df and pvalue.

        They are Ljung and Box's on the residuals and on their squares, Engle's ARCH test, Engle
        and Ng's three t tests of sign and size bias with their joint test, and Jarque and Bera's.
        """
        from hetfast.diagnostics._diagnose import table_of

        tests = self._tests(present(self._path, "diagnose()"))
        return table_of(tests, "test on standardised residuals")

    def advice(self) -> str:
        """A few lines on what the tests found, and the model to try next.

        In the calls, `fit` stands for these results.
        """
        from hetfast.advice._volatility import Dates, advise

        def read() -> Dates:
            path, density = path_of(self), self._setup.spec.shocks(self._record.params)
            return Dates(self._tests(path), path.standardised(), density.cdf)

        has_y = self._setup.series is not None
        return advise(self._record, None if self._path is None else read, has_y)

    def delta_method(self, expression: Any) -> "SeparateTests":
        """A function of the parameters, with its standard error and z test.

        The error is NaN, with a warning, if the function depends on a parameter at a bound.

        Parameters
        ----------
        expression : str, list of str or callable
            Such as ``"omega / (1 - alpha[1] - beta[1])"`` or ``"alpha[1] + beta[1] = 0.9"``; or a
            function of the parameters' Series, which gives one number or several.
        """
        from hetfast.volatility._functions import of_parameters

        if not isinstance(self._record, Fit):
            raise ValueError(
                "delta_method() needs a covariance, and these parameters were not estimated on "
                "these data. Call it on the result of fit()."
            )
        return of_parameters(expression, self._record, self._setup.spec)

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

        arguments = params, horizon, start, align, method, simulations, reindex
        sources = {"rng": rng, "random_state": random_state, "seed": seed}
        return forecast(self._record, self._setup, self._path, *arguments, x, x_var, sources)

    def apply(self, new_y: Any, *, x: Any = None, x_var: Any = None) -> "ARCHModelFixedResult":
        """These parameters on another series, with nothing estimated.

        The recursion starts afresh, by the same rule for the backcast. To carry it on, use
        `update`.

        Parameters
        ----------
        new_y : array_like
            In the units of y.
        x, x_var : array_like, optional
            The model's regressors on the dates of `new_y`.
        """
        return fix(self._setup.with_data(new_y, x, x_var), self._record.params, "fix")

    def update(self, new_y: Any, *, x: Any = None, x_var: Any = None) -> "ARCHModelFixedResult":
        """A new result, carried on by the dates after the last of y, with nothing estimated.

        It needs none of the old dates, so a loaded result will do, and it can be saved in turn.
        Its forecasts and its likelihood are those of `fix` on all the dates, under the same
        backcast. Its values by date, such as `resid`, and tests on them cover the new dates alone.

        Parameters
        ----------
        new_y : array_like or float
            In the units of y, and indexed as y was.
        x, x_var : array_like, optional
            The model's regressors on the dates of `new_y`.
        """
        from hetfast.volatility._update import update

        return ARCHModelFixedResult(*update(self._record, self._setup, new_y, x, x_var))

    def to_frame(self, alpha: float = 0.05) -> "pd.DataFrame":
        """A row for each parameter, with intervals that cover 1 - `alpha`.

        The columns are coef, std_err, statistic, pvalue, lower, upper and part.
        """
        from hetfast.report._frame import normal_inference, parameter_frame
        from hetfast.tables._format import require_alpha

        require_alpha(alpha)
        spec = self._setup.spec
        parts = [part for part, rows in spec.equations.items() for _ in spec.names[rows]]
        columns = normal_inference(self._record.params, self._errors(), alpha)
        return parameter_frame(spec.names, columns, parts)

    def plot(
        self,
        annualize: str | None = None,
        scale: float | None = None,
        *,
        kind: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Draw the fit and return the matplotlib figure. Over 50,000 dates are binned.

        Parameters
        ----------
        annualize : {"d", "w", "m"}, optional
            Multiplies the variance by 252, 52 or 12.
        scale : float, optional
            Multiplies the variance, in place of `annualize`.
        kind : {"overview", "residuals", "volatility", "news_impact"}, optional
            By default arch's two panels. "volatility" adds a forecast.
        ax : matplotlib Axes, optional
            A pair of them for "overview".
        **options
            For "volatility": `horizon` (25; 0 for no forecast), `last` (the number of dates to
            show), and `method`, `x`, `x_var` and `seed` as in `forecast`. For "news_impact":
            `variance`, the level before the shock.
        """
        from hetfast.volatility._plots import Plotted, plot

        subject = Plotted(self, self._path, self._moments)
        return plot(subject, kind, ax, {"annualize": annualize, "scale": scale, **options})

    def hedgehog_plot(
        self,
        params: Any = None,
        horizon: int = 10,
        step: int = 10,
        start: Any = None,
        plot_type: str = "volatility",
        method: str = "analytic",
        simulations: int = 1000,
        *,
        ax: Any = None,
        seed: Any = None,
    ) -> Any:
        """Draw forecasts that branch from every `step`th date, and return the figure.

        `plot_type` is "volatility" or "mean"; the other arguments are those of `forecast`. By
        default `start` is the earliest date or, beyond 50,000 dates, leaves 100 forecasts.
        """
        from hetfast.volatility._plots import hedgehog

        options = {"params": params, "method": method, "simulations": simulations, "seed": seed}
        return hedgehog(self, self._path, horizon, step, start, plot_type, ax, options)

    def summary(self) -> "Summary":
        """The results as tables, with a note on anything that makes them unreliable."""
        from hetfast.volatility._summary import summarize

        return summarize(self, self._record, self._setup)

    def save(self, fname: "File") -> None:
        """Write the result as JSON, for `hetfast.load`.

        Of the data, it keeps only the last few dates' state, from which forecasts start.

        Parameters
        ----------
        fname : str, path or open file
            A file at a path is replaced whole or not at all.
        """
        from hetfast.volatility._saved import save

        save(self._record, fname)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _entry(self) -> "Entry":
        from hetfast.report._compare import Entry

        spec, record = self._setup.spec, self._record
        facts = self.to_frame(), spec.mean.y_name, spec.process.name, self.nobs
        entry = Entry(*facts, "", llf=self.loglikelihood, scale=self._setup.scale)
        if isinstance(record, Fit):
            return entry._replace(cov_type=record.cov_type, converged=record.convergence.converged)
        return entry

    def _tests(self, path: Path) -> "dict[str, HypothesisTest]":
        from hetfast.diagnostics._standardised import standardised_tests

        mean, process = self._setup.spec.mean, self._setup.spec.process
        estimated = len({*mean.lag_positions} - {*self._fixed})
        lags = mean.longest_lag + mean.ma, estimated if isinstance(self._record, Fit) else 0
        shocks = path.filtered.shocks
        variance_lags = 1 if process.has_long_memory else process.longest_lag
        return standardised_tests(shocks, path.standardised(), lags, variance_lags)

    @property
    def _fixed(self) -> list[int]:
        """The positions of the parameters that a fit was given."""
        return self._record.fixed or []

    def _covariance(self) -> FloatArray:
        """Given parameters have none."""
        return np.full((self.num_params,) * 2, np.nan)

    def _errors(self) -> Any:
        return np.sqrt(self._covariance().diagonal())

    @cached_property
    def _moments(self) -> "LongRunMoments":
        from hetfast.volatility._moments import LongRunMoments

        record = self._record
        means = record.sample.variance_regressor_means
        on_bound = isinstance(record, Fit) and record.on_stationarity_bound
        return LongRunMoments(self._setup.spec, record.params, self._covariance(), means, on_bound)


def path_of(results: ARCHModelFixedResult) -> Path:
    return present(results._path, "The path")  # noqa: SLF001
