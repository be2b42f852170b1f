"""For scripts that write ``sm.formula.ols``."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.formula import api
from hetfast.formula.api import gls, glsar, ols, poisson, wls

__all__ = ["api", "gls", "glsar", "ols", "poisson", "wls"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
