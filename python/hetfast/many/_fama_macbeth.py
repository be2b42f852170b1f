"""Fama and MacBeth (1973): a regression in each period, and inference on the mean of them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, whole_number
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._design import MISSING_OPTIONS
from hetfast.data._labels import describe_label
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._serial._kernels import Window
from hetfast.inference._serial._meat import Places, kernel_meat
from hetfast.inference._serial._periods import read_periods
from hetfast.many._batch import fit_groups
from hetfast.many._batch_options import read_options
from hetfast.many._fama_macbeth_record import FamaMacBeth
from hetfast.many._fama_macbeth_results import FamaMacBethResults
from hetfast.many._record import ManyRegressions
from hetfast.pipeline._notes import weight_notes
from hetfast.records._regression import Coefficients
from hetfast.terms._build import Specification
from hetfast.terms._namespace import caller_namespace
from hetfast.terms._parse import split_outcomes

# Estimates that differ by less than this share of their mean differ only by rounding.
_ROUNDING = 1e-14


def fama_macbeth(
    formula: str,
    data: Any,
    time: Any,
    *,
    maxlags: int = 0,
    weights: Any = None,
    missing: str = "drop",
    progress: bool | None = None,
    eval_env: Any = None,
) -> FamaMacBethResults:
    """Fit a regression in each period, and average the coefficients.

    The errors come from the coefficients' spread over the periods, so they allow for any
    correlation within a period. A period that cannot be fitted is left out, with a warning.

    Parameters
    ----------
    formula : str
        Such as ``"ret ~ beta + size"``. Effects after ``|`` are absorbed within each period.
    data : frame or mapping
        As for `ols_batch`.
    time : str or array_like
        The period of each row, or the name of that column.
    maxlags : int
        If positive, the errors are Newey and West's, with so many lags. Lags come from the values
        of `time`, so a period that is absent or left out is a gap.
    weights : str or array_like, optional
        Analytic weights for the rows within a period. Every period counts equally.
    missing, progress, eval_env
        As for `ols_batch`.
    """
    maxlags = whole_number("maxlags", maxlags, 0)
    if time is None:
        raise ValueError("time is None. Give the period of each row, or the name of that column.")
    namespace = caller_namespace(eval_env)
    if len(split_outcomes(formula)[0]) > 1:
        raise ValueError(
            "fama_macbeth takes one outcome. Call it for each, or use ols_batch(..., by=time)."
        )
    choose("missing", missing, MISSING_OPTIONS)
    options = read_options(weights, "analytic", "nonrobust", None, None, None, progress)
    vectors = options.weighting.per_row()
    spec = Specification(formula, missing, vectors, {}, None, None, None, namespace)
    batch, _ = fit_groups(spec, data, "time", time, options)
    return FamaMacBethResults(_averaged(batch, maxlags))


def _averaged(batch: ManyRegressions, maxlags: int) -> FamaMacBeth:
    is_fitted = np.asarray(np.isfinite(batch.params).all(axis=1))
    if (count := int(is_fitted.sum())) < 2:
        raise ValueError(_too_few(batch, is_fitted))
    numbers, reading = read_periods(batch.labels) if maxlags else (np.arange(len(is_fitted)), "")
    order = np.argsort(numbers)
    used = order[is_fitted[order]]
    params, window = batch.params[used].mean(axis=0), Window.of_lags("bartlett", maxlags)
    covariance = _covariance(batch.params[used], params, numbers[used] - numbers[used[0]], window)

    allowed = f"and between periods (Newey-West: {window}). {reading}".rstrip()
    notes = [
        "Standard errors allow for correlation within a period, "
        + (allowed if maxlags else "but not between periods.")
    ]
    dropped = dict(batch.dropped or {})
    if count < len(is_fitted):
        dropped["unfitted period"] = int(np.nansum(batch.nobs[~is_fitted]))
        notes.append(
            f"{len(is_fitted) - count:,} of {len(is_fitted):,} periods could not be fitted, and "
            f"{'is' if len(is_fitted) == count + 1 else 'are'} NaN in by_period. "
            + _first_failure(batch, is_fitted)
        )
        warn(notes[-1])
    if batch.absorbed:
        notes.append(f"Absorbed within each period: {', '.join(batch.absorbed)}.")
    rsquared = batch.rsquared[used][np.isfinite(batch.rsquared[used])]
    return FamaMacBeth(
        formula=batch.formula,
        response=batch.response,
        coefficients=Coefficients(
            batch.names, params, covariance, True, True, count - 1.0, count - 1.0
        ),
        periods=batch.labels[order],
        by_period=np.where(is_fitted[:, None], batch.params, np.nan)[order],
        nobs=float(batch.nobs[used].sum()),
        rsquared=float(rsquared.mean()) if len(rsquared) else np.nan,
        maxlags=maxlags,
        regressors=None if batch.absorbed else batch.regressors,
        absorbed=batch.absorbed,
        dropped={cause: rows for cause, rows in dropped.items() if rows},
        notes=notes + weight_notes(batch.weighted, False),
    )


def _covariance(
    estimates: FloatArray, mean: FloatArray, clock: IndexArray, window: Window
) -> Covariance:
    count, deviations = len(estimates), estimates - mean
    deviations[:, np.abs(deviations).max(axis=0) <= _ROUNDING * np.abs(mean)] = 0.0
    # In an orthonormal basis, so that a joint test does not square the condition number.
    scores, triangle = np.linalg.qr(deviations)
    times = _core.Columns([clock])
    products = partial(
        kernel_meat,
        weights=window.weights(int(clock[-1])),
        places=Places(_core.hstack(times.constant(), times), count),
    )
    meat = Meat.of(_core.Columns([scores]), products).times(1 / (count * (count - 1)))
    return sandwich(triangle.T.copy(), meat, clusters=(count,))


def _first_failure(batch: ManyRegressions, is_fitted: Any) -> str:
    first = int(is_fitted.argmin())
    return (
        f"For {describe_label(batch.labels, first)}: {batch.messages[batch.message_codes[first]]}"
    )


def _too_few(batch: ManyRegressions, is_fitted: Any) -> str:
    need = "Fama-MacBeth needs two or more periods"
    if is_fitted.all():
        return f"{need}, and time has one."
    text = f"{need}, and {is_fitted.sum()} of {len(is_fitted):,} could be fitted."
    never = np.asarray(np.isnan(batch.params).all(axis=0))
    if (batch.nobs > len(never)).any() and never.any():
        names = ", ".join(repr(batch.names[j]) for j in np.flatnonzero(never))
        return (
            f"{text} No period identifies {names}. Leave out any regressor that is constant "
            "within periods, or collinear with the others."
        )
    return f"{text} {_first_failure(batch, is_fitted)}"
