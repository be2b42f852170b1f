"""Volatility models built from a mean, a process and a density, as in ``arch.univariate``."""

from hetfast.univariate import base as base
from hetfast.univariate.backtest import (
    TrafficLightResult,
    christoffersen_conditional_coverage,
    christoffersen_independence,
    kupiec_pof,
    traffic_light,
    var_exceptions,
)
from hetfast.univariate.diagnostics import excess_kurtosis, hill_estimator, var_ratio
from hetfast.univariate.distribution import (
    Distribution,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
)
from hetfast.univariate.mean import ARX, HARX, LS, ARCHInMean, ConstantMean, ZeroMean, arch_model
from hetfast.univariate.volatility import (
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

__all__ = [
    "APARCH",
    "ARCH",
    "ARX",
    "EGARCH",
    "FIAPARCH",
    "FIGARCH",
    "GARCH",
    "HARCH",
    "HARX",
    "LS",
    "NGARCH",
    "ARCHInMean",
    "ConstantMean",
    "ConstantVariance",
    "Distribution",
    "EWMAVariance",
    "FixedVariance",
    "GeneralizedError",
    "MIDASHyperbolic",
    "Normal",
    "RiskMetrics2006",
    "SkewStudent",
    "StudentsT",
    "TrafficLightResult",
    "ZeroMean",
    "arch_model",
    "christoffersen_conditional_coverage",
    "christoffersen_independence",
    "excess_kurtosis",
    "hill_estimator",
    "kupiec_pof",
    "traffic_light",
    "var_exceptions",
    "var_ratio",
]
