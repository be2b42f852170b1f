"""Numbers and arrays as strict JSON, and checked access to the fields of a file."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hetfast._typing import FloatArray, IndexArray

T = TypeVar("T")
Shape = tuple[int | None, ...]

_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}
_TYPES = {
    name: np.dtype(name).newbyteorder("<")
    for name in (
        "bool",
        *(f"float{bits}" for bits in (16, 32, 64)),
        *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    )
}
# Longer arrays go as base64, which is half the size of decimals and far quicker.
_LONGEST_LIST = 256


class DamagedError(ValueError):
    """The file does not follow the schema. `load` adds the file's name."""


def write_number(value: float) -> float | str:
    """A float, or "nan", "inf" or "-inf", for which JSON has no number."""
    value = float(value)
    return value if math.isfinite(value) else repr(value)


def write_array(values: ArrayLike) -> dict[str, Any]:
    """Floats, integers or booleans of any shape."""
    array = np.asarray(values)
    name = array.dtype.name
    if name not in _TYPES:
        raise ValueError(f"An array of {array.dtype} cannot be saved. Convert it to float64.")
    written: dict[str, Any] = {"dtype": name, "shape": list(array.shape)}
    if array.size > _LONGEST_LIST:
        raw = array.astype(_TYPES[name], copy=False).tobytes()
        return written | {"base64": base64.b64encode(raw).decode()}
    flat = array.ravel().tolist()
    return written | {"values": [*map(write_number, flat)] if array.dtype.kind == "f" else flat}


class Fields:
    """A JSON object, each of whose fields is checked as it is read.

    In a shape, None stands for any length.
    """

    def __init__(self, values: object, place: str) -> None:
        if not isinstance(values, dict):
            raise DamagedError(f"{place} must be an object")
        self._values: dict[str, Any] = values
        self._place = place

    def damaged(self, name: str, problem: str) -> DamagedError:
        """The error to raise for a field, as in ``damaged("nobs", "must be positive")``."""
        return DamagedError(f"{self._place}.{name} {problem}")

    def has(self, name: str) -> bool:
        """Whether the field is there and is not null."""
        return self._values.get(name) is not None

    def optional(self, name: str, read: Callable[..., T], *args: Any, **options: Any) -> T | None:
        """As in ``fields.optional("scale", fields.number)``: None if absent or null."""
        return read(name, *args, **options) if self.has(name) else None

    def raw(self, name: str) -> Any:
        """Unchecked."""
        if name not in self._values:
            raise self.damaged(name, "is missing")
        return self._values[name]

    def _typed(self, name: str, kind: type[T], described: str) -> T:
        value = self.raw(name)
        if type(value) is not kind:
            raise self.damaged(name, f"must be {described}")
        return value

    def flag(self, name: str) -> bool:
        return self._typed(name, bool, "true or false")

    def text(self, name: str, choices: Collection[str] | None = None) -> str:
        value = self._typed(name, str, "text")
        if choices is not None and value not in choices:
            raise self.damaged(name, f"must be one of {sorted(choices)}, not {value[:40]!r}")
        return value

    def integer(self, name: str, low: int = 0, high: int = 2**63 - 1) -> int:
        value = self._typed(name, int, "a whole number")
        if not low <= value <= high:
            raise self.damaged(name, f"must be from {low} to {high}")
        return value

    def number(self, name: str, *, finite: bool = False) -> float:
        value = self._as_float(name, self.raw(name))
        if finite and not math.isfinite(value):
            raise self.damaged(name, "must be finite")
        return value

    def _as_float(self, name: str, value: Any) -> float:
        if type(value) in (int, float):
            return float(value)
        if type(value) is str and value in _NOT_FINITE:
            return _NOT_FINITE[value]
        raise self.damaged(name, "must be numeric")

    def items(self, name: str, length: int | None = None, of: type | None = None) -> list[Any]:
        """A JSON list, whose entries are checked only if their type is given."""
        values: list[Any] = self._typed(name, list, "a list")
        if length is not None and len(values) != length:
            raise self.damaged(name, f"must have {length} entries, not {len(values)}")
        if of is not None and not set(map(type, values)) <= {of}:
            raise self.damaged(name, f"must hold only values of type {of.__name__}")
        return values

    def entries(self, name: str) -> tuple[Fields, list[str]]:
        """The entries of a JSON list, as fields; and their names."""
        items = {f"{name}[{place}]": item for place, item in enumerate(self.items(name))}
        return Fields(items, self._place), list(items)

    def texts(self, name: str, length: int | None = None) -> list[str]:
        return self.items(name, length, str)

    def section(self, name: str) -> Fields:
        return Fields(self.raw(name), f"{self._place}.{name}")

    def sections(self, name: str, length: int | None = None) -> list[Fields]:
        entries = enumerate(self.items(name, length))
        return [Fields(entry, f"{self._place}.{name}[{i}]") for i, entry in entries]

    def array(self, name: str, shape: Shape | None = None, kinds: str = "biuf") -> NDArray[Any]:
        """What `write_array` wrote, in its own type, which must be of one of NumPy's `kinds`."""
        field = self.section(name)
        stored = _TYPES[field.text("dtype", [n for n, t in _TYPES.items() if t.kind in kinds])]
        found = tuple(field.items("shape", of=int))
        if len(found) > 8 or not all(0 <= length < 2**31 for length in found):
            raise field.damaged("shape", "is no array's shape")
        if shape is not None and (
            len(shape) != len(found)
            or any(wanted not in (None, got) for wanted, got in zip(shape, found, strict=True))
        ):
            raise self.damaged(name, f"must have shape {shape}, not {found}".replace("None", "any"))
        return field._flat(stored, math.prod(found)).astype(stored.name).reshape(found)  # noqa: SLF001

    def _flat(self, stored: np.dtype[Any], size: int) -> NDArray[Any]:
        if self.has("base64"):
            encoded = self.text("base64")
            try:
                raw = base64.b64decode(encoded, validate=True)
            except ValueError:
                raise self.damaged("base64", "is not base64") from None
            if len(raw) != size * stored.itemsize:
                raise self.damaged("base64", f"must hold {size} values")
            return np.frombuffer(raw, np.uint8 if stored.kind == "b" else stored)
        if stored.kind == "f":
            return np.array([self._as_float("values", v) for v in self.items("values", size)])
        return np.array(self.items("values", size, bool if stored.kind == "b" else int), stored)

    def floats(self, name: str, shape: Shape = (None,), *, finite: bool = False) -> FloatArray:
        values = self.array(name, shape, "f").astype(np.float64, copy=False)
        if finite and not np.isfinite(values).all():
            raise self.damaged(name, "must be finite")
        return values

    def integers(
        self, name: str, shape: Shape = (None,), low: int = 0, high: int = 2**63 - 1
    ) -> IndexArray:
        values = self.array(name, shape, "iu")
        if values.size and not low <= int(values.min()) <= int(values.max()) <= high:
            raise self.damaged(name, f"must be from {low} to {high}")
        return values.astype(np.int64, copy=False)

    def flags(self, name: str, shape: Shape = (None,)) -> NDArray[np.bool_]:
        return self.array(name, shape, "b")
