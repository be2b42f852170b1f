"""A loaded volatility result behaves as the one that was saved."""

import inspect
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import hetfast
from hetfast.volatility._series import Series

pytestmark = pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")

DATES = pd.bdate_range("2001-01-01", periods=400, tz="Europe/Paris", name="day")
Y = pd.Series(hetfast.datasets.load("dem_gbp").iloc[:400, 0].to_numpy(), DATES, name="return")
X = pd.DataFrame(np.random.default_rng(0).random((400, 2)), DATES, ["a", "b"])
MODELS = [
    {},
    {"mean": "zero", "o": 1, "dist": "t", "rescale": False},
    {"mean": "ar", "lags": [3, 1], "p": 2, "q": 3, "dist": "ged", "hold_back": 9},
    {"mean": "arx", "lags": 2, "x": X, "x_var": X[["b"]], "dist": "skewt"},
    {"mean": "har", "lags": [[1, 2], [1, 5]], "vol": "harch", "p": [1, 5, 22]},
    {"mean": "harx", "lags": (1, 5), "x": X, "vol": "arch", "p": 3},
    {"mean": "ls", "x": X, "vol": "constant"},
    {"vol": "egarch", "o": 1, "in_mean": "log"},
    {"vol": "aparch", "o": 1},
    {"power": 1, "o": 2, "in_mean": "vol"},
    {"vol": "arch", "lag_weights": [0.4, 0.3, 0.2, 0.1], "in_mean": "var"},
]
NUMBERS = """loglikelihood aic bic nobs num_params excess_kurtosis persistence half_life
    unconditional_variance fourth_moment_exists rsquared rsquared_adj unconditional_variance_se
    converged convergence convergence_flag cov_type fit_start fit_stop scale""".split()  # noqa: SIM905


def text_of(results):
    file = io.StringIO()
    results.save(file)
    return file.getvalue()


def reloaded(results):
    text = text_of(results)
    loaded = hetfast.load(io.StringIO(text))
    assert type(loaded) is type(results)
    assert repr(loaded) == repr(results)
    assert text_of(loaded) == text
    assert loaded._repr_html_() == results._repr_html_()
    assert_frame_equal(loaded.to_frame(), results.to_frame(), check_exact=True)
    return loaded


def assert_same_forecast(loaded, original, **options):
    got, wanted = loaded.forecast(**options), original.forecast(**options)
    for name in ("mean", "variance", "residual_variance"):
        assert_frame_equal(getattr(got, name), getattr(wanted, name), check_exact=True)
    assert_frame_equal(got.value_at_risk(0.05), wanted.value_at_risk(0.05), check_exact=True)


@pytest.fixture(scope="module")
def fit():
    return hetfast.arch_model(Y, mean="ar", lags=1).fit()


@pytest.mark.parametrize("spec", MODELS)
def test_every_model_reports_and_forecasts_to_the_bit(spec):
    model = hetfast.arch_model(Y, **spec)
    fit = model.fit()
    regressors = {name: spec[name] for name in ("x", "x_var") if name in spec}
    for original in (fit, model.fix(fit.params, backcast=0.3), fit.apply(Y * 2, **regressors)):
        loaded = pickle.loads(pickle.dumps(reloaded(original)))
        assert_series_equal(loaded.params, original.params, check_exact=True)
        for name in NUMBERS:
            assert repr(getattr(loaded, name, None)) == repr(getattr(original, name, None))
        assert np.array_equal(loaded.model.lags, original.model.lags)
        is_linear = spec.get("vol") not in ("egarch", "aparch") and "power" not in spec
        for horizon, options in [
            (30 if is_linear else 1, {}),
            (4, {"method": "simulation", "simulations": 50, "seed": 1}),
        ]:
            ahead = np.linspace(0, 0.01, horizon)
            future = {name: dict.fromkeys(frame, ahead) for name, frame in regressors.items()}
            assert_same_forecast(loaded, original, horizon=horizon, **options, **future)
        got, wanted = (result.apply(Y / 2, **regressors) for result in (loaded, original))
        assert_series_equal(got.std_resid, wanted.std_resid, check_exact=True)


def test_errors_and_simulations_are_the_same(fit):
    loaded = reloaded(fit)
    assert_frame_equal(loaded.param_cov, fit.param_cov, check_exact=True)
    assert_frame_equal(loaded.conf_int(0.1), fit.conf_int(0.1), check_exact=True)
    assert loaded.var_ratio() == fit.var_ratio()
    assert_frame_equal(*(r.model.simulate(r.params, 20, seed=3) for r in (loaded, fit)))


@pytest.mark.parametrize(
    "y",
    [
        Y.to_numpy(),
        Y.tz_localize(None).to_period("D"),
        Y.set_axis(pd.MultiIndex.from_arrays([DATES, np.arange(400).astype(str)])),
    ],
)
def test_the_index_the_scale_and_the_backcast_rule_are_kept(y):
    fit = hetfast.arch_model(y / 100, rescale=True).fit(backcast="sample", first_obs=5)
    loaded = reloaded(fit)
    assert loaded.scale == 100
    assert_same_forecast(loaded, fit, horizon=2)
    assert loaded.apply(y[:99] / 100).loglikelihood == fit.apply(y[:99] / 100).loglikelihood
    assert len(text_of(fit)) < 3000


def test_a_sample_shorter_than_the_lags_forecasts_from_its_backcast():
    fixed = hetfast.arch_model(Y[:3], vol="arch", p=5).fix([0.1, 0.2, 0.1, 0.1, 0.1, 0.2, 0.3])
    assert_same_forecast(reloaded(fixed), fixed, horizon=7)


def test_a_fit_that_failed_still_says_so():
    loaded = reloaded(hetfast.arch_model(Y).fit(options={"maxiter": 1}))
    assert (loaded.converged, loaded.convergence_flag) == (False, 9)


def test_a_fit_whose_variance_fails_after_the_sample_saves_but_does_not_forecast():
    x_var = np.r_[np.zeros(399), -100.0]
    fixed = hetfast.arch_model(Y, x_var=x_var).fix([0, 0.1, 0.1, 0.8, 1], last_obs=300)
    with pytest.raises(ValueError, match="not a positive, finite number"):
        reloaded(fixed).forecast(start=-1, x_var=[1.0])


def test_dates_held_out_forecast_only_from_the_last():
    fit = hetfast.arch_model(Y).fit(last_obs=300)
    loaded = reloaded(fit)
    with pytest.raises(ValueError, match=r"since last_obs needs the rows.*start=-1"):
        loaded.forecast()
    for start in (-1, 399, DATES[-1], "2002-07-12"):
        assert_same_forecast(loaded, fit, horizon=3, start=start, params=fit.params)


@pytest.mark.parametrize(
    "use",
    [
        lambda r: r.resid,
        lambda r: r.std_resid,
        lambda r: r.conditional_volatility,
        lambda r: r.arch_lm_test(),
        lambda r: r.hill_estimator(),
        lambda r: r.forecast(method="bootstrap"),
        lambda r: r.forecast(start=10),
        lambda r: r.forecast(start="2001-06-01"),
        lambda r: r.forecast(reindex=True),
        lambda r: r.forecast(r.params * 0.9),
        lambda r: r.model.y,
        lambda r: r.model.fit(),
        lambda r: r.model.fix(r.params),
    ],
)
def test_what_needs_the_rows_says_so(fit, use):
    with pytest.raises(ValueError, match=r"needs the rows.*saved result holds none"):
        use(reloaded(fit))


def test_a_loaded_result_can_be_inspected(fit):
    loaded = reloaded(fit)
    assert not hasattr(loaded, "resid")
    assert dict(inspect.getmembers(loaded))["nobs"] == 399


def many():
    returns = pd.DataFrame({("a", 1): Y, ("b", 2): Y * np.nan, ("c", 3): Y * 2})
    return hetfast.arch_batch(returns), hetfast.arch_rolling(Y, 300, step=40, horizon=2)


def test_many_fits_keep_their_tables():
    for original in many():
        loaded = reloaded(original)
        assert vars(loaded).keys() == vars(original).keys()
        for name in vars(original).keys() - {"_record"}:
            table = getattr(original, name)
            same = assert_frame_equal if table.ndim == 2 else assert_series_equal
            same(getattr(loaded, name), table, check_exact=True)


def test_results_survive_joblib_with_read_only_arrays(fit, tmp_path):
    joblib = pytest.importorskip("joblib")
    results = [fit, fit.apply(Y), reloaded(fit), *many()]
    joblib.dump(results, tmp_path / "results")
    copies = joblib.load(tmp_path / "results", mmap_mode="r")
    assert [text_of(copy) for copy in copies] == [text_of(result) for result in results]
    assert_series_equal(copies[0].resid, fit.resid)
    assert_same_forecast(copies[2], fit, horizon=3)


def test_the_file_has_statsmodels_keyword(fit, tmp_path):
    for original in (fit, *many()):
        original.save(fname=tmp_path / "fit.json")
        assert hetfast.load(fname=tmp_path / "fit.json").params.equals(original.params)


@pytest.mark.parametrize(
    ("spec", "params", "last_obs", "is_reused"),
    [
        ({"mean": "ar", "lags": 2, "q": 2}, [0.5, 0.1, 0.1, 0.1, 0.1, 0.5, 0.3], None, True),
        ({"vol": "egarch"}, [0.5, 0.01, 0.1, 0.9], None, True),
        ({}, [0.5, 1e-4, 1e-4, 0.9998], None, False),  # The backcast is never forgotten.
        ({}, [0.5, 0.1, 0.1, 0.8], 11_000, False),
    ],
)
def test_a_long_series_is_not_filtered_twice(spec, params, last_obs, is_reused, monkeypatch):
    y = np.random.default_rng(0).normal(size=12_000)
    fixed = hetfast.arch_model(y, **spec).fix(params, last_obs=last_obs)
    stops, window = [], Series.window
    with monkeypatch.context() as patch:
        patch.setattr(Series, "window", lambda *given: stops.append(given[2]) or window(*given))
        loaded = reloaded(fixed)
    assert (len(y) not in stops) == is_reused
    assert_same_forecast(loaded, fixed, start=-1, horizon=3, method="simulation", seed=0)
