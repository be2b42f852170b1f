"""arch_model, and the model that it returns."""

import inspect
from copy import copy, deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hetfast import _core
from hetfast._absent import arch_only
from hetfast._options import read_flag, reject_keywords, whole_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.volatility._arguments import choose_any_case
from hetfast.volatility._fit_options import read_backcast, read_fit_options, wants_display
from hetfast.volatility._fixed import ARCHModelFixedResult, fix
from hetfast.volatility._live import LiveFit
from hetfast.volatility._parts import Distribution, VolatilityProcess
from hetfast.volatility._path import Path
from hetfast.volatility._results import ARCHModelResult
from hetfast.volatility._series import read_data, series_for
from hetfast.volatility._setup import GivenY, Setup, present
from hetfast.volatility._spec import MEANS, Specification, read_specification

if TYPE_CHECKING:
    import pandas as pd


def arch_model(
    y: Any,
    x: Any = None,
    mean: str = "constant",
    lags: Any = 0,
    vol: str = "garch",
    p: Any = 1,
    o: int = 0,
    q: int = 1,
    power: float = 2.0,
    dist: str = "normal",
    hold_back: int | None = None,
    rescale: bool | None = None,
    *,
    in_mean: str | None = None,
    x_var: Any = None,
    lag_weights: Any = None,
) -> "ARCHModel":
    """A model of a series whose variance depends on its past.

    Parameters
    ----------
    y : array_like or None
        The series, in time order and in any units. None makes a model that can only simulate.
        Dates that do not run forwards bring a warning from `fit` and `fix`.
    x : array_like, optional
        Regressors in the mean, without a constant, for the means "ls", "arx" and "harx".
    mean : {"constant", "zero", "ls", "ar", "arx", "har", "harx"}
    lags : int or array_like, default 0
        The lags of y: all up to a number, or those listed. Under "har" each averages the dates
        back to that lag, or from a first to a last lag if `lags` has two rows.
    vol : {"garch", "arch", "egarch", "aparch", "harch", "constant"}
    p, o, q : int
        The numbers of lagged shocks, asymmetric terms and lagged variances. Under "harch", `p`
        may be a list of lags.
    power : float, default 2.0
        The power of the volatility that follows the "garch" recursion; 1 gives TARCH.
    dist : {"normal", "t", "skewt", "ged"}
    hold_back : int, optional
        The first observations to leave out of the likelihood; at least the longest of `lags`.
    rescale : bool, optional
        True multiplies y by a power of ten, `scale`, as arch does. No fit needs it.
    in_mean : {"var", "vol", "log"}, optional
        Adds kappa times the variance, the volatility or the log variance to the mean.
    x_var : array_like, optional
        Regressors in the variance equation. Row t enters the variance of date t.
    lag_weights : array_like, optional
        Fixed weights on the squared shocks at lags 1, 2, ..., under one ARCH coefficient.

    Returns
    -------
    ARCHModel
    """
    kind = MEANS[choose_any_case("mean", mean, MEANS)]
    if x is not None and kind.with_x != kind.key:
        warn(f'x is unused under mean="{kind.key}". Pass mean="{kind.with_x}" to use it.')
        x = None
    data = read_data(y, x, x_var)
    names = data.y_name, data.x_names, data.x_var_names
    spec = read_specification(kind, lags, vol, p, o, q, power, dist, in_mean, lag_weights, *names)
    if hold_back is not None:
        hold_back = whole_number("hold_back", hold_back, 0)
        if hold_back < (held := spec.mean.longest_lag):
            warn(f"hold_back={hold_back} is raised to {held}, the longest lag. Leave it out.")
    if rescale is not None:
        rescale = read_flag("rescale", rescale)
    given = None if y is None else GivenY(y, data.is_plain)
    lags = deepcopy(lags) if spec.mean.spans else None
    return ARCHModel(
        Setup(spec, series_for(spec, data, hold_back), given, lags, hold_back, rescale)
    )


class ARCHModel:
    """A mean, a volatility process and a density, with their data. `arch_model` makes it.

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
    volatility, distribution
        Descriptions, each with `name`, `num_params` and ``parameter_names()``.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    # Read-only, since an assignment could not change the fit.
    lags = property(lambda self: deepcopy(self._setup.lags))
    hold_back = property(lambda self: self._setup.hold_back)
    rescale = property(lambda self: self._setup.rescale)
    scale = property(lambda self: self._setup.scale)
    constant = property(lambda self: self._setup.spec.mean.constant)
    name = property(lambda self: self._setup.spec.mean.name)
    num_params = property(lambda self: self._setup.spec.mean.num_params)
    volatility = property(
        lambda self: VolatilityProcess(self._setup.spec),
        arch_only("assignment to volatility", "Pass vol= to arch_model."),
    )
    distribution = property(
        lambda self: Distribution(self._setup.spec.density),
        arch_only("assignment to distribution", "Pass dist= to arch_model."),
    )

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

        Returns
        -------
        ARCHModelResult
        """
        if unknown:
            reject_keywords("fit()", unknown, list(inspect.signature(self.fit).parameters)[:-1])
        setup = self._setup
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
        path = Path(series, fit.params, fit.backcast, start, stop)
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
        setup = self._setup.with_sample(first_obs, last_obs, read_backcast(backcast))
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
        return fix(self._setup, params, "forecast").forecast(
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

        Returns
        -------
        DataFrame
            Columns `data`, `volatility` and `errors`.
        """
        from hetfast.volatility._simulate import simulate

        spec = self._setup.spec
        if self._setup.series is not None and self._setup.y is None:
            spec = _with_regressors(spec, x, x_var)
        return simulate(
            spec, params, nobs, burn, (initial_value, initial_value_vol), x, x_var, seed
        )

    append = arch_only(
        "append()", "Pass the longer series to a result's apply(), or to arch_model."
    )
    bounds = constraints = VolatilityProcess.bounds
    compute_param_cov = arch_only("compute_param_cov()", "Use fit(cov_type=...).param_cov.")
    regressors = property(arch_only("regressors", "parameter_names() lists them; x has the data."))
    use_rotated = property(arch_only("use_rotated", "Pass two rows of lags for separate spans."))
    resids = arch_only("resids()", "Use fix(params).resid.")
    starting_values = arch_only("starting_values()", "fit() chooses its own; OLS gives the mean's.")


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
