"""Means with lagged shocks."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import hetfast
from hetfast import _core, arch_model
from hetfast.volatility._model import setup_of
from support import garch_twin as twin

Y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
ARMA = {"mean": "ar", "lags": 1, "ma": 1}
TRUTH = [0.1, 0.7, 0.4, 0.1, 0.1, 0.8]
DRAWN = arch_model(None, **ARMA).simulate(TRUTH, 1500, seed=1)
Z = DRAWN["data"].to_numpy()
X = np.cos(np.arange(len(Z))) + 1


@pytest.mark.parametrize("backcast", [0.7, "sample"])
@pytest.mark.parametrize("model", [ARMA, {"ma": 3, "dist": "t"}, {"mean": "zero", "ma": 2, "o": 1}])
def test_a_fit_is_the_maximum_of_a_plain_likelihood(model, backcast):
    y = Z if model is ARMA else Y
    fit = arch_model(y, **model).fit(backcast=backcast, show_warning=False)

    def by_date(values):
        return twin.log_densities(y, dict(zip(fit.params.index, values, strict=True)), backcast)

    assert by_date(fit.params).sum() == pytest.approx(fit.loglikelihood, abs=1e-8)
    if not fit.convergence.active_bounds:
        steps = 2e-3 * fit.std_err.to_numpy()
        scores, curvature = twin.scores_and_curvature(by_date, fit.params.to_numpy(), steps)
        assert_allclose(scores.sum(axis=0) * steps, 0, atol=1e-7)
        spread = np.linalg.solve(curvature, scores.T)
        assert_allclose(fit.std_err, np.linalg.norm(spread, axis=1), rtol=1e-4)


@pytest.mark.parametrize("from_sample", [False, True])
@pytest.mark.parametrize(
    ("model", "rest"),
    [
        ({"o": 1, "q": 2, "dist": "skewt"}, [0.1, 0.1, 0.05, 0.4, 0.3, 7, 0.2]),
        ({"vol": "egarch", "o": 1, "dist": "ged"}, [0.01, 0.2, -0.1, 0.9, 2.5]),
        ({"vol": "aparch", "o": 1, "x_var": X[:300]}, [0.1, 0.1, 0.2, 0.8, 2.4, 0.02]),
        ({"vol": "harch", "p": [1, 5], "dist": "t"}, [0.4, 0.2, 0.3, 6]),
        ({"vol": "constant"}, [1.2]),
        ({"vol": "figarch"}, [0.1, 0.1, 0.4, 0.3]),
        ({"vol": "ngarch", "o": 1}, [0.1, 0.1, 0.3, 0.7]),
    ],
)
def test_derivatives_match_differences(model, rest, from_sample):
    setup = setup_of(arch_model(Z[:300], X[:300], "arx", 1, ma=2, **model))
    data, backcast = setup.series.window(1, 300), _core.Backcast(0.9, from_sample)
    params = np.array([0.1, 0.6, 0.05, 0.3, -0.2, *rest])

    def at(values):
        return setup.spec.core.evaluate(data, values, backcast)

    steps = np.full(len(params), 1e-6)
    score = twin.slopes(lambda values: at(values).value, params, steps)
    hessian = twin.slopes(lambda values: at(values).score, params, steps)
    assert_allclose(at(params).score, score, rtol=1e-6, atol=1e-5)
    assert_allclose(at(params).negative_hessian, -hessian, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize(("y", "lags"), [(Z, 1), (Z, 3), (Y, 2)])
def test_fits_and_forecasts_match_archs_mamean(y, lags, constant):
    peer = pytest.importorskip("arch.univariate")
    if not hasattr(peer, "MAMean"):
        pytest.skip("this arch has no MAMean")
    theirs = peer.MAMean(y, lags, constant, volatility=peer.GARCH(1, 1, 1), rescale=False)
    fit = arch_model(y, mean="constant" if constant else "zero", ma=lags, o=1).fit()
    best, same = theirs.fit(disp="off"), theirs.fix(fit.params.to_numpy())
    assert list(fit.params.index) == list(best.params.index)
    assert fit.loglikelihood == pytest.approx(same.loglikelihood, abs=1e-8)
    assert fit.loglikelihood > best.loglikelihood - 1e-6
    ours, wanted = (each.forecast(horizon=5, start=0) for each in (fit, same))
    assert_allclose(ours.mean, wanted.mean, atol=1e-10)
    assert_allclose(ours.variance, wanted.variance, rtol=1e-9)


def test_the_mark_and_pound_are_near_fgarchs_estimates():
    fit = arch_model(Y, **ARMA).fit(backcast="sample", show_warning=False)
    fgarch = [-0.0084167, -0.372077, 0.427632, 0.0115033, 0.160022, 0.796083]
    assert_allclose((fit.params - fgarch) / fit.std_err, 0, atol=0.1)
    # fGarch counts the first date, with a shock of zero.
    first = -0.5 * np.log(2 * np.pi * fit.conditional_volatility[1] ** 2)
    assert fit.loglikelihood + first == pytest.approx(-1103.901865, abs=0.5)


def test_forecasts_follow_the_arma_recursion():
    given = arch_model(Z, mean="ar", lags=1, ma=2).fix([0.1, 0.7, 0.4, -0.2, 0.1, 0.1, 0.8])
    ahead, e = given.forecast(horizon=4, start=1000), given.resid
    one = 0.1 + 0.7 * Z[1000:] + 0.4 * e[1000:] - 0.2 * e[999:-1]
    two = 0.1 + 0.7 * one - 0.2 * e[1000:]
    assert_allclose(ahead.mean.to_numpy()[:, :3], np.c_[one, two, 0.1 + 0.7 * two])
    assert_allclose(one[:-1] + e[1001:], Z[1001:])
    impulse = signal.lfilter([1, 0.4, -0.2], [1, -0.7], [1, 0, 0, 0])
    assert_allclose(ahead.variance, signal.lfilter(impulse**2, [1], ahead.residual_variance))
    drawn = given.forecast(horizon=4, method="simulation", simulations=5, seed=0).simulations
    errors = signal.lfilter(impulse, [1], drawn.residuals[0])
    assert_allclose(drawn.values[0], ahead.mean.to_numpy()[-1] + errors)


def test_a_simulation_is_the_arma_of_its_errors_and_a_fit_recovers_it():
    e = DRAWN["errors"].to_numpy()
    assert_allclose(Z[1:], 0.1 + 0.7 * Z[:-1] + e[1:] + 0.4 * e[:-1])
    fit = arch_model(Z, **ARMA).fit()
    assert (np.abs(fit.params - TRUTH) < 3 * fit.std_err).all()
    assert fit.diagnose().loc["Ljung-Box", "df"] == 8
    assert arch_model(Z, **ARMA).fit(fixed={"y[1]": 0.7}).diagnose().loc["Ljung-Box", "df"] == 9
    small = arch_model(Z / 1000, **ARMA).fit()
    assert_allclose(small.params, fit.params * [1e-3, 1, 1, 1e-6, 1, 1], rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        {"mean": "ls", "x": X, "vol": "egarch", "dist": "ged"},
        {"mean": "har", "lags": [1, 5], "vol": "aparch", "o": 1, "dist": "skewt"},
        {"mean": "arx", "lags": 1, "x": X, "power": 1},
    ],
)
def test_a_lagged_shock_raises_the_likelihood_of_any_model(model):
    fit, without = (arch_model(Z, ma=ma, **model).fit(backcast=1.0) for ma in (1, 0))
    assert fit.converged
    assert fit.loglikelihood > without.loglikelihood + 10


def test_thetas_give_way_to_those_of_ngarch():
    fit = arch_model(Y, ma=1, vol="ngarch", o=1).fit(fixed={"ma[1]": 0.05})
    assert list(fit.params.index) == ["mu", "ma[1]", "omega", "alpha[1]", "theta[1]", "beta[1]"]


def test_roots_that_cancel_or_reach_the_unit_circle_are_flagged():
    noise = DRAWN["errors"].to_numpy()
    assert "nearly cancel" in arch_model(noise, **ARMA).fit(show_warning=False).summary().as_text()
    with pytest.warns(UserWarning, match="nearly cancel"):
        arch_model(Y, **ARMA).fit()
    with pytest.warns(UserWarning, match="not invertible"):
        fit = arch_model(np.diff(np.r_[0, noise]), mean="zero", ma=1).fit()
    assert fit.convergence.active_bounds == ("theta[1] >= -1",)


def test_batches_updates_and_files_give_the_same_forecasts(tmp_path):
    model = {"mean": "ar", "lags": 1, "ma": 3}
    fit = arch_model(Z, **model).fit()
    batch = hetfast.arch_batch(Z, **model)
    assert_allclose(batch.params.iloc[0], fit.params)
    rolling = hetfast.arch_rolling(Z, len(Z), horizon=4, **model)
    wanted = fit.forecast(horizon=4)
    early = arch_model(Z[:-2], **model).fix(fit.params)
    found = [rolling, batch.forecast(4), early.update(Z[-2]).update(Z[-1]).forecast(horizon=4)]
    samples = Path(__file__).parents[1] / "saved" / "format1"
    for kind, each in (("fit", fit), ("fixed", fit.apply(Z))):
        each.save(tmp_path / "saved.json")
        for path in (tmp_path / "saved.json", samples / f"volatility_arma_{kind}.json"):
            found.append(hetfast.load(path).forecast(horizon=4))
    for ahead in found:
        assert_allclose(ahead.mean, wanted.mean, rtol=1e-5)
        assert_allclose(ahead.variance, wanted.variance, rtol=1e-5)


@pytest.mark.parametrize(
    "model", [{"ma": -1}, {"ma": 1.5}, {"ma": [1]}, {"ma": 1, "in_mean": "var"}]
)
def test_a_bad_ma_is_refused(model):
    with pytest.raises((ValueError, TypeError), match="ma"):
        arch_model(Y, **model)
