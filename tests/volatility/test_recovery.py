"""The models that no peer has: simulate, then fit; and a plain twin of their recursion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import arch_model

DATES = 20_000
BURN = 500
WEIGHTS = np.arange(8, 0, -1) / 36
CASES = {
    "variance in the mean": ({"in_mean": "var"}, [0.05, 0.3, 0.1, 0.1, 0.8]),
    "volatility in the mean": (
        {"in_mean": "vol", "o": 1, "dist": "t"},
        [0.05, -0.4, 0.1, 0.05, 0.1, 0.8, 7],
    ),
    "log variance in the mean": (
        {"in_mean": "log", "vol": "egarch", "o": 1},
        [0.05, 0.2, 0.05, 0.2, -0.1, 0.9],
    ),
    "fixed lag weights": ({"vol": "arch", "lag_weights": WEIGHTS}, [0.05, 0.3, 0.6]),
    "a regressor in the variance": ({"x_var": True}, [0.05, 0.1, 0.1, 0.7, 0.4]),
    "a regressor in APARCH": (
        {"x_var": True, "vol": "aparch", "o": 1, "dist": "skewt"},
        [0.05, 0.1, 0.1, 0.4, 0.7, 1.4, 0.3, 8, -0.2],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_simulate_then_fit(case):
    options, truth = CASES[case]
    simulated = {}
    if "x_var" in options:
        simulated["x_var"] = np.random.default_rng(0).random((DATES + BURN, 1)) ** 3
        options = options | {"x_var": simulated["x_var"][BURN:]}
    template = arch_model(np.arange(float(DATES)), **options)
    y = template.simulate(truth, DATES, BURN, seed=1, **simulated)["data"]
    fit = arch_model(y, **options).fit()
    assert fit.converged
    assert (np.abs(fit.params - truth) < 3.5 * fit.std_err).all()
    assert (fit.std_err < 0.3 * np.maximum(np.abs(truth), 0.5)).all()


def test_lagged_squared_shocks_as_x_var_reproduce_garch():
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
    plain = arch_model(y, mean="zero").fit(backcast=0.2)
    lagged = np.r_[0.2, y[:-1] ** 2]
    fit = arch_model(y, mean="zero", p=0, x_var=lagged).fit(backcast=0.2)
    assert_allclose(fit.loglikelihood, plain.loglikelihood, rtol=1e-12)
    assert_allclose(fit.params.iloc[[0, 2, 1]], plain.params, rtol=1e-6)
    assert_allclose(fit.std_err.iloc[[0, 2, 1]], plain.std_err, rtol=1e-5)


@pytest.mark.parametrize(
    ("in_mean", "premium"), [("var", lambda v: v), ("vol", np.sqrt), ("log", np.log)]
)
def test_in_mean_against_a_plain_loop(in_mean, premium):
    data = hetfast.datasets.load("dem_gbp")
    y, dummy = 3 * data["ret"].to_numpy(), data["after_break"].to_numpy()
    fit = arch_model(y, in_mean=in_mean, x_var=dummy).fit(backcast=2.0, show_warning=False)
    mu, kappa, omega, alpha, beta, jump = fit.params
    square = variance = 2.0
    total = 0.0
    for value, marked in zip(y, dummy, strict=True):
        variance = omega + alpha * square + beta * variance + jump * marked
        square = (value - mu - kappa * premium(variance)) ** 2
        total -= (np.log(2 * np.pi * variance) + square / variance) / 2
    assert_allclose(fit.loglikelihood, total, rtol=1e-12)


@pytest.mark.parametrize("in_mean", [None, "var", "log"])
@pytest.mark.parametrize("options", [{"power": 1.0}, {"vol": "egarch"}, {"vol": "aparch"}])
def test_the_same_answer_in_any_units(options, in_mean):
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
    base, scaled = (
        arch_model(y * unit, o=1, in_mean=in_mean, **options).fit() for unit in (1, 1e-4)
    )
    assert_allclose(scaled.conditional_volatility * 1e4, base.conditional_volatility, rtol=1e-5)
    assert_allclose(scaled.loglikelihood + len(y) * np.log(1e-4), base.loglikelihood, atol=1e-6)
    free_of_units = ["alpha[1]", "gamma[1]", "beta[1]"]
    assert_allclose(scaled.std_err[free_of_units], base.std_err[free_of_units], rtol=1e-4)


@pytest.mark.parametrize("options", [{"vol": "egarch"}, {"vol": "aparch"}, {"in_mean": "var"}])
def test_the_covariance_in_the_callers_units(options):
    from statsmodels.tools.numdiff import approx_hess3

    y = 7 * hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
    model = arch_model(y, mean="zero", **options)
    fit = model.fit(cov_type="classic")
    steps = 1e-3 * fit.std_err.to_numpy()
    hessian = approx_hess3(fit.params.to_numpy(), lambda p: model.fix(p).loglikelihood, steps)
    assert_allclose(fit.std_err, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)


@pytest.mark.parametrize("options", [{"vol": "egarch"}, {"dist": "t"}, {"vol": "aparch"}])
def test_a_variance_that_collapses_on_stale_prices_is_no_success(options):
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()[:400].copy()
    y[250:] = 0.0
    with pytest.warns(hetfast.HetfastWarning) as caught:
        fit = arch_model(y, mean="zero", o=1, **options).fit()
    assert not fit.converged
    assert any("collapsing" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "options", [{"dist": "skewt"}, {"in_mean": "vol"}, {"vol": "ngarch", "o": 1}]
)
def test_nor_is_one_where_the_mean_stays_a_little_off_the_stale_returns(options):
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()[:400].copy()
    y[320:] = 0.0
    fit = arch_model(y, **options).fit(show_warning=False)
    assert fit.conditional_volatility[-1] < 1e-3 * y.std()
    assert not fit.converged
    assert "collapsing" in fit.convergence.reason


@pytest.mark.parametrize(
    ("first", "dates", "o"), [(0, 400, 1), (900, 400, 0), (600, 1000, 1), (300, 200, 1)]
)
def test_a_local_maximum_does_not_hide_a_collapse(first, dates, o):
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()[first:][:dates].copy()
    y[dates // 2 :] = 0.0
    with pytest.warns(hetfast.HetfastWarning) as caught:
        fit = arch_model(y, mean="zero", vol="aparch", o=o).fit()
    assert not fit.converged
    assert any("collapsing" in str(warning.message) for warning in caught)


def test_a_calm_spell_is_no_collapse():
    y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy().copy()
    y[1500:] *= 3e-4
    assert arch_model(y, mean="zero").fit(show_warning=False).converged


def test_egarch_on_a_series_that_opens_with_zeros():
    y = np.r_[np.zeros(80), hetfast.datasets.load("dem_gbp")["ret"]]
    assert np.isfinite(
        arch_model(y, mean="zero", vol="egarch").fit(show_warning=False).loglikelihood
    )
