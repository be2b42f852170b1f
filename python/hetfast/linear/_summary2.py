"""A least-squares fit in the layout of statsmodels' `summary2`."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hetfast.diagnostics._normality import normality_result, omnibus
from hetfast.diagnostics._result import reported
from hetfast.inference._distributions import chi2_pvalue
from hetfast.pipeline._notes import dropped_notes
from hetfast.pipeline._regression_results import parts_of
from hetfast.tables._format import format_count, require_alpha
from hetfast.tables._summary2 import Summary

if TYPE_CHECKING:
    from hetfast.linear._statistics import FitStatistics

_TITLES = {
    "OLS": "Ordinary least squares",
    "WLS": "Weighted least squares",
    "GLS": "Generalized least squares",
    "GLSAR": "Generalized least squares with AR(p)",
}
_ON_RESIDUALS = (
    *("Omnibus:", "Prob(Omnibus):", "Skew:", "Kurtosis:"),
    *("Durbin-Watson:", "Jarque-Bera (JB):", "Prob(JB):"),
)


def summary2(
    fit: FitStatistics,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    float_format: str,
) -> Summary:
    record = parts_of(fit)[0]
    model, summary = record.sample.model_name, Summary()
    centring = "" if fit.k_constant else " (uncentered)"
    summary.add_title(f"Results: {_TITLES.get(model, model)}" if title is None else title)
    summary.add_dict(
        {
            "Model:": model,
            "Dependent Variable:": record.sample.response if yname is None else yname,
            "Date:": time.strftime("%Y-%m-%d %H:%M"),
            "No. Observations:": format_count(fit.nobs),
            "Df Model:": format_count(fit.df_model),
            "Df Residuals:": format_count(fit.df_resid),
            f"R-squared{centring}:": f"{fit.rsquared:.3f}",
            f"Adj. R-squared{centring}:": f"{fit.rsquared_adj:.3f}",
            "AIC:": f"{fit.aic:.4f}",
            "BIC:": f"{fit.bic:.4f}",
            "Log-Likelihood:": f"{fit.llf:#.5g}",
            "F-statistic:": f"{fit.fvalue:#.4g}",
            "Prob (F-statistic):": f"{fit.f_pvalue:#.3g}",
            "Scale:": f"{fit.scale:#.5g}",
        }
    )
    names = record.sample.regressor_names if xname is None else xname
    summary.add_df(_coefficients(fit, names, alpha), float_format=float_format)
    tests = [f"{value:.3f}" for value in _on_residuals(fit)]
    condition = {"Condition No.:": f"{fit.condition_number:.0f}"}
    summary.add_dict(dict(zip(_ON_RESIDUALS, tests, strict=True)) | condition)
    notes = [record.cov_description, *dropped_notes(fit.dropped), *record.notes]
    if "nan" in tests:
        notes.append("A test on the residuals is nan where it does not apply to this fit.")
    if not fit.k_constant:
        notes.append("The model has no constant, so R-squared is measured about zero.")
    summary.extra_txt = ["Notes:", *(f"[{place}] {note}" for place, note in enumerate(notes, 1))]
    return summary


def _coefficients(fit: FitStatistics, names: Sequence[str], alpha: float) -> pd.DataFrame:
    require_alpha(alpha)
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != len(fit.params):
        raise ValueError(
            f"xname has {len(names)} names for {len(fit.params)} coefficients. "
            "Give one for each, the constant included."
        )
    letter = "t" if fit.use_t else "z"
    return pd.DataFrame(
        np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(alpha)]),
        index=names,
        columns=[
            "Coef.",
            "Std.Err.",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2}",
            f"{1 - alpha / 2}]",
        ],
    )


def _on_residuals(fit: FitStatistics) -> list[float]:
    if (shape := parts_of(fit)[0].residuals) is None:
        return [np.nan] * len(_ON_RESIDUALS)
    statistic, pvalue, skew, kurtosis = reported(normality_result(*shape[:4]))
    k2 = omnibus(fit.nobs, skew, kurtosis)
    serial = np.nan if shape.durbin_watson is None else shape.durbin_watson
    return [k2, chi2_pvalue(k2, 2), skew, kurtosis, serial, statistic, pvalue]
