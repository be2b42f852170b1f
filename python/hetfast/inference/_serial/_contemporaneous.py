"""Beck and Katz (1995): the sum over periods of X[t]' Sigma X[t], for Sigma between the groups."""

from __future__ import annotations

from hetfast import _core
from hetfast._warnings import warn
from hetfast.data._labels import Grouping
from hetfast.inference._refinement import Meat

MOST_CELLS = 100_000_000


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
    used = time.counts == shape[0]
    if not pairwise:
        _check_complete_periods(int(used.sum()), residuals.nrows / shape[0])
    elif not used.all():
        used[:] = False
    sigma = _core.ContemporaneousCovariance(
        residuals, groups.codes, shape[0], time.codes, used.tolist(), MOST_CELLS
    )
    return Meat.of(regressors, sigma.products)._replace(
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
