"""Numbers and text that spell a date count as the periods that they stand for."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast.inference._serial._periods import read_periods
from support.serial import long_panel

K = np.arange(130)
KEPT = np.delete(K, [3, 11, 12, 40, 41, 42, 43, 44, 77])


def code(per_year, scale, first=1):
    return (1998 + (K + 1) // per_year) * scale + (K + 1) % per_year + first


def dates(frequency, layout="%Y%m%d"):
    return pd.date_range("2019-11-20", periods=len(K), freq=frequency).strftime(layout).to_numpy()


CODES = {
    "yyyyh": (code(2, 10), "one half-year"),
    "terms": (code(3, 10), "one term"),
    "yyyyq": (code(4, 10), "one quarter"),
    "yyyyq from 0": (code(4, 10, 0), "one quarter"),
    "yyyyqq": (code(4, 100), "one quarter"),
    "yyyyq as floats": (code(4, 10).astype(float), "one quarter"),
    "yyyyq as uint16": (code(4, 10).astype(np.uint16), "one quarter"),
    "yyyy.q": (code(4, 10) / 10, "one quarter"),
    "yyyy.q as float32": ((code(4, 10) / 10).astype(np.float32), "one quarter"),
    "yyyy.q as decimals": (np.array([Decimal(int(c)) / 10 for c in code(4, 10)]), "one quarter"),
    "yyyy.q as text": ((code(4, 10) / 10).astype(str), "one quarter"),
    "yyyymm": (code(12, 100), "one month"),
    "yyyymm as text": (code(12, 100).astype(str), "one month"),
    "yyyy.mm": (code(12, 100) / 100, "one month"),
    "twelfths": (np.round(2000 + K / 12, 2), "one month"),
    "2000m1": (np.array([f"{c // 100}m{c % 100}" for c in code(12, 100)]), "one month"),
    "2000:1": (np.array([f"{c // 10}:{c % 10}" for c in code(4, 10)]), "one quarter"),
    "yyyymm of quarters": (dates("QE", "%Y%m").astype(int), "3 months"),
    "yyyyww": (code(52, 100), "one week"),
    "ISO weeks": (dates("W", "%G%V").astype(int), "one week"),
    "ISO fortnights": (dates("2W", "%G%V").astype(int), "2 weeks"),
    "weeks from Sunday": (dates("W", "%Y%U").astype(int), "one week"),
    "2000-W01": (dates("W", "%G-W%V"), "one week"),
    "month ends": (dates("ME").astype(int), "one month"),
    "last trading days": (dates("BQE").astype(int), "3 months"),
    "days": (dates("D").astype(int), "one day"),
    "weekdays": (dates("B").astype(int), "one weekday"),
    "Sundays": (dates("W").astype(int), "7 days"),
    "yyyyddd": (dates("D", "%Y%j").astype(int), "one day"),
    "hours": (dates("h", "%Y%m%d%H").astype(int), "one hour"),
    "minutes": (dates("15min", "%Y%m%d%H%M").astype(int), "15 minutes"),
}


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("kept", [K, KEPT], ids=["whole", "gaps"])
def test_codes_count_as_periods(name, kept):
    values, lag = CODES[name]
    kept = np.random.default_rng(0).permutation(kept)
    numbers, note = read_periods(values[kept])
    assert_array_equal(numbers, kept)
    assert note.endswith(f"a lag is {lag}.")


@pytest.mark.parametrize("cov_type", ["hac-panel", "hac-groupsum"])
@pytest.mark.parametrize("name", ["terms", "yyyyq", "yyyy.q", "yyyymm", "month ends"])
def test_errors_and_summary(cov_type, name):
    data = long_panel(5, 30).query("year not in (6, 7)")
    model = hetfast.ols("y ~ a + b | firm", data.assign(code=CODES[name][0][data.year]))
    coded, counted = (
        model.fit(cov_type=cov_type, cov_kwds={"groups": "firm", "time": time, "maxlags": 4})
        for time in ("code", "year")
    )
    assert_allclose(coded.bse, counted.bse, rtol=1e-12)
    assert f"a lag is {CODES[name][1]}" in " ".join(str(coded.summary()).split())
    assert "calendar" not in str(counted.summary())


@pytest.mark.parametrize("start", [1, 1901, 19990, 20001, 200001, 200095, 2000001, 20000101])
def test_counters_that_begin_like_codes_are_left_alone(start):
    for kept in (K, KEPT, KEPT[:3], KEPT[:4], KEPT[:10], KEPT[:25]):
        numbers, note = read_periods(start + kept)
        assert_array_equal(numbers, kept)
        assert not note


@pytest.mark.parametrize("step", [0.1, 0.25, 0.5, 0.01, 10, 100])
def test_even_steps_are_left_alone(step):
    numbers, note = read_periods((2000 if step < 1 else 200001) + step * KEPT)
    assert_array_equal(numbers, KEPT)
    assert not note


def test_a_missing_quarter_or_year_is_a_gap():
    for kept in (K[code(4, 10) != 20014], K[code(4, 10) // 10 != 2001]):
        assert_array_equal(read_periods(code(4, 10)[kept]).numbers, kept)


@pytest.mark.parametrize(
    ("per_year", "skipped"), [(4, [3]), (12, [7, 8]), (12, [8]), (12, [1, 7, 8]), (52, [30, 31])]
)
def test_a_part_of_the_year_that_is_never_filled_warns(per_year, skipped):
    codes = np.add.outer(100 * np.arange(2000, 2003), np.arange(1, per_year + 1)).ravel()
    with pytest.warns(hetfast.HetfastWarning, match=f"same part of every {per_year} steps"):
        read_periods(codes[~np.isin(codes % 100, skipped)])


def test_holidays_need_no_warning():
    from pandas.tseries.holiday import USFederalHolidayCalendar

    closed = USFederalHolidayCalendar().holidays("2010", "2021")
    for length in (60, 250, 750, 2500):
        days = pd.bdate_range("2010-01-04", periods=length)
        assert_array_equal(
            read_periods(days.drop(closed, "ignore")).numbers, np.flatnonzero(~days.isin(closed))
        )


def test_one_long_gap_needs_no_warning():
    assert read_periods(np.r_[1900:1914, 1990:2000]).numbers.max() == 99


@pytest.mark.parametrize(
    "values",
    [
        code(4, 10)[:40] - 19000,
        code(12, 100)[:60] - 190000,
        code(7, 10),
        K[K % 7 < 5],
        np.cumsum(np.random.default_rng(0).integers(1, 5, 60)),
    ],
    ids=["yyq", "yymm", "sevenths", "numbered weekdays", "irregular"],
)
def test_other_uneven_spacing_warns(values):
    with pytest.warns(hetfast.HetfastWarning, match="not evenly spaced"):
        assert_array_equal(read_periods(values).numbers, values - values[0])
