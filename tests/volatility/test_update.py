"""`update` against `fix` on the whole series, and against arch's `append`."""

import io
import pickle
from pathlib import Path

import arch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import hetfast
from hetfast import HetfastWarning, arch_model, univariate

DATES = pd.bdate_range("2001-01-01", periods=460, tz="Europe/Paris", name="day")
Y = pd.Series(hetfast.datasets.load("dem_gbp").iloc[:460, 0].to_numpy(), DATES, name="return")
X = pd.DataFrame(np.random.default_rng(0).random((460, 2)), DATES, ["a", "b"])
TRADED = Y.drop(DATES[[10, 100, 301]])  # holidays, and so no frequency
PARAMS = [0.0, 0.01, 0.15, 0.8]
MODELS = [
    {},
    {"mean": "zero", "o": 1, "dist": "t"},
    {"mean": "ar", "lags": [3, 1], "p": 2, "q": 3, "dist": "ged", "hold_back": 9},
    {"mean": "arx", "lags": 2, "x": X, "x_var": X[["b"]], "dist": "skewt"},
    {"mean": "har", "lags": [1, 5], "vol": "harch", "p": [1, 5, 22]},
    {"mean": "ls", "x": X, "vol": "constant"},
    {"vol": "egarch", "o": 1, "in_mean": "log"},
    {"vol": "aparch", "o": 1},
    {"vol": "figarch"},
    {"mean": "arx", "lags": 1, "ma": 3, "x": X},
    {"vol": "fiaparch", "o": 1},
    {"vol": "ngarch", "o": 1},
    {"power": 1, "o": 2, "in_mean": "vol"},
]
NUMBERS = ("loglikelihood", "nobs", "aic", "bic", "excess_kurtosis", "persistence")


def text_of(results):
    file = io.StringIO()
    results.save(file)
    return file.getvalue()


def reloaded(results):
    return hetfast.load(io.StringIO(text_of(results)))


def regressors(spec, rows):
    return {name: spec[name].iloc[rows] for name in ("x", "x_var") if name in spec}


def assert_same(updated, whole, spec=(), new=0):
    for name in NUMBERS:
        assert_allclose(getattr(updated, name), getattr(whole, name), 1e-10, err_msg=name)
    future = {name: dict.fromkeys(spec[name], [0.5] * 4) for name in regressors(spec, slice(0))}
    options = {"horizon": 4, "method": "simulation", "simulations": 20, "seed": 1, **future}
    got, wanted = updated.forecast(**options), whole.forecast(**options)
    assert_frame_equal(got.mean, wanted.mean, rtol=1e-10)
    assert_frame_equal(got.variance, wanted.variance, rtol=1e-10)
    for name in ("resid", "conditional_volatility", "std_resid") if new else ():
        assert_series_equal(getattr(updated, name), getattr(whole, name).iloc[-new:], rtol=1e-10)


@pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")
@pytest.mark.parametrize("spec", MODELS)
def test_a_nightly_job_equals_fix_on_the_whole_series(spec):
    fit = arch_model(Y[:400], **spec | regressors(spec, slice(400))).fit(backcast=0.3)
    whole = arch_model(Y, **spec).fix(fit.params, backcast=0.3)
    assert_same(fit.update(Y[400:], **regressors(spec, slice(400, None))), whole, spec, 60)
    result = fit
    for rows in (slice(400, 401), slice(401, 402), slice(402, 457), slice(457, 460)):
        result = reloaded(result).update(Y.iloc[rows], **regressors(spec, rows))
    assert_same(pickle.loads(pickle.dumps(result)), whole, spec, 3)
    assert_same(reloaded(result), whole, spec)
    assert_allclose(result.unconditional_variance, whole.unconditional_variance, 1e-10)


@pytest.mark.parametrize(
    ("process", "params"),
    [
        (univariate.FIGARCH(truncation=30), [0.01, 0.2, 0.4, 0.3]),
        (univariate.MIDASHyperbolic(asym=True), [0.02, 0.6, 0.2, 0.5]),
        (univariate.EWMAVariance(), []),
        (univariate.RiskMetrics2006(kmax=3), []),  # a backcast for each mean, from 88 dates or less
    ],
)
def test_processes_that_only_the_classes_have(process, params):
    def fixed(y):
        return univariate.ZeroMean(y, volatility=process).fix(params)

    result = reloaded(reloaded(fixed(Y[:100])).update(Y[100:101]))
    assert_same(result.update(Y[101:110]), fixed(Y[:110]), new=9)


def test_given_variances_cannot_be_carried_on():
    model = univariate.ZeroMean(Y[:400], volatility=univariate.FixedVariance(X["a"][:400]))
    with pytest.raises(ValueError, match="no variances for the new dates"):
        model.fix([1.0]).update(Y[400:])


def test_the_forecast_is_archs_after_append():
    spec = {"mean": "ar", "lags": 2, "o": 1, "dist": "t"}
    fit = arch_model(Y[:90], **spec).fix([0, 0.1, -0.1, 1e-3, 0.01, 0.01, 0.98, 6])
    peer = arch.arch_model(Y[:90], **spec)
    peer.append(Y[90:95])
    wanted = peer.fix(fit.params).forecast(horizon=5)
    got = fit.update(Y[90:95]).forecast(horizon=5)
    assert_frame_equal(got.mean, wanted.mean, rtol=1e-12)
    assert_frame_equal(got.variance, wanted.variance, rtol=1e-12)


def test_a_history_shorter_than_the_lags_still_uses_its_backcast():
    def fixed(y):
        return arch_model(y, vol="arch", p=5).fix([0, *[0.1] * 6], backcast=2.0)

    result = fixed(Y[:2])
    for stop in range(3, 9):
        result = reloaded(result).update(Y[stop - 1 : stop])
        assert_same(result, fixed(Y[:stop]), new=1)


def test_a_rescaled_fit_takes_the_users_units():
    y = Y / 100
    fit = arch_model(y[:400], mean="ar", lags=1, rescale=True).fit(backcast=0.3)
    assert reloaded(fit.update(y[400:])).scale == 100
    whole = arch_model(Y, mean="ar", lags=1).fix(fit.params, backcast=0.3)
    assert_same(reloaded(fit.update(y[400:430])).update(y[430:]), whole, new=30)


def test_dates_held_out_join_the_sample():
    fit = arch_model(Y[:400]).fit(first_obs=20, last_obs=300, backcast=0.3)
    whole = arch_model(Y).fix(fit.params, first_obs=20, backcast=0.3)
    assert_same(reloaded(fit).update(Y[400:]), whole, new=60)


def test_forecasts_start_from_any_new_date():
    updated = arch_model(Y[:400], mean="ar", lags=2).fix([0, 0.1, *PARAMS]).update(Y[400:])
    whole = arch_model(Y, mean="ar", lags=2).fix([0, 0.1, *PARAMS])
    for start in (DATES[400], -7):
        got, wanted = (each.forecast(horizon=2, start=start) for each in (updated, whole))
        assert_frame_equal(got.value_at_risk(0.01), wanted.value_at_risk(0.01), rtol=1e-10)
    with pytest.raises(ValueError, match="other params needs the whole series"):
        updated.forecast(updated.params / 2)
    with pytest.raises(ValueError, match="bootstrap forecast needs the rows"):
        updated.forecast(method="bootstrap")


def test_bare_numbers_are_numbered_on():
    y, x = Y.to_numpy(), X.to_numpy()
    params = [0, 0.1, 0.1, *PARAMS[1:]]
    result = arch_model(y[:457], x[:457], "ls").fix(params, backcast=1)
    result = reloaded(result.update(y[457], x=x[457])).update(list(y[458:]), x=x[458:])
    whole = arch_model(y, x, "ls").fix(params, backcast=1)
    got, wanted = (each.forecast(x=np.ones((2, 1, 1))) for each in (result, whole))
    assert_frame_equal(got.variance, wanted.variance)
    assert_allclose(result.resid, whole.resid[-2:])


@pytest.mark.parametrize(
    "index",
    [
        TRADED.index,
        TRADED.index.tz_localize(None).to_period("D"),
        pd.period_range("1980-01", periods=457, freq="M"),
        TRADED.index.strftime("%Y-%m-%d"),
        TRADED.index.strftime("%d/%m/%Y"),
        TRADED.index.strftime("%Y%m%d").astype(int),
        pd.Index(TRADED.index.date),
        pd.RangeIndex(457),
        pd.MultiIndex.from_product([["a"], TRADED.index]),
    ],
)
def test_labels_of_every_kind_must_move_on(index):
    y = TRADED.set_axis(index)
    result = reloaded(reloaded(arch_model(y.iloc[:440]).fix(PARAMS)).update(y.iloc[440:450]))
    assert list(result.update(y.iloc[450:]).forecast().mean.index) == [index[-1]]
    for rows in ([449], [448, 449, 450], [451, 450], [450, 450]):
        with pytest.raises(ValueError, match="new_y"):
            result.update(y.iloc[rows])


def dated(*days):
    return pd.Series(0.1, pd.DatetimeIndex(days, tz="Europe/Paris"))


@pytest.mark.parametrize(
    ("new_y", "match"),
    [
        (Y[399:402], "starts at 2002-07-12.*already reaches 2002-07-12"),
        (Y.iloc[[400, 402, 401]], r"must rise, but 2002-07-16.*\(row 2\) follows 2002-07-17"),
        (Y[401:402], "frequency, B, calls for 2002-07-15"),
        (Y.iloc[[400, 402]], "frequency, B, calls for 2002-07-16"),
        (dated("2002-07-15", None), "date of new_y's row 1 is missing"),
        (Y[400:402].tz_localize(None), "with a time zone, and new_y is by dates without"),
        (Y[400:402].to_numpy(), "no labels"),
        (Y[400:400], "empty"),
        (Y[400:403].mask(Y.index[400:403] == DATES[401]), r"missing value \(NaN\).*2002-07-16"),
        (Y[400:402] * np.inf, "infinite value"),
        (Y[400:402] * 1e200, "units"),
    ],
)
def test_new_data_that_do_not_follow_are_refused(new_y, match):
    with pytest.raises(ValueError, match=match):
        reloaded(arch_model(Y[:400]).fix(PARAMS)).update(new_y)


def test_regressors_must_be_the_models():
    fixed = arch_model(Y[:400], x_var=X[:400]).fix([*PARAMS, 0.01, 0.01])
    with pytest.raises(ValueError, match=r"x_var has the columns \['a', 'b'\]"):
        fixed.update(Y[400:])
    with pytest.raises(ValueError, match=r"variance at 2002-07-15.* not a positive"):
        fixed.update(Y[400:], x_var=-1e3 * X[400:])


def test_the_calendar_is_the_old_dates():
    regular = arch_model(Y[:400]).fix(PARAMS).update(dated("2002-07-15"))
    with pytest.raises(ValueError, match="calls for 2002-07-16"):
        reloaded(regular).update(dated("2002-07-17"))
    traded = reloaded(arch_model(TRADED[:397]).fix(PARAMS).update(Y[400:401]))
    traded.update(dated("2002-07-17").tz_convert("UTC").set_axis(DATES[402:403].as_unit("s")))
    with pytest.warns(HetfastWarning, match="longer gap than any before"):
        traded.update(dated("2002-07-25"))


def test_a_file_of_an_earlier_release_can_be_updated():
    fit = hetfast.load(Path(__file__).parents[1] / "saved/format1/volatility_fit.json")
    variance = fit.forecast().variance.iloc[0, 0]
    updated = reloaded(
        fit.update(pd.Series(0.5, pd.DatetimeIndex(["1991-07-29"], tz="Europe/London")))
    )
    square = (0.5 - fit.params["mu"]) ** 2
    gain = -0.5 * (np.log(2 * np.pi * variance) + square / variance)
    assert_allclose(updated.loglikelihood, fit.loglikelihood + gain, 1e-12)
    assert_allclose(updated.forecast().variance.iloc[0], fit.params[1:] @ [1, square, variance])
    assert np.isnan(updated.excess_kurtosis)


def test_an_updated_result_holds_nothing_of_the_history():
    sizes = [
        len(pickle.dumps(arch_model(np.resize(Y, dates)).fix(PARAMS).update(0.1)))
        for dates in (1000, 50_000)
    ]
    assert sizes[1] < sizes[0] + 20
