"""Putting the response, the sides and the per-row arguments of a formula together."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import AsLabels, read_crossed
from hetfast.data._read import read_block, require_one_column
from hetfast.terms._bar import Bar, read_effects
from hetfast.terms._encoder import Side
from hetfast.terms._expression import Expression
from hetfast.terms._factors import read_numbers
from hetfast.terms._formula_data import FormulaData, Lender
from hetfast.terms._instruments import instrumented_sides, share_factors, split_formula
from hetfast.terms._namespace import Noted
from hetfast.terms._parse import parse_formula, parse_side
from hetfast.terms._source import Source
from hetfast.terms._unsettled import FactorBlock, Factors, UnsettledDesign


class Specification(NamedTuple):
    """What a model reads from its data: blocks "endog" and "exog", and one for each key of
    `vectors` and `sides`.

    Attributes
    ----------
    formula, missing, subset, drop_cols
        As in statsmodels' ``from_formula``.
    vectors : mapping
        Per-row arguments, each a column's name or values, or None for one that is left out.
    sides : mapping
        Further right-hand sides, such as ``{"exog_var": "z1 + z2"}``.
    absorb, absorb_var
        Effects beside those after the bar of the formula, and of the variance's: names of
        columns, or labels.
    namespace : mapping
        From `caller_namespace`.
    instrumented : bool
        Whether the formula ends in ``| d ~ z``, which gives the block "instruments" too.
    outcomes : mapping
        The code of each further response, by the key of its block.
    keeps_gaps : bool
        Whether shards keep the rows that lack only responses.
    """

    formula: str
    missing: str
    vectors: Mapping[str, Any]
    sides: Mapping[str, str]
    absorb: Any
    subset: Any
    drop_cols: Any
    namespace: Mapping[str, Any]
    absorb_var: Any = None
    instrumented: bool = False
    outcomes: Mapping[str, str] = {}
    keeps_gaps: bool = False

    def further_responses(self) -> dict[str, Expression]:
        return {key: Expression(code) for key, code in self.outcomes.items()}

    def given_vectors(self) -> dict[str, Any]:
        return {name: value for name, value in self.vectors.items() if value is not None}

    def parse(self) -> tuple[Expression, dict[str, Side], list[Bar]]:
        """The response, each right-hand side, and the effects of the mean and of the variance."""
        parts = split_formula(self.formula) if self.instrumented else None
        response, terms, bar = parse_formula(self.formula if parts is None else parts.main)
        if parts is None:
            right = {"exog": Side("exog", terms, self.drop_cols)}
        else:
            right = instrumented_sides(parts, response, terms)
        bars = [Bar("absorb", bar, self.absorb), Bar("absorb_var", (), self.absorb_var)]
        for name, side in self.sides.items():
            terms, bar = parse_side(side, name)
            right[name] = Side(name, terms)
            if name == "exog_var":
                bars[1] = bars[1]._replace(terms=bar)
            elif bar:
                raise ValueError(
                    f"The formula for {name}, {side!r}, cannot absorb effects after '|'."
                )
        for name, effects in (("exog", bars[0]), ("instruments", bars[0]), ("exog_var", bars[1])):
            if name in right and (effects.terms or effects.given is not None):
                has_levels = (not term[-1].endswith("]]") for term in effects.terms)
                right[name].has_constant |= effects.given is not None or any(has_levels)
        return Expression(response), right, bars


def read_on_loan(spec: Specification, data: Any) -> tuple[Design, Lender]:
    """The design, and what the caller's model must hold to keep all of `data` in reach."""
    variables = Noted(spec.namespace)
    design = build_design(spec._replace(namespace=variables), data)
    spec = spec._replace(namespace=variables.used)
    lender = Lender(data, partial(_read_again, spec))
    return _lent(design, spec, lender), lender


def _read_again(spec: Specification, lender: Lender) -> Design:
    return _lent(build_design(spec, lender.data), spec, lender)


def _lent(design: Design, spec: Specification, lender: Lender) -> Design:
    # As in "y ~ df.x", a variable or a function may hold a whole frame, which results must not.
    holds_more = callable(spec.subset) or any(map(_has_columns, spec.namespace.values()))
    design.data.lend(lender, keeps_reader=not holds_more)
    return design


def _has_columns(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def build_design(spec: Specification, data: Any) -> Design:
    vectors, namespace = spec.given_vectors(), spec.namespace
    response, right, bars = spec.parse()
    mentioned = response.names() + [name for side in right.values() for name in side.names()]
    further = spec.further_responses()
    mentioned += [name for each in further.values() for name in each.names()]
    given = [value.parts[0] if isinstance(value, AsLabels) else value for value in vectors.values()]
    mentioned += [value for value in given if isinstance(value, str)]
    mentioned += [name for bar in bars for name in bar.mentioned()]
    source = Source(data, mentioned, namespace)
    if spec.subset is not None:
        source.select(spec.subset)
    nrows = len(source.index)
    if nrows == 0 and source.names:
        raise ValueError("data has no rows. Check subset, and any filter applied to the data.")

    blocks = {"endog": response_block(response, source, namespace)}
    blocks |= {key: response_block(each, source, namespace) for key, each in further.items()}
    if spec.instrumented:
        share_factors(right["exog"], right["instruments"])
    known: dict[Expression, Any] = {}
    values = {name: side.evaluate(source, namespace, known) for name, side in right.items()}
    blocks |= {name: _vector_block(name, value, source) for name, value in vectors.items()}
    labels, effects = read_effects(bars, source, namespace)
    blocks |= labels
    encoders = {}
    for name, side in right.items():
        if side.hides_gaps(values[name]):
            blocks[name] = FactorBlock(Factors(side, values[name], nrows))
        else:  # plain columns are not scanned: the first pass of the fit finds their gaps
            encoders[name] = side.learn(values[name], {}, nrows)
            blocks[name] = encoders[name].encode(values[name], nrows)
    design = (Design if len(encoders) == len(right) else UnsettledDesign)(
        blocks,
        spec.missing,
        labelled=True,
        index=source.labels,
        kept_rows=source.rows,
        total_rows=source.total,
        formula=spec.formula,
        encoders=encoders,
    )
    design.effects, design.variance_effects = effects
    design.data = FormulaData(source, design)
    return design


def response_block(
    response: Expression, source: Source, namespace: Mapping[str, Any] | None
) -> Block:
    numbers = read_numbers(response.evaluate(source, namespace), f"endog column {response.label!r}")
    block = Block("endog", numbers.columns, [response.label], numbers.owner)
    require_one_column(block)
    return block


def _vector_block(argument: str, value: Any, source: Source) -> Block:
    if isinstance(value, AsLabels):
        given = value.among(source.names, len(source.index))
        parts = [_per_row(value.argument, part, source) for part in given]
        return read_crossed(value.argument, parts)[0]
    block, _ = read_block(argument, _per_row(argument, value, source))
    require_one_column(block)
    return block


def _per_row(argument: str, value: Any, source: Source) -> Any:
    if isinstance(value, str):
        return source[source.check_name(argument, value)]
    return source.admit(value, argument)
