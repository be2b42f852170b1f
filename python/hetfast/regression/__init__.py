"""For scripts that write ``sm.regression.linear_model.OLS``."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.regression import linear_model

__all__ = ["linear_model"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
