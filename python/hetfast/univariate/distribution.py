"""The densities of the standardised shocks, as in ``arch.univariate.distribution``."""

from hetfast.volatility._distributions import (
    Distribution,
    GeneralizedError,
    Normal,
    SkewStudent,
    StudentsT,
)

__all__ = ["Distribution", "GeneralizedError", "Normal", "SkewStudent", "StudentsT"]
