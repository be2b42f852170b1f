"""The `cov_type`s for serial and panel data, and their options."""

from functools import partial
from typing import Any

from hetfast.inference._estimator import CovarianceEstimate, CovarianceType
from hetfast.inference._scores import Scores

# In statsmodels, maxlags=None asks for a rule of thumb, so leaving it out needs another value.
NOT_GIVEN = ...


def _build(function: str, scores: Scores, **options: Any) -> CovarianceEstimate:
    from hetfast.inference._serial import _estimators  # a tenth of the package's import time

    estimate: CovarianceEstimate = getattr(_estimators, function)(scores, **options)
    return estimate


def _estimator(
    function: str, name: str, defaults: dict[str, Any], *required: str
) -> CovarianceType:
    per_row = tuple(key for key in ("groups", "time") if key in defaults)
    return CovarianceType(
        partial(_build, function),
        f"Standard errors are {name}.",
        defaults,
        per_row,
        required,
        needs_memory="it pairs rows by their place in time, and a shard sees only its own",
    )


_LAGS = {"maxlags": NOT_GIVEN, "kernel": None, "weights_func": None, "use_correction": None}
_PANEL = {"groups": None, "time": None, **_LAGS, "df_correction": None}
_BECK_KATZ = {"groups": None, "time": None, "pairwise": False, "use_correction": False}
_PCSE = _estimator("beck_katz", "panel-corrected (Beck-Katz)", _BECK_KATZ, "groups", "time")

SERIAL_TYPES = {
    "HAC": _estimator("hac", "HAC", {**_LAGS, "bandwidth": None, "prewhite": False}),
    "hac-panel": _estimator("hac_panel", "panel HAC", _PANEL, "maxlags"),
    "hac-groupsum": _estimator("driscoll_kraay", "Driscoll and Kraay's", _PANEL, "time"),
    "pcse": _PCSE._replace(for_scores="time"),
}
