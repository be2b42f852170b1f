"""Fixed parameters and variance targeting."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import arch_model
from support import garch_twin as twin

Y = hetfast.datasets.load("dem_gbp")["ret"].to_numpy()
X = np.abs(np.r_[0.0, Y[:-1]]) + np.cos(np.arange(len(Y))) ** 2


def assert_maximum(fit, free, loglike):
    """The gradient by the `free` parameters is nothing, and the errors are those of the Hessian."""
    point, errors = fit.params[free].to_numpy(), fit.std_err[free].to_numpy()
    assert fit.converged
    assert loglike(point) == pytest.approx(fit.loglikelihood, abs=1e-8)
    assert_allclose(twin.slopes(loglike, point, 1e-3 * errors) * errors, 0, atol=1e-4)
    return point, errors


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        ({"dist": "t"}, {"nu": 6}),
        ({"o": 1}, {"omega": 2e-6, "alpha[1]": 0.1}),
        ({"mean": "ar", "lags": 3}, {"Const": 1e-4, "y[2]": -0.1}),
        ({"mean": "ar", "lags": 1, "ma": 1}, {"theta[1]": 0.3}),
        ({"mean": "zero", "vol": "egarch", "o": 1}, {"omega": -0.7}),
        ({"mean": "zero", "vol": "aparch", "o": 1}, {"omega": 1e-4}),
        ({"mean": "zero", "vol": "aparch", "x_var": X}, {"delta": 1.5, "x_var0": 1e-6}),
        ({"mean": "zero", "vol": "aparch", "x_var": X}, {"x_var0": 1e-6}),
        ({"in_mean": "var", "dist": "skewt"}, {"kappa": 3.0, "lambda": -0.1, "beta[1]": 0.7}),
        ({"vol": "constant"}, {"sigma2": 2e-5}),
        ({"vol": "figarch"}, {"phi": 0.2}),
    ],
)
def test_the_other_parameters_maximise_the_likelihood(model, fixed):
    model = arch_model(Y / 100, **model)
    fit = model.fit(fixed=fixed, cov_type="hessian")
    free = [name for name in fit.params.index if name not in fixed]

    def loglike(values):
        return model.fix(fixed | dict(zip(free, values, strict=True))).loglikelihood

    point, errors = assert_maximum(fit, free, loglike)
    steps = 2e-3 * errors
    hessian = twin.slopes(lambda at: twin.slopes(loglike, at, steps), point, steps)
    assert_allclose(errors, np.sqrt(np.linalg.inv(-hessian).diagonal()), rtol=2e-3)
    assert fit.params[list(fixed)].to_dict() == fixed
    assert fit.std_err[list(fixed)].isna().all()
    assert fit.aic == pytest.approx(2 * len(free) - 2 * fit.loglikelihood)
    assert fit.bic == pytest.approx(np.log(fit.nobs) * len(free) - 2 * fit.loglikelihood)


@pytest.mark.parametrize("cov_type", ["robust", "hessian", "opg"])
def test_a_parameter_fixed_at_zero_gives_the_smaller_model(cov_type):
    options = {"cov_type": cov_type, "backcast": "sample"}
    small = arch_model(Y, mean="zero").fit(**options)
    large = arch_model(Y, o=1).fit(fixed={"mu": 0, "gamma[1]": 0}, **options)
    kept = small.params.index
    assert_allclose(large.params[kept], small.params, rtol=1e-6)
    assert_allclose(large.param_cov.loc[kept, kept], small.param_cov, rtol=1e-5)
    assert large.bic == pytest.approx(small.bic)
    assert large.unconditional_variance_se == pytest.approx(small.unconditional_variance_se, 1e-5)
    ratio = large.delta_method("alpha[1] + gamma[1] / 2 + beta[1]")
    assert_allclose(ratio.sd, small.delta_method("alpha[1] + beta[1]").sd, rtol=1e-5)


@pytest.mark.parametrize("vol", ["constant", "arch", "egarch"])
def test_a_mean_may_be_fixed_far_from_its_estimate(vol):
    y = Y + 50 * np.cos(np.arange(len(Y)))
    options = {"backcast": "sample", "show_warning": False}
    fit = arch_model(y, np.cos(np.arange(len(Y))), "ls", vol=vol).fit(fixed={"x0": 0}, **options)
    assert fit.loglikelihood >= arch_model(y, vol=vol).fit(**options).loglikelihood - 1e-6


def test_fixed_values_narrow_the_constraints():
    with pytest.warns(UserWarning, match=r"alpha\[1\] <= 0.1 \(stationarity\)"):
        fit = arch_model(Y, dist="t").fit(fixed={"beta[1]": 0.9, "omega": 0})
    assert fit.params["alpha[1]"] == pytest.approx(0.1)
    smoothing = arch_model(Y, dist="t").fit(fixed={"omega": 0, "alpha[1]": 0.06, "beta[1]": 0.94})
    assert smoothing.converged


@pytest.mark.parametrize("cov_type", ["robust", "hessian"])
@pytest.mark.parametrize("model", [{"mean": "zero"}, {"o": 1, "dist": "t"}, {"ma": 1}])
def test_targeted_errors_are_those_of_the_two_steps(model, cov_type):
    """Francq, Horvath and Zakoian (2011), with the target in omega's place."""
    fit = arch_model(Y, **model).fit(variance_targeting=True, backcast=0.2, cov_type=cov_type)
    names, at = list(fit.params.index), list(fit.params.index).index("omega")

    def rest(p):
        return 1 - p["alpha[1]"] - p.get("gamma[1]", 0) / 2 - p["beta[1]"]

    def named(values):
        p = dict(zip(names, values, strict=True))
        return p | {"omega": (np.mean(twin.shocks_of(Y, p) ** 2) + p["omega"]) * rest(p)}

    point = np.where(np.arange(len(names)) == at, 0, fit.params)
    steps, p = 2e-3 * fit.std_err.to_numpy(), named(point)
    scores, curvature = twin.scores_and_curvature(
        lambda values: twin.log_densities(Y, named(values), 0.2), point, steps
    )
    assert_allclose(fit.params, list(p.values()), rtol=1e-10)
    assert_allclose(np.delete(scores.sum(axis=0) * steps, at), 0, atol=1e-7)

    e = twin.shocks_of(Y, p)
    h = twin.variances_of(e, p, 0.2)
    surprises = (1 - p["beta[1]"]) * (e**2 - h)
    surprises += p.get("gamma[1]", 0) * ((e < 0) - 0.5) * e**2
    scores[:, at] = surprises / rest(p) / len(Y)
    meat = scores.T @ scores
    if cov_type == "hessian":
        target_variance, meat = meat[at, at], curvature.copy()
        meat[at], meat[:, at], meat[at, at] = 0, 0, target_variance
    curvature[at] = np.arange(len(names)) == at
    to_params = twin.slopes(lambda v: np.array(list(named(v).values())), point, steps)
    bread = to_params @ np.linalg.inv(curvature)
    scale = np.outer(fit.std_err, fit.std_err)
    assert_allclose(fit.param_cov / scale, bread @ meat @ bread.T / scale, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        ({"o": 1, "dist": "skewt"}, {}),
        ({"o": 1, "dist": "skewt", "mean": "ar", "lags": 1}, {"lambda": 0.1, "Const": 1e-4}),
        ({"vol": "harch", "p": [1, 5, 22], "dist": "t"}, {"nu": 6}),
        ({"x_var": X}, {}),
        ({"vol": "ngarch", "o": 1}, {}),
        ({"vol": "constant", "dist": "t"}, {}),
    ],
)
def test_a_targeted_fit_is_the_best_with_the_sample_variance(model, fixed):
    model = arch_model(Y / 100, **model)
    fit = model.fit(variance_targeting=True, fixed=fixed)
    assert fit.unconditional_variance == pytest.approx(np.nanmean(fit.resid**2), rel=1e-9)
    omega = "omega" if "omega" in fit.params else "sigma2"
    free = [name for name in fit.params.index if name not in (*fixed, omega)]

    def loglike(values):
        p = fit.params.to_dict() | dict(zip(free, values, strict=True))
        near = model.fix(p)
        missing = np.nanmean(near.resid**2) - near.unconditional_variance
        return model.fix(p | {omega: p[omega] + missing * (1 - near.persistence)}).loglikelihood

    assert_maximum(fit, free, loglike)
    assert fit.aic == pytest.approx(2 * (len(free) + 1) - 2 * fit.loglikelihood)


def test_targeted_intervals_cover():
    truth = np.array([0.05, 0.2, 0.05, 0.1, 0.7])
    blank = arch_model(None, o=1)
    covered = []
    for seed in range(400):
        y = blank.simulate(truth, 3000, seed=seed)["data"].to_numpy()
        fit = arch_model(y, o=1).fit(variance_targeting=True, show_warning=False)
        gaps = np.r_[fit.params - truth, fit.unconditional_variance - 1]
        covered.append(np.abs(gaps) < 1.96 * np.r_[fit.std_err, fit.unconditional_variance_se])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.033)  # three standard errors


def test_restrictions_are_shown_and_saved(tmp_path):
    fit = arch_model(Y, dist="t").fit(fixed=pd.Series({"nu": 6}), variance_targeting=True)
    fit.save(tmp_path / "fit.json")
    sample = Path(__file__).parents[1] / "saved" / "format1" / "volatility_restricted_fit.json"
    for each in (fit, hetfast.load(tmp_path / "fit.json"), hetfast.load(sample)):
        text = each.summary().as_text()
        assert "nu (fixed)" in text
        assert "omega (targeted)" in text
        assert each.aic == pytest.approx(8 - 2 * fit.loglikelihood)
        assert_allclose(each.std_err, fit.std_err, rtol=1e-5)
        assert_allclose(each.forecast(horizon=2).variance, fit.forecast(horizon=2).variance, 1e-5)


def test_the_criteria_after_update_count_only_what_was_estimated(tmp_path):
    updated = arch_model(Y[:-2], dist="t").fit(fixed={"nu": 6}).update(Y[-2:-1])
    updated.save(tmp_path / "updated.json")
    sample = Path(__file__).parents[1] / "saved" / "format1" / "volatility_restricted_fixed.json"
    for each in (updated, hetfast.load(tmp_path / "updated.json"), hetfast.load(sample)):
        for result in (each, each.update(Y[-1:])):
            deviance = -2 * result.loglikelihood
            assert result.aic == pytest.approx(2 * 4 + deviance)
            assert result.bic == pytest.approx(np.log(result.nobs) * 4 + deviance)


def test_batches_and_starting_values_keep_the_restrictions():
    options = {"fixed": {"nu": 6}, "variance_targeting": True}
    fit = arch_model(Y, dist="t").fit(**options)
    batch = hetfast.arch_batch(np.c_[Y, Y], dist="t", **options)
    rolling = hetfast.arch_rolling(Y, len(Y) - 20, step=10, expanding=True, dist="t", **options)
    for many in (batch, rolling):
        assert_allclose(many.params.iloc[-1], fit.params, rtol=1e-5)
        assert_allclose(many.std_err.iloc[-1], fit.std_err, rtol=1e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        started = arch_model(Y, dist="t").fit(starting_values=[0, 9, 0.1, 0.8, 1], **options)
    assert_allclose(started.params, fit.params, rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ({}, {"fixed": {"alpha": 0.1}}, r"alpha\[1\]"),
        ({}, {"fixed": [0.1]}, "must be a dict"),
        ({}, {"fixed": {"mu": np.nan}}, "finite number"),
        ({}, {"fixed": {"omega": -1}}, "must not be negative"),
        ({}, {"fixed": {"alpha[1]": -0.1}}, "break the constraints"),
        ({}, {"fixed": {"beta[1]": 1.1}}, "break the constraints"),
        ({"ma": 1}, {"fixed": {"theta[1]": 2}}, "break the constraints"),
        ({"dist": "t"}, {"fixed": {"nu": 2}}, "must exceed 2"),
        ({"vol": "constant"}, {"fixed": {"mu": 0, "sigma2": 1}}, "nothing to estimate"),
        ({}, {"fixed": {"beta[1]": 1}, "variance_targeting": True}, "below one"),
        ({}, {"fixed": {"omega": 1}, "variance_targeting": True}, "sets omega"),
        ({}, {"variance_targeting": 0.3}, "variance_targeting"),
        ({"vol": "egarch"}, {"variance_targeting": True}, "with EGARCH"),
        ({"power": 1}, {"variance_targeting": True}, "power=2"),
        ({"in_mean": "vol"}, {"variance_targeting": True}, "with in_mean"),
    ],
)
def test_restrictions_without_a_meaning_are_refused(model, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        arch_model(Y, **model).fit(**options)
