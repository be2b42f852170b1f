"""One right-hand side as columns, in patsy's order and with no redundant dummies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._limits import MAX_COLUMNS, require_memory
from hetfast._options import choose
from hetfast._typing import FloatArray
from hetfast.data._block import Block, check_width
from hetfast.data._frames import refuse_duplicates
from hetfast.data._lookalikes import check_quantities, check_spelling
from hetfast.data._new_rows import refuse_infinity
from hetfast.terms._compared_nulls import warn_of_compared_nulls
from hetfast.terms._contrasts import Coding, Treatment, code_levels
from hetfast.terms._expression import Expression
from hetfast.terms._factors import (
    Categories,
    Numbers,
    read_factor,
    read_known_levels,
    read_numbers,
)
from hetfast.terms._parse import Term
from hetfast.terms._source import Source, as_frame
from hetfast.terms._widening import CAST_TO_TEXT

Values = dict[str, Numbers | Categories]  # by the factor's code
# Factors whose columns are multiplied together; for a category, whether every level has a column.
_Product = dict[str, bool]


class SideEncoder:
    """Learns levels and transform state from the training data, and keeps none of its rows."""

    def __init__(self, argument: str, terms: tuple[Term, ...]) -> None:
        self.argument = argument
        self._terms = terms
        self.has_products = any(len(term) > 1 for term in terms)
        self.expressions = {code: Expression(code) for term in terms for code in term}
        self._levels: dict[str, list[Any]] = {}
        self._products: list[dict[str, Coding | None]] = []
        self._labels: list[str] = []
        self.term_of: dict[str, str] = {}
        self.references: set[str] = set()
        self._dropped: frozenset[str] = frozenset()

    def names(self) -> list[str]:
        """The variables that it may read."""
        return [name for expression in self.expressions.values() for name in expression.names()]

    def evaluate(self, source: Source, namespace: Mapping[str, Any] | None) -> Values:
        """The value of each factor on the training data."""
        return {
            code: read_factor(expression.evaluate(source, namespace), self._describe(code))
            for code, expression in self.expressions.items()
        }

    def hides_gaps(self, values: Values) -> bool:
        """Whether the columns could hide a gap: a dummy is never NaN, and 0 * inf is NaN."""
        return self.has_products or any(isinstance(value, Categories) for value in values.values())

    def factor_block(self, values: Values, nrows: int) -> Block:
        """The factors themselves, to look for gaps in; a category is NaN where it is missing."""
        parts, labels = [_ones(nrows)], ["Intercept"]
        for code, value in values.items():
            if isinstance(value, Numbers):
                columns = value.columns
            else:
                columns = [np.where(value.codes < 0, np.float32("nan"), np.float32(0))]
            parts += columns
            labels += [self.expressions[code].label] * len(columns)
        return Block(self.argument, parts, labels)

    def learn(
        self, values: Values, dropped: NDArray[np.bool_] | None, nrows: int, drop_cols: Any = None
    ) -> Block:
        """Settle the columns, given the mask of incomplete rows, and build them."""
        values = dict(values)
        for code, value in values.items():
            if isinstance(value, Categories):
                with self._naming(code):
                    values[code] = value = value.without_empty_levels(dropped)
                self._levels[code] = value.levels
        # Working out the coding of a term takes time that doubles with each category in it.
        for term in self._terms:
            if (width := _width(dict.fromkeys(term, True), values)) > MAX_COLUMNS:
                self._check_width(width)
        products = _products(self._terms, set(self._levels))
        self._check_width(sum(_width(factors, values) for _, factors in products))
        self._check_memory([factors for _, factors in products], values, nrows)
        for code, value in values.items():
            if isinstance(value, Categories) and not value.fixed:
                check_spelling(value.levels, self._describe(code), "list them in C(..., levels=)")
                if not (value.own_order or code.startswith("C(") or CAST_TO_TEXT.search(code)):
                    check_quantities(value.levels, self._describe(code))
        for term, factors in products:
            codings: dict[str, Coding | None] = {}
            labels, references = [], set()
            for code, full in factors.items():
                value, name = values[code], self.expressions[code].label
                if isinstance(value, Numbers):
                    codings[code], suffixes = None, value.suffixes()
                else:
                    with self._naming(code):
                        codings[code] = coding = code_levels(value.contrast, value.levels, full)
                        references |= {name + end for end in _named_reference(value, full)}
                    suffixes = coding.suffixes
                labels.append([name + suffix for suffix in suffixes])
            self._products.append(codings)
            crossed = [":".join(pieces) or "Intercept" for pieces in _crossed(labels)]
            self._labels += crossed
            if references:
                self.references |= {":".join(p) for p in _crossed(labels) if references & set(p)}
            term_name = ":".join(self.expressions[code].label for code in term) or "Intercept"
            self.term_of |= dict.fromkeys(crossed, term_name)
        if drop_cols is not None:
            names = [drop_cols] if isinstance(drop_cols, str) else drop_cols
            self._dropped = frozenset(choose("drop_cols", name, self._labels) for name in names)
        return self._block(values, nrows)

    def encode_new(self, data: Any) -> tuple[FloatArray, Any]:
        """The matrix for new data, NaN in incomplete rows, and its index."""
        source = Source(as_frame(data, self.names()), self.names(), {})
        nrows = len(source.index)
        values: Values = {}
        for code, expression in self.expressions.items():
            value, what = expression.evaluate(source), f"{expression.label} in the new data"
            if code in self._levels:
                codes = read_known_levels(value, self._levels[code], what)
                values[code] = Categories(codes, self._levels[code], None, fixed=True)
            else:
                values[code] = read_numbers(value, what)
        gaps = refuse_infinity(self.factor_block(values, nrows))
        warn_of_compared_nulls(source.compared_nulls_outside(gaps))
        matrix = self._block(values, nrows).columns.to_numpy()
        if gaps is not None:
            matrix[gaps] = np.nan
        return matrix, source.index

    def encode(self, values: Values, nrows: int) -> Block:
        """The columns for part of the training data, from `evaluate`'s values for it alone.

        They hold no meaning in rows that are incomplete, which may have levels of their own.
        """
        values = dict(values)
        for code, levels in self._levels.items():
            value, known = values[code], {level: place for place, level in enumerate(levels)}
            codes = np.zeros(nrows, dtype=np.intp)  # a column that is all missing reads as numbers
            if isinstance(value, Categories):
                codes = np.array([*(known.get(level, 0) for level in value.levels), 0])[value.codes]
            values[code] = Categories(codes, levels, None, fixed=True)
        return self._block(values, nrows)

    def _block(self, values: Values, nrows: int) -> Block:
        columns = []
        for codings in self._products:
            factors = [_columns(values[code], coding) for code, coding in codings.items()]
            columns += [
                reduce(_times, each) if each else _ones(nrows) for each in _crossed(factors)
            ]
        if len(columns) != len(self._labels):
            raise ValueError(
                f"The new data give {len(columns)} columns for {self.argument}, but the model has "
                f"{len(self._labels)}. A matrix in the formula must keep its width."
            )
        kept = [place for place, label in enumerate(self._labels) if label not in self._dropped]
        check_width(self.argument, len(kept), "Use fewer terms.")
        labels = [self._labels[place] for place in kept]
        refuse_duplicates(labels, self.argument)
        owners = [value.owner for value in values.values() if isinstance(value, Numbers)]
        return Block(self.argument, [columns[place] for place in kept], labels, owners)

    def _check_width(self, width: int) -> None:
        check_width(self.argument, width, self._remedy())

    def _check_memory(self, products: list[_Product], values: Values, nrows: int) -> None:
        """Columns are built one at a time, so no single allocation would fail."""
        row_bytes = 0
        for factors in products:
            numeric = [code for code in factors if code not in self._levels]
            if len(factors) > 1 or len(numeric) < len(factors):  # the rest are views
                row_bytes += _width(factors, values) * (8 if numeric else 1)
        if row_bytes:
            what = f"Expanding {self.argument} on {nrows:,} rows"
            require_memory(row_bytes * nrows // 8, self._remedy(), what)

    def _remedy(self) -> str:
        if not self._levels:
            return "Use fewer terms."
        widest = max(self._levels, key=lambda code: len(self._levels[code]))
        return (
            f"{self.expressions[widest].label} has {len(self._levels[widest]):,} levels: absorb "
            "it, after '|', merge some, or convert it to numbers if it is not a category."
        )

    def _describe(self, code: str) -> str:
        return f"{self.argument} column {self.expressions[code].label!r}"

    @contextmanager
    def _naming(self, code: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"Cannot code {self.expressions[code].label}: {error}.") from error


def _named_reference(value: Categories, full: bool) -> list[str]:
    """The suffix of the column for a level that was named as the reference, if it has a column."""
    contrast = value.contrast
    if not (full and isinstance(contrast, Treatment)) or contrast.reference is None:
        return []
    base = contrast.code(value.levels, False).matrix.any(axis=1).argmin()
    return [contrast.code(value.levels, True).suffixes[base]]


def _width(factors: _Product, values: Values) -> int:
    return prod(
        len(value.columns)
        if isinstance(value := values[code], Numbers)
        else len(value.levels) - (not full)
        for code, full in factors.items()
    )


def _products(terms: tuple[Term, ...], categorical: set[str]) -> list[tuple[Term, _Product]]:
    """Terms grouped by their numeric factors, each coded to add only what its group lacks."""
    groups: dict[frozenset[str], list[Term]] = {frozenset(): []}
    for term in terms:
        groups.setdefault(frozenset(term) - categorical, []).append(term)
    products = []
    for numeric, group in groups.items():
        spanned: set[frozenset[str]] = set()
        for term in sorted(group, key=len):
            factors = [code for code in term if code in categorical]
            subsets = [s for size in range(len(factors) + 1) for s in combinations(factors, size)]
            lacking = [dict.fromkeys(s, False) for s in subsets if frozenset(s) not in spanned]
            spanned.update(map(frozenset, subsets))
            for piece in _merged(lacking):
                codes = [code for code in term if code in piece or code in numeric]
                products.append((term, {code: piece.get(code, False) for code in codes}))
    return products


def _merged(pieces: list[_Product]) -> list[_Product]:
    """P beside P:a, with a level of a left out, spans the same as P:a with every level."""
    while True:
        for short, long in combinations(pieces, 2):
            if len(long) == len(short) + 1 and short.items() <= long.items():
                (extra,) = long.keys() - short.keys()
                long[extra] = True
                pieces = [piece for piece in pieces if piece is not short]
                break
        else:
            return pieces


def _crossed(factors: list[list[Any]]) -> list[tuple[Any, ...]]:
    """Every choice of one item from each list, the first varying fastest."""
    return [choice[::-1] for choice in product(*factors[::-1])]


def _columns(value: Numbers | Categories, coding: Coding | None) -> list[NDArray[Any]]:
    if isinstance(value, Numbers):
        return value.columns
    assert coding is not None
    codes = value.codes.astype(np.intp, copy=False)
    return [column.take(codes) for column in coding.matrix.T]


def _times(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    # Products of dummies stay one byte a row; the values of int8 data might not fit.
    small = all(side.dtype == np.int8 and _within_one(side) for side in (left, right))
    with np.errstate(over="ignore"):
        result: NDArray[Any] = np.multiply(left, right, dtype=np.int8 if small else np.float64)
    return result


def _within_one(column: NDArray[Any]) -> bool:
    return bool(column.min(initial=0) >= -1 and column.max(initial=0) <= 1)


def _ones(nrows: int) -> NDArray[Any]:
    return np.broadcast_to(1.0, nrows)
