"""A record to and from a file's content, field by field as its type declares."""

from __future__ import annotations

from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from numbers import Integral
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from hetfast.data._new_rows import Layout
from hetfast.inference._convergence import Convergence
from hetfast.inference._covariance import Covariance
from hetfast.records._base import Array
from hetfast.saved._fields import Fields, write_array, write_number
from hetfast.saved._labels import read_label, read_labels, write_label, write_labels
from hetfast.saved._values import read_matrix, read_value, write_matrix, write_value

R = TypeVar("R")

_WRITERS: dict[Any, Any] = {
    bool: bool,
    int: int,
    str: str,
    float: lambda value: int(value) if isinstance(value, Integral) else write_number(value),
    "label": write_label,
    "labels": write_labels,
    "value": write_value,
    "floats": write_matrix,
    "integers": write_array,
}
_READERS: dict[Any, Any] = {
    bool: Fields.flag,
    int: lambda content, name: content.integer(name, low=-1),
    str: Fields.text,
    float: lambda f, name: f.raw(name) if type(f.raw(name)) is int else f.number(name),
    "label": read_label,
    "labels": read_labels,
    "value": read_value,
    "floats": read_matrix,
    "integers": Fields.integers,
}


class _Factors(NamedTuple):
    """FSF', with F = `basis` @ `meat_root` and S = diag(`signs`): see `Covariance`."""

    basis: Array
    meat_root: Array | None
    undefined: Array | None
    signs: Array | None
    clusters: list[int]


class _Ending(NamedTuple):
    converged: bool
    iterations: int
    gradient_norm: float
    active_bounds: list[str]
    reason: str


def write_record(record: object, rows: int = 0) -> dict[str, Any]:
    """No constant in a formula may have as many values as the fit had `rows`."""
    content: dict[str, Any] = _write(type(record), record, rows)
    return content


def read_record(kind: type[R], content: Fields, trusted: bool) -> R:
    declaring: type = kind
    return kind(
        **{
            name: _read(declared, content, name, trusted)
            for name, declared in _fields_of(declaring).items()
            if content.has(name) or name not in _with_defaults(declaring)
        }
    )


def _with_defaults(kind: Any) -> set[str]:
    if is_dataclass(kind):
        return {field.name for field in fields(kind) if field.default is not MISSING}
    return set(kind._field_defaults)


@cache
def _fields_of(record: type) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


def _unwrapped(declared: Any) -> tuple[Any, bool]:
    """A type, or the name of its codec; and whether the field may be null."""
    is_optional = get_origin(declared) in (Union, UnionType)
    if is_optional:
        (declared,) = (kind for kind in get_args(declared) if kind is not NoneType)
    return get_args(declared)[1] if get_origin(declared) is Annotated else declared, is_optional


def _write(declared: Any, value: Any, rows: int) -> Any:
    kind, is_optional = _unwrapped(declared)
    if is_optional and value is None:
        return None
    if kind in _WRITERS:
        return _WRITERS[kind](value)
    if get_origin(kind) is list:
        return [_write(get_args(kind)[0], item, rows) for item in value]
    if kind == "columns":
        formula = None if value.encoder is None else _formulas().write_side(value.encoder, rows)
        names = list(value.names)
        return {"role": value.argument, "names": names, "named": value.named, "formula": formula}
    if kind == "terms":
        return _formulas().write_absorbed(value, rows)
    if kind == "covariance":
        kind, value = _Factors, _Factors._make((*value.factors, list(value.clusters)))
    elif kind == "convergence":
        kind = _Ending
    return {name: _write(of, getattr(value, name), rows) for name, of in _fields_of(kind).items()}


def _read(declared: Any, content: Fields, name: str, trusted: bool) -> Any:
    kind, is_optional = _unwrapped(declared)
    if is_optional and not content.has(name):
        return None
    if kind in _READERS:
        return _READERS[kind](content, name)
    if get_origin(kind) is list:
        entries, keys = content.entries(name)
        return [_read(get_args(kind)[0], entries, key, trusted) for key in keys]
    section = content.section(name)
    if kind == "columns":
        role, encoder = section.text("role", ("exog", "exog_var")), None
        if section.has("formula"):
            encoder = _formulas().read_side(section.section("formula"), role, trusted)
        return Layout(role, section.texts("names"), section.flag("named"), encoder)
    if kind == "terms":
        return _formulas().read_absorbed(section, trusted)
    if kind == "covariance":
        *factors, clusters = read_record(_Factors, section, trusted)
        covariance = Covariance(*factors)  # type: ignore[arg-type]
        covariance.clusters = tuple(clusters)
        return covariance
    if kind == "convergence":
        ending = read_record(_Ending, section, trusted)
        return Convergence(*ending[:3], tuple(ending.active_bounds), ending.reason)
    return read_record(kind, section, trusted)


def _formulas() -> Any:
    from hetfast.saved import _formulas  # loads formulaic

    return _formulas
