"""Fits that are easy to get wrong, and what a result offers beyond arch's."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_series_equal
from scipy import optimize

from hetfast import HetfastWarning, arch_model
from support.returns import mark_pound

DATA = mark_pound()
Y, X = DATA["ret"], DATA[["after_break", "noise"]]


@pytest.mark.parametrize("units", [0.01, 1e4])
@pytest.mark.parametrize("dist", ["normal", "t"])
def test_units_do_not_matter(units, dist):
    plain, scaled = (arch_model(y, dist=dist).fit(show_warning=False) for y in (Y, Y * units))
    factors = np.r_[units, units**2, np.ones(plain.num_params - 2)]
    assert scaled.converged
    assert_allclose(scaled.params, plain.params * factors, rtol=1e-7)
    assert_allclose(scaled.std_err, plain.std_err * factors, rtol=1e-6)


def test_independent_noise_names_its_bound_everywhere():
    model = arch_model(np.random.default_rng(0).normal(size=500))
    fit = model.fit()
    assert fit.converged
    assert "alpha[1] >= 0" in fit.convergence.active_bounds
    text = " ".join(str(fit.summary()).split())
    assert "alpha[1] >= 0" in text
    assert "errors of omega, alpha[1], beta[1] are unreliable" in text
    assert model.fit(show_warning=False).convergence == fit.convergence


def test_stationarity_binds_and_is_not_crossed():
    y = np.random.default_rng(1).normal(size=1000) * np.exp(np.linspace(0, 6, 1000))
    with pytest.warns(HetfastWarning, match="stationarity"):
        fit = arch_model(y).fit()
    assert fit.converged
    assert "alpha[1] + beta[1] <= 1 (stationarity)" in fit.convergence.active_bounds
    assert fit.params["alpha[1]"] + fit.params["beta[1]"] <= 1
    assert (fit.persistence, fit.half_life, fit.unconditional_variance) == (1, np.inf, np.inf)


@pytest.mark.parametrize("mean", ["zero", "constant"])
@pytest.mark.parametrize("rescale", [None, True])
@pytest.mark.parametrize(
    ("y", "message"),
    [(np.full(100, 0.3), "constant"), ([1.0, 2.0], "fewer obs"), ([], "No observations|no rows")],
)
def test_series_that_cannot_be_fitted(y, message, mean, rescale):
    with pytest.raises(ValueError, match=message):
        arch_model(y, mean=mean, rescale=rescale).fit()


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(HetfastWarning, match="Did not converge"):
        fit = arch_model(Y).fit(options={"maxiter": 1})
    assert not fit.converged
    assert not fit.optimization_result.success
    assert fit.convergence_flag != 0
    assert "Did not converge" in str(fit.summary())


def test_starting_values():
    model = arch_model(Y)
    fit = model.fit()
    assert model.fit(starting_values=fit.params[::-1]).convergence.iterations <= 1
    with pytest.warns(HetfastWarning, match="starting_values break a constraint"):
        assert_array_equal(model.fit(starting_values=[0, 0.1, 0.6, 0.6]).params, fit.params)


@pytest.mark.parametrize("backcast", [None, "sample", 0.7])
def test_fix_matches_by_name_and_repeats_the_fit(backcast):
    model = arch_model(Y, mean="ar", lags=1, in_mean="log", x_var=X["noise"])
    fit = model.fit(backcast=backcast, last_obs=1800)
    for params in (fit.params[::-1], fit.params[::-1].to_dict()):
        fixed = model.fix(params, last_obs=1800, backcast=backcast)
        assert fixed.loglikelihood == pytest.approx(fit.loglikelihood, rel=1e-12)
        assert_series_equal(fixed.conditional_volatility, fit.conditional_volatility, rtol=1e-10)


def test_x_var_and_lag_weights_follow_their_formula():
    weights, z, e = [0.5, 0.3, 0.2], X["after_break"].to_numpy(), Y.to_numpy()
    model = arch_model(e, mean="zero", lag_weights=weights, x_var=X["after_break"])
    fixed = model.fix([0.02, 0.2, 0.6, 0.05], backcast=0.4)
    assert list(fixed.params.index) == ["omega", "alpha[1]", "beta[1]", "after_break"]
    squares, variances = np.r_[[0.4] * 3, e**2], [0.4]
    for t in range(len(e)):
        news = squares[t : t + 3][::-1] @ weights
        variances.append(0.02 + 0.2 * news + 0.6 * variances[-1] + 0.05 * z[t])
    assert_allclose(fixed.conditional_volatility**2, variances[1:])


def test_x_var_alone_gives_each_group_its_mean_square():
    fit = arch_model(Y, mean="zero", p=0, q=0, x_var=X["after_break"].to_numpy()).fit()
    usual, after_break = (Y**2).groupby(X["after_break"]).mean()
    assert_allclose(fit.params[["omega", "x_var0"]], [usual, after_break - usual], rtol=1e-7)


def test_a_regressor_in_both_equations_has_two_names():
    fit = arch_model(Y, X["noise"], "ls", x_var=X["noise"]).fit()
    assert {"noise", "x_var[noise]"} <= set(fit.params.index)


@pytest.mark.parametrize("rescale", [None, True])
def test_apply_to_a_longer_series_carries_the_recursion_on(rescale):
    y, x = Y / 100, X.assign(noise=X["noise"] ** 2)
    model = arch_model(y[:1500], x[:1500], "arx", 1, rescale=rescale, x_var=x["after_break"][:1500])
    fit = model.fit(backcast=1e-5, show_warning=False)
    applied = fit.apply(y.rename("other"), x=x[["noise", "after_break"]], x_var=x["after_break"])
    assert_series_equal(applied.params, fit.params)
    assert_series_equal(applied.conditional_volatility[:1500], fit.conditional_volatility)
    assert applied.nobs == len(y) - 1
    with pytest.raises(ValueError, match="x_var has the columns"):
        fit.apply(y, x=x)
    with pytest.raises(ValueError, match="x has the columns"):
        fit.apply(y, x=x.rename(columns={"noise": "z"}), x_var=x["after_break"])


def test_a_forecast_does_not_look_ahead():
    fit = arch_model(Y, mean="ar", lags=1).fit(backcast=0.2)
    changed = Y.where(np.arange(len(Y)) <= 20, 3 * Y + 1)
    before, after = (fit.apply(y).forecast(horizon=3, start=20) for y in (Y, changed))
    assert_array_equal(before.variance.iloc[0], after.variance.iloc[0])
    assert_array_equal(before.mean.iloc[0], after.mean.iloc[0])
    assert before.variance.iloc[1, 0] != after.variance.iloc[1, 0]


def test_a_later_fit_leaves_a_result_alone():
    model = arch_model(np.r_[Y[:1000] / 100, Y[1000:]], rescale=True)
    early = model.fit(last_obs=1000)
    assert model.fit(first_obs=1000).scale != early.scale == 100
    assert np.nanstd(early.std_resid) == pytest.approx(1, abs=0.05)


def test_results_pickle_before_and_after_use():
    fit = arch_model(Y, X, "harx", [1, 5], o=1, dist="ged", x_var=X["noise"]).fit()
    for original in (fit, fit, fit.model.fix(fit.params)):
        copy = pickle.loads(pickle.dumps(original))
        assert str(copy) == str(original)
        assert_series_equal(copy.std_resid, original.std_resid)
    assert_series_equal(copy.model.fit().params, fit.params)
    assert pickle.loads(pickle.dumps(fit.arch_lm_test())).stat == fit.arch_lm_test().stat


def test_the_summary_has_a_block_for_each_part():
    fit = arch_model(Y, o=1, dist="ged").fit()
    summary = fit.summary()
    assert "Constant Mean - GJR-GARCH Model Results" in summary.as_text()
    blocks = [table.as_text() for table in summary.tables[1:]]
    for block, name in zip(blocks, ["mu", "gamma[1]", "nu"], strict=True):
        assert name in block
    assert f"{fit.params['nu']:.4f}" in blocks[2]
    assert f"{fit.std_err['nu']:.4f}" in summary.as_html()
    assert "std err" not in fit.model.fix(fit.params).summary().as_latex()


def test_the_manuals_examples_and_greenes_exercise():
    page = (Path(__file__).parents[2] / "docs" / "volatility.md").read_text(encoding="utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    inflation, weights = names["inflation"].to_numpy(), np.arange(8, 0, -1) / 36
    y = inflation[4:]
    x = np.column_stack([np.ones(len(y))] + [inflation[4 - j : -j] for j in range(1, 5)])

    def news(squares):
        return np.convolve(squares, weights, "valid")[:-1]

    ols = np.linalg.lstsq(x, y)[0]
    squares = (y - x @ ols) ** 2
    slope, intercept = np.polyfit(news(squares), squares[8:], 1)
    assert_allclose(names["second"].params, [intercept, slope])

    def negative_loglike(params):
        squares = (y - x @ params[:5]) ** 2
        variances = params[5] + params[6] * news(np.r_[[squares.mean()] * 8, squares])
        return np.sum(np.log(2 * np.pi * variances) + squares / variances) / 2

    bounds = [(None, None)] * 5 + [(1e-6, None), (0, 1)]
    start = np.r_[ols, intercept, slope]
    best = optimize.minimize(negative_loglike, start, bounds=bounds, tol=1e-14)
    assert_allclose(names["ml"].params, best.x, atol=1e-5)
    assert names["ml"].loglikelihood == pytest.approx(-best.fun, abs=1e-8)
    for value in (*names["second"].params, *names["ml"].params[-2:], *names["garch"].params[-3:]):
        assert f"{value:.4f}" in page


def test_the_fields_of_slsqp_say_what_to_use():
    outcome = arch_model(Y).fit().optimization_result
    assert outcome.nit == outcome["nit"] > 0
    for name in ("nfev", "njev", "jac", "multipliers"):
        assert not hasattr(outcome, name)
        with pytest.raises(NotImplementedError, match=f"lacks {name} .* Use "):
            getattr(outcome, name)
        with pytest.raises(KeyError, match=f"lacks {name} .* Use "):
            outcome[name]
