"""Robust covariances when one group's residuals dwarf the others', against 60-digit arithmetic."""

import warnings
from decimal import Decimal, localcontext

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

UNITS, PERIODS = 12, 10
N = UNITS * PERIODS
UNIT, TIME = np.divmod(np.arange(N), PERIODS)
GROUP = UNIT // 4
RNG = np.random.default_rng(3)
NOISE, SLOPE, WEIGHTS = RNG.normal(size=N), RNG.normal(size=N), RNG.integers(1, 4, N) ** 2.0
# Group 0 is the base level, so that both dummies are loud where it is, and their difference is not.
X = np.column_stack([np.ones(N), GROUP == 1, GROUP == 2, SLOPE * (GROUP == 2)])
ROWS = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0.5], [0, 1, -1, 0], [0, 0, 0, 1.0]])
CLUSTER = np.arange(N) // 5
PANEL = {"groups": UNIT, "time": TIME}
RAW = {"use_correction": False}
OPTIONS = {
    **{kind: (kind, {}) for kind in ("HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")},
    "one-way": ("cluster", {"groups": CLUSTER, **RAW}),
    "across groups": ("cluster", {"groups": TIME, **RAW}),
    "two-way": ("cluster", {"groups": np.column_stack([CLUSTER, TIME]), **RAW}),
    "CR2": ("cluster-crv2", {"groups": CLUSTER}),
    "CR3": ("cluster-crv3", {"groups": CLUSTER, **RAW}),
    "HAC": ("HAC", {"maxlags": 3, **RAW}),
    "prewhitened": ("HAC", {"maxlags": 3, "prewhite": True}),
    "panel HAC": ("hac-panel", {"maxlags": 3, **PANEL, **RAW}),
    "Driscoll-Kraay": ("hac-groupsum", {"maxlags": 3, **PANEL, **RAW}),
    "PCSE": ("pcse", PANEL),
}
# These pair loud rows with quiet ones, so a loud number's rounding, 1e-16 * 1e8, counts in full.
PAIRING = dict.fromkeys(("across groups", "two-way", "Driscoll-Kraay", "PCSE"), 3e-8)

exact = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])


@pytest.fixture(autouse=True)
def sixty_digits():
    with localcontext(prec=60):
        yield


def response(loud, ratio):
    return NOISE * np.where(loud == GROUP, ratio, 1.0)


def inverse(matrix):
    size = len(matrix)
    system = np.hstack([matrix, exact(np.eye(size))])
    for j in range(size):
        system[j] /= system[j, j]
        others = np.arange(size) != j
        system[others] -= np.outer(system[others, j], system[j])
    return system[:, size:]


def inverse_root(matrix):
    """Denman and Beavers' iteration."""
    root, result = matrix, exact(np.eye(len(matrix)))
    for _ in range(9):
        root, result = (root + inverse(result)) / 2, (result + inverse(root)) / 2
    return result


def same(labels):
    return (labels[:, None] == labels).astype(int)


def bartlett(time):
    return np.maximum(1 - np.abs(time[:, None] - time) / 4, 0)


def hc_factors(kind, leverage, k):
    ratio = leverage * N / k
    power = {
        "HC2": 1,
        "HC3": 2,
        "HC4": np.minimum(ratio, 4),
        "HC4m": np.minimum(ratio, 1) + np.minimum(ratio, 1.5),
        "HC5": np.minimum(ratio, max(4, 0.7 * ratio.max())) / 2,
    }.get(kind, 0)
    return (1 - leverage) ** -power * (N / (N - k) if kind == "HC1" else 1)


def exact_meat(name, x, e, bread):
    if name in ("CR2", "CR3"):
        adjust, e = inverse_root if name == "CR2" else inverse, e.copy()
        for rows in np.arange(N).reshape(-1, 5):
            e[rows] = adjust(exact(np.eye(5)) - x[rows] @ bread @ x[rows].T) @ e[rows]
    scores = x * e[:, None]
    if name.startswith("HC"):
        leverage = (x @ bread * x).sum(axis=1).astype(float)
        return scores.T * exact(hc_factors(name, leverage, len(bread))) @ scores
    if name == "PCSE":
        table = e.reshape(UNITS, PERIODS)
        return x.T @ ((table @ table.T / PERIODS)[np.ix_(UNIT, UNIT)] * same(TIME)) @ x
    if name == "prewhitened":
        slopes = inverse(scores[:-1].T @ scores[:-1]) @ scores[:-1].T @ scores[1:]
        scores = (scores[1:] - scores[:-1] @ slopes) @ inverse(exact(np.eye(len(bread))) - slopes)
    pairs = {
        "across groups": same(TIME),
        "two-way": same(CLUSTER) | same(TIME),
        "HAC": bartlett(np.arange(N)),
        "prewhitened": bartlett(np.arange(N - 1)),
        "panel HAC": bartlett(TIME) * same(UNIT),
        "Driscoll-Kraay": bartlett(TIME),
    }.get(name, same(CLUSTER))
    return scores.T @ exact(pairs) @ scores


def exact_fit(name, y, x, weights=1.0):
    roots = exact(np.sqrt(weights) * np.ones(N))
    x, y = exact(x) * roots[:, None], exact(y) * roots
    bread = inverse(x.T @ x)
    params = bread @ (x.T @ y)
    return params, bread @ exact_meat(name, x, y - x @ params, bread) @ bread


def exact_errors(covariance, rows):
    variances = (exact(rows) @ covariance * exact(rows)).sum(axis=1).astype(float)
    return np.sqrt(np.where(variances < 0, np.nan, variances))


def fitted(name, model, **more):
    cov_type, keywords = OPTIONS[name]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The multiway cluster covariance")
        return model.fit(cov_type=cov_type, cov_kwds=keywords | more)


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize(
    ("loud", "ratio", "weights"),
    [(0, 1e8, 1.0), (1, 1e8, WEIGHTS), (0, 1e5, WEIGHTS), (2, 2e2, 1.0)],
)
def test_errors_contrasts_and_predictions(name, loud, ratio, weights):
    y = response(loud, ratio)
    results = fitted(name, hetfast.WLS(y, X, weights))
    params, covariance = exact_fit(name, y, X, weights)
    assert_allclose(results.bse, exact_errors(covariance, np.eye(4)), rtol=1e-8)
    expected, rtol = exact_errors(covariance, ROWS), PAIRING.get(name, 1e-8)
    assert_allclose(results.t_test(ROWS).sd, expected, rtol=rtol)
    assert_allclose(results.get_prediction(ROWS).se_mean, expected, rtol=rtol)
    for rows in (ROWS[:3], ROWS[3:]):
        distance = exact(rows) @ params
        precision = inverse(exact(rows) @ covariance @ exact(rows).T)
        if any(inverse(precision[:j, :j])[-1, -1] < 0 for j in range(1, len(rows) + 1)):
            with pytest.warns(hetfast.HetfastWarning, match="not positive definite"):
                assert np.isnan(results.wald_test(rows).statistic)
            continue
        wald = distance @ precision @ distance
        # The coefficients themselves hold a quiet difference to eight digits only.
        assert_allclose(results.wald_test(rows, use_f=False).statistic, float(wald), rtol=1e-7)


@pytest.mark.parametrize("name", ["HC0", "HC3", "one-way", "CR2", "HAC", "Driscoll-Kraay", "PCSE"])
@pytest.mark.parametrize("formula", ["y ~ a + b + c | unit", "y ~ b | unit"])
def test_absorbed_effects_equal_their_dummies(name, formula):
    slopes = {"a": SLOPE, "b": SLOPE * (GROUP == 1), "c": SLOPE * (GROUP == 2)}
    data = pd.DataFrame({"y": response(0, 1e8), "unit": UNIT, **slopes})
    results = fitted(name, hetfast.ols(formula, data))
    k = len(results.params)
    x = np.column_stack([data[results.params.index], np.eye(UNITS)[UNIT]])
    rows = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, -1]]) if k == 3 else np.eye(1)
    expected = exact_errors(exact_fit(name, data["y"], x)[1][:k, :k], rows)
    assert_allclose(np.ravel(results.t_test(rows).sd), expected, rtol=PAIRING.get(name, 1e-8))


@pytest.mark.parametrize("cov_type", ["HC0", "HC3", "cluster", "HAC"])
@pytest.mark.parametrize("levels", [7, 700])
def test_several_absorbed_factors_within_each_group(cov_type, levels):
    """The groups share no level, so the loud rows cannot change the quiet slopes' errors."""
    rng, size = np.random.default_rng(2), 60 * levels
    group, x, noise = np.arange(size) % 3, rng.normal(size=size), rng.normal(size=size)
    first, second = 3 * rng.integers(levels, size=(2, size)) + group
    data = pd.DataFrame({"a": x, "b": x * (group == 1), "c": x * (group == 2), "f": first})
    data = data.assign(s=second, w=rng.uniform(1, 3, size))
    keywords = {"cluster": {"groups": "f"}, "HAC": {"maxlags": 2}}.get(cov_type, {})
    if cov_type == "HC3" and levels > 7:
        cov_type = "HC1"

    def error(ratio):
        rows = data.assign(y=noise * np.where(group == 0, ratio, 1.0))
        model = hetfast.wls("y ~ a + b + c | f + s", rows, weights="w")
        return model.fit(cov_type=cov_type, cov_kwds=keywords).t_test("b = c").sd

    assert_allclose([error(1e5), error(1e8)], [error(1.0)] * 2, rtol=1e-8)


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("ratio", [1e12, 1e15, 1e20])
def test_a_contrast_beyond_reach_is_nan_with_a_warning(name, ratio):
    y = response(0, ratio)
    with pytest.warns(hetfast.HetfastWarning, match="'x3' is lost in rounding"):
        results = fitted(name, hetfast.OLS(y, X))
    if name != "prewhitened":
        assert_allclose(results.bse[0], exact_errors(exact_fit(name, y, X)[1], ROWS[:1]), rtol=1e-8)
    for compute in (
        lambda: results.t_test(ROWS[3]).sd,
        lambda: results.get_prediction(ROWS[1:2]).se_mean,
        lambda: results.cov_params(ROWS[3]),
        lambda: results.wald_test(np.eye(4)[1:3]).statistic,
    ):
        with pytest.warns(hetfast.HetfastWarning, match="lost in rounding"):
            assert np.isnan(compute()).all()


@pytest.mark.parametrize("name", ["HC1", "HC3", "one-way", "across groups", "HAC"])
@pytest.mark.parametrize("level", [0.0, 0.1, 1e7 / 3])
def test_a_group_that_is_fitted_exactly_has_an_error_of_zero(name, level):
    y = np.where(GROUP == 0, level, level + NOISE)
    with pytest.warns(hetfast.HetfastWarning, match="zero"):
        results = fitted(name, hetfast.OLS(y, X))
    assert results.bse[0] == 0
    assert_allclose(results.bse[1:], exact_errors(exact_fit(name, y, X)[1], np.eye(4)[1:]), 1e-8)


def test_few_clusters_keep_their_quiet_contrasts():
    y, groups = response(0, 1e8), TIME % 3
    results = fitted("one-way", hetfast.OLS(y, X[:, :3]), groups=groups)
    shares = pd.Series(y).groupby(GROUP).transform(lambda v: (v - v.mean()) / len(v))
    sums = np.bincount(groups, shares * (X[:, 1] - X[:, 2]))
    assert_allclose(results.t_test([0, 1, -1]).sd, np.linalg.norm(sums), rtol=1e-7)


@pytest.mark.parametrize("loud", [0, 1, 2])
def test_a_repair_keeps_the_quiet_directions(loud):
    y = response(loud, 1e7)
    groups = np.column_stack([TIME % 3, np.random.default_rng(1).integers(3, size=N)])
    results = fitted("two-way", hetfast.OLS(y, X), groups=groups, repair=True)
    x, bread = exact(X), inverse(exact(X.T) @ exact(X))
    shifts = x @ bread * (exact(y) - x @ (bread @ (x.T @ exact(y))))[:, None]
    covariance = shifts.T @ exact(same(groups[:, 0]) | same(groups[:, 1])) @ shifts
    with mp.workdps(60):
        values, vectors = mp.eigsy(mp.matrix(covariance.astype(str).tolist()))
        assert min(values) < 0
        root = mp.matrix(ROWS.tolist()) * vectors * mp.diag([mp.sqrt(max(v, 0)) for v in values])
        expected = [float(mp.norm(root[j, :])) for j in range(len(ROWS))]
    assert_allclose(results.t_test(ROWS).sd, expected, rtol=1e-7)


@pytest.mark.parametrize("name", ["HC1", "two-way", "HAC"])
def test_a_saved_fit_keeps_its_quiet_contrasts(name, tmp_path):
    results = fitted(name, hetfast.OLS(response(0, 1e8), X))
    results.save(tmp_path / "fit.json")
    loaded = hetfast.load(tmp_path / "fit.json")
    assert_array_equal(loaded.t_test(ROWS).sd, results.t_test(ROWS).sd)
    assert loaded.wald_test(ROWS[3]).statistic == results.wald_test(ROWS[3]).statistic


def test_the_bootstrap_of_each_mean_ignores_the_scales():
    def pvalue(ratio):
        results = hetfast.OLS(response(0, ratio), X[:, :3]).fit(cov_type="HC1")
        return results.wild_bootstrap(np.eye(3), reps=199, seed=1).pvalue

    assert pvalue(1e8) == pvalue(1.0)


@pytest.mark.parametrize("cov_type", ["HC0", "cluster"])
def test_many_rows_on_any_threads_and_in_shards(cov_type, tmp_path):
    rng, size = np.random.default_rng(5), 300_000
    group = rng.integers(3, size=size)
    y = rng.normal(size=size) * np.array([1e8, 1, 1])[group]
    data = pd.DataFrame({"y": y, "g": group, "c": rng.integers(500, size=size)})
    data.to_parquet(tmp_path / "rows.parquet", row_group_size=70_000)
    keywords = {"groups": "c", **RAW} if cov_type == "cluster" else {}

    def error(source):
        results = hetfast.ols("y ~ C(g)", source).fit(cov_type=cov_type, cov_kwds=keywords)
        return results.t_test([0, 1, -1]).sd.item()

    shares = data.groupby("g")["y"].transform(lambda v: (v - v.mean()) / len(v))
    shares *= np.array([0, 1, -1])[group]
    expected = np.linalg.norm(np.bincount(data["c"], shares) if keywords else shares)
    shards = hetfast.scan_parquet(tmp_path / "rows.parquet")
    assert_allclose([error(data), error(shards)], expected, rtol=1e-8)
    threads, found = hetfast.get_num_threads(), set()
    try:
        for count in (1, 3):
            hetfast.set_num_threads(count)
            found.add(error(data))
    finally:
        hetfast.set_num_threads(threads)
    assert len(found) == 1
