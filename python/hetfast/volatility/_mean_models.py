"""The means as arch's classes. They differ only in how they are made."""

from typing import Any

import numpy as np

from hetfast._options import is_finite_number, read_flag
from hetfast._warnings import warn
from hetfast.volatility import _mean
from hetfast.volatility._arguments import choose_any_case, read_order
from hetfast.volatility._density import Normal
from hetfast.volatility._distributions import Distribution
from hetfast.volatility._garch import ConstantVariance
from hetfast.volatility._model import ARCHModel
from hetfast.volatility._series import read_data
from hetfast.volatility._setup import Setup, first_setup
from hetfast.volatility._spec import Specification
from hetfast.volatility._volatility_process import VolatilityProcess

# arch's fit calls these, so a subclass changes the model by overriding one. The core does not.
_HOOKS = ("resids", "bounds", "constraints", "starting_values", "parameter_names", "num_params")
_FORMS = {1.0: "vol", 2.0: "var"}


class _FromParts(ARCHModel):
    def _make(
        self,
        kind: type[_mean.Mean],
        y: Any,
        x: Any,
        lags: Any,
        parts: tuple[Any, Any, Any, Any],
        **terms: Any,
    ) -> None:
        hold_back, volatility, distribution, rescale = parts
        for name in _HOOKS:
            owner = next(cls for cls in type(self).__mro__ if name in vars(cls))
            if not owner.__module__.startswith("hetfast."):
                raise TypeError(
                    f"{owner.__name__} overrides {name}, which the compiled fit would ignore. Use "
                    "a mean of hetfast.univariate, with any further terms in x."
                )
        data = read_data(y, x, None)
        mean = kind(data.y_name, data.x_names, lags, **terms)
        self._setup = first_setup(_plainest(mean), data, y, lags, hold_back, rescale)
        if y is not None:
            self._setup.data_for("fit").require_finite()
            if mean.longest_lag >= len(data.y) > 0:
                raise ValueError(
                    f"lags reach back {mean.longest_lag} dates, and y has only {len(data.y)}."
                )
        if volatility is not None:
            self.volatility = volatility
        if distribution is not None:
            self.distribution = distribution


class HARX(_FromParts):
    """A mean of averages of past values, and regressors.

    Parameters
    ----------
    y : array_like, optional
        Without it the model can only simulate.
    x : array_like, optional
    lags : int or array_like, optional
        Each averages the dates back to that lag, or from a first to a last if there are two rows.
    constant : bool, default True
    use_rotated : bool, default False
        Whether each average stops where the one before it starts. The fit is the same.
    hold_back, rescale
        As for `arch_model`.
    volatility : VolatilityProcess, default ConstantVariance()
    distribution : Distribution, default Normal()
    """

    def __init__(
        self,
        y: Any = None,
        x: Any = None,
        lags: Any = None,
        constant: bool = True,
        use_rotated: bool = False,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        spans = lags
        if read_flag("use_rotated", use_rotated):
            lasts = [last for _, last in _mean.HARX(lags=lags).spans]
            if np.ndim(lags) == 2:
                warn("use_rotated has no effect, as lags gives the spans itself. Leave it out.")
            elif lasts:
                spans = [[1, *(last + 1 for last in lasts[:-1])], lasts]
        parts = hold_back, volatility, distribution, rescale
        self._make(_kind(_mean.HARX, constant), y, x, spans, parts)
        if self._setup.lags is not None:
            self._setup = self._setup._replace(lags=np.array(lags).tolist())

    @property
    def use_rotated(self) -> bool:
        setup = self._setup
        is_har = isinstance(setup.spec.mean, _mean.HARX) and np.ndim(setup.lags) < 2
        return is_har and any(first > 1 for first, _ in setup.spec.mean.spans)


class ConstantMean(HARX):
    """A constant mean. The arguments are those of `HARX`."""

    def __init__(
        self,
        y: Any = None,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        parts = hold_back, volatility, distribution, rescale
        self._make(_mean.ConstantMean, y, None, None, parts)


class ZeroMean(HARX):
    """A mean of zero. The arguments are those of `HARX`."""

    def __init__(
        self,
        y: Any = None,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        self._make(_mean.ZeroMean, y, None, None, (hold_back, volatility, distribution, rescale))


class ARX(HARX):
    """An autoregression with regressors, on all `lags` up to a number or on those listed.

    The other arguments are those of `HARX`.
    """

    def __init__(
        self,
        y: Any = None,
        x: Any = None,
        lags: Any = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        parts = hold_back, volatility, distribution, rescale
        self._make(_kind(_mean.ARX, constant), y, x, lags, parts)


class LS(HARX):
    """A linear regression on `x`. The arguments are those of `HARX`."""

    def __init__(
        self,
        y: Any = None,
        x: Any = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        parts = hold_back, volatility, distribution, rescale
        self._make(_kind(_mean.LS, constant), y, x, None, parts)


class ARCHInMean(ARX):
    """`ARX`, plus kappa times the volatility, the variance or the log variance.

    `form` is "vol", "var" or "log" accordingly, or a number for that power of the volatility.
    """

    def __init__(
        self,
        y: Any = None,
        x: Any = None,
        lags: Any = None,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
        form: str | float = "vol",
    ) -> None:
        if isinstance(form, str):
            form = choose_any_case("form", form, ("vol", "var", "log"))
        elif is_finite_number(form) and form != 0:
            form = _FORMS.get(float(form), f"vol**{float(form)}")
        else:
            raise ValueError(f'form={form!r} must be "vol", "var", "log" or a power other than 0.')
        parts = hold_back, volatility, distribution, rescale
        self._make(_kind(_mean.ARX, constant), y, x, lags, parts, in_mean=form)

    @property
    def form(self) -> str | float:
        return self._setup.spec.mean.premium_power or self._setup.spec.mean.in_mean


class MAMean(_FromParts):
    """A moving average of `lags` past shocks, which are zero before the sample.

    The other arguments are those of `HARX`. For ARMA, pass `ma` to `arch_model`.
    """

    def __init__(
        self,
        y: Any = None,
        lags: int = 1,
        constant: bool = True,
        hold_back: int | None = None,
        volatility: VolatilityProcess | None = None,
        distribution: Distribution | None = None,
        rescale: bool | None = None,
    ) -> None:
        kind = _mean.ConstantMean if read_flag("constant", constant) else _mean.ZeroMean
        parts = hold_back, volatility, distribution, rescale
        self._make(kind, y, None, None, parts, ma=read_order("lags", lags, 1))

    lags = property(lambda self: self._setup.spec.mean.ma)


_CLASSES: dict[str, type[ARCHModel]] = {
    _mean.ZeroMean.title: ZeroMean,
    _mean.ConstantMean.title: ConstantMean,
    _mean.LS.title: LS,
    _mean.ARX.title: ARX,
    _mean.HARX.title: HARX,
}


def model_of(setup: Setup) -> ARCHModel:
    """A model in that state, of the class that goes with its mean."""
    mean = setup.spec.mean
    kind = ARCHInMean if mean.in_mean else _CLASSES[mean.title]
    model = object.__new__(MAMean if mean.ma and kind in (ZeroMean, ConstantMean) else kind)
    model._setup = setup
    return model


def _kind(kind: type[_mean.Mean], constant: Any) -> type[_mean.Mean]:
    return kind if read_flag("constant", constant) else _mean.WITHOUT_CONSTANT[kind]


def _plainest(mean: _mean.Mean) -> Specification:
    return Specification(mean, ConstantVariance(), (), Normal())
