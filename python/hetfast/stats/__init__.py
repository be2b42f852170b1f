"""Tests on residuals."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.stats import diagnostic, stattools
from hetfast.stats.diagnostic import (
    acorr_ljungbox,
    het_arch,
    het_breuschpagan,
    het_glejser,
    het_goldfeldquandt,
    het_groupwise,
    het_harvey,
    het_park,
    het_white,
    spec_white,
)
from hetfast.stats.stattools import durbin_watson, jarque_bera

__all__ = [
    "acorr_ljungbox",
    "diagnostic",
    "durbin_watson",
    "het_arch",
    "het_breuschpagan",
    "het_glejser",
    "het_goldfeldquandt",
    "het_groupwise",
    "het_harvey",
    "het_park",
    "het_white",
    "jarque_bera",
    "spec_white",
    "stattools",
]

if not TYPE_CHECKING:
    __getattr__ = refusing(__name__)
