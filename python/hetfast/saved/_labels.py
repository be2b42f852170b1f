"""Labels of every type, alone or as an index, written so that they come back equal."""

from __future__ import annotations

import base64
import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from hetfast.saved._dates import read_frequency, read_zone, write_frequency, write_zone
from hetfast.saved._fields import Fields, write_array, write_number

_PLAIN = {str, int, bool, type(None)}
_SIDES = ("left", "right", "both", "neither")
_UNITS = ("Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns")
_NULLABLE: dict[str, Any] = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}


def write_label(label: Any) -> Any:
    """One label, such as a column's name. JSON's own types stand for themselves."""
    if type(label) in _PLAIN:
        return label
    if isinstance(label, np.datetime64 | np.timedelta64):
        return {"type": "numpy_time", "value": write_labels(np.array([label]))}
    if isinstance(label, np.bool_ | np.integer | np.str_):
        return label.item()
    if isinstance(label, float | np.floating):
        return {"type": "float", "value": write_number(float(label))}
    if label is pd.NA or label is pd.NaT:
        return {"type": "missing" if label is pd.NA else "missing_time"}
    if isinstance(label, tuple):
        return {"type": "tuple", "value": [write_label(part) for part in label]}
    if isinstance(label, bytes):
        return {"type": "bytes", "value": base64.b64encode(label).decode()}
    if isinstance(label, pd.Interval):
        ends = [write_label(label.left), write_label(label.right)]
        return {"type": "interval", "value": ends, "closed": label.closed}
    if isinstance(label, pd.Timestamp | pd.Timedelta | pd.Period):
        return {"type": "element", "value": write_labels(pd.Index([label]))}
    if isinstance(label, dt.datetime | dt.time):
        return {
            "type": "datetime" if isinstance(label, dt.datetime) else "time",
            "value": label.replace(tzinfo=None).isoformat(),
            "zone": write_zone(label.tzinfo),
            "fold": label.fold,
        }
    if isinstance(label, dt.timedelta):
        return {"type": "duration", "value": [label.days, label.seconds, label.microseconds]}
    for name, kind in (("date", dt.date), ("decimal", Decimal), ("uuid", UUID)):
        if isinstance(label, kind):
            return {"type": name, "value": str(label)}
    raise ValueError(
        f"The label {label!r} cannot be saved, being of type {type(label).__name__}. "
        "Convert such labels to text or numbers before the fit."
    )


def read_label(fields: Fields, name: str) -> Any:
    """What `write_label` wrote."""
    return _label(fields.raw(name))


def _label(written: Any) -> Any:
    if type(written) in _PLAIN:
        return written
    fields = Fields(written, "label")
    return _LABELS[fields.text("type", _LABELS)](fields)


def _clock(kind: Any, fields: Fields) -> Any:
    naive = kind.fromisoformat(fields.text("value"))
    return naive.replace(tzinfo=read_zone(fields), fold=fields.integer("fold", 0, 1))


def _interval(fields: Fields) -> Any:
    left, right = map(_label, fields.items("value", 2))
    closed: Any = fields.text("closed", _SIDES)
    return pd.Interval(left, right, closed)


_LABELS: dict[str, Callable[[Fields], Any]] = {
    "numpy_time": lambda f: read_labels(f, "value", 1)[0],
    "element": lambda f: read_labels(f, "value", 1)[0],
    "interval": _interval,
    "float": lambda f: f.number("value"),
    "missing": lambda _: pd.NA,
    "missing_time": lambda _: pd.NaT,
    "tuple": lambda f: tuple(map(_label, f.items("value"))),
    "bytes": lambda f: base64.b64decode(f.text("value"), validate=True),
    "datetime": lambda f: _clock(dt.datetime, f),
    "time": lambda f: _clock(dt.time, f),
    "duration": lambda f: dt.timedelta(*f.items("value", 3, int)),
    "date": lambda f: dt.date.fromisoformat(f.text("value")),
    "decimal": lambda f: Decimal(f.text("value")),
    "uuid": lambda f: UUID(f.text("value")),
}


def write_labels(labels: Any) -> dict[str, Any]:
    """A pandas Index, a one-dimensional NumPy array or a list; each comes back as what it was."""
    if isinstance(labels, pd.Index):
        names = [write_label(name) for name in labels.names]
        return {"container": "index", "names": names} | _write_index(labels)
    if isinstance(labels, np.ndarray):
        return {"container": "array"} | _write_numpy(labels)
    return {"container": "list"} | _write_objects(list(labels))


def read_labels(fields: Fields, name: str, length: int | None = None) -> Any:
    """What `write_labels` wrote."""
    field = fields.section(name)
    container = field.text("container", ("index", "array", "list"))
    labels = _SEQUENCES[field.text("type", _SEQUENCES)](field)
    if length is not None and len(labels) != length:
        raise fields.damaged(name, f"must have {length} labels, not {len(labels)}")
    if container == "index":
        if not isinstance(labels, pd.Index):
            labels = pd.Index(labels, dtype=object if labels.dtype == object else None)
        return labels.set_names([_label(n) for n in field.items("names", labels.nlevels)])
    if not isinstance(labels, np.ndarray):
        raise field.damaged("container", "must be an index")
    return labels if container == "array" else labels.tolist()


def _write_objects(labels: list[Any]) -> dict[str, Any]:
    types = set(map(type, labels))
    if types == {dt.date}:  # as Arrow and databases give them, and perhaps by the million
        return {"type": "days", "values": write_array([day.toordinal() for day in labels])}
    return {"type": "objects", "values": labels if types <= _PLAIN else [*map(write_label, labels)]}


def _read_days(fields: Fields) -> Any:
    ordinals = fields.integers("values", low=1, high=dt.date.max.toordinal()).tolist()
    return np.fromiter(map(dt.date.fromordinal, ordinals), object, len(ordinals))


def _read_objects(fields: Fields) -> Any:
    values = fields.items("values")
    labels = values if set(map(type, values)) <= _PLAIN else map(_label, values)
    return np.fromiter(labels, object, len(values))


def _write_numpy(labels: Any) -> dict[str, Any]:
    kind = labels.dtype.kind
    if kind in "biuf":
        return {"type": "numbers", "values": write_array(labels)}
    if kind not in "Mm":
        return _write_objects(labels.tolist())
    unit = np.datetime_data(labels.dtype)[0]
    if unit not in _UNITS:
        raise ValueError(f"Labels of type {labels.dtype} cannot be saved. Convert them to ns.")
    ticks = write_array(labels.astype(f"{kind}8[{unit}]").view(np.int64))
    return {"type": "instants" if kind == "M" else "durations", "unit": unit, "values": ticks}


def _write_index(index: Any) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"type": "range", "start": index.start, "stop": index.stop, "step": index.step}
    if isinstance(index, pd.MultiIndex):
        parts = zip(index.levels, index.codes, strict=True)
        return {"type": "crossed", "parts": [_write_coded(*part) for part in parts]}
    if isinstance(index, pd.CategoricalIndex):
        coded = _write_coded(index.categories, index.codes)
        return {"type": "categorical", "ordered": bool(index.ordered)} | coded
    if isinstance(index, pd.IntervalIndex):
        ends = {"left": write_labels(index.left), "right": write_labels(index.right)}
        return {"type": "intervals", "closed": index.closed} | ends
    if isinstance(index, pd.PeriodIndex):
        ordinals = write_array(index.astype(np.int64))
        return {"type": "periods", "period": index.freqstr, "values": ordinals}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = write_zone(getattr(index, "tz", None))
        naive: Any = index
        times = (naive if zone is None else naive.tz_convert(None)).to_numpy()
        return _write_numpy(times) | {"zone": zone, "frequency": write_frequency(index.freq)}
    if isinstance(index.dtype, np.dtype):
        return _write_numpy(index.to_numpy())
    if isinstance(index.dtype, pd.StringDtype):
        texts = index.to_numpy(object, na_value=None).tolist()
        return {"type": "texts", "nullable": index.dtype.na_value is pd.NA, "values": texts}
    if index.dtype.kind in _NULLABLE:
        numbers = index.to_numpy(index.dtype.numpy_dtype, na_value=index.dtype.numpy_dtype.type(0))
        missing = write_array(index.isna())
        return {"type": "nullable", "values": write_array(numbers), "missing": missing}
    return _write_objects(index.tolist())


def _write_coded(levels: Any, codes: Any) -> dict[str, Any]:
    return {"levels": write_labels(levels), "codes": write_array(codes)}


def _read_coded(fields: Fields) -> tuple[Any, Any]:
    levels = read_labels(fields, "levels")
    return levels, fields.integers("codes", low=-1, high=len(levels) - 1)


def _read_crossed(fields: Fields) -> Any:
    levels, codes = zip(*map(_read_coded, fields.sections("parts")), strict=True)
    return pd.MultiIndex(levels, codes)


def _read_categorical(fields: Fields) -> Any:
    levels, codes = _read_coded(fields)
    return pd.Categorical.from_codes(codes, levels, ordered=fields.flag("ordered"))


def _read_range(fields: Fields) -> Any:
    start, stop, step = (fields.integer(end, -(2**63)) for end in ("start", "stop", "step"))
    return pd.RangeIndex(start, stop, step)


def _read_intervals(fields: Fields) -> Any:
    closed: Any = fields.text("closed", _SIDES)
    left, right = read_labels(fields, "left"), read_labels(fields, "right")
    return pd.IntervalIndex.from_arrays(left, right, closed)


def _ticks(fields: Fields) -> Any:
    return fields.integers("values", low=-(2**63))


def _read_times(kind: str, fields: Fields) -> Any:
    times = _ticks(fields).view(f"{kind}8[{fields.text('unit', _UNITS)}]")
    if fields.text("container") != "index":
        return times
    index: Any = pd.Index(times)
    if (zone := read_zone(fields)) is not None:
        # Given a name, pandas takes the zone from its usual library, which before pandas 3 is pytz.
        index = index.tz_localize("UTC").tz_convert(getattr(zone, "key", zone))
    return type(index)(index, freq=read_frequency(fields))


def _read_texts(fields: Fields) -> Any:
    texts = _read_objects(fields)
    return pd.Index(texts, dtype="string" if fields.flag("nullable") else None)


def _read_nullable(fields: Fields) -> Any:
    numbers = fields.array("values", (None,))
    return _NULLABLE[numbers.dtype.kind](numbers, fields.flags("missing", numbers.shape))


_SEQUENCES: dict[str, Callable[[Fields], Any]] = {
    "objects": _read_objects,
    "days": _read_days,
    "numbers": lambda f: f.array("values", (None,)),
    "instants": lambda f: _read_times("M", f),
    "durations": lambda f: _read_times("m", f),
    "range": _read_range,
    "crossed": _read_crossed,
    "categorical": _read_categorical,
    "intervals": _read_intervals,
    "periods": lambda f: pd.arrays.PeriodArray(_ticks(f), dtype=pd.PeriodDtype(f.text("period"))),
    "texts": _read_texts,
    "nullable": _read_nullable,
}
