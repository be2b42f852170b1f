"""arch's classes: models made from parts, and the methods of those parts."""

import copy
import pickle

import arch.univariate as theirs
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import hetfast
import hetfast.univariate as ours
from hetfast import arch_model

DATES = pd.bdate_range("2001-01-01", periods=700)
Y = pd.Series(hetfast.datasets.load("dem_gbp")["ret"].to_numpy()[:700] * 2, DATES, name="ret")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 2)), DATES, ["a", "b"])
SHOCKS = Y.to_numpy()

MEANS = [
    ("ZeroMean", {}),
    ("ConstantMean", {"hold_back": 3}),
    ("LS", {"x": X}),
    ("LS", {"x": X, "constant": False}),
    ("LS", {"x": np.full(700, 2.0), "constant": False}),
    ("LS", {"x": X.assign(one=1.0), "constant": False}),
    ("ARX", {"x": X, "lags": [1, 3]}),
    ("ARX", {"lags": 1, "constant": False}),
    ("HARX", {"lags": [1, 5, 22], "use_rotated": True}),
    ("HARX", {"lags": [1, 5], "constant": False}),
    ("ARCHInMean", {"lags": 1, "form": "log"}),
    ("ARCHInMean", {"constant": False, "form": 2}),
    ("ARCHInMean", {"form": 1.5}),
]
PROCESSES = [
    ("ConstantVariance", (), [0.8]),
    ("ARCH", (2,), [0.3, 0.3, 0.2]),
    ("GARCH", (1, 1, 2), [0.05, 0.1, 0.1, 0.5, 0.25]),
    ("GARCH", (1, 1, 1, 1.0), [0.05, 0.1, 0.1, 0.8]),
    ("HARCH", ([1, 5],), [0.3, 0.2, 0.4]),
    ("EGARCH", (1, 1, 1), [-0.02, 0.2, -0.05, 0.9]),
    ("APARCH", (1, 1, 1), [0.05, 0.1, 0.3, 0.8, 1.4]),
    ("APARCH", (1, 1, 1, 1.5), [0.05, 0.1, 0.3, 0.8]),
    ("NGARCH", (), [0.05, 0.1, 0.4, 0.8]),
    ("FIGARCH", (1, 1, 2.0, 50), [0.05, 0.2, 0.4, 0.3]),
    ("FIGARCH", (1, 1, 1.0, 50), [0.05, 0.2, 0.4, 0.3]),
    ("FIAPARCH", (1, 1, 1, None, 50), [0.05, 0.2, 0.4, 0.3, 0.2, 1.5]),
    ("MIDASHyperbolic", (10, True), [0.1, 0.5, 0.2, 0.4]),
    ("EWMAVariance", (None,), [0.9]),
    ("RiskMetrics2006", (), []),
]
DENSITIES = [
    ("Normal", []),
    ("StudentsT", [5.5]),
    ("SkewStudent", [6.5, -0.4]),
    ("GeneralizedError", [1.3]),
    ("GeneralizedError", [400.0]),
]

pytestmark = pytest.mark.filterwarnings("ignore:The estimate is on a bound")


@pytest.mark.parametrize(("name", "options"), MEANS)
def test_each_mean_agrees_with_arch(name, options, tmp_path):
    mine, peer = (
        getattr(lib, name)(Y, volatility=lib.GARCH(), **options) for lib in (ours, theirs)
    )
    fit, expected = mine.fit(), peer.fit(disp="off")
    assert fit.converged
    assert list(fit.params.index) == list(expected.params.index)
    assert -1e-7 < fit.loglikelihood - expected.loglikelihood < 1e-3
    assert_allclose(peer.fix(fit.params).loglikelihood, fit.loglikelihood, rtol=1e-11)
    assert_allclose(fit.rsquared, expected.rsquared, atol=1e-4)
    own = fit.params.to_numpy()[: mine.num_params]
    assert_allclose(mine.regressors, peer.regressors, atol=1e-14)
    assert_allclose(mine.resids(own), peer.resids(own), atol=1e-13)
    assert_allclose(mine.starting_values(), peer.starting_values(), atol=1e-12)
    for robust, cov_type in ((True, "robust"), (False, "classic")):
        covariance = mine.compute_param_cov(fit.params, robust=robust)
        assert_allclose(covariance, mine.fit(cov_type=cov_type).param_cov, rtol=1e-6)

    fit.save(tmp_path / "fit.json")
    loaded = hetfast.load(tmp_path / "fit.json")
    assert type(loaded.model) is type(fit.model) is type(mine)
    assert (loaded.model.constant, loaded.model.use_rotated) == (peer.constant, peer.use_rotated)
    assert isinstance(fit.advice(), str)
    if "x" not in options and name != "ARCHInMean":
        wanted = peer.forecast(fit.params, horizon=3, start=30)
        assert_allclose(fit.forecast(horizon=3, start=30).variance, wanted.variance, rtol=1e-10)
        assert_allclose(loaded.forecast(horizon=3).mean, wanted.mean[-1:], atol=1e-13)


@pytest.mark.parametrize(("name", "arguments", "params"), PROCESSES)
def test_the_methods_of_each_process_agree_with_arch(name, arguments, params):
    def use(library):
        process = getattr(library, name)(*arguments)
        backcast, limits = process.backcast(SHOCKS), process.variance_bounds(SHOCKS)
        given = np.array(params), SHOCKS, backcast, limits
        variances = process.compute_variance(*given[:2], np.empty(700), *given[2:])
        draw = library.Normal(seed=1).simulate([])
        paths = process.forecast(*given, 697, 4, "simulation", 5, draw)
        state = np.random.RandomState(2)
        resampled = process.forecast(*given, -2, 4, "bootstrap", 5, random_state=state)
        horizon = 4 if name in ("GARCH", "ARCH", "HARCH") and 1.0 not in arguments[3:] else 1
        return [
            backcast,
            process.backcast_transform(0.7),
            variances,
            process.forecast(*given, 690, horizon, asym_weight=0.6).forecasts,
            paths.forecast_paths,
            paths.shocks,
            resampled.forecasts,
            *process.simulate(np.array(params), 20, draw),
        ]

    for mine, expected in zip(use(ours), use(theirs), strict=True):
        assert_allclose(mine, expected, rtol=1e-9)


@pytest.mark.parametrize(("name", "arguments", "params"), PROCESSES)
def test_the_limits_of_a_process_hold_its_estimates(name, arguments, params):
    process = getattr(ours, name)(*arguments)
    weights, limits = process.constraints()
    for shocks in (SHOCKS, 100 * SHOCKS):
        lower, upper = np.reshape(process.bounds(shocks), (-1, 2)).T
        start = process.starting_values(shocks)
        assert (lower <= start).all()
        assert (start <= upper).all()
        assert (weights @ start >= limits - 1e-12).all()
    if name in ("GARCH", "ARCH"):
        peer = getattr(theirs, name)(*arguments)
        assert_allclose(process.bounds(SHOCKS), peer.bounds(SHOCKS))
        rows = {tuple(row) for row in np.c_[weights, limits].round(9)}
        assert rows >= {tuple(row) for row in np.column_stack(peer.constraints())}


@pytest.mark.parametrize(("lags", "constant"), [(1, True), (2, False), (3, True)])
def test_the_moving_average_agrees_with_arch(lags, constant):
    mine, peer = (lib.MAMean(Y, lags, constant, 2, lib.GARCH()) for lib in (ours, theirs))
    fit = mine.fit()
    assert (type(fit.model), fit.model.lags) == (ours.MAMean, lags)
    assert_allclose(peer.fix(fit.params).loglikelihood, fit.loglikelihood, rtol=1e-11)
    own = fit.params.to_numpy()[: mine.num_params]
    assert_allclose(mine.resids(own), peer.resids(own), atol=1e-13)
    assert_allclose(mine.starting_values(), peer.starting_values(), atol=0.03)
    assert mine.bounds() == peer.bounds()
    assert_array_equal(np.column_stack(mine.constraints()), np.column_stack(peer.constraints()))


def test_a_power_in_the_mean_follows_the_units():
    one, other = (
        ours.ARCHInMean(y, volatility=ours.GARCH(), form=-0.5).fit() for y in (Y, 100 * Y)
    )
    assert_allclose(other.params, one.params * [100, 1000, 1e4, 1, 1], rtol=1e-6)
    assert_allclose(other.tvalues, one.tvalues, rtol=1e-6)
    ahead = one.forecast()
    assert_allclose(ahead.mean, one.params["Const"] + one.params["kappa"] * ahead.variance**-0.25)


def test_a_process_does_not_clip():
    process = ours.GARCH()
    with pytest.raises(ValueError, match="leaves var_bounds"):
        process.compute_variance([0.1, 0.1, 0.8], SHOCKS, np.empty(700), 1.0, [[0, 1]] * 700)


@pytest.mark.parametrize(("name", "shape"), DENSITIES)
def test_the_methods_of_each_density(name, shape):
    mine, peer = getattr(ours, name)(), getattr(theirs, name)()
    given = shape, SHOCKS / 8, 1 + SHOCKS**2, True
    assert_allclose(mine.loglikelihood(*given), peer.loglikelihood(*given), rtol=1e-11)
    assert mine.bounds(SHOCKS) == peer.bounds(SHOCKS)
    assert_allclose(mine.starting_values(SHOCKS), peer.starting_values(SHOCKS))
    for found, expected in zip(mine.constraints(), peer.constraints(), strict=True):
        assert_array_equal(found.ravel(), expected.ravel())

    def integrand(z, n):
        with np.errstate(over="ignore"):
            return z**n * np.exp(mine.loglikelihood(shape, z, 1.0))

    for n in range(4):
        for z in (-1.2, 0.1, 1.5):
            step = mine.partial_moment(n, z, shape) - mine.partial_moment(n, -1.5, shape)
            assert_allclose(step, quad(integrand, -1.5, z, args=(n,))[0], atol=1e-7)
    assert_allclose([mine.moment(n, shape) for n in range(3)], [1, 0, 1], atol=1e-13)
    assert_allclose(mine.moment(4, shape), peer.moment(4, shape), rtol=1e-10)


def test_moments_that_do_not_exist():
    t = ours.StudentsT()
    assert t.moment(4, [3.5]) == np.inf
    assert np.isnan(t.moment(5, [3.5]))
    assert t.partial_moment(5, 0.0, [3.5]) == -np.inf


def test_assignment_leaves_earlier_results_alone():
    model = arch_model(Y)
    assert type(model) is ours.ConstantMean
    assert type(model.volatility) is ours.GARCH
    first = model.fit()
    model.volatility = process = ours.EGARCH(1, 1, 1)
    model.distribution = ours.StudentsT()
    assert model.volatility is process
    assert_array_equal(model.fit().params, arch_model(Y, vol="egarch", o=1, dist="t").fit().params)
    assert (first.model.volatility.name, first.model.distribution.name) == ("GARCH", "Normal")
    assert_array_equal(first.forecast().variance, arch_model(Y).fit().forecast().variance)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_array_equal(twin.fit().params, model.fit().params)


def test_assignment_keeps_x_var():
    model = arch_model(Y, x_var=X[["a"]] ** 2)
    with pytest.raises(ValueError, match="comes from a model with x_var"):
        ours.ZeroMean(Y, volatility=model.volatility)
    model.volatility = ours.ARCH(1)
    assert model.volatility.parameter_names() == ["omega", "alpha[1]", "a"]


def test_a_seeded_density_gives_the_draws_of_arch():
    def draws(library):
        model = library.ConstantMean(Y, None, library.GARCH(), library.StudentsT(seed=3))
        params = [0.0, 0.1, 0.1, 0.8, 7.0]
        fixed = model.fix(params)
        options = {"horizon": 3, "method": "simulation", "simulations": 9}
        paths = [fixed.forecast(**options).simulations.values for _ in range(2)]
        return [model.simulate(params, 5), *paths, model.forecast(params, **options).variance]

    for mine, expected in zip(draws(ours), draws(theirs), strict=True):
        assert_allclose(mine, expected, rtol=1e-10)


def test_subclasses_that_would_be_ignored_are_refused():
    class Process(ours.GARCH):
        pass

    class Density(ours.Normal):
        pass

    class Mean(ours.ConstantMean):
        def resids(self, params, y=None, regressors=None):
            return 0

    model = ours.ConstantMean(Y)
    with pytest.raises(TypeError, match="your own subclass, Process"):
        model.volatility = Process()
    with pytest.raises(TypeError, match="your own subclass, Density"):
        ours.ZeroMean(Y, distribution=Density())
    with pytest.raises(TypeError, match="Mean overrides resids"):
        Mean(Y)
    with pytest.raises(TypeError, match=r"arch\.univariate.*from hetfast\.univariate"):
        model.volatility = theirs.GARCH()
    assert model.volatility.name == "Constant Variance"


@pytest.mark.parametrize(
    "container",
    [
        lambda y: y,
        pd.Series.to_frame,
        pd.Series.to_numpy,
        pd.Series.tolist,
        lambda y: y.to_numpy()[None],
        lambda y: pl.Series("ret", y.to_numpy()),
        lambda y: pl.DataFrame({"ret": y.to_numpy()}),
        lambda y: pa.table({"ret": y.to_numpy()}),
        lambda y: pa.array(y.to_numpy()),
        lambda y: pa.chunked_array([y.to_numpy()]),
    ],
)
def test_append_gives_the_model_of_all_the_dates(container):
    def parts(rows):
        regressors = {"x": X.to_numpy()[rows], "x_var": X.to_numpy()[rows, 0] ** 2}
        return {"y": container(Y[rows])} | regressors

    model = arch_model(**parts(slice(500)), mean="arx", lags=2, rescale=True)
    early = model.fit(last_obs=450)
    for rows in (slice(500, 501), slice(501, None)):
        model.append(**parts(rows))
    whole = arch_model(**parts(slice(None)), mean="arx", lags=2, rescale=True)
    if not isinstance(container(Y), pa.Array | pa.ChunkedArray):
        assert type(model.y) is type(container(Y))
    assert np.shape(model.y) == np.shape(container(Y))
    assert model.fit().params.equals(whole.fit().params)
    assert len(early.resid) == len(early.model.x) == 500


@pytest.mark.parametrize(
    ("y", "x", "problem"),
    [
        (Y[499:], X[499:], "repeats the date 2002-11-29"),
        (Y[:499:-1], X[:499:-1], "must rise"),
        (Y[500:].to_numpy(), X[500:], "type of the model's y"),
        (Y[500:].shift(), X[500:], "missing value"),
        (Y[500:], None, "Pass the same regressors"),
        (Y[500:], X[500:].rename(columns={"a": "c"}), "Pass the same regressors"),
        (Y[:0], X[:0], "empty"),
    ],
)
def test_a_refused_append_changes_nothing(y, x, problem):
    model = ours.LS(Y[:500], X[:500])
    with pytest.raises((TypeError, ValueError), match=problem):
        model.append(y, x)
    assert model.fit().nobs == 500
