"""A design from a formula."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hetfast._options import choose
from hetfast.data._design import MISSING_OPTIONS, Design
from hetfast.data._numeric import is_sharded

if TYPE_CHECKING:
    from hetfast.shards._pending import PendingDesign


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
    from hetfast.terms._formula_data import FormulaData

    choose("missing", missing, MISSING_OPTIONS)
    given = {name: value for name, value in (vectors or {}).items() if value is not None}
    arguments = (formula, data, given, sides or {}, absorb, subset, drop_cols, missing)
    if is_sharded(data):
        from hetfast.shards._pending import PendingDesign

        return PendingDesign(*arguments, namespace or {})
    design = build_design(*arguments, namespace or {})
    design.data = FormulaData(data, subset)
    return design
