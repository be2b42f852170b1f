"""The weight of each lag, and the automatic bandwidths."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_KERNEL_LAGS
from hetfast._options import choose, is_finite_number
from hetfast._typing import FloatArray


def _parzen(x: FloatArray) -> FloatArray:
    return np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)


def _quadratic_spectral(x: FloatArray) -> FloatArray:
    # 3 (sin z / z - cos z) / z^2, which as written would cancel near zero.
    from scipy.special import spherical_jn

    z = np.maximum(1.2 * np.pi * x, 1e-9)
    weights: FloatArray = 3 * spherical_jn(1, z) / z
    return weights


class Kernel(NamedTuple):
    """A weight for each lag / bandwidth up to `support`, and the constants of its bandwidths."""

    weigh: Callable[[FloatArray], FloatArray]
    support: float
    exponent: int  # Andrews (1991): q, and the factor of the optimal bandwidth
    factor: float
    pilot_rate: float | None  # Newey and West (1994), Table II C


KERNELS = {
    "bartlett": Kernel(lambda x: 1 - x, 1.0, 1, 1.1447, 2 / 9),
    "uniform": Kernel(np.ones_like, 1.0, 2, 0.6611, None),
    "parzen": Kernel(_parzen, 1.0, 2, 2.6614, 4 / 25),
    "qs": Kernel(_quadratic_spectral, math.inf, 2, 1.3221, 2 / 25),
}


class Window(NamedTuple):
    """A kernel's name and its bandwidth; or the caller's function, and the lags to ask it for."""

    kernel: str | Callable[[int], Any]
    bandwidth: float
    maxlags: int | None = None

    @classmethod
    def of_lags(cls, kernel: str | Callable[[int], Any], maxlags: Any) -> Window:
        if not (is_finite_number(maxlags) and maxlags >= 0 and maxlags == int(maxlags)):
            raise ValueError(f"maxlags={maxlags!r} must be a whole number, zero or more.")
        lags = int(maxlags)
        return cls(kernel, lags if kernel == "uniform" else lags + 1, lags)

    def weights(self, span: int) -> FloatArray:
        """From lag 0 to the last that counts, in data whose longest lag is `span`."""
        if not isinstance(self.kernel, str):
            return self._callers_weights(self.kernel)[: span + 1]
        if self.bandwidth == 0:
            return np.ones(1)
        kernel = KERNELS[self.kernel]
        last = int(min(kernel.support * self.bandwidth, span))
        if last > MAX_KERNEL_LAGS:
            raise ValueError(
                f"The {self.kernel} kernel would weigh {last:,} lags, and the limit is "
                f"{MAX_KERNEL_LAGS:,}. Lower maxlags or bandwidth, or give time as numbers that "
                "count the periods."
            )
        weights = kernel.weigh(np.arange(last + 1) / self.bandwidth)
        return weights[: weights.nonzero()[0][-1] + 1]

    def _callers_weights(self, function: Callable[[int], Any]) -> FloatArray:
        assert self.maxlags is not None
        # The caller's code could edit the data, so what follows it checks them afresh.
        weights = np.asarray(_core.as_one_call(function, self.maxlags), dtype=np.float64)
        if weights.shape != (self.maxlags + 1,) or not np.isfinite(weights).all():
            raise ValueError(
                f"weights_func({self.maxlags}) must return {self.maxlags + 1} finite weights, "
                f"from lag 0 on, but returned {weights!r}."
            )
        return weights

    def __str__(self) -> str:
        kernel = f"{self.kernel} kernel" if isinstance(self.kernel, str) else "given weights"
        if self.maxlags is None or self.kernel == "qs":
            return f"{kernel}, bandwidth {self.bandwidth:.4g}"
        return f"{kernel}, {self.maxlags} lag{'s' * (self.maxlags != 1)}"


def choose_kernel(kernel: Any, weights_func: Any) -> str | Callable[[int], Any]:
    """As in statsmodels, either key takes a name or a function."""
    if kernel is not None and weights_func is not None:
        raise ValueError("cov_kwds has both 'kernel' and 'weights_func'. Give one of them.")
    key, given = ("kernel", kernel) if weights_func is None else ("weights_func", weights_func)
    if callable(given):
        function: Callable[[int], Any] = given
        return function
    return "bartlett" if given is None else choose(key, given, KERNELS)


def rule_of_thumb(periods: float, factor: int = 4, rate: float = 2 / 9) -> int:
    return int(factor * (periods / 100) ** rate)


def newey_west_window(name: str, series: _core.Columns, lost_rows: int) -> Window:
    """Newey and West (1994), from the sum of the scores. Prewhitening took `lost_rows`."""
    kernel = KERNELS[name]
    if kernel.pilot_rate is None:
        raise ValueError(
            f"The {name} kernel has no Newey-West bandwidth. Give maxlags, or bandwidth as a "
            "number or 'andrews'."
        )
    nobs = series.nrows + lost_rows
    pilot = min(rule_of_thumb(nobs, 3 if lost_rows else 4, kernel.pilot_rate), series.nrows - 1)
    products = _core.lag_products(series.values(), 0.0, pilot)
    level = 2 * products.sum() - products[0]
    curvature = 2 * products @ np.arange(pilot + 1.0) ** kernel.exponent
    with np.errstate(all="ignore"):
        bandwidth = _optimal(kernel, (curvature / level) ** 2, nobs, "newey-west")
    # The 1987 estimator has a whole number of lags.
    return Window.of_lags(name, int(bandwidth)) if name == "bartlett" else Window(name, bandwidth)


def andrews_window(name: str, scores: _core.Columns, loadings: FloatArray) -> Window:
    """Andrews (1991), eq. 6.4, from an AR(1) with a constant for each of `scores` @ `loadings`."""
    kernel, width, pairs = KERNELS[name], scores.width, scores.nrows - 1
    earlier, later = (_core.slice_rows(scores, start, pairs) for start in (0, 1))
    products = _core.cross_products(_core.hstack(earlier, later, later.constant()))
    sums = products[-1, :-1]
    centred = products[:-1, :-1] - np.outer(sums, sums) / max(pairs, 1)
    blocks = centred.reshape(2, width, 2, width)
    (before, both), (_, after) = np.einsum("ij,aibk,kj->abj", loadings, blocks, loadings)
    varies = before > 0
    with np.errstate(all="ignore"):
        rho = both[varies] / before[varies]
        shares = ((after[varies] - rho * both[varies]) / (1 - rho) ** 2) ** 2
        slopes = 2 * rho / (1 - rho**2 if kernel.exponent == 1 else (1 - rho) ** 2)
        alpha = shares @ slopes**2 / shares.sum()
    return Window(name, _optimal(kernel, alpha, scores.nrows, "andrews"))


def _optimal(kernel: Kernel, alpha: float, nobs: int, rule: str) -> float:
    if not math.isfinite(alpha):
        raise ValueError(
            f"bandwidth={rule!r} is undefined for these {nobs} rows. Give maxlags, or bandwidth "
            "as a number."
        )
    return float(kernel.factor * (alpha * nobs) ** (1 / (2 * kernel.exponent + 1)))
