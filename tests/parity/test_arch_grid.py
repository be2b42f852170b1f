"""Models, densities and series against arch: names, the likelihood, and the optimum."""

import importlib
import itertools
from functools import cache

import arch
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast

# Each library warns of bounds in its own way, which other tests cover.
pytestmark = pytest.mark.filterwarnings("ignore")


def shipped(name, column):
    return importlib.import_module(f"arch.data.{name}").load()[column].dropna()


def percent_changes(prices):
    return 100 * prices.pct_change().dropna()


SERIES = {
    "mark": lambda: hetfast.datasets.load("dem_gbp")["ret"],
    "sp500": lambda: percent_changes(shipped("sp500", "Adj Close")).iloc[-1500:],
    "nasdaq": lambda: percent_changes(shipped("nasdaq", "Adj Close")).iloc[:900],
    "oil": lambda: percent_changes(shipped("wti", "DCOILWTICO")).iloc[:1200],
    "market": lambda: shipped("frenchdata", "Mkt-RF").reset_index(drop=True),
    "noise": lambda: np.random.default_rng(5).normal(size=500),
}
PROCESSES = {
    "arch": {"vol": "arch", "p": 3},
    "garch": {},
    "garch22": {"p": 2, "q": 2},
    "gjr": {"o": 1},
    "tarch": {"o": 1, "power": 1.0},
    "egarch": {"vol": "egarch", "o": 1},
    "aparch": {"vol": "aparch", "o": 1},
    "harch": {"vol": "harch", "p": [1, 5, 22]},
    "constant": {"vol": "constant"},
}
MEANS = {
    "constant": {},
    "zero": {"mean": "zero"},
    "ar": {"mean": "ar", "lags": 2},
    "har": {"mean": "har", "lags": [1, 5]},
    "held back": {"hold_back": 30},
}
# Nearly all the time is arch's. One series is enough to take each model through the sanitizers.
GRID = [
    pytest.param(name, *model, mean, marks=[] if name == "nasdaq" else pytest.mark.slow)
    for (name, *model), mean in zip(
        itertools.product(SERIES, PROCESSES, ["normal", "t", "skewt", "ged"]),
        itertools.cycle(MEANS),
    )
]


@cache
def series(name):
    return SERIES[name]()


def breach(model, params):
    """By how much arch's point breaks arch's own constraints."""
    loadings, bounds = model.volatility.constraints()
    own = params[model.num_params :][: model.volatility.num_params]
    return max(0.0, *(bounds - loadings @ own))


def is_invertible(egarch):
    """Whether the recursion forgets its start (Wintenberger 2013). If not, it is chaotic."""
    alpha, gamma, beta = egarch.params[["alpha[1]", "gamma[1]", "beta[1]"]]
    z = egarch.std_resid
    return np.nanmean(np.log(np.abs(beta - (alpha * np.abs(z) + gamma * z) / 2))) < 0


@pytest.mark.parametrize(("name", "process", "dist", "mean"), GRID)
def test_against_arch(name, process, dist, mean):
    options = {"dist": dist, "rescale": False, **PROCESSES[process], **MEANS[mean]}
    peer_model = arch.arch_model(series(name), **options)
    peer = peer_model.fit(disp="off", show_warning=False)
    model = hetfast.arch_model(series(name), **options)
    fit = model.fit(disp="off")

    assert list(fit.params.index) == list(peer.params.index)
    assert fit.converged
    assert breach(peer_model, fit.params.to_numpy()) == 0
    assert_allclose(peer_model.fix(fit.params).loglikelihood, fit.loglikelihood, rtol=1e-9)
    if fit.loglikelihood >= peer.loglikelihood - 1e-4:
        return
    if breach(peer_model, peer.params.to_numpy()) > 1e-9:
        pytest.skip("arch is higher, at a point that breaks its own constraint")
    assert process == "egarch"
    assert not is_invertible(peer)
    at_peer = model.fit(starting_values=peer.params, options={"maxiter": 0})
    assert at_peer.convergence.gradient_norm > 0.01
    pytest.xfail("arch is higher, at a point that is no maximum and where EGARCH is not invertible")
