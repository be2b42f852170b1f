"""A regression's record to and from a file's content, field by field as `_records` declares."""

from __future__ import annotations

from functools import cache
from numbers import Integral
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from hetfast.data._new_rows import Layout
from hetfast.saved import _file
from hetfast.saved import _records as records
from hetfast.saved._consistency import check
from hetfast.saved._describe import record_of
from hetfast.saved._fields import Fields, write_array, write_number
from hetfast.saved._labels import read_label, read_labels, write_label, write_labels
from hetfast.saved._restore import results_of
from hetfast.saved._values import read_matrix, read_value, write_matrix, write_value

_KINDS = {
    records.LeastSquares: "least_squares",
    records.Moments: "gmm",
    records.VarianceModel: "variance_model",
}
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
    int: lambda fields, name: fields.integer(name, low=-1),
    str: Fields.text,
    float: lambda f, name: f.raw(name) if type(f.raw(name)) is int else f.number(name),
    "label": read_label,
    "labels": read_labels,
    "value": read_value,
    "floats": read_matrix,
    "integers": Fields.integers,
}


def save(results: Any, path: _file.File) -> None:
    record = record_of(results)
    _file.save(path, _KINDS[type(record)], _write(type(record), record, record.sample.rows))


def read_least_squares(content: Fields, trusted: bool) -> Any:
    return results_of(check(_read_record(records.LeastSquares, content, trusted)))


def read_gmm(content: Fields, trusted: bool) -> Any:
    return results_of(check(_read_record(records.Moments, content, trusted)))


def read_variance_model(content: Fields, trusted: bool) -> Any:
    return results_of(check(_read_record(records.VarianceModel, content, trusted)))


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
    return {name: _write(of, getattr(value, name), rows) for name, of in _fields_of(kind).items()}


def _read(declared: Any, fields: Fields, name: str, trusted: bool) -> Any:
    kind, is_optional = _unwrapped(declared)
    if is_optional and not fields.has(name):
        return None
    if kind in _READERS:
        return _READERS[kind](fields, name)
    if get_origin(kind) is list:
        items = {f"{name}[{place}]": item for place, item in enumerate(fields.items(name))}
        entries = Fields(items, fields._place)
        return [_read(get_args(kind)[0], entries, key, trusted) for key in items]
    section = fields.section(name)
    if kind == "columns":
        role, encoder = section.text("role", ("exog", "exog_var")), None
        if section.has("formula"):
            encoder = _formulas().read_side(section.section("formula"), role, trusted)
        return Layout(role, section.texts("names"), section.flag("named"), encoder)
    if kind == "terms":
        return _formulas().read_absorbed(section, trusted)
    return _read_record(kind, section, trusted)


def _read_record(kind: Any, fields: Fields, trusted: bool) -> Any:
    return kind(
        **{
            name: _read(declared, fields, name, trusted)
            for name, declared in _fields_of(kind).items()
            if fields.has(name) or name not in kind._field_defaults
        }
    )


def _formulas() -> Any:
    from hetfast.saved import _formulas  # loads formulaic

    return _formulas
