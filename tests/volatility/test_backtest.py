"""The backtests and the measures of tails, against arch and the Basel table."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import hetfast
from hetfast import univariate as ours

RETURNS = hetfast.datasets.load("dem_gbp")["ret"].set_axis(pd.bdate_range("1984", periods=1974))
VAR = 1.6 * RETURNS.rolling(100).std().shift().dropna()


@pytest.mark.parametrize("var", [VAR, VAR[::-1], VAR[5:900:3], VAR * 100, VAR * -100])
def test_the_numbers_are_archs(var):
    got, wanted = (module.var_exceptions(RETURNS, var) for module in (ours, peer))
    assert_series_equal(got, wanted, check_freq=False)
    for name in (
        "kupiec_pof",
        "christoffersen_independence",
        "christoffersen_conditional_coverage",
    ):
        got, wanted = (getattr(module, name)(RETURNS, var) for module in (ours, peer))
        assert_allclose([got.stat, got.pval], [wanted.stat, wanted.pval], 1e-9, 1e-12)
        assert got.df == wanted.df
    got, wanted = (module.traffic_light(RETURNS, var, 0.05, 200) for module in (ours, peer))
    assert dataclasses.astuple(got) == dataclasses.astuple(wanted)


@pytest.mark.parametrize(
    ("count", "zone", "percent"),
    [(0, "green", 8.11), (4, "green", 89.22), (5, "yellow", 95.88), (10, "red", 99.99)],
)
def test_the_zones_are_basels(count, zone, percent):
    light = ours.traffic_light(-2.0 * (np.arange(250) < count), np.ones(250))
    assert (light.zone, light.exceptions) == (zone, count)
    assert round(100 * light.probability, 2) == percent


def test_the_measures_of_tails_are_archs():
    z = RETURNS.shift(3)
    assert_allclose(ours.excess_kurtosis(z), peer.excess_kurtosis(z))
    for k in (None, 7):
        assert_allclose(ours.hill_estimator(z, k), peer.hill_estimator(z, k))
    skewed = hetfast.arch_model(None, dist="skewt").distribution
    wanted = peer.var_ratio(0.01, peer.SkewStudent(), [6, -0.2])
    assert_allclose(ours.var_ratio(0.01, skewed, [6, -0.2]), wanted)


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda: ours.kupiec_pof(RETURNS, VAR, 0.99), "0.01 for the 99%"),
        (lambda: ours.kupiec_pof(RETURNS, VAR.shift()), r"var is nan at 1984-05-21.*dropna"),
        (lambda: ours.kupiec_pof(RETURNS, VAR.to_numpy()), "1974 values and var has 1874"),
        (lambda: ours.kupiec_pof(RETURNS[:50], VAR), "share 0 dates"),
        (lambda: ours.kupiec_pof(np.ones((4, 2)), np.ones(4)), "one series"),
        (lambda: ours.traffic_light(RETURNS, VAR[:100]), "window=250"),
        (lambda: ours.hill_estimator(np.zeros(9)), "not zero"),
        (lambda: ours.excess_kurtosis([np.nan]), "no finite value"),
        (lambda: ours.var_ratio(0.01, parameters=[5]), "no parameters"),
    ],
)
def test_bad_input_is_explained(call, match):
    with pytest.raises(ValueError, match=match):
        call()


def test_dates_that_run_backwards_bring_a_warning():
    with pytest.warns(hetfast.HetfastWarning, match="newest to oldest"):
        ours.traffic_light(RETURNS[::-1], VAR)
