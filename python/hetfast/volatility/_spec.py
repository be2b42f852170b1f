"""What a volatility model is, apart from its data. Only this module knows every part."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._frames import is_pandas
from hetfast.volatility._aparch import APARCH
from hetfast.volatility._arguments import choose_any_case, read_named, require_within
from hetfast.volatility._density import Density, GeneralizedError, Normal, SkewStudent, StudentsT
from hetfast.volatility._dynamics import Dynamics
from hetfast.volatility._egarch import EGARCH
from hetfast.volatility._figarch import FIAPARCH, FIGARCH
from hetfast.volatility._garch import ARCH, GARCH, HARCH, ConstantVariance
from hetfast.volatility._given_variance import FixedVariance
from hetfast.volatility._mean import AR, ARX, HAR, HARX, LS, ConstantMean, Mean, ZeroMean
from hetfast.volatility._midas import MIDASHyperbolic
from hetfast.volatility._ngarch import NGARCH
from hetfast.volatility._process import Process
from hetfast.volatility._riskmetrics import EWMAVariance, RiskMetrics2006

if TYPE_CHECKING:
    import pandas as pd

MEANS = {kind.key: kind for kind in (ZeroMean, ConstantMean, LS, AR, ARX, HAR, HARX)}
_PROCESSES = {
    kind.key: kind
    for kind in (GARCH, ARCH, EGARCH, APARCH, HARCH, ConstantVariance, FIGARCH, FIAPARCH, NGARCH)
}
# As in arch, arch_model does not take the others.
ALL_PROCESSES: dict[str, Any] = _PROCESSES | {
    kind.key: kind for kind in (MIDASHyperbolic, EWMAVariance, RiskMetrics2006, FixedVariance)
}
_DENSITIES: dict[str, type[Density]] = {
    "normal": Normal,
    "gaussian": Normal,
    "t": StudentsT,
    "studentst": StudentsT,
    "skewt": SkewStudent,
    "skewstudent": SkewStudent,
    "ged": GeneralizedError,
    "generalized error": GeneralizedError,
}
# The values that say nothing: the default, and "none of these".
_SILENT = {"p": (0, 1), "o": (0,), "q": (0, 1), "power": (2,)}


@dataclass(frozen=True)
class Specification:
    """A checked model. Its parameters are those of each field in turn."""

    mean: Mean
    process: Process
    x_var_names: tuple[str, ...]
    density: Density

    def __reduce__(self) -> tuple[Any, ...]:
        return Specification, (self.mean, self.process, self.x_var_names, self.density)

    @cached_property
    def process_slice(self) -> slice:
        return slice(self.mean.num_params, self.mean.num_params + self.process.num_params)

    @cached_property
    def x_var_slice(self) -> slice:
        return slice(self.process_slice.stop, self.process_slice.stop + len(self.x_var_names))

    @cached_property
    def density_slice(self) -> slice:
        return slice(self.x_var_slice.stop, len(self.names))

    @property
    def equations(self) -> dict[str, slice]:
        """The positions of the parameters, as reports group them."""
        variance = slice(self.process_slice.start, self.x_var_slice.stop)
        mean = slice(0, variance.start)
        return {"mean": mean, "variance": variance, "distribution": self.density_slice}

    @cached_property
    def names(self) -> list[str]:
        before = self.mean.parameter_names() + self.process.parameter_names()
        thetas = self.mean.ma_slice
        if {*before[thetas]} & {*before[thetas.stop :]}:  # as NGARCH has thetas of its own
            before[thetas] = [name.replace("theta", "ma") for name in before[thetas]]
        after = self.density.parameter_names()
        taken = {*before, *after}
        x_var = [f"x_var[{name}]" if name in taken else name for name in self.x_var_names]
        return [*before, *x_var, *after]

    @cached_property
    def core(self) -> _core.VolatilityModel:
        mean, process = self.mean, self.process
        shape = process.p, process.o, process.q, process.power, process.lag_weights
        regressors = mean.num_params - bool(mean.in_mean), len(self.x_var_names)
        premium = "vol" if mean.premium_power else mean.in_mean
        core = _core.VolatilityModel(
            process.recursion,
            *shape,
            self.density.key,
            premium,
            *regressors,
            process.settings,
            mean.ma,
        )
        return core.with_premium_power(mean.premium_power) if mean.premium_power else core

    @property
    def why_not_analytic(self) -> str:
        """What keeps forecasts beyond one step from following linear recursions, if anything."""
        obstacle = self.process.why_not_analytic or self.mean.why_not_analytic
        return obstacle if self.process.longest_lag else ""

    def with_parts(self, process: Process, density: Density) -> "Specification":
        """Its mean and x_var, with these."""
        return Specification(self.mean, process, self.x_var_names, density)

    def labels(self) -> "pd.Index[str]":
        """The names as an Index of the caller's own, so that renaming it touches no other fit."""
        return self._index.view()

    def labelled(self, values: FloatArray, name: str) -> "pd.Series[float]":
        """A copy of `values`, one for each parameter, under their names."""
        # pandas copies a Series in half the time that it takes to make one, and short fits notice.
        # The blank is taken out while in use, so that no two threads fill the same.
        if (blank := self._blanks.pop(name, None)) is None:
            import pandas as pd

            cells = np.empty(len(self.names))
            blank = cells, pd.Series(cells, index=self._index, name=name, copy=False)
        cells, series = blank
        cells[:] = values
        series = series.copy()
        self._blanks[name] = blank
        return series

    def shocks(self, params: NDArray[Any]) -> Density:
        return self.density.at(params[self.density_slice])

    def dynamics(self, params: NDArray[Any]) -> Dynamics:
        return self.process.at(params[self.process_slice], self.shocks(params))

    def in_order(self, given: Any, argument: str) -> FloatArray:
        """A copy of the caller's parameters, whose labels may be for data of other names."""
        if is_pandas(given) and given.ndim == 1 and len(given) == len(self.names):
            pairs = enumerate(zip(map(str, given.index), self.names, strict=True))
            if all(
                label == name or (label not in self.names and self.mean.is_renamed(j, label))
                for j, (label, name) in pairs
            ):
                given = given.to_numpy()
        return read_named(self.names, given, argument)

    def read_params(self, given: Any) -> FloatArray:
        """The same, if the model exists there."""
        params = self.in_order(given, "params")
        for domains, own in (
            (self.density.domains, self.density_slice),
            (self.process.domains(), self.process_slice),
        ):
            require_within(domains, self.names[own], params[own])
        return params

    @cached_property
    def _blanks(self) -> dict[str, tuple[FloatArray, "pd.Series[float]"]]:
        return {}

    @cached_property
    def _index(self) -> "pd.Index[str]":
        import pandas as pd

        return pd.Index(self.names)


def read_specification(*arguments: Any) -> Specification:
    """The specification for the arguments of `_specify`; warns of those that have no effect."""
    try:
        hash(arguments)
    except TypeError:
        spec, ignored = _specify(*arguments)
    else:
        spec, ignored = _remembered(*arguments)
    for message in ignored:
        warn(message)
    return spec


def _specify(
    kind: type[Mean],
    lags: Any,
    vol: Any,
    p: Any,
    o: Any,
    q: Any,
    power: Any,
    dist: Any,
    in_mean: Any,
    lag_weights: Any,
    y_name: str,
    x_names: tuple[str, ...],
    x_var_names: tuple[str, ...],
    ma: Any,
) -> tuple[Specification, list[str]]:
    mean = kind(y_name, x_names, lags, in_mean=in_mean, ma=ma)
    ignored = []
    if not kind.takes_lags and lags is not None and not _is_among(lags, (0,)):
        wanted = (ARX if x_names else AR).key
        ignored.append(
            f'lags has no effect under mean="{kind.key}". Pass mean="{wanted}" to use it.'
        )

    make: Any = _PROCESSES[choose_any_case("vol", vol, _PROCESSES)]
    given = {"p": p, "o": o, "q": q, "power": power}
    process: Process = make(*(given.pop(name) for name in make.arguments))
    if make is NGARCH and not process.o:
        raise ValueError('vol="ngarch" needs o >= 1 shifts. Pass o=1, or vol="garch".')
    ignored += [
        f'{name}={value!r} has no effect under vol="{make.key}". Leave it out, or pass vol="garch".'
        for name, value in given.items()
        if not _is_among(value, _SILENT[name])
    ]
    if lag_weights is not None:
        p, process = process.p, process.weighted(lag_weights)
        if p not in (1, len(process.lag_weights[0])):
            ignored.append(f"p={p} has no effect: lag_weights sets the lags. Leave p out.")
    process.check(mean, bool(x_var_names))
    density = _DENSITIES[choose_any_case("dist", dist, _DENSITIES)]()
    return Specification(mean, process, x_var_names, density), ignored


_remembered = lru_cache(maxsize=256, typed=True)(_specify)


def _is_among(value: object, numbers: tuple[int, ...]) -> bool:
    return isinstance(value, Real) and value in numbers
