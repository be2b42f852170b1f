"""What every volatility model does, whichever its mean."""

import inspect
import math
from copy import copy, deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hetfast import _core
from hetfast._options import read_flag, reject_keywords, whole_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._density import Random
from hetfast.volatility._distributions import (
    Distribution,
    density_of,
    distribution_of,
    generator_in_use,
)
from hetfast.volatility._fit_options import read_backcast, read_fit_options, wants_display
from hetfast.volatility._fixed import ARCHModelFixedResult, fix
from hetfast.volatility._live import LiveFit
from hetfast.volatility._path import Path
from hetfast.volatility._processes import volatility_of
from hetfast.volatility._results import ARCHModelResult
from hetfast.volatility._series import read_data
from hetfast.volatility._setup import Setup, present
from hetfast.volatility._spec import Specification
from hetfast.volatility._volatility_process import VolatilityProcess, process_of

if TYPE_CHECKING:
    import pandas as pd


class ARCHModel:
    """A mean, a volatility process and a density, with their data.

    `arch_model` makes one, as do the classes of the means.

    Attributes
    ----------
    name : str
        That of the mean.
    num_params : int
        The number of parameters in the mean.
    y, lags, hold_back, rescale
        As given. If the caller's y has been edited since, `y` is a copy with the old values.
    x : ndarray or None
    constant : bool
        Whether the mean has one.
    scale : float
        What y was multiplied by in the latest fit; 1 unless ``rescale=True``.
    volatility : VolatilityProcess
    distribution : Distribution
        Either may be assigned. Earlier results stay as they were.
    regressors : ndarray
        The constant, the lags and x on every date, with zeros before y begins.
    """

    _setup: Setup
    # The objects that the caller gave or was given. They are made only on request.
    _volatility: VolatilityProcess | None = None
    _distribution: Distribution | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("ARCHModel has no mean. Use arch_model, or a class such as ConstantMean.")

    # Read-only, since an assignment could not change the fit.
    lags = property(lambda self: deepcopy(self._setup.lags))
    hold_back = property(lambda self: self._setup.hold_back)
    rescale = property(lambda self: self._setup.rescale)
    scale = property(lambda self: self._setup.scale)
    constant = property(lambda self: self._setup.spec.mean.constant)
    name = property(lambda self: self._setup.spec.mean.name)
    num_params = property(lambda self: self._setup.spec.mean.num_params)

    @property
    def volatility(self) -> VolatilityProcess:
        if self._volatility is None:
            self._volatility = volatility_of(self._setup.spec)
        return self._volatility

    @volatility.setter
    def volatility(self, value: VolatilityProcess) -> None:
        spec = self._setup.spec
        process = process_of(value, spec.x_var_names)
        self._setup = self._setup.with_spec(spec.with_parts(process, spec.density))
        # With x_var, the model's variance equation has more parameters than `value`.
        self._volatility = None if spec.x_var_names else value

    @property
    def distribution(self) -> Distribution:
        if self._distribution is None:
            random = deepcopy(self._setup.random)  # that one is a result's
            self._distribution = distribution_of(self._setup.spec.density, random)
        return self._distribution

    @distribution.setter
    def distribution(self, value: Distribution) -> None:
        spec = self._setup.spec
        self._setup = self._setup.with_spec(spec.with_parts(spec.process, density_of(value)))
        self._distribution = value

    @property
    def y(self) -> Any:
        series = present(self._setup.series, "model.y")
        return None if self._setup.y is None else self._setup.y.matching(series)

    @property
    def x(self) -> FloatArray | None:
        if not self._setup.spec.mean.x_names:
            return None
        what = "Anything by date, such as the data or a plot of the path,"
        return copy(present(self._setup.series, what).x)

    def parameter_names(self) -> list[str]:
        """The names of the mean's parameters."""
        return self._setup.spec.mean.parameter_names()

    def __repr__(self) -> str:
        return f"{self.name}(volatility: {self.volatility}, distribution: {self.distribution})"

    def fit(
        self,
        update_freq: int = 1,
        disp: str | bool = "off",
        starting_values: Any = None,
        cov_type: str = "robust",
        show_warning: bool = True,
        first_obs: Any = None,
        last_obs: Any = None,
        tol: float | None = None,
        options: dict[str, Any] | None = None,
        backcast: float | str | None = None,
        *,
        fixed: Any = None,
        variance_targeting: bool = False,
        **unknown: object,
    ) -> ARCHModelResult:
        """Maximise the likelihood, under arch's positivity and stationarity constraints.

        Parameters
        ----------
        update_freq : int, default 1
            Checked, for arch's sake; single iterations are never printed.
        disp : {"off", "final"} or bool
            Whether to print how the fit ended.
        starting_values : array_like, optional
            A Series is matched by name.
        cov_type : {"robust", "classic", "hessian", "opg", "information", "bw"}
        show_warning : bool, default True
            Whether to warn of a fit that did not converge, has a unit root or lacks errors.
        first_obs, last_obs : int or date, optional
            The sample, with `last_obs` left out.
        tol : float, default 1e-8
            The limit on the gradient, in a measure that does not depend on units.
        options : dict, optional
            "maxiter" (200), "ftol" (as `tol`) and "disp".
        backcast : float or "sample", optional
            The variance before the sample. "sample" is the mean squared residual; the default
            is arch's weighted mean over the first 75 least-squares residuals.
        fixed : dict, optional
            Parameters to hold at given values, by name and in the units of the results.
        variance_targeting : bool, default False
            Whether omega is set so that the unconditional variance is the mean squared residual.

        Returns
        -------
        ARCHModelResult
        """
        if unknown:
            reject_keywords("fit()", unknown, list(inspect.signature(self.fit).parameters)[:-1])
        setup = self._for_results()
        series = setup.data_for("fit")
        if type(update_freq) is not int or update_freq < 0:
            whole_number("update_freq", update_freq, 0)
        show_warning = read_flag("show_warning", show_warning)
        core_options = read_fit_options(
            setup.spec,
            cov_type=cov_type,
            backcast=backcast,
            tol=tol,
            options=options,
            starting_values=starting_values,
            fixed=fixed,
            variance_targeting=variance_targeting,
        )
        display = wants_display(disp, options)
        start, stop = series.sample(first_obs, last_obs)
        try:
            if setup.rescale:
                setup = setup.rescaled(start, stop)
                series = setup.data_for("fit")
            fit = setup.spec.core.fit(series.window(start, stop), core_options)
        except _core.NonFiniteError:
            series.refuse_values()
        self._setup = setup = setup.with_sample(first_obs, last_obs, read_backcast(backcast))
        path = Path(series, fit.params, fit.backcast, start, stop).under(setup.backcast)
        record = LiveFit(setup, path, fit, cov_type.lower())
        results = ARCHModelResult(record, setup, path)
        if starting_values is not None and not fit.start_was_used:
            warn(
                "starting_values break a constraint, or give a variance that is not positive, so "
                "they were not used. Correct them or leave them out."
            )
        if display:
            print(f"{results.convergence} Log-likelihood: {results.loglikelihood:.10g}")
        if show_warning:
            for caution in record.notes:
                if caution.warns:
                    warn(caution.text)
        return results

    def fix(
        self,
        params: Any,
        first_obs: Any = None,
        last_obs: Any = None,
        *,
        backcast: float | str | None = None,
    ) -> ARCHModelFixedResult:
        """The results at given parameters, with nothing estimated.

        Parameters
        ----------
        params : array_like
            In the order of a fit's `params`; a Series or dict is matched by name.
        first_obs, last_obs, backcast
            As for `fit`.
        """
        setup = self._for_results().with_sample(first_obs, last_obs, read_backcast(backcast))
        results = fix(setup, params, "fix")
        self._setup = setup
        return results

    def forecast(
        self,
        params: Any,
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
        """As a result's `forecast`, at `params` and on the sample of the latest fit."""
        arguments = horizon, start, align, method, simulations, rng, random_state
        setup = self._setup._replace(random=self._random())
        return fix(setup, params, "forecast").forecast(
            None, *arguments, reindex=reindex, x=x, x_var=x_var, seed=seed
        )

    def simulate(
        self,
        params: Any,
        nobs: int,
        burn: int = 500,
        initial_value: Any = None,
        x: Any = None,
        initial_value_vol: Any = None,
        *,
        x_var: Any = None,
        seed: Any = None,
    ) -> "pd.DataFrame":
        """Draw a series from the model.

        Parameters
        ----------
        params : array_like
        nobs : int
        burn : int, default 500
            The first dates drawn, which are thrown away.
        initial_value, initial_value_vol : float or array_like, optional
            Where the lags of the mean, and the variance, start.
        x, x_var : array_like, optional
            The regressors, with ``nobs + burn`` rows.
        seed : int or Generator, optional
            By default the draws come from the generator of `distribution`.

        Returns
        -------
        DataFrame
            Columns `data`, `volatility` and `errors`.
        """
        from hetfast.volatility._simulate import simulate

        spec = self._setup.spec
        if self._setup.series is not None and self._setup.y is None:
            spec = _with_regressors(spec, x, x_var)
        seed = self._random() if seed is None else seed
        return simulate(
            spec, params, nobs, burn, (initial_value, initial_value_vol), x, x_var, seed
        )

    def append(self, y: Any, x: Any = None, *, x_var: Any = None) -> None:
        """Add later dates to the model's data. Earlier results stay as they were.

        Parameters
        ----------
        y : array_like or float
            Of the same type as the model's y, in its units. Dates must follow the model's.
        x, x_var : array_like, optional
            The model's regressors on the new dates.
        """
        from hetfast.volatility._append import appended

        self._setup = appended(self._setup, y, x, x_var)

    @property
    def regressors(self) -> FloatArray:
        from hetfast.volatility._workings import regressors

        return regressors(self._setup)

    def resids(self, params: Any, y: Any = None, regressors: Any = None) -> FloatArray:
        """The residuals at the mean's `params`, before any in-mean term.

        They are those of the latest fit's sample, unless `y` and its `regressors` are given.
        """
        from hetfast.volatility._workings import residuals

        return residuals(self._setup, params, y, regressors)

    def starting_values(self) -> FloatArray:
        """The mean's parameters under a constant variance, on the latest fit's sample."""
        from hetfast.volatility._workings import mean_start

        return mean_start(self._setup)

    def bounds(self) -> list[tuple[float, float]]:
        """The lower and upper limit of each of the mean's parameters."""
        mean = self._setup.spec.mean
        limits = [(-math.inf, math.inf)] * int(mean.num_params)
        if mean.ma == 1:
            limits[mean.ma_slice] = [(-1.0, 1.0)]
        return limits

    def constraints(self) -> tuple[FloatArray, FloatArray]:
        """A and b, where the mean's parameters keep ``A @ params >= b``."""
        mean = self._setup.spec.mean
        if mean.ma != 2:
            return np.empty((0, mean.num_params)), np.empty(0)
        weights = np.zeros((3, mean.num_params))
        weights[:, mean.ma_slice] = [[1, 1], [-1, 1], [0, -1]]  # the triangle of invertibility
        return weights, np.full(3, -1.0)

    def compute_param_cov(
        self, params: Any, backcast: float | str | None = None, robust: bool = True
    ) -> FloatArray:
        """The sandwich at `params`, or the inverse Hessian, on the latest fit's sample.

        Unlike a fit's `param_cov`, it takes no account of bounds.
        """
        from hetfast.volatility._workings import covariance_at

        return covariance_at(self._setup, params, backcast, read_flag("robust", robust))

    def _random(self) -> "Random | None":
        if self._distribution is None and self._setup.random is None:
            return None
        return generator_in_use(self.distribution)

    def _for_results(self) -> Setup:
        """With a generator of their own. Parts that were assigned are checked together."""
        setup, random = self._setup, self._random()
        setup.spec.process.check(setup.spec.mean, bool(setup.spec.x_var_names))
        return setup if random is None is setup.random else setup._replace(random=deepcopy(random))


def setup_of(model: ARCHModel) -> Setup:
    return model._setup  # noqa: SLF001


def _with_regressors(spec: Specification, x: Any, x_var: Any) -> Specification:
    """A model made without data learns of its regressors when it simulates."""
    mean = copy(spec.mean)
    if x is not None and not mean.x_names and (mean.takes_lags or mean.with_x == mean.key):
        mean.x_names = read_data(None, x, None).x_names
        spec = replace(spec, mean=mean)
    if x_var is not None and not spec.x_var_names:
        spec = replace(spec, x_var_names=read_data(None, None, x_var).x_var_names)
    return spec
