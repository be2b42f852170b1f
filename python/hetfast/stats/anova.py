"""The analysis of variance, where statsmodels keeps it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from hetfast._absent import fallback_lookup
from hetfast._options import choose
from hetfast._warnings import warn
from hetfast.inference._cov_types import HC_TYPES, positive_scale
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._regression_results import parts_of
from hetfast.stats._anova_terms import added_by, marginal_test, terms_of
from hetfast.stats._foreign import least_squares_results, or_statsmodels

__all__ = ["anova_lm"]

_TYPES = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}


@or_statsmodels
def anova_lm(
    *args: Any,
    typ: int | str = 1,
    test: str = "F",
    robust: str | None = None,
    scale: float | None = None,
) -> pd.DataFrame:
    """An F test for each term of one fit, or for each step in a sequence of nested fits.

    Parameters
    ----------
    *args : results of OLS, WLS, GLS or GLSAR
        One fit of a formula, or several fits with the smallest first.
    typ : {1, 2, 3, "I", "II", "III"}
        A term is tested after those before it, after all that do not contain it, or after all
        the others. Absorbed effects always come first, and have no row.
    test : {"F"}
    robust : {"hc0", "hc1", "hc2", "hc3"}, optional
        The covariance for types 2 and 3; by default, the fit's own.
    scale : float, optional
        The error variance for comparing fits; by default, that of the last.
    """
    if not args:
        raise TypeError("anova_lm() needs the results of one or more fits.")
    fits = [least_squares_results(each, "use wald_test()") for each in args]
    choose("test", test, ("F",))
    if typ in (4, "IV"):
        raise NotImplementedError("Type 4 is not implemented. Use typ=2 or typ=3.")
    if typ not in _TYPES:
        raise ValueError(f"typ={typ!r} must be 1, 2 or 3.")
    kind = _TYPES[typ]
    if len(fits) > 1 and kind != 1:
        raise ValueError(f"typ={typ!r} is for one fit. Leave it out to compare several.")
    if robust is not None:
        spellings = {name.lower(): name for name in HC_TYPES}
        robust = spellings[choose("robust", str(robust).lower(), spellings)]
    if kind == 1 and (robust or any(fit.cov_type != "nonrobust" for fit in fits)):
        warn(
            "Sequential tests ignore robust and cov_type, and assume errors of equal variance. "
            "For robust tests use typ=2 or typ=3 on one fit."
        )
    if len(fits) > 1:
        return _nested(fits, scale)
    if scale is not None:
        warn("scale has no effect on the table of one fit.")
    return _sequential(fits[0]) if kind == 1 else _marginal(fits[0], kind, robust)


def _sequential(fit: RegressionResults) -> pd.DataFrame:
    record = parts_of(fit)[0]
    terms = terms_of(record)
    added = added_by(record.r_factor, [[term] for term in terms])
    rows = {
        term.name: (len(own), np.square(own @ record.coefficients.values).sum())
        for term, own in zip(terms, added, strict=True)
        if term.factors
    }
    table = _table(rows, ["df", "sum_sq"], (fit.df_resid, fit.ssr))
    table["mean_sq"] = table["sum_sq"] / table["df"]
    table["F"] = table["mean_sq"].iloc[:-1] / _divisor(fit.mse_resid)
    table["PR(>F)"] = fdtrc(table["df"], fit.df_resid, table["F"])
    return table


def _marginal(fit: RegressionResults, typ: int, robust: str | None) -> pd.DataFrame:
    record = parts_of(fit)[0]
    terms, (rank, width) = terms_of(record), record.r_factor.shape
    if typ == 3 and rank < width:
        raise ValueError(
            "Type 3 tests are undefined when regressors are collinear, as an empty cell makes "
            "them. Use typ=2, or merge levels."
        )
    under = fit if robust in (None, fit.cov_type) else fit.get_robustcov_results(str(robust))
    covariance, rows = parts_of(under)[0].coefficients.covariance, {}
    for term in terms:
        if term.factors or typ == 3:
            wald, df = marginal_test(record, covariance, terms, term, typ)
            rows[term.name] = (wald * fit.mse_resid if df else 0.0, df, wald / df if df else np.nan)
    table = _table(rows, ["sum_sq", "df", "F"], (fit.ssr, fit.df_resid, np.nan))
    table["PR(>F)"] = fdtrc(table["df"], fit.df_resid_inference, table["F"])
    return table


def _nested(fits: Sequence[RegressionResults], scale: float | None) -> pd.DataFrame:
    if len({fit.nobs for fit in fits}) > 1:
        raise ValueError(
            f"The fits must use the same rows, but have {[int(fit.nobs) for fit in fits]}. "
            "Drop the rows with missing values before fitting any."
        )
    table = pd.DataFrame([(fit.df_resid, fit.ssr) for fit in fits], columns=["df_resid", "ssr"])
    table = table.astype(float)
    table["df_diff"] = (table["df_resid"].shift() - table["df_resid"]).fillna(0.0)
    if (table["df_diff"] < 0).any():
        raise ValueError("A fit has fewer parameters than the one before. Give the smallest first.")
    table["ss_diff"] = -table["ssr"].diff()
    variance = _divisor(fits[-1].scale) if scale is None else positive_scale(scale)
    table["F"] = table["ss_diff"] / table["df_diff"].where(table["df_diff"] > 0) / variance
    table["Pr(>F)"] = fdtrc(table["df_diff"], table["df_resid"], table["F"].clip(lower=0))
    return table


def _table(rows: dict[str, Any], columns: list[str], residual: Sequence[float]) -> pd.DataFrame:
    values = np.array([*rows.values(), residual], dtype=float)
    return pd.DataFrame(values, index=[*rows, "Residual"], columns=columns)


def _divisor(variance: float) -> float:
    if variance > 0:
        return variance
    warn("The fit is exact, so the tests are undefined (NaN).")
    return np.nan


if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
