"""What a term from a file must satisfy beyond `Vetting`: a short text may not ask for vast work.

Python's integers, text and lists grow without limit under *, **, % and <<, so those operators
take machine numbers alone. Sizes are small, and patterns are plain text.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from hetfast.terms._vetting import CALLED, Scope, arguments_of, cast_type, is_text_type, require

LONGEST_CODE = 10_000
_LARGEST_SIZE = 1000  # of a spline's df or degree, and of digits to round to
_LONGEST_RANGE = 10_000
_GROWING = (ast.Mult, ast.Pow, ast.Mod, ast.LShift)
_FOLDED: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_SPLINES = ("bs", "cr", "cc")
_GIVE_NUMBERS = (
    *("isin", "isna", "notna", "isnull", "notnull", "between", "eq", "ne", "lt", "le", "gt", "ge"),
    *("total_seconds", "len", "startswith", "endswith", "contains", "digitize"),
    *("center", "standardize", "scale", "te", *_SPLINES),
)
_REFUSED_KEYWORDS = ("regex", "copy", "engine", "dtype", "ndmin", "like", "flags")
_PATTERN = re.compile(r"[*+?{(\\]")


class Bounds:
    """Checks a term that `Vetting` has passed.

    Attributes
    ----------
    numeric : set of str
        The identifiers and quoted names of the columns that must not hold text in new data.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope, self._values = scope, scope.values
        self.numeric: set[str] = set()

    def check(self, tree: ast.expr) -> None:
        """Raise NotListedError for a piece whose cost has no bound."""
        for node in ast.walk(tree):
            if isinstance(node, ast.BinOp) and not self._reads_rows(node):
                self._number(node)
            elif isinstance(node, ast.BinOp) and isinstance(node.op, _GROWING):
                self._require_numbers(node)
            elif isinstance(node, ast.Call):
                self._check_call(node)
            elif isinstance(node, ast.Name) and isinstance(self._values.get(node.id), range):
                require(not self._values[node.id][_LONGEST_RANGE:], node)

    def _check_call(self, call: ast.Call) -> None:
        name, owner = self._called(call)
        keywords = {str(keyword.arg): keyword.value for keyword in call.keywords}
        given = arguments_of(call)
        if name == "contains" and getattr(keywords.get("regex"), "value", True) is False:
            return
        require(not any(key in _REFUSED_KEYWORDS or key[0] == "_" for key in keywords), call)
        require(name != "strftime", call)  # a format can ask for any width
        if owner is not None:
            require(self._reads_rows(owner), call)
        if (ufunc := self._ufunc(call)) is not None:
            require(len(call.args) == ufunc.nin and not keywords, call)
            for argument in call.args:
                self._require_numbers(argument)
        elif name in ("mul", "pow"):
            self._require_numbers(call)
        elif name in ("where", "clip"):
            require(self._reads_rows(call), call)
        elif name in ("array", "nan_to_num", "map"):
            require(len(call.args) == 1, call)
            require(name != "map" or self._mapped_to(call.args[0]) is not None, call)
        elif name == "replace":
            require(len(call.args) <= 2, call)
        elif name == "contains":
            patterns = [
                self._values.get(getattr(n, "id", ""), getattr(n, "value", n)) for n in given
            ]
            require(all(isinstance(p, str | bool) for p in patterns), call)
            require(not any(_PATTERN.search(str(p)) for p in patterns), call)
        elif name == "range":
            ends = [self._number(argument) for argument in call.args]
            span = ends[1] - ends[0] if len(ends) > 1 else sum(ends)
            require(abs(span) <= _LONGEST_RANGE * abs(ends[2] if len(ends) > 2 else 1), call)
        elif name == "round" or name in _SPLINES:
            sizes = given[owner is None :]
            if name != "round":
                sizes = call.args[1:2] + (call.args[3:4] if name == "bs" else [])
                sizes += [keywords[key] for key in ("df", "degree") if key in keywords]
            for size in sizes:
                is_none = isinstance(size, ast.Constant) and size.value is None
                require(is_none or abs(self._number(size)) <= _LARGEST_SIZE, call)

    def _require_numbers(self, node: ast.expr) -> None:
        """That `node` gives machine numbers, provided that the columns in `numeric` are such."""
        match node:
            case _ if not self._reads_rows(node):
                self._number(node)
            case ast.Name(id=name):
                self.numeric.add(name)
            case ast.UnaryOp(operand=operand):
                self._require_numbers(operand)
            case ast.BinOp(left=left, right=right):
                self._require_numbers(left)
                self._require_numbers(right)
            case ast.Call():
                self._require_numbers_from(node)
            case ast.Attribute(attr=name):  # a part of a date, but no method that may give text
                require(name not in ("dt", "str"), node)
            case _:
                require(isinstance(node, ast.Compare), node)

    def _require_numbers_from(self, call: ast.Call) -> None:
        name, owner = self._called(call)
        if name == "Q":
            self.numeric.add(str(ast.literal_eval(call.args[0])))
        elif name == "map":
            for item in (self._mapped_to(call.args[0]) if call.args else None) or ():
                self._require_numbers(item)
        elif name == "astype":
            require(not is_text_type(cast_type(call, self._values)), call)
        elif name not in _GIVE_NUMBERS:
            require(name != "C", call)
            values = call.args[name in ("where", "mask") :]  # the first is the condition
            for part in (owner, *values, *(keyword.value for keyword in call.keywords)):
                is_open = name == "clip" and isinstance(part, ast.Constant) and part.value is None
                if part is not None and not is_open:
                    self._require_numbers(part)

    def _number(self, node: ast.expr) -> float:
        """A constant's value, found in floats; NaN where NumPy computes it."""
        value: Any = None
        match node:
            case ast.Constant(value=value):
                pass
            case ast.Name(id=name):
                value = self._values.get(name)
            case ast.Attribute(attr=name):
                value = vars(np).get(name)
            case ast.Call() if self._ufunc(node) is not None:
                return math.nan
            case ast.UnaryOp(op=op) | ast.BinOp(op=op) if type(op) in _FOLDED:
                parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
                numbers = [self._number(part) for part in parts]
                try:
                    value = _FOLDED[type(op)](*numbers)
                except (ArithmeticError, ValueError):
                    value = math.inf
                require(not abs(value) >= 2**63, node)
        is_small = isinstance(value, int | np.integer) and abs(int(value)) < 2**63
        require(is_small or isinstance(value, float | np.floating), node)
        return float(value)

    def _mapped_to(self, table: ast.expr) -> list[ast.expr] | None:
        """The values of a dict; None for anything else, such as a function."""
        if isinstance(table, ast.Dict):
            return table.values
        found = self._values.get(table.id) if isinstance(table, ast.Name) else None
        return [*map(ast.Constant, found.values())] if isinstance(found, dict) else None

    def _called(self, call: ast.Call) -> tuple[str, ast.expr | None]:
        """The name that is called and, for a method, its owner."""
        if isinstance(call.func, ast.Name):
            return call.func.id.removeprefix(CALLED), None
        assert isinstance(call.func, ast.Attribute)
        owner = call.func.value
        return call.func.attr, None if self._scope.is_numpy(owner) else owner

    def _ufunc(self, call: ast.Call) -> np.ufunc | None:
        name, owner = self._called(call)
        home = self._values if isinstance(call.func, ast.Name) else vars(np)
        function = home.get(CALLED + name if home is self._values else name)
        return function if owner is None and isinstance(function, np.ufunc) else None

    def _reads_rows(self, node: ast.expr) -> bool:
        names = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        return any(name == CALLED + "Q" or name in self._scope.columns for name in names)


def refuse_text(column: Any, name: str) -> None:
    """Raise unless a column that a term multiplies is free of text and other Python objects."""
    values = np.asarray(column)
    if values.dtype.kind in "OSUT":
        for value in values.flat:
            if hasattr(value, "__len__"):
                raise ValueError(f"{name!r} must hold numbers, but has {value!r}")
