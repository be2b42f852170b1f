"""HAC, panel HAC, Driscoll-Kraay and Beck-Katz: their options, factors and degrees of freedom."""

from __future__ import annotations

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose, is_finite_number, read_flag
from hetfast.inference._conventions import FIXEST
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._scores import Scores, regression_of
from hetfast.inference._serial import _kernels, _layout
from hetfast.inference._serial._contemporaneous import contemporaneous_meat
from hetfast.inference._serial._kernels import Window
from hetfast.inference._serial._meat import Places, kernel_meat, prewhiten
from hetfast.inference._serial._periods import read_periods
from hetfast.inference._serial._types import NOT_GIVEN

# Below these shares of its own terms, or of the classical one, a meat is rounding noise.
_CANCELLED = 1e-12
_VANISHED = 1e-20


def hac(
    scores: Scores,
    *,
    maxlags: Any,
    bandwidth: Any,
    kernel: Any,
    weights_func: Any,
    prewhite: Any,
    use_correction: Any,
) -> CovarianceEstimate:
    kernel = _kernels.choose_kernel(kernel, weights_func)
    window = hac_window(kernel, maxlags, bandwidth, scores.counts.nobs)
    corrects = read_flag("use_correction", use_correction, scores.counts.convention is FIXEST)
    if not isinstance(prewhite, Integral | np.bool_) or int(prewhite) < 0:
        raise ValueError(f"prewhite={prewhite!r} must be True, False or the order of a VAR.")
    order = int(prewhite)

    columns, recoloured = scores.columns(per_copy=True), None
    if (copies := scores.copies) is not None:
        columns = _core.take_rows(columns, _layout.repeated_rows(copies))
    if order and scores.size:
        columns, recoloured = prewhiten(columns, order)
    if not isinstance(window, Window):
        window = _automatic_window(window, kernel, scores, columns, order)
    products = partial(kernel_meat, weights=window.weights(columns.nrows - 1))
    if recoloured is not None:
        meat = Meat.of(recoloured, products)
    elif copies is not None:
        meat = Meat.of(columns, products)
    else:
        meat = scores.meat(products)

    details = f"{window}{', prewhitened' if order else ''}"
    return _estimate(scores, meat, _factor(scores, "hac" if corrects else False))._replace(
        description=f"Standard errors are robust to heteroscedasticity and autocorrelation "
        f"(HAC: {details}), {'with' if corrects else 'without'} a small-sample correction.",
        keywords={
            "maxlags": window.maxlags,
            "bandwidth": window.bandwidth,
            "kernel": kernel,
            "use_correction": corrects,
        },
    )


def hac_window(kernel: Any, maxlags: Any, bandwidth: Any, nobs: float) -> Window | str:
    """The window that the options fix, or the name of the rule that is to choose it."""
    if bandwidth is None and maxlags is not NOT_GIVEN:
        return Window.of_lags(kernel, _kernels.rule_of_thumb(nobs) if maxlags is None else maxlags)
    if maxlags is not NOT_GIVEN and maxlags is not None:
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
    rule: str, kernel: Any, scores: Scores, columns: _core.Columns, lost_rows: int
) -> Window:
    if not scores.size:  # an exact fit
        return Window.of_lags(kernel, 0)
    # Both rules weigh the scores in the caller's units, and leave out that of the constant.
    loadings = scores.loadings()
    if rule == "andrews":
        return _kernels.andrews_window(kernel, columns, loadings)
    return _kernels.newey_west_window(kernel, columns @ loadings.sum(axis=1), lost_rows)


def hac_panel(
    scores: Scores,
    *,
    maxlags: Any,
    kernel: Any,
    weights_func: Any,
    use_correction: Any,
    df_correction: Any,
) -> CovarianceEstimate:
    window = Window.of_lags(_kernels.choose_kernel(kernel, weights_func), maxlags)
    groups = scores.counts.labels("groups") if "groups" in scores.counts.groupings else None
    if "time" in scores.counts.groupings:
        _refuse_copies(scores, "hac-panel")
        panel = _layout.timed_panel(scores.columns(), groups, scores.counts.labels("time"))
    elif groups is not None:
        panel = _layout.untimed_panel(scores.columns(per_copy=True), groups, scores.copies)
    else:
        raise ValueError("cov_type='hac-panel' needs 'groups', 'time' or both in cov_kwds.")

    correction = _read_correction(use_correction, "hac")
    units = clusters = panel.groups
    if scores.counts.convention is FIXEST:
        units = panel.periods
        if use_correction is None:
            correction, clusters = "cluster", panel.periods
    weights = window.weights(panel.span)
    meat = Meat.of(panel.scores, partial(kernel_meat, weights=weights, places=panel.places))
    return _estimate(scores, meat, _factor(scores, correction, clusters))._replace(
        df=_df(units, df_correction),
        n_groups=panel.groups,
        description="Standard errors are robust to heteroscedasticity and to autocorrelation "
        f"within groups (panel HAC: {window}). {panel.note}".rstrip(),
        keywords={"kernel": window.kernel, "use_correction": correction},
    )


def driscoll_kraay(
    scores: Scores,
    *,
    maxlags: Any,
    kernel: Any,
    weights_func: Any,
    use_correction: Any,
    df_correction: Any,
) -> CovarianceEstimate:
    time = scores.counts.labels("time")
    periods = len(time.counts)
    if maxlags is NOT_GIVEN:
        raise ValueError("cov_type='hac-groupsum' needs cov_kwds={'maxlags': ...}.")
    if periods < 2:
        raise ValueError("time has only one period, and Driscoll-Kraay errors need many.")
    lags = _kernels.rule_of_thumb(periods) if maxlags is None else maxlags
    window = Window.of_lags(_kernels.choose_kernel(kernel, weights_func), lags)
    correction = _read_correction(use_correction, "cluster")
    if "groups" in scores.counts.groupings:
        _layout.cell_order(scores.counts.labels("groups"), time, time.codes)
        groups = len(scores.counts.labels("groups").counts)
    else:
        # statsmodels counts the places where time falls, which depends on the order of the rows.
        counts = scores.copies
        groups = int((time.counts if counts is None else time.sums(counts)).max())

    numbers, note = read_periods(time.levels)
    order = np.argsort(numbers)
    columns, to_scores = scores.working()
    sums, clock = (
        _core.Columns([time.sums(columns)], order) @ to_scores,
        _core.Columns([numbers], order),
    )
    places = Places(_core.hstack(clock.constant(), clock), periods)
    weights = window.weights(int(numbers.max()))
    meat = Meat.of(sums, partial(kernel_meat, weights=weights, places=places))
    return _estimate(scores, meat, _factor(scores, correction, periods))._replace(
        df=_df(periods if scores.counts.convention is FIXEST else groups, df_correction),
        n_groups=groups,
        description="Standard errors are robust to heteroscedasticity and to correlation across "
        f"groups and over time (Driscoll-Kraay: {window}). {note}".rstrip(),
        keywords={"maxlags": window.maxlags, "kernel": window.kernel, "use_correction": correction},
    )


def beck_katz(scores: Scores, *, pairwise: Any, use_correction: Any) -> CovarianceEstimate:
    _refuse_copies(scores, "pcse")
    groups, time = scores.counts.labels("groups"), scores.counts.labels("time")
    if len(time.counts) < 2:
        raise ValueError("time has only one period, and panel-corrected errors need many.")
    factor = _factor(scores, _read_correction(use_correction, False), len(time.counts))
    _layout.cell_order(groups, time, time.codes)
    regression = regression_of(scores)
    regressors, residuals = regression.basis(), regression.fit.residuals()
    if regression.weights is not None:
        roots = regression.weights.sqrt()
        regressors, residuals = regressors * roots, residuals * roots
    by_pair = read_flag("pairwise", pairwise, False)
    meat = contemporaneous_meat(regressors, residuals, groups, time, by_pair)
    remedy = "Pairwise covariances can do that; without 'pairwise', they cannot."
    return _estimate(scores, meat, factor, remedy)._replace(n_groups=len(groups.counts))


def _refuse_copies(scores: Scores, cov_type: str) -> None:
    if scores.copies is not None:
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


def _factor(scores: Scores, correction: str | bool, clusters: int = 0) -> float:
    if correction != "cluster":
        return scores.counts.nobs / scores.counts.df_resid if correction else 1.0
    if clusters < 2:
        raise ValueError(
            "The small-sample correction needs two or more groups or periods, and there is one. "
            "Set use_correction to 'hac' or False."
        )
    return scores.counts.convention.cluster_factor(
        scores.counts.nobs, scores.counts.parameters(), clusters, clusters
    )


def _df(units: int, df_correction: Any) -> float | None:
    return units - 1.0 if read_flag("df_correction", df_correction, True) and units > 1 else None


def _estimate(
    scores: Scores,
    meat: Meat,
    factor: float,
    remedy: str = "The 'bartlett', 'parzen' and 'qs' kernels cannot do that.",
) -> CovarianceEstimate:
    if _cancels(meat, scores.size):
        note = (
            "The scores cancel, so the errors are NaN. That happens when every lag has the same "
            "weight, or when the regressors single out the periods."
        )
        return CovarianceEstimate(Covariance.unknown(len(scores.bread_root)), warnings=[note])
    covariance = sandwich(scores.bread_root, meat.times(factor), scores)
    note = (
        "The covariance is not positive semi-definite: where a variance is negative, the standard "
        f"error is NaN. {remedy}"
    )
    return CovarianceEstimate(covariance, warnings=[note] if covariance.is_indefinite else [])


def _cancels(meat: Meat, classical: float) -> bool:
    size = np.abs(meat.matrix).max()
    if not size < _CANCELLED * classical:
        return False
    # It may be small only because the regressors vary where the residuals are small.
    terms = classical if meat.squares is None else meat.squares().max()
    return bool(size < max(_CANCELLED * terms, _VANISHED * classical))
