"""Plots of a variance model's parameters."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.records._regression import Groups
from hetfast.report._plots._axes import GUIDE, MOST_POINTS, finish, literal, panels
from hetfast.tables._format import require_alpha

_MOST_NAMED_GROUPS = 25
_RANKS_DRAWN = 2000
_MOST_WIDENINGS = 8


class Profile(NamedTuple):
    """The variance parameters of a fit.

    Attributes
    ----------
    maximum : float or None
        The log likelihood, if the fit is its maximum.
    loglike, quietly : callable
        The profile on a grid: of a parameter by name, and by position without a warning.
    """

    names: list[str]
    estimates: FloatArray
    errors: FloatArray
    maximum: float | None
    is_restricted: bool
    nobs: float
    loglike: Callable[[str, Any], Any]
    quietly: Callable[[int, FloatArray], FloatArray]
    default: int = 1  # the first that is no constant


def groups(read: Callable[[], Groups], ax: Any) -> Any:
    """The variances in order of size: by name if they are few, and otherwise by rank."""
    name, levels, counts, variances = read()
    order, count = np.argsort(variances), len(variances)
    pooled = np.average(variances, weights=counts)
    (ax,) = panels(ax, 1)
    if count <= _MOST_NAMED_GROUPS:
        ax.hlines(range(count), pooled, variances[order], color="0.8")
        ax.plot(variances[order], range(count), "o")
        ax.set_yticks(range(count), [literal(levels[each]) for each in order])
        ax.set_ylim(-0.7, count - 0.3)
        label = "Group" if name is None else literal(name)
    else:
        ranks = np.linspace(0, count - 1, min(count, _RANKS_DRAWN)).round().astype(int)
        ax.plot(variances[order[ranks]], 100 * (ranks + 1) / count, ".-", markersize=3)
        label = f"Percentile of {count:,} groups"
    if variances.max() > 30 * variances.min():
        ax.set_xscale("log")
    ax.axvline(pooled, label="Pooled", **GUIDE)
    return finish(ax, "Group Variances", "Variance", label)


def profile(
    read: Callable[[], Profile], ax: Any, *, name: Any = None, grid: Any = None, alpha: float = 0.05
) -> Any:
    """The profile likelihood of a variance parameter, and the level that bounds its interval."""
    require_alpha(alpha)
    fit = read()
    names = fit.names
    position = (
        min(fit.default, len(names) - 1)
        if name is None
        else names.index(choose("name", str(name), names))
    )
    estimate = fit.estimates[position]
    critical = -NormalDist().inv_cdf(alpha / 2)
    has_level = fit.maximum is not None
    level = np.inf if fit.maximum is None else fit.maximum - critical**2 / 2
    values = None
    if grid is None:
        error = fit.errors[position]
        if not 0 < error < np.inf:
            raise ValueError(
                f"{names[position]} has no standard error to set a range by. Give grid."
            )
        # Each value costs a fit.
        steps = np.linspace(0, 1, 5 if fit.nobs > MOST_POINTS else 16)[1:]
        reach = (critical + 1) * error
        grid = estimate + reach * np.r_[-steps[::-1], 0, steps]
        values = np.asarray(fit.loglike(names[position], grid))
        if has_level:
            left = _past_level(fit, position, -reach, values[0], level)
            right = _past_level(fit, position, reach, values[-1], level)
            if (left, right) != (-reach, reach):
                grid, values = estimate + np.r_[left * steps[::-1], 0, right * steps], None
    if values is None:
        values = np.asarray(fit.loglike(names[position], grid))
    places = np.atleast_1d(np.asarray(grid, dtype=np.float64))
    order = np.argsort(places)
    (ax,) = panels(ax, 1)
    ax.plot(places[order], values[order], ".-")
    ax.axvline(estimate, label="Estimate", **GUIDE)
    if has_level:
        label = f"{100 * (1 - alpha):g}% interval: above this line"
        ax.axhline(level, color="C1", label=label)
    ylabel = "Restricted log likelihood" if fit.is_restricted else "Log likelihood"
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    return finish(ax, "Profile Likelihood", literal(names[position]), ylabel)


def _past_level(fit: Profile, position: int, reach: float, value: float, level: float) -> float:
    """`reach` from the estimate, where the profile is `value`, widened until that is below `level`.

    The likelihood's interval can be several times as wide as the standard error's.
    """
    assert fit.maximum is not None
    estimate, fall = fit.estimates[position], fit.maximum - level
    for _ in range(_MOST_WIDENINGS):
        fallen = fit.maximum - value
        if not fallen < 1.2 * fall:  # NaN too: the maximum is lost, and stays so further out
            break
        # A parabola would fall twice as far as the level does.
        reach *= np.sqrt(2 * fall / max(fallen, fall / 8))
        (value,) = fit.quietly(position, np.array([estimate + reach]))
    return reach
