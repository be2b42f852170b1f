"""The brackets of varying slopes after a bar, as in ``firm[year]`` and ``region[[size]]``."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from hetfast.terms._expression import Expression
from hetfast.terms._parse import QUOTED, Term

MOST_SLOPES = 16
_PIECE = re.compile(rf"{QUOTED}|.", re.DOTALL)


class Bracketed(NamedTuple):
    """The code of a factor's parts and of its slopes' variables, and whether it has levels too."""

    parts: Term
    slopes: Term = ()
    has_level: bool = True


def split_slopes(terms: Sequence[Term], columns: Sequence[Any]) -> list[Bracketed]:
    """Terms on the same factor become one. Brackets after anything but a column are an index."""
    merged: dict[frozenset[str], Bracketed] = {}
    for term in terms:
        *first, last = (_split(code, columns) for code in term)
        if any(part.slopes for part in first):
            raise ValueError(
                f"In {'^'.join(term)}, the slopes must follow the whole interaction, as in a^b[x]."
            )
        new = last._replace(parts=tuple(dict.fromkeys(term[:-1] + last.parts)))
        old = merged.get(key := frozenset(new.parts), new)
        slopes = tuple(dict.fromkeys(old.slopes + new.slopes))
        if len(slopes) > MOST_SLOPES:
            raise ValueError(
                f"{'^'.join(old.parts)} has {len(slopes)} slopes, and the limit is {MOST_SLOPES}."
            )
        merged[key] = Bracketed(old.parts, slopes, old.has_level or new.has_level)
    return list(merged.values())


def _split(code: str, columns: Sequence[Any]) -> Bracketed:
    opening = _outermost(code, "[") if code.endswith("]") and code not in columns else []
    if len(opening) != 1:
        return Bracketed((code,))
    base, inside = code[: opening[0]], code[opening[0] + 1 : -1]
    if not (Expression(base).label in columns or base.startswith(("C(", "I(", "Q("))):
        return Bracketed((code,))
    has_level = not (_outermost(inside, "[") == [0] and inside.endswith("]"))
    inside = inside if has_level else inside[1:-1]
    cuts = [-1, *_outermost(inside, ","), len(inside)]
    slopes = tuple(inside[a + 1 : b].strip() for a, b in pairwise(cuts))
    if not all(slopes) or _outermost(inside, "+^:") or any(map(str.isdigit, slopes)):
        raise ValueError(
            f"The slopes in {code} must be variables with commas between them, as in {base}[a, b]. "
            "Write a sum or a power as I(a + b) or I(a**2)."
        )
    return Bracketed((base,), slopes, has_level)


def _outermost(code: str, characters: str) -> list[int]:
    """Where those characters stand outside all brackets and quotes."""
    places, depth = [], 0
    for piece in _PIECE.finditer(code):
        text = piece.group()
        if depth == 0 and text in characters:
            places.append(piece.start())
        depth += (text in "([{") - (text in ")]}")
    return places
