"""advice() on volatility results. Every call that it prints is run."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import arch_model, univariate
from support.advice import calls, follow, prose, quietly, reloaded

FRAME = hetfast.datasets.load("dem_gbp")
RETURNS = FRAME["ret"]


def simulated(params, nobs=4000, seed=0, **spec):
    return arch_model(None, **spec).simulate(params, nobs, seed=seed)["data"]


@pytest.mark.parametrize(
    ("truth", "params", "fitted", "change"),
    [
        ({"mean": "ar", "lags": [3]}, [0, 0.3, 0.05, 0.1, 0.85], {}, "mean='ar', lags=3"),
        ({}, [0, 0.05, 0.1, 0.85], {"vol": "constant"}, "arch_model(fit.model.y"),
        ({"o": 1}, [0, 0.2, 0.0, 0.5, 0.55], {}, "o=1"),
        ({"dist": "t"}, [0, 0.05, 0.1, 0.85, 6], {}, "dist='t'"),
        ({"dist": "skewt"}, [0, 0.05, 0.1, 0.85, 8, -0.4], {}, "dist='skewt'"),
        ({"dist": "skewt"}, [0, 0.05, 0.1, 0.85, 8, -0.4], {"dist": "t"}, "dist='skewt'"),
    ],
)
def test_it_leads_to_a_better_model(truth, params, fitted, change):
    fit = arch_model(simulated(params, **truth), hold_back=3, **fitted).fit()
    ((code, better),) = follow(fit)[1].items()
    assert change in code
    assert better.bic < fit.bic


def test_a_true_model_is_left_alone_but_not_called_right():
    advice = arch_model(simulated([0, 0.05, 0.1, 0.85, 6], dist="t"), dist="t").fit().advice()
    assert calls(advice) == []
    assert "no proof" in prose(advice)
    assert 'which dist="t" does not assume' in prose(advice)


SPECS = [
    {"mean": "zero", "vol": "arch", "p": 2},
    {"mean": "ar", "lags": [1, 4], "vol": "egarch", "o": 1, "hold_back": 9},
    {"mean": "har", "lags": [[1, 2], [1, 5]], "vol": "harch", "p": [1, 5]},
    {"mean": "ls", "x": FRAME[["after_break"]], "power": 1.0, "o": 1, "rescale": True},
    {"vol": "aparch", "o": 1, "dist": "ged"},
    {"vol": "arch", "lag_weights": [0.5, 0.3, 0.2], "in_mean": "vol"},
    {"vol": "constant", "dist": "skewt"},
]


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.get("vol", "tarch"))
def test_its_calls_keep_the_model_and_the_sample(spec):
    from hetfast.advice._volatility import _refit

    model = arch_model(RETURNS / 10, **spec)
    fit = quietly(model.fit, first_obs=100, last_obs=1500, backcast="sample", cov_type="classic")
    advice, results = follow(fit)
    assert "whatever the tests say" in prose(advice)
    assert results
    assert all(other.fit_stop == 1500 and other.cov_type == "robust" for other in results.values())
    same = eval(_refit(fit._record, {}), {"hetfast": hetfast, "fit": fit})
    assert_allclose(same.params, fit.params, rtol=1e-12)


def test_with_regressors_in_the_variance_it_names_the_change():
    fit = arch_model(RETURNS, x_var=FRAME[["after_break"]]).fit()
    advice, results = follow(fit)
    assert not results
    assert "with the same x_var: dist=" in prose(advice)


def test_a_fit_that_did_not_converge():
    advice, results = follow(quietly(arch_model(RETURNS).fit, options={"maxiter": 1}))
    assert prose(advice).startswith("The fit did not converge")
    assert [other.converged for other in results.values()] == [True]


@pytest.mark.parametrize(("factor", "word"), [(0.01, "wide"), (100, "narrow")])
def test_parameters_in_other_units(factor, word):
    given = arch_model(RETURNS * factor, vol="constant").fix([0, RETURNS.var()])
    advice, results = follow(given)
    assert f"far too {word}" in prose(advice)
    assert len(results) == 1


def test_a_unit_root_a_short_series_and_a_loaded_result(tmp_path):
    assert "unit root" in prose(follow(quietly(arch_model(RETURNS, dist="t").fit))[0])
    assert "cannot be tested" in prose(follow(arch_model(RETURNS[:6]).fix([0, 0.1, 0.1, 0.8]))[0])
    advice, results = follow(reloaded(arch_model(RETURNS).fit(cov_type="opg"), tmp_path))
    assert not results
    assert all(words in prose(advice) for words in ("robust", "fat-tailed", "apply()"))


def test_a_batch_names_the_series_at_fault(tmp_path):
    batch = quietly(hetfast.arch_batch, pd.DataFrame({"pound": RETURNS, "flat": 1.0}), dist="t")
    for results in (batch, reloaded(batch, tmp_path)):
        advice, (messages,) = follow(results)[0], follow(results)[1].values()
        assert "1 failed (flat)" in prose(advice)
        assert "long-run forecasts (pound)" in prose(advice)
        assert list(messages.index) == ["flat"]
    rolling = quietly(hetfast.arch_rolling, np.asarray(RETURNS), 1500, step=200)
    assert "fits" in follow(rolling)[0]


@pytest.mark.parametrize(
    "process",
    [
        univariate.FIGARCH(truncation=50),
        univariate.FIGARCH(power=1.0),
        univariate.FIAPARCH(o=0, delta=2.0, truncation=50),
        univariate.MIDASHyperbolic(asym=True),
        univariate.EWMAVariance(),
        univariate.RiskMetrics2006(),
        univariate.FixedVariance(np.ones(600)),
    ],
    ids=str,
)
@pytest.mark.parametrize("truth", [[0, 0.02, 0.05, 0, 0.93, 4], [0, 0.2, 0, 0.9, 0.4, 4]])
def test_calls_for_the_other_processes_run_and_lose_no_option(process, truth):
    y = simulated(truth, 600, o=1, dist="t")
    fit = quietly(univariate.ConstantMean(y, volatility=process).fit)
    advice, followed = follow(fit)
    assert "dist=" in advice
    for code, other in followed.items():
        if type(other.model.volatility) is type(process):
            assert getattr(process, "truncation", 1000) == 1000
            assert other.model.volatility.power == process.power
        assert not ("figarch" in code and "o=1" in code)


def test_an_updated_result_has_no_y_to_refit():
    updated = arch_model(RETURNS[:1000], vol="arch").fit().update(RETURNS[1000:])
    assert calls(updated.advice()) == []
    assert "Try next, on the whole series:" in prose(updated.advice())
    assert calls(updated.update(1e3 * RETURNS.to_numpy() ** 3).advice()) == []
