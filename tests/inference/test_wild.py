"""The wild bootstrap against refits on every possible draw."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.clusters import adjusted_rows, clustered, panel, whitened

SUPPORTS = {"rademacher": [-1, 1], "webb": np.sqrt([0.5, 1, 1.5] * 2) * np.repeat([-1, 1], 3)}
POWERS = {"cluster": 0, "cluster-crv2": 0.5, "cluster-crv3": 1, "cluster-jk": 1}
POWERS |= {"HC0": 0, "HC1": 0, "HC2": 0.5, "HC3": 1}
HYPOTHESES = {
    "x = 0.1": ([[1.0, 0]], [0.1]),
    "x - 2 * z = -1": ([[1.0, -2]], [-1]),
    "x = 0.5, z = 0": (np.eye(2), [0.5, 0]),
}


def brute_force(exog, endog, groups, hypothesis, cov_type, weights="rademacher"):
    rows, values = map(np.array, HYPOTHESES[hypothesis])
    inverse = np.linalg.pinv(exog, rcond=1e-10)
    tested = rows @ inverse[:2]
    gap = np.linalg.solve(tested @ tested.T, tested @ endog - values)
    restricted = endog - exog @ inverse @ endog + tested.T @ gap
    blocks = list(adjusted_rows(exog, groups, POWERS[cov_type]))

    def wald(sample):
        residuals = sample - exog @ (inverse @ sample)
        scores = np.array([rows @ block[:2] @ residuals[mask] for mask, block in blocks])
        if cov_type == "cluster-jk":
            scores -= scores.mean(axis=0)
        distance = tested @ sample - values
        return distance @ np.linalg.solve(scores.T @ scores, distance)

    draws = np.array(list(product(SUPPORTS[weights], repeat=len(blocks))))[:, groups]
    drawn = np.array([wald(endog + (draw - 1) * restricted) for draw in draws])
    return np.mean(drawn >= wald(endog) * (1 - 1e-9))


@pytest.mark.parametrize("cov_type", list(POWERS)[:4])
@pytest.mark.parametrize("effects", [(), ("unit",), ("t",), ("unit", "t")], ids="+".join)
@pytest.mark.parametrize(("weights", "clusters"), [("rademacher", 8), ("webb", 3)])
def test_clusters_equal_refits(cov_type, effects, weights, clusters):
    data = panel(120, clusters)
    bar = "| " + " + ".join(effects) if effects else ""
    results = clustered(hetfast.wls(f"y ~ x + z {bar}", data, weights="w"), "g", cov_type)
    for hypothesis in HYPOTHESES:
        test = results.wild_bootstrap(hypothesis, weights=weights)
        arrays = whitened(data, effects, "w")
        assert test.pvalue == brute_force(*arrays, data["g"].values, hypothesis, cov_type, weights)
        assert test.enumerated
        assert test.reps == len(SUPPORTS[weights]) ** clusters
    assert_allclose(results.wild_bootstrap("x = 9").statistic, results.t_test("x = 9").tvalue[0, 0])


@pytest.mark.parametrize("cov_type", list(POWERS)[4:])
@pytest.mark.parametrize("effects", [(), ("pair",)], ids="+".join)
def test_rows_equal_refits(cov_type, effects):
    data = panel()[:9].assign(pair=np.arange(9) % 2)
    formula = "y ~ x + z" + " | pair" * len(effects)
    results = hetfast.wls(formula, data, weights="w").fit(cov_type=cov_type)
    for hypothesis in HYPOTHESES:
        expected = brute_force(*whitened(data, effects, "w"), np.arange(9), hypothesis, cov_type)
        assert results.wild_bootstrap(hypothesis).pvalue == expected


@pytest.mark.parametrize(("weights", "clusters"), [("rademacher", 16), ("webb", 6)])
def test_random_draws_approach_the_enumeration(weights, clusters):
    results = clustered(hetfast.ols("y ~ x + z", panel(240, clusters)), "g")
    exact = results.wild_bootstrap("x = 0.1", reps=70_000, weights=weights)
    drawn = results.wild_bootstrap("x = 0.1", reps=40_000, weights=weights, seed=1)
    assert (exact.enumerated, drawn.enumerated, drawn.reps) == (True, False, 40_000)
    assert 0.02 < exact.pvalue < 0.98
    assert abs(drawn.pvalue - exact.pvalue) < 4 * np.sqrt(exact.pvalue * (1 - exact.pvalue) / 4e4)


@pytest.mark.parametrize("cov_type", ["cluster", "HC1"])
def test_many_units_agree_with_the_t_test_on_any_number_of_threads(cov_type):
    keywords = {"groups": "g"} if cov_type == "cluster" else {}
    results = hetfast.ols("y ~ x + z", panel(6000, 1200)).fit(cov_type=cov_type, cov_kwds=keywords)
    hypothesis = {"x": results.params["x"] + results.bse["x"]}
    before, pvalues = hetfast.get_num_threads(), []
    try:
        for threads, seed in ((1, 0), (3, 0), (2, np.random.default_rng(1))):
            hetfast.set_num_threads(threads)
            pvalues.append(results.wild_bootstrap(hypothesis, reps=2999, seed=seed).pvalue)
    finally:
        hetfast.set_num_threads(before)
    assert pvalues[0] == pvalues[1] != pvalues[2]
    assert_allclose(pvalues, results.t_test(hypothesis).pvalue, atol=0.035)


@pytest.mark.parametrize(("cov_type", "keywords"), [("cluster", {"groups": "g"}), ("HC3", {})])
def test_frequency_weights_and_units(cov_type, keywords):
    data = panel()
    repeated = data.loc[data.index.repeat(data["copies"])].eval("x = x * 1e12")
    counted = hetfast.wls("y ~ x + z | t", data, weights="copies", weight_type="frequency")
    first, second = (
        model.fit(cov_type=cov_type, cov_kwds=keywords).wild_bootstrap("z", reps=999, seed=3)
        for model in (counted, hetfast.ols("y ~ x + z | t", repeated))
    )
    assert first.pvalue == second.pvalue > 0
    assert_allclose(first.statistic, second.statistic)


def test_refusals():
    model = hetfast.ols("y ~ x + z", panel())
    results = clustered(model, "g")
    for option in ({"reps": 0}, {"reps": 9.5}, {"weights": "web"}, {"seed": -1}, {"seed": "a"}):
        with pytest.raises(ValueError, match=next(iter(option))):
            results.wild_bootstrap("x", **option)
    with pytest.raises(ValueError, match="needs a robust covariance"):
        model.fit().wild_bootstrap("x")
    with pytest.raises(NotImplementedError, match="HC4"):
        model.fit(cov_type="HC4").wild_bootstrap("x")
    with pytest.raises(NotImplementedError, match="multiway"):
        clustered(model, ["g", "h"]).wild_bootstrap("x")
    with pytest.warns(hetfast.HetfastWarning, match="2 clusters allow only 1"):
        assert np.isnan(clustered(model, np.arange(240) % 2).wild_bootstrap("x, z").pvalue)
