"""Anderson and Rubin's (1949) test, which holds however weak the instruments, and its inversion."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from hetfast._options import is_finite_number
from hetfast._typing import FloatArray
from hetfast._warnings import warn
from hetfast.data._frames import is_pandas
from hetfast.diagnostics._residuals import EXACT_FIT
from hetfast.instruments._errors import Errors
from hetfast.instruments._strength import reduced_form
from hetfast.instruments._system import System, solve_upper
from hetfast.records._instruments import FTest

# Beyond this many times the natural unit, a boundary is one at infinity, but for rounding.
_FARTHEST = 1e13
# Of a column: a residual under this share is rounding, or the absorber's error.
_EXACT = 1e-9
# Of the terms of a covariance: the rounding in their sum.
_ROUNDING = 1e-14


def anderson_rubin(system: System, errors: Errors, value: Any) -> FTest:
    slopes = _read_slopes(value, system.endogenous)
    test = reduced_form(system, errors, np.append(-slopes, 1.0)).test()
    if system.second_stage.exact_fit:
        return test._replace(statistic=math.nan, undefined=EXACT_FIT)
    return test


def _read_slopes(value: Any, names: list[Any]) -> FloatArray:
    if isinstance(value, Mapping) or (is_pandas(value) and value.ndim == 1):
        if set(value.keys()) != set(names):
            raise ValueError(f"value has the names {list(value.keys())}, but needs {names}.")
        value = [value[name] for name in names]
    values = np.atleast_1d(np.asarray(value, dtype=object))
    if values.shape != (len(names),) or not all(map(is_finite_number, values)):
        raise ValueError(
            f"value={value!r} must be a finite number for each endogenous regressor: {names}."
        )
    return values.astype(np.float64)


def anderson_rubin_set(system: System, errors: Errors, alpha: float) -> list[tuple[float, float]]:
    """At y - bd the coefficients g are linear in b, and their covariance V quadratic. The statistic
    g'V^-1 g crosses c only where cV - gg' is singular, so an eigenproblem gives every boundary."""
    from scipy import optimize, special

    _require_invertible(system, errors)
    # Two combinations of [d y] with orthonormal residuals: neither covariance drowns the other.
    residuals = system.triangle[-2:, -2:].copy()
    lengths = np.linalg.norm(system.triangle[system.z.start :, -2:], axis=0)
    is_exact = np.abs(np.diag(residuals)) < _EXACT * lengths
    residuals[np.diag_indices(2)] = np.where(is_exact, lengths, np.diag(residuals))
    along, base = solve_upper(residuals, np.eye(2)).T
    along = -along * np.sign(along[0] * base[1])
    centre, unit = -base[0] / base[1], -along[0] / base[1]

    forms = [reduced_form(system, errors, each) for each in (base, along, base + along)]
    start, slope = forms[0].params, forms[1].params
    constant, square, both = (form.covariance.matrix() for form in forms)
    variance = [constant, both - constant - square, square]
    count, tests = len(start), [form.test() for form in forms]
    if not np.isfinite(variance).all() or all(test.undefined or test.df < count for test in tests):
        reason = max(test.undefined for test in tests) or "its covariance is singular"
        raise ValueError(f"The Anderson-Rubin set is undefined, as {reason}.")
    critical = count * special.fdtri(count, forms[0].df_resid, 1 - alpha)

    def margin(t: float) -> float:
        """Not negative where the test accepts; NaN where it is undefined."""
        values, vectors = np.linalg.eigh(variance[0] + t * variance[1] + t * t * variance[2])
        noise = _ROUNDING * (np.abs(constant).max() + t * t * np.abs(square).max()) + _ROUNDING**2
        if values[0] < -noise:
            return math.nan
        squares = np.square((start + t * slope) @ vectors)
        return float(critical - squares @ (1 / np.maximum(values, noise)))

    # Strong instruments put both boundaries close together and far from zero: expand about them.
    pivot = -float(start @ slope) / (float(slope @ slope) + 1.0)
    moved = start + pivot * slope
    cross = np.outer(moved, slope)
    squares = [np.outer(moved, moved), cross + cross.T, np.outer(slope, slope)]
    shifted = [
        variance[0] + pivot * variance[1] + pivot**2 * variance[2],
        variance[1] + 2 * pivot * variance[2],
        variance[2],
    ]
    boundary = [critical * v - g for v, g in zip(shifted, squares, strict=True)]
    cuts = pivot + np.unique([0.0, *_singular_points(boundary), *_singular_points(shifted)])
    reach = 1 + np.abs(cuts).max()
    probes = [cuts[0] - reach, *(cuts[:-1] + cuts[1:]) / 2, cuts[-1] + reach]
    margins = [margin(t) for t in probes]
    if np.isnan(margins).any():
        warn(
            "At some values the covariance is not positive definite, so the Anderson-Rubin test "
            "cannot reject them. The set includes those."
        )
    ends = [-math.inf] * (not margins[0] < 0)
    for cut, (a, b), (left, right) in zip(cuts, pairwise(probes), pairwise(margins), strict=True):
        if (left < 0) != (right < 0):
            is_smooth = not math.isnan(left + right)
            ends.append(optimize.brentq(margin, a, b, xtol=1e-14 * (b - a)) if is_smooth else cut)
    ends += [math.inf] * (len(ends) % 2)
    limits = [float(centre + unit * t) for t in ends]
    return list(zip(limits[::2], limits[1::2], strict=True))


def _singular_points(terms: list[FloatArray]) -> FloatArray:
    """The real parts of the t at which A + tB + ttC is singular. One too many does no harm."""
    from scipy import linalg

    sizes = [np.abs(term).max() for term in terms]
    unit = math.sqrt(sizes[0] / sizes[2]) if sizes[0] and sizes[2] else 1.0
    a, b, c = (term * unit**power / (sizes[0] or 1.0) for power, term in enumerate(terms))
    zero, one = np.zeros_like(a), np.eye(len(a))
    top, bottom = linalg.eigvals(
        np.block([[zero, one], [-a, -b]]),
        np.block([[one, zero], [zero, c]]),
        homogeneous_eigvals=True,
    )
    is_finite = np.abs(top) < _FARTHEST * np.abs(bottom)
    return np.asarray(unit * (top[is_finite] / bottom[is_finite]).real)


def _require_invertible(system: System, errors: Errors) -> None:
    if len(system.endogenous) > 1:
        raise NotImplementedError(
            f"anderson_rubin_set() needs one endogenous regressor, and there are "
            f"{len(system.endogenous)}. Test values of them all with anderson_rubin()."
        )
    if errors.choice.keywords.get("prewhite"):
        raise NotImplementedError(
            "anderson_rubin_set() is not implemented with prewhitening, which differs for each "
            "value. Use prewhite=False, or test values with anderson_rubin()."
        )
    if system.second_stage.exact_fit:
        raise ValueError(f"The Anderson-Rubin test is undefined, as {EXACT_FIT}.")
