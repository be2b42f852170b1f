"""Labels and arrays come back from strict JSON as they were."""

import datetime as dt
import json
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from hetfast.saved._fields import Fields, write_array
from hetfast.saved._labels import read_label, read_labels, write_label, write_labels

LABELS = [
    *("a", "nan", "\ud800", 2**64, -1, 0.1, float("inf"), True, None, b"\xff", ("a", (1, 2.5))),
    *(Decimal("1.10"), UUID(int=5), dt.date(2020, 1, 2), dt.time(3, 4), dt.timedelta(1, 2, 3)),
    dt.datetime(2020, 10, 25, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
    pd.Timestamp("2020-01-01 00:00:00.000000001", tz="Asia/Tokyo"),
    *(pd.Period("2020Q1"), pd.Timedelta(5), pd.Interval(0, 1.5), np.datetime64("2020-01")),
    *(pd.NA, pd.NaT),
]
INDEXES = [
    pd.RangeIndex(3, 30, 4, name=("a", 1)),
    pd.Index(["a", None, "b"], name="firm"),
    pd.Index(["a", "b"], dtype=object),
    pd.Index(["a", None], dtype="string"),
    pd.Index([1, None], dtype="Int32"),
    pd.Index([True, None], dtype="boolean"),
    pd.Index([2**64 - 1, 0], dtype="uint64"),
    pd.Index([0.1, np.nan]),
    pd.Index([("a", 1), ("b", 2)], tupleize_cols=False),
    pd.Index([dt.date(1, 1, 1), dt.date(2020, 2, 29)]),
    pd.Index([], dtype=object),
    pd.date_range("2020-10-24", periods=300, freq="h", tz="Europe/Paris", name="date"),
    pd.date_range("2020", periods=3, freq="ME", tz="UTC", unit="s"),
    pd.date_range("2020", periods=3, freq=pd.DateOffset(months=2), tz="+05:30"),
    pd.bdate_range("2020", periods=9, freq="C", holidays=["2020-01-06"]),
    pd.DatetimeIndex(["2020", None]),
    pd.period_range("2020", periods=3, freq="M"),
    pd.timedelta_range("1D", periods=3),
    pd.interval_range(0, 3, closed="left"),
    pd.CategoricalIndex(["b", None, "a"], ["c", "b", "a"], ordered=True),
    pd.MultiIndex.from_product([["a", "b"], pd.date_range("2020", periods=2)], names=["i", None]),
]


def through_json(written):
    return Fields(json.loads(json.dumps({"x": written}, allow_nan=False)), "test")


@pytest.mark.parametrize("label", LABELS, ids=ascii)
def test_a_label_keeps_its_type_and_value(label):
    assert repr(read_label(through_json(write_label(label)), "x")) == repr(label)


@pytest.mark.parametrize("index", INDEXES)
def test_an_index_keeps_its_type_names_and_frequency(index):
    back = read_labels(through_json(write_labels(index)), "x", len(index))
    pd.testing.assert_index_equal(back, index, exact=True)
    assert getattr(back, "freq", None) == getattr(index, "freq", None)
    assert write_labels(back) == write_labels(index)


@pytest.mark.parametrize("labels", [LABELS, np.array([1, 2], "M8[D]"), np.arange(3, dtype="i1")])
def test_lists_and_arrays_stay_what_they_were(labels):
    assert repr(read_labels(through_json(write_labels(labels)), "x")) == repr(labels)


def test_a_label_of_another_type_is_refused():
    with pytest.raises(ValueError, match="of type frozenset"):
        write_labels(["a", frozenset()])


@pytest.mark.parametrize("rows", [5, 500])
def test_floats_come_back_to_the_bit(rows):
    values = np.random.default_rng(0).standard_cauchy((rows, 2))
    values[:, 0][:5] = np.nan, np.inf, -np.inf, -0.0, 5e-324
    fields = through_json(write_array(np.asfortranarray(values).astype(">f8")))
    assert fields.floats("x", (None, 2)).tobytes() == values.tobytes()
    with pytest.raises(ValueError, match=r"test.x must have shape \(any, 3\)"):
        fields.floats("x", (None, 3))
