import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from hetfast import HetfastWarning, arch_model, arch_rolling, datasets
from support.many_fits import assert_row_is, garch_panel, on_threads

Y = garch_panel(900, 1)["s0"]
FORECASTS = ("mean", "variance", "residual_variance")

pytestmark = pytest.mark.filterwarnings("ignore:.*unit root:hetfast.HetfastWarning")


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize(
    ("model", "horizon"),
    [({}, 10), ({"mean": "ar", "lags": 2, "o": 1, "dist": "t"}, 3), ({"vol": "egarch"}, 1)],
)
def test_each_row_is_the_single_fit_and_its_forecast(model, horizon, expanding):
    rolling = arch_rolling(Y, 700, 45, horizon, expanding, **model)
    assert rolling.params.index.equals(Y.index[699::45])
    for date in rolling.params.index:
        single = arch_model(Y[:date] if expanding else Y[:date][-700:], **model).fit()
        assert_row_is(rolling, date, single)
        expected = single.forecast(horizon=horizon)
        for name in FORECASTS:
            ours = getattr(rolling, name).loc[[date]]
            assert_frame_equal(ours, getattr(expected, name), atol=1e-6, check_freq=False)


@pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")
@pytest.mark.slow
def test_warm_starts_on_real_returns():
    y = datasets.load("dem_gbp")["ret"].to_numpy()

    def gain_over_single_fits(window):
        rolling = arch_rolling(y, window, step=7).loglikelihood
        fits = (arch_model(y[end + 1 - window : end + 1]).fit() for end in rolling.index)
        return rolling - [fit.loglikelihood for fit in fits]

    assert gain_over_single_fits(1000).abs().max() < 1e-6
    # A year's likelihood may have two peaks, and in one window the warm start finds the higher.
    assert gain_over_single_fits(250).min() > -1e-6


def test_the_first_step_follows_the_recursion():
    rolling = arch_rolling(Y.to_numpy(), 800, step=1000, backcast=1.0)
    mu, omega, alpha, beta = rolling.params.loc[799]
    variance = omega + alpha + beta
    for value in Y[:800]:
        variance = omega + alpha * (value - mu) ** 2 + beta * variance
    assert_allclose(rolling.variance.loc[799, "h.1"], variance, rtol=1e-12)
    assert_allclose(rolling.mean.loc[799, "h.1"], mu, rtol=1e-12)


@pytest.mark.slow
def test_later_dates_change_nothing():
    altered = Y.copy()
    altered.iloc[850:] *= 3
    first, second = (arch_rolling(y, 830, horizon=2, mean="ar", lags=1) for y in (Y, altered))
    for name in ("params", "std_err", *FORECASTS):
        a, b = getattr(first, name), getattr(second, name)
        assert_array_equal(a[:21], b[:21])
        assert (a.iloc[21] != b.iloc[21]).all()


def test_a_forecast_uses_the_regressors_of_its_own_date():
    x, z = np.random.default_rng(2).uniform(size=(2, 900))
    y = Y.to_numpy() * np.sqrt(1 + 2 * z) + x
    rolling = arch_rolling(y, 896, horizon=2, mean="ls", x=x, x_var=z)
    single = arch_model(y[:896], x[:896], "ls", x_var=z[:896]).fit()
    assert_row_is(rolling, 895, single)
    expected = single.forecast(horizon=2, x=x[896:898], x_var=z[896:898])
    for name in FORECASTS:
        table = getattr(rolling, name)
        assert_allclose(table[:1], getattr(expected, name), rtol=1e-6)
        assert table.notna().sum(axis=1).tolist() == [2, 2, 2, 1, 0]


def test_a_hole_spoils_only_the_windows_that_hold_it():
    y = Y.mask(Y.index == "2020-01-20")
    with pytest.warns(HetfastWarning, match="Of 21 windows, 2 could not be fitted") as caught:
        rolling = arch_rolling(y, 700, step=10)
    assert len(caught) == 1
    assert rolling.message[:2].str.contains("2020-01-20").all()
    assert rolling.converged.tolist() == [False] * 2 + [True] * 19
    assert rolling.variance["h.1"].notna().equals(rolling.converged)
    assert_row_is(rolling, Y.index[719], arch_model(Y[20:720]).fit())


def test_threads_and_the_bar_do_not_change_a_bit(capsys):
    plain = arch_rolling(Y, 800)
    for threads in (1, 3):
        with on_threads(threads):
            watched = arch_rolling(Y, 800, progress=True)
        assert "101/101" in capsys.readouterr().err
        assert_array_equal(watched.params, plain.params)
        assert_array_equal(watched.variance, plain.variance)


@pytest.mark.parametrize(
    ("y", "arguments", "match"),
    [
        (Y, {"window": 901}, "longer than y"),
        (Y, {"window": 0.5}, "window=0.5"),
        (Y, {"step": 0}, "step=0"),
        (Y, {"horizon": 0}, "horizon=0"),
        (Y, {"expanding": "yes"}, "True or False"),
        (Y, {"vol": "egarch", "horizon": 2}, "Use horizon=1"),
        (Y[::-1], {}, "dates must rise"),
        (pd.Series(["a"] * 900), {}, "holds text"),
    ],
)
def test_a_fault_of_the_whole_call_is_raised(y, arguments, match):
    with pytest.raises(ValueError, match=match):
        arch_rolling(y, **{"window": 899} | arguments)


@pytest.mark.slow
def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs/many-series.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["batch"].converged.all()
    assert names["rolling"].converged.all()
    assert 0.5 < names["ratio"] < 1.5


def test_a_negative_variance_ahead_spoils_one_window_only():
    random = np.random.default_rng(0)
    x_var = random.random(302)
    y = random.standard_normal(302) * np.sqrt(0.1 + x_var)
    x_var[-1] = -1e6
    with pytest.warns(HetfastWarning):
        rolled = arch_rolling(y, 300, x_var=x_var)
    assert rolled.variance.loc[299, "h.1"] > 0
    assert np.isnan(rolled.variance.loc[300, "h.1"])
    assert "The forecasts are NaN" in rolled.message[300]
