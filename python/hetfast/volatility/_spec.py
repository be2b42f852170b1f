"""What a volatility model is, apart from its data."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from hetfast import _core
from hetfast._lazy import cached_property

if TYPE_CHECKING:
    import pandas as pd

DENSITY_PARAMETERS = {"normal": (), "t": ("nu",), "skewt": ("eta", "lambda"), "ged": ("nu",)}
_LONGEST_NAME_IN_A_LAG = 10


@dataclass(frozen=True)
class Specification:
    """A checked model. Parameters are in the order: mean, in-mean, process, x_var, density."""

    mean: str  # "zero", "constant", "ls", "ar", "arx", "har" or "harx"
    mean_lags: tuple[tuple[int, int], ...]  # per lag coefficient: it averages lags first..last
    y_name: str
    x_names: tuple[str, ...]
    in_mean: str  # "", "var", "vol" or "log"
    vol: str  # "garch", "arch", "harch", "constant", "egarch" or "aparch"
    p: int
    o: int
    q: int
    power: float
    lag_weights: tuple[tuple[float, ...], ...]  # per ARCH coefficient, if not one lag each
    x_var_names: tuple[str, ...]
    dist: str  # "normal", "t", "skewt" or "ged"

    def __reduce__(self) -> tuple[Any, ...]:
        return Specification, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def has_constant(self) -> bool:
        return self.mean != "zero"

    @property
    def process(self) -> str:
        """The core's recursion: the other processes are cases of "garch"."""
        return self.vol if self.vol in ("egarch", "aparch") else "garch"

    @cached_property
    def longest_mean_lag(self) -> int:
        return max((last for _, last in self.mean_lags), default=0)

    @cached_property
    def mean_slice(self) -> slice:
        """The constant, the lags and x. The in-mean coefficient, if any, comes next."""
        return slice(0, self.has_constant + len(self.mean_lags) + len(self.x_names))

    @cached_property
    def process_slice(self) -> slice:
        start = self.mean_slice.stop + bool(self.in_mean)
        return slice(start, start + len(self._process_names()))

    @cached_property
    def x_var_slice(self) -> slice:
        return slice(self.process_slice.stop, self.process_slice.stop + len(self.x_var_names))

    @cached_property
    def density_slice(self) -> slice:
        return slice(self.x_var_slice.stop, len(self.names))

    @cached_property
    def names(self) -> list[str]:
        before = self._mean_names() + self._process_names()
        after = DENSITY_PARAMETERS[self.dist]
        taken = {*before, *after}
        x_var = [f"x_var[{name}]" if name in taken else name for name in self.x_var_names]
        return [*before, *x_var, *after]

    @cached_property
    def core(self) -> _core.VolatilityModel:
        return _core.VolatilityModel(
            self.process,
            self.p,
            self.o,
            self.q,
            self.power,
            self.lag_weights,
            self.dist,
            self.in_mean,
            self.mean_slice.stop,
            len(self.x_var_names),
        )

    def labels(self) -> "pd.Index[str]":
        """The names as an Index of the caller's own, so that renaming it touches no other fit."""
        return self._index.view()

    @cached_property
    def _index(self) -> "pd.Index[str]":
        import pandas as pd

        return pd.Index(self.names)

    def _mean_names(self) -> list[str]:
        names = {"zero": [], "constant": ["mu"]}.get(self.mean, ["Const"])
        y = self.y_name
        if len(y) > _LONGEST_NAME_IN_A_LAG:
            y = f"{y[:4]}...{y[-3:]}"
        for first, last in self.mean_lags:
            names.append(f"{y}[{first - 1}:{last}]" if "har" in self.mean else f"{y}[{last}]")
        return [*names, *self.x_names, *(["kappa"] if self.in_mean else [])]

    def _process_names(self) -> list[str]:
        if self.vol == "constant":
            return ["sigma2"]
        if self.vol == "harch":
            return ["omega", *(f"alpha[{len(weights)}]" for weights in self.lag_weights)]
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        lagged = [f"{name}[{i + 1}]" for name, order in orders.items() for i in range(order)]
        return ["omega", *lagged, *(["delta"] if self.vol == "aparch" else [])]
