"""Which plots a regression has, and those of a variance model's parameters."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from hetfast._options import choose
from hetfast.report._format import require_alpha
from hetfast.report._plots._axes import GUIDE, MOST_POINTS, draw, finish, literal, panels
from hetfast.report._plots._residuals import residuals, scale_location, variance_band
from hetfast.saved._errors import RowsNotSavedError, rows_not_saved

_MOST_NAMED_GROUPS = 25
_RANKS_DRAWN = 2000
_MOST_WIDENINGS = 8


def plot(results: Any, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
    """The plot of that kind; by default, the one that shows most of this model."""
    kinds: dict[str, Callable[..., Any]] = {
        "residuals": residuals,
        "scale_location": scale_location,
        "variance": variance_band,
    }
    default = "residuals"
    if hasattr(results, "var_params"):
        kinds["profile"], default = profile, "variance"
    if hasattr(results, "group_variances"):
        kinds["groups"], default = groups, "groups"
    kind = default if kind is None else kind
    try:
        return draw(kinds, kind, results, ax, options)
    except RowsNotSavedError:
        raise rows_not_saved(f"plot(kind={kind!r})") from None


def groups(results: Any, ax: Any) -> Any:
    """The variances in order of size: by name if they are few, and otherwise by rank."""
    variances, grouping = np.asarray(results.group_variances), results._problem.grouping
    order, count = np.argsort(variances), len(variances)
    pooled = np.average(variances, weights=grouping.counts)
    (ax,) = panels(ax, 1)
    if count <= _MOST_NAMED_GROUPS:
        ax.hlines(range(count), pooled, variances[order], color="0.8")
        ax.plot(variances[order], range(count), "o")
        ax.set_yticks(range(count), [literal(grouping.levels[each]) for each in order])
        ax.set_ylim(-0.7, count - 0.3)
        label = "Group" if grouping.name is None else literal(grouping.name)
    else:
        ranks = np.linspace(0, count - 1, min(count, _RANKS_DRAWN)).round().astype(int)
        ax.plot(variances[order[ranks]], 100 * (ranks + 1) / count, ".-", markersize=3)
        label = f"Percentile of {count:,} groups"
    if variances.max() > 30 * variances.min():
        ax.set_xscale("log")
    ax.axvline(pooled, label="Pooled", **GUIDE)
    return finish(ax, "Group Variances", "Variance", label)


def profile(
    results: Any, ax: Any, *, name: Any = None, grid: Any = None, alpha: float = 0.05
) -> Any:
    """The profile likelihood of a variance parameter, and the level that bounds its interval."""
    require_alpha(alpha)
    names = [str(each) for each in results._fitted.var_names]
    position = (
        min(1, len(names) - 1) if name is None else names.index(choose("name", str(name), names))
    )
    estimate = np.asarray(results.var_params)[position]
    critical = -NormalDist().inv_cdf(alpha / 2)
    has_level = results.converged and results.method in ("ml", "reml")
    level = results.llf - critical**2 / 2 if has_level else np.inf
    values = None
    if grid is None:
        error = np.asarray(results.var_bse)[position]
        if not 0 < error < np.inf:
            raise ValueError(
                f"{names[position]} has no standard error to set a range by. Give grid."
            )
        # Each value costs a fit.
        steps = np.linspace(0, 1, 5 if results.nobs > MOST_POINTS else 16)[1:]
        reach = (critical + 1) * error
        grid = estimate + reach * np.r_[-steps[::-1], 0, steps]
        values = np.asarray(results.profile_loglike(names[position], grid))
        if has_level:
            left = _past_level(results, position, -reach, values[0], level)
            right = _past_level(results, position, reach, values[-1], level)
            if (left, right) != (-reach, reach):
                grid, values = estimate + np.r_[left * steps[::-1], 0, right * steps], None
    if values is None:
        values = np.asarray(results.profile_loglike(names[position], grid))
    places = np.atleast_1d(np.asarray(grid, dtype=np.float64))
    order = np.argsort(places)
    (ax,) = panels(ax, 1)
    ax.plot(places[order], values[order], ".-")
    ax.axvline(estimate, label="Estimate", **GUIDE)
    if has_level:
        label = f"{100 * (1 - alpha):g}% interval: above this line"
        ax.axhline(level, color="C1", label=label)
    ylabel = "Restricted log likelihood" if results.method == "reml" else "Log likelihood"
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    return finish(ax, "Profile Likelihood", literal(names[position]), ylabel)


def _past_level(results: Any, position: int, reach: float, value: float, level: float) -> float:
    """`reach` from the estimate, where the profile is `value`, widened until that is below `level`.

    The likelihood's interval can be several times as wide as the standard error's.
    """
    estimate, fall = np.asarray(results.var_params)[position], results.llf - level
    for _ in range(_MOST_WIDENINGS):
        fallen = results.llf - value
        if not fallen < 1.2 * fall:  # NaN too: the maximum is lost, and stays so further out
            break
        # A parabola would fall twice as far as the level does.
        reach *= np.sqrt(2 * fall / max(fallen, fall / 8))
        (value,) = results._profile(position, np.array([estimate + reach]))
    return reach
