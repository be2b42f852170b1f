"""The fixed list of what a formula's term may do when its value must depend on its own row alone.

Nothing on the list reads a file, imports a module or reaches an object's internals either.
"""

import ast
import datetime as dt
import re
import sys
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

CALLED = "__called_"  # so that a column named C does not hide C(...)

# For each call, how many leading arguments may be columns. The others must be constants.
_FUNCTIONS = dict.fromkeys(("I", "C", "abs", "round", "center", "standardize", "scale"), 1)
_FUNCTIONS |= dict.fromkeys(("Treatment", "Sum", "Helmert", "Diff", "Poly", "ContrastMatrix"), 0)
_FUNCTIONS |= {"i": 2, "range": 0, "list": 0}
_NUMPY = {"where": 3, "clip": 3, "round": 1, "isin": 1, "digitize": 1, "nan_to_num": 1, "array": 0}
_NUMPY_CONSTANTS = ("pi", "e", "nan", "inf", "float64", "float32", "int64", "int32")
_METHODS = dict.fromkeys(("abs", "round", "isna", "notna", "isnull", "notnull"), 0)
_METHODS |= dict.fromkeys(("astype", "isin", "map", "replace"), 0)
_METHODS |= {"clip": 2, "between": 2, "fillna": 1, "where": 2, "mask": 2}
_METHODS |= dict.fromkeys(
    ("add", "sub", "mul", "div", "pow", "eq", "ne", "lt", "le", "gt", "ge"), 1
)
_TIME_PARTS = (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "microsecond", "nanosecond"),
    *("dayofweek", "day_of_week", "weekday", "dayofyear", "day_of_year", "week", "qyear"),
    *("days_in_month", "daysinmonth", "is_leap_year", "date", "time", "start_time", "end_time"),
    *(f"is_{unit}_{end}" for unit in ("month", "quarter", "year") for end in ("start", "end")),
    *("days", "seconds", "microseconds", "nanoseconds"),
)
# How many texts each takes. Further arguments load a locale or a zone's file, and with fewer,
# pandas infers a frequency from the other rows.
_TIME_METHODS = dict.fromkeys(("total_seconds", "normalize", "day_name", "month_name"), 0)
_TIME_METHODS |= dict.fromkeys(("to_period", "asfreq", "floor", "ceil", "round", "strftime"), 1)
_TEXT_METHODS = ("lower", "upper", "strip", "len", "startswith", "endswith", "contains", "slice")
_TYPES = ("int", "float", "bool", "str")
_NUMBER_TYPE = re.compile(r"(u?int|float)\d*|bool|boolean", re.IGNORECASE)
# They are matched to the rows by position or index, which start again in each shard.
_PER_ROW_KEYWORDS = (
    *("other", "cond", "lower", "upper", "left", "right"),
    *("a_min", "a_max", "min", "max", "nan", "posinf", "neginf"),
)
# They make a row's value depend on other rows, or write into an argument.
_REFUSED_KEYWORDS = ("limit", "method", "inplace", "out", "where")


class NotListedError(Exception):
    """Its argument is the piece of code that is not on the list."""


class Scope(NamedTuple):
    """What a term's identifiers stand for: `columns`, or the caller's `values` and functions."""

    columns: Collection[str]
    values: Mapping[str, Any]

    def is_numpy(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or node.id in self.columns:
            return False
        return self.values.get(node.id, np if node.id == "np" else None) is np


def require(holds: bool, node: ast.expr) -> None:
    if not holds:
        is_written = hasattr(node, "lineno")
        raise NotListedError(ast.unparse(node).replace(CALLED, "") if is_written else "a constant")


class Vetting:
    """Checks one term. `stateful` names further transforms to allow."""

    def __init__(self, scope: Scope, stateful: tuple[str, ...] = ()) -> None:
        self._scope, self._values = scope, scope.values
        self._functions = _FUNCTIONS | {
            name: sys.maxsize if name == "te" else 1 for name in stateful
        }

    def check(self, node: ast.expr, per_row: bool = True) -> None:
        """Raise NotListedError unless `node` is a value for each row, or if not, a constant."""
        match node:
            case ast.Constant():
                pass
            case ast.Name(id=name) if name in self._scope.columns:
                require(per_row, node)
            case ast.Name(id=name) if name in self._values:
                value = self._values[name]
                is_scalar = np.isscalar(value) or isinstance(value, dt.date | dt.timedelta)
                require(is_scalar or not (per_row or callable(value)), node)
            case ast.Name(id=name):
                require(not per_row and (name in _TYPES or self._functions.get(name) == 0), node)
            case ast.UnaryOp(operand=operand):
                self.check(operand, per_row)
            case ast.BinOp(left=left, op=op, right=right) if not isinstance(op, ast.MatMult):
                self.check(left, per_row)
                self.check(right, per_row)
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                require(not isinstance(op, ast.In | ast.NotIn | ast.Is | ast.IsNot), node)
                self.check(left, per_row)
                self.check(right, per_row)
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items) if not per_row:
                for item in items:
                    self.check(item, False)
            case ast.Dict(keys=keys, values=items) if not per_row and None not in keys:
                for item in (*filter(None, keys), *items):
                    self.check(item, False)
            case ast.Attribute(value=owner, attr=name) if self._scope.is_numpy(owner):
                require(name in _NUMPY_CONSTANTS, node)
            case ast.Attribute(value=ast.Attribute(value=column, attr="dt"), attr=name):
                require(name in _TIME_PARTS, node)
                self.check(column, per_row)
            case ast.Attribute(
                value=ast.Call(
                    func=ast.Attribute(value=times, attr="isocalendar"), args=[], keywords=[]
                ),
                attr="year" | "week" | "day" as name,
            ) if getattr(times, "attr", "") == "dt":
                self.check(ast.Attribute(times, name), per_row)
            case ast.Call():
                self._check_call(node, per_row)
            case _:
                require(False, node)

    def _check_call(self, call: ast.Call, per_row: bool) -> None:
        columns: int | None = None
        match call.func:
            case ast.Name(id=name) if name == CALLED + "Q":
                is_quoted = [type(argument) for argument in call.args] == [ast.Constant]
                return require(per_row and is_quoted and not call.keywords, call)
            case ast.Name(id=name) if name in self._values:
                columns = _ufunc_inputs(self._values[name])
            case ast.Name(id=name):
                columns = self._functions.get(name.removeprefix(CALLED))
            case ast.Attribute(value=owner, attr=name) if self._scope.is_numpy(owner):
                columns = _NUMPY.get(name, _ufunc_inputs(vars(np).get(name)))
                require(name != "where" or len(call.args) == 3, call)
                # Beside text, NumPy writes numbers as their shard's type has them: 1, or 1.0.
                texts = [self._is_text(argument) for argument in call.args[1:]]
                require(name != "where" or not any(texts) or all(texts), call)
            case ast.Attribute(value=ast.Attribute(value=column, attr="str"), attr=name):
                self.check(column, per_row)
                columns = 0 if name in _TEXT_METHODS else None
            case ast.Attribute(value=ast.Attribute(value=column, attr="dt"), attr=name):
                self.check(column, per_row)
                texts = [*map(self._is_text, arguments_of(call))]
                columns = 0 if all(texts) and len(texts) == _TIME_METHODS.get(name) else None
            case ast.Attribute(value=column, attr=name) if name in _METHODS:
                self.check(column, per_row)
                require(name != "astype" or self._has_plain_type(call), call)
                require(name != "replace" or self._has_replacement(call), call)
                columns = _METHODS[name]
        require(columns is not None, call.func)
        assert columns is not None
        owner = getattr(call.func, "value", call)
        is_constant = isinstance(call.func, ast.Name) or self._scope.is_numpy(owner)
        require(not (per_row and is_constant and columns == 0), call)
        for place, argument in enumerate(call.args):
            self.check(argument, per_row and place < columns)
        for keyword in call.keywords:
            require(keyword.arg is not None and keyword.arg not in _REFUSED_KEYWORDS, call)
            fills = keyword.arg == "value" and getattr(call.func, "attr", "") == "fillna"
            self.check(keyword.value, per_row and (fills or keyword.arg in _PER_ROW_KEYWORDS))

    def _has_plain_type(self, call: ast.Call) -> bool:
        """Numbers or text. Categories depend on a shard's rows."""
        kind = cast_type(call, self._values)
        name = str(getattr(kind, "__name__", kind))
        return is_text_type(kind) or bool(_NUMBER_TYPE.fullmatch(name))

    def _has_replacement(self, call: ast.Call) -> bool:
        """Without one, pandas before 3.0 fills in from the row above."""
        if len(call.args) > 1 or any(keyword.arg == "value" for keyword in call.keywords):
            return True
        return any(
            isinstance(node, ast.Dict)
            or (isinstance(node, ast.Name) and isinstance(self._values.get(node.id), Mapping))
            for node in arguments_of(call)
        )

    def _is_text(self, node: ast.expr) -> bool:
        match node:
            case ast.Constant(value=value):
                return isinstance(value, str)
            case ast.Name(id=name):
                return isinstance(self._values.get(name), str)
            case ast.Call(func=ast.Attribute(attr="where"), args=[_, first, _]):
                return self._is_text(first)
        return False


def cast_type(call: ast.Call, values: Mapping[str, Any]) -> Any:
    """The type, or its name, that a call of astype asks for; None if that is not plain."""
    match arguments_of(call):
        case [ast.Name(id=name)]:
            return values.get(name, name)
        case [ast.Constant(value=kind)] | [ast.Attribute(attr=kind)]:
            return kind
    return None


def is_text_type(kind: Any) -> bool:
    return kind is str or (isinstance(kind, str) and kind in ("str", "string"))


def arguments_of(call: ast.Call) -> list[ast.expr]:
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _ufunc_inputs(function: Any) -> int | None:
    """The inputs of one of NumPy's own elementwise functions."""
    if not isinstance(function, np.ufunc) or function.signature is not None:
        return None
    is_own: bool = vars(np).get(function.__name__) is function
    return function.nin if is_own else None
