"""The terms of a formula. formulaic does the algebra; the labels are spelt as patsy spells them."""

# formulaic has no py.typed marker.
# mypy: disable-error-code="import-untyped"

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet

from hetfast._limits import (
    MAX_COLUMNS,
    MAX_FORMULA_DEPTH,
    MAX_FORMULA_LENGTH,
    MAX_INTERACTION_ORDER,
    MAX_TERM_PRODUCTS,
)
from hetfast._warnings import warn

QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]+`)"""
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\w*"
_TOKEN = re.compile(rf"[rbfu]?{QUOTED}|{_NUMBER}|\w+|\*\*|//|<<|>>|[<>=!]=|\S")
_BINARY = frozenset("+ - * / % & ^ | < > == != <= >= << >> ** //".split())  # noqa: SIM905
_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")
_FEWER_TERMS = "Use fewer variables, or interactions of a lower order."

Term = tuple[str, ...]  # the code of each factor; the intercept has none


@dataclass(frozen=True)
class _Parsed:
    response: str | None
    terms: tuple[Term, ...]
    idle_powers: tuple[tuple[str, str], ...]
    effects: tuple[Term, ...]


class _TooLargeError(Exception):
    """Its text follows the name of the argument."""


def parse_formula(formula: Any) -> tuple[str, tuple[Term, ...], tuple[Term, ...]]:
    """The code of the response, the terms on the right, and the effects after the bar."""
    parsed = _parse_and_warn(formula, "formula")
    if parsed.response is None:
        raise ValueError(f"The formula {formula!r} has no response. Write it as 'y ~ x'.")
    return parsed.response, parsed.terms, parsed.effects


def split_outcomes(formula: Any) -> tuple[list[str], str]:
    """The code of each outcome in ``y1 + y2 ~ x``, and what follows the tilde."""
    is_readable = isinstance(formula, str) and len(formula) <= MAX_FORMULA_LENGTH
    tildes = outer_places(formula, "~") if is_readable else []
    if not tildes:
        parse_formula(formula)  # says what is wrong
        raise _unreadable(formula, "its '~' is inside brackets")
    left, right = formula[: tildes[0]], formula[tildes[0] + 1 :]
    cuts = [-1, *outer_places(left, "+"), len(left)]
    outcomes: list[str] = []
    for start, stop in pairwise(cuts):
        pieces, codes = _mask_code(left[start + 1 : stop])
        if (code := codes.get("".join(pieces).lstrip("(").rstrip(")"))) is None:
            reason = "left of '~' come outcomes joined by +, each one variable or I(an expression)"
            raise _unreadable(formula, reason)
        if code in outcomes:
            raise ValueError(f"The formula {formula!r} has the outcome {code} twice. Remove one.")
        outcomes.append(code)
    return outcomes, right


def parse_side(side: Any, argument: str) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms of a right-hand side, which may start with a tilde, and the effects after a bar."""
    parsed = _parse_and_warn(side, argument)
    if parsed.response is not None:
        raise ValueError(f"The formula for {argument}, {side!r}, must have nothing left of '~'.")
    return parsed.terms, parsed.effects


def outer_places(formula: str, symbol: str) -> list[int]:
    """Where that symbol stands outside all brackets and quotes."""
    depth, places = 0, []
    for token in _TOKEN.finditer(formula):
        depth += (token[0] in _OPENERS) - (token[0] in _CLOSERS)
        if depth == 0 and token[0] == symbol:
            places.append(token.start())
    return places


def _parse_and_warn(formula: Any, argument: str) -> _Parsed:
    if not isinstance(formula, str):
        raise ValueError(f"{argument} must be a string, not a {type(formula).__name__}.")
    if len(formula) > MAX_FORMULA_LENGTH:
        raise ValueError(
            f"{argument} has {len(formula):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Use shorter names, or pass the columns as a frame to the model's class."
        )
    try:
        parsed = _parse(formula)
    except _TooLargeError as error:
        raise ValueError(f"{argument} {error}") from None
    for base, power in parsed.idle_powers:
        warn(f"In a formula {base}**{power} is just {base}. For a power, write I({base}**{power}).")
    return parsed


@lru_cache(maxsize=256)
def _parse(formula: str) -> _Parsed:
    pieces, codes = _mask_code(formula)
    bar = pieces.index("|") if "|" in pieces else len(pieces)
    idle_powers = []
    for place, piece in enumerate(pieces[:bar]):
        base = codes.get(pieces[place - 1]) if place else None
        power = pieces[place + 1] if place + 1 < len(pieces) else "2"
        if piece == "^":
            raise ValueError(
                f"'^' is not a power in the formula {formula!r}. Write I({base or 'x'}**"
                f"{codes.get(power, power)}) for a power, or (a + b)**2 for interactions."
            )
        if piece == "**" and base:
            idle_powers.append((base, power))
        if not (piece in codes or piece.isdigit() or piece in {*"+-*/:()~", "**"}):
            raise _unreadable(formula, f"{piece!r} has no meaning outside I(...)")
    effects = _effects(pieces[bar + 1 :], codes, formula) if bar < len(pieces) else ()
    pieces = pieces[:bar]
    if pieces.count("~") > 1:
        raise _unreadable(formula, "it has more than one '~'")
    left, _, right = " ".join(pieces).rpartition("~")
    response = None
    if left.strip():
        response = codes.get(left.replace("(", "").replace(")", "").strip())
        if response is None:
            reason = "the response must be one variable, or I(an expression)"
            several = ". To fit several outcomes, use ols_batch()" * ("+" in left)
            raise _unreadable(formula, reason + several)
    return _Parsed(response, _expand(right, codes, formula), tuple(idle_powers), effects)


def _effects(pieces: list[str], codes: dict[str, str], formula: str) -> tuple[Term, ...]:
    """The factors after the bar, each of them once."""
    if "|" in pieces or "~" in pieces:
        raise NotImplementedError(
            f"The formula {formula!r} goes on after its absorbed effects. Instrumental variables "
            "need iv(); several effects are written 'y ~ x | a + b'."
        )
    effects: dict[frozenset[str], Term] = {}
    for term in " ".join(pieces).split("+"):
        parts = [part.strip() for part in term.split("^")]
        if not all(part in codes for part in parts):
            reason = "after '|' come columns of labels, joined by + or, for an interaction, by ^"
            raise _unreadable(formula, reason)
        effects.setdefault(frozenset(parts), tuple(codes[part] for part in dict.fromkeys(parts)))
    return tuple(effects.values())


def _mask_code(formula: str) -> tuple[list[str], dict[str, str]]:
    """The tokens, with a placeholder for each piece of Python; and the code behind each.

    formulaic would rewrite that code's quotes and brackets, which patsy's labels keep.
    """
    tokens = _TOKEN.findall(formula)
    depth = max(accumulate(((t in _OPENERS) - (t in _CLOSERS) for t in tokens), initial=0))
    if depth > MAX_FORMULA_DEPTH:
        raise _TooLargeError(
            f"nests brackets {depth:,} deep, and the limit is {MAX_FORMULA_DEPTH}. "
            "Compute the inner parts as columns of the data first."
        )
    pieces: list[str] = []
    placeholders: dict[str, str] = {}
    start = 0
    while start < len(tokens):
        end = start + 1
        if tokens[start].isidentifier() or re.fullmatch("`.+`", tokens[start]):
            end = _end_of_code(tokens, end, formula)
            code = _spaced(tokens[start:end])
            pieces.append(placeholders.setdefault(code, f"v{len(placeholders)}"))
        else:
            pieces.append(tokens[start])
        start = end
    return pieces, {placeholder: code for code, placeholder in placeholders.items()}


def _end_of_code(tokens: list[str], start: int, formula: str) -> int:
    depth = 0
    for place, token in enumerate(tokens[start:], start):
        continues = token in _OPENERS or token[0] == "." or tokens[place - 1] == "."
        if depth == 0 and not continues:
            return place
        depth += (token in _OPENERS) - (token in _CLOSERS)
    if depth:
        raise _unreadable(formula, "a bracket is not closed")
    return len(tokens)


def _spaced(tokens: list[str]) -> str:
    """The tokens with patsy's spacing: around binary operators, and after commas."""
    text, previous = "", ""
    brackets: list[str] = []
    space_owed = False
    for token in tokens:
        if token in _OPENERS:
            brackets.append(token)
        elif token in _CLOSERS:
            brackets.pop()
        is_sign = token in ("+", "-") and not (_is_word(previous) or previous == ")")
        unpacks = token in ("*", "**") and previous in ("(", ",")
        binary = token in _BINARY and not (is_sign or unpacks)
        two_words = bool(brackets) and _is_word(token) and _is_word(previous)
        text += " " * (space_owed or binary or two_words or token == "~") + token
        space_owed = binary or token == "," or (token == ":" and brackets[-1:] != ["["])
        previous = token
    return text


def _is_word(token: str) -> bool:
    return re.match(r"""\.?[\w"'`]""", token) is not None


class _PatsyOperators(DefaultOperatorResolver):  # type: ignore[misc]
    """formulaic's operators, but (a + b)**2 lists its terms in patsy's order."""

    @property
    def operators(self) -> list[Operator]:
        power = Operator("**", arity=2, precedence=500, associativity="left", to_terms=_power)
        operators = [power if known.symbol == "**" else known for known in super().operators]
        return [
            _limited(known) if known.symbol in ("*", ":", "/") else known for known in operators
        ]


def _limited(known: Operator) -> Operator:
    def multiply(left: Any, right: Any) -> Any:
        _check_products(left, right)
        terms = _check_terms(known.to_terms(left, right))
        if any(len(term.factors) > MAX_INTERACTION_ORDER for term in terms):
            raise _TooLargeError(
                f"has an interaction of more variables than the limit, {MAX_INTERACTION_ORDER}. "
                + _FEWER_TERMS
            )
        return terms

    return Operator(
        known.symbol, arity=2, precedence=known.precedence, associativity="left", to_terms=multiply
    )


def _check_products(left: Any, right: Any) -> None:
    if len(left) * len(right) > MAX_TERM_PRODUCTS:
        raise _TooLargeError(
            f"multiplies {len(left):,} terms by {len(right):,}, and the limit is "
            f"{MAX_TERM_PRODUCTS:,} products. {_FEWER_TERMS}"
        )


def _check_terms(terms: Any) -> Any:
    if len(terms) > MAX_COLUMNS:
        raise _TooLargeError(
            f"expands to {len(terms):,} terms or more, and the limit is {MAX_COLUMNS:,} columns. "
            + _FEWER_TERMS
        )
    return terms


def _power(terms: Any, exponent: Any) -> Any:
    degree = "".join(map(str, exponent))
    if not degree.isdigit():
        raise ValueError("the power must be a positive whole number")
    products = terms
    every = list(terms)
    for _ in range(1, min(int(degree), len(terms))):
        _check_products(terms, products)
        products = _check_terms(OrderedSet(left * right for left in terms for right in products))
        every += products
    return OrderedSet(every)


def _expand(side: str, codes: dict[str, str], formula: str) -> tuple[Term, ...]:
    if not side.strip():
        raise _unreadable(formula, "its right-hand side is empty (write 1 for a constant alone)")
    _check_terms(codes.keys() & set(side.split()))
    try:
        terms: Any = DefaultFormulaParser(_PatsyOperators()).get_terms(side).root
    except (FormulaicError, ValueError, TypeError) as error:
        reason = re.sub(r"\bv\d+\b", lambda found: codes[found[0]], str(error).partition("\n")[0])
        raise _unreadable(formula, reason.rstrip(".")) from None
    expanded = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in terms]
    if any(name not in codes for term in expanded for name in term):
        raise _unreadable(formula, "arithmetic with numbers belongs inside I(...)")
    return tuple(tuple(codes[name] for name in term) for term in expanded)


def _unreadable(formula: str, reason: str) -> ValueError:
    return ValueError(
        f"Cannot read the formula {formula!r}: {reason}. A column whose name has spaces or "
        'symbols is written Q("name").'
    )
