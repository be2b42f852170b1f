import numpy as np
import pytest
from arch.univariate import GeneralizedError, Normal, SkewStudent, StudentsT
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from hetfast import HetfastWarning, arch_model, datasets
from hetfast.volatility._model import setup_of
from hetfast.volatility._moments import LongRunMoments

PEERS = {"normal": Normal(), "t": StudentsT(), "skewt": SkewStudent(), "ged": GeneralizedError()}
CLOSED_FORMS = [
    ({"p": 2, "o": 1, "q": 2, "dist": "skewt"}, [0.1, 0.03, 0.02, 0.1, 0.4, 0.3, 9, -0.5]),
    ({"vol": "harch", "p": [1, 5]}, [0.5, 0.1, 0.3]),
    ({"p": 2, "o": 1, "power": 1.0, "dist": "skewt"}, [0.1, 0.1, 0.05, 0.1, 0.7, 9, 0.4]),
    ({"power": 1.0, "q": 2, "dist": "ged"}, [0.1, 0.2, 0.4, 0.3, 1.3]),
    ({"power": 1.0, "dist": "t"}, [0.1, 0.2, 0.7, 8]),
    ({"vol": "egarch", "o": 1}, [0.05, 0.3, -0.15, 0.9]),
    ({"vol": "egarch", "p": 2, "o": 1, "dist": "ged"}, [-0.05, 0.4, -0.1, -0.1, 0.8, 1.3]),
]


def moments(spec, params, covariance=None, on_bound=False):
    params = np.array(params, dtype=float)
    covariance = np.eye(len(params)) if covariance is None else covariance
    model = arch_model(None, mean="zero", **spec)
    return LongRunMoments(setup_of(model).spec, params, covariance, np.zeros(0), on_bound)


def shocks_of(dist, shape):
    return setup_of(arch_model(None, dist=dist)).spec.density.at(shape)


def expect(function, dist, shape, pieces=((-np.inf, 0), (0, np.inf))):
    def integrand(z):
        log_density = PEERS[dist].loglikelihood(shape, np.array([z]), np.ones(1))
        return function(z) * np.exp(log_density)

    return sum(integrate.quad(integrand, *piece, epsrel=1e-10, limit=200)[0] for piece in pieces)


def test_mark_pound_benchmark():
    returns = datasets.load("dem_gbp")["ret"]
    fit = arch_model(returns).fit(backcast="sample", cov_type="bw")
    assert_allclose(fit.unconditional_variance, 0.263165, rtol=1e-5)
    assert_allclose(fit.unconditional_variance_se, 0.069129, rtol=2e-5)
    assert_allclose(fit.persistence, 0.153134 + 0.805974, rtol=2e-6)
    assert_allclose(fit.persistence**fit.half_life, 0.5)
    assert fit.fourth_moment_exists is True


@pytest.mark.parametrize(
    ("dist", "shape"),
    [("normal", []), ("t", [6]), ("ged", [1.2]), ("skewt", [6, -0.6]), ("skewt", [200, 0.9])],
)
@pytest.mark.parametrize("order", [0, 0.7, 1, 2, 4])
def test_half_moments_match_quadrature(dist, shape, order):
    sides = [(0, np.inf), (-np.inf, 0)]
    expected = [expect(lambda z: abs(z) ** order, dist, shape, [side]) for side in sides]
    assert_allclose(shocks_of(dist, np.array(shape)).half_moments(order), expected, rtol=1e-7)


def test_skewed_t_has_unit_variance_however_heavy_its_tail():
    for shape in ([2.05, 0.5], [2.001, -0.999999], [300, 0.0]):
        assert_allclose(sum(shocks_of("skewt", np.array(shape)).half_moments(2)), 1, rtol=1e-11)


@pytest.mark.parametrize(("spec", "params"), CLOSED_FORMS)
def test_variance_matches_a_long_simulation(spec, params):
    drawn = arch_model(None, mean="zero", **spec).simulate(params, 1_000_000, seed=0)
    observed = np.mean(drawn["volatility"] ** 2)
    assert_allclose(moments(spec, params).unconditional_variance, observed, rtol=0.007)


@pytest.mark.parametrize(("spec", "params"), CLOSED_FORMS)
def test_standard_error_matches_numerical_derivatives(spec, params):
    def variance(point):
        return moments(spec, point).unconditional_variance

    for step in 1e-6 * np.eye(len(params)):
        slope = (variance(params + step) - variance(params - step)) / 2e-6
        error = moments(spec, params, np.diag(step * 1e6)).unconditional_variance_se
        assert_allclose(error, abs(slope), rtol=1e-5, atol=1e-7)


def test_egarch_variance_matches_the_product_of_nelson():
    from scipy.stats import norm

    above, below = np.outer([0.15, 0.45], 0.99 ** np.arange(6000))
    means = sum(np.exp(s**2 / 2) * norm.cdf(s) for s in (above, below))
    expected = np.exp((0.01 - 0.3 * np.sqrt(2 / np.pi)) / 0.01 + np.log(means).sum())
    found = moments({"vol": "egarch", "o": 1}, [0.01, 0.3, -0.15, 0.99])
    assert_allclose(found.unconditional_variance, expected, rtol=1e-10)
    assert found.fourth_moment_exists


def test_aparch_persistence_and_fourth_moment():
    spec, shape = {"vol": "aparch", "o": 1, "dist": "skewt"}, [9, -0.3]
    news = expect(lambda z: (abs(z) - 0.4 * z) ** 1.5, "skewt", shape)
    found = moments(spec, [0.1, 0.1, 0.4, 0.8, 1.5, *shape])
    assert_allclose(found.persistence, 0.8 + 0.1 * news)
    with pytest.warns(HetfastWarning, match="closed form"):
        assert np.isnan(found.unconditional_variance)
    for beta in (0.84, 0.89):
        factor = expect(
            lambda z, b=beta: (b + 0.1 * (abs(z) - 0.4 * z) ** 1.5) ** (4 / 1.5), "skewt", shape
        )
        assert (factor < 1) == (beta == 0.84)
        assert moments(spec, [0.1, 0.1, 0.4, beta, 1.5, *shape]).fourth_moment_exists == (
            factor < 1
        )


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_fourth_moment_ends_where_the_kronecker_radius_is_one(power):
    spec = {"p": 2, "o": 1, "q": 2, "power": power}
    points, weights = np.polynomial.legendre.leggauss(60)
    points = np.r_[points - 1, points + 1] * 6
    weights = np.tile(weights, 2) * 6 * np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi)

    def radius(beta):
        total = 0
        for z, weight in zip(points, weights, strict=True):
            news = abs(z) ** power
            matrix = np.array([[beta + (0.1 + 0.1 * (z < 0)) * news, 1], [0.2 + 0.1 * news, 0]])
            square = np.kron(matrix, matrix)
            total += weight * (square if power == 2 else np.kron(square, square))
        return np.abs(np.linalg.eigvals(total)).max()

    edge = optimize.brentq(lambda beta: radius(beta) - 1, 0.1, 0.7)
    for shift in (-1e-6, 1e-6):
        found = moments(spec, [0.1, 0.1, 0.1, 0.1, edge + shift, 0.2])
        assert found.fourth_moment_exists is (shift < 0)


def test_moments_that_do_not_exist():
    assert not moments({"dist": "t"}, [0.1, 0.01, 0.5, 4.0]).fourth_moment_exists
    fat = moments({"vol": "egarch", "dist": "t"}, [0.0, 0.1, 0.9, 30])
    assert (fat.unconditional_variance, fat.fourth_moment_exists) == (np.inf, False)
    bound = moments({}, [0.1, 0.1, 0.9 - 4e-16], on_bound=True)
    assert (bound.persistence, bound.half_life, bound.unconditional_variance) == (1, np.inf, np.inf)
    with pytest.warns(HetfastWarning, match="infinite"):
        assert np.isnan(bound.unconditional_variance_se)
    inside = moments({"power": 1.0}, [0.1, 0.1, 0.9], on_bound=True)
    assert_allclose(inside.persistence, 0.9 + 0.1 * np.sqrt(2 / np.pi))


def test_constant_variance_and_regressors():
    constant = moments({"vol": "constant"}, [2.0])
    assert (constant.persistence, constant.half_life, constant.unconditional_variance) == (0, 0, 2)
    assert constant.fourth_moment_exists
    y = np.random.default_rng(0).standard_normal(50)
    fixed = arch_model(y, x_var=np.arange(50.0)).fix([0, 0.1, 0.1, 0.8, 0.01])
    assert_allclose(fixed.unconditional_variance, (0.1 + 0.245) / 0.1)
