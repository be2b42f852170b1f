"""Analytic derivatives of every mean, process and density, against numerical ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import hetfast
from hetfast import _core

# The arguments of the core's model, the process's parameters, and any settings.
PROCESSES = {
    "constant": (("garch", 0, 0, 0, 2.0, []), [0.3]),
    "arch": (("garch", 3, 0, 0, 2.0, []), [0.1, 0.2, 0.1, 0.15]),
    "garch": (("garch", 1, 0, 1, 2.0, []), [0.02, 0.1, 0.8]),
    "gjr": (("garch", 1, 1, 1, 2.0, []), [0.02, 0.1, 0.06, 0.8]),
    "gjr(2,3,2)": (("garch", 2, 3, 2, 2.0, []), [0.02, 0.1, 0.03, 0.04, 0.02, 0.05, 0.4, 0.3]),
    "tarch": (("garch", 1, 1, 1, 1.0, []), [0.04, 0.1, 0.06, 0.8]),
    "power": (("garch", 1, 1, 1, 2.6, []), [0.02, 0.1, 0.06, 0.7]),
    "harch": (("garch", 0, 0, 0, 2.0, [[1], [0.2] * 5, [1 / 150] * 150]), [0.05, 0.1, 0.3, 0.3]),
    "weighted": (("garch", 0, 0, 1, 2.0, [[0.5, 0.3, 0.1]]), [0.03, 0.2, 0.6]),
    "egarch": (("egarch", 2, 1, 2, 2.0, []), [-0.1, 0.2, 0.05, -0.06, 0.6, 0.3]),
    "aparch": (("aparch", 3, 2, 1, 2.0, []), [0.03, 0.1, 0.03, 0.02, 0.3, -0.2, 0.75, 2.3]),
    "figarch": (("figarch", 1, 0, 1, 2.0, []), [0.02, 0.2, 0.4, 0.45], [1000]),
    "fiavarch": (("figarch", 0, 0, 0, 1.0, []), [0.1, 0.4], [70]),
    "fiaparch": (("fiaparch", 1, 1, 1, 2.0, []), [0.02, 0.2, 0.4, 0.45, 0.3, 2.3], [0, 150]),
    "fiaparch(0,1,1)": (("fiaparch", 0, 1, 1, 2.0, []), [0.02, 0.4, 0.25, 0.3], [2.2, 1]),
    "common": (("aparch", 3, 2, 1, 2.0, []), [0.03, 0.1, 0.03, 0.02, 0.3, 0.75], [2.3, 1]),
    "ngarch": (("ngarch", 2, 1, 1, 2.0, []), [0.02, 0.08, 0.03, 0.5, 0.75]),
    "midas": (("midas", 1, 1, 0, 2.0, []), [0.05, 0.5, 0.2, 0.4], [22]),
    "ewma": (("ewma", 0, 0, 0, 2.0, []), [0.93], [0]),
    "mixture": (("mixture", 0, 0, 0, 2.0, []), [], [400, 0.7, 0.3, 0.8, 0.9]),
}
DENSITIES = {"normal": [], "t": [6.0], "skewt": [7.0, -0.2], "ged": [2.4]}
RETURNS = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
# The steps must cross no kink, so they are small; central differences then keep 7 digits.
STEP = 1e-7


def build(process, density, in_mean="", regressors=2, x_var=0, dates=300):
    arguments, own, *settings = PROCESSES[process]
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(dates), rng.normal(size=dates)])[:, :regressors]
    arrays = RETURNS[:dates], x, rng.random((dates, x_var))
    data = _core.VolatilityData(*(_core.Columns([a]) for a in arrays))
    model = _core.VolatilityModel(*arguments, density, in_mean, regressors, x_var, *settings)
    mean = [0.01, -0.03][:regressors] + [0.07] * bool(in_mean)
    return model, data, np.array(mean + own + [0.02] * x_var + DENSITIES[density])


def check_derivatives(model, data, params, backcast):
    here = model.evaluate(data, params, backcast)
    pairs = [
        [model.evaluate(data, params + sign * STEP * axis, backcast) for sign in (1, -1)]
        for axis in np.eye(len(params))
    ]
    scale = np.sqrt(np.diag(here.outer))
    score = [(up.value - down.value) / (2 * STEP) for up, down in pairs]
    hessian = [(down.score - up.score) / (2 * STEP) for up, down in pairs]
    assert_allclose(here.score / scale, score / scale, atol=1e-5)
    scales = np.outer(scale, scale)
    assert_allclose(here.negative_hessian / scales, hessian / scales, atol=1e-5)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("density", DENSITIES)
@pytest.mark.parametrize("in_mean", ["", "var", "vol", "log"])
def test_score_and_hessian(process, density, in_mean):
    check_derivatives(*build(process, density, in_mean), _core.Backcast(0.2))


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(("in_mean", "regressors"), [("", 0), ("", 2), ("vol", 0), ("var", 1)])
def test_with_variance_regressors_and_the_sample_backcast(process, in_mean, regressors):
    problem = build(process, "t", in_mean, regressors, x_var=2)
    check_derivatives(*problem, _core.Backcast(from_sample=True))


def test_the_outer_product_against_numerical_scores():
    from arch.univariate import SkewStudent

    model, data, params = build("egarch", "skewt", "vol", x_var=1)

    def by_date(at):
        path = model.filter(data, at, _core.Backcast(0.2))
        return SkewStudent().loglikelihood(at[-2:], path.shocks, path.variances, individual=True)

    steps = STEP * np.eye(len(params))
    scores = np.array([by_date(params + s) - by_date(params - s) for s in steps]) / (2 * STEP)
    outer = model.evaluate(data, params, _core.Backcast(0.2)).outer
    assert_allclose(outer, scores @ scores.T, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("density", DENSITIES)
def test_the_information_is_the_expected_outer_product(density):
    # One date, integrated over its shock.
    model = _core.VolatilityModel("garch", 1, 1, 1, 2.0, [], density, "vol", 1, 0)
    params = np.array([0.1, 0.3, 0.2, 0.1, 0.1, 0.7, *DENSITIES[density]])

    def at(y):
        data = _core.VolatilityData(_core.Columns([np.array([y])]), _core.Columns([np.ones(1)]))
        return model.evaluate(data, params, _core.Backcast(1.5))

    def weighted(y):
        here = at(y)
        return np.exp(here.value) * here.outer

    expected = integrate.quad_vec(weighted, -300, 300, epsrel=1e-6, points=[-5, 0, 5])[0]
    assert_allclose(at(0.0).information, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("process", ["garch", "gjr"])
@pytest.mark.parametrize("density", ["normal", "t"])
@pytest.mark.parametrize("regressors", [0, 1])
def test_the_first_order_kernel_equals_the_general_sweep(process, density, regressors):
    model, _, params = build(process, density, regressors=regressors)
    for dates in (1, 2, 3, 5, 9, 63, 130, 1974, 70_001):
        y = _core.Columns([np.resize(RETURNS, dates)])
        data = _core.VolatilityData(y, y.constant() if regressors else None)
        for beta in (0.0, 0.5, 0.9999, 1.0):
            params[regressors + len(PROCESSES[process][1]) - 1] = beta
            fast, general = (
                model.evaluate(data, params, _core.Backcast(0.2), kernel)
                for kernel in (True, False)
            )
            for name in ("value", "score", "negative_hessian", "outer"):
                expected = getattr(general, name)
                size = np.abs(expected).max()
                assert_allclose(getattr(fast, name), expected, rtol=1e-9, atol=1e-12 * size)


@pytest.mark.parametrize(
    ("dates", "truncation"), [(1974, 200), (2100, 1000), (9000, 1000), (3000, 255)]
)
def test_long_lags_over_several_blocks_of_dates(dates, truncation):
    y = _core.Columns([np.resize(RETURNS, dates)])
    model = _core.VolatilityModel("figarch", 1, 0, 1, 2.0, [], "normal", "", 1, 0, [truncation])
    params = np.array([0.01, *PROCESSES["figarch"][1]])
    check_derivatives(model, _core.VolatilityData(y, y.constant()), params, _core.Backcast(0.2))


def test_long_lags_with_a_shape_and_regressors():
    rng = np.random.default_rng(0)
    arrays = np.resize(RETURNS, 2100), np.column_stack([np.ones(2100), rng.normal(size=2100)])
    data = _core.VolatilityData(*(_core.Columns([a]) for a in arrays))
    model = _core.VolatilityModel("fiaparch", 1, 1, 1, 2.0, [], "t", "", 2, 0, [0, 1000])
    params = np.array([0.01, -0.03, *PROCESSES["fiaparch"][1], 6.0])
    check_derivatives(model, data, params, _core.Backcast(from_sample=True))
