"""Statistics of residuals, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.diagnostics._normality import jarque_bera, omni_normtest
from hetfast.diagnostics._serial import durbin_watson

__all__ = ["durbin_watson", "jarque_bera", "omni_normtest"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
