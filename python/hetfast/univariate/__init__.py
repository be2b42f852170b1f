"""Volatility models built from a mean, a process and a density, as in ``arch.univariate``."""

from hetfast.univariate import base as base
from hetfast.univariate.distribution import (
    Distribution,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
)
from hetfast.univariate.mean import ARX, HARX, LS, ARCHInMean, ConstantMean, ZeroMean, arch_model
from hetfast.univariate.volatility import APARCH, ARCH, EGARCH, GARCH, HARCH, ConstantVariance

__all__ = [
    "APARCH",
    "ARCH",
    "ARX",
    "EGARCH",
    "GARCH",
    "HARCH",
    "HARX",
    "LS",
    "ARCHInMean",
    "ConstantMean",
    "ConstantVariance",
    "Distribution",
    "GeneralizedError",
    "Normal",
    "SkewStudent",
    "StudentsT",
    "ZeroMean",
    "arch_model",
]
