"""The rolling models, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.many._rolling_models import RollingOLS, RollingWLS
from hetfast.many._rolling_statistics import RollingRegressionResults

__all__ = ["RollingOLS", "RollingRegressionResults", "RollingWLS"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
