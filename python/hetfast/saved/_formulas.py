"""What a formula learned from the rows: its terms, levels, codings and transforms' state."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np

from hetfast._limits import MAX_COLUMNS
from hetfast.data._block import check_width
from hetfast.data._new_rows import Encoder
from hetfast.saved._fields import Fields, write_array
from hetfast.saved._labels import read_labels, write_labels
from hetfast.saved._values import is_plain, read_value, write_value
from hetfast.terms._bar import AbsorbedFactor
from hetfast.terms._contrasts import Coding
from hetfast.terms._encoder import Side, SideEncoder
from hetfast.terms._expression import Expression, Learned
from hetfast.terms._indicators import Indicators
from hetfast.terms._namespace import caller_namespace

_SPLINES = ("bs", "cr", "cc", "te")


def write_side(encoder: Encoder, rows: int) -> dict[str, Any]:
    assert isinstance(encoder, SideEncoder)
    side, levels = encoder.side, encoder.levels
    places = {code: place for place, code in enumerate(side.expressions)}
    return {
        "factors": [
            _write_expression(expression, rows)
            | {"levels": write_labels(levels[code]) if code in levels else None}
            | _write_indicators(encoder.indicators.get(code))
            for code, expression in side.expressions.items()
        ],
        "terms": [{"factors": [places[code] for code in term]} for term in side.terms],
        "products": [
            {"parts": [{"factor": places[c]} | _write_coding(k) for c, k in codings.items()]}
            for codings in encoder.products
        ],
        "labels": encoder.labels,
        "label_terms": [encoder.term_of[label] for label in encoder.labels],
        "dropped": sorted(encoder.dropped),
    }


def read_side(fields: Fields, argument: str, trusted: bool) -> SideEncoder:
    factors = fields.sections("factors")
    codes = [factor.text("code") for factor in factors]
    terms = tuple(
        tuple(codes[place] for place in term.items("factors", of=int))
        for term in fields.sections("terms")
    )
    side = Side(argument, terms)
    side.expressions = {f.text("code"): _read_expression(f, trusted) for f in factors}
    levels = {f.text("code"): list(read_labels(f, "levels")) for f in factors if f.has("levels")}
    labels, dropped = fields.texts("labels"), set(fields.texts("dropped"))
    check_width(argument, len(labels), "The file is not one that hetfast wrote.")
    indicators = {
        code: _read_indicators(factor.section("indicators"), levels.get(code, []))
        for code, factor in zip(codes, factors, strict=True)
        if factor.has("indicators")
    }
    room, products = len(labels), []
    term_of = dict(zip(labels, fields.texts("label_terms", room), strict=True))
    for product in fields.sections("products"):
        parts = {
            codes[p.integer("factor", 0, len(codes) - 1)]: p for p in product.sections("parts")
        }
        room -= prod(len(p.texts("suffixes")) for p in parts.values() if p.has("suffixes"))
        if room < 0:
            raise fields.damaged("products", "make more columns than there are labels")
        products.append(
            {
                code: _read_coding(p, levels.get(code), code in indicators)
                for code, p in parts.items()
            }
        )
    return SideEncoder(side, levels, products, labels, dropped, term_of, indicators=indicators)


def _write_indicators(record: Indicators | None) -> dict[str, Any]:
    if record is None:
        return {}
    fields = {
        "factors": record.factors,
        "times": record.times,
        "labels": list(record.level_of),
        "label_levels": list(record.level_of.values()),
        "references": record.references,
    }
    return {"indicators": fields}


def _read_indicators(fields: Fields, levels: list[Any]) -> Indicators:
    factors, references = fields.texts("factors"), fields.items("references", of=int)
    places = fields.items("label_levels", of=int)
    are_pairs = all(isinstance(level, tuple) and len(level) == 2 for level in levels)
    if not 0 < len(levels) <= MAX_COLUMNS or len(factors) not in (1, 1 + are_pairs):
        raise fields.damaged("factors", "do not match the levels")
    if not all(0 <= place < len(levels) for place in [*places, *references]):
        raise fields.damaged("label_levels", "and references must be positions of levels")
    level_of = dict(zip(fields.texts("labels", len(places)), places, strict=True))
    times = fields.text("times") if fields.has("times") else None
    return Indicators(factors, times, level_of, references)


def write_absorbed(factor: AbsorbedFactor, rows: int) -> dict[str, Any]:
    content = {"parts": [_write_expression(part, rows) for part in factor.parts]}
    if factor.slopes:
        content["slopes"] = [_write_expression(each, rows) for each in factor.slopes]
    return content


def read_absorbed(fields: Fields, trusted: bool) -> AbsorbedFactor:
    parts = fields.sections("parts")
    factor = AbsorbedFactor(tuple(part.text("code") for part in parts))
    factor.parts = [_read_expression(part, trusted) for part in parts]
    if fields.has("slopes"):
        factor.slopes = [_read_expression(each, trusted) for each in fields.sections("slopes")]
    return factor


def _write_coding(coding: Coding | None) -> dict[str, Any]:
    """Dummies by their cells that are not zero, since the matrix is levels by levels."""
    if coding is None:
        return {}
    matrix, suffixes = coding.matrix, [*map(str, coding.suffixes)]
    if matrix.dtype != np.int8:
        return {"suffixes": suffixes, "matrix": write_array(matrix)}
    cells = np.flatnonzero(matrix)
    values = write_array(matrix.flat[cells])
    return {"suffixes": suffixes, "cells": write_array(cells), "values": values}


def _read_coding(fields: Fields, levels: list[Any] | None, is_indicated: bool) -> Coding | None:
    if levels is None:
        return None
    suffixes = fields.texts("suffixes")
    shape = len(levels), len(suffixes)
    if fields.has("matrix"):
        return Coding(fields.floats("matrix", shape), suffixes)
    if len(levels) > len(suffixes) + 1 and not is_indicated:
        raise fields.damaged("suffixes", "are too few for the levels")
    matrix = np.zeros(shape, np.int8)
    cells = fields.integers("cells", high=matrix.size - 1)
    matrix.flat[cells] = fields.integers("values", cells.shape, -1, 1)
    return Coding(matrix, suffixes)


def _write_expression(expression: Expression, rows: int) -> dict[str, Any]:
    learned = expression.learned()
    # A term on the list cannot read rows out of a constant. Any other may, as in table["x"].
    longest = None if expression.unlisted(_SPLINES) is None else rows - 1
    written: dict[str, Any] = {
        "code": learned.code,
        "is_column": learned.is_name,
        "columns": learned.columns,
    }
    for role, values in (("constants", learned.constants), ("functions", learned.functions)):
        kept = {
            name: value
            for name, value in sorted(values.items())
            if (longest is None or not _is_longer(value, longest)) and is_plain(value)
        }
        written[role] = write_value(kept)
        written[f"callers_{role}"] = sorted(values.keys() - kept.keys())
    if not is_plain(learned.states):
        raise ValueError(
            f"{expression.label} in the formula has a state that is not plain data, so it cannot "
            "be saved. Store the term as a column of the data, or pickle the results."
        )
    return written | {"states": write_value(learned.states)}


def _is_longer(value: Any, longest: int, depth: int = 0) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > longest
    if not isinstance(value, dict | list | tuple | set | frozenset):
        return False
    items = value.values() if isinstance(value, dict) else value
    too_long = len(value) > longest or depth > 8
    return too_long or any(_is_longer(item, longest, depth + 1) for item in items)


def _read_expression(fields: Fields, trusted: bool) -> Expression:
    code, states = fields.text("code"), read_value(fields, "states")
    if not isinstance(states, list) or not all(isinstance(state, dict) for state in states):
        raise fields.damaged("states", "must be a list of mappings")
    found = []
    for role in ("constants", "functions"):
        values = read_value(fields, role)
        if not isinstance(values, dict):
            raise fields.damaged(role, "must be a mapping")
        for name in fields.texts(f"callers_{role}"):
            if not trusted:
                raise _untrusted(code, f"it uses {name}, which the file cannot hold")
            values[name] = _from_caller(name, code, must_call=role == "functions")
        found.append(values)
    columns = fields.texts("columns")
    if found[0].keys() & columns:
        raise fields.damaged("columns", "must not be constants too")
    learned = Learned(code, fields.flag("is_column"), columns, found[0], found[1], states)
    expression = Expression.from_learned(learned)
    if not trusted and (part := expression.distrust(_SPLINES)) is not None:
        raise _untrusted(code, f"{part[:200]} is not on the list of safe transforms")
    return expression


def _untrusted(code: str, reason: str) -> ValueError:
    return ValueError(
        f"its formula has the term {code[:200]}, and {reason}. Such a term is Python code that "
        "runs at each prediction: if you trust the file's author, pass trusted=True."
    )


def _from_caller(name: str, code: str, must_call: bool) -> Any:
    namespace = caller_namespace()
    if name not in namespace or (must_call and not callable(namespace[name])):
        raise ValueError(
            f"its term {code[:200]} uses {name}, which is not saved with the results. Define or "
            f"import {name} where load() is called, as it was for the fit."
        )
    return namespace[name]
