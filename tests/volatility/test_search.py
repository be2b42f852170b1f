"""The search for the maximum, on crashes, short series and zero returns."""

from functools import cache

import numpy as np
import pytest
from arch.data import nasdaq, sp500, vix, wti

from hetfast import HetfastWarning, _core, arch_model
from hetfast.volatility._fit_options import read_fit_options
from hetfast.volatility._model import setup_of
from support.many_fits import on_threads

SP500 = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
MODELS = {
    "garch": {},
    "arch": {"q": 0},
    "zero mean": {"mean": "zero"},
    "gjr": {"o": 1},
    "tarch": {"o": 1, "power": 1.0},
    "aparch": {"o": 1, "vol": "aparch"},
    "t": {"dist": "t"},
    "gjr t": {"o": 1, "dist": "t"},
    "skewt": {"dist": "skewt"},
    "ged": {"dist": "ged"},
    "garch21": {"p": 2},
    "garch12": {"q": 2},
    "garch22": {"p": 2, "q": 2},
    "in mean": {"in_mean": "vol"},
    "x_var": {"x_var": None},
    "ar": {"mean": "ar", "lags": 1},
    "egarch": {"vol": "egarch"},
    "asymmetric egarch": {"vol": "egarch", "o": 1},
    "harch": {"vol": "harch", "p": [1, 5]},
}
# A model, one that it nests, and seeds at which its own starts all end too low, or nearly.
NESTS = [
    ("aparch", "garch", [30, 96]),
    ("aparch", "gjr", [30, 36, 60]),
    ("aparch", "tarch", [30, 42, 62]),
    ("garch21", "garch", [58]),
    ("garch12", "garch", [91, 98]),
    ("garch22", "garch21", [36, 66, 91]),
    ("garch22", "garch12", [66, 80]),
    ("skewt", "t", [0]),
    ("in mean", "garch", [10]),
    ("x_var", "garch", [28]),
    ("asymmetric egarch", "egarch", [28, 36]),
    ("garch", "arch", [566]),
    ("garch", "zero mean", [166, 230]),
    ("gjr", "garch", [0, 1]),
    ("gjr t", "t", [456, 786]),
    ("gjr t", "gjr", [821]),
    ("t", "garch", [491]),
    ("ged", "garch", [0, 1]),
    ("ar", "garch", [0, 1]),
    ("harch", "arch", [0, 1]),
]


def hard_series(seed):
    """Mostly short, and with a crash at every other seed."""
    dates = [250, 100, 500, 250, 1500][seed % 5]
    model = arch_model(None, dist="t")
    y = model.simulate([0, 0.5, 0.08, 0.85, 5], dates, seed=seed)["data"].to_numpy().copy()
    if seed % 2 == 0:
        y[int(0.6 * dates)] = -12 * y.std()
    return y


@cache
def fitted(name, seed):
    y, options = hard_series(seed), MODELS[name]
    if "x_var" in options:
        options = {"x_var": np.random.default_rng(seed).random(len(y))}
    return arch_model(y, hold_back=1, **options).fit(backcast=y.var(), show_warning=False)


def shortfall(name, nested, seed):
    """How far a fit ends below its own likelihood at the estimates of the nested model."""
    outer, inner = fitted(name, seed), fitted(nested, seed)
    renamed = {"ar": {"mu": "Const"}, "skewt": {"nu": "eta"}}.get(name, {})
    params = dict.fromkeys(outer.params.index, 0.0) | inner.params.rename(renamed).to_dict()
    if "nu" in params and "nu" not in inner.params:
        params["nu"] = 2 if name == "ged" else 500
    if name == "skewt":
        params["eta"] = min(params["eta"], 300)
    if name == "aparch":
        delta = params["delta"] = 1 if nested == "tarch" else 2
        alpha, gamma = params["alpha[1]"], params["gamma[1]"]
        rise, fall = alpha ** (1 / delta), max(alpha + gamma, 0) ** (1 / delta)
        params["alpha[1]"] = ((rise + fall) / 2) ** delta
        params["gamma[1]"] = np.clip((fall - rise) / (fall + rise or 1), -0.9997, 0.9997)
    at_inner = outer.model.fix(params, backcast=hard_series(seed).var())
    return at_inner.loglikelihood - outer.loglikelihood if inner.converged else 0.0


@pytest.mark.parametrize(("name", "nested", "seeds"), NESTS)
def test_no_model_ends_below_one_that_it_nests(name, nested, seeds):
    for seed in [*seeds, 2, 3]:
        assert shortfall(name, nested, seed) < 1e-4, seed


@pytest.mark.parametrize("seed", [183, 283])
def test_fifty_dates_do_not_hide_the_symmetric_model(seed):
    y = arch_model(None, dist="t").simulate([0, 0.5, 0.08, 0.85, 5], 50, seed=seed)["data"]
    inner, outer = (arch_model(y, o=o, dist="t").fit(show_warning=False) for o in (0, 1))
    assert outer.loglikelihood > inner.loglikelihood - 1e-6


def test_a_climb_without_an_end_leaves_the_simpler_models_estimates():
    y = np.random.default_rng(1).standard_t(6, 300)
    symmetric = arch_model(y, vol="EGARCH", dist="t").fit(show_warning=False)
    with pytest.warns(HetfastWarning, match="estimates of a simpler model"):
        fit = arch_model(y, vol="EGARCH", o=1, dist="t").fit()
    assert not fit.convergence.converged
    assert fit.loglikelihood == pytest.approx(symmetric.loglikelihood, abs=1e-6)
    assert fit.forecast().variance.iloc[-1, 0] == pytest.approx(
        symmetric.forecast().variance.iloc[-1, 0], rel=1e-6
    )


def test_a_maximum_kept_slightly_below_a_nested_model_says_so():
    y = np.random.default_rng(5).normal(size=500)
    options = {"mean": "ar", "lags": 2, "vol": "egarch", "dist": "skewt"}
    with pytest.warns(HetfastWarning, match="only local") as caught:
        fit = arch_model(y, o=1, **options).fit()
    gap = arch_model(y, **options).fit().loglikelihood - fit.loglikelihood
    assert fit.converged
    assert 0 < gap < 0.5
    assert f"is {gap:.2g} higher" in str(caught[0].message)


@pytest.mark.parametrize("options", [{}, {"mean": "zero"}, {"o": 1, "dist": "t"}])
def test_an_ordinary_series_takes_one_climb(options):
    assert core_fit(SP500, **options).evaluations < 20


def core_fit(y, **options):
    setup = setup_of(arch_model(y, **options))
    return setup.spec.core.fit(setup.series.window(0, len(y)), read_fit_options(setup.spec))


def test_thin_tails_do_not_stall_a_climb_at_its_maximum():
    y = 100 * np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))[:500]
    # A stalled climb alone takes 300.
    assert core_fit(y, o=1, dist="skewt").evaluations < 200


@pytest.mark.parametrize("early_scale", [1.0, 0.05, 5.0])
def test_a_very_long_series_ends_where_a_climb_from_the_truth_does(early_scale):
    truth = [0.03, 0.02, 0.04, 0.08, 0.9, 6.0]
    options = {"o": 1, "dist": "t"}
    y = arch_model(None, **options).simulate(truth, 70_000, seed=1)["data"].to_numpy().copy()
    y[:4500] *= early_scale  # the dates from which the start is taken
    model = arch_model(y, **options)
    fit, started = (model.fit(starting_values=each, show_warning=False) for each in (None, truth))
    assert fit.converged
    assert fit.loglikelihood == pytest.approx(started.loglikelihood, abs=1e-6)


def test_stale_prices_that_pull_omega_to_its_limit_are_searched_for_a_collapse():
    y = 100 * np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))[:1500]
    with pytest.warns(HetfastWarning, match="collapsing"):
        fit = arch_model(np.r_[y, np.zeros(40)], vol="fiaparch").fit()
    assert not fit.converged


def test_a_crash_does_not_make_the_climbs_creep():
    y = SP500.copy()
    y[1700:1703] = -22.9, 5.2, 8.7
    # Climbs that creep take over 2,000.
    assert core_fit(y, vol="aparch", o=1).evaluations < 600


@pytest.mark.parametrize("first", [460, 3220, 4370])
def test_under_a_low_power_no_cusp_is_higher_than_the_fit(first):
    y = 100 * np.diff(np.log(wti.load().dropna().to_numpy()[:, 0]))[first:][:500]
    model = arch_model(y, vol="aparch", o=1)
    fit = model.fit(show_warning=False)
    assert fit.converged
    assert fit.params["delta"] < 1
    for mu in np.unique(y[np.abs(y - fit.params["mu"]) < 0.1 * y.std()]):
        assert model.fix([mu, *fit.params.iloc[1:]]).loglikelihood < fit.loglikelihood + 1e-6


@pytest.mark.parametrize(("seed", "share"), [(0, 0.15), (2, 0.3), (3, 0.15), (4, 0.05)])
@pytest.mark.parametrize(
    "options",
    [
        {"mean": "ar", "lags": 1},
        {"in_mean": "vol"},
        {"mean": "ar", "lags": 3, "in_mean": "var"},
        {"mean": "ar", "lags": 1, "vol": "egarch"},
    ],
)
def test_ged_finds_a_peak_among_zero_returns(options, seed, share):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(1000) < share, 0.0, SP500[500 * seed :][:1000])
    model = arch_model(y, dist="ged", **options)
    fit = model.fit(show_warning=False)
    assert fit.converged
    for size in np.geomspace(1e-6, 1e-2, 30):
        moved = fit.params.to_numpy().copy()
        moved[: model.num_params] += size * rng.normal(size=model.num_params)
        assert model.fix(moved).loglikelihood < fit.loglikelihood + 1e-6


def test_more_iterations_are_advised_only_where_they_help():
    y = 100 * np.diff(np.log(vix.load()["vix"].dropna().to_numpy()))[700:1200]
    with pytest.warns(HetfastWarning) as caught:
        fit = arch_model(y, vol="egarch", o=1).fit()
    assert "many more did not help" in str(caught[0].message)
    assert "maxiter" not in str(fit.summary())
    with pytest.warns(HetfastWarning, match="Raise maxiter"):
        arch_model(SP500).fit(options={"maxiter": 2})


@pytest.mark.parametrize("orders", [(1, 0, 0), (1, 1, 0), (0, 1, 1), (0, 1, 0)])
@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("dates", [7, 130, 1000])
def test_the_fast_kernel_serves_a_model_that_lacks_a_term(orders, dist, dates):
    model = _core.VolatilityModel("garch", *orders, 2.0, [], dist, "", 1, 0)
    y = _core.Columns([SP500[:dates]])
    data = _core.VolatilityData(y, y.constant())
    params = np.array([0.05, 0.4, *[0.3] * sum(orders), *[6.0] * (dist == "t")])
    fast, general = (model.evaluate(data, params, _core.Backcast(1.2), k) for k in (True, False))
    for name in ("value", "score", "negative_hessian", "outer"):
        np.testing.assert_allclose(getattr(fast, name), getattr(general, name), rtol=1e-9)


def test_egarchs_ridge_is_no_collapse_that_displaces_a_maximum():
    y = 100 * np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))[610:730]
    assert arch_model(y, vol="egarch", o=1, dist="t").fit(show_warning=False).converged


@pytest.mark.parametrize(
    ("options", "fixed"),
    [
        *((MODELS[name], None) for name in ("aparch", "asymmetric egarch", "garch22", "in mean")),
        ({"vol": "figarch"}, None),
        ({"mean": "ar", "lags": 1, "ma": 1}, None),
        ({"o": 1, "dist": "t"}, {"nu": 6}),
    ],
)
def test_threads_do_not_change_a_bit_of_a_search(options, fixed):
    y = SP500[1400:1900].copy()
    y[300:303] = -22.9, 5.2, 8.7
    fits = []
    for threads in (1, 3):
        with on_threads(threads):
            fits.append(arch_model(y, **options).fit(fixed=fixed, show_warning=False))
    np.testing.assert_array_equal(fits[0].params, fits[1].params)
    np.testing.assert_array_equal(fits[0].param_cov, fits[1].param_cov)
