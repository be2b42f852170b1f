"""Fitting every window."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hetfast import _core
from hetfast._options import read_flag, whole_number
from hetfast._progress import Progress
from hetfast.many._record import COLLINEAR, EXACT, FITTED
from hetfast.many._rolling_sample import Sample, Sequence

FILLING = "The first window is not yet full."
SHORT = "The window has fewer usable rows than min_nobs, so nothing is estimated."
SKIPPED = "The window has a missing value, and is skipped."
UNLABELLED = "The row's group or time is missing, so it is in no window."
# In the order of the core's `Status`, whose last member stays on the rows that it does not visit.
MESSAGES = [
    FITTED,
    FILLING,
    SHORT,
    COLLINEAR,
    EXACT,
    f"{COLLINEAR} {EXACT}",
    "A row has a leverage of 1, so the standard errors that rest on it are NaN.",
    "The squares of some values are out of the range of float64. Rescale them.",
    UNLABELLED,
    SKIPPED,
]
_ENDLESS = 2**40


class Windows(NamedTuple):
    """`length` is None for windows that only grow."""

    length: int | None
    min_nobs: int
    expanding: bool
    skips_gaps: bool

    @classmethod
    def read(
        cls, window: Any, min_nobs: Any, expanding: Any, missing: str, k: int, spare: int
    ) -> Windows:
        """By default a fit needs `spare` rows more than its `k` regressors."""
        length = None if window is None else whole_number("window", window, 1)
        if length is not None and length < k:
            raise ValueError(f"window={length} must be at least {k}, the number of regressors.")
        fewest = min(k + spare, length or _ENDLESS)
        if min_nobs is not None:
            fewest = whole_number("min_nobs", min_nobs, 1)
        if not k <= fewest <= (length or _ENDLESS):
            limit = "" if length is None else f", and at most window={length}"
            raise ValueError(
                f"min_nobs={fewest} must be at least {k}, the number of regressors{limit}."
            )
        return cls(length, fewest, read_flag("expanding", expanding), missing == "skip")


def fit_windows(
    sample: Sample,
    sequence: Sequence,
    windows: Windows,
    errors: str,
    tables: list[str],
    progress: Any = None,
) -> dict[str, Any]:
    """The core's `tables`, and "status": each row's place in `MESSAGES`."""
    length = min(windows.length or _ENDLESS, _ENDLESS)
    with Progress(progress, int(sequence.bounds[-1]), "windows") as bar:
        found = _core.rolling_tables(
            sample.columns,
            sample.weights,
            sample.constant,
            sample.constant_value,
            sequence.order,
            sequence.bounds,
            length,
            min(windows.min_nobs, length),
            windows.expanding,
            errors,
            tables,
            bar.advance if bar.may_show else None,
        )
    status = found["status"]
    if windows.skips_gaps and sample.gaps is not None:
        skipped = _with_gaps(sample.gaps, sequence, length)
        skipped = skipped[status[skipped] != MESSAGES.index(FILLING)]
        for name in tables:
            found[name][skipped] = 0.0 if name == "nobs" else np.nan
        status[skipped] = MESSAGES.index(SKIPPED)
    if "nobs" in found and sequence.bounds[-1] < len(status):
        found["nobs"][status == MESSAGES.index(UNLABELLED)] = 0.0
    return found


def _with_gaps(gaps: Any, sequence: Sequence, length: int) -> Any:
    """The rows whose windows hold a gap."""
    order, bounds = sequence.order, sequence.bounds
    places = np.arange(bounds[-1])
    latest = np.maximum.accumulate(np.where(gaps if order is None else gaps[order], places, -1))
    holds = (latest > places - length) & (latest >= np.repeat(bounds[:-1], np.diff(bounds)))
    return np.flatnonzero(holds) if order is None else order[holds]


def explained_share(ssr: Any, tss: Any, out: Any = None) -> Any:
    """R-squared; NaN where the response does not vary."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.divide(ssr, tss, out=out)
    return np.subtract(1.0, share, out=share)
