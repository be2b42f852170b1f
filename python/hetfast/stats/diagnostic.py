"""Tests of a regression's variance, autocorrelation and form, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.diagnostics._groupwise import het_groupwise
from hetfast.diagnostics._scedastic import het_breuschpagan, het_glejser, het_harvey, het_park
from hetfast.diagnostics._serial import acorr_ljungbox
from hetfast.diagnostics._white import het_white, spec_white
from hetfast.stats._arch import het_arch
from hetfast.stats._autocorrelation import acorr_breusch_godfrey, acorr_lm
from hetfast.stats._goldfeld_quandt import het_goldfeldquandt
from hetfast.stats._linearity import linear_lm, linear_rainbow, linear_reset
from hetfast.stats._non_nested import compare_cox, compare_encompassing, compare_j
from hetfast.stats._recursive import (
    breaks_cusumolsresid,
    linear_harvey_collier,
    recursive_olsresiduals,
)
from hetfast.stats._stores import (
    GoldfeldQuandtResult,
    LMTestResult,
    NonNestedTestResult,
    ResultsStore,
)

__all__ = [
    "GoldfeldQuandtResult",
    "LMTestResult",
    "NonNestedTestResult",
    "ResultsStore",
    "acorr_breusch_godfrey",
    "acorr_ljungbox",
    "acorr_lm",
    "breaks_cusumolsresid",
    "compare_cox",
    "compare_encompassing",
    "compare_j",
    "het_arch",
    "het_breuschpagan",
    "het_glejser",
    "het_goldfeldquandt",
    "het_groupwise",
    "het_harvey",
    "het_park",
    "het_white",
    "linear_harvey_collier",
    "linear_lm",
    "linear_rainbow",
    "linear_reset",
    "recursive_olsresiduals",
    "spec_white",
]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
