"""Forecasts from a batch and between refits, their value at risk, and no look-ahead."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import hetfast
from hetfast import HetfastWarning, arch_batch, arch_model, arch_rolling
from support.many_fits import assert_row_is, garch_panel

PANEL = garch_panel(700, 3)
Y = PANEL["s0"]
X = pd.Series(np.random.default_rng(1).random(700), Y.index, name="x")
TABLES = ("mean", "variance", "residual_variance")
SAMPLES = Path(__file__).parents[1] / "saved/format1"
MODELS = [
    ({}, 3),
    ({"mean": "ar", "lags": 2, "o": 1, "dist": "skewt"}, 3),
    ({"vol": "egarch", "dist": "t", "in_mean": "vol"}, 1),
    ({"ma": 2, "vol": "figarch"}, 3),
]

pytestmark = pytest.mark.filterwarnings("ignore:.*unit root:hetfast.HetfastWarning")


def reloaded(results):
    file = io.StringIO()
    results.save(file)
    return hetfast.load(io.StringIO(file.getvalue()))


def test_the_risk_of_a_sum_of_normal_returns():
    fixed = arch_model(Y, vol="constant").fix([0.1, 4.0])
    ahead = fixed.forecast(horizon=9, method="simulation", simulations=100_000, seed=0)
    days, z = np.arange(1, 10), stats.norm.ppf(0.05)
    risk, shortfall = (
        f(0.05, cumulative=True) for f in (ahead.value_at_risk, ahead.expected_shortfall)
    )
    assert_allclose(risk.iloc[0], -0.1 * days - 2 * z * days**0.5, 0.015)
    assert_allclose(shortfall.iloc[0], -0.1 * days + 40 * stats.norm.pdf(z) * days**0.5, 0.015)
    assert_array_equal(risk["h.1"], ahead.value_at_risk(0.05)["h.1"])
    sums = ahead.simulations.values[0].cumsum(axis=1)
    assert_allclose(risk.iloc[0, 1:], -np.quantile(sums, 0.05, axis=0)[1:])
    with pytest.raises(ValueError, match="cumulative=True needs paths"):
        fixed.forecast(horizon=2).value_at_risk(0.05, cumulative=True)


@pytest.mark.parametrize(("model", "horizon"), MODELS)
def test_a_batch_forecasts_as_its_single_fits(model, horizon):
    returns = PANEL.assign(none=np.nan)
    returns.iloc[:50, 0] = returns.iloc[[200, 301], 1] = returns.iloc[-9:, 2] = np.nan
    given = returns.copy()
    with pytest.warns(HetfastWarning, match="1 could not be fitted"):
        batch = arch_batch(given, missing="drop", **model)
    given.iloc[:] = 0.0  # the batch has copies
    ahead, volatility = batch.forecast(horizon), batch.conditional_volatility
    for name in PANEL:
        single = arch_model(returns[name].dropna(), **model).fit()
        wanted = single.forecast(horizon=horizon)
        for table in TABLES:
            assert_allclose(getattr(ahead, table).loc[[name]], getattr(wanted, table), 1e-5, 1e-7)
        assert_allclose(ahead.value_at_risk(0.01).loc[[name]], wanted.value_at_risk(0.01), 1e-5)
        assert_allclose(volatility[name], single.conditional_volatility.reindex(Y.index), 1e-5)
    assert volatility["none"].isna().all()
    assert ahead.expected_shortfall(0.01).loc["none"].isna().all()
    loaded = reloaded(batch)
    assert_frame_equal(loaded.forecast(horizon).variance, ahead.variance, check_exact=True)
    with pytest.raises(ValueError, match="needs the rows"):
        _ = loaded.conditional_volatility


def test_a_batch_simulates_and_takes_regressors():
    model = {"mean": "ls", "x": X, "vol": "egarch"}
    batch = arch_batch(PANEL, **model)
    options = {"method": "simulation", "x": [0.2, 0.9], "seed": 3}
    got = batch.forecast(2, **options).value_at_risk(0.05, cumulative=True)
    wanted = arch_model(Y, **model).fit().forecast(horizon=2, **options)
    assert_allclose(got.iloc[:1], wanted.value_at_risk(0.05, cumulative=True), 1e-5)
    with pytest.raises(ValueError, match='Use method="simulation"'):
        batch.forecast(2, x=[0.2, 0.9])
    with pytest.raises(TypeError, match="x must give"):
        batch.forecast()


@pytest.mark.parametrize(("model", "horizon"), MODELS)
def test_between_refits_the_last_estimates_carry_on(model, horizon):
    rolling = arch_rolling(Y, 600, 40, horizon, fill=True, **model)
    assert rolling.params.index.equals(Y.index[599::40])
    assert rolling.variance.index.equals(Y.index[599:])
    for stop in (600, 640, 680):
        single = arch_model(Y[stop - 600 : stop + 39], **model).fit(last_obs=600)
        wanted, rows = single.forecast(horizon=horizon), slice(stop - 600, stop - 560)
        for name in TABLES:
            assert_frame_equal(getattr(rolling, name)[rows], getattr(wanted, name), atol=1e-6)
        for name in ("value_at_risk", "expected_shortfall"):
            assert_allclose(getattr(rolling, name)(0.01)[rows], getattr(wanted, name)(0.01), 1e-5)
    loaded = reloaded(rolling)
    assert_frame_equal(loaded.value_at_risk(0.01), rolling.value_at_risk(0.01), check_exact=True)


def test_filled_forecasts_use_the_regressors_of_their_own_dates():
    rolling = arch_rolling(Y, 690, 50, 2, fill=True, mean="ls", x=X)
    const, slope = rolling.params.iloc[0, :2]
    for step in (1, 2):
        assert_allclose(rolling.mean[f"h.{step}"], const + slope * X.shift(-step)[689:])


@pytest.mark.parametrize("options", [{"step": 50, "fill": True}, {"step": 3}])
def test_the_backtest_is_archs_on_the_next_dates_return(options):
    rolling = arch_rolling(Y, 400, dist="t", **options)
    var = rolling.value_at_risk(0.05)["h.1"].shift(1, freq="D")
    wanted = [
        peer.kupiec_pof(Y, var, 0.05),
        peer.christoffersen_independence(Y, var),
        peer.christoffersen_conditional_coverage(Y, var, 0.05),
    ]
    table = rolling.backtest(0.05)
    assert list(table.index) == ["Kupiec", "Independence", "Conditional coverage"]
    assert list(table.columns) == ["statistic", "df", "pvalue"]
    assert_allclose(table, [[test.stat, test.df, test.pval] for test in wanted], 1e-9, 1e-12)
    with pytest.raises(ValueError, match="needs the rows"):
        reloaded(rolling).backtest(0.05)
    with pytest.raises(ValueError, match=r"level=0\.95"):
        rolling.backtest(0.95)

    figures = pytest.importorskip("matplotlib.figure")
    ax = figures.Figure().subplots()
    rolling.plot(0.05, ax=ax)
    exceeded = peer.var_exceptions(Y, var)
    assert_array_equal(ax.lines[-1].get_xdata(), exceeded.index[exceeded])


def test_a_fault_between_refits_spares_the_dates_before_it():
    y, x_var = Y * np.sqrt(0.1 + X), X.copy()
    clean = arch_rolling(y, 650, 100, fill=True, x_var=x_var).variance
    x_var.iloc[680] = -1e6
    with pytest.warns(HetfastWarning, match="The forecasts are NaN from some dates"):
        spoilt = arch_rolling(y, 650, 100, fill=True, x_var=x_var).variance
    assert_allclose(spoilt[:30], clean[:30], 1e-12)
    assert spoilt[30:].isna().all(axis=None)
    with pytest.warns(HetfastWarning, match=r"NaN from 2021-11-11 \(row 680\)"):
        holed = arch_rolling(y.mask(x_var < 0), 650, 100, fill=True, x_var=X)
    assert_allclose(holed.variance[:31], clean[:31], 1e-12)
    with pytest.warns(HetfastWarning, match="leaves out 20 of 50"):
        holed.backtest(0.05)


def test_fixed_windows_start_where_a_lagged_regressor_does():
    x = X.shift(3)
    rolling = arch_rolling(Y[:605], 600, 2, mean="ls", x=x[:605])
    assert rolling.dropped == {"missing": 3}
    assert "starts at 2020-01-04" in rolling.message.iloc[1]
    for first, stop in ((3, 600), (3, 602), (4, 604)):
        single = arch_model(Y[first:stop], x[first:stop], "ls").fit()
        assert_row_is(rolling, Y.index[stop - 1], single)
    assert rolling.variance.notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")
@pytest.mark.parametrize("backcast", [None, "sample"])
@pytest.mark.parametrize(
    "model",
    [{"mean": "ar", "lags": 1, "ma": 1}, {"in_mean": "vol", "dist": "t"}, {"vol": "figarch"}],
)
def test_no_forecast_sees_a_later_date(model, backcast):
    """The default backcast could reach past these windows, and the future has other units."""

    def risks(y):
        rolled = [
            arch_rolling(y, 60, 25, 1, expanding, fill=True, backcast=backcast, **model)
            for expanding in (False, True)
        ]
        held_out = arch_model(y, rescale=True, **model).fit(last_obs=60, backcast=backcast)
        updated = arch_model(y[:59], rescale=True, **model).fit(backcast=backcast).update(y[59:])
        forecasts = [*rolled, held_out.forecast(), updated.forecast(start=0)]
        return np.hstack([ahead.value_at_risk(0.01) for ahead in forecasts])

    y = arch_model(None).simulate([0, 2e-5, 0.6, 0.3], 130, seed=1)["data"]
    before = risks(y)
    assert np.isfinite(before).all()
    for change in (60, 70, 85):
        after = risks(y.where(np.arange(130) < change, 1000 * y + 1))
        assert_array_equal(after[: change - 59], before[: change - 59])
        assert (after[change - 59 :] != before[change - 59 :]).any(axis=0).all()


def test_files_of_an_earlier_release_say_what_they_lack():
    with pytest.raises(ValueError, match="Call arch_batch again"):
        hetfast.load(SAMPLES / "volatility_batch.json").forecast()
    with pytest.raises(ValueError, match="Call arch_rolling again"):
        hetfast.load(SAMPLES / "volatility_rolling.json").value_at_risk(0.01)


def test_riskmetrics_2006_forecasts_as_arch_does_under_an_ma_mean():
    from arch import univariate as peer

    y, params = hetfast.datasets.load("dem_gbp")["ret"][:300], [0.01, 0.3, -0.2]
    ours, theirs = (
        library.MAMean(y, lags=2, volatility=library.RiskMetrics2006(), rescale=False)
        .fix(params)
        .forecast(horizon=3)
        for library in (hetfast.univariate, peer)
    )
    assert_allclose(ours.variance, theirs.variance, rtol=1e-10)


def test_rescaling_y_under_given_variances_brings_a_warning():
    y = hetfast.datasets.load("dem_gbp")["ret"] / 100
    given = hetfast.univariate.FixedVariance(np.full(len(y), y.var()), unit_scale=True)
    with pytest.warns(hetfast.HetfastWarning, match="uses its variances as given"):
        hetfast.univariate.ConstantMean(y, volatility=given, rescale=True).fit()


def test_a_batch_warns_of_an_ngarch_that_is_not_stationary():
    from arch.data import wti

    oil = 100 * np.log(wti.load()["DCOILWTICO"].dropna()).diff().to_numpy()
    with pytest.warns(hetfast.HetfastWarning, match="1 converged with a caution"):
        batch = hetfast.arch_batch(
            np.column_stack([oil[1001:1501], oil[5001:5501]]), vol="ngarch", o=1, dist="t"
        )
    assert ["not stationary" in text for text in batch.message] == [True, False]
