"""The operations of a formula's code in which integers would wrap round in silence."""

import ast
import datetime as dt
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetfast.terms._vetting import CALLED, arguments_of

ARITHMETIC = "__arithmetic"  # the name under which the rewritten code finds an `Arithmetic`
BEFORE_CAST = "__before_cast"  # and a function that sees each column and type given to astype

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow", ast.LShift: "lshift"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le"}
_COMPARISONS |= {ast.Gt: "gt", ast.GtE: "ge"}
_GROWING_CALLS = frozenset(
    ("add", "sub", "subtract", "mul", "multiply", "pow", "power", "square", "left_shift")
) | {"radd", "rsub", "rmul", "rpow", "sum", "cumsum", "prod", "cumprod"}
_INTEGER_OBJECTS = ("integer", "integer-na", "mixed-integer", "mixed-integer-float")
# Below 2**63 by more than the rounding of the floats that are compared with it.
_WITHIN_INT64 = 2.0**63 * (1 - 1e-9)
# Python's integers have no limit, so a short formula could fill the memory.
_LARGEST = 2.0**256


class TooLargeError(ValueError):
    pass


def reroute(tree: ast.Expression) -> None:
    """Rewrite the tree so that it asks an `Arithmetic` for these operations."""
    for node in reversed(list(ast.walk(tree))):
        for name, value in ast.iter_fields(node):
            many = isinstance(value, list)
            setattr(node, name, [*map(_rerouted, value)] if many else _rerouted(value))


def _rerouted(node: Any) -> Any:
    keywords = []
    match node:
        case ast.Call(func=ast.Attribute(attr="astype") as cast):
            given = [cast.value, *arguments_of(node)[:1]]
            hook = ast.Call(ast.Name(BEFORE_CAST, ast.Load()), given, [])
            cast.value = ast.fix_missing_locations(ast.copy_location(hook, node))
            return node
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            way, arguments = "operate", [ast.Constant(_OPERATORS[type(op)]), left, right]
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in _COMPARISONS:
            way, arguments = "compare", [ast.Constant(_COMPARISONS[type(test)]), left, right]
        case ast.Call(func=ast.Attribute(value=owner, attr=name)) if name in _GROWING_CALLS:
            way, arguments = "method", [ast.Constant(name), owner, *node.args]
            keywords = node.keywords
        case ast.Call(func=ast.Name(id=name)) if name.removeprefix(CALLED) in _GROWING_CALLS:
            way, arguments, keywords = "call", [node.func, *node.args], node.keywords
        case _:
            return node
    helper = ast.Name(ARITHMETIC, ast.Load())
    function = ast.Attribute(helper, way, ast.Load())
    call = ast.Call(function, arguments, keywords)
    for made in (helper, function, call, arguments[0]):
        ast.copy_location(made, node)
    return call


class Arithmetic:
    """Integers are computed in 64 bits. Beyond those: Python's integers if `exact`, else floats."""

    def __init__(self, exact: bool) -> None:
        self._exact = exact

    def operate(self, name: str, left: Any, right: Any) -> Any:
        return self.call(getattr(operator, name), left, right)

    def method(self, name: str, owner: Any, /, *operands: Any, **options: Any) -> Any:
        if not _is_whole(owner):  # NumPy itself, as a rule
            return self.call(getattr(owner, name), *operands, **options)
        return self.call(partial(_call_method, name), owner, *operands, **options)

    def call(self, function: Callable[..., Any], /, *operands: Any, **options: Any) -> Any:
        if not (all(map(_is_whole, operands)) and any(map(_has_integer_rows, operands))):
            return function(*operands, **options)
        estimate = _shifted if function in (operator.lshift, np.left_shift) else function
        with np.errstate(all="ignore"):
            rough = estimate(*map(_as_floats, operands), **options)
        size = np.fmax.reduce(np.abs(np.asarray(rough, np.float64)), axis=None, initial=0)
        if size < _WITHIN_INT64:
            try:
                return function(*map(_as_int64, operands), **options)
            except OverflowError:  # an operand is too large, though the result is not
                pass
            except ValueError:  # a negative power
                return rough
        if not self._exact:
            return rough
        if size >= _LARGEST:
            raise TooLargeError("its integers pass 2**256. Cross labels with ^, or cast to float.")
        return function(*map(as_python_numbers, operands), **options)

    @staticmethod
    def compare(name: str, left: Any, right: Any) -> Any:
        """Arrow's dates are held as midnights, which pandas would never find equal to a date."""
        if type(right) is dt.date and _kind(left) == "M":
            right = pd.Timestamp(right)
        elif type(left) is dt.date and _kind(right) == "M":
            left = pd.Timestamp(left)
        return getattr(operator, name)(left, right)


def as_python_numbers(values: Any) -> Any:
    """A column as objects, NaN where it is missing."""
    if isinstance(values, pd.Series):
        objects = values.to_numpy(object, na_value=np.nan)
        return pd.Series(objects, values.index, object, values.name)
    return values.astype(object) if np.ndim(values) else int(values)


def _call_method(name: str, owner: Any, /, *operands: Any, **options: Any) -> Any:
    return getattr(owner, name)(*operands, **options)


def _shifted(values: Any, bits: Any) -> Any:
    return values * np.exp2(bits)


def _kind(value: Any) -> str:
    return str(getattr(getattr(value, "dtype", None), "kind", ""))


def _is_whole(value: Any) -> bool:
    if (kind := _kind(value)) == "O":
        return pd.api.types.infer_dtype(value) in _INTEGER_OBJECTS
    return kind in ("i", "u", "b") or isinstance(value, int)


def _has_integer_rows(value: Any) -> bool:
    return _kind(value) not in ("", "b") and value.ndim > 0


def _as_floats(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return pd.Series(value.to_numpy(np.float64, na_value=np.nan), value.index, name=value.name)
    # An integer may be an axis, and beside floats it is one.
    return value if isinstance(value, int) else value.astype(np.float64)


def _as_int64(value: Any) -> Any:
    if not _has_integer_rows(value):
        return int(value) if isinstance(value, np.integer) else value
    if _kind(value) == "O" or (_kind(value) == "u" and (value >= 2**63).any()):
        raise OverflowError
    wide = np.int64 if isinstance(value.dtype, np.dtype) else pd.Int64Dtype()
    return value if value.dtype == wide else value.astype(wide)
