"""The vectorised likelihood of the everyday models, against the general one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import _core

# The process, its orders and power, and its parameters.
PROCESSES = {
    "constant": (("garch", 0, 0, 0, 2.0), [0.3]),
    "arch": (("garch", 4, 0, 0, 2.0), [0.1, 0.2, 0.1, 0.15, 0.1]),
    "garch": (("garch", 1, 0, 1, 2.0), [0.02, 0.1, 0.8]),
    "lasting": (("garch", 1, 0, 1, 2.0), [1e-6, 1e-4, 0.9999]),
    "falls alone": (("garch", 0, 1, 1, 2.0), [0.02, 0.2, 0.0]),
    "gjr(2,3,2)": (("garch", 2, 3, 2, 2.0), [0.02, 0.1, 0.03, 0.04, 0.02, 0.05, 0.4, 0.3]),
    "tarch": (("garch", 1, 1, 1, 1.0), [0.04, 0.1, 0.06, 0.8]),
    "power 1.4": (("garch", 2, 1, 1, 1.4), [0.02, 0.1, 0.02, 0.06, 0.7]),
    "power 2.6": (("garch", 1, 1, 1, 2.6), [0.02, 0.1, 0.06, 0.7]),
    "egarch": (("egarch", 1, 1, 1, 2.0), [-0.1, 0.2, -0.06, 0.93]),
    "egarch(1,0,1)": (("egarch", 1, 0, 1, 2.0), [0.0, 0.01, 1.0]),
    "egarch(0,1,1)": (("egarch", 0, 1, 1, 2.0), [-0.1, -0.06, 0.9]),
    "egarch(1,1,0)": (("egarch", 1, 1, 0, 2.0), [-1.5, 0.3, -0.06]),
    "aparch": (("aparch", 1, 1, 1, 2.0), [0.03, 0.1, 0.3, 0.75, 1.3]),
    "aparch(1,0,2)": (("aparch", 1, 0, 2, 2.0), [0.03, 0.1, 0.5, 0.3, 2.3]),
    "aparch(1,1,0)": (("aparch", 1, 1, 0, 2.0), [0.3, 0.4, -0.9, 0.6]),
}
DENSITIES = {"normal": [], "t": [6.0], "skewt": [2.5, -0.2], "ged": [1.3]}
RETURNS = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
BACKCAST = _core.Backcast(0.2)


def build(process, density, regressors, dates, in_mean="", x_var=0, weights=()):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(dates), rng.normal(size=(dates, 2))])[:, :regressors]
    y = np.resize(RETURNS, dates)
    y[5::40], x[5::40] = 0.0, 0.0  # shocks on the kink
    data = _core.VolatilityData(*(_core.Columns([a]) for a in (y, x, rng.random((dates, x_var)))))
    return _core.VolatilityModel(*process, list(weights), density, in_mean, regressors, x_var), data


def assert_same(fast, general, tolerance=1e-10):
    assert np.isfinite(general.value)
    assert_allclose(fast.value, general.value, rtol=1e-12)
    scale = np.sqrt(np.diag(general.outer))
    assert_allclose(fast.score / scale, general.score / scale, rtol=tolerance, atol=tolerance)
    for name in ("outer", "negative_hessian"):
        ours, expected = (getattr(e, name) / np.outer(scale, scale) for e in (fast, general))
        assert_allclose(ours, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("density", DENSITIES)
def test_it_equals_the_general_sweep(process, density):
    arguments, own = PROCESSES[process]
    for regressors, dates in [(1, 9), (0, 33), (3, 64), (0, 500), (1, 1974), (2, 5001)]:
        model, data = build(arguments, density, regressors, dates)
        params = np.array([0.01, -0.03, 0.02][:regressors] + own + DENSITIES[density])
        assert_same(*model.striped_and_general(data, params, BACKCAST))


@pytest.mark.parametrize("process", ["garch", "tarch", "power 1.4", "egarch", "aparch"])
@pytest.mark.parametrize(("density", "shape"), [("t", 400.0), ("ged", 1.05), ("ged", 2.5)])
def test_with_the_expectation_of_cusps(process, density, shape):
    arguments, own = PROCESSES[process]
    model, data = build(arguments, density, 2, 300)
    params = np.array([0.01, -0.03, *own, shape])
    # The general sweep finds the expectation by quadrature.
    assert_same(*model.striped_and_general(data, params, BACKCAST, cusps=True), tolerance=1e-7)


def test_egarch_anywhere_that_a_climb_may_go():
    rng = np.random.default_rng(1)
    model, data = build(("egarch", 1, 1, 1, 2.0), "normal", 1, 700)
    values = []
    for _ in range(300):
        params = np.r_[rng.normal(size=4) * [0.05, 0.1, 0.2, 0.1], 1 - rng.random() ** 3]
        values.append([e.value for e in model.striped_and_general(data, params, BACKCAST)])
    fast, general = np.transpose(values)
    is_sane = general > -1e6
    assert 50 < is_sane.sum() < 290
    assert_allclose(fast[is_sane], general[is_sane], rtol=1e-10)
    assert np.all(fast[~is_sane] < -1e6)


@pytest.mark.parametrize("density", DENSITIES)
@pytest.mark.parametrize("omega", [-1.0, 0.0, np.nan, np.inf])
def test_a_variance_that_is_not_positive_has_no_likelihood(density, omega):
    model, data = build(("garch", 1, 0, 0, 1.0), density, 1, 100)
    params = np.array([0.0, omega, 0.1, *DENSITIES[density]])
    assert model.striped_and_general(data, params, BACKCAST)[0].value == -np.inf


@pytest.mark.parametrize(
    ("process", "options"),
    [
        (("garch", 1, 0, 3, 2.0), {}),
        (("garch", 20, 0, 0, 2.0), {}),
        (("garch", 0, 0, 0, 2.0), {"weights": [[1.0], [0.5, 0.5]]}),
        (("garch", 1, 0, 1, 2.0), {"in_mean": "vol"}),
        (("garch", 1, 0, 1, 2.0), {"x_var": 1}),
        (("egarch", 2, 0, 1, 2.0), {}),
        (("aparch", 2, 1, 1, 2.0), {}),
    ],
)
def test_it_declines_other_models(process, options):
    model, data = build(process, "t", 1, 100, **options)
    assert model.striped_and_general(data, np.zeros(1), BACKCAST) is None
