"""How a fit ended, in words."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetfast import _core
from hetfast._typing import FloatArray
from hetfast.inference._convergence import Convergence, describe
from hetfast.records._volatility import Fit
from hetfast.volatility._dynamics import NoClosedFormError
from hetfast.volatility._roots import root_cautions
from hetfast.volatility._spec import Specification

_INTEGRATED = 1 - 1e-6
_STUCK = (
    "The limit on iterations was reached, and many more did not help: the likelihood seems to have "
    "no maximum here. Try a simpler model, another density or a longer series."
)
_SIMPLER = (
    "These are the estimates of a simpler model, which fits better than any maximum that was found "
    "for this one. From them the likelihood rises without a maximum. Fit a simpler model."
)


class Note(NamedTuple):
    """A line of the summary, and whether it calls for a warning too."""

    text: str
    warns: bool


def how_it_ended(spec: Specification, fit: _core.VolatilityFit) -> tuple[Convergence, list[Note]]:
    """The core's report with its bounds named, and what the user must know before trusting it."""
    convergence = describe(fit.convergence, "", tuple([_bound_name(spec, c) for c in fit.active]))
    notes = []
    if not convergence.converged:
        if fit.is_stuck:
            reason = _STUCK if convergence.iterations else _SIMPLER
            convergence = replace(convergence, reason=reason)
        text = f"{convergence} Do not rely on the estimates or their standard errors."
        notes.append(Note(text, True))
    elif shortfall := fit.shortfall:
        text = (
            f"This maximum is only local: a simpler model's log likelihood is {shortfall:.2g} "
            "higher, and from there this model's rises without a maximum. Prefer a simpler model."
        )
        notes.append(Note(text, True))
    if text := spec.process.caution(fit.params[spec.process_slice]):
        notes.append(Note(text, True))
    covariance = fit.covariance
    missing = {j for j, value in enumerate(covariance.diagonal().tolist()) if math.isnan(value)}
    if fixed := fit.fixed:
        text = f"Fixed, so without errors and not counted in AIC and BIC: {_names(spec, {*fixed})}."
        notes.append(Note(text, False))
        missing -= {*fixed}
    if fit.is_targeted:
        notes.append(_target_note(spec, fit.params))
    if spec.mean.ma:
        own = fit.params[: spec.mean.num_params]
        notes += [Note(text, True) for text in root_cautions(spec.mean, own, fit.dates, fixed)]
    if convergence.active_bounds:
        pinned = set(np.flatnonzero(is_pinned(covariance)).tolist()) - {*fixed}
        unidentified = _unidentified(spec, fit.params) - {*fixed}
        notes.append(_bound_note(spec, fit, convergence, pinned, unidentified))
        missing -= pinned | unidentified
    if missing:
        text = (
            f"The standard errors of {_names(spec, missing)} are NaN, as the likelihood does not "
            "curve downwards in every direction here. Any others treat these parameters as known."
        )
        notes.append(Note(text, True))
    return convergence, notes


def has_unit_root(fit: _core.VolatilityFit) -> bool:
    return any(constraint.kind == "stationarity" for constraint in fit.active)


def is_pinned(covariance: FloatArray) -> NDArray[np.bool_]:
    """Which parameters a bound holds fixed. The core gives them a variance of NaN, and zeros."""
    pinned: NDArray[np.bool_] = np.isnan(covariance.diagonal()) & (covariance == 0).any(axis=0)
    return pinned


def irregular(spec: Specification, record: Fit) -> set[int]:
    """The parameters in an active bound, and those that one leaves unidentified."""
    if not (bounds := record.convergence.active_bounds):
        return set()
    # A file has the bounds only as `_bound_name` wrote them. Of the mean, only theta has any.
    named = {word for bound in bounds for word in bound.split()}
    own = range(spec.mean.ma_slice.start, len(spec.names))
    return {j for j in own if spec.names[j] in named} | _unidentified(spec, record.params)


def _target_note(spec: Specification, params: FloatArray) -> Note:
    text = (
        f"{spec.names[spec.process_slice.start]} makes the unconditional variance equal the mean "
        "squared residual, and the standard errors allow for the estimation of that target."
    )
    dynamics = spec.dynamics(params)
    if dynamics.carry().sum() > _INTEGRATED:
        text = (
            "The persistence has reached one, where omega vanishes and the target has no effect. "
            "Fit without variance_targeting."
        )
        return Note(text, True)
    with suppress(NoClosedFormError):
        if not (dynamics.shocks.has_moment(4) and dynamics.has_moment(4, True)):
            text += (
                " But they need a finite fourth moment, which these estimates deny, so they may be "
                "too small. Compare a fit without variance_targeting."
            )
    return Note(text, False)


def _bound_note(
    spec: Specification,
    fit: _core.VolatilityFit,
    convergence: Convergence,
    pinned: set[int],
    unidentified: set[int],
) -> Note:
    text = f"The estimate is on a bound: {'; '.join(convergence.active_bounds)}."
    if unit_root := has_unit_root(fit):
        text += " The variance may have a unit root or a break, so distrust long-run forecasts."
    text += " The standard errors take the bound as given"
    text += f", so there is none for {_names(spec, pinned)}." if pinned else "."
    if unidentified:
        text += (
            " The variance does not respond to shocks, so the estimates and standard errors of "
            f"{_names(spec, unidentified)} are unreliable."
        )
    return Note(text, unit_root)


def _names(spec: Specification, positions: set[int]) -> str:
    return ", ".join(spec.names[j] for j in sorted(positions))


def _bound_name(spec: Specification, constraint: _core.Constraint) -> str:
    entries, kind = constraint.entries, constraint.kind
    if entries[0][0] == spec.process_slice.start:  # its bounds are in standardised units
        return f"{spec.names[entries[0][0]]} at its {kind} limit"
    terms = "".join(
        (" + " if (weight > 0) == (kind == "lower") else " - ")
        + (spec.names[j] if math.isclose(abs(weight), 1) else f"{abs(weight):g} {spec.names[j]}")
        for j, weight in entries
    )
    terms = terms.removeprefix(" + ").lstrip()
    if kind == "stationarity":
        return f"{terms} <= {-constraint.bound:g} (stationarity)"
    if kind == "lower":
        return f"{terms} >= {constraint.bound:g}"
    return f"{terms} <= {-constraint.bound:g}"


def _unidentified(spec: Specification, params: FloatArray) -> set[int]:
    omega = spec.process_slice.start
    news = range(omega + 1, omega + 1 + spec.process.news_terms)
    if not (news and spec.process.q) or spec.x_var_names or any(abs(params[news]) >= 1e-12):
        return set()
    # With no response to shocks, only the start of the sample tells omega from beta.
    return set(range(omega - bool(spec.mean.in_mean), spec.process_slice.stop))
