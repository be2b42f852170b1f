"""Tests on residuals."""

from typing import TYPE_CHECKING

from hetfast._absent import find_name
from hetfast.diagnostics._groupwise import het_groupwise
from hetfast.diagnostics._scedastic import het_breuschpagan, het_glejser, het_harvey, het_park
from hetfast.diagnostics._serial import acorr_ljungbox
from hetfast.diagnostics._white import het_white, spec_white
from hetfast.stats import stattools
from hetfast.stats._arch import het_arch
from hetfast.stats._goldfeld_quandt import het_goldfeldquandt
from hetfast.stats.stattools import durbin_watson, jarque_bera, omni_normtest

__all__ = [
    "acorr_breusch_godfrey",
    "acorr_ljungbox",
    "acorr_lm",
    "anova_lm",
    "breaks_cusumolsresid",
    "compare_cox",
    "compare_encompassing",
    "compare_j",
    "cov_cluster",
    "cov_cluster_2groups",
    "cov_hac",
    "cov_hc0",
    "cov_hc1",
    "cov_hc2",
    "cov_hc3",
    "cov_nw_panel",
    "cov_white_simple",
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
    "linear_harvey_collier",
    "linear_lm",
    "linear_rainbow",
    "linear_reset",
    "omni_normtest",
    "recursive_olsresiduals",
    "reset_ramsey",
    "se_cov",
    "spec_white",
    "stattools",
    "weights_bartlett",
    "weights_uniform",
]

# These are imported on first use, which keeps ``import hetfast`` quick.
_DEFERRED = {
    "acorr_breusch_godfrey": "diagnostic",
    "acorr_lm": "diagnostic",
    "breaks_cusumolsresid": "diagnostic",
    "compare_cox": "diagnostic",
    "compare_encompassing": "diagnostic",
    "compare_j": "diagnostic",
    "linear_harvey_collier": "diagnostic",
    "linear_lm": "diagnostic",
    "linear_rainbow": "diagnostic",
    "linear_reset": "diagnostic",
    "recursive_olsresiduals": "diagnostic",
    "reset_ramsey": "outliers_influence",
    "anova_lm": "anova",
    "cov_cluster": "sandwich_covariance",
    "cov_cluster_2groups": "sandwich_covariance",
    "cov_hac": "sandwich_covariance",
    "cov_hc0": "sandwich_covariance",
    "cov_hc1": "sandwich_covariance",
    "cov_hc2": "sandwich_covariance",
    "cov_hc3": "sandwich_covariance",
    "cov_nw_panel": "sandwich_covariance",
    "cov_white_simple": "sandwich_covariance",
    "se_cov": "sandwich_covariance",
    "weights_bartlett": "sandwich_covariance",
    "weights_uniform": "sandwich_covariance",
}

if TYPE_CHECKING:
    from hetfast.stats import diagnostic
    from hetfast.stats.anova import anova_lm
    from hetfast.stats.diagnostic import (
        acorr_breusch_godfrey,
        acorr_lm,
        breaks_cusumolsresid,
        compare_cox,
        compare_encompassing,
        compare_j,
        linear_harvey_collier,
        linear_lm,
        linear_rainbow,
        linear_reset,
        recursive_olsresiduals,
    )
    from hetfast.stats.outliers_influence import reset_ramsey
    from hetfast.stats.sandwich_covariance import (
        cov_cluster,
        cov_cluster_2groups,
        cov_hac,
        cov_hc0,
        cov_hc1,
        cov_hc2,
        cov_hc3,
        cov_nw_panel,
        cov_white_simple,
        se_cov,
        weights_bartlett,
        weights_uniform,
    )
else:

    def __getattr__(name: str) -> object:
        if name in _DEFERRED:
            return getattr(find_name(__name__, _DEFERRED[name]), name)
        return find_name(__name__, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
