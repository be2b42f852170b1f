"""Advice where the tests, or the fitted variances, say more than is true."""

import numpy as np
import pandas as pd
import pytest

import hetfast
from support.advice import calls, follow, prose, quietly, reloaded


def noise(rows=1000, each=10, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["y", "x", "z"])
    return data.assign(firm=np.arange(rows) // each)


def by_firm(kind, data):
    if kind == "groupwise":
        return hetfast.groupwise("y ~ x", data, groups="firm")
    return hetfast.hetreg("y ~ x", data, variance="z | firm")


@pytest.mark.parametrize("kind", ["groupwise", "absorbed"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "robust"}, {"method": "twostep"}])
def test_short_levels_call_for_clusters(kind, options, tmp_path):
    data = noise()
    fit = quietly(by_firm(kind, data).fit, **options)
    advice, results = follow(fit, data)
    refit = results["fit.model.fit(cov_type='cluster', cov_kwds={'groups': 'firm'})"]
    assert (refit.method, refit.cov_type) == ("ml", "cluster")
    assert "efficiency" not in advice
    assert "cluster by firm" in prose(reloaded(fit, tmp_path).advice())


def test_groups_made_from_a_column_are_not_taken_for_it():
    data = noise(each=5)
    fit = quietly(hetfast.groupwise("y ~ x", data, groups=data.firm // 2).fit)
    assert not any("cluster" in code for code in calls(fit.advice()))


def test_chance_differences_of_short_groups_are_no_finding():
    texts = [prose(quietly(by_firm("groupwise", noise(seed=s)).fit).advice()) for s in range(20)]
    alarms = [text for text in texts if "widest" in text]
    assert alarms
    assert all("differ by chance alone" in text for text in alarms)


@pytest.mark.parametrize("kind", ["groupwise", "absorbed"])
def test_efficiency_warns_that_it_takes_noise_for_a_gain(kind):
    fit = quietly(by_firm(kind, noise()).fit)
    with pytest.warns(hetfast.HetfastWarning, match="100 variances rests on about 10 rows"):
        assert fit.efficiency().loc["x", "ratio"] < 0.9  # OLS is in truth the best
    assert by_firm(kind, noise(each=100)).fit().efficiency().loc["x", "ratio"] > 0.95


def test_tests_are_not_to_be_trusted_on_clustered_rows():
    alarms = []
    for seed in range(10):
        data = noise(each=20, seed=seed)
        x, shock = np.random.default_rng(100 + seed).normal(size=(2, 50))[:, data.firm]
        model = hetfast.ols("y ~ x", data.assign(x=x, y=data.y + shock))
        for fit in (model.fit(), model.fit(cov_type="cluster", cov_kwds={"groups": "firm"})):
            if (text := prose(fit.advice())).startswith("The tests reject"):
                alarms.append(text)
    assert alarms
    assert all("reject too often" in text and "Trust" not in text for text in alarms)


def test_a_slope_beside_the_groups_variances():
    data = noise(each=100)
    data["y"] *= np.exp(data.x / 2 + data.firm / 10)
    _, results = follow(by_firm("groupwise", data).fit(), data)
    revised = results["hetfast.hetreg('y ~ x', data, variance='x | firm').fit(cov_type='robust')"]
    assert revised.var_params["x"] == pytest.approx(1, abs=0.15)


def test_a_curved_mean_is_not_taken_for_a_variance():
    data = noise()
    curved = data.assign(y=data.y / 2 + data.x**2)
    advice = hetfast.ols("y ~ x + z", curved).fit().advice()
    assert "residuals themselves curve with x" in prose(advice)
    for seed in range(20):
        data = noise(200, seed=seed)
        fit = hetfast.ols("y ~ x + z", data.assign(y=data.y * np.exp(data.x))).fit()
        assert "curve" not in fit.advice()
