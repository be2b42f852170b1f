"""Fits side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hetfast.tables._format import format_count, format_number
from hetfast.tables._summary import MOST_VARIANCE_ROWS, Summary, Table

# A parameter's part, its name, and how many of that name came before it in the same fit.
_Key = tuple[str, Any, int]
# A value and its standard error, which is None if the value was given and not estimated.
_Estimates = dict[_Key, tuple[float, float | None]]
_PARTS = ("mean", "variance", "distribution")
# As arrays, formulas and arch spell it.
_CONSTANTS = {
    "mean": ("const", "Intercept", "Const"),
    "variance": ("variance[const]", "variance[Intercept]"),
}


class Entry(NamedTuple):
    """What a comparison shows of one fit. Without a `cov_type`, its parameters were given."""

    parameters: pd.DataFrame
    response: str
    model: str
    nobs: float
    cov_type: str
    method: str = ""
    llf: float | None = None
    rsquared: float | None = None
    converged: bool = True
    scale: float = 1.0  # what the response was multiplied by
    clusters: Sequence[str] = ()
    effects: Sequence[Any] = ()
    variance_effects: Sequence[Any] = ()


def by_name(results: Iterable[object] | Mapping[Any, object]) -> dict[Any, object]:
    """The fits in a list, dict or Series."""
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise TypeError(f"results must be a list or dict of fits, not {type(results).__name__}.")
    if isinstance(results, pd.Series):
        if not results.index.is_unique:
            raise ValueError("The labels of results repeat. Give each fit its own, or pass a list.")
        results = dict(results.items())
    fits = list(results.values() if isinstance(results, Mapping) else results)
    if not fits:
        raise ValueError("results is empty. Give at least one fit.")
    names = (
        list(results) if isinstance(results, Mapping) else [f"({i + 1})" for i in range(len(fits))]
    )
    return dict(zip(names, fits, strict=True))


class Comparison(Summary):
    """What `compare` returns. It prints and converts as a summary does."""

    def __init__(self, fits: dict[Any, Entry], layout: str) -> None:
        self._estimates = {name: _estimates(fit) for name, fit in fits.items()}
        for part, spellings in _CONSTANTS.items():
            _join_constants(self._estimates, [(part, name, 0) for name in spellings])
        keys = dict.fromkeys(key for each in self._estimates.values() for key in each)
        self._keys = sorted(keys, key=lambda key: _PARTS.index(key[0]))
        hidden = set([key for key in self._keys if key[0] == "variance"][MOST_VARIANCE_ROWS:])
        shown = [key for key in self._keys if key not in hidden]
        facts = [_facts(fit) for fit in fits.values()]
        tables = (
            self._as_columns(shown, facts) if layout == "columns" else self._as_rows(shown, facts)
        )
        notes = ["Standard errors are in parentheses."]
        for name, fit in fits.items():
            if not fit.converged:
                notes.append(f"{name} did not converge: see its summary.")
            if not fit.cov_type:
                notes.append(f"{name} has given parameters, and so no standard errors.")
            if fit.method == "reml":
                notes.append(
                    f"The likelihood of {name} is restricted: compare it only within one mean."
                )
            if fit.scale != 1:
                notes.append(f"{name} is for y multiplied by {fit.scale:g}.")
        if hidden:
            notes.append(f"{len(hidden):,} more variance parameters are in to_frame().")
        super().__init__("Comparison of Fits", tables, notes)

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, and the columns (fit, "coef") and (fit, "std_err").

        A parameter that a fit lacks is NaN.
        """
        absent = (float("nan"),) * 2
        rows = [
            [value for each in self._estimates.values() for value in each.get(key, absent)]
            for key in self._keys
        ]
        index = pd.Index([key[1] for key in self._keys], name="term", tupleize_cols=False)
        pairs = [(name, column) for name in self._estimates for column in ("coef", "std_err")]
        columns = pd.MultiIndex.from_tuples(pairs, names=["fit", None])
        return pd.DataFrame(rows, index, columns, dtype=float)

    def _as_columns(self, keys: list[_Key], facts: list[dict[str, str]]) -> list[Table]:
        rows: list[list[object]] = []
        for key in keys:
            values, errors = zip(
                *(_cells(each, key) for each in self._estimates.values()), strict=True
            )
            rows += [[key[1], *values], ["", *errors]]
        rows += [[label, *(each[label] for each in facts)] for label in _labels(facts)]
        return [_table(["", *self._estimates], rows)]

    def _as_rows(self, keys: list[_Key], facts: list[dict[str, str]]) -> list[Table]:
        rows: list[list[object]] = []
        for name, each in self._estimates.items():
            values, errors = zip(*(_cells(each, key) for key in keys), strict=True)
            rows += [[name, *values], ["", *errors]]
        labels = _labels(facts)
        described = [
            [name, *(each[label] for label in labels)]
            for name, each in zip(self._estimates, facts, strict=True)
        ]
        return [_table(["", *(key[1] for key in keys)], rows), _table(["", *labels], described)]


def _estimates(fit: Entry) -> _Estimates:
    frame, found = fit.parameters, {}
    seen: Counter[Any] = Counter()
    for name, part, value, error in frame[["part", "coef", "std_err"]].itertuples():
        found[part, name, seen[name]] = value, error if fit.cov_type else None
        seen[name] += 1
    return found


def _join_constants(estimates: dict[Any, _Estimates], spellings: list[_Key]) -> None:
    """Give each fit's constant the first name in use, unless some fit has two of the names."""
    found = [[key for key in spellings if key in each] for each in estimates.values()]
    if max(map(len, found)) != 1:
        return
    (first,) = next(filter(None, found))
    for name, each in estimates.items():
        estimates[name] = {first if key in spellings else key: pair for key, pair in each.items()}


def _cells(estimates: _Estimates, key: _Key) -> tuple[str, str]:
    if key not in estimates:
        return "", ""
    value, error = estimates[key]
    return format_number(value), "" if error is None else f"({format_number(error)})"


def _facts(fit: Entry) -> dict[str, str]:
    return {
        "Dep. Variable": fit.response,
        "Model": fit.model,
        "Method": fit.method,
        "Covariance Type": fit.cov_type,
        "Clusters": ", ".join(fit.clusters),
        "Absorbed Effects": ", ".join(map(str, fit.effects)),
        "Variance Effects": ", ".join(map(str, fit.variance_effects)),
        "No. Observations": format_count(fit.nobs),
        "R-squared": "" if fit.rsquared is None else f"{fit.rsquared:.3f}",
        "Log-Likelihood": "" if fit.llf is None else f"{fit.llf:.2f}",
    }


def _labels(facts: list[dict[str, str]]) -> list[str]:
    return [label for label in facts[0] if any(each[label] for each in facts)]


def _table(header: list[Any], rows: list[list[Any]]) -> Table:
    return Table(rows, ["left"] + ["right"] * (len(header) - 1), header)
