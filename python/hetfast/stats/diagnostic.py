"""Tests of heteroscedasticity and autocorrelation, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.diagnostics._groupwise import het_groupwise
from hetfast.diagnostics._scedastic import het_breuschpagan, het_glejser, het_harvey, het_park
from hetfast.diagnostics._serial import acorr_ljungbox
from hetfast.diagnostics._white import het_white, spec_white
from hetfast.stats._arch import het_arch
from hetfast.stats._goldfeld_quandt import het_goldfeldquandt

__all__ = [
    "acorr_ljungbox",
    "het_arch",
    "het_breuschpagan",
    "het_glejser",
    "het_goldfeldquandt",
    "het_groupwise",
    "het_harvey",
    "het_park",
    "het_white",
    "spec_white",
]

if not TYPE_CHECKING:
    __getattr__ = refusing(__name__)
