"""With shards, a per-row argument must be a column: no other values can be matched to the rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hetfast._options import choose
from hetfast.data._numeric import is_dask
from hetfast.shards._labels import LabelColumn
from hetfast.terms._expression import Expression


def column_named(argument: str, value: Any, data: Any) -> str:
    """The column of `data` that `value` names, or is."""
    if (name := own_name(value, data)) is None:
        raise ValueError(
            f"With data in shards, {argument} must be the name of a column, not a "
            f"{type(value).__name__}: other values cannot be matched to the rows. Store it in "
            "the files, or add it to the Dask frame with .assign()."
        )
    return choose(argument, name, column_names(data))


def own_name(value: Any, data: Any) -> str | None:
    if isinstance(value, str):
        return value
    name = getattr(value, "name", None)
    if not (is_dask(value) and is_dask(data) and name in list(data.columns)):
        return None
    from dask.tokenize import tokenize

    return name if tokenize(value) == tokenize(data[name]) else None


def label_column_named(argument: str, value: Any, data: Any) -> LabelColumn:
    """`value` may cross columns, as in ``"a^b"``."""
    crosses = isinstance(value, str) and value not in column_names(data)
    names = [part.strip() for part in value.split("^")] if crosses else [value]
    return label_column(argument, [column_named(argument, name, data) for name in names])


def label_column(argument: str, names: Sequence[str]) -> LabelColumn:
    parts = [Expression(f"`{name}`") for name in names]
    for part in parts:
        part.bind(names, {})
    return LabelColumn(argument, parts)


def column_names(data: Any) -> list[str]:
    return [name for name in data.columns if isinstance(name, str)] + index_names(data)


def index_names(data: Any) -> list[str]:
    """That of a Dask frame's index, which serves as a column."""
    name = data.index.name if is_dask(data) else None
    return [name] if isinstance(name, str) and name not in data.columns else []
