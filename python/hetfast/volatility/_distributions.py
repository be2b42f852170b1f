"""The densities as arch's classes: a `Density`, with checks of input and a generator."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from hetfast._options import read_flag, whole_number
from hetfast._typing import FloatArray
from hetfast.data._numeric import numeric_array
from hetfast.volatility import _density
from hetfast.volatility._arguments import read_named, require_own, require_within, vector
from hetfast.volatility._density import Density, Random, read_seed


class Distribution:
    """A density of the standardised shocks, with mean zero and variance one.

    Parameters
    ----------
    seed : int, Generator or RandomState, optional
        For `simulate`, and for the simulations and forecasts of a model that has this density.

    Attributes
    ----------
    name : str
    num_params : int
    generator : Generator or RandomState
    """

    _density: ClassVar[Density]

    def __init__(self, *, seed: Any = None) -> None:
        if type(self) is Distribution:
            raise TypeError("Distribution is a base class. Use one such as Normal or StudentsT.")
        self._generator = None if seed is None else read_seed(seed)

    name = property(lambda self: self._density.name)
    num_params = property(lambda self: self._density.num_params)

    @property
    def generator(self) -> Random:
        if self._generator is None:
            self._generator = read_seed(None)
        return self._generator

    def parameter_names(self) -> list[str]:
        """The names of the shape parameters."""
        return self._density.parameter_names()

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        """The limits of each shape parameter in a fit. They are the same for any `resids`."""
        vector("resids", resids, finite=False)
        return list(self._density.bounds)

    def constraints(self) -> tuple[FloatArray, FloatArray]:
        """The bounds as A and b, where ``A @ parameters >= b``."""
        signs = np.array([1.0, -1.0])
        limits = np.reshape(self._density.bounds, (-1, 2)) * signs
        return np.kron(np.eye(self.num_params), signs[:, None]), limits.ravel()

    def starting_values(self, std_resid: Any) -> FloatArray:
        """A rough guess at the shape parameters. A fit chooses its own."""
        return np.array(self._guess(vector("std_resid", std_resid, finite=False)))

    def loglikelihood(
        self, parameters: Any, resids: Any, sigma2: Any, individual: bool = False
    ) -> Any:
        """That of shocks `resids` with the variances `sigma2`: the sum, or one for each."""
        shocks, variances = _doubles("resids", resids), _doubles("sigma2", sigma2)
        if variances.size > 1 and variances.shape != shocks.shape:
            raise ValueError(
                f"sigma2 has the shape {variances.shape}, and resids {shocks.shape}. Give one "
                "variance, or one for each residual."
            )
        if (variances <= 0).any():
            raise ValueError(f"sigma2 must be positive, and has {np.nanmin(variances)}.")
        each = self._at(parameters).skewed_log_density(shocks / np.sqrt(variances))
        each -= 0.5 * np.log(variances)
        return each if read_flag("individual", individual) else each.sum()

    def simulate(self, parameters: Any) -> Callable[[Any], FloatArray]:
        """A function from a size or shape to that many draws from `generator`."""
        shocks = self._at(parameters)

        def draw(size: Any) -> FloatArray:
            sides = size if isinstance(size, tuple | list) else [size]
            return shocks.draw(self.generator, tuple(whole_number("size", n, 0) for n in sides))

        return draw

    def ppf(self, pits: Any, parameters: Any = None) -> Any:
        """The quantiles at the probabilities `pits`, given the shape parameters."""
        levels = numeric_array(pits, "pits")
        if not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"pits={pits!r} must lie between 0 and 1.")
        shocks = self._at(parameters)
        quantiles = [
            shocks.lower_tail(level)[0] if 0 < level < 1 else math.copysign(math.inf, level - 0.5)
            for level in levels.ravel().tolist()
        ]
        return np.reshape(quantiles, levels.shape)[()]

    def cdf(self, resids: Any, parameters: Any = None) -> Any:
        """The probability below each standardised shock, given the shape parameters."""
        return self._at(parameters).cdf(_doubles("resids", resids))[()]

    def moment(self, n: int, parameters: Any = None) -> float:
        """E[z^n]. Where the tails are too heavy it is infinite, or NaN if `n` is odd."""
        return self.partial_moment(n, math.inf, parameters)

    def partial_moment(self, n: int, z: float = 0.0, parameters: Any = None) -> float:
        """The integral of x^n times the density, up to `z`. NaN if `n` is negative."""
        if isinstance(z, bool) or not isinstance(z, Real) or math.isnan(z):
            raise ValueError(f"z={z!r} must be a number.")
        shocks = self._at(parameters)
        if isinstance(n, Integral) and n < 0:
            return math.nan
        n = whole_number("n", n, 0)
        if z == -math.inf:
            return 0.0
        if shocks.has_moment(n):
            return shocks.partial_moment(n, float(z))
        return math.inf if n % 2 == 0 else math.nan if z == math.inf else -math.inf

    def __repr__(self) -> str:
        return f"{self.name} distribution"

    def _guess(self, shocks: FloatArray) -> list[float]:
        return []

    def _at(self, parameters: Any) -> Density:
        names = self.parameter_names()
        values = read_named(names, () if parameters is None else parameters, "parameters")
        require_within(self._density.domains, names, values)
        return self._density.at(values)


class Normal(Distribution):
    """The standard normal density."""

    _density = _density.Normal()


class StudentsT(Distribution):
    """Student's t, scaled to a variance of one. Its parameter is nu."""

    _density = _density.StudentsT()

    def _guess(self, shocks: FloatArray) -> list[float]:
        return [_degrees_of_freedom(shocks)]


class SkewStudent(Distribution):
    """Hansen's (1994) skewed t. Its parameters are eta and lambda."""

    _density = _density.SkewStudent()

    def _guess(self, shocks: FloatArray) -> list[float]:
        return [_degrees_of_freedom(shocks), 0.0]


class GeneralizedError(Distribution):
    """The generalised error density. Its parameter nu is 2 for the normal and 1 for Laplace's."""

    _density = _density.GeneralizedError()

    def _guess(self, shocks: FloatArray) -> list[float]:
        return [1.5]


_CLASSES = {
    kind._density.key: kind  # noqa: SLF001
    for kind in (Normal, StudentsT, SkewStudent, GeneralizedError)
}


def distribution_of(density: Density, random: "Random | None") -> Distribution:
    return _CLASSES[density.key](seed=random)


def density_of(given: Any) -> Density:
    require_own("distribution", given, Distribution, _CLASSES.values())
    density: Density = given._density  # noqa: SLF001
    return density


def generator_in_use(distribution: Distribution) -> "Random | None":
    """None until it is seeded or first draws."""
    return distribution._generator  # noqa: SLF001


def _doubles(argument: str, given: Any) -> FloatArray:
    return np.asarray(numeric_array(given, argument), dtype=np.float64)


def _degrees_of_freedom(shocks: FloatArray) -> float:
    """Those of the t that has the same kurtosis, up to 12."""
    with np.errstate(all="ignore"):
        squares = (shocks - shocks.mean()) ** 2
        excess = np.mean(squares**2) / squares.mean() ** 2 - 3
    return float(4 + 6 / excess) if excess > 0.75 else 12.0
