"""Putting the response, the sides and the per-row arguments of a formula together."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from hetfast._options import choose
from hetfast.data._block import Block
from hetfast.data._design import Design
from hetfast.data._labels import AsLabels, read_crossed
from hetfast.data._read import read_block, require_one_column
from hetfast.terms._bar import mentioned_by, read_effects
from hetfast.terms._compared_nulls import warn_of_compared_nulls
from hetfast.terms._encoder import SideEncoder
from hetfast.terms._expression import Expression
from hetfast.terms._factors import read_numbers
from hetfast.terms._formula_data import FormulaData
from hetfast.terms._parse import Term, parse_formula, parse_side
from hetfast.terms._source import Source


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
    encoders = side_encoders(terms, sides)
    mentioned = response.names() + [name for side in encoders.values() for name in side.names()]
    given = [value.parts[0] if isinstance(value, AsLabels) else value for value in vectors.values()]
    mentioned += [value for value in given if isinstance(value, str)]
    source = Source(data, mentioned + mentioned_by(bar, absorb), namespace)
    if subset is not None:
        source.select(subset)
    nrows = len(source.index)
    if nrows == 0 and source.names:
        raise ValueError("data has no rows. Check subset, and any filter applied to the data.")

    blocks = {"endog": response_block(response, source, namespace)}
    values = {name: side.evaluate(source, namespace) for name, side in encoders.items()}
    blocks |= {name: _vector_block(name, value, source) for name, value in vectors.items()}
    labels, effects = read_effects(bar, absorb, source, namespace)
    blocks |= labels
    design = partial(
        Design,
        missing=missing,
        labelled=True,
        index=source.labels,
        kept_rows=source.rows,
        total_rows=source.total,
    )
    dropped = None
    # Plain columns are not scanned: the first pass of the fit finds their gaps for nothing.
    if source.compared_nulls or any(
        side.hides_gaps(values[name]) for name, side in encoders.items()
    ):
        factors = {name: side.factor_block(values[name], nrows) for name, side in encoders.items()}
        dropped = design(blocks | factors).missing_rows()
        warn_of_compared_nulls(source.compared_nulls_outside(dropped))
    for name, side in encoders.items():
        blocks[name] = side.learn(
            values[name], dropped, nrows, drop_cols if name == "exog" else None
        )
    whole = design(blocks, formula=formula, encoders=encoders)
    whole.effects, whole.data = effects, FormulaData(source, whole)
    return whole if dropped is None else whole.keep(~dropped)


def side_encoders(terms: tuple[Term, ...], sides: Mapping[str, str]) -> dict[str, SideEncoder]:
    """One for the formula's own `terms`, and one for each other right-hand side."""
    others = {name: SideEncoder(name, parse_side(side, name)) for name, side in sides.items()}
    return {"exog": SideEncoder("exog", terms), **others}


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
