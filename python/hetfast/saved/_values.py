"""The constants of a formula and the options of a covariance: data, and never code."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from hetfast.saved._fields import Fields, write_array
from hetfast.saved._labels import read_label, read_labels, write_label, write_labels

_CONTAINERS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_TYPES = {kind.__name__: kind for kind in (int, float, bool, str)}
_TYPES |= {name: getattr(np, name) for name in ("float64", "float32", "int64", "int32")}
_UFUNCS = {name: value for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")


def write_matrix(values: Any) -> dict[str, Any]:
    """With its order in memory, on which the rounding of a product depends."""
    array = np.asarray(values)
    is_by_column = array.ndim == 2 and 0 < abs(array.strides[0]) < abs(array.strides[1])
    return write_array(array) | (
        {"by_column": True} if is_by_column and min(array.shape) > 1 else {}
    )


def read_matrix(fields: Fields, name: str, kinds: str = "f") -> Any:
    array = fields.array(name, None, kinds)
    return np.asfortranarray(array) if fields.section(name).has("by_column") else array


def is_plain(value: Any) -> bool:
    """Whether `write_value` takes it."""
    try:
        write_value(value)
    except (ValueError, RecursionError):
        return False
    return True


def write_value(value: Any) -> Any:
    """ValueError for an object that only code could rebuild."""
    kind = type(value)
    if kind in _CONTAINERS.values():
        items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        return {"kind": kind.__name__, "items": [*map(write_value, items)]}
    if kind is dict:
        items = [*map(write_value, value.values())]
        return {"kind": "mapping", "keys": write_labels(list(value)), "items": items}
    if kind is range:
        return {"kind": "range", "items": [value.start, value.stop, value.step]}
    if kind is np.ndarray:
        if value.dtype.kind in "biuf":
            return {"kind": "numbers", "value": write_matrix(value)}
        if value.ndim == 1:
            return {"kind": "labels", "value": write_labels(value)}
    elif isinstance(value, np.number) and value.dtype.kind in "iuf" and kind is not np.float64:
        return {"kind": "number", "value": write_array(value)}
    elif value is np:
        return {"kind": "numpy"}
    elif kind is np.ufunc and value in _UFUNCS.values():
        return {"kind": "ufunc", "name": value.__name__}
    elif kind is type and value in _TYPES.values():
        return {"kind": "type", "name": value.__name__}
    elif kind.__name__ in _CONTRASTS and kind is _contrast(kind.__name__):
        options = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return {"kind": "contrast", "name": kind.__name__, "items": [*map(write_value, options)]}
    return write_label(value)


def read_value(fields: Fields, name: str) -> Any:
    raw = fields.raw(name)
    if not isinstance(raw, dict) or "kind" not in raw:
        return read_label(fields, name)
    field = fields.section(name)
    match field.text("kind"):
        case kind if kind in _CONTAINERS:
            return _CONTAINERS[kind](_items(field))
        case "mapping":
            items = _items(field)
            return dict(zip(read_labels(field, "keys", len(items)), items, strict=True))
        case "range":
            return range(*field.items("items", 3, int))
        case "numbers":
            return read_matrix(field, "value", "biuf")
        case "number":
            return field.array("value", ())[()]
        case "labels":
            return read_labels(field, "value")
        case "numpy":
            return np
        case "ufunc":
            return _UFUNCS[field.text("name", _UFUNCS)]
        case "type":
            return _TYPES[field.text("name", _TYPES)]
        case "contrast":
            return _contrast(field.text("name", _CONTRASTS))(*_items(field))
    raise field.damaged("kind", "is unknown")


def _items(field: Fields) -> list[Any]:
    return [read_value(Fields({"item": item}, "value"), "item") for item in field.items("items")]


def _contrast(name: str) -> Any:
    from hetfast.terms import _contrasts

    return getattr(_contrasts, name)
