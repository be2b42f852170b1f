"""Linear hypotheses R b = q, from matrices, tuples, mappings and strings."""

import ast
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hetfast._options import suggestion
from hetfast._typing import FloatArray

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_PLACEHOLDER = "_coefficient_"


def read_restrictions(hypothesis: Any, names: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
    """R, with a column per name, and q."""
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    if isinstance(hypothesis, Mapping):
        rows = [np.eye(1, len(names), _position(key, names))[0] for key in hypothesis]
        hypothesis = (rows, list(hypothesis.values()))
    elif (
        isinstance(hypothesis, list | tuple)
        and hypothesis
        and all(isinstance(item, str) for item in hypothesis)
    ):
        equations = _equations(",".join(hypothesis), [str(name) for name in names])
        hypothesis = (equations[:, :-1], -equations[:, -1])

    has_values = isinstance(hypothesis, tuple) and len(hypothesis) == 2
    matrix = read_combinations(hypothesis[0] if has_values else hypothesis, names, "r_matrix")
    values = _numbers(hypothesis[1] if has_values else 0.0, "the values of r_matrix").ravel()
    if len(values) not in (1, len(matrix)):
        raise ValueError(
            f"r_matrix has {len(matrix)} restrictions but {len(values)} values: give one for each."
        )
    for row in np.flatnonzero(~matrix.any(axis=1)):
        raise ValueError(f"Restriction {row} of r_matrix involves no coefficient.")
    return matrix, np.broadcast_to(values, len(matrix))


def read_combinations(given: Any, names: Sequence[Any], argument: str) -> FloatArray:
    """A matrix with a column per name. pandas labels that are those names decide the order."""
    labels = list(given.axes[-1]) if hasattr(given, "axes") else []
    if labels != list(names) and len(labels) == len(names) and set(labels) == set(names):
        given = given[list(names)]
    matrix = np.atleast_2d(_numbers(given, argument))
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise ValueError(
            f"{argument} has shape {matrix.shape}, but needs at least one row, and a column "
            f"for each of the {len(names)} coefficients."
        )
    return matrix


def _numbers(given: Any, argument: str) -> FloatArray:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Cannot read {argument} as an array of numbers: {error}") from None
    if not np.isfinite(values).all():
        raise ValueError(f"Found NaN or infinity in {argument}.")
    return values


def position_of(word: str, names: Sequence[str]) -> int:
    """That of the coefficient for which `with_placeholders` left this word."""
    index = word.removeprefix(_PLACEHOLDER)
    return _position(int(index) if index.isdigit() and index != word else word, names)


def _position(key: object, names: Sequence[str]) -> int:
    if isinstance(key, int | np.integer) and 0 <= key < len(names):
        return int(key)
    if key not in names:
        raise ValueError(
            f"There is no coefficient {key!r}. {suggestion(key, list(map(str, names)))}"
        )
    if names.count(key) > 1:
        raise ValueError(f"Several coefficients are named {key!r}: give r_matrix as a matrix.")
    return names.index(key)


def _equations(text: str, names: Sequence[str]) -> FloatArray:
    """A row [r, c] for each equation r'b + c = 0 in `text`.

    Python's parser does the work: formulaic's fails on "a = -1" and "1e-3", and drops the
    second equation of "a = b = 0".
    """
    source = " ".join(with_placeholders(text, names).replace("=", "==").split())
    try:
        return np.array(_rows(ast.parse(source, mode="eval").body, names))
    except SyntaxError:
        raise ValueError(
            f"Cannot read the hypothesis {text!r}. Write linear equations such as "
            f"'a = 2 * b, c = 0' in the names {', '.join(map(repr, names))}."
        ) from None


def _rows(node: ast.expr, names: Sequence[str]) -> list[FloatArray]:
    """The equations of a list, of a chain "a = b = c", or of a form that is to equal zero."""
    match node:
        case ast.Tuple(elts=items) if items:
            return [row for item in items for row in _rows(item, names)]
        case ast.Compare(ops=signs) if all(isinstance(sign, ast.Eq) for sign in signs):
            sides = [_linear_form(side, names) for side in (node.left, *node.comparators)]
            return [left - right for left, right in pairwise(sides)]
    return [_linear_form(node, names)]


def with_placeholders(text: str, names: Sequence[str]) -> str:
    """Swap each name, which may hold any character, for an identifier. Spacing is free."""
    letters = "".join(text.split())
    present = [name for name in names if "".join(name.split()) in letters]
    by_letters = {"".join(name.split()): name for name in present}
    patterns = [
        r"\s*".join(map(re.escape, re.findall(r"\w+|\S", name)))
        for name in sorted(present, key=len, reverse=True)
        if name.strip() and not _NUMBER.fullmatch(name)
    ]

    def placeholder(match: re.Match[str]) -> str:
        name = match[0] if match[0] in names else by_letters["".join(match[0].split())]
        return f"{_PLACEHOLDER}{_position(name, names)}"

    if not patterns:
        return text
    return re.sub(rf"(?<![\w.])(?:{'|'.join(patterns)})(?![\w.])", placeholder, text)


def _linear_form(node: ast.expr, names: Sequence[str]) -> FloatArray:
    """The multiplier of each coefficient, then the constant term."""
    form = np.zeros(len(names) + 1)
    match node:
        case ast.Constant(value=int(number) | float(number)):
            form[-1] = number
            return form
        case ast.Name(id=word):
            form[position_of(word, names)] = 1.0
            return form
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _linear_form(operand, names) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp():
            left, right = _linear_form(node.left, names), _linear_form(node.right, names)
            match node.op:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not left[:-1].any():
                    return right * float(left[-1])
                case ast.Mult() if not right[:-1].any():
                    return left * float(right[-1])
                case ast.Div() if right[-1] and not right[:-1].any():
                    return left / float(right[-1])
    raise SyntaxError
