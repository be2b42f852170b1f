"""Lagrange multiplier tests of autocorrelation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_TERMS
from hetfast._options import read_flag, whole_number
from hetfast._warnings import warn
from hetfast.diagnostics._arguments import read, run
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest, reported
from hetfast.diagnostics._serial import default_lags, lagged_columns
from hetfast.inference._contrasts import JointTest
from hetfast.inference._distributions import chi2_pvalue
from hetfast.linear._models import OLS
from hetfast.pipeline._regression_results import BaseRegressionResults, parts_of
from hetfast.stats._added import Added, under_covariance
from hetfast.stats._fitted import series_of, statsmodels_kind, whitened
from hetfast.stats._stores import LMTestResult, ResultsStore, with_store


def acorr_breusch_godfrey(
    res: Any, nlags: int | None = None, store: bool = False, *, result_object: bool | None = None
) -> HypothesisTest:
    """The Breusch-Godfrey test: n R2 of the residuals on the regressors and their own lags.

    Parameters
    ----------
    res : results of OLS, WLS or GLS
        With the rows in time order. After weighting, the whitened residuals are tested. Those of
        statsmodels' time-series models are taken too.
    nlags : int, optional
        By default 10, or a fifth of the rows if that is fewer. Lags before the sample are zero.
    store : bool, default False
        Whether to append `res_store`, whose `resols` is the auxiliary fit.
    result_object : bool, optional
        If true, the tuple always ends in `res_store`, which is None unless `store` is set.

    Returns
    -------
    tuple
        ``(lm, lmpval, fval, fpval)``, with attributes `statistic`, `pvalue` and `df`.
    """
    name, store = "Breusch-Godfrey test", read_flag("store", store, False)
    exog, residuals, base = _regression_of(res)
    nobs = residuals.nrows
    lags = default_lags(nobs) if nlags is None else whole_number("nlags", nlags, 1)
    _require_room(lags, nobs - base.rank - 1, nobs)
    padded = np.concatenate([np.zeros(lags), residuals.values()])
    current, lagged = lagged_columns(padded, lags)
    regressors = _core.hstack(exog, lagged.take(range(1, lags + 1)))
    if base.exact_fit:  # the lags have no rank to count
        test = _of_exact_fit(name, lags, nobs - base.rank - lags)
    else:
        added = Added(name, base, _core.least_squares(regressors, current), nobs)
        test = _result(name, nobs * added.share, added.classical(), added.undefined)
    kept = None
    if store:
        kept = ResultsStore(resols=OLS(current.values(), regressors.to_numpy()).fit(), usedlag=lags)
    return with_store(reported(test), LMTestResult, kept, result_object)


def acorr_lm(
    resid: Any,
    nlags: int | None = None,
    store: bool = False,
    *,
    period: int | None = None,
    ddof: int = 0,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    result_object: bool | None = None,
) -> HypothesisTest:
    """The LM test of autocorrelation: n R2 of a series on a constant and its own lags.

    Parameters
    ----------
    resid : array_like
        The series, in time order.
    nlags : int, optional
        By default 10, or twice `period`; or a fifth of the rows if that is fewer.
    store, result_object
        As for `acorr_breusch_godfrey`.
    period : int, optional
        The seasonal period.
    ddof : int, default 0
        Subtracted from n: the number of ARMA parameters behind the residuals, say.
    cov_type, cov_kwds
        As for `fit`. Under any but "nonrobust" the statistics are Wald's, and `ddof` has no part.

    Returns
    -------
    tuple
        ``(lm, lmpval, fval, fpval)``, with attributes `statistic`, `pvalue` and `df`.
    """
    name, store = "LM test of autocorrelation", read_flag("store", store, False)
    design = read({"resid": resid})
    seasonal = [] if period is None else [2 * whole_number("period", period, 1)]
    if nlags is not None and seasonal:
        warn("nlags sets the lags, so period went unused.")
    lags = (
        default_lags(design.nobs, *seasonal) if nlags is None else whole_number("nlags", nlags, 1)
    )
    _require_room(lags, design.nobs // 2 - 1, design.nobs)
    nobs = design.nobs - lags
    if whole_number("ddof", ddof, 0) >= nobs:
        raise ValueError(f"ddof={ddof} must be less than the {nobs} rows left after the lags.")

    residuals = run(design, lambda design: Residuals(design["resid"].columns))
    values = design["resid"].values()
    current, lagged = lagged_columns(values, lags)
    mean = OLS(values[lags:], np.broadcast_to(1.0, (nobs, 1))).fit()
    choice, solution, labels = under_covariance(parts_of(mean)[1], cov_type, cov_kwds)
    if residuals.vanish or solution.fit.exact_fit:
        test = reported(_of_exact_fit(name, lags, nobs - lags - 1))
    else:
        added = Added(name, solution.fit, _core.least_squares(lagged, current), nobs)
        joint = added.wald(choice, solution, labels, use_f=True)
        is_classical = choice.cov_type == "nonrobust"
        lm = (nobs - ddof) * added.share if is_classical else joint.fvalue * joint.df_num
        test = _result(name, lm, joint, added.undefined)
    kept = None
    if store:
        model = OLS(values[lags:], lagged.to_numpy())
        keywords = None if cov_kwds is None else dict(cov_kwds)
        kept = ResultsStore(resols=model.fit(cov_type=cov_type, cov_kwds=keywords), usedlag=lags)
    return with_store(test, LMTestResult, kept, result_object)


def _regression_of(res: Any) -> tuple[_core.Columns, _core.Columns, _core.LeastSquares]:
    """The whitened regressors with a constant, the whitened residuals, and a fit on the former."""
    if isinstance(res, BaseRegressionResults) or statsmodels_kind(res) or not hasattr(res, "resid"):
        solution = series_of(res, "acorr_breusch_godfrey")
        exog, fit = whitened(solution.exog, solution), solution.fit
        residuals = whitened(fit.residuals(), solution)
        if solution.k_constant:
            return exog, residuals, fit
        exog = _core.hstack(exog, exog.constant())
        return exog, residuals, _core.least_squares(exog, residuals)
    given = getattr(getattr(res, "model", None), "exog", None)
    matrices = {} if given is None else {"res.model.exog": given}
    design = read({"res.resid": res.resid}, matrices).complete()
    residuals = design["res.resid"].columns
    if Residuals(residuals).vanish:
        residuals = residuals.constant(0.0)
    exog = _core.hstack(*(design[name].columns for name in matrices), residuals.constant())
    return exog, residuals, _core.least_squares(exog, residuals)


def _require_room(lags: int, most: int, nobs: int) -> None:
    if lags > most:
        raise ValueError(
            f"nlags={lags} is too many: {nobs} rows allow {max(most, 0)}. Use fewer lags."
        )
    if lags > MAX_TERMS:
        raise ValueError(f"nlags={lags} is too many: the limit is {MAX_TERMS:,}. Use fewer lags.")


def _of_exact_fit(name: str, lags: int, df_resid: int) -> HypothesisTest:
    return _result(name, np.nan, JointTest(np.nan, lags, df_resid, True), EXACT_FIT)


def _result(name: str, lm: float, joint: JointTest, undefined: str) -> HypothesisTest:
    df, fvalue, fpvalue = int(joint.df_num), float(joint.fvalue), float(joint.pvalue)
    return HypothesisTest(
        (np.float64(lm), chi2_pvalue(lm, df), fvalue, fpvalue),
        name,
        "chi2",
        df,
        fields=LMTestResult._fields,
        details={f"F({df}, {joint.df_denom:.15g})": fvalue, "p of F": fpvalue},
        undefined=undefined,
    )
