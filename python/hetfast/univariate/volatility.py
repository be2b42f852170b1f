"""The variance equations, as in ``arch.univariate.volatility``."""

from hetfast.volatility._processes import (
    APARCH,
    ARCH,
    EGARCH,
    FIAPARCH,
    FIGARCH,
    GARCH,
    HARCH,
    NGARCH,
    ConstantVariance,
    EWMAVariance,
    FixedVariance,
    MIDASHyperbolic,
    RiskMetrics2006,
)
from hetfast.volatility._volatility_process import VarianceForecast, VolatilityProcess

__all__ = [
    "APARCH",
    "ARCH",
    "EGARCH",
    "FIAPARCH",
    "FIGARCH",
    "GARCH",
    "HARCH",
    "NGARCH",
    "ConstantVariance",
    "EWMAVariance",
    "FixedVariance",
    "MIDASHyperbolic",
    "RiskMetrics2006",
    "VarianceForecast",
    "VolatilityProcess",
]
