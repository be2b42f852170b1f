"""The covariance of Groupwise's mean with its variances, against plain NumPy and HetReg."""

import io
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The absorbed effects take|The maximum is only local|The multiway cluster covariance)"
)

RAW = {"use_correction": False}
COVARIANCES = {
    **{name: (name, None) for name in ("information", "hessian", "opg", "robust", "HC3")},
    "cluster": ("cluster", {"groups": "town", **RAW}),
    "two way": ("cluster", {"groups": ["town", "year"]}),
    "repaired": ("cluster", {"groups": ["plant", "year"], "repair": True}),
    "HAC": ("HAC", {"maxlags": 2}),
    "automatic": ("HAC", {"bandwidth": "andrews"}),
    "prewhitened": ("HAC", {"maxlags": 2, "prewhite": True}),
    "Driscoll-Kraay": ("hac-groupsum", {"time": "year", "maxlags": 2}),
    "CR2": ("cluster-crv2", {"groups": "town"}),
    "jackknife": ("cluster-jk", {"groups": "town"}),
    "pcse": ("pcse", {"groups": "firm", "time": "year"}),
}
WEIGHTS = [{}, {"weights": "w"}, {"weights": "copies", "weight_type": "frequency"}]
NAMED = ["x1", "variance[const]", "variance[firm[T.2]]", "variance[firm[T.4]]"]


@cache
def panel(firms=5, years=40):
    """The errors are skewed, which ties the mean to the variances."""
    rng = np.random.default_rng(firms)
    n = firms * years
    data = pd.DataFrame({"firm": np.arange(n) // years, "year": np.arange(n) % years})
    for name, levels in {"plant": 6, "town": n // 5, "lot": firms + 9}.items():
        data[name] = rng.permutation(n) % levels
    x1, x2 = rng.normal(size=(2, n)) + 1
    y = x1 - x2 + np.exp(0.2 * rng.normal(size=firms))[data.firm] * rng.gumbel(size=n)
    return data.assign(x1=x1, x2=x2, y=y, w=rng.uniform(0.5, 2, n), copies=rng.integers(1, 4, n))


def fit(data, name, method="ml", effects="", **weights):
    formula = f"y ~ x1 + x2 | {effects}" if effects else "y ~ x1 + x2"
    return hetfast.groupwise(formula, data, groups="firm", **weights).fit(
        method, *COVARIANCES[name]
    )


def plain(results, data, name, effects=""):
    """Harvey's scores and Hessian, with a dummy for every level."""
    others = [pd.get_dummies(data[e], drop_first=True) for e in effects.split(" + ") if e]
    x = np.column_stack([data[["x1", "x2"]], np.ones(len(data)), *others]).astype(float)
    z = np.column_stack([np.ones(len(data)), pd.get_dummies(data.firm, drop_first=True)])
    e, w = results.resid.to_numpy()[:, None], 1 / results.fitted_variance.to_numpy()[:, None]
    cross, squares = x.T @ (z * w * e), w * e**2
    if results.method == "twostep":
        ols = hetfast.ols("y ~ x1 + x2", data).fit().resid.to_numpy()[:, None]
        cross, squares = 0 * cross, w * ols**2
    if name == "information":
        cross = 0 * cross
    bread = np.linalg.inv(np.block([[x.T @ (x * w), cross], [cross.T, z.T @ (z * squares) / 2]]))
    scores = np.hstack([x * w * e, z * (squares - 1) / 2])
    if name == "cluster":
        scores = pd.DataFrame(scores).groupby(data.town).sum().to_numpy()
    if name in ("robust", "cluster"):
        bread = bread @ scores.T @ scores @ bread
    elif name == "opg":
        bread = np.linalg.inv(scores.T @ scores)
    kept = np.r_[0, 1, x.shape[1] : len(bread)]
    names = ["x1", "x2", *results.all_params.index[-z.shape[1] :]]
    return pd.DataFrame(bread[np.ix_(kept, kept)], names, names)


def assert_same_covariance(found, expected):
    scales = np.sqrt(np.abs(np.outer(np.diag(expected), np.diag(expected))))
    assert_allclose(found / scales, expected / scales, atol=1e-6)


def assert_tests_follow(results, covariance):
    values, block = results.all_params[NAMED], covariance.loc[NAMED, NAMED]
    statistic = values @ np.linalg.solve(block, values)
    assert_allclose(results.wald_test(dict.fromkeys(NAMED, 0)).statistic, statistic, rtol=1e-6)
    for row, text in [([1, 0, 0, -2], "x1 - 2 * {3}"), ([0, 0, 1, -1], "{2} = {3}")]:
        found = results.t_test(text.format(*NAMED)).sd
        assert_allclose(found.ravel(), np.sqrt(row @ block @ row), rtol=1e-6)


CASES = [
    *[("ml", name, "") for name in ("information", "hessian", "opg", "robust", "cluster")],
    *[("twostep", name, "") for name in ("robust", "cluster")],
    *[
        ("ml", name, effects)
        for name in ("hessian", "robust", "cluster")
        for effects in ("firm", "firm + plant", "lot")
    ],
]


@pytest.mark.parametrize(("method", "name", "effects"), CASES)
def test_few_groups(method, name, effects):
    results = fit(panel(), name, method, effects)
    expected = plain(results, panel(), name, effects)
    assert_same_covariance(results.all_cov_params().loc[expected.index, expected.index], expected)
    assert_tests_follow(results, expected)


@pytest.mark.parametrize(("method", "name", "effects"), CASES)
def test_a_few_of_many_groups(method, name, effects):
    data = panel(135, 24)
    results = fit(data, name, method, effects)
    assert_tests_follow(results, plain(results, data, name, effects))


@pytest.mark.parametrize(
    ("name", "method", "effects"),
    [
        (name, method, effects)
        for name in COVARIANCES
        for method in (["ml"] if name in ("hessian", "opg") else ["ml", "twostep"])
        for effects in ([""] if name == "opg" else ["", "firm + plant"])
    ],
)
def test_the_diagonal_is_what_is_reported_and_survives_saving(name, method, effects):
    results, file = fit(panel(), name, method, effects), io.StringIO()
    twins = [pickle.loads(pickle.dumps(results))]
    results.save(file)
    file.seek(0)
    expected = results.all_cov_params()
    errors = results.t_test(np.eye(len(expected))).sd.ravel()
    assert_allclose(errors, np.concatenate([results.bse, results.var_bse]), rtol=1e-7)
    for twin in (*twins, hetfast.load(file)):
        assert_same_covariance(twin.all_cov_params(), expected)


# HetReg chooses a bandwidth, and prewhitens, for both parts at once; Groupwise for each apart.
@pytest.mark.parametrize(
    ("name", "weights"),
    [
        (name, weights)
        for name in COVARIANCES
        for weights in (WEIGHTS[:2] if name == "pcse" else WEIGHTS)
        if name not in ("automatic", "prewhitened")
    ],
)
def test_hetreg_on_dummies(name, weights):
    model = hetfast.hetreg("y ~ x1 + x2", panel(), variance="C(firm)", **weights)
    found, expected = fit(panel(), name, **weights), model.fit("ml", *COVARIANCES[name])
    assert_allclose(found.all_params, expected.all_params, rtol=1e-6)
    assert_allclose(found.llf, expected.llf)
    assert_same_covariance(found.all_cov_params().to_numpy(), expected.all_cov_params().to_numpy())


@pytest.mark.parametrize("name", ["robust", "cluster", "CR2"])
def test_two_steps_count_copies(name):
    data = panel()
    repeated = data.loc[data.index.repeat(data.copies)].reset_index(drop=True)
    found, expected = fit(data, name, "twostep", **WEIGHTS[2]), fit(repeated, name, "twostep")
    assert_same_covariance(found.all_cov_params(), expected.all_cov_params())


def test_delta_method_gives_a_variance():
    results = fit(panel(), "information")
    found = results.delta_method("exp(variance[const] + variance[firm[T.3]])")
    assert_allclose(found.effect, results.group_variances[3])
    assert_allclose(found.sd.ravel(), results.group_variances[3] * np.sqrt(2 / 40))


def test_a_group_within_one_cluster_has_no_covariance():
    data = panel().assign(town=lambda d: d.town.mask(d.firm == 2, -1))
    with pytest.warns(hetfast.HetfastWarning, match="no clustered error"):
        results = fit(data, "cluster")
    found, lost = results.all_cov_params(), "variance[firm[T.2]]"
    assert found[lost].isna().all()
    expected = plain(results, data, "cluster").drop(index=lost, columns=lost)
    assert_same_covariance(found.loc[expected.index, expected.index], expected)
    with pytest.warns(hetfast.HetfastWarning, match="undefined"):
        assert np.isnan(results.wald_test(f"{lost} = 0").statistic)


def test_from_moments():
    data = panel()
    x = hetfast.add_constant(data[["x1", "x2"]].to_numpy()).reshape(5, 40, 3)
    y = data.y.to_numpy().reshape(5, 40, 1)
    model = hetfast.Groupwise.from_moments(x.mT @ x, (x * y).sum(1), (y**2).sum((1, 2)), [40] * 5)
    expected = fit(data, "hessian").all_cov_params().to_numpy()
    assert_same_covariance(model.fit(cov_type="hessian").all_cov_params(), expected)


@pytest.mark.parametrize("name", ["information", "hessian", "robust"])
def test_very_many_groups_build_no_square_matrix(name):
    results, file = fit(panel(8000, 12), name), io.StringIO()
    hypothesis = {"variance[firm[T.7999]]": 0, "x1": 1}
    tracemalloc.start()
    try:
        statistic = results.wald_test(hypothesis).statistic
        assert tracemalloc.get_traced_memory()[1] < 8 * 8000**2 / 10
    finally:
        tracemalloc.stop()
    assert_allclose(results.t_test("variance[firm[T.7999]]").sd.ravel(), results.var_bse.iloc[-1])
    with pytest.raises(ValueError, match="8,000 groups' variances is too large"):
        results.all_cov_params()
    results.save(file)
    file.seek(0)
    if name == "information":
        assert_allclose(hetfast.load(file).wald_test(hypothesis).statistic, statistic)
    else:
        with pytest.raises(ValueError, match="saved only for up to 128 groups"):
            hetfast.load(file).wald_test(hypothesis)


def test_rows_that_have_changed_give_no_covariance_but_the_fit_is_saved():
    data = panel()
    y, x = data.y.to_numpy().copy(), hetfast.add_constant(data[["x1"]].to_numpy())
    results = hetfast.Groupwise(y, x, data.firm.to_numpy()).fit(cov_type="robust")
    y += 1
    results.save(io.StringIO())
    with pytest.raises(ValueError, match="changed"):
        results.all_cov_params()
