"""The means: some of a constant, lags of y, regressors, lagged shocks and an in-mean term."""

import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.data._numeric import as_array
from hetfast.records._volatility import MeanForm
from hetfast.volatility._arguments import choose_any_case, read_lag_list, read_order

Spans = tuple[tuple[int, int], ...]  # for each lag coefficient, the first and last lag it averages

_PREMIUMS: dict[str, Callable[[Any], Any]] = {"var": np.asarray, "vol": np.sqrt, "log": np.log}
_POWER_OF_VOLATILITY = r"vol\*\*(-?\d+(\.\d+)?(e[-+]\d\d?)?)"
_LONGEST_NAME_IN_A_LAG = 10


class Mean:
    """A mean apart from its data: it takes the names of y and x, where arch's takes them whole.

    Any mean may add `ma` lagged shocks. arch's MAMean is `ConstantMean` or `ZeroMean` with them.
    """

    key: ClassVar[str]  # in arch_model and in a file
    title: ClassVar[str]
    title_with_ma: ClassVar[str] = "MA"
    constant_name: ClassVar[str] = "Const"  # empty if there is no constant
    takes_lags: ClassVar[bool] = False
    with_x: ClassVar[str] = "ls"  # the key of the nearest mean that takes x
    premium_power: float | None = None  # of the volatility, unless `in_mean` is a plain name

    def __init__(
        self,
        y: str = "y",
        x: tuple[str, ...] = (),
        lags: Any = None,
        *,
        in_mean: Any = None,
        ma: Any = 0,
    ) -> None:
        self.y_name, self.x_names = y, x
        self.constant = bool(self.constant_name)
        self.spans = () if lags is None else self._read_spans(lags)
        self.longest_lag = max((last for _, last in self.spans), default=0)
        self.in_mean, self.premium_power = _read_premium(in_mean)
        self.ma = read_order("ma", ma)
        if self.ma and self.in_mean:
            raise ValueError(
                "ma cannot be combined with in_mean. Leave one out; lags of y can stand in for ma."
            )

    @property
    def name(self) -> str:
        if self.in_mean:
            return "ARCH-in-mean"
        if self.ma:
            return (self.title_with_ma if self.spans else "MA") + ("-X" if self.x_names else "")
        return self.title + ("-X" if self.takes_lags and self.x_names else "")

    @property
    def num_params(self) -> int:
        return int(self.ma_slice.stop) + bool(self.in_mean)

    @property
    def ma_slice(self) -> slice:
        """The positions of the coefficients on lagged shocks."""
        first = self.constant + len(self.spans) + len(self.x_names)
        return slice(first, first + self.ma)

    @property
    def lag_positions(self) -> list[int]:
        """Those of the coefficients on lags, of y and then of the shocks."""
        every = range(self.num_params)
        return [*every[self.constant : self.constant + len(self.spans)], *every[self.ma_slice]]

    @property
    def why_not_analytic(self) -> str:
        """What keeps the mean from being linear in the coming variances, if anything."""
        return "" if self.in_mean in ("", "var") else f"in_mean={self.in_mean!r}"

    def parameter_names(self) -> list[str]:
        y = self.y_name
        if len(y) > _LONGEST_NAME_IN_A_LAG:
            y = f"{y[:4]}...{y[-3:]}"
        lags = [y + self._lag_label(*span) for span in self.spans]
        constant = [self.constant_name] if self.constant else []
        thetas = [f"theta[{lag + 1}]" for lag in range(self.ma)]
        return [*constant, *lags, *self.x_names, *thetas, *(["kappa"] if self.in_mean else [])]

    def is_renamed(self, position: int, label: str) -> bool:
        """Whether `label` could name that parameter, for data that go by other names."""
        if 0 <= (lag := position - self.constant) < len(self.spans):
            return label.endswith(self._lag_label(*self.spans[lag]))
        j = lag - len(self.spans)
        # Only a default name, which says nothing, gives way to another.
        return 0 <= j < len(self.x_names) and bool({f"x{j}", "0"} & {label, self.x_names[j]})

    def regressors(
        self, y: FloatArray, x: FloatArray | None, start: int, stop: int, response: _core.Columns
    ) -> _core.Columns | None:
        """For the core, on the dates start..stop-1, which are the rows of `response`."""
        parts = [response.constant()] if self.constant else []
        for first, last in self.spans:
            lags = _core.Columns([y[start - j : stop - j] for j in range(first, last + 1)])
            parts.append(lags if first == last else lags @ np.full(lags.width, 1 / lags.width))
        if x is not None:
            parts.append(_core.Columns((x[start:stop],)))
        return reduce(_core.hstack, parts) if parts else None

    def form(self, lags: Any) -> MeanForm:
        """Its record. `lags` is the argument as given."""
        if lags is not None:
            lags = np.array(lags, np.int64).tolist()
        firsts, lasts = ([span[end] for span in self.spans] for end in (0, 1))
        others = list(self.x_names), self.in_mean or None, self.ma
        return MeanForm(self.key, lags, firsts, lasts, *others)

    @staticmethod
    def lags_for(firsts: Sequence[int], lasts: Sequence[int]) -> Any:
        """The argument `lags` that gives these spans."""
        return lasts

    def _read_spans(self, lags: Any) -> Spans:
        return ()

    def _lag_label(self, first: int, last: int) -> str:
        return f"[{last}]"


def _read_premium(in_mean: Any) -> tuple[str, float | None]:
    """One of the plain names, or a power of the volatility such as "vol**1.5"."""
    if in_mean is None:
        return "", None
    found = isinstance(in_mean, str) and re.fullmatch(_POWER_OF_VOLATILITY, in_mean)
    if found and (power := float(found[1])) not in (0, 1, 2):
        return in_mean, power
    return choose_any_case("in_mean", in_mean, _PREMIUMS), None


class MeanCoefficients:
    """A mean at its parameters: constant + ar'(past y) + slopes'x + ma'(past shocks) + premium."""

    def __init__(self, mean: Mean, own: FloatArray) -> None:
        first_slope = mean.constant + len(mean.spans)
        self.constant = float(own[0]) if mean.constant else 0.0
        self.slopes = own[first_slope : first_slope + len(mean.x_names)]
        self.ar = np.zeros(mean.longest_lag)
        for j, (first, last) in enumerate(mean.spans, mean.constant):
            self.ar[first - 1 : last] += own[j] / (last - first + 1)
        self.ma = own[mean.ma_slice]
        self.kappa = float(own[-1]) if mean.in_mean else 0.0
        self.in_mean, self._power = mean.in_mean, mean.premium_power

    def with_lagged_shocks(self, shocks: FloatArray) -> FloatArray:
        """Each of `shocks` plus the effect of those before it, along the last axis."""
        total = shocks.copy()
        for lag, theta in enumerate(self.ma[: shocks.shape[-1] - 1], 1):
            total[..., lag:] += theta * shocks[..., :-lag]
        return total

    def add_past_shocks(self, shocks: FloatArray, ahead: FloatArray) -> None:
        """Add their effect to `ahead`: a column a step, and a row for each of the last origins."""
        padded = np.pad(shocks[-len(ahead) - len(self.ma) :], (len(self.ma), 0))
        for age in range(len(self.ma)):
            weights = self.ma[age : age + ahead.shape[1]]
            ahead[:, : len(weights)] += padded[: len(padded) - age][-len(ahead) :, None] * weights

    def premium(self, variances: FloatArray) -> Any:
        """The in-mean term, or zero."""
        if self._power is not None:
            return self.kappa * variances ** (self._power / 2)
        return self.kappa * _PREMIUMS[self.in_mean](variances) if self.in_mean else 0.0


class ZeroMean(Mean):
    key, title, constant_name = "zero", "Zero Mean", ""


class ConstantMean(Mean):
    key, title, constant_name = "constant", "Constant Mean", "mu"


class LS(Mean):
    key, title = "ls", "Least Squares"


class ARX(Mean):
    key, title, takes_lags, with_x = "arx", "AR", True, "arx"
    title_with_ma = "ARMA"

    def _read_spans(self, lags: Any) -> Spans:
        return tuple((lag, lag) for lag in sorted(read_lag_list("lags", lags)))


class AR(ARX):
    key = "ar"


class HARX(Mean):
    key, title, takes_lags, with_x = "harx", "HAR", True, "harx"
    title_with_ma = "HAR-MA"

    @staticmethod
    def lags_for(firsts: Sequence[int], lasts: Sequence[int]) -> Any:
        return [firsts, lasts]

    def _read_spans(self, lags: Any) -> Spans:
        given = as_array(lags, "lags")
        if given.ndim != 2:
            distinct = list(dict.fromkeys(given.tolist())) if given.ndim else lags
            return tuple((1, lag) for lag in sorted(read_lag_list("lags", distinct)))
        rows = [[read_order("lags", lag, 1) for lag in row] for row in given.tolist()]
        spans = sorted(zip(*rows, strict=True)) if len(rows) == 2 else []
        if not spans or any(first > last for first, last in spans):
            raise ValueError(
                "Two-dimensional lags need a row of first lags above a row of last lags, such as "
                "[[1, 2, 6], [1, 5, 22]]."
            )
        every = np.arange(1, max(rows[1]) + 1)
        covered = [(first <= every) & (every <= last) for first, last in spans]
        if np.linalg.matrix_rank(np.array(covered, dtype=float)) < len(spans):
            raise ValueError(
                "lags has a span that the others add up to. Leave out the redundant one."
            )
        return tuple(spans)

    def _lag_label(self, first: int, last: int) -> str:
        return f"[{first - 1}:{last}]"


class HAR(HARX):
    key = "har"


# Only the classes of `hetfast.univariate` make these. An earlier release refuses their keys.
class BareLS(LS):
    key, with_x, constant_name = "ls without constant", "ls without constant", ""


class BareARX(ARX):
    key, with_x, constant_name = "arx without constant", "arx without constant", ""


class BareHARX(HARX):
    key, with_x, constant_name = "harx without constant", "harx without constant", ""


WITHOUT_CONSTANT: dict[type[Mean], type[Mean]] = {LS: BareLS, ARX: BareARX, HARX: BareHARX}
