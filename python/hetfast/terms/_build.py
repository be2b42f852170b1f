"""Putting the response, the sides and the per-row arguments of a formula together."""

from collections.abc import Mapping
from typing import Any

from hetfast._options import choose
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import AsLabels, read_crossed
from hetfast.data._read import read_block, require_one_column
from hetfast.terms._bar import mentioned_by, read_effects
from hetfast.terms._encoder import Side
from hetfast.terms._expression import Expression
from hetfast.terms._factors import read_numbers
from hetfast.terms._formula_data import FormulaData
from hetfast.terms._parse import Term, parse_formula, parse_side
from hetfast.terms._source import Source
from hetfast.terms._unsettled import FactorBlock, Factors, UnsettledDesign


def build_design(
    formula: str,
    data: Any,
    vectors: Mapping[str, Any],
    sides: Mapping[str, str],
    absorb: Any,
    subset: Any,
    drop_cols: Any,
    missing: str,
    namespace: Mapping[str, Any],
) -> Design:
    """The body of `from_formula`."""
    response_code, terms, bar = parse_formula(formula)
    response = Expression(response_code)
    right = right_sides(terms, sides, drop_cols)
    mentioned = response.names() + [name for side in right.values() for name in side.names()]
    given = [value.parts[0] if isinstance(value, AsLabels) else value for value in vectors.values()]
    mentioned += [value for value in given if isinstance(value, str)]
    source = Source(data, mentioned + mentioned_by(bar, absorb), namespace)
    if subset is not None:
        source.select(subset)
    nrows = len(source.index)
    if nrows == 0 and source.names:
        raise ValueError("data has no rows. Check subset, and any filter applied to the data.")

    blocks = {"endog": response_block(response, source, namespace)}
    values = {name: side.evaluate(source, namespace) for name, side in right.items()}
    blocks |= {name: _vector_block(name, value, source) for name, value in vectors.items()}
    labels, effects = read_effects(bar, absorb, source, namespace)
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
        missing,
        labelled=True,
        index=source.labels,
        kept_rows=source.rows,
        total_rows=source.total,
        formula=formula,
        encoders=encoders,
    )
    design.effects = effects
    design.data = FormulaData(source, design)
    return design


def right_sides(
    terms: tuple[Term, ...], sides: Mapping[str, str], drop_cols: Any
) -> dict[str, Side]:
    """One for the formula's own `terms`, and one for each of the others."""
    others = {name: Side(name, parse_side(side, name)) for name, side in sides.items()}
    return {"exog": Side("exog", terms, drop_cols), **others}


def response_block(
    response: Expression, source: Source, namespace: Mapping[str, Any] | None
) -> Block:
    numbers = read_numbers(response.evaluate(source, namespace), f"endog column {response.label!r}")
    block = Block("endog", numbers.columns, [response.label], numbers.owner)
    require_one_column(block)
    return block


def _vector_block(argument: str, value: Any, source: Source) -> Block:
    if isinstance(value, AsLabels):
        parts = [_per_row(argument, part, source) for part in value.among(source.names)]
        return read_crossed(argument, parts)[0]
    block, _ = read_block(argument, _per_row(argument, value, source))
    require_one_column(block)
    return block


def _per_row(argument: str, value: Any, source: Source) -> Any:
    if isinstance(value, str):
        return source[choose(argument, value, [n for n in source.names if isinstance(n, str)])]
    return source.admit(value, argument)
