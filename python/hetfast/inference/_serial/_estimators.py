"""HAC, panel HAC, Driscoll-Kraay and Beck-Katz: their options, factors and degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, is_finite_number, read_flag
from hetfast.inference._context import Estimate, Estimator, FitContext
from hetfast.inference._conventions import FIXEST
from hetfast.inference._covariance import Covariance
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._serial import _kernels, _layout
from hetfast.inference._serial._contemporaneous import contemporaneous_meat
from hetfast.inference._serial._kernels import Window
from hetfast.inference._serial._meat import Places, kernel_meat, prewhiten
from hetfast.inference._serial._periods import read_periods

# In statsmodels, maxlags=None asks for a rule of thumb, so leaving it out needs another value.
_NOT_GIVEN = ...
# Below these shares of its own terms, or of the classical one, a meat is rounding noise.
_CANCELLED = 1e-12
_VANISHED = 1e-20


def _hac(
    context: FitContext,
    *,
    maxlags: Any,
    bandwidth: Any,
    kernel: Any,
    weights_func: Any,
    prewhite: Any,
    use_correction: Any,
) -> Estimate:
    kernel = _kernels.choose_kernel(kernel, weights_func)
    window = _hac_window(kernel, maxlags, bandwidth, context.nobs)
    corrects = read_flag("use_correction", use_correction, context.convention is FIXEST)
    if not isinstance(prewhite, Integral | np.bool_) or int(prewhite) < 0:
        raise ValueError(f"prewhite={prewhite!r} must be True, False or the order of a VAR.")
    order = int(prewhite)

    fit, scores, recoloured = context.fit, _scores_of_copies(context), None
    if (counts := _counts(context)) is not None:
        scores = _core.take_rows(scores, _layout.repeated_rows(counts))
    if order and not fit.exact_fit:
        scores, recoloured = prewhiten(scores, order)
    if not isinstance(window, Window):
        window = _automatic_window(window, kernel, fit, scores, order)
    products = partial(kernel_meat, weights=window.weights(scores.nrows - 1))
    if recoloured is not None:
        meat = Meat.of(recoloured, products)
    elif counts is not None:
        meat = Meat.of(scores, products)
    else:
        meat = context.meat(products)

    details = f"{window}{', prewhitened' if order else ''}"
    return _estimate(context, meat, _factor(context, "hac" if corrects else False))._replace(
        description=f"Standard errors are robust to heteroscedasticity and autocorrelation "
        f"(HAC: {details}), {'with' if corrects else 'without'} a small-sample correction.",
        keywords={
            "maxlags": window.maxlags,
            "bandwidth": window.bandwidth,
            "kernel": kernel,
            "use_correction": corrects,
        },
    )


def _hac_window(kernel: Any, maxlags: Any, bandwidth: Any, nobs: float) -> Window | str:
    """The window that the options fix, or the name of the rule that is to choose it."""
    if bandwidth is None and maxlags is not _NOT_GIVEN:
        return Window.of_lags(kernel, _kernels.rule_of_thumb(nobs) if maxlags is None else maxlags)
    if maxlags is not _NOT_GIVEN and maxlags is not None:
        raise ValueError("cov_kwds has both 'maxlags' and 'bandwidth'. Give one of them.")
    if callable(kernel):
        raise ValueError("A function for the weights needs 'maxlags' in cov_kwds, its argument.")
    if bandwidth is None:
        return "newey-west"
    if isinstance(bandwidth, str):
        return choose("bandwidth", bandwidth, ("newey-west", "andrews"))
    if not (is_finite_number(bandwidth) and bandwidth > 0):
        raise ValueError(
            f"bandwidth={bandwidth!r} must be a positive number, 'newey-west' or 'andrews'."
        )
    return Window(kernel, float(bandwidth))


def _automatic_window(
    rule: str, kernel: Any, fit: _core.LeastSquares, scores: _core.Columns, lost_rows: int
) -> Window:
    if fit.exact_fit:
        return Window.of_lags(kernel, 0)
    # Both rules weigh the scores in the caller's units, and leave out that of the constant.
    loadings = fit.r_factor
    if fit.constant >= 0 and fit.rank > 1:
        loadings = np.delete(loadings, fit.constant, axis=1)
    loadings = loadings / np.abs(loadings).max() / np.sqrt(fit.ssr)
    if rule == "andrews":
        return _kernels.andrews_window(kernel, scores, loadings)
    return _kernels.newey_west_window(kernel, scores.combine(loadings.sum(axis=1)), lost_rows)


def _hac_panel(
    context: FitContext,
    *,
    maxlags: Any,
    kernel: Any,
    weights_func: Any,
    use_correction: Any,
    df_correction: Any,
) -> Estimate:
    window = Window.of_lags(_kernels.choose_kernel(kernel, weights_func), maxlags)
    groups = context.labels("groups") if "groups" in context.groupings else None
    if "time" in context.groupings:
        _refuse_copies(context, "hac-panel")
        panel = _layout.timed_panel(context.scores(), groups, context.labels("time"))
    elif groups is not None:
        panel = _layout.untimed_panel(_scores_of_copies(context), groups, _counts(context))
    else:
        raise ValueError("cov_type='hac-panel' needs 'groups', 'time' or both in cov_kwds.")

    correction = _read_correction(use_correction, "hac")
    units = clusters = panel.groups
    if context.convention is FIXEST:
        units = panel.periods
        if use_correction is None:
            correction, clusters = "cluster", panel.periods
    weights = window.weights(panel.span)
    meat = Meat.of(panel.scores, partial(kernel_meat, weights=weights, places=panel.places))
    return _estimate(context, meat, _factor(context, correction, clusters))._replace(
        df=_df(units, df_correction),
        n_groups=panel.groups,
        description="Standard errors are robust to heteroscedasticity and to autocorrelation "
        f"within groups (panel HAC: {window}). {panel.note}".rstrip(),
        keywords={"kernel": window.kernel, "use_correction": correction},
    )


def _driscoll_kraay(
    context: FitContext,
    *,
    maxlags: Any,
    kernel: Any,
    weights_func: Any,
    use_correction: Any,
    df_correction: Any,
) -> Estimate:
    time = context.labels("time")
    periods = len(time.counts)
    if maxlags is _NOT_GIVEN:
        raise ValueError("cov_type='hac-groupsum' needs cov_kwds={'maxlags': ...}.")
    if periods < 2:
        raise ValueError("time has only one period, and Driscoll-Kraay errors need many.")
    lags = _kernels.rule_of_thumb(periods) if maxlags is None else maxlags
    window = Window.of_lags(_kernels.choose_kernel(kernel, weights_func), lags)
    correction = _read_correction(use_correction, "cluster")
    if "groups" in context.groupings:
        _layout.cell_order(context.labels("groups"), time, time.codes)
        groups = len(context.labels("groups").counts)
    else:
        # statsmodels counts the places where time falls, which depends on the order of the rows.
        counts = _counts(context)
        groups = int((time.counts if counts is None else time.sums(counts)).max())

    numbers, note = read_periods(time.levels)
    order = np.argsort(numbers)
    columns, to_scores = context.working_scores()
    sums, clock = (
        _core.transform(_core.Columns([time.sums(columns)], order), to_scores),
        _core.Columns([numbers], order),
    )
    places = Places(clock.constant() + clock, periods)
    weights = window.weights(int(numbers.max()))
    meat = Meat.of(sums, partial(kernel_meat, weights=weights, places=places))
    return _estimate(context, meat, _factor(context, correction, periods))._replace(
        df=_df(periods if context.convention is FIXEST else groups, df_correction),
        n_groups=groups,
        description="Standard errors are robust to heteroscedasticity and to correlation across "
        f"groups and over time (Driscoll-Kraay: {window}). {note}".rstrip(),
        keywords={"maxlags": window.maxlags, "kernel": window.kernel, "use_correction": correction},
    )


def _beck_katz(context: FitContext, *, pairwise: Any, use_correction: Any) -> Estimate:
    _refuse_copies(context, "pcse")
    groups, time = context.labels("groups"), context.labels("time")
    if len(time.counts) < 2:
        raise ValueError("time has only one period, and panel-corrected errors need many.")
    factor = _factor(context, _read_correction(use_correction, False), len(time.counts))
    _layout.cell_order(groups, time, time.codes)
    regressors, residuals = context.fit.orthonormal(), context.fit.residuals()
    if context.weights is not None:
        roots = context.weights.apply("sqrt")
        regressors, residuals = regressors.times(roots), residuals.times(roots)
    by_pair = read_flag("pairwise", pairwise, False)
    meat = contemporaneous_meat(regressors, residuals, groups, time, by_pair)
    remedy = "Pairwise covariances can do that; without 'pairwise', they cannot."
    return _estimate(context, meat, factor, remedy)._replace(n_groups=len(groups.counts))


def _counts(context: FitContext) -> _core.Columns | None:
    """The frequency weights, if any row stands for several."""
    repeats = context.frequency and context.nobs > context.fit.residuals().nrows
    return context.weights if repeats else None


def _scores_of_copies(context: FitContext) -> _core.Columns:
    """Under frequency weights, the score of one copy of each row."""
    return (context._replace(weights=None) if context.frequency else context).scores()


def _refuse_copies(context: FitContext, cov_type: str) -> None:
    if _counts(context) is not None:
        raise ValueError(
            f"cov_type={cov_type!r} needs one row for each group and time, and frequency weights "
            "above 1 repeat a row. Use weight_type='analytic', or cov_type='hac-groupsum'."
        )


def _read_correction(given: Any, default: str | bool) -> str | bool:
    if given is None:
        return default
    if isinstance(given, str):
        name = "cluster" if given in ("c", "clu") else given
        return choose("use_correction", name, ("hac", "cluster"))
    if isinstance(given, Integral | np.bool_) and not given:
        return False
    raise ValueError(f"use_correction={given!r} must be False, 'hac' or 'cluster' for a panel.")


def _factor(context: FitContext, correction: str | bool, clusters: int = 0) -> float:
    if correction != "cluster":
        return context.nobs / context.df_resid if correction else 1.0
    if clusters < 2:
        raise ValueError(
            "The small-sample correction needs two or more groups or periods, and there is one. "
            "Set use_correction to 'hac' or False."
        )
    return context.convention.cluster_factor(context.nobs, context.parameters(), clusters, clusters)


def _df(units: int, df_correction: Any) -> float | None:
    return units - 1.0 if read_flag("df_correction", df_correction, True) and units > 1 else None


def _estimate(
    context: FitContext,
    meat: Meat,
    factor: float,
    remedy: str = "The 'bartlett', 'parzen' and 'qs' kernels cannot do that.",
) -> Estimate:
    fit = context.fit
    if _cancels(meat, fit.ssr / context.nobs):
        note = (
            "The scores cancel, so the errors are NaN. That happens when every lag has the same "
            "weight, or when the regressors single out the periods."
        )
        return Estimate(Covariance.unknown(len(fit.params)), warnings=[note])
    covariance = sandwich(fit.bread_root, meat.times(factor), context)
    note = (
        "The covariance is not positive semi-definite: where a variance is negative, the standard "
        f"error is NaN. {remedy}"
    )
    return Estimate(covariance, warnings=[note] if covariance.is_indefinite else [])


def _cancels(meat: Meat, classical: float) -> bool:
    size = np.abs(meat.matrix).max()
    if not size < _CANCELLED * classical:
        return False
    # It may be small only because the regressors vary where the residuals are small.
    terms = classical if meat.squares is None else meat.squares().max()
    return bool(size < max(_CANCELLED * terms, _VANISHED * classical))


def _estimator(
    build: Callable[..., Estimate], name: str, defaults: dict[str, Any], *required: str
) -> Estimator:
    def guarded(context: FitContext, **options: Any) -> Estimate:
        if context.df_resid <= 0:
            return Estimate(Covariance.unknown(len(context.fit.params)))
        return build(context, **options)

    per_row = tuple(key for key in ("groups", "time") if key in defaults)
    return Estimator(
        guarded,
        f"Standard errors are {name}.",
        defaults,
        per_row,
        required,
        needs_memory="it pairs rows by their place in time, and a shard sees only its own",
    )


_LAGS = {"maxlags": _NOT_GIVEN, "kernel": None, "weights_func": None, "use_correction": None}
_PANEL = {"groups": None, "time": None, **_LAGS, "df_correction": None}
_BECK_KATZ = {"groups": None, "time": None, "pairwise": False, "use_correction": False}

SERIAL = {
    "HAC": _estimator(_hac, "HAC", {**_LAGS, "bandwidth": None, "prewhite": False}),
    "hac-panel": _estimator(_hac_panel, "panel HAC", _PANEL, "maxlags"),
    "hac-groupsum": _estimator(_driscoll_kraay, "Driscoll and Kraay's", _PANEL, "time"),
    "pcse": _estimator(_beck_katz, "panel-corrected (Beck-Katz)", _BECK_KATZ, "groups", "time"),
}
