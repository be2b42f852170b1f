"""Tests of heteroscedasticity and autocorrelation, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.stats._goldfeld_quandt import het_goldfeldquandt
from hetfast.stats._groupwise import het_groupwise
from hetfast.stats._scedastic import het_breuschpagan, het_glejser, het_harvey, het_park
from hetfast.stats._serial import acorr_ljungbox, het_arch
from hetfast.stats._white import het_white, spec_white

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
