"""What the tests of a regression's variance found, and which of them to trust."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hetfast.advice._text import LEVEL, listed, p_value
from hetfast.diagnostics._result import HypothesisTest, why_undefined

_ROWS_PER_TERM = 10  # with fewer, White's test has little power
_CLEARLY = 1.96
# Of the skewness and the excess kurtosis: what a large sample detects, and nobody need act on.
_SLIGHT = 0.25, 0.5


class Shape(NamedTuple):
    """How errors depart from the normal, by more than chance and by enough to matter."""

    skew: float = 0.0
    kurtosis: float = 3.0
    is_skewed: bool = False
    has_fat_tails: bool = False

    def __str__(self) -> str:
        words = [f"skewed ({self.skew:.1f})"] * self.is_skewed
        words += [f"fat-tailed (kurtosis {self.kurtosis:.1f})"] * self.has_fat_tails
        return listed(words) if words else "not quite normal"


def shape_from(skew: float, kurtosis: float, nobs: float) -> Shape:
    # Fat tails make the skewness noisy: its variance grows about as the square of the kurtosis.
    noise = math.sqrt(6 / nobs) * max(1.0, min(kurtosis / 3, 3.0))
    is_skewed = abs(skew) > max(_SLIGHT[0], _CLEARLY * noise)
    has_fat_tails = kurtosis - 3 > max(_SLIGHT[1], _CLEARLY * math.sqrt(24 / nobs))
    return Shape(skew, kurtosis, bool(is_skewed), bool(has_fat_tails))


class Verdict(NamedTuple):
    """`rejects` rests on the tests that suit these errors; `hints` on any."""

    text: str
    rejects: bool
    hints: bool
    shape: Shape | None  # None unless Jarque-Bera rejects


def weigh(
    tests: Mapping[str, HypothesisTest], nobs: float, weighted_by: str, are_correlated: bool
) -> Verdict:
    """`weighted_by` names what has whitened the residuals, if anything. `are_correlated` is
    whether the errors are thought to be so."""
    normality = tests.get("Jarque-Bera")
    shape = None
    if normality is not None and normality.pvalue < LEVEL:
        shape = shape_from(normality[2], normality[3], nobs)
    variance = {label: test for label, test in tests.items() if test is not normality}
    p = {label: test.pvalue for label, test in variance.items() if not math.isnan(test.pvalue)}
    if not p:
        reason = why_undefined(next(iter(variance.values())))
        return Verdict(f"The variance cannot be tested, as {reason}.", False, False, shape)

    # Under normal errors each is valid, and Koenker's says what Breusch and Pagan's does.
    trusted = {label: p[label] for label in p if label == "Koenker" or label.startswith("White")}
    lowest = min(trusted.values(), default=1.0)
    rejects, hints = lowest * len(trusted) < LEVEL, min(p.values()) < LEVEL
    found = ", ".join(f"{label} {p_value(value)}" for label, value in reversed(trusted.items()))
    null = f"the variance that {weighted_by}" if weighted_by else "a constant variance"
    rejecting = [label for label in p if p[label] < LEVEL]
    if rejects:
        text = f"The tests reject {null} ({found})."
        if are_correlated:
            text += " But they take the rows as independent, and reject too often if they are not."
        elif shape is not None:
            text += " Trust those two: the others assume normal or symmetric errors, and "
            text += f"{_found(shape)}."
        elif normality is None:
            text += " Trust those two: Breusch-Pagan assumes normal errors."
    elif shape is not None and rejecting and trusted.keys().isdisjoint(rejecting):
        one = len(rejecting) == 1
        each = listed(f"{label} ({p_value(value)})" for label, value in reversed(trusted.items()))
        needs = (
            "normal"
            if "Glejser" not in rejecting
            else "symmetric"
            if one
            else "normal or symmetric"
        )
        text = (
            f"{listed(rejecting)} {'rejects' if one else 'reject'} {null}, but "
            f"{'assumes' if one else 'assume'} {needs} errors, and {_found(shape)}. Trust "
            f"{each}, which do not reject it, though that is no proof."
        )
    elif rejecting:
        text = (
            f"The evidence against {null} is weak: {listed(rejecting)} "
            f"{'rejects' if len(rejecting) == 1 else 'reject'} it at 5%, but the two tests that "
            f"assume least leave it in doubt ({found}), as one of two should be below {LEVEL / 2}."
        )
    else:
        text = (
            f"No test rejects {null} ({found}). That is no proof: they look only at the "
            "regressors, and miss much in a small sample."
        )
    white = variance.get("White")
    if white is not None and white.pvalue >= LEVEL and white.df * _ROWS_PER_TERM > nobs:
        text += f" White has little power with {white.df} terms on {nobs:,.0f} rows."
    return Verdict(text, rejects, hints, shape)


def _found(shape: Shape) -> str:
    return f"Jarque-Bera finds them {shape}"
