"""Beck and Katz (1995): the sum over periods of X[t]' Sigma X[t], for Sigma between the groups.

Sigma is EE' over the number of periods, for the groups-by-periods table E of residuals. Applied as
E(E'X), it is never formed unless the groups are few.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._labels import Grouping
from hetfast.inference._refinement import Meat
from hetfast.inference._serial._meat import products_through

MOST_CELLS = 100_000_000

_Operator = Callable[[FloatArray], FloatArray]


def contemporaneous_meat(
    regressors: _core.Columns,
    residuals: _core.Columns,
    groups: Grouping,
    time: Grouping,
    pairwise: bool,
) -> Meat:
    """No two rows may share a group and a period."""
    shape = len(groups.counts), len(time.counts)
    if shape[0] * shape[1] > MOST_CELLS:
        raise ValueError(
            f"cov_type='pcse' needs a table of {shape[0]:,} groups by {shape[1]:,} periods, and "
            f"the limit is {MOST_CELLS:,} cells. Use 'hac-groupsum', or cluster by time."
        )
    cells = (groups.codes * shape[1] + time.codes).values().astype(np.int64)

    def tabulate(values: FloatArray | float) -> FloatArray:
        table = np.zeros(shape)
        table.ravel()[cells] = values
        return table

    errors = tabulate(residuals.values())
    complete = time.counts == shape[0]
    if pairwise and not complete.all():
        sigma_times = _pairwise(errors, tabulate(1.0) > 0)
    else:
        _check_complete_periods(int(complete.sum()), len(cells) / shape[0])
        sigma_times = _casewise(errors if complete.all() else errors[:, complete])

    def products(columns: _core.Columns) -> FloatArray:
        return products_through(columns, lambda x: sigma_times(tabulate(x)).ravel()[cells])

    return Meat.of(regressors, products)._replace(
        squares=lambda: _core.cross_products(regressors * residuals)
    )


def _check_complete_periods(complete: int, mean_periods: float) -> None:
    remedy = "Add 'pairwise': True to cov_kwds to use all the periods that each pair shares."
    if complete == 0:
        raise ValueError(f"cov_type='pcse' found no period that has every group. {remedy}")
    if complete < mean_periods / 2:
        warn(
            f"The covariances between groups rest on the {complete} period(s) that have every "
            f"group, though the average group has {mean_periods:.3g}. {remedy}"
        )


def _casewise(errors: FloatArray) -> _Operator:
    groups, periods = errors.shape
    if groups <= periods:
        sigma = errors @ errors.T / periods
        return lambda table: sigma @ table
    return lambda table: errors @ (errors.T @ table / periods)


def _pairwise(errors: FloatArray, present: NDArray[np.bool_]) -> _Operator:
    """Each covariance over the periods that its two groups share.

    Groups that are seen in the same periods share their divisors, so they can be summed first.
    """
    groups, periods = errors.shape
    packed = np.packbits(present, axis=1)
    _, first, kind_of, counts = np.unique(
        packed.view(f"V{packed.shape[1]}")[:, 0], True, True, True
    )
    kinds = len(first)
    by_kind = kinds * max(kinds, periods**2)
    if min(groups**2, by_kind) > MOST_CELLS:
        raise ValueError(
            f"Pairwise covariances of {groups:,} groups, seen in {kinds:,} different sets of the "
            f"{periods:,} periods, need more than the limit of {MOST_CELLS:,} cells. "
            "Use 'hac-groupsum', or cluster by time."
        )
    patterns = present[first].astype(np.float64)
    per_period = 1 / np.maximum(patterns @ patterns.T, 1.0)
    if groups**2 <= by_kind:
        sigma = errors @ errors.T * per_period[np.ix_(kind_of, kind_of)]
        return lambda table: sigma @ table

    members = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(counts)[:-1])

    def sigma_times(table: FloatArray) -> FloatArray:
        sums = np.array([errors[rows].T @ table[rows] for rows in members])
        result = np.empty_like(table)
        for rows, mixed in zip(members, np.tensordot(per_period, sums, 1), strict=True):
            result[rows] = errors[rows] @ mixed
        return result

    return sigma_times
