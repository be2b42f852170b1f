"""The state of a model, as a value that its results share."""

import math
import weakref
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hetfast._options import read_flag, whole_number
from hetfast._warnings import warn
from hetfast.data._frames import is_pandas
from hetfast.pipeline._rows import rows_not_saved
from hetfast.records._volatility import ModelForm
from hetfast.volatility._density import Random
from hetfast.volatility._series import Data, Series, read_data, series_for
from hetfast.volatility._spec import Specification

T = TypeVar("T")

APPLY = "Pass the series to apply(), and use the result of that."
_WELL_SCALED = (0.1, 10000.0)  # the variances that arch's rescale=True leaves alone


class GivenY:
    """The caller's y. It is held weakly, since a column may be a view that keeps a table alive."""

    __slots__ = ("_copy", "_name", "_original")

    def __init__(self, y: Any, is_plain: bool) -> None:
        self._name = getattr(y, "name", None)
        # The model's own data can stand for a plain y, so it needs no second copy.
        self._copy = None if is_plain else _copy_of(y)
        try:
            self._original: Any = weakref.ref(y)
        except TypeError:  # a list, which holds nothing else
            self._original = lambda: y

    def __getstate__(self) -> tuple[Any, Any]:
        return self._name, self._copy

    def __setstate__(self, state: tuple[Any, Any]) -> None:
        self._name, self._copy = state
        self._original = lambda: None

    def matching(self, series: Series) -> Any:
        """The caller's own while it lives and has the values of `series`; otherwise a copy."""
        for y in (self._original(), self._copy):
            if y is not None and _has_values_of(y, series):
                return y
        return series.labelled(series.y.copy(), self._name)


class Setup(NamedTuple):
    """What `arch_model` was given, and then its latest `fit` or `fix`."""

    spec: Specification
    series: Series | None  # in the caller's units; None in a loaded result
    y: GivenY | None
    lags: Any
    hold_back: int | None
    rescale: bool | None
    scale: float = 1.0
    first_obs: Any = None
    last_obs: Any = None
    backcast: float | str | None = None
    random: "Random | None" = None  # a result's copy of the generator of a seeded distribution

    def data_for(self, action: str) -> Series:
        """The series, multiplied by `scale`."""
        if (series := self.series) is None:
            raise rows_not_saved(f"model.{action}()", APPLY)
        if self.y is None:
            raise ValueError(f"y is None, so this model can only simulate. Pass y to {action}.")
        return series if self.scale == 1 else replace(series, y=series.y * self.scale)

    def with_sample(self, first_obs: Any, last_obs: Any, backcast: float | str | None) -> "Setup":
        if first_obs is self.first_obs and last_obs is self.last_obs and backcast is self.backcast:
            return self
        return self._replace(first_obs=first_obs, last_obs=last_obs, backcast=backcast)

    def with_spec(self, spec: Specification) -> "Setup":
        """The same mean and data, with another process or density."""
        return self._replace(spec=spec, series=self.series and replace(self.series, spec=spec))

    def with_data(self, y: Any, x: Any, x_var: Any) -> "Setup":
        """This model, with its names, scale and rule for the backcast, on other data."""
        if y is None:
            raise ValueError("new_y is None. Pass the data.")
        data = read_data(y, x, x_var).matched(self.spec)
        series, given = series_for(self.spec, data, self.hold_back), GivenY(y, data.is_plain)
        return self._replace(series=series, y=given, first_obs=None, last_obs=None)

    def rescaled(self, start: int, stop: int) -> "Setup":
        """With arch's power of ten for these dates."""
        variance = present(self.series, "rescale").residual_variance(start, stop)
        lowest, highest = _WELL_SCALED
        exponent = 0
        if 0 < variance < lowest:
            exponent = math.ceil(math.log10(lowest / variance) / 2)
        elif variance >= highest:
            exponent = -1 - math.floor(math.log10(variance / highest) / 2)
        if exponent and self.spec.process.is_given and not self.spec.process.parameter_names():
            warn(
                f"rescale=True multiplies y by {10.0**exponent:g}, but FixedVariance with "
                "unit_scale=True uses its variances as given. If they are in y's own units, "
                "leave rescale out."
            )
        return self._replace(scale=10.0**exponent)

    def form(self) -> ModelForm:
        """Its record."""
        mean, process = self.spec.mean, self.spec.process
        parts = mean.form(self.lags), process.form(self.spec.x_var_names), self.spec.density.key
        return ModelForm(
            mean.y_name, *parts, self.hold_back, self.rescale, self.scale, self.backcast
        )


def first_setup(
    spec: Specification, data: Data, y: Any, lags: Any, hold_back: Any, rescale: Any
) -> Setup:
    """That of a new model. All after `data` are the caller's arguments."""
    if hold_back is not None:
        hold_back = whole_number("hold_back", hold_back, 0)
        if hold_back < (held := spec.mean.longest_lag):
            warn(f"hold_back={hold_back} is raised to {held}, the longest lag. Leave it out.")
    if rescale is not None:
        rescale = read_flag("rescale", rescale)
    given = None if y is None else GivenY(y, data.is_plain)
    lags = deepcopy(lags) if spec.mean.spans else None
    return Setup(spec, series_for(spec, data, hold_back), given, lags, hold_back, rescale)


def present(rows: T | None, what: str) -> T:
    """`rows`, which `what` needs and a loaded result lacks."""
    if rows is None:
        raise rows_not_saved(what, APPLY)
    return rows


def _copy_of(y: Any) -> Any:
    if type(y).__module__.startswith("polars."):  # its clones share their memory
        return y[np.arange(len(y))]
    return y.copy() if hasattr(y, "copy") else y


def _has_values_of(y: Any, series: Series) -> bool:
    try:
        values = read_data(y, None, None).y
    except (TypeError, ValueError):  # edited into something that is no series
        return False
    is_aligned = not is_pandas(y) or y.index.equals(series.index)
    return is_aligned and np.array_equal(values, series.y, equal_nan=True)
