"""ARCH LM, Ljung-Box, Durbin-Watson and Jarque-Bera, beyond their parity with statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hetfast import HetfastWarning, acorr_ljungbox, durbin_watson, het_arch, jarque_bera


@pytest.mark.parametrize("test", [jarque_bera, acorr_ljungbox])
def test_a_large_mean_costs_no_digits(sample, test):
    moved = sample.resid + 1e6
    assert_allclose(test(moved), test(moved - 1e6), rtol=1e-8)


@pytest.mark.parametrize("test", [jarque_bera, acorr_ljungbox])
def test_a_constant_series_is_undefined(test):
    with pytest.warns(HetfastWarning, match="all equal"):
        assert np.isnan(test(np.full(50, 0.1))).all(axis=None)


def test_only_the_exact_series_is_undefined(sample):
    with pytest.warns(HetfastWarning, match="undefined"):
        test = jarque_bera(np.column_stack([sample.resid, np.zeros(200)]))
    assert_allclose(test.statistic, [jarque_bera(sample.resid).statistic, np.nan])
    assert "nan" in repr(test)


def test_whole_numbers_are_not_taken_for_rounding_noise():
    assert durbin_watson(np.array([1, 3, 2], dtype=np.uint8)) == pytest.approx(5 / 14)


def test_a_bad_value_among_several_series_is_placed(sample):
    sample.x[9, 2] = np.nan
    with pytest.raises(ValueError, match=r"resids\[:, 2\] at row 9"):
        durbin_watson(sample.x)
    with pytest.raises(ValueError, match="column 'c' at row 9"):
        durbin_watson(pd.DataFrame(sample.x, columns=list("abcd")))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"lags": 3, "period": 4}, "lags went unused"), ({"return_df": False}, "no effect")],
)
def test_ljung_box_reports_an_unused_option(sample, options, message):
    with pytest.warns(HetfastWarning, match=message):
        acorr_ljungbox(sample.resid, **options)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (het_arch, {"nlags": 0}, "nlags=0 must be"),
        (het_arch, {"nlags": 2.5}, "whole number"),
        (het_arch, {"nlags": 100}, "200 rows allow 99"),
        (het_arch, {"ddof": 190}, "less than the 190 rows"),
        (acorr_ljungbox, {"lags": 200}, "only 200 rows"),
        (acorr_ljungbox, {"lags": [0, 1]}, "lags=0 must be"),
        (acorr_ljungbox, {"lags": []}, "empty"),
        (acorr_ljungbox, {"period": 1}, "period=1 must be"),
        (acorr_ljungbox, {"model_df": -1}, "model_df=-1 must be"),
        (jarque_bera, {"axis": 1}, "not an axis"),
    ],
)
def test_bad_options(sample, test, options, message):
    with pytest.raises(ValueError, match=message):
        test(sample.resid, **options)
