"""Bootstrap intervals against the test itself, and against refits on every possible draw."""

import dataclasses
import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.clusters import clustered, panel, whitened


def assert_crosses(results, tested, alpha, **options):
    limits = results.wild_bootstrap(f"{tested} = 0", **options).conf_int(alpha)
    step = 1e-7 * (limits[1] - limits[0])
    for limit, outwards in zip(limits, (-step, step), strict=True):
        inside, outside = (
            results.wild_bootstrap(f"{tested} = {value!r}", **options).pvalue
            for value in (limit - outwards, limit + outwards)
        )
        assert inside > alpha >= outside
    return limits


@pytest.mark.parametrize(
    "cov_type", ["cluster", "cluster-crv2", "cluster-crv3", "cluster-jk", "HC0", "HC2", "HC3"]
)
@pytest.mark.parametrize("bar", ["", "| unit", "| unit + t"])
def test_p_crosses_alpha_at_the_limits(cov_type, bar):
    model = hetfast.wls(f"y ~ x + z {bar}", panel(), weights="w")
    results = model.fit(cov_type=cov_type) if "HC" in cov_type else clustered(model, "g", cov_type)
    assert_crosses(results, "x", 0.05, reps=400, seed=1)
    assert_crosses(results, "z - 2 * x", 0.1, reps=299, seed=2, weights="webb")


def test_equals_refits_on_a_grid():
    data = panel(120, 8)
    exog, endog = whitened(data, (), "w")
    groups, inverse = np.eye(8)[data.g], np.linalg.pinv(exog)
    draws = np.array(list(product([-1, 1], repeat=8)))[:, data.g]

    def pvalue(value):
        shifted = endog - value * exog[:, 0]
        null = shifted - exog[:, 1:] @ np.linalg.lstsq(exog[:, 1:], shifted, rcond=None)[0]
        samples = draws * null
        scores = ((samples - samples @ inverse.T @ exog.T) * inverse[0]) @ groups
        squares = (samples @ inverse[0]) ** 2 / (scores**2).sum(axis=1)
        return np.mean(squares >= squares[-1] * (1 - 1e-9))

    test = clustered(hetfast.wls("y ~ x + z", data, weights="w"), "g").wild_bootstrap("x = 5")
    grid = np.linspace(-4, 4, 801)
    pvalues = np.array([pvalue(value) for value in grid])
    for alpha in (0.01, 0.05, 0.125, 0.5):
        assert_allclose(test.conf_int(alpha), grid[pvalues > alpha][[0, -1]], atol=0.01)


def test_units_null_value_and_copies():
    data = panel()

    def limits(frame, hypothesis="x = 0"):
        results = clustered(hetfast.ols("y ~ x + z", frame), "g")
        return np.array(results.wild_bootstrap(hypothesis).conf_int())

    expected = limits(data)
    assert_allclose(limits(data, "x = 1e12"), expected, rtol=1e-12)
    assert_allclose(limits(data, "-x = 0"), -expected[::-1], rtol=1e-12)
    assert_allclose(limits(data.assign(x=data.x * 1e16)) * 1e16, expected, rtol=1e-9)
    assert_allclose(limits(data.assign(y=data.y * 1e-30)) * 1e30, expected, rtol=1e-9)
    counted = hetfast.wls("y ~ x + z", data, weights="copies", weight_type="frequency")
    repeated = data.loc[data.index.repeat(data.copies)]
    assert_allclose(clustered(counted, "g").wild_bootstrap("x").conf_int(), limits(repeated))
    assert_crosses(counted.fit(cov_type="HC1"), "x", 0.05, reps=199, seed=0)


@pytest.mark.parametrize("cov_type", ["cluster", "cluster-crv2", "cluster-jk"])
@pytest.mark.parametrize("bar", ["", "| unit + t"])
def test_too_few_distinct_draws(cov_type, bar):
    results = clustered(hetfast.ols(f"y ~ x + z {bar}", panel(100, 5)), "g", cov_type)
    with pytest.warns(UserWarning, match="unbounded.*webb"):
        assert results.wild_bootstrap("x = 0").conf_int() == (-np.inf, np.inf)
    assert_crosses(results, "x", 2 / 32)
    assert_crosses(results, "x", 0.05, weights="webb")
    with pytest.raises(ValueError, match=r"reps=10 is too few for alpha=0\.05.*19"):
        results.wild_bootstrap("x = 0", reps=10).conf_int()


def test_separate_intervals():
    data = panel(40, 6, seed=13)
    results = clustered(hetfast.ols("y ~ x + z", data.assign(x=data.x**3)), "g")
    test = results.wild_bootstrap("x = 0")
    with pytest.warns(UserWarning, match="separate intervals"):
        limits = test.conf_int(0.1)
    pieces = test._inversion.accepted(0.1)
    assert limits == (pieces[0, 0], pieces[-1, 1])
    middles = (pieces.ravel()[1:] + pieces.ravel()[:-1]) / 2
    accepted = [results.wild_bootstrap({"x": value}).pvalue > 0.1 for value in middles]
    assert accepted == [place % 2 == 0 for place in range(len(middles))]


def test_the_result_stays_plain_and_refuses_joint_tests():
    results = hetfast.ols("y ~ x + z", panel()).fit(cov_type="HC1")
    test = results.wild_bootstrap("x = 0", reps=99)
    assert pickle.loads(pickle.dumps(test)).conf_int() == test.conf_int()
    assert len(dataclasses.astuple(test)) == 5
    with pytest.raises(ValueError, match="alpha must lie"):
        test.conf_int(95)
    with pytest.raises(ValueError, match="joint test"):
        results.wild_bootstrap("x = 0, z = 0", reps=99).conf_int()


def test_any_number_of_threads():
    results = clustered(hetfast.ols("y ~ x + z", panel(3000, 600)), "g")
    before, limits = hetfast.get_num_threads(), []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            limits.append(results.wild_bootstrap("x = 0", reps=1999, seed=0).conf_int())
    finally:
        hetfast.set_num_threads(before)
    assert limits[0] == limits[1]
    assert_allclose(limits[0], results.conf_int().loc["x"], atol=0.3 * results.bse["x"])
