"""Residuals in units of their own size, so that no power of them overflows."""

import math
from typing import NamedTuple

from hetfast import _core
from hetfast._lazy import cached_property
from hetfast.data._absorbed import AbsorbedEffects

EXACT_FIT = "the fit is exact (the residuals are zero, or rounding noise)"

# The difference of two floats that agree but for rounding is tiny and has few significant bits.
NOISE_SIZE = 1e-8
_NOISE_BITS = 16
_NOISE_SHARE = 0.9
_CONSTANT_SPREAD = 1e-14


class Tested(NamedTuple):
    """A regression whose residuals are to be tested for equal variance.

    Attributes
    ----------
    exog, further : Columns
        What the variance is tested against: the regressors as given, and those of a variance model.
    precisions, copies : Columns or None
        Analytic and frequency weights, whose product is the fit's.
    variance : Columns or None
        That of a variance model, which counts among the fitted values.
    """

    fit: _core.LeastSquares
    exog: _core.Columns
    precisions: _core.Columns | None
    copies: _core.Columns | None
    df_resid: float
    absorbed: AbsorbedEffects | None
    is_whitened: bool
    further: _core.Columns | None = None
    variance: _core.Columns | None = None
    title: str = ""

    def regressors(self) -> _core.Columns:
        return self.exog if self.further is None else _core.hstack(self.exog, self.further)

    def beside_variance(self, fitted: _core.Columns) -> _core.Columns:
        return fitted if self.variance is None else _core.hstack(fitted, self.variance.log())


class Residuals:
    """One column of residuals, rescaled without rounding.

    Attributes
    ----------
    column : Columns
        Below one half in size; exactly zero if `vanish`.
    counts : Columns or None
        How many observations each row stands for.
    vanish : bool
        Whether they come from an exact fit.
    """

    def __init__(self, column: _core.Columns, counts: _core.Columns | None = None) -> None:
        lowest, highest = extremes(column)
        peak = max(-lowest, highest)
        self.vanish = peak == 0 or (peak < NOISE_SIZE and _is_rounding_noise(column, peak))
        self.column = column.constant(0.0) if self.vanish else unit_sized(column, peak)
        self.counts = counts
        self._constant = highest - lowest <= _CONSTANT_SPREAD * peak
        self._squares_fit: tuple[_core.Columns, _core.LeastSquares] | None = None

    def why_constant(self) -> str:
        """Why a test that divides by their variance is undefined; empty if it is not."""
        if self.vanish:
            return EXACT_FIT
        return "the values are all equal" if self._constant else ""

    @cached_property
    def moments(self) -> tuple[float, float, float]:
        """The number of observations, their mean and their mean square."""
        sums = _core.cross_products(_core.hstack(self.column.constant(), self.column), self.counts)
        return sums[0, 0], sums[0, 1] / sums[0, 0], sums[1, 1] / sums[0, 0]

    def squares_on(self, variables: _core.Columns) -> _core.LeastSquares:
        """The regression of their squares on `variables`, which several tests share."""
        if self._squares_fit is None or self._squares_fit[0] is not variables:
            fit = _core.least_squares(variables, self.column.square(), self.counts)
            self._squares_fit = variables, fit
        return self._squares_fit[1]


def extremes(column: _core.Columns) -> tuple[float, float]:
    """The least and the greatest value of one column, which must be finite."""
    scan = _core.scan(column)
    if scan.nan_count[0] or scan.inf_count[0]:
        raise _core.NonFiniteError
    return float(scan.minimum[0]), float(scan.maximum[0])


def unit_sized(column: _core.Columns, peak: float) -> _core.Columns:
    """`column` times the power of two that brings `peak` between 1/4 and 1/2."""
    # Staying clear of one keeps the logarithm of equal sizes from being pure rounding noise.
    exponent = max(math.frexp(peak)[1], -1000)
    return column * math.ldexp(0.5, -exponent)


def _is_rounding_noise(column: _core.Columns, peak: float) -> bool:
    # Veltkamp's split rounds each value to its leading bits, inside the pass.
    values = unit_sized(column, peak)
    large = values * (2.0 ** (53 - _NOISE_BITS) + 1)
    leading = large - (large - values)
    nonzero, longer = _core.scan(abs(_core.hstack(values, values - leading)) > 0).total
    return bool((nonzero - longer) / nonzero >= _NOISE_SHARE)
