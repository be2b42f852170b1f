"""FIGARCH, FIAPARCH, NGARCH, MIDAS, the RiskMetrics variances and given variances, against arch."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer
from arch.data import sp500, wti
from numpy.testing import assert_allclose

import hetfast
from hetfast import arch_model
from hetfast import univariate as ours

Y = (100 * sp500.load()["Adj Close"].pct_change()).iloc[1800:3100]
GIVEN = (Y**2).ewm(alpha=0.06).mean().shift().bfill() + 0.1
# The class, its arguments, and parameters to fix.
PROCESSES = {
    "figarch": ("FIGARCH", {}, [0.04, 0.1, 0.55, 0.55]),
    "fiavarch": ("FIGARCH", {"p": 0, "q": 0, "power": 1.0, "truncation": 90}, [0.3, 0.4]),
    "fiaparch": ("FIAPARCH", {"truncation": 300}, [0.06, 0.2, 0.4, 0.5, 0.6, 1.4]),
    "fixed delta": ("FIAPARCH", {"p": 0, "o": 0, "delta": 1.7, "truncation": 50}, [0.1, 0.5, 0.4]),
    "ngarch": ("NGARCH", {}, [0.03, 0.07, 1.1, 0.83]),
    "ngarch(2,1,1)": ("NGARCH", {"p": 2}, [0.03, 0.05, 0.03, 1.1, 0.83]),
    "common": ("APARCH", {"p": 2, "o": 2, "common_asym": True}, [0.03, 0.03, 0.05, 0.6, 0.9, 1.3]),
    "aparch": ("APARCH", {"delta": 1.5}, [0.03, 0.08, 0.6, 0.9]),
    "midas": ("MIDASHyperbolic", {}, [0.2, 0.85, 0.6]),
    "asymmetric midas": ("MIDASHyperbolic", {"m": 40, "asym": True}, [0.2, 0.5, 0.7, 0.6]),
    "ewma": ("EWMAVariance", {}, []),
    "estimated ewma": ("EWMAVariance", {"lam": None}, [0.9]),
    "riskmetrics": ("RiskMetrics2006", {}, []),
    "given": ("FixedVariance", {"variance": GIVEN}, [1.2]),
    "unit": ("FixedVariance", {"variance": GIVEN, "unit_scale": True}, []),
}
RECURSIVE = [name for name in PROCESSES if name not in ("given", "unit")]
DENSITIES = ["Normal", "StudentsT", "SkewStudent", "GeneralizedError"]


def process(library, name, **changes):
    kind, arguments, _ = PROCESSES[name]
    return getattr(library, kind)(**arguments | changes)


def model(library, name, mean="ConstantMean", density="Normal", y=Y, **more):
    parts = {"volatility": process(library, name), "distribution": getattr(library, density)()}
    return getattr(library, mean)(y, **parts, **more, rescale=False)


def quiet_fit(built):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return built.fit(disp="off")


@pytest.mark.parametrize("name", PROCESSES)
def test_the_maximum_and_its_errors_are_archs(name):
    found, theirs = quiet_fit(model(ours, name)), quiet_fit(model(peer, name))
    assert found.convergence_flag == 0
    assert list(found.params.index) == list(theirs.params.index)
    assert found.model.volatility.name == theirs.model.volatility.name
    there = model(peer, name).fix(found.params)
    assert_allclose(found.loglikelihood, there.loglikelihood, rtol=1e-10)
    assert_allclose(found.conditional_volatility, there.conditional_volatility, rtol=1e-9)
    assert found.loglikelihood > theirs.loglikelihood - 1e-6
    if not found.convergence.active_bounds and name not in ("fiavarch", "fixed delta", "aparch"):
        assert_allclose(found.std_err, theirs.std_err, rtol=0.05)
    assert found.model.volatility.name in str(found.summary())


@pytest.mark.parametrize(("position", "name"), list(enumerate(PROCESSES)))
def test_other_means_and_densities(position, name):
    means = [("ZeroMean", {}), ("ARX", {"lags": 2}), ("HARX", {"lags": [1, 5]})]
    if name in RECURSIVE and PROCESSES[name][0] != "APARCH":  # which arch cannot put in the mean
        means.append(("ARCHInMean", {"form": ["var", "vol", "log"][position % 3]}))
    for step, (mean, more) in enumerate(means):
        density, y = DENSITIES[(position + step) % 4], Y[:800] if "form" in more else Y
        found = quiet_fit(model(ours, name, mean, density, y, **more))
        assert found.convergence_flag == 0
        there = model(peer, name, mean, density, y, **more).fix(found.params)
        assert_allclose(found.loglikelihood, there.loglikelihood, rtol=1e-8)


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("method", ["analytic", "simulation", "bootstrap"])
def test_forecasts_are_archs(name, method):
    params = [0.03, -0.1, *PROCESSES[name][2]]
    horizon = 6
    if method == "analytic" and name in ("fiavarch", "fiaparch", "fixed delta", "common", "aparch"):
        with pytest.raises(ValueError, match="simulation"):
            model(ours, name, "ARX", lags=1).fix(params).forecast(horizon=2)
        horizon = 1

    def forecast(library):
        options = {"method": method, "start": 20 if method == "analytic" else 1290}
        if method == "simulation":
            options |= {"simulations": 20, "rng": np.random.RandomState(0).standard_normal}
        if method == "bootstrap":
            options |= {"simulations": 20, "random_state": np.random.RandomState(0)}
        return model(library, name, "ARX", lags=1).fix(params).forecast(horizon=horizon, **options)

    found, theirs = forecast(ours), forecast(peer)
    for table in ("mean", "variance", "residual_variance"):
        assert_allclose(getattr(found, table), getattr(theirs, table), rtol=1e-9)


@pytest.mark.parametrize("name", RECURSIVE)
@pytest.mark.parametrize(("burn", "initial"), [(0, None), (60, 2.0)])
def test_simulations_are_archs(name, burn, initial):
    found, theirs = (
        process(library, name).simulate(
            PROCESSES[name][2], 200, np.random.RandomState(1).standard_normal, burn, initial
        )
        for library in (ours, peer)
    )
    assert_allclose(found, theirs, rtol=1e-9)
    simulated = model(ours, name, y=None).simulate([0.1, *PROCESSES[name][2]], 50, burn=burn)
    assert simulated.shape == (50, 3)


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("unit", [1e-2, 1e4])
def test_units_do_not_matter(name, unit):
    changes = {"variance": GIVEN * unit**2} if name == "unit" else {}
    found = quiet_fit(ours.ConstantMean(Y * unit, volatility=process(ours, name, **changes)))
    plain = quiet_fit(model(ours, name))
    assert_allclose(found.loglikelihood + len(Y) * np.log(unit), plain.loglikelihood, rtol=1e-9)
    free = [label for label in plain.params.index if label not in ("mu", "omega", "scale")]
    assert_allclose(found.params[free], plain.params[free], rtol=1e-4, atol=1e-7)
    assert_allclose(found.tvalues["mu"], plain.tvalues["mu"], rtol=1e-3)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_file_and_a_pickle_forecast_alike(name):
    found = quiet_fit(model(ours, name, y=Y[:400]))
    file = io.BytesIO()
    found.save(file)
    file.seek(0)
    for again in (hetfast.load(file), pickle.loads(pickle.dumps(found))):
        assert repr(again.model.volatility) == repr(found.model.volatility)
        assert_allclose(again.forecast().variance, found.forecast().variance, rtol=1e-12)


@pytest.mark.parametrize("name", RECURSIVE)
def test_no_variance_or_forecast_sees_a_later_date(name):
    changed = Y.copy()
    changed.iloc[1101:] *= 50
    one, other = (
        model(ours, name, y=y).fix([0.0, *PROCESSES[name][2]], backcast=1.0) for y in (Y, changed)
    )
    assert one.conditional_volatility[:1102].equals(other.conditional_volatility[:1102])
    assert one.forecast(start=1000).variance[:101].equals(other.forecast(start=1000).variance[:101])


@pytest.mark.parametrize("name", ["figarch", "ngarch", "ngarch(2,1,1)", "asymmetric midas"])
def test_forecasts_end_at_the_unconditional_variance(name):
    changes = {"truncation": 30} if name == "figarch" else {}
    built = ours.ZeroMean(Y, volatility=process(ours, name, **changes))
    fixed = built.fix(PROCESSES[name][2])
    last = fixed.forecast(horizon=6000).variance.iloc[-1, -1]
    assert_allclose(fixed.unconditional_variance, last, rtol=1e-6)


@pytest.mark.parametrize("alpha", [0.07, 0.072, 0.073, 0.074, 0.075])
def test_ngarchs_fourth_moment_follows_engle_and_ngs_condition(alpha):
    theta, beta = 1.1, 0.82
    square = beta**2 + 2 * alpha * beta * (1 + theta**2) + alpha**2 * (3 + 6 * theta**2 + theta**4)
    fixed = arch_model(Y, vol="ngarch", o=1).fix([0.0, 0.03, alpha, theta, beta])
    assert fixed.fourth_moment_exists == (square < 1)


@pytest.mark.parametrize("name", PROCESSES)
def test_advice_prints_a_call_that_runs(name):
    fit = quiet_fit(model(ours, name))
    text = str(fit.advice())
    if "hetfast.arch_model(" in text:
        call = text[text.index("hetfast.arch_model(") : text.rindex(".fit(")]
        eval(call, {"hetfast": hetfast, "fit": fit})


@pytest.mark.parametrize("name", RECURSIVE)
def test_the_news_impact_curve_is_drawn(name):
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    model(ours, name).fix([0.0, *PROCESSES[name][2]]).plot(kind="news_impact", ax=axes)
    assert (axes.lines[0].get_ydata() > 0).all()


@pytest.mark.parametrize(
    ("name", "label"), [("given", "scale"), ("figarch", "omega"), ("estimated ewma", "lam")]
)
def test_a_parameter_fixed_at_its_estimate_changes_nothing(name, label):
    free = quiet_fit(model(ours, name))
    held = model(ours, name).fit(disp="off", fixed={label: free.params[label]})
    assert_allclose(held.params, free.params, rtol=1e-5)
    assert_allclose(held.loglikelihood, free.loglikelihood, rtol=1e-10)


def test_moments_that_do_not_exist_say_so():
    with pytest.warns(UserWarning, match="long memory"):
        assert np.isnan(model(ours, "figarch").fix([0, *PROCESSES["figarch"][2]]).half_life)
    for name in ("ewma", "riskmetrics"):
        fixed = model(ours, name).fix([0.0])
        assert (fixed.persistence, fixed.unconditional_variance) == (1, np.inf)
    with pytest.warns(UserWarning, match="FixedVariance"):
        assert np.isnan(model(ours, "unit").fix([0.0]).unconditional_variance)


def test_ngarch_warns_where_it_is_not_stationary():
    y = np.random.default_rng(3).normal(size=1500) * np.exp(np.arange(1500) / 150)
    with pytest.warns(UserWarning, match="stationar") as caught:
        assert arch_model(y, vol="ngarch", o=1).fit(disp="off").persistence >= 1
    assert any("not stationary" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", ["figarch", "ngarch", "midas"])
def test_noise_converges_on_a_named_bound(name):
    found = quiet_fit(model(ours, name, y=np.random.default_rng(5).normal(size=1000)))
    assert found.convergence_flag == 0
    assert found.convergence.active_bounds
    assert "on a bound" in str(found.summary())


@pytest.mark.parametrize(
    "spec", [{"vol": "figarch"}, {"vol": "fiaparch"}, {"vol": "ngarch", "o": 1}]
)
def test_a_batch_equals_single_fits(spec):
    returns = pd.DataFrame({"a": Y[:650].to_numpy(), "b": Y[650:].to_numpy()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        batch = hetfast.arch_batch(returns, progress=False, **spec)
    for label in returns:
        assert_allclose(
            batch.params.loc[label], quiet_fit(arch_model(returns[label], **spec)).params
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ours.FIGARCH(p=2), "p=2 must be 0 or 1"),
        (lambda: ours.FIGARCH(truncation=0), "truncation"),
        (lambda: ours.FIAPARCH(delta=5), "delta=5"),
        (lambda: arch_model(Y, vol="ngarch"), "o=1"),
        (lambda: ours.EWMAVariance(1.0), "lam"),
        (lambda: ours.RiskMetrics2006(kmax=40), "kmax=40"),
        (lambda: ours.FixedVariance([1.0, 0.0]), "positive, and is 0.0 at 1"),
        (lambda: ours.ZeroMean(Y, volatility=ours.FixedVariance(np.ones(9))).fit(), "9 dates"),
        (lambda: ours.ZeroMean(Y, volatility=ours.FixedVariance(GIVEN[::-1])).fit(), "other dates"),
        (lambda: arch_model(np.ones(99), vol="figarch").fit(), "constant"),
        (lambda: arch_model(Y[:4], vol="figarch").fit(), "fewer observations"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_figarch_finds_the_higher_maximum_with_d_near_one():
    y = (100 * wti.load().iloc[:, 0].dropna().pct_change()).to_numpy()[1:5001]
    found, theirs = (
        quiet_fit(library.ConstantMean(y, volatility=library.FIGARCH())) for library in (ours, peer)
    )
    there = peer.ConstantMean(y, volatility=peer.FIGARCH()).fix(found.params)
    assert_allclose(found.loglikelihood, there.loglikelihood, rtol=1e-10)
    assert found.loglikelihood > theirs.loglikelihood + 4


def test_fiaparch_is_not_below_arch_on_a_window_with_two_maxima():
    y = (100 * wti.load().iloc[:, 0].dropna().pct_change()).to_numpy()[7001:8201]
    found, theirs = (
        quiet_fit(library.ConstantMean(y, volatility=library.FIAPARCH()))
        for library in (ours, peer)
    )
    assert found.loglikelihood > theirs.loglikelihood - 1e-4
