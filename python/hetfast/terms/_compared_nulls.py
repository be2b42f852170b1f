"""Nulls that a comparison counts as False, though their source may have meant them as unknown."""

import ast
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from hetfast._warnings import warn
from hetfast.terms._code import compile_code

_COMPARISON = re.compile(r"eq|ne|[lg][te]|between|(not_)?equal|(less|greater|logical)\w*")
_TREATS_GAPS = re.compile(r"\b((is|not)(na|null)|fillna|isnan|isfinite|nan_to_num)\(")


@lru_cache(maxsize=1024)
def compared_names(text: str) -> frozenset[str]:
    """The variables that this code compares, or joins with & or |, unless it sees to their gaps."""
    if _TREATS_GAPS.search(text):
        return frozenset()
    code = compile_code(text)
    parts = [part for node in ast.walk(code.tree) if _compares(node) for part in ast.walk(node)]
    names = [code.variables.get(part.id, "") for part in parts if isinstance(part, ast.Name)]
    constants = [part.value for part in parts if isinstance(part, ast.Constant)]
    return frozenset(names + [name for name in code.quoted if name in constants])


def _compares(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Attribute(attr=name)):
            return bool(_COMPARISON.fullmatch(name))
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()):
            return True
    return isinstance(node, ast.Compare)


def nulls_in(masks: Mapping[str, Any], rows: Any) -> set[str]:
    """The columns whose mask holds in any of these rows; None for all."""
    return {name for name, mask in masks.items() if (mask if rows is None else mask[rows]).any()}


def warn_of_compared_nulls(columns: Iterable[str]) -> None:
    for name in sorted(columns):
        warn(
            f"Column {name!r} has nulls, which the formula compares as pandas does NaN: their rows "
            "stay, and count as False (True under !=). To leave them out, drop them from the data "
            "first. To keep them, say what they stand for with .fillna(...) in the term."
        )
