"""arch_model's arguments, names and types against arch's."""

import datetime
import inspect
import warnings

import arch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import hetfast
from support.returns import mark_pound

DATA = mark_pound()
Y, X = DATA["ret"], DATA[["after_break", "noise"]]
MODELS = {
    "default": {},
    "zero": {"mean": "Zero", "dist": "StudentsT"},
    "ar": {"mean": "AR", "lags": 2, "hold_back": 10, "o": 1},
    "ar-listed": {"mean": "ar", "lags": [5, 1], "vol": "ARCH", "p": 3},
    "arx": {"mean": "ARX", "lags": 1, "x": X, "vol": "EGARCH", "o": 1, "dist": "skewstudent"},
    "har": {"mean": "HAR", "lags": [5, 1, 22, 5], "power": 1.0, "o": 1},
    "harx": {"mean": "HARX", "lags": [[2, 1, 6], [5, 1, 22]], "x": X.to_numpy(), "power": 1.5},
    "ls": {"mean": "LS", "x": X["noise"], "vol": "APARCH", "o": 1, "dist": "generalized error"},
    "nameless-x": {"mean": "ls", "x": X["noise"].rename(None), "vol": "Constant"},
    "harch": {"vol": "HARCH", "p": [1, 5, 22], "dist": "gaussian"},
    "harch-count": {"mean": "har", "lags": 2, "vol": "harch", "p": 2},
}


def both(y=Y, **spec):
    spec.setdefault("rescale", False)
    return hetfast.arch_model(y, **spec), arch.arch_model(y, **spec)


@pytest.fixture(scope="module")
def fits():
    return [model.fit(disp="off", tol=1e-10) for model in both(mean="arx", lags=1, x=X)]


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def assert_same_signature(ours, theirs):
    ours, theirs = (inspect.signature(function).parameters for function in (ours, theirs))
    for mine, reference in zip(ours.values(), theirs.values(), strict=False):
        assert (mine.name, mine.kind) == (reference.name, reference.kind)
        assert mine.default == ("off" if mine.name == "disp" else reference.default)
    assert theirs.keys() <= ours.keys()
    assert all(ours[name].kind >= inspect.Parameter.KEYWORD_ONLY for name in ours.keys() - theirs)


def test_signatures(fits):
    ours, theirs = fits
    assert_same_signature(hetfast.arch_model, arch.arch_model)
    for name in ("fit", "fix", "simulate", "forecast"):
        assert_same_signature(getattr(ours.model, name), getattr(theirs.model, name))
    for name in ("forecast", "conf_int", "arch_lm_test", "hill_estimator", "var_ratio", "summary"):
        assert_same_signature(getattr(ours, name), getattr(theirs, name))


@pytest.mark.parametrize("name", MODELS)
def test_names_and_series_at_the_same_parameters(name):
    ours, theirs = both(**MODELS[name])
    params = ours.fit(show_warning=False).params
    for part in (lambda m: m, lambda m: m.volatility, lambda m: m.distribution):
        assert part(ours).name == part(theirs).name
        assert part(ours).num_params == part(theirs).num_params
        assert part(ours).parameter_names() == part(theirs).parameter_names()
    mine, reference = ours.fix(params), theirs.fix(params)
    for attribute in ("params", "resid", "conditional_volatility", "std_resid"):
        assert_series_equal(getattr(mine, attribute), getattr(reference, attribute), rtol=1e-8)
    for attribute in ("loglikelihood", "aic", "bic", "nobs", "num_params", "excess_kurtosis"):
        assert getattr(mine, attribute) == pytest.approx(getattr(reference, attribute), rel=1e-9)
    assert mine.hill_estimator() == pytest.approx(reference.hill_estimator(), rel=1e-8)
    assert mine.hill_estimator(10) == pytest.approx(reference.hill_estimator(10), rel=1e-8)
    assert mine.var_ratio() == pytest.approx(reference.var_ratio(), rel=1e-8)
    shape, levels = params.iloc[len(params) - ours.distribution.num_params :], [0.01, 0.6, 0.99]
    assert_allclose(ours.distribution.ppf(levels, shape), theirs.distribution.ppf(levels, shape))


@pytest.mark.parametrize(
    "y",
    [Y.to_numpy(), Y.tolist(), Y.rename(None), Y.rename("a rather long name"), Y.to_frame()],
    ids=["array", "list", "nameless", "long name", "frame"],
)
def test_kinds_of_y(y):
    ours, theirs = (m.fix([0, 0.1, 0.01, 0.1, 0.8]) for m in both(y, mean="ar", lags=1))
    assert list(ours.params.index) == list(theirs.params.index)
    assert type(ours.resid) is type(theirs.resid)
    assert_allclose(ours.conditional_volatility, theirs.conditional_volatility)
    assert ours.model.y is y


def test_every_attribute_of_a_result_exists(fits):
    ours, theirs = fits
    assert public(theirs) <= public(ours)
    assert public(theirs.model.fix(theirs.params)) <= public(ours.model.fix(ours.params))
    assert public(theirs.model) <= public(ours.model)


def test_the_values_of_a_fit(fits):
    ours, theirs = fits
    # arch's derivatives are numerical, and its sandwich is larger by T / (T - 1).
    close = {"rtol": 2e-3, "atol": 1e-5}
    for name in ("params", "std_err", "tvalues"):
        assert_series_equal(getattr(ours, name), getattr(theirs, name), **close)
    assert_series_equal(ours.pvalues, theirs.pvalues, atol=1e-3)
    assert_frame_equal(ours.param_cov, theirs.param_cov, **close)
    assert_frame_equal(ours.conf_int(0.1), theirs.conf_int(0.1), atol=1e-4)
    for name in ("rsquared", "rsquared_adj"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-5)
    for name in ("fit_start", "fit_stop", "scale", "cov_type", "convergence_flag", "nobs"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert ours.optimization_result.fun == pytest.approx(theirs.optimization_result.fun)
    assert_allclose(ours.model.x, theirs.model.x)


@pytest.mark.parametrize("mean", ["zero", "constant"])
def test_rsquared_of_a_mean_that_explains_nothing(mean):
    ours, theirs = (model.fit(disp="off") for model in both(mean=mean))
    assert (ours.rsquared, ours.rsquared_adj) == pytest.approx(
        (theirs.rsquared, theirs.rsquared_adj), abs=1e-12
    )


@pytest.mark.parametrize("arguments", [(), (5,), (3, True)])
def test_arch_lm_test(fits, arguments):
    ours, theirs = (fit.model.fix(fits[0].params).arch_lm_test(*arguments) for fit in fits)
    assert public(theirs) <= public(ours)
    assert (ours.stat, ours.pval) == pytest.approx((theirs.stat, theirs.pval), rel=1e-8)
    assert (ours.df, ours.dist_name) == (theirs.df, theirs.dist_name)
    assert ours.critical_values == pytest.approx(theirs.critical_values)


@pytest.mark.parametrize(
    ("first", "last"),
    [
        (100, -100),
        ("1985-01-05", "1990-06-01"),
        (datetime.date(1985, 3, 1), pd.Timestamp("1989-12-31")),
        (np.datetime64("1986-01-01"), pd.Period("1990-02", "M")),
    ],
)
@pytest.mark.parametrize(
    "y", [Y, Y.to_period("D"), Y.tz_localize("UTC")], ids=["day", "period", "utc"]
)
def test_samples(y, first, last):
    ours, theirs = (
        model.fit(disp="off", first_obs=first, last_obs=last)
        for model in both(y, mean="ar", lags=2)
    )
    assert (ours.fit_start, ours.fit_stop) == (theirs.fit_start, theirs.fit_stop)
    assert_series_equal(ours.conditional_volatility, theirs.conditional_volatility, rtol=2e-3)
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-4)


@pytest.mark.parametrize("spec", [{}, {"power": 1.0}, {"vol": "egarch"}, {"vol": "aparch"}])
def test_a_backcast_is_a_variance(spec):
    ours, theirs = (model.fit(disp="off", backcast=2.0) for model in both(**spec))
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-3)


@pytest.mark.parametrize("units", [1e-4, 0.01, 0.5, 1, 300, 1e5])
def test_rescale(units):
    models = both(Y * units, rescale=True)
    ours, theirs = (model.fit(disp="off", tol=1e-10) for model in models)
    assert ours.scale == models[0].scale == pytest.approx(theirs.scale)
    assert_series_equal(ours.params, theirs.params, rtol=5e-3)
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-4)
    assert models[0].fix(ours.params).loglikelihood == pytest.approx(ours.loglikelihood)


def test_in_mean_has_the_order_and_likelihood_of_archs_class():
    ours = hetfast.arch_model(Y, mean="ar", lags=1, in_mean="vol").fit()
    volatility = arch.univariate.GARCH()
    theirs = arch.univariate.ARCHInMean(Y, lags=1, volatility=volatility).fix(ours.params)
    assert_series_equal(ours.params, theirs.params)
    assert ours.model.num_params == theirs.model.num_params
    assert ours.loglikelihood == pytest.approx(theirs.loglikelihood, rel=1e-9)


def test_a_model_forecasts_from_the_end_of_its_latest_sample():
    models = both()
    params, _ = (model.fit(disp="off", last_obs=1500).params for model in models)
    ours, theirs = (model.forecast(params, horizon=3) for model in models)
    assert_frame_equal(ours.variance, theirs.variance)


def test_a_model_without_data_takes_its_regressors_when_it_simulates():
    x, params = np.ones((70, 2)), [1, 0.5, 2, 3, 1e-12, 0.1, 0.8]
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = (m.simulate(params, 50, 20, x=x) for m in both(None, mean="arx", lags=1))
    assert_frame_equal(ours, theirs, atol=1e-3)
