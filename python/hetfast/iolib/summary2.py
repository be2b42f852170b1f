"""`summary_col`, and the class of what it and `summary2()` return."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetfast._absent import fallback_lookup
from hetfast._options import read_flag
from hetfast.pipeline._regression_results import BaseRegressionResults, parts_of
from hetfast.tables._summary2 import Summary, require_format

__all__ = ["Summary", "summary_col"]

_Row = tuple[Any, list[Any]]
_MEASURES = {"R-squared": "rsquared", "R-squared Adj.": "rsquared_adj"}


def summary_col(
    results: Any,
    float_format: str = "%.4f",
    model_names: Sequence[str] = (),
    stars: bool = False,
    info_dict: Mapping[str, Any] | None = None,
    regressor_order: Sequence[str] = (),
    drop_omitted: bool = False,
    include_r2: bool = True,
    fixed_effects: Sequence[str] | None = None,
    fe_present: str = "Yes",
    fe_absent: str = "",
) -> Summary:
    """Regressions side by side, with each standard error under its coefficient.

    Parameters
    ----------
    results : results, or a list of them
        statsmodels' own may be among them.
    float_format : str
    model_names : list of str, optional
        The headings; by default, the names of the responses.
    stars : bool
        Whether to mark p values below 0.1, 0.05 and 0.01.
    info_dict : dict, optional
        Further rows: a function of a fit for each label. Under the name of a model's class, a
        dict that serves that class instead.
    regressor_order : list of str, optional
        The coefficients to show first or, with `drop_omitted`, alone.
    include_r2 : bool
    fixed_effects : list of str, optional
        Factors to show as one row of `fe_present` and `fe_absent`, be they ``C(name)`` or absorbed.
    """
    fits = list(results) if isinstance(results, list | tuple) else [results]
    if not fits or not all(hasattr(fit, "bse") for fit in fits):
        raise TypeError("results must be a list of fitted regressions. For others use compare().")
    require_format("float_format", float_format)
    stars = read_flag("stars", stars, False)
    headings = _names("model_names", model_names) or [fit.model.endog_names for fit in fits]
    if len(headings) != len(fits):
        raise ValueError(f"model_names has {len(headings)} names for {len(fits)} results.")
    factors, first = (
        _names("fixed_effects", fixed_effects),
        _names("regressor_order", regressor_order),
    )
    columns = [_cells(fit, float_format, stars) for fit in fits]
    names = dict.fromkeys(name for column in columns for name in column)
    rest = [] if read_flag("drop_omitted", drop_omitted, False) and first else names
    rows: list[_Row] = []
    for name in dict.fromkeys([*first, *rest]):
        if name in names and not any(f"C({factor})" in str(name) for factor in factors):
            estimates, errors = zip(*(cells.get(name, ("", "")) for cells in columns), strict=True)
            rows += [(name, list(estimates)), ("", list(errors))]
    measures = _measures(fits, float_format) if read_flag("include_r2", include_r2, True) else []
    facts = [_facts(fit, info_dict or {}) for fit in fits]
    for fit, found in zip(fits, facts, strict=True):
        found |= {f"{name} FE": fe_present if _has(fit, name) else fe_absent for name in factors}
    labels = list(dict.fromkeys(label for found in facts for label in found))
    if len(fits) > 1:  # statsmodels' order, which scripts that read by position rely on
        labels.sort(key=str)
    further = [(label, [found.get(label, "") for found in facts]) for label in labels]
    rows += further + measures if factors else measures + further
    table = pd.DataFrame(
        [cells for _, cells in rows], [name for name, _ in rows], _distinct(headings)
    )
    summary = Summary()
    summary.add_df(table, align="l")
    summary.add_text("Standard errors in parentheses.")
    if stars:
        summary.add_text("* p<.1, ** p<.05, ***p<.01")
    return summary


def _names(argument: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        raise TypeError(f"{argument} must be a list: write [{given!r}].")
    return [] if given is None else list(given)


def _coefficient_names(fit: Any) -> list[Any]:
    return list(fit.params.index if isinstance(fit.params, pd.Series) else fit.model.exog_names)


def _cells(fit: Any, float_format: str, stars: bool) -> dict[Any, tuple[str, str]]:
    marks = (np.asarray(fit.pvalues)[:, None] < [0.1, 0.05, 0.01]).sum(axis=1) * stars
    values = zip(_coefficient_names(fit), fit.params, fit.bse, marks, strict=True)
    return {
        name: (float_format % value + "*" * count, f"({float_format % error})")
        for name, value, error, count in values
    }


def _measures(fits: list[Any], float_format: str) -> list[_Row]:
    rows = [
        (label, [float_format % getattr(fit, name) if hasattr(fit, name) else "" for fit in fits])
        for label, name in _MEASURES.items()
    ]
    return [row for row in rows if any(row[1])]


def _facts(fit: Any, info_dict: Mapping[str, Any]) -> dict[str, Any]:
    def value(read: Callable[[Any], Any]) -> Any:
        try:
            return read(fit)
        except AttributeError:  # as for a measure that only some of the models have
            return ""

    own = info_dict.get(type(fit.model).__name__)
    readers = own if isinstance(own, Mapping) else info_dict
    return {label: value(read) for label, read in readers.items() if not isinstance(read, Mapping)}


def _has(fit: Any, factor: str) -> bool:
    absorbed = parts_of(fit)[0].sample.absorbed if isinstance(fit, BaseRegressionResults) else None
    if absorbed is not None and {factor, f"C({factor})"} & set(absorbed.names):
        return True
    return any(f"C({factor})" in str(name) for name in _coefficient_names(fit))


def _distinct(headings: list[Any]) -> list[str]:
    """If any repeats, each gains a tally of its uses so far."""
    names = list(map(str, headings))
    if len(set(names)) == len(names):
        return names
    seen: Counter[str] = Counter()
    tallied = []
    for name in names:
        seen[name] += 1
        tallied.append(f"{name} {'I' * seen[name]}")
    return tallied


if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
