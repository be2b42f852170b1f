"""The wild bootstrap of a linear hypothesis, with the null imposed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from hetfast import _core
from hetfast._limits import MAX_REPLICATIONS
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.inference._cluster_leverage import POWERS
from hetfast.inference._covariance import Covariance
from hetfast.inference._projection import Projection, cluster_blocks, project
from hetfast.inference._scores import RegressionScores
from hetfast.inference._wild_interval import TIE, Inversion

_SUPPORTS = {
    "rademacher": [-1.0, 1.0],
    "webb": [sign * math.sqrt(square) for sign in (-1, 1) for square in (0.5, 1.0, 1.5)],
}
_HC_POWERS = {"HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}
_UNIT_LEVERAGE = 1e-10
_MOST_COPIES = 10**8


@dataclass(frozen=True)
class WildBootstrapResult:
    """A wild bootstrap test.

    Attributes
    ----------
    statistic : float
        The fit's own t statistic; for several restrictions, its Wald statistic.
    pvalue : float
        The share of replications whose statistic is at least as far from zero.
    reps : int
        The number of replications made.
    weights : str
    enumerated : bool
        Whether those were all that are possible, each once, so that no seed matters.
    """

    statistic: float
    pvalue: float
    reps: int
    weights: str
    enumerated: bool
    # Not a field, so that results compare, print and convert as their five values.
    _inversion: ClassVar[Inversion | None] = None

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The least and greatest null values whose p value, on the same draws, exceeds `alpha`.

        They are values of the combination tested: of x - z after "x = z". There is a warning if
        a limit is infinite, or if the test rejects a stretch of values between the two.
        """
        from hetfast.tables._format import require_alpha

        require_alpha(alpha)
        if math.isnan(self.pvalue):
            return math.nan, math.nan
        if self._inversion is None:
            raise ValueError(
                "conf_int() needs a test of one restriction, and this is a joint test, or a copy "
                "without its draws. Call wild_bootstrap() for each restriction alone."
            )
        if not self.enumerated and alpha * (self.reps + 1) < 1:
            raise ValueError(
                f"reps={self.reps:,} is too few for alpha={alpha}: it takes at least "
                f"{math.ceil(1 / alpha) - 1:,}, and many more for steady limits."
            )
        return self._inversion.interval(alpha, self.weights)


def wild_bootstrap(
    scores: RegressionScores,
    cov_type: str,
    covariance: Covariance,
    hypothesis: tuple[FloatArray, FloatArray],
    reps: Any,
    weights: str,
    seed: Any,
) -> WildBootstrapResult:
    """Test R b = q, for `hypothesis` (R, q). Each replication is studentised by `cov_type`."""
    support = _SUPPORTS[choose("weights", weights, _SUPPORTS)]
    if not isinstance(reps, Integral) or isinstance(reps, bool) or int(reps) < 1:
        raise ValueError(f"reps={reps!r} must be a whole number, one or more, such as 9999.")
    _check_cov_type(scores, cov_type)
    key: int | None = _read_seed(seed)
    clusters = scores.counts.labels("groups") if cov_type in POWERS else None
    units = int(scores.counts.nobs) if clusters is None else len(clusters.counts)
    count = int(reps)
    if units < 64 and len(support) ** units <= count:
        key, count = None, len(support) ** units
    if count > MAX_REPLICATIONS:
        raise ValueError(
            f"reps={reps:,} is too many: the limit is {MAX_REPLICATIONS:,}. Use fewer."
        )

    fit, (rows, values) = scores.fit, hypothesis
    wald, rank, reason = covariance.wald(rows, fit.params, values)
    if reason:
        warn(f"The bootstrap test is undefined (NaN): {reason}.")
        return WildBootstrapResult(math.nan, math.nan, 0, weights, False)
    distance, directions = Covariance(fit.bread_root).departure(rows, fit.params, values)
    if rank < len(distance):
        raise ValueError(
            "A combination of the restrictions has an estimated variance of zero. Test fewer."
        )
    if rank < len(rows):
        warn(f"Of the {len(rows)} restrictions, the test counts {rank}: their rank.")

    projection = project(scores, clusters, "wild_bootstrap()")
    focused = projection.focus @ (covariance.principal(directions) if rank > 1 else directions).T
    size, centred = len(focused), cov_type == "cluster-jk"
    sums_of = partial(_sums, scores, projection, cov_type, focused)
    if clusters is not None and rank == 1:
        # The sums are linear in the null value, so one pass serves every value.
        table = sums_of(fit.residuals())
        own, leveraged = table.take(range(size + 1)), table.take(range(size + 1, 2 * size + 1))
        slopes = _core.hstack(table.take(range(2 * size + 1, table.width)), leveraged @ focused)
        at_estimate = _core.hstack(own, leveraged)
        sums = _core.hstack(own + slopes * float(distance[0]), leveraged)
    else:
        sums = sums_of(fit.residuals() + fit.orthonormal() @ (distance @ directions))
    observed = _core.wild_statistics(sums, focused, [1.0], 1, 0, centred)[0]
    drawn = _core.wild_statistics(sums, focused, support, count, key, centred)
    pvalue = float(np.mean(drawn >= observed * (1 - TIE)))
    if len(rows) > 1:
        return WildBootstrapResult(wald, pvalue, count, weights, key is None)

    estimate = float(rows[0] @ fit.params)
    statistic = math.copysign(math.sqrt(wald), estimate - values[0])
    result = WildBootstrapResult(statistic, pvalue, count, weights, key is None)
    if clusters is None:
        at_estimate = sums_of(fit.residuals())
        slopes = sums_of(fit.orthonormal() @ directions[0]).take(range(size + 1))
    curves = partial(_curves, at_estimate, slopes, focused, centred, (support, count, key))
    unit = float(rows[0] @ fit.bread_root @ directions[0])
    vars(result)["_inversion"] = Inversion(estimate, unit, curves)
    return result


def _curves(
    sums: _core.Columns,
    slopes: _core.Columns,
    direction: FloatArray,
    centred: bool,
    draws: tuple[list[float], int, int | None],
) -> tuple[FloatArray, float]:
    sample = _core.wild_curves(sums, slopes, direction, [1.0], 1, 0, centred)
    return _core.wild_curves(sums, slopes, direction, *draws, centred), math.sqrt(sample[0, 2])


def _sums(
    scores: RegressionScores,
    projection: Projection,
    cov_type: str,
    directions: FloatArray,
    residuals: _core.Columns,
) -> _core.Columns:
    if cov_type in _HC_POWERS:
        return _row_sums(scores, projection, _HC_POWERS[cov_type], residuals, directions)
    blocks = cluster_blocks(scores, projection, POWERS[cov_type], residuals)
    return blocks.bootstrap_sums(directions)


def _check_cov_type(scores: RegressionScores, cov_type: str) -> None:
    remedy = "Fit with cov_type 'HC0' to 'HC3', or a cluster type with one column of groups."
    if cov_type in ("nonrobust", "fixed scale"):
        raise ValueError(f"wild_bootstrap() needs a robust covariance, not {cov_type!r}. {remedy}")
    if cov_type not in POWERS | _HC_POWERS:
        raise NotImplementedError(f"wild_bootstrap() is not implemented for {cov_type!r}. {remedy}")
    if len(scores.counts.groupings.get("groups", ())) > 1:
        raise NotImplementedError(
            f"wild_bootstrap() is not implemented for multiway clusters. {remedy}"
        )


def _read_seed(seed: Any) -> int:
    try:
        return int(np.random.default_rng(seed).integers(2**63))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed={seed!r} must be None, a whole number from zero up, or a NumPy Generator."
        ) from error


def _row_sums(
    scores: RegressionScores,
    projection: Projection,
    power: float,
    residuals: _core.Columns,
    directions: FloatArray,
) -> _core.Columns:
    """What `ClusterBlocks.bootstrap_sums` gives, for clusters of one row, and never stored."""
    basis = projection.fit.orthonormal()
    if scores.precisions is not None:
        basis, residuals = (part * scores.precisions.sqrt() for part in (basis, residuals))
    along = [basis @ direction for direction in directions.T]
    if power:
        gap = abs(scores.of_copy(projection.fit.leverage(True)) - 1.0)
        kept = gap > _UNIT_LEVERAGE
        # A row of leverage one gets 0 / 1 rather than 1 / 0.
        inverse = kept / (gap + (1 - kept))
        along = [part * (inverse if power == 1 else inverse.sqrt()) for part in along]
    sums = _core.hstack(
        basis * residuals, *(part * residuals for part in along), *(basis * part for part in along)
    )
    if scores.copies is None:
        return sums
    if scores.counts.nobs > _MOST_COPIES:
        raise NotImplementedError(
            f"wild_bootstrap() draws a weight for each copy of a row, and the frequency weights "
            f"count {scores.counts.nobs:,.0f}: the limit is {_MOST_COPIES:,}. Use t_test()."
        )
    copies = scores.copies.values().astype(np.int64)
    return _core.take_rows(sums, np.repeat(np.arange(len(copies)), copies))
