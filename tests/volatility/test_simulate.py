import arch
import numpy as np
import pytest
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from hetfast import HetfastWarning, arch_model

X = np.random.default_rng(0).random((70, 2))


@pytest.mark.parametrize(
    ("spec", "params", "options"),
    [
        ({}, [0.1, 0.1, 0.1, 0.8], {}),
        ({"vol": "constant", "mean": "zero"}, [2.0], {}),
        ({"o": 2, "dist": "t"}, [0, 0.1, 0.05, 0.03, 0.1, 0.7, 5], {}),
        ({"o": 1, "power": 1.0}, [0, 0.1, 0.05, 0.1, 0.8], {"initial_value_vol": 3.0}),
        ({"vol": "egarch", "o": 1, "q": 2}, [0, 0.1, 0.1, -0.1, 0.5, 0.4], {}),
        ({"vol": "aparch", "o": 1}, [0, 0.1, 0.1, 0.3, 0.8, 1.4], {}),
        (
            {"mean": "har", "lags": [1, 3]},
            [1, 0.5, 0.4, 0.1, 0.1, 0.8],
            {"initial_value": [1, 2, 3]},
        ),
        ({"mean": "arx", "lags": 1}, [1, 0.9, 2, -1, 0.1, 0.1, 0.8], {"x": X}),
    ],
)
@pytest.mark.parametrize("burn", [0, 20])
def test_matches_arch(spec, params, options, burn):
    peer = arch.arch_model(None, **spec)
    peer.distribution = (StudentsT if "dist" in spec else Normal)(seed=4)
    ours = arch_model(None, **spec).simulate(params, 70 - burn, burn, seed=4, **options)
    assert_frame_equal(ours, peer.simulate(params, 70 - burn, burn, **options), rtol=1e-10)


@pytest.mark.parametrize("form", ["var", "vol", "log"])
@pytest.mark.parametrize("spec", [{"lag_weights": [0.5, 0.3, 0.2]}, {"vol": "egarch"}])
def test_filtering_recovers_a_simulation(form, spec):
    params = [0.1, 0.4, 0.2, 0.1, 0.2, 0.3, 0.2, 0.1]
    spec = {"mean": "ar", "lags": 1, "in_mean": form, **spec}
    x_var = np.random.default_rng(1).random((400, 2))
    drawn = arch_model(None, **spec).simulate(params, 300, 100, x_var=x_var, seed=2)
    fixed = arch_model(drawn["data"], x_var=x_var[100:], **spec).fix(params)
    assert_allclose(fixed.conditional_volatility[200:], drawn["volatility"][200:])
    assert_allclose(fixed.resid[200:], drawn["errors"][200:], atol=1e-10)


@pytest.mark.parametrize(
    ("dist", "peer", "shape"),
    [
        ("skewt", SkewStudent, [5, -0.6]),
        ("ged", GeneralizedError, [1.2]),
        ("ged", GeneralizedError, [9]),
    ],
)
def test_draws_follow_the_density(dist, peer, shape):
    model = arch_model(None, mean="zero", vol="constant", dist=dist)
    draws = model.simulate([1, *shape], 100_000, seed=0)["data"]
    assert stats.kstest(peer().cdf(draws, shape), "uniform").pvalue > 0.01


def test_fewer_dates_than_lags():
    model = arch_model(None, mean="ar", lags=[3], vol="arch", p=3)
    drawn = model.simulate([0, 0.5, 0.7, 0.1, 0.1, 0.1], 2, 0, initial_value=[1, 2, 3])
    assert_allclose(drawn[["data", "volatility"]], [[1, 1], [2, 1]])


def test_bad_arguments():
    model = arch_model(None)
    with pytest.raises(ValueError, match="GiB"):
        model.simulate([0, 0.1, 0.1, 0.8], 10**14)
    with pytest.raises(ValueError, match="above zero"):
        model.simulate([0, -0.1, 0.1, 0.8], 10)
    with pytest.raises(ValueError, match="510 rows"):
        model.simulate([0, 0.1, 0.1, 0.8, 1], 10, x_var=np.ones(10))
    with pytest.raises(ValueError, match="initial_value"):
        model.simulate([0, 0.1, 0.1, 0.8], 10, initial_value=1.0)
    with (
        pytest.warns(HetfastWarning, match="long-run"),
        pytest.raises(ValueError, match="explosive"),
    ):
        model.simulate([0, 0.1, 2.0, 5.0], 10, seed=0)
