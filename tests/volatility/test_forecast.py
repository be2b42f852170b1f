import pickle

import arch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import integrate

from hetfast import HetfastWarning, arch_model

T = 260
RANDOM = np.random.default_rng(0)
Y = pd.Series(RANDOM.standard_t(7, T), pd.bdate_range("2020-01-01", periods=T), name="r")
X = pd.DataFrame(RANDOM.random((T, 2)), Y.index, ["a", "b"])
GARCH = [0.05, 0.1, 0.1, 0.8]
FRAMES = ("mean", "variance", "residual_variance")
PATHS = ("values", "residuals", "variances", "residual_variances")
LINEAR = [
    ({}, GARCH),
    ({"mean": "zero", "vol": "arch", "p": 3}, [0.5, 0.2, 0.1, 0.1]),
    ({"mean": "ar", "lags": [1, 3], "vol": "constant"}, [0.1, 0.4, -0.2, 1.3]),
    ({"mean": "har", "lags": [1, 5], "vol": "harch", "p": [1, 4]}, [0.1, 0.3, 0.2, 0.5, 0.2, 0.3]),
    ({"p": 2, "o": 1, "q": 2, "dist": "skewt"}, [0, 0.1, 0.05, 0.03, 0.1, 0.4, 0.3, 6, -0.4]),
    ({"o": 2, "dist": "ged"}, [0, 0.1, 0.05, 0.03, 0.1, 0.7, 1.3]),
]
OTHERS = [
    ({"o": 1, "power": 1.0, "dist": "t"}, [0, 0.1, 0.05, 0.1, 0.8, 6]),
    ({"vol": "egarch", "p": 2, "o": 1}, [0, 0.01, 0.1, 0.05, -0.1, 0.9]),
    ({"vol": "aparch", "p": 2, "o": 1}, [0, 0.1, 0.05, 0.04, 0.3, 0.8, 1.4]),
]


def both(spec, params, **sample):
    return [build(Y, **spec).fix(params, **sample) for build in (arch_model, arch.arch_model)]


def assert_same(ours, theirs):
    for name in FRAMES:
        assert_frame_equal(getattr(ours, name), getattr(theirs, name), rtol=1e-9, atol=1e-12)
    assert ours.simulations.index.equals(theirs.simulations.index)
    for name in PATHS:
        mine, other = getattr(ours.simulations, name), getattr(theirs.simulations, name)
        if other is None:
            assert mine is None
        else:
            assert_allclose(mine, other, rtol=1e-8, atol=1e-9, strict=True)


@pytest.mark.parametrize(("spec", "params"), LINEAR + OTHERS)
def test_every_method_matches_arch(spec, params):
    ours, theirs = both(spec, params)
    horizon = 12 if (spec, params) in LINEAR else 1
    assert_same(*(r.forecast(horizon=horizon, start=-9) for r in (ours, theirs)))
    options = {"horizon": 7, "start": -4, "simulations": 20}
    assert_same(
        *(
            r.forecast(method="simulation", rng=np.random.default_rng(1).standard_normal, **options)
            for r in (ours, theirs)
        )
    )
    assert_same(
        *(
            r.forecast(method="bootstrap", random_state=np.random.RandomState(1), **options)
            for r in (ours, theirs)
        )
    )


@pytest.mark.parametrize("start", [None, 0, 250, "2020-10-03"])
@pytest.mark.parametrize("align", ["origin", "target"])
@pytest.mark.parametrize("reindex", [False, True])
def test_layout_matches_arch(start, align, reindex):
    results = both({"mean": "zero", "p": 2}, [0.1, 0.1, 0.05, 0.7], last_obs=200)
    assert_same(*(r.forecast(None, 10, start, align, reindex=reindex) for r in results))


def test_origin_before_the_sample_has_a_mean_only():
    results = both({"mean": "ar", "lags": 2}, [0.1, 0.3, 0.2, 0.1, 0.1, 0.8])
    for method in ("analytic", "simulation"):
        ours, theirs = (
            r.forecast(horizon=3, start=1, method=method, simulations=3) for r in results
        )
        assert_frame_equal(ours.mean, theirs.mean)
        assert_frame_equal(ours.variance.isna(), theirs.variance.isna())


def test_forms_of_x_match_arch():
    future = np.random.default_rng(2).random((2, T, 3))
    ours, theirs = both({"x": X, "mean": "arx", "lags": 1}, [0.1, 0.3, 1, -2, 0.1, 0.1, 0.8])
    for x in (future, future[:, -5:], {"b": future[1], "a": pd.DataFrame(future[0])}):
        assert_same(*(r.forecast(horizon=3, start=-5, x=x) for r in (ours, theirs)))
    ours, theirs = both({"x": X[["a"]], "mean": "ls"}, [0.1, 1, 0.1, 0.1, 0.8])
    for x in (future[0, 0], future[0], {"a": [1, 2, 3]}):
        assert_same(*(r.forecast(horizon=3, x=x) for r in (ours, theirs)))


def test_x_var_follows_the_recursion():
    fixed = arch_model(Y, x_var=X).fix([*GARCH, 0.2, 0.3])
    future = np.array([[1.0, 2.0], [0.5, 0.0], [3.0, 1.0]])
    first = 0.1 + 0.1 * fixed.resid.iloc[-1] ** 2 + 0.8 * fixed.conditional_volatility.iloc[-1] ** 2
    expected = future @ [0.2, 0.3] + [first, 0.1, 0.1]
    for step in (1, 2):
        expected[step] += 0.9 * expected[step - 1]
    assert_allclose(fixed.forecast(horizon=3, x_var=future.T[:, None]).variance.iloc[0], expected)


@pytest.mark.parametrize("method", ["analytic", "simulation", "bootstrap"])
def test_no_look_ahead(method):
    def run(factor):
        scale = np.where(np.arange(T) > 200, factor, 1.0)
        model = arch_model(Y * scale, mean="ar", lags=1, p=2, in_mean="var", x_var=X.a * scale)
        fixed = model.fix([0.1, 0.3, 0.2, 0.1, 0.1, 0.05, 0.7, 0.2], backcast=1.0)
        seed = None if method == "analytic" else 3
        options = {"x_var": np.ones((T, 4)), "simulations": 50, "seed": seed}
        return fixed.forecast(horizon=4, start=198, method=method, **options)

    plain, changed = run(1.0), run(2.0)
    for name in FRAMES:
        assert_array_equal(getattr(plain, name)[:3], getattr(changed, name)[:3])
        assert (getattr(plain, name).iloc[3] != getattr(changed, name).iloc[3]).all()


@pytest.mark.parametrize(("form", "term"), [("var", np.abs), ("vol", np.sqrt), ("log", np.log)])
def test_in_mean_one_step_is_the_next_fitted_value(form, term):
    fixed = arch_model(Y, in_mean=form).fix([0.05, 0.3, 0.1, 0.1, 0.8])
    ahead = fixed.forecast(start=0)
    variances = fixed.conditional_volatility.to_numpy()[1:] ** 2
    assert_allclose(ahead.variance["h.1"][:-1], variances)
    assert_allclose(ahead.mean["h.1"][:-1], 0.05 + 0.3 * term(variances))
    simulated = fixed.forecast(horizon=2, start=0, method="simulation", simulations=5, seed=0)
    for name in FRAMES:
        assert_allclose(getattr(simulated, name)["h.1"], getattr(ahead, name)["h.1"])


def test_in_mean_moments_are_those_of_the_paths():
    spec = {"mean": "ar", "lags": 1, "p": 2, "in_mean": "var"}
    params = [0.1, 0.5, 2.0, 0.2, 0.15, 0.05, 0.6]
    y = arch_model(None, **spec).simulate(params, 50, seed=0)["data"]
    fixed = arch_model(y, **spec).fix(params, backcast=1.0)
    exact = fixed.forecast(horizon=5)
    simulated = fixed.forecast(horizon=5, method="simulation", simulations=400_000, seed=0)
    values = simulated.simulations.values
    assert_allclose(exact.mean, values.mean(axis=1), rtol=0.005)
    assert_allclose(exact.variance, values.var(axis=1), rtol=0.015)
    for name in FRAMES:
        assert_allclose(getattr(exact, name), getattr(simulated, name), rtol=0.015)


def test_in_mean_without_a_fourth_moment():
    fixed = arch_model(Y, in_mean="var", dist="t").fix([0, 0.3, 0.1, 0.1, 0.8, 3.5])
    assert np.isinf(fixed.forecast(horizon=3).variance).to_numpy().tolist() == [[False, True, True]]


def test_what_has_no_closed_form_is_refused():
    for spec, params in [*OTHERS, ({"in_mean": "vol"}, [0, *GARCH])]:
        with pytest.raises(ValueError, match='method="simulation"'):
            arch_model(Y, **spec).fix(params).forecast(horizon=2)
    ahead = arch_model(Y, o=1, in_mean="var").fix([0, 0.3, 0.1, 0.05, 0.1, 0.8]).forecast(horizon=3)
    assert_allclose(ahead.mean, 0.3 * ahead.residual_variance)
    with pytest.raises(ValueError, match='method="simulation"'):
        _ = ahead.variance


@pytest.mark.parametrize(
    ("dist", "shape"),
    [("normal", []), ("t", [4.5]), ("skewt", [5, -0.5]), ("skewt", [5, 0.7]), ("ged", [1.2])],
)
@pytest.mark.parametrize("level", [0.01, 0.3, 0.9])
def test_risk_matches_the_quantiles_of_arch(dist, shape, level):
    ours, theirs = both({"dist": dist}, GARCH + shape)
    ahead, density = ours.forecast(horizon=2), theirs.model.distribution
    quantile = density.ppf(level, shape)

    def moment(z):
        return z * np.exp(density.loglikelihood(shape, np.array([z]), np.ones(1)))

    pieces = [(-np.inf, min(quantile, 0)), (min(quantile, 0), quantile)]
    mean_below = sum(integrate.quad(moment, *piece)[0] for piece in pieces) / level
    scale = np.sqrt(ahead.variance)
    assert_allclose(ahead.value_at_risk(level), -0.05 - scale * quantile)
    assert_allclose(ahead.expected_shortfall(level), -0.05 - scale * mean_below, rtol=1e-6)


def test_risk_of_a_nearly_uniform_density():
    ahead = arch_model(Y, mean="zero", vol="constant", dist="ged").fix([1 / 3, 500]).forecast()
    assert_allclose(ahead.value_at_risk(0.45), 0.1, rtol=1e-4)
    assert_allclose(ahead.expected_shortfall(0.45), 0.55, rtol=1e-4)


@pytest.mark.parametrize(("method", "first"), [("simulation", 1), ("bootstrap", 0)])
def test_risk_from_paths(method, first):
    fixed = arch_model(Y).fix(GARCH)
    ahead = fixed.forecast(horizon=3, start=-2, method=method, seed=0)
    losses = np.sort(-ahead.simulations.values[:, :, first:], axis=1)
    assert_allclose(ahead.value_at_risk(0.05).iloc[:, first:], np.quantile(losses, 0.95, axis=1))
    assert_allclose(ahead.expected_shortfall(0.05).iloc[:, first:], losses[:, -50:].mean(axis=1))
    exact = fixed.forecast(start=-2).value_at_risk(0.05)
    assert_allclose(ahead.value_at_risk(0.05).iloc[:, :first], exact.iloc[:, :first])
    assert_frame_equal(pickle.loads(pickle.dumps(ahead)).variance, ahead.variance)
    with pytest.raises(ValueError, match="simulations=100000"):
        ahead.value_at_risk(1e-4)
    with pytest.raises(ValueError, match="between 0 and 1"):
        ahead.value_at_risk(99)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"horizon": 0}, ValueError, "horizon"),
        ({"horizon": 10**13}, ValueError, "GiB"),
        ({"method": "simulation", "simulations": 10**13}, ValueError, "GiB"),
        ({"method": "simulate"}, ValueError, "Did you mean 'simulation'"),
        ({"start": T}, ValueError, "start"),
        ({"method": "bootstrap", "start": 50}, ValueError, "100 residuals"),
        ({"method": "simulation", "rng": lambda _: np.zeros(3)}, ValueError, "shape"),
        ({"method": "simulation", "seed": "a"}, ValueError, "seed"),
        ({"rng": 1}, TypeError, "rng"),
        ({"params": [0, -5, 0.1, 0.8, 0]}, ValueError, "not a positive"),
        ({"x": [1.0]}, TypeError, "no such regressors"),
        ({"x_var": None}, TypeError, "x_var must give"),
        ({"x_var": [1.0, 2.0]}, ValueError, "shape"),
        ({"x_var": {"b": [1.0]}}, KeyError, "keys"),
        ({"x_var": [np.inf]}, ValueError, "finite"),
        ({"x_var": [-1e3]}, ValueError, "not positive"),
    ],
)
def test_bad_arguments(options, error, message):
    fixed = arch_model(Y, x_var=X[["a"]]).fix([*GARCH, 0.2])
    with pytest.raises(error, match=message):
        fixed.forecast(**{"x_var": np.ones((T, 1)), **options})


def test_an_unused_source_of_draws_warns():
    with pytest.warns(HetfastWarning, match="seed has no effect"):
        arch_model(Y).fix(GARCH).forecast(seed=1)


def test_risk_follows_the_units_of_the_data():
    def shortfall(unit):
        params = [0.05 * unit, 0.3, 0.1 * unit**2, 0.1, 0.8]
        fixed = arch_model(Y * unit, in_mean="vol").fix(params)
        return fixed.forecast(horizon=3, method="simulation", seed=0).expected_shortfall(0.05)

    assert_allclose(shortfall(1e-6), 1e-6 * shortfall(1.0), rtol=1e-10)


@pytest.mark.parametrize(("spec", "params"), LINEAR + OTHERS)
def test_early_origins_match_arch_at_other_params(spec, params):
    other = np.array(params) * 0.9
    assert_same(*(r.forecast(other, start=30) for r in both(spec, params, first_obs=20)))


@pytest.mark.parametrize("backcast", [40.0, "sample"])
def test_a_chosen_backcast_is_kept(backcast):
    fixed = arch_model(Y).fix(GARCH, backcast=backcast)
    ahead = fixed.forecast(start=0).variance["h.1"]
    assert_allclose(ahead.iloc[:-1], fixed.conditional_volatility.iloc[1:] ** 2)


def test_egarch_forecasts_after_leading_zeros():
    stale = Y.where(np.arange(T) >= 90, 0.0)
    fixed = arch_model(stale, vol="egarch").fix([0, 0.1, 0.1, 0.8])
    assert np.isfinite(fixed.forecast(start=0).variance).all(axis=None)
