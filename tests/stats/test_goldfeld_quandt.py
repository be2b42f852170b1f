import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetfast import HetfastWarning, het_goldfeldquandt


def variance(sample, rows):
    y, x = sample.y[rows], sample.x[rows]
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    return np.sum((y - x @ coefficients) ** 2) / (len(y) - rank)


@pytest.mark.parametrize(("alternative", "tail"), [("increasing", "sf"), ("Dec", "cdf")])
def test_unequal_groups_keep_the_numerator_df_with_the_numerator(sample, alternative, tail):
    ratio = variance(sample, slice(30, None)) / variance(sample, slice(30))
    test = het_goldfeldquandt(sample.y, sample.x, split=30, alternative=alternative)
    assert test.df == (166, 26)
    assert_allclose(test[:2], (ratio, getattr(stats.f(166, 26), tail)(ratio)), rtol=1e-10)


def test_a_dummy_that_is_constant_in_one_group_costs_it_no_df(sample):
    order = np.argsort(sample.x[:, 3], kind="stable")
    test = het_goldfeldquandt(sample.y, sample.x, idx=3)
    assert test.df == (96, 97)
    assert_allclose(test[0], variance(sample, order[100:]) / variance(sample, order[:100]))


@pytest.mark.parametrize(("omit", "size"), [(1 / 3, 66), (0.2, 80), (40, 80), (41, 79), (0, 100)])
def test_omit_leaves_equal_groups_at_the_ends(sample, omit, size):
    key = sample.rng.integers(10, size=200)
    order = np.argsort(key, kind="stable")
    test = het_goldfeldquandt(sample.y, sample.x, order_by=key, omit=omit)
    assert test.df == (size - 4, size - 4)
    assert_allclose(test[0], variance(sample, order[-size:]) / variance(sample, order[:size]))


def test_dates_order_the_rows(sample):
    days = sample.rng.integers(50, size=200)
    dates = np.datetime64("2020-01-01") + days.astype("timedelta64[D]")
    expected = het_goldfeldquandt(sample.y, sample.x, order_by=days)
    for key in (dates, pd.Series(dates).dt.tz_localize("UTC"), pd.DatetimeIndex(dates)):
        assert het_goldfeldquandt(sample.y, sample.x, order_by=key) == expected
    dates[5] = "NaT"
    for key in (dates, pd.Series(dates), pd.DatetimeIndex(dates)):
        with pytest.raises(ValueError, match="order_by at row 5"):
            het_goldfeldquandt(sample.y, sample.x, order_by=key)


@pytest.mark.parametrize("rows", [slice(100), slice(100, None), slice(None)])
def test_an_exact_fit_in_a_group_is_undefined(sample, rows):
    sample.y[rows] = sample.x[rows] @ [0.3, -1.7, 2.1, 0.9]
    with pytest.warns(HetfastWarning, match="undefined"):
        assert np.isnan(het_goldfeldquandt(sample.y, sample.x)[:2]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "increase"}, "Did you mean 'increasing'"),
        ({"idx": 4}, "one of the 4 columns"),
        ({"idx": "age"}, "order_by"),
        ({"idx": 1, "order_by": np.arange(200)}, "Pass one"),
        ({"omit": 0.2, "split": 0.5}, "cannot be given with"),
        ({"omit": 200}, "gets none"),
        ({"split": 0.6, "drop": 0.5}, "gets none"),
        ({"split": 2}, "first group has 2 rows"),
        ({"split": -5}, "split=-5 must be"),
        ({"drop": 2.5}, r"drop=2\.5 must be"),
        ({"omit": np.nan}, "omit=nan must be"),
    ],
)
def test_bad_options(sample, options, message):
    with pytest.raises(ValueError, match=message):
        het_goldfeldquandt(sample.y, sample.x, **options)
