"""Statistics of residuals, where statsmodels keeps them."""

from hetfast.stats._normality import jarque_bera
from hetfast.stats._serial import durbin_watson

__all__ = ["durbin_watson", "jarque_bera"]
