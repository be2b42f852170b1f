"""Compiling the Python code of one factor, and finding the names that it uses."""

import ast
import re
import unicodedata
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from hetfast.terms._arithmetic import reroute
from hetfast.terms._parse import QUOTED
from hetfast.terms._vetting import CALLED

_OF_ONE_NUMBER = ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sin", "cos")
_ARITHMETIC_NODES = (
    *(ast.Name, ast.Load, ast.BinOp, ast.UnaryOp),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub),
)


class Code(NamedTuple):
    compiled: CodeType
    tree: ast.expr
    variables: dict[str, str]  # by identifier; Python normalises those, so µ becomes another µ
    calls: tuple[str, ...]  # the function of each, if it is a bare name
    quoted: tuple[str, ...]
    is_arithmetic: bool  # whether it gives the same numbers for arrays of floats as for Series


class TooDeepError(ValueError):
    pass


@lru_cache(maxsize=1024)
def compile_code(code: str) -> Code:
    try:
        return _read_code(code)
    except (RecursionError, MemoryError):  # the limits of Python's parser raise each
        raise TooDeepError(
            f"{code[:40]}... in the formula chains more operations than Python can compile. "
            "Compute it as a column of the data first."
        ) from None


def _mark_calls(tree: ast.Expression) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            node.func.id = CALLED + node.func.id


def _compile(python: str) -> CodeType:
    """From a tree of its own, since the one that is vetted must stay as it was written."""
    tree = ast.parse(python, mode="eval")
    _mark_calls(tree)
    reroute(tree)
    return compile(tree, "<formula>", "eval")


def _read_code(code: str) -> Code:
    python = re.sub(QUOTED, lambda s: f"Q({s[0][1:-1]!r})" if s[0][0] == "`" else s[0], code)
    try:
        tree = ast.parse(python, mode="eval")
    except SyntaxError as error:
        raise ValueError(
            f"{code} in the formula is neither a column nor valid Python: {error.msg}."
        ) from None
    calls, quoted, local = [], [], set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id == "Q":
                quoted += [str(arg.value) for arg in node.args if isinstance(arg, ast.Constant)]
            calls.append(node.func.id)
        elif isinstance(node, ast.arg):
            local.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            local.add(node.id)
    _mark_calls(tree)
    spelling = {unicodedata.normalize("NFKC", word): word for word in re.findall(r"\w+", python)}
    variables = {
        node.id: spelling.get(node.id, node.id)
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and not node.id.startswith(CALLED) and node.id not in local
    }
    is_arithmetic = all(map(_is_arithmetic, ast.walk(tree.body)))
    return Code(_compile(python), tree.body, variables, tuple(calls), tuple(quoted), is_arithmetic)


def _is_arithmetic(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name), args=[_], keywords=[]):
            return name == CALLED + "I"
        case ast.Call(func=ast.Attribute(), args=[_], keywords=[]):
            return True
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name in _OF_ONE_NUMBER
        case ast.Constant(value=value):
            return type(value) in (int, float)
    return isinstance(node, _ARITHMETIC_NODES)
