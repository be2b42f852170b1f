"""The delta method: tests of functions of the parameters, by way of their gradients."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hetfast._options import suggestion
from hetfast._typing import FloatArray
from hetfast.inference._contrasts import SeparateTests
from hetfast.inference._restrictions import position_of, with_placeholders

# Each with its derivative.
_FUNCTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "exp": (np.exp, np.exp),
    "expm1": (np.expm1, np.exp),
    "log": (np.log, np.reciprocal),
    "log1p": (np.log1p, lambda x: 1 / (1 + x)),
    "log2": (np.log2, lambda x: 1 / (x * math.log(2))),
    "log10": (np.log10, lambda x: 1 / (x * math.log(10))),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "abs": (np.abs, lambda x: x / np.abs(x)),
    "tanh": (np.tanh, lambda x: 1 - np.tanh(x) ** 2),
}
_STEPS = 14  # each about a quarter of the last
_FEW = 16  # parameters, which are tried one by one
# Estimates from two steps agree far more closely than this wherever there is a derivative.
_SMOOTH = 1e-4

Linearised = tuple[Any, FloatArray]  # a value, and its gradient


def delta_method(
    expression: Any,
    names: Sequence[Any],
    params: FloatArray,
    errors: FloatArray,
    t_test: Callable[[FloatArray], SeparateTests],
) -> SeparateTests:
    """`t_test` takes rows of linear combinations. `errors` only set the steps of differences."""
    with np.errstate(all="ignore"):
        if callable(expression):
            values, rows = _by_differences(expression, names, params, errors)
            nulls = np.zeros(len(values))
        else:
            values, rows, nulls = _from_text(expression, [str(name) for name in names], params)
    for place, (value, row) in enumerate(zip(values, rows, strict=True)):
        which = "expression" if len(values) == 1 else f"Entry {place} of expression"
        if not (np.isfinite(value) and np.isfinite(row).all()):
            raise ValueError(
                f"{which} has no finite value and derivative at the estimates (its value is "
                f"{value:g}). Look for a division by zero, a kink, or the log or root of a "
                "negative number."
            )
        if not row.any():
            raise ValueError(
                f"{which} does not change with any parameter at the estimates, so the delta "
                "method gives it no error."
            )
    linear = t_test(rows)
    values = np.where(np.isnan(linear.effect), np.nan, values)
    use_t = linear.distribution == "t"
    return SeparateTests(values, linear.sd.ravel(), nulls, linear.df_denom, use_t)


def _from_text(
    expression: Any, names: list[str], params: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The values, their gradients, and what each is to be tested against."""
    parts = expression if isinstance(expression, list | tuple) else [expression]
    if not parts or not all(isinstance(part, str) for part in parts):
        raise TypeError(
            'expression must be a string such as "1 / income - 1", or a function of the '
            f"parameters, not {type(expression).__name__}."
        )
    text = ",".join(parts)
    source = " ".join(with_placeholders(text, names).replace("=", "==").split())
    try:
        tree = ast.parse(source, mode="eval").body
        items = tree.elts if isinstance(tree, ast.Tuple) and tree.elts else [tree]
        values, rows, nulls = zip(*(_equation(item, names, params) for item in items), strict=True)
    except (SyntaxError, RecursionError, OverflowError):
        raise ValueError(
            f"Cannot read the expression {text!r}. It may hold numbers, + - * / and ** (not ^), "
            f"the functions {', '.join(_FUNCTIONS)}, and the parameters "
            f"{', '.join(map(repr, names[:30]))}. For anything else, give a function."
        ) from None
    return np.array(values), np.array(rows), np.array(nulls)


def _equation(node: ast.expr, names: list[str], params: FloatArray) -> tuple[Any, FloatArray, Any]:
    match node:
        case ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]):
            (a, da), (b, db) = (_linearised(side, names, params) for side in (left, right))
            return (a - b, da - db, 0.0) if db.any() else (a, da, b)
    return *_linearised(node, names, params), 0.0


def _linearised(node: ast.expr, names: list[str], params: FloatArray) -> Linearised:
    gradient = np.zeros(len(names))
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.float64(number), gradient
        case ast.Name(id=word) | ast.Call(ast.Name("Q"), [ast.Constant(value=str(word))], []):
            quoted = [name for name in (f'Q("{word}")', f"Q('{word}')") if name in names]
            position = position_of(quoted[0] if quoted else word, names)
            gradient[position] = 1.0
            return params[position], gradient
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            value, gradient = _linearised(operand, names, params)
            return (-value, -gradient) if isinstance(sign, ast.USub) else (value, gradient)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combined(operator, *(_linearised(n, names, params) for n in (left, right)))
        case ast.Call(
            ast.Name(word) | ast.Attribute(ast.Name("np" | "numpy" | "math"), word), [inner], []
        ):
            if word not in _FUNCTIONS:
                raise ValueError(
                    f"expression has no function {word!r}. {suggestion(word, _FUNCTIONS)} "
                    "For another, give a function of the parameters."
                )
            (function, slope), (value, gradient) = (
                _FUNCTIONS[word],
                _linearised(inner, names, params),
            )
            return function(value), _times(slope(value), gradient)
    raise SyntaxError


def _combined(operator: ast.operator, left: Linearised, right: Linearised) -> Linearised:
    (a, da), (b, db) = left, right
    match operator:
        case ast.Add():
            return a + b, da + db
        case ast.Sub():
            return a - b, da - db
        case ast.Mult():
            return a * b, b * da + a * db
        case ast.Div():
            return a / b, (da - a / b * db) / b
        case ast.Pow():
            return a**b, _times(b * a ** (b - 1), da) + _times(a**b * np.log(a), db)
    raise SyntaxError


def _times(slope: Any, gradient: FloatArray) -> FloatArray:
    """A constant stays constant, even where the slope is not finite."""
    return np.where(gradient == 0, 0.0, slope * gradient)


def _by_differences(
    function: Callable[[Any], Any], names: Sequence[Any], params: FloatArray, errors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    import pandas as pd

    index = pd.Index(list(names), tupleize_cols=False)

    def moved(positions: Any, steps: Any) -> FloatArray:
        point = params.copy()
        point[positions] += steps
        given = function(pd.Series(point, index))
        try:
            values = np.atleast_1d(np.asarray(given, dtype=np.float64))
        except (TypeError, ValueError):
            values = np.empty(0)
        if given is None or values.ndim != 1 or not len(values):
            raise ValueError(
                f"expression must return a number or a vector of numbers, but gave {given!r}."
            )
        return values

    # The function may bend over a standard error, or over the distance to zero.
    sizes = np.array([np.abs(params), errors])
    sizes[~((sizes > 0) & (sizes < math.inf))] = np.nan
    long, short = (np.nan_to_num(pick.reduce(sizes), nan=1.0) for pick in (np.fmax, np.fmin))
    # Unequal steps, so that their effects do not cancel.
    probes = long * np.random.default_rng(0).uniform(0.1, 0.25, len(params))
    values = moved(0, 0.0)
    rows, blocks = np.zeros((len(values), len(params))), [np.arange(len(params))]
    while blocks:  # halving finds the few that matter among the variances of many groups
        if len(block := blocks.pop()) == 1:
            steps = np.geomspace(long[block[0]] / 4, short[block[0]] / 4**_STEPS, _STEPS + 6)
            rows[:, block[0]] = _derivative(moved, int(block[0]), steps, values)
        elif len(block) <= _FEW or _changes(partial(moved, block, probes[block]), values):
            blocks += np.array_split(block, 2)
    return values, rows


def _changes(moved: Callable[[], FloatArray], values: FloatArray) -> bool:
    try:
        return not np.array_equal(moved(), values)
    except (ArithmeticError, ValueError):
        return True


def _derivative(
    moved: Callable[[int, float], FloatArray], position: int, steps: FloatArray, values: FloatArray
) -> FloatArray:
    """Richardson's extrapolation of central differences, at the step where it is most settled."""

    def slope(step: float) -> FloatArray:
        try:
            return (moved(position, step) - moved(position, -step)) / (2 * step)
        except (ArithmeticError, ValueError):  # a long step may leave the function's domain
            return np.full(len(values), np.nan)

    first = slope(steps[0])
    if not (first.any() or slope(steps[1]).any()):
        return first
    slopes, square = np.array([first, *map(slope, steps[1:])]), (steps[0] / steps[1]) ** 2
    better = (square * slopes[1:] - slopes[:-1]) / (square - 1)
    rounding = np.finfo(float).eps * np.abs(values) / steps[2:, None]
    doubt = np.nan_to_num(np.abs(np.diff(better, axis=0)) + rounding, nan=math.inf)
    best = doubt.argmin(axis=0), np.arange(len(values))
    found: FloatArray = better[1:][best]
    is_settled = doubt[best] <= _SMOOTH * (np.abs(found) + np.abs(values) / steps[0])
    return np.where(is_settled, found, np.nan)
