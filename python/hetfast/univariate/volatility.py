"""The variance equations, as in ``arch.univariate.volatility``."""

from hetfast.volatility._processes import APARCH, ARCH, EGARCH, GARCH, HARCH, ConstantVariance
from hetfast.volatility._volatility_process import VarianceForecast, VolatilityProcess

__all__ = [
    "APARCH",
    "ARCH",
    "EGARCH",
    "GARCH",
    "HARCH",
    "ConstantVariance",
    "VarianceForecast",
    "VolatilityProcess",
]
