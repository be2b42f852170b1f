"""A design from a formula."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from hetfast._options import choose
from hetfast.data._design import MISSING_OPTIONS, Design
from hetfast.data._numeric import is_sharded

if TYPE_CHECKING:
    from hetfast.shards._pending import PendingDesign
    from hetfast.terms._formula_data import Lender


def from_formula(
    formula: str,
    data: Any,
    *,
    vectors: Mapping[str, Any] | None = None,
    sides: Mapping[str, str] | None = None,
    absorb: Any = None,
    subset: Any = None,
    drop_cols: Any = None,
    missing: str = "drop",
    namespace: Mapping[str, Any] | None = None,
) -> Design | PendingDesign:
    """Blocks "endog" and "exog", and one for each key of `vectors` and `sides`.

    Data in shards are not read yet.

    Parameters
    ----------
    formula, data, subset, drop_cols, missing
        As in statsmodels' ``from_formula``.
    vectors : mapping, optional
        Per-row arguments, each a column's name or values. None values are left out.
    sides : mapping, optional
        Further right-hand sides, such as ``{"exog_var": "z1 + z2"}``.
    absorb : optional
        Effects beside those after the formula's bar: names of columns, or labels.
    namespace : mapping, optional
        From `caller_namespace`.
    """
    from hetfast.terms._build import build_design  # loads pandas and formulaic

    choose("missing", missing, MISSING_OPTIONS)
    given = {name: value for name, value in (vectors or {}).items() if value is not None}
    arguments = (formula, data, given, sides or {}, absorb, subset, drop_cols, missing)
    if is_sharded(data):
        from hetfast.shards._pending import PendingDesign

        return PendingDesign(*arguments, namespace or {})
    return build_design(*arguments, {} if namespace is None else namespace)


def read_on_loan(
    formula: str, data: Any, namespace: Mapping[str, Any], **options: Any
) -> tuple[Design | PendingDesign, object]:
    """As `from_formula`, and what the caller's model must hold to keep all of `data` in reach."""
    from hetfast.terms._formula_data import Lender
    from hetfast.terms._namespace import Noted

    if is_sharded(data):
        return from_formula(formula, data, namespace=namespace, **options), None
    variables = Noted(namespace)
    design = from_formula(formula, data, namespace=variables, **options)
    lender = Lender(data, partial(_read_again, formula, variables.used, options))
    return _lent(design, lender, variables.used, options), lender


def _read_again(
    formula: str, variables: Mapping[str, Any], options: Mapping[str, Any], lender: Lender
) -> Design:
    design = from_formula(formula, lender.data, namespace=variables, **options)
    return _lent(design, lender, variables, options)


def _lent(
    design: Any, lender: Lender, variables: Mapping[str, Any], options: Mapping[str, Any]
) -> Design:
    # As in "y ~ df.x", a variable or a function may hold a whole frame, which results must not.
    holds_more = callable(options.get("subset")) or any(map(_has_columns, variables.values()))
    design.data.lend(lender, keeps_reader=not holds_more)
    return cast(Design, design)


def _has_columns(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(type(value), "columns")
