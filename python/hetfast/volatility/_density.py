"""The densities of the standardised shocks: draws, tails and moments.

Moments also take complex parameters, so that they can be differentiated exactly by a complex step.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hetfast._lazy import cached_property
from hetfast._typing import FloatArray

Random: TypeAlias = "np.random.Generator | np.random.RandomState"
Size: TypeAlias = int | tuple[int, ...]
Domains: TypeAlias = Mapping[str, tuple[float, float]]
Bounds: TypeAlias = tuple[tuple[float, float], ...]

# The trapezoidal rule in the log of the distance from a kink converges geometrically.
_STEP = 0.0625
_REACH = 640


def read_seed(seed: Any) -> Random:
    """The generator that `seed` stands for; a generator stands for itself."""
    if isinstance(seed, np.random.RandomState):
        return seed
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed={seed!r} must be None, a whole number of at least 0, or a NumPy generator."
        ) from error


def _log_gamma(x: Any) -> Any:
    from scipy.special import loggamma

    return loggamma(x)


class Density(ABC):
    """A density with mean zero and variance one. Its numbers need its parameters: see `at`."""

    key: ClassVar[str]  # in arch_model, in a file and in the core
    name: ClassVar[str]
    # Its parameters, with the open intervals in which it exists.
    domains: ClassVar[Domains] = {}
    bounds: ClassVar[Bounds] = ()  # within which a fit keeps them

    tail_index: Any = math.inf  # moments exist below this order
    skew: Any = 0.0

    @property
    def num_params(self) -> int:
        return len(self.domains)

    def parameter_names(self) -> list[str]:
        return list(self.domains)

    def at(self, own: NDArray[Any]) -> "Density":
        """The density with these parameters."""
        return type(self)(*own)

    @abstractmethod
    def draw(self, random: Random, size: Size) -> FloatArray:
        """Independent draws."""

    @abstractmethod
    def cdf(self, z: FloatArray) -> Any:
        """The distribution function."""

    @abstractmethod
    def lower_tail(self, level: float) -> tuple[float, float]:
        """The quantile at `level`, and E[z; z < quantile]."""

    @abstractmethod
    def log_absolute_moment(self, order: Any) -> Any:
        """ln E|z|^order, before any skewing."""

    @abstractmethod
    def log_density(self, z: Any) -> Any:
        """Before any skewing."""

    @abstractmethod
    def share_beyond(self, order: int, distance: float) -> Any:
        """The share of E|z|^order that lies beyond `distance`, before any skewing."""

    def skewed_log_density(self, z: FloatArray) -> Any:
        shift, stretch = self._standardisation(self.skew)
        from_mode = stretch * z + shift
        return self.log_density(from_mode / (1 + np.sign(from_mode) * self.skew)) + np.log(stretch)

    def partial_moment(self, order: int, limit: float) -> float:
        """E[z^order; z < limit], where that moment exists."""
        shift, stretch = self._standardisation(self.skew)
        from_mode, below, above = stretch * limit + shift, 1 - self.skew, 1 + self.skew
        total = 0.0
        for k in range(order + 1):  # the binomial expansion about the mode
            lower = (-below) ** k * below * self.share_beyond(k, max(-from_mode, 0) / below)
            upper = above ** (k + 1) * (1 - self.share_beyond(k, max(from_mode, 0) / above))
            weight = math.comb(order, k) * (-shift) ** (order - k)
            total += weight * 0.5 * np.exp(self.log_absolute_moment(k)) * (lower + upper)
        return float(total / stretch**order)

    def has_moment(self, order: Any) -> bool:
        """Whether E|z|^order is finite."""
        return bool(np.real(order) < np.real(self.tail_index))

    def half_moments(self, order: Any) -> tuple[Any, Any]:
        """E[|z|^order; z > 0] and E[|z|^order; z < 0]."""
        if not self.has_moment(order):
            return math.inf, math.inf
        half = 0.5 if order == 2 else 0.5 * np.exp(self.log_absolute_moment(order))
        return half, half

    def half_mean(self, sign: int, log_function: Callable[[Any], Any], order: Any) -> Any:
        """E[f(|z|); sign z > 0] by quadrature, where f grows as |z|^order."""
        skew = sign * self.skew
        shift, stretch = self._standardisation(skew)

        def mass(distance: Any, moved: Any, width: Any) -> Any:
            with np.errstate(over="ignore", under="ignore"):
                return np.exp(log_function(distance / stretch) + self.log_density(moved / width))

        nodes = np.exp(_STEP * np.arange(-_REACH, _REACH + 1))
        to_mode = -shift if np.real(shift) < 0 else 0.0
        outer = nodes * mass(nodes + to_mode, nodes + (to_mode + shift), 1 + skew)
        total = outer.sum()
        if np.isfinite(self.tail_index):  # the rest of a power tail is a geometric series
            total += outer[-1] / np.expm1(_STEP * (self.tail_index - order))
        if np.real(shift) < 0:
            share = nodes / (1 + nodes)
            inner = mass(to_mode * share, to_mode / (1 + nodes), 1 - skew)
            total += to_mode * (share / (1 + nodes)) @ inner
        return _STEP * total

    def _standardisation(self, skew: Any) -> tuple[Any, Any]:
        """The mean and standard deviation of the density once skewed: Hansen's a and b."""
        shift = 2 * skew * np.exp(self.log_absolute_moment(1))
        return shift, np.sqrt(1 + 3 * skew**2 - shift**2)


class Normal(Density):
    key, name = "normal", "Normal"

    def draw(self, random: Random, size: Size) -> FloatArray:
        return random.standard_normal(size)

    def cdf(self, z: FloatArray) -> Any:
        from scipy.special import ndtr

        return ndtr(z)

    def lower_tail(self, level: float) -> tuple[float, float]:
        from scipy.special import ndtri

        quantile = float(ndtri(level))
        return quantile, -math.exp(self.log_density(quantile))

    def log_absolute_moment(self, order: Any) -> Any:
        return 0.5 * (order * math.log(2) - math.log(math.pi)) + _log_gamma((order + 1) / 2)

    def log_density(self, z: Any) -> Any:
        return -0.5 * (z**2 + math.log(2 * math.pi))

    def share_beyond(self, order: int, distance: float) -> Any:
        from scipy.special import gammaincc

        return gammaincc((order + 1) / 2, distance * distance / 2)


class StudentsT(Density):
    key, name = "t", "Standardized Student's t"
    domains: ClassVar[Domains] = {"nu": (2, math.inf)}
    bounds: ClassVar[Bounds] = ((2.05, 500.0),)

    def __init__(self, nu: Any = None) -> None:
        self.tail_index = nu

    def draw(self, random: Random, size: Size) -> FloatArray:
        nu = float(self.tail_index)
        return random.standard_t(nu, size) / math.sqrt(nu / (nu - 2))

    def cdf(self, z: FloatArray) -> Any:
        from scipy.special import stdtr

        return stdtr(self.tail_index, z / math.sqrt(1 - 2 / self.tail_index))

    def lower_tail(self, level: float) -> tuple[float, float]:
        from scipy.special import stdtrit

        nu = self.tail_index
        quantile = float(stdtrit(nu, level)) * math.sqrt(1 - 2 / nu)
        return quantile, -(nu - 2 + quantile**2) / (nu - 1) * math.exp(self.log_density(quantile))

    def log_absolute_moment(self, order: Any) -> Any:
        nu = self.tail_index
        gammas = _log_gamma((order + 1) / 2) + _log_gamma((nu - order) / 2) - _log_gamma(nu / 2)
        return gammas + 0.5 * (order * np.log(nu - 2) - math.log(math.pi))

    def log_density(self, z: Any) -> Any:
        nu = self.tail_index
        peak = _log_gamma((nu + 1) / 2) - _log_gamma(nu / 2) - 0.5 * np.log(math.pi * (nu - 2))
        return peak - (nu + 1) / 2 * np.log1p(z**2 / (nu - 2))

    def share_beyond(self, order: int, distance: float) -> Any:
        from scipy.special import betainc

        nu = self.tail_index
        return betainc((nu - order) / 2, (order + 1) / 2, (nu - 2) / (nu - 2 + distance * distance))


class SkewStudent(StudentsT):
    """Hansen (1994): Student's t, widened by 1 + skew above its mode and by 1 - skew below."""

    key, name = "skewt", "Standardized Skew Student's t"
    domains: ClassVar[Domains] = {"eta": (2, math.inf), "lambda": (-1, 1)}
    bounds: ClassVar[Bounds] = ((2.05, 300.0), (-1.0, 1.0))

    def __init__(self, eta: Any = None, skew: Any = None) -> None:
        super().__init__(eta)
        self.skew = skew

    def draw(self, random: Random, size: Size) -> FloatArray:
        shift, stretch = self._standardisation(self.skew)
        distance = np.abs(super().draw(random, size))
        side = np.where(random.random(size) < (1 - self.skew) / 2, -1.0, 1.0)
        draws: FloatArray = (distance * (side + self.skew) - shift) / stretch
        return draws

    def cdf(self, z: FloatArray) -> Any:
        shift, stretch = self._standardisation(self.skew)
        from_mode = stretch * z + shift
        width = 1 + np.copysign(1.0, from_mode) * self.skew
        beyond = width * super().cdf(-np.abs(from_mode) / width)
        return np.where(np.signbit(from_mode), beyond, 1 - beyond)

    def lower_tail(self, level: float) -> tuple[float, float]:
        shift, stretch = self._standardisation(self.skew)
        if level < (1 - self.skew) / 2:
            width = 1 - self.skew
            point, partial = super().lower_tail(level / width)
            quantile, partial = width * point, width**2 * partial
        else:
            width = 1 + self.skew
            point, partial = super().lower_tail((1 - level) / width)
            quantile, partial = -width * point, shift + width**2 * partial
        return (quantile - shift) / stretch, (partial - shift * level) / stretch

    def half_moments(self, order: Any) -> tuple[Any, Any]:
        if not self.has_moment(order):
            return math.inf, math.inf
        above, below = (self.half_mean(s, lambda z: order * np.log(z), order) for s in (1, -1))
        return above, below


class GeneralizedError(Density):
    """Nelson (1991): |z / width|^nu has a gamma distribution of shape 1 / nu."""

    key, name = "ged", "Generalized Error Distribution"
    domains: ClassVar[Domains] = {"nu": (0, math.inf)}
    bounds: ClassVar[Bounds] = ((1.01, 500.0),)

    def __init__(self, nu: Any = None) -> None:
        self._nu = nu

    @cached_property
    def _width(self) -> Any:
        return np.exp(0.5 * (_log_gamma(1 / self._nu) - _log_gamma(3 / self._nu)))

    def draw(self, random: Random, size: Size) -> FloatArray:
        # A gamma draw of shape 1 / nu itself would underflow where nu is large.
        reach = self._width * random.standard_gamma(1 + 1 / self._nu, size) ** (1 / self._nu)
        draws: FloatArray = reach * random.uniform(-1.0, 1.0, size)
        return draws

    def cdf(self, z: FloatArray) -> Any:
        from scipy.special import gammaincc

        nu, distance = self._nu, np.abs(z) / self._width
        with np.errstate(over="ignore", under="ignore"):
            point = distance**nu
        flat = 1 - distance / math.gamma(1 + 1 / nu)  # where `point` may have underflowed
        beyond = np.where(point > 1e-100, gammaincc(1 / nu, point), flat) / 2
        return np.where(z < 0, beyond, 1 - beyond)

    def lower_tail(self, level: float) -> tuple[float, float]:
        from scipy.special import gammaincc, gammainccinv

        nu, beyond = self._nu, 2 * min(level, 1 - level)
        mean = math.exp(self.log_absolute_moment(1))
        point = gammainccinv(1 / nu, beyond)
        if point > 1e-100:
            distance, outside = self._width * point ** (1 / nu), mean * gammaincc(2 / nu, point)
        else:  # the density is flat this far out, and `point` may have underflowed
            distance = (1 - beyond) * self._width * math.gamma(1 + 1 / nu)
            outside = mean - (1 - beyond) * distance / 2
        return math.copysign(distance, level - 0.5), -0.5 * outside

    def log_absolute_moment(self, order: Any) -> Any:
        nu = self._nu
        return order * np.log(self._width) + _log_gamma((order + 1) / nu) - _log_gamma(1 / nu)

    def log_density(self, z: Any) -> Any:
        nu = self._nu
        return -np.log(2 * self._width) - _log_gamma(1 + 1 / nu) - (np.abs(z) / self._width) ** nu

    def share_beyond(self, order: int, distance: float) -> Any:
        from scipy.special import gammaincc

        nu, reach = self._nu, np.float64(distance) / self._width
        with np.errstate(over="ignore", under="ignore"):
            point = reach**nu
        if point > 1e-100:
            return gammaincc((order + 1) / nu, point)
        return 1 - reach ** (order + 1) / math.gamma(1 + (order + 1) / nu)  # as in `cdf`
