"""How thick the tails of standardised residuals, or of a density, are."""

import math
from typing import Any

import numpy as np

from hetfast._options import is_finite_number, whole_number
from hetfast._typing import FloatArray
from hetfast.volatility._backtest import read_vector

_DEFAULT_TAIL = 0.001


def excess_kurtosis(std_resid: Any) -> float:
    """The fourth central moment over the squared variance, less 3; NaN for a constant series.

    Parameters
    ----------
    std_resid : array_like
        Values that are not finite, such as the NaN outside a fit's sample, are left out.
    """
    return kurtosis_of(_finite_part(std_resid))


def kurtosis_of(shocks: FloatArray) -> float:
    squares = (shocks - shocks.mean()) ** 2
    return float(np.mean(squares**2) / squares.mean() ** 2 - 3) if squares.any() else math.nan


def hill_estimator(std_resid: Any, k: int | None = None) -> float:
    """Hill's tail index, from the `k` largest absolute values.

    Parameters
    ----------
    std_resid : array_like
        Values that are not finite are left out.
    k : int, optional
        By default the square root of the number of values.
    """
    sizes = np.abs(_finite_part(std_resid))
    k = math.isqrt(len(sizes)) if k is None else whole_number("k", k, 1)
    if k >= (available := np.count_nonzero(sizes)):
        raise ValueError(f"k={k} must be less than the {available} residuals that are not zero.")
    threshold, *tail = np.partition(sizes, -k - 1)[-k - 1 :]
    excess = float(np.log(np.array(tail) / threshold).mean())
    return 1 / excess if excess else math.inf


def var_ratio(p: float | None = None, distribution: Any = None, parameters: Any = None) -> float:
    """The normal value at risk over that of `distribution`.

    Parameters
    ----------
    p : float, default 0.001
        The probability of the tail.
    distribution : Distribution, optional
        Such as ``StudentsT()`` or a model's `distribution`; by default the normal.
    parameters : array_like, optional
        Its shape parameters.
    """
    from scipy import special

    p = _DEFAULT_TAIL if p is None else p
    if not is_finite_number(p) or not 0 < p < 0.5:
        raise ValueError(f"p={p!r} must be a tail probability between 0 and 0.5.")
    if distribution is None:
        if parameters is not None and np.size(parameters):
            raise ValueError("The normal has no parameters. Pass their distribution too.")
        return 1.0
    if isinstance(distribution, type) or not hasattr(distribution, "ppf"):
        raise TypeError(
            f"distribution={distribution!r} must be a distribution, such as StudentsT()."
        )
    quantile = float(distribution.ppf(float(p), parameters))
    if not -math.inf < quantile < 0:
        raise ValueError(f"The model's quantile at p={p} is not a loss. Use a smaller p.")
    return float(special.ndtri(p) / quantile)


def _finite_part(std_resid: Any) -> FloatArray:
    values = read_vector("std_resid", std_resid)
    if not (finite := np.isfinite(values)).any():
        raise ValueError("std_resid has no finite value. Pass a result's std_resid.")
    return values if finite.all() else values[finite]
