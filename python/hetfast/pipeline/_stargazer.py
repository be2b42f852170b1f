"""Regression results in the tables of the stargazer package."""

import sys
from typing import Any

from hetfast.pipeline._regression_results import BaseRegressionResults

_STATISTICS = {
    "r2": "rsquared",
    "r2_adj": "rsquared_adj",
    "pseudo_r2": "prsquared",
    "f_statistic": "fvalue",
    "f_p_value": "f_pvalue",
    "degree_freedom": "df_model",
    "degree_freedom_resid": "df_resid",
    "nobs": "nobs",
}


def register() -> None:
    """Called once stargazer is imported. Its older releases take no other classes."""
    if register_class := getattr(sys.modules.get("stargazer.translators"), "register_class", None):
        register_class(BaseRegressionResults, _translate)


def _translate(results: BaseRegressionResults[Any]) -> dict[str, Any]:
    frame = results.to_frame()
    frame = frame[frame["part"] == "mean"]
    variance = getattr(results, "mse_resid", None)
    return {
        **{key: getattr(results, name, None) for key, name in _STATISTICS.items()},
        "dependent_variable": results.model.endog_names,
        "cov_names": frame.index.to_numpy(),
        "cov_values": frame["coef"],
        "cov_std_err": frame["std_err"],
        "p_values": frame["pvalue"],
        "conf_int_low_values": frame["lower"],
        "conf_int_high_values": frame["upper"],
        "resid_std_err": None if variance is None else variance**0.5,
    }
