"""Standard errors where the usual Hessian misleads: on a cusp, and on a bound."""

import numpy as np
import pytest
from arch.data import sp500, vix
from numpy.testing import assert_allclose
from scipy import linalg, special

import hetfast
from hetfast import HetfastWarning, _core, arch_batch, arch_model


def log_returns(prices):
    return 100 * np.diff(np.log(prices.dropna().to_numpy()))


SP500 = log_returns(sp500.load()["Adj Close"])
VIX = log_returns(vix.load()["vix"])[700:1200]
COV_TYPES = ["robust", "classic", "opg", "information", "bw"]


def derivatives(fit, backcast):
    """The exact ones in the caller's units, which other tests check numerically."""
    path = fit._path
    data = path.series.window(path.start, path.stop)
    return path.series.spec.core.evaluate(data, path.params, _core.Backcast(backcast))


def draws(options, truth, count):
    for seed in range(count):
        y = arch_model(None, **options).simulate(truth, 1000, seed=seed)["data"]
        yield arch_model(y, **options).fit(show_warning=False)


@pytest.mark.parametrize(
    "mean", [{}, {"mean": "ar", "lags": 1}, {"in_mean": "vol"}, {"mean": "zero", "in_mean": "var"}]
)
def test_the_ged_cusp_gives_way_to_its_expectation(mean):
    model = arch_model(SP500[2000:3000], dist="ged", **mean)
    fit = model.fit(backcast=1.0)
    params, nu = fit.params.to_numpy(), fit.params["nu"]
    assert nu < 2
    used = slice(fit.fit_start, None)

    def shocks(at):
        return model.fix(at, backcast=1.0).resid[used]

    steps = 1e-6 * np.eye(len(params))
    slopes = np.array([shocks(params + s) - shocks(params - s) for s in steps]) / 2e-6
    slopes /= fit.conditional_volatility[used]
    # ln f = constant - |z / width|^nu
    width = np.sqrt(special.gamma(1 / nu) / special.gamma(3 / nu))
    observed = nu * (nu - 1) * np.abs(fit.std_resid[used]) ** (nu - 2) / width**nu
    expected = nu**2 * special.gamma(2 - 1 / nu) / special.gamma(1 / nu) / width**2
    at = derivatives(fit, 1.0)
    bread = np.linalg.inv(at.negative_hessian + (slopes * (expected - observed)) @ slopes.T)
    assert_allclose(fit.std_err, np.sqrt(np.diag(bread @ at.outer @ bread)), rtol=1e-4)
    classic = model.fit(backcast=1.0, cov_type="classic")
    assert_allclose(classic.std_err, np.sqrt(np.diag(bread)), rtol=1e-4)


def test_the_cusp_of_the_news_is_left_out():
    y, power = SP500[1000:2000], 1.3
    fit = arch_model(y, power=power).fit(backcast=1.0, cov_type="classic")
    mu, omega, alpha, beta = fit.params
    e = y - mu

    def loglike(news):
        state, total = omega + alpha + beta, 0.0
        for shock, size in zip(e, news, strict=True):
            total -= np.log(state) / power + shock**2 * state ** (-2 / power) / 2
            state = omega + alpha * size + beta * state
        return total

    # The cusp's share of the Hessian is the likelihood's slope along the news' second derivative.
    bend = power * (power - 1) * np.abs(e) ** (power - 2)
    share = loglike(np.abs(e) ** power + 1e-20j * bend).imag / 1e-20
    hessian = derivatives(fit, 1.0).negative_hessian.copy()
    hessian[0, 0] += share
    assert abs(share) > 1e-3 * hessian[0, 0]
    assert_allclose(fit.std_err, np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "truth", "count"),
    [
        ({"dist": "ged"}, [0.05, 0.05, 0.08, 0.87, 1.2], 1000),
        ({"vol": "aparch"}, [0.05, 0.05, 0.15, 0.8, 1.2], 300),
    ],
)
def test_the_test_of_the_mean_has_its_size(options, truth, count):
    mu, error = np.transpose(
        [(fit.params["mu"], fit.std_err["mu"]) for fit in draws(options, truth, count)]
    )
    size = np.mean(np.abs(mu - truth[0]) > 1.96 * error)
    assert abs(size - 0.05) < 2 * np.sqrt(0.05 * 0.95 / count)
    assert error.min() > 0.6 * mu.std()


@pytest.mark.parametrize("cov_type", COV_TYPES)
def test_a_power_below_one_gives_no_false_precision(cov_type):
    for seed in range(10):
        y = arch_model(None, power=0.4).simulate([0, 0.05, 0.15, 0.8], 500, seed=seed)["data"]
        fit = arch_model(y, power=0.4).fit(cov_type=cov_type, show_warning=False)
        if_variances_were_known = (fit.conditional_volatility**-2).sum() ** -0.5
        assert fit.std_err["mu"] > 0.4 * if_variances_were_known


TRENDING = np.random.default_rng(1).normal(size=1000) * np.exp(np.linspace(0, 3, 1000))
# The series, the model, and the normal of the constraint that binds.
BOUNDS = {
    "alpha + gamma": (VIX, {"o": 1, "dist": "skewt"}, [0, 0, 1, 1, 0, 0, 0]),
    "alpha": (SP500, {"o": 1}, [0, 0, 1, 0, 0]),
    "stationarity": (TRENDING, {}, [0, 0, 1, 1]),
}


@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("case", BOUNDS)
def test_the_covariance_lies_along_the_bound(case, cov_type):
    y, options, normal = BOUNDS[case]
    fit = arch_model(y, **options).fit(cov_type=cov_type, backcast=2.0, show_warning=False)
    assert len(fit.convergence.active_bounds) == 1
    at, free = derivatives(fit, 2.0), linalg.null_space([normal])
    curvature = {"opg": at.outer, "information": at.information, "bw": at.information}.get(
        cov_type, at.negative_hessian
    )
    expected = free @ np.linalg.inv(free.T @ curvature @ free) @ free.T
    if cov_type in ("robust", "bw"):
        expected = expected @ at.outer @ expected
    if case == "alpha":
        expected[2, 2] = np.nan
    assert_allclose(fit.param_cov, expected, rtol=1e-6, atol=1e-14)


def test_a_coefficient_on_its_bound_is_a_note_and_no_warning(tmp_path):
    fit = arch_model(SP500, o=1).fit()
    assert fit.convergence.active_bounds == ("alpha[1] >= 0",)
    assert list(fit.std_err.index[fit.std_err.isna()]) == ["alpha[1]"]
    assert "there is none for alpha[1]" in " ".join(str(fit.summary()).split())
    fit.save(tmp_path / "fit.json")
    loaded = hetfast.load(tmp_path / "fit.json")
    assert str(loaded.summary()) == str(fit.summary())
    # With alpha at zero the model is the one that lacks it.
    without = arch_model(SP500, p=0, o=1).fit()
    assert_allclose(fit.std_err.dropna(), without.std_err, rtol=1e-5)
    for own in (fit, loaded):
        assert_allclose(own.unconditional_variance_se, without.unconditional_variance_se, rtol=1e-5)


def test_a_shape_on_its_bound_is_a_note_too():
    y = arch_model(None).simulate([0, 0.1, 0.1, 0.8], 2000, seed=0)["data"].clip(-2.2, 2.2)
    fit = arch_model(y, dist="t").fit()
    assert fit.convergence.active_bounds == ("nu <= 500",)
    assert list(fit.std_err.index[fit.std_err.isna()]) == ["nu"]


def test_a_batch_warns_of_a_unit_root_alone():
    batch = arch_batch(SP500[:, None], o=1)
    assert batch.message[0].startswith("Converged. The estimate is on a bound: alpha[1] >= 0.")
    assert_allclose(batch.std_err.iloc[0], arch_model(SP500, o=1).fit().std_err, rtol=1e-6)
    with pytest.warns(HetfastWarning, match="1 converged with a caution.*unit root"):
        arch_batch(TRENDING[:, None])
