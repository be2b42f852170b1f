"""What the roots of an ARMA mean say about a fit."""

import math

import numpy as np

from hetfast._typing import FloatArray
from hetfast.volatility._mean import Mean, MeanCoefficients

_UNIT = 1 - 1e-9
# Two inverse roots cancel if they are close, and add too little to twice the log likelihood to
# stand out from the chance peaks along the ridge where they are equal.
_CLOSE, _CLEAR_GAIN = 0.3, 10.0


def root_cautions(mean: Mean, own: FloatArray, dates: int, fixed: list[int]) -> list[str]:
    """For a mean with lagged shocks, at its parameters `own`."""
    at = MeanCoefficients(mean, own)
    ma, ar = np.roots(np.r_[1.0, at.ma]), np.roots(np.r_[1.0, -at.ar])
    cautions = []
    if (largest := np.abs(ma).max()) >= _UNIT:
        cautions.append(
            f"The MA part is not invertible: it has a root of modulus {1 / largest:.3g}. So the "
            "residuals never forget their start, and the standard errors do not hold. Lower ma, "
            "or check that y was not differenced once too often."
        )
    lags, thetas = mean.lag_positions[: -mean.ma], mean.lag_positions[-mean.ma :]
    # Where either side is given, the other is identified whatever its roots.
    if {*lags} <= {*fixed} or {*thetas} <= {*fixed}:
        return cautions
    pairs = [(a, m) for a in ar.tolist() for m in ma.tolist()]
    a, m = min(pairs, key=lambda pair: _added_variance(*pair))
    if abs(a - m) < _CLOSE and dates * _added_variance(a, m) < _CLEAR_GAIN:
        a, m = (root if root.imag else root.real for root in (a, m))
        cautions.append(
            f"An AR root and an MA root nearly cancel (their inverses are {a:.3g} and {m:.3g}). "
            "So the coefficients of the lags are barely identified, and their standard errors "
            "mislead. Try a lag less in both lags and ma."
        )
    return cautions


def _added_variance(ar: complex, ma: complex) -> float:
    """The share by which (1 - ma L) / (1 - ar L) raises the variance of white noise."""
    return abs(ar - ma) ** 2 / (1 - abs(ar) ** 2) if abs(ar) < 1 else math.inf
