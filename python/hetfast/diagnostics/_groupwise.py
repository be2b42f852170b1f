"""Tests that groups of residuals share one variance."""

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._options import choose
from hetfast._typing import FloatArray, IndexArray
from hetfast._warnings import warn
from hetfast.data._design import Design
from hetfast.data._labels import AsLabels, Grouping, grouping_of
from hetfast.diagnostics._arguments import read, run
from hetfast.diagnostics._residuals import EXACT_FIT, Residuals
from hetfast.diagnostics._result import HypothesisTest, chi2_result, reported
from hetfast.inference._distributions import f_pvalue

_NAMES = {
    "lm": "Groupwise Lagrange multiplier test",
    "lr": "Groupwise likelihood ratio test",
    "wald": "Groupwise modified Wald test",
    "levene": "Levene's test (medians)",
}
# As a share of a mean square: below this, a sum of squares is that of rounding errors.
_ZERO_SQUARES = 1e-20

# Under normal errors, a group of n rows adds about this much over n to the mean of a statistic.
LR_BIAS = 1 / 3
LOG_WALD_BIAS = 1.0
ROBUST_LOG_WALD_BIAS = 12.0
_MODIFIED_WALD_BIAS = 19.0
# In standard deviations of the limit. At this shift a 5% test rejects about one true null in nine.
_TOLERABLE_SHIFT = 0.4
# The LM statistic has no such bias, but a group of n rows adds 2 + 4 / n to its variance, not 2.
# With many groups, the same one in nine is reached at this mean of 1 / n.
_TOLERABLE_SHORTNESS = 0.4
_MANY_GROUPS = 50


def het_groupwise(resid: Any, groups: Any, method: str = "lm") -> HypothesisTest:
    """Test that the error variance is the same in every group.

    Parameters
    ----------
    resid : array_like
        The residuals.
    groups : array_like
        A label of any type for each residual.
    method : {"lm", "lr", "wald", "levene"}
        The Lagrange multiplier and likelihood ratio tests assume normal errors. Greene's modified
        Wald test (Stata's xttest3) does not, but needs long groups. Levene's is centred on medians.

    Returns
    -------
    tuple
        ``(statistic, pvalue)``, with attributes `statistic`, `pvalue` and `df`.
    """
    choose("method", method, _NAMES)
    labels = None if groups is None else AsLabels("groups", groups)
    design = read({"resid": resid, "groups": labels})
    return reported(run(design, lambda rows: _test(rows, method)))


def lagrange_multiplier(variances: FloatArray, counts: IndexArray) -> float:
    """Breusch and Pagan's statistic for group dummies, from each group's mean squared residual."""
    if len(counts) >= _MANY_GROUPS and np.mean(1 / counts) > _TOLERABLE_SHORTNESS:
        warn(
            f"{_NAMES['lm']}: with so many groups of one or two rows it rejects a true null too "
            "often. Merge the smallest groups."
        )
    pooled = np.average(variances, weights=counts)
    return float(np.sum(counts * (variances / pooled - 1) ** 2) / 2)


def warn_if_groups_are_short(name: str, bias: float, counts: IndexArray) -> None:
    """Warn if the groups' biases add up to a fair part of the statistic's spread."""
    if bias * np.sum(1 / counts) > _TOLERABLE_SHIFT * math.sqrt(2 * len(counts)):
        warn(
            f"{name}: with {len(counts):,} groups as short as these ({counts.mean():.1f} rows on "
            "average) it rejects a true null too often. The 'lm' test holds its size better."
        )


def _test(design: Design, method: str) -> HypothesisTest:
    residuals, grouping = Residuals(design["resid"].columns), grouping_of(design["groups"])
    name, counts = _NAMES[method], grouping.counts
    if len(counts) < 2:
        raise ValueError("groups has only one label, so there are no variances to compare.")
    if method == "levene":
        return _levene(residuals, grouping)
    df = len(counts) - (method != "wald")  # as xttest3 counts them
    statistic, undefined = math.nan, EXACT_FIT
    if not residuals.vanish:
        squares = residuals.column.square()
        variances = grouping.sums(squares)[:, 0] / counts
        if method == "lm":
            statistic, undefined = lagrange_multiplier(variances, counts), ""
        elif method == "lr":
            statistic, undefined = _likelihood_ratio(variances, grouping)
        else:
            statistic, undefined = _modified_wald(squares, variances, grouping)
    if method != "lm" and not undefined:
        warn_if_groups_are_short(name, LR_BIAS if method == "lr" else _MODIFIED_WALD_BIAS, counts)
    return chi2_result(name, statistic, df, undefined=undefined)


def _likelihood_ratio(variances: FloatArray, grouping: Grouping) -> tuple[float, str]:
    shares = variances / np.average(variances, weights=grouping.counts)
    if shares.min() <= _ZERO_SQUARES:
        return math.nan, f"the residuals of {grouping.describe(int(shares.argmin()))} are zero"
    return max(-float(np.sum(grouping.counts * np.log(shares))), 0.0), ""


def _modified_wald(
    squares: _core.Columns, variances: FloatArray, grouping: Grouping
) -> tuple[float, str]:
    counts = grouping.counts
    pooled = np.average(variances, weights=counts)
    spread = _squares_about(variances, squares, grouping)
    flat = (spread <= _ZERO_SQUARES * counts * variances**2) | (variances <= _ZERO_SQUARES * pooled)
    if flat.any():
        place = grouping.describe(int(flat.argmax()))
        return math.nan, f"the squared residuals of {place} do not vary"
    return float(np.sum((variances - pooled) ** 2 * counts * (counts - 1.0) / spread)), ""


def _levene(residuals: Residuals, grouping: Grouping) -> HypothesisTest:
    counts = grouping.counts
    df = len(counts) - 1, int(counts.sum()) - len(counts)
    medians = _core.group_medians(residuals.column, grouping.codes, len(counts))
    distances = abs(residuals.column - grouping.spread(medians))
    means = grouping.sums(distances)[:, 0] / counts
    within = _squares_about(means, distances, grouping).sum()
    between = np.sum(counts * (means - np.average(means, weights=counts)) ** 2)
    statistic, undefined = np.float64(np.nan), ""
    if residuals.vanish:
        undefined = EXACT_FIT
    elif within <= _ZERO_SQUARES * np.sum(counts * means**2):
        undefined = "the distances from the median do not vary within any group"
    else:
        statistic = between / df[0] / (within / df[1])
    values = statistic, f_pvalue(statistic, *df)
    return HypothesisTest(values, _NAMES["levene"], "F", df, undefined=undefined)


def _squares_about(centres: FloatArray, column: _core.Columns, grouping: Grouping) -> FloatArray:
    return grouping.sums((column - grouping.spread(centres)).square())[:, 0]
