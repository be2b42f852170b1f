"""One right-hand side as columns, in patsy's order and with no redundant dummies."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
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
from hetfast.data._coded_block import Dummy, block_of
from hetfast.data._frames import refuse_duplicates
from hetfast.data._lookalikes import check_quantities, check_spelling
from hetfast.data._new_rows import refuse_infinity
from hetfast.terms._contrasts import Coding, Treatment, code_levels
from hetfast.terms._expression import Expression
from hetfast.terms._factors import (
    Categories,
    Numbers,
    read_factor,
    read_known_levels,
    read_numbers,
)
from hetfast.terms._indicators import Cells, Indicated, Indicators, read_cells, read_known_cells
from hetfast.terms._parse import Term
from hetfast.terms._source import Source, new_source
from hetfast.terms._widening import CAST_TO_TEXT

Values = dict[str, Numbers | Categories]  # by the factor's code
# Factors whose columns are multiplied together; for a category, whether every level has a column.
_Product = dict[str, bool]
# With fewer dummies in a term, or fewer rows, keeping them as codes gains nothing.
FEWEST_CODED_COLUMNS, FEWEST_CODED_ROWS = 16, 4096
_ONE = np.float64(1).tobytes()


class Side:
    """A right-hand side, before its levels are known. Its transforms learn when evaluated.

    The columns of the terms in `last` come after all others.
    """

    def __init__(
        self,
        argument: str,
        terms: tuple[Term, ...],
        drop_cols: Any = None,
        last: tuple[Term, ...] = (),
    ) -> None:
        self.argument, self.terms, self._last = argument, terms, last
        self.has_constant = () in terms  # absorbed effects overrule the terms
        self.has_products = any(len(term) > 1 for term in terms)
        self.expressions = {code: Expression(code) for term in terms for code in term}
        names = () if drop_cols is None else drop_cols
        self._drop_cols = [names] if isinstance(names, str) else list(names)

    def names(self) -> list[str]:
        """The variables that it may read."""
        return [name for expression in self.expressions.values() for name in expression.names()]

    def evaluate(
        self,
        source: Source,
        namespace: Mapping[str, Any] | None,
        known: dict[Expression, Numbers | Categories] | None = None,
    ) -> Values:
        """The value of each factor on the training data. `known` gathers them, so that an
        expression which two sides share is evaluated once."""
        values: Values = {}
        known = {} if known is None else known
        for code, expression in self.expressions.items():
            if expression in known:
                values[code] = known[expression]
                continue
            value = expression.evaluate(source, namespace, as_regressor=True)
            what = self._describe(code)
            is_indicated = isinstance(value, Indicated)
            values[code] = read_cells(value, what) if is_indicated else read_factor(value, what)
            known[expression] = values[code]
        return values

    def hides_gaps(self, values: Values) -> bool:
        """Whether the columns could hide a gap: a dummy is never NaN, and 0 * inf is NaN."""
        return self.has_products or any(isinstance(value, Categories) for value in values.values())

    def factor_block(self, values: Values, nrows: int) -> Block:
        """The factors themselves, to look for gaps in; a category is NaN where it is missing."""
        parts, labels = [], []
        for code, value in values.items():
            columns = value.columns if isinstance(value, Numbers) else []
            if isinstance(value, Categories) and value.codes.min(initial=0) < 0:
                columns = [np.where(value.codes < 0, np.float32("nan"), np.float32(0))]
            if isinstance(value, Cells) and value.times is not None:
                columns = [columns[0] + value.times if columns else value.times]
            parts += columns
            labels += [self.expressions[code].label] * len(columns)
        return Block(self.argument, parts or [_ones(nrows)], labels or ["Intercept"])

    def learn(
        self,
        values: Values,
        present: Mapping[str, Collection[Any]],
        nrows: int,
        earlier: SideEncoder | None = None,
    ) -> SideEncoder:
        """Settle the columns, given the levels that each category has in the rows in use.

        The values need hold no rows. `earlier` is returned if it has the same levels.
        """
        values, levels = dict(values), {}
        for code, value in values.items():
            if isinstance(value, Categories):
                with self._naming(code):
                    values[code] = value = value.among(present[code])
                levels[code] = value.levels
        if earlier is not None and earlier.levels == levels:
            return earlier
        products = self._checked_products(values, levels, nrows)
        for code, value in values.items():
            if isinstance(value, Cells):
                value.check_labels(self._describe(code))
            elif isinstance(value, Categories) and not value.fixed:
                check_spelling(value.levels, self._describe(code), "list them in C(..., levels=)")
                if not (value.own_order or code.startswith("C(") or CAST_TO_TEXT.search(code)):
                    check_quantities(value.levels, self._describe(code))
        encoder = SideEncoder(self, levels)
        for term, factors in sorted(products, key=lambda each: each[0] in self._last):
            before = len(encoder.labels)
            self._add_product(encoder, term, factors, values)
            encoder.trailing += (len(encoder.labels) - before) * (term in self._last)
        encoder.dropped = {choose("drop_cols", name, encoder.labels) for name in self._drop_cols}
        check_width(self.argument, len(encoder.kept_labels()), "Use fewer terms.")
        refuse_duplicates(encoder.kept_labels(), self.argument)
        return encoder

    def _checked_products(
        self, values: Values, levels: dict[str, list[Any]], nrows: int
    ) -> list[tuple[Term, _Product]]:
        """`_products`, unless their columns are too many or too large."""
        remedy = "Use fewer terms."
        if levels:
            widest = max(levels, key=lambda code: len(levels[code]))
            remedy = (
                f"{self.expressions[widest].label} has {len(levels[widest]):,} levels: absorb "
                "it, after '|', merge some, or convert it to numbers if it is not a category."
            )
        # Working out the coding of a term takes time that doubles with each category in it.
        for term in self.terms:
            if (width := _width(dict.fromkeys(term, True), values)) > MAX_COLUMNS:
                check_width(self.argument, width, remedy)
        # The columns of i() do not depend on the other terms, so they are placed as numbers are.
        products = _products(self.terms, {c for c in levels if not isinstance(values[c], Cells)})
        check_width(self.argument, sum(_width(factors, values) for _, factors in products), remedy)
        # Columns are built one at a time, so no single allocation would fail.
        row_bytes = 0
        multiplied = {code for code, v in values.items() if isinstance(v, Cells) and v.are_floats}
        for _, factors in products:
            if _stays_coded(factors, values, nrows):
                row_bytes += 4 + 8 * _width({c: True for c in factors if c not in levels}, values)
            elif len(factors) > 1 or levels.keys() & factors:  # the rest are views
                is_wide = any(code not in levels or code in multiplied for code in factors)
                row_bytes += _width(factors, values) * (8 if is_wide else 1)
        if row_bytes:
            what = f"Expanding {self.argument} on {nrows:,} rows"
            require_memory(row_bytes * nrows // 8, remedy, what)
        return products

    def _add_product(
        self, encoder: SideEncoder, term: Term, factors: _Product, values: Values
    ) -> None:
        codings: dict[str, Coding | None] = {}
        labels, bases = [], {}
        for code, full in factors.items():
            value, name = values[code], self.expressions[code].label
            if isinstance(value, Numbers):
                codings[code], suffixes = None, value.suffixes()
            elif isinstance(value, Cells):
                with self._naming(code):
                    coding, record = value.coded(self._has_constant_before(term, values))
                codings[code], name, suffixes = coding, "", coding.suffixes
                if len(term) == 1:
                    encoder.indicators[code] = record
                else:
                    encoder.indicators.setdefault(code, record._replace(level_of={}))
            else:
                with self._naming(code):
                    codings[code] = coding = code_levels(value.contrast, value.levels, full)
                    suffixes = coding.suffixes
                    if full and isinstance(value.contrast, Treatment):
                        base = suffixes[value.contrast.base(value.levels)]
                        is_named = value.contrast.reference is not None
                        if is_named or len(suffixes) == 2:  # a treatment and its control
                            bases[name + base] = is_named
            labels.append([name + suffix for suffix in suffixes])
        encoder.products.append(codings)
        term_name = ":".join(self.expressions[code].label for code in term) or "Intercept"
        for pieces in _crossed(labels):
            label = ":".join(pieces) or "Intercept"
            encoder.labels.append(label)
            encoder.term_of[label] = term_name
            if bases and (named := [bases[piece] for piece in pieces if piece in bases]):
                encoder.references[label] = sum(named), len(named)

    def _has_constant_before(self, term: Term, values: Values) -> bool:
        """fixest's rule for an i() by itself: without a constant, the first stands in for one."""
        alone = [own for own in self.terms if len(own) == 1 and isinstance(values[own[0]], Cells)]
        return term in alone and (self.has_constant or term != alone[0])

    def _describe(self, code: str) -> str:
        return f"{self.argument} column {self.expressions[code].label!r}"

    @contextmanager
    def _naming(self, code: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"Cannot code {self.expressions[code].label}: {error}.") from error


@dataclass(eq=False)
class SideEncoder:
    """A side and what it learned, which is all that a saved file keeps of it. It holds no rows.

    Attributes
    ----------
    levels : dict
        Of each category, by its code.
    products : list
        For each run of columns, the coding of each factor in it; None for numbers.
    labels, dropped
        Of all the columns, and of those in `drop_cols`.
    term_of, references, trailing
        As in `Encoder`.
    indicators : dict
        Of each i(...), by its code.
    """

    side: Side
    levels: dict[str, list[Any]]
    products: list[dict[str, Coding | None]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)
    term_of: dict[str, str] = field(default_factory=dict)
    references: dict[str, tuple[int, int]] = field(default_factory=dict)
    indicators: dict[str, Indicators] = field(default_factory=dict)
    trailing: int = 0

    def kept_labels(self) -> list[str]:
        return [label for label in self.labels if label not in self.dropped]

    def encode_new(self, data: Any) -> tuple[FloatArray, Any]:
        """The matrix for new data, NaN in incomplete rows, and its index."""
        source = new_source(data, self.side.names())
        nrows = len(source.index)
        values: Values = {}
        for code, expression in self.side.expressions.items():
            if code not in self.levels and (floats := expression.as_stored(source)) is not None:
                values[code] = Numbers([floats], None)
                continue
            known, what = self.indicators.get(code), f"{expression.label} in the new data"
            value = expression.evaluate(source, as_regressor=known is not None)
            if known is not None:
                values[code] = read_known_cells(value, self.levels[code], known, what)
            elif code in self.levels:
                codes = read_known_levels(value, self.levels[code], what)
                values[code] = Categories(codes, self.levels[code], None, fixed=True)
            else:
                values[code] = read_numbers(value, what)
        gaps = refuse_infinity(self.side.factor_block(values, nrows))
        matrix = self.encode(values, nrows).columns.to_numpy()
        if gaps is not None:
            matrix[gaps] = np.nan
        return matrix, source.index

    def encode(self, values: Values, nrows: int) -> Block:
        """The columns. They hold no meaning in rows not in use, which may have other levels."""
        codes = {
            code: _recoded(values[code], levels, nrows) for code, levels in self.levels.items()
        }
        numbers = {code: value for code, value in values.items() if isinstance(value, Numbers)}
        columns: list[Any] = []
        cells: dict[tuple[str, ...], NDArray[Any]] = {}
        for codings in self.products:
            if nrows >= FEWEST_CODED_ROWS and (dummies := _dummies(codings, codes, values, cells)):
                columns += dummies
                continue
            factors = [
                numbers[code].columns
                if coding is None
                else _coded(coding, codes[code], values[code])
                for code, coding in codings.items()
            ]
            columns += [
                reduce(_times, each) if each else _ones(nrows) for each in _crossed(factors)
            ]
        argument = self.side.argument
        if len(columns) != len(self.labels):
            raise ValueError(
                f"The new data give {len(columns)} columns for {argument}, but the model has "
                f"{len(self.labels)}. A matrix in the formula must keep its width."
            )
        kept = [
            c for c, label in zip(columns, self.labels, strict=True) if label not in self.dropped
        ]
        return block_of(argument, kept, self.kept_labels(), [n.owner for n in numbers.values()])


def _stays_coded(factors: _Product, values: Values, nrows: int) -> bool:
    """Whether `_dummies` is sure to serve this product."""
    own = {code: v for code in factors if isinstance(v := values[code], Categories)}
    return (
        nrows >= FEWEST_CODED_ROWS
        and all(type(v) is Categories and type(v.contrast) is Treatment for v in own.values())
        and _width({code: factors[code] for code in own}, values) >= FEWEST_CODED_COLUMNS
    )


def _dummies(
    codings: dict[str, Coding | None],
    codes: dict[str, NDArray[np.intp]],
    values: Values,
    cells: dict[tuple[str, ...], NDArray[Any]],
) -> list[Dummy]:
    """A product's columns, if they are many and each picks out one combination of levels.

    `cells` gathers each row's combination, so that products of the same categories share it.
    """
    matrices = {code: coding.matrix for code, coding in codings.items() if coding is not None}
    if not matrices or prod(m.shape[1] for m in matrices.values()) < FEWEST_CODED_COLUMNS:
        return []
    for matrix in matrices.values():
        if (np.count_nonzero(matrix, axis=0) != 1).any() or (matrix.max(axis=0) != 1).any():
            return []
    # For each of a factor's columns: its part of the combination's number, and its numbers.
    choices: list[list[tuple[int, NDArray[Any] | None]]] = []
    strides, count = {}, 1
    for code in codings:
        value = values[code]
        if code in matrices:
            times = value.times if isinstance(value, Cells) else None
            choices.append([(count * at, times) for at in matrices[code].argmax(axis=0).tolist()])
            strides[code], count = count, count * len(matrices[code])
        elif isinstance(value, Numbers):
            choices.append([(0, column) for column in value.columns])
    if count > MAX_COLUMNS:
        return []
    if (key := tuple(matrices)) not in cells:
        cell = reduce(np.add, (codes[code] * stride for code, stride in strides.items()))
        cells[key] = cell.astype(np.int32)
    multipliers: dict[tuple[int, ...], NDArray[Any] | None] = {(): None}
    dummies = []
    for choice in _crossed(choices):
        numbers = [column for _, column in choice if column is not None]
        if (which := tuple(map(id, numbers))) not in multipliers:
            # A copy, as any other product is, which the caller's edits cannot reach.
            multipliers[which] = reduce(_times, numbers[1:], numbers[0].astype(np.float64))
        dummies.append(Dummy(cells[key], sum(part for part, _ in choice), multipliers[which]))
    return dummies


def _coded(
    coding: Coding, codes: NDArray[np.intp], value: Numbers | Categories
) -> list[NDArray[Any]]:
    columns = (column.take(codes) for column in coding.matrix.T)
    if not isinstance(value, Cells) or value.times is None:
        return list(columns)
    with np.errstate(invalid="ignore"):  # an infinity, in a row that is not in use
        return [column * value.times for column in columns]


def _recoded(value: Numbers | Categories, levels: list[Any], nrows: int) -> NDArray[np.intp]:
    """Each row's position in `levels`; any position, if it has none."""
    if isinstance(value, Numbers):  # as a shard's column reads if it is all missing
        return np.zeros(nrows, dtype=np.intp)
    if value.levels is levels:
        return value.codes.astype(np.intp, copy=False)
    known = {level: place for place, level in enumerate(levels)}
    return np.array([*(known.get(level, 0) for level in value.levels), 0]).take(value.codes)


def _width(factors: _Product, values: Values) -> int:
    return prod(
        len(value.columns)
        if isinstance(value := values[code], Numbers)
        else len(value.levels) - (not full and not isinstance(value, Cells))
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


def _times(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    # Products of dummies stay one byte a row; the values of int8 data might not fit.
    small = all(side.dtype == np.int8 and _within_one(side) for side in (left, right))
    with np.errstate(over="ignore", invalid="ignore"):
        result: NDArray[Any] = np.multiply(left, right, dtype=np.int8 if small else np.float64)
    return result


def _within_one(column: NDArray[Any]) -> bool:
    return bool(column.min(initial=0) >= -1 and column.max(initial=0) <= 1)


def _ones(nrows: int) -> NDArray[Any]:
    return np.ndarray(nrows, np.float64, _ONE, strides=(0,))  # np.broadcast_to, many times sooner
