"""The last part of a formula such as ``y ~ x | firm | d ~ z``: endogenous terms and instruments."""

from typing import Any, NamedTuple

from hetfast._warnings import warn
from hetfast.terms._encoder import Side
from hetfast.terms._expression import Expression
from hetfast.terms._parse import Term, outer_places, parse_side

_PATTERN = "'y ~ x | d ~ z' or, with absorbed effects, 'y ~ x | firm + year | d ~ z'"


class Parts(NamedTuple):
    """The text of each part. `main` is an ordinary formula, with any absorbed effects."""

    main: str
    endogenous: str
    instruments: str


def split_formula(formula: Any) -> Parts:
    if not isinstance(formula, str):
        raise ValueError(f"formula must be a string, not a {type(formula).__name__}.")
    bars, tildes = outer_places(formula, "|"), outer_places(formula, "~")
    if (
        len(tildes) != 2
        or not 1 <= len(bars) <= 2
        or not tildes[0] < bars[0] <= bars[-1] < tildes[1]
    ):
        raise ValueError(
            f"The formula {formula!r} must end in its endogenous regressors and their instruments, "
            f"as in {_PATTERN}."
        )
    bar, tilde = bars[-1], tildes[1]
    parts = Parts(*map(str.strip, (formula[:bar], formula[bar + 1 : tilde], formula[tilde + 1 :])))
    if not (parts.endogenous and parts.instruments):
        lacking = "instruments" if parts.endogenous else "endogenous regressors"
        raise ValueError(f"The formula {formula!r} names no {lacking}. Write it as {_PATTERN}.")
    return parts


def first_stage_formula(formula: str, response: str) -> str:
    parts = split_formula(formula)
    main = parts.main
    start, end = outer_places(main, "~")[0] + 1, [*outer_places(main, "|"), len(main)][0]
    return f"{response} ~ {main[start:end].strip()} + {parts.instruments} {main[end:]}".strip()


def instrumented_sides(parts: Parts, response: str, exogenous: tuple[Term, ...]) -> dict[str, Side]:
    """The regressors of the equation, and those of its first stages. Both start with `exogenous`,
    so that a category among the rest is coded to add only what those lack."""
    endogenous, instruments = (
        tuple(filter(None, parse_side(text, argument)[0]))
        for argument, text in (("endog", parts.endogenous), ("instruments", parts.instruments))
    )
    if not (endogenous and instruments):
        lacking = "instruments" if endogenous else "endogenous regressors"
        raise ValueError(f"The formula has no {lacking} but a constant. Write it as {_PATTERN}.")
    _refuse_shared(endogenous, exogenous, "exogenous", "Leave it out before the first '|'.")
    _refuse_shared(endogenous, instruments, "an instrument", "If it is exogenous, move it.")
    if (response,) in endogenous + instruments:
        raise ValueError(
            f"In the formula the response {_name((response,))!r} is also after the last '|'. It "
            "can be neither an endogenous regressor nor an instrument."
        )
    _warn_of_products(endogenous, exogenous + instruments)
    # Some programs want the exogenous regressors repeated among the instruments.
    included = set(map(frozenset, exogenous))
    excluded = tuple(term for term in instruments if frozenset(term) not in included)
    if not excluded:
        raise ValueError(
            f"There are too few instruments: {parts.instruments!r} is among the exogenous "
            "regressors. An instrument must be left out of the equation."
        )
    return {
        "exog": Side("exog", exogenous + endogenous, last=endogenous),
        "instruments": Side("instruments", exogenous + excluded, last=excluded),
    }


def share_factors(exog: Side, instruments: Side) -> None:
    """So that the first stages have the equation's own values, even of a random term."""
    for code in exog.expressions.keys() & instruments.expressions.keys():
        instruments.expressions[code] = exog.expressions[code]


def _warn_of_products(endogenous: tuple[Term, ...], exogenous: tuple[Term, ...]) -> None:
    for term in exogenous:
        if inside := [own for own in endogenous if set(own) < set(term)]:
            warn(
                f"The formula treats {_name(term)!r} as exogenous, but it is a product of the "
                f"endogenous {_name(inside[0])!r}. Such a term usually belongs among the "
                "endogenous regressors, with an instrument of its own: 'y ~ x | d + d:x ~ z + z:x'."
            )


def _name(term: Term) -> str:
    return ":".join(Expression(code).label for code in term)


def _refuse_shared(
    endogenous: tuple[Term, ...], others: tuple[Term, ...], role: str, remedy: str
) -> None:
    known = set(map(frozenset, others))
    for term in endogenous:
        if frozenset(term) in known:
            name = _name(term)
            raise ValueError(f"In the formula {name!r} is both endogenous and {role}. {remedy}")
