"""Least squares in groups whose rows lie in shards: a pass to solve, and one for HC errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.many._shard_sums import GroupPass, GroupTable, SetPass, merge
from hetfast.shards._design import ShardedDesign

# Of the 32 digits of a sum of squares, a large mean may cancel this much before it is taken out.
_MOST_CANCELLATION = 1e14
# As in the single fit, the share of a variance that may rest on rows of leverage one.
_SATURATED_SHARE = 1e-14


class GroupFits:
    """Those of one set of outcomes. Each array has a row for each group, and then any outcomes.

    Attributes
    ----------
    basis : ndarray
        Its columns turn the regressors into orthonormal ones; zero for a redundant regressor.
    dependencies : ndarray
        (groups, k, k): each row is zeros, or a combination of the regressors that is zero.
    ranks : ndarray
        NaN where the values are too large or too small to square.
    sandwiches, saturated : ndarray or None
        The HC covariances, without HC1's factor; the part of the bread in rows of leverage one.
    """

    sandwiches: FloatArray | None = None
    saturated: FloatArray | None = None

    def __init__(self, given: SetPass, table: GroupTable, k: int) -> None:
        groups, shifts, m = len(table.groups), given.shifts, len(given.positions)
        found = _core.solve_group_products(table.sums.T, table.remainders.T, k, shifts.T)
        high, low, redundant, squares, self.ranks, spans = (part.T for part in found)
        self.given, self.steps, self.positions = given, (high, low), list(given.positions)
        self.nobs, self.have_constant = table.totals[:, 1], spans > 0
        self.ssr, self.centred, self.uncentred = squares.reshape(groups, m, 3).transpose(2, 0, 1)
        products = table.sums.reshape(groups, k + 2, -1)
        self._products = products[:, :, : k + 1 + m]
        self.is_zero = (products[:, -1, :k] == 0) & (shifts[:, :k] == 0)

        # Columns are shifted only if the first is the intercept, which takes the shifts back.
        steps = high.reshape(groups, k, -1)[:, :, : k + m].copy()
        steps[:, 0] -= np.einsum("gl,glj->gj", shifts[:, :k], steps)
        steps[:, 0, k:] -= shifts[:, k + 1 :]
        self.basis, self.params = steps[:, :, :k], 0.0 - steps[:, :, k:].transpose(0, 2, 1)
        redundant = redundant.reshape(groups, k, k + 1)
        directions, noise = redundant[:, :, :k].copy(), redundant[:, :, k:]
        directions[:, :, 0] -= np.einsum("gl,gjl->gj", shifts[:, :k], directions)
        reach = noise * np.linalg.norm(self.basis, axis=2)[:, None]
        self.dependencies = np.where(np.abs(directions) > reach, directions, 0.0)

    def large_means(self) -> FloatArray | None:
        """Each group's means, if some are so large beside the spread that they must be shifts."""
        k, products = self.basis.shape[1], self._products
        with np.errstate(all="ignore"):
            weight, squares = products[:, -1, k, None], products[:, -1]
            means = products[:, 0] / weight
            spread = squares - weight * means**2
        means[:, [0, k]] = 0.0
        means[~np.isfinite(means) | np.isnan(self.ranks)[:, None]] = 0.0
        return means if ((spread * _MOST_CANCELLATION < squares) & (means != 0)).any() else None

    def covariances(self, cov_type: str) -> tuple[FloatArray, Any]:
        """(groups, outcomes, k, k), and the errors that rest on a row of leverage one."""
        df = np.where(self.nobs > self.ranks, self.nobs - self.ranks, np.nan)
        bread = self.basis @ self.basis.swapaxes(1, 2)
        if self.sandwiches is None or self.saturated is None:
            scale = self.ssr / df[:, None]
            return scale[:, :, None, None] * bread[:, None], np.zeros_like(self.is_zero)
        factor = (self.nobs if cov_type == "HC1" else df) / df
        resting, whole = (np.diagonal(each, axis1=1, axis2=2) for each in (self.saturated, bread))
        covariances = self.sandwiches * (factor[:, None] * (self.ssr > 0))[:, :, None, None]
        return (covariances + covariances.swapaxes(2, 3)) / 2, resting > _SATURATED_SHARE * whole


class ShardedGroups(NamedTuple):
    """A settled design with the blocks `responses`, "by" and any "weights"."""

    design: ShardedDesign
    responses: Sequence[str]
    groups: int
    frequency: bool
    weight: float | None  # that of every row, in place of the block

    def fit(self, sets: Sequence[Sequence[int]], cov_type: str) -> list[GroupFits]:
        """For each set of outcomes that has any rows."""
        exog = self.design["exog"]
        k = exog.columns.width
        fits = self._solved([SetPass(s, np.zeros((self.groups, k + 1 + len(s)))) for s in sets])
        if exog.names[0] == "Intercept":
            means = [fit.large_means() for fit in fits]
            if any(each is not None for each in means):
                fits = self._solved(
                    [
                        fit.given if each is None else fit.given._replace(shifts=each)
                        for fit, each in zip(fits, means, strict=True)
                    ]
                )
        if cov_type == "nonrobust":
            return fits
        largest = [np.zeros(self.groups)] * len(fits)
        if cov_type == "HC5":
            largest = [table.maxima[:, 0] for table in self._sandwiches(fits, "HC0", largest)]
        for fit, table in zip(fits, self._sandwiches(fits, cov_type, largest), strict=True):
            totals = table.totals.reshape(self.groups, -1, k, k)
            fit.saturated, fit.sandwiches = totals[:, 0], totals[:, 1:]
        return fits

    def _solved(self, sets: list[SetPass]) -> list[GroupFits]:
        k, tables = self.design["exog"].columns.width, self._sums(sets)
        return [GroupFits(s, t, k) for s, t in zip(sets, tables, strict=True) if t is not None]

    def _sandwiches(
        self, fits: list[GroupFits], cov_type: str, largest: list[FloatArray]
    ) -> list[GroupTable]:
        sets = []
        for fit, most in zip(fits, largest, strict=True):
            leverage = np.column_stack([fit.ranks / np.maximum(fit.nobs, 1), most])
            steps = *fit.steps, fit.basis.reshape(self.groups, -1)
            sets.append(fit.given._replace(steps=steps, leverage=leverage, cov_type=cov_type))
        return [table for table in self._sums(sets) if table is not None]

    def _sums(self, sets: list[SetPass]) -> list[GroupTable | None]:
        design = self.design
        keys = ["exog", *self.responses, "by", *["weights"] * ("weights" in design.blocks)]
        run = GroupPass(
            design["exog"].columns.width, len(self.responses), self.frequency, self.weight, sets
        )
        every = np.arange(self.groups)
        return [None if t is None else t.on(every) for t in design.reduce(keys, run.tables, merge)]
