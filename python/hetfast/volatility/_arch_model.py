"""arch_model: a model from the names of its parts."""

from typing import Any

from hetfast._warnings import warn
from hetfast.volatility._arguments import choose_any_case
from hetfast.volatility._mean_models import model_of
from hetfast.volatility._model import ARCHModel
from hetfast.volatility._series import read_data
from hetfast.volatility._setup import first_setup
from hetfast.volatility._spec import MEANS, read_specification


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
    ma: int = 0,
    in_mean: str | None = None,
    x_var: Any = None,
    lag_weights: Any = None,
) -> ARCHModel:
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
    vol : {"garch", "arch", "egarch", "aparch", "harch", "constant", "figarch", "fiaparch",
           "ngarch"}
    p, o, q : int
        The numbers of lagged shocks, asymmetric terms and lagged variances. Under "harch", `p`
        may be a list of lags.
    power : float, default 2.0
        The power of the volatility that follows "garch" or "figarch"; 1 gives TARCH.
    dist : {"normal", "t", "skewt", "ged"}
    hold_back : int, optional
        The first observations to leave out of the likelihood; at least the longest of `lags`.
    rescale : bool, optional
        True multiplies y by a power of ten, `scale`, as arch does. No fit needs it.
    ma : int, default 0
        The number of lagged shocks in the mean, which are zero before the sample. With
        ``mean="ar"`` it gives ARMA.
    in_mean : {"var", "vol", "log"}, optional
        Adds kappa times the variance, the volatility or the log variance to the mean; or a power
        of the volatility, written as "vol**1.5".
    x_var : array_like, optional
        Regressors in the variance equation. Row t enters the variance of date t.
    lag_weights : array_like, optional
        Fixed weights on the squared shocks at lags 1, 2, ..., under one ARCH coefficient.

    Returns
    -------
    ARCHModel
        Of the class in `hetfast.univariate` that goes with `mean`.
    """
    kind = MEANS[choose_any_case("mean", mean, MEANS)]
    if x is not None and kind.with_x != kind.key:
        warn(f'x is unused under mean="{kind.key}". Pass mean="{kind.with_x}" to use it.')
        x = None
    data = read_data(y, x, x_var)
    names = data.y_name, data.x_names, data.x_var_names
    options = dist, in_mean, lag_weights
    spec = read_specification(kind, lags, vol, p, o, q, power, *options, *names, ma)
    return model_of(first_setup(spec, data, y, lags, hold_back, rescale))
