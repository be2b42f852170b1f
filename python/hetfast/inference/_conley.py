"""The covariance under correlation between nearby places (Conley 1999)."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._options import choose, read_flag
from hetfast._typing import FloatArray
from hetfast.data._labels import Grouping
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimator import CovarianceEstimate, CovarianceType
from hetfast.inference._refinement import Meat, sandwich
from hetfast.inference._scores import Scores

_EARTH_RADIUS = 6371.0  # km
_KERNELS = {"uniform": "uniform", "bartlett": "Bartlett"}
# What rounding leaves of zero: of products that cancel, and of the squares of sums that do.
_CANCELLED_PRODUCTS, _CANCELLED_SUMS = 1e-12, 1e-20
# Two clusters of equal size join half of all pairs, and are the fewest that give an error at all.
_MOST_PAIRS = 0.5
_REPAIRED = "The Conley covariance had negative eigenvalues, now set to zero."
_INDEFINITE = (
    "The Conley covariance is not positive semi-definite, as happens when the cutoff is long for "
    "the area. Where a variance is negative, the standard error is NaN. Pass repair=True in "
    "cov_kwds to set the negative eigenvalues to zero, or shorten the cutoff."
)
_CANCELLED = (
    "The scores cancel among the neighbours of every place, so the errors are NaN. Leave out the "
    "regressors that single out places or regions, or absorb them."
)


def _conley(
    scores: Scores, *, cutoff: Any, kernel: Any, use_correction: Any, repair: Any
) -> CovarianceEstimate:
    km = _read_cutoff(cutoff)
    kernel = choose("kernel", "uniform" if kernel is None else kernel, _KERNELS)
    corrects = read_flag("use_correction", use_correction, True)
    repairs = read_flag("repair", repair, False)
    counts = scores.counts
    coordinates, pairs, places = counts.labels("places").codes, 0.0, 0

    def products(columns: _core.Columns) -> FloatArray:
        nonlocal pairs, places
        matrix, pairs, places = _core.conley_meat(coordinates, columns, km / _EARTH_RADIUS, kernel)
        return matrix

    meat = scores.meat(products)
    if places == 1:
        raise ValueError(
            "lat and lon put every row at one place. Conley errors need at least two, and many "
            "more to be reliable."
        )
    share = (pairs - places) / (places * (places - 1))
    if share >= 1 and kernel == "uniform":
        raise ValueError(
            f"cutoff={km:,.10g} km joins every two of the {places:,} places. That makes them "
            "one cluster, whose standard errors are zero by construction. Give a cutoff, in km, "
            "that is well under the width of the area."
        )
    description = (
        f"Standard errors are Conley's, with a {_KERNELS[kernel]} kernel and a cutoff of "
        f"{km:,.10g} km. Each of the {places:,} places has on average "
        f"{pairs / places - 1:,.1f} others within it."
    )
    warnings = []
    if _is_cancelled(meat, scores):
        covariance, warnings = Covariance.unknown(len(scores.bread_root)), [_CANCELLED]
    else:
        factor = counts.nobs / (counts.nobs - counts.parameters()) if corrects else 1.0
        covariance = sandwich(scores.bread_root, meat.times(factor), scores)
    if covariance.is_indefinite:
        warnings.append(_REPAIRED if repairs else _INDEFINITE)
    if share > _MOST_PAIRS:
        warnings.append(
            f"The cutoff of {km:,.10g} km joins {share:.0%} of all pairs of places, so the Conley "
            "errors are unreliable, and likely far too small. Shorten the cutoff."
        )
    return CovarianceEstimate(
        covariance,
        warnings=warnings,
        description=description,
        keywords={"cutoff": km, "kernel": kernel},
        repair=repairs and covariance.is_indefinite,
    )


def _read_cutoff(cutoff: Any) -> float:
    if isinstance(cutoff, bool) or not isinstance(cutoff, Real) or not 0 < float(cutoff) < math.inf:
        raise ValueError(
            f"cutoff={cutoff!r} must be a positive, finite number of kilometres, such as 100."
        )
    return float(cutoff)


def _is_cancelled(meat: Meat, scores: Scores) -> bool:
    largest, size = np.abs(meat.matrix).max(), scores.size
    if not largest < math.sqrt(_CANCELLED_PRODUCTS) * size:  # spares most fits a pass
        return False
    assert meat.squares is not None
    return bool(largest < max(_CANCELLED_PRODUCTS * meat.squares().max(), _CANCELLED_SUMS * size))


def within_cutoff(groups: Grouping, places: Grouping, cutoff: float) -> NDArray[np.bool_]:
    """Marks the groups whose rows are nearer each other than `cutoff`, in root mean square."""
    points = _core.unit_vectors(places.codes)
    centres = groups.spread(groups.sums(points) / groups.counts[:, None])
    squared_chords = 2 * groups.sums((points - centres).square()).sum(axis=1) / groups.counts
    chord = 2 * math.sin(min(float(cutoff) / _EARTH_RADIUS, math.pi) / 2)
    is_within: NDArray[np.bool_] = np.sqrt(squared_chords) <= chord + _CANCELLED_PRODUCTS
    return is_within


CONLEY = CovarianceType(
    _conley,
    "Standard errors are Conley's.",
    {
        "lat": None,
        "lon": None,
        "cutoff": None,
        "kernel": "uniform",
        "use_correction": True,
        "repair": False,
    },
    per_row=("lat", "lon"),
    required=("lat", "lon", "cutoff"),
    needs_memory="it pairs rows that lie near each other, and a shard sees only its own",
)
