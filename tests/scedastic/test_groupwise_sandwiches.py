"""Groupwise under every covariance, against dense formulas with a dummy for every level."""

import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import HetfastWarning
from hetfast.scedastic import _group_covariance

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The absorbed effects take|The maximum is only local|.*rejects a true null"
    "|The multiway cluster covariance is not)"
)

LAGS, RAW = 2, {"use_correction": False}
PANEL = {"time": "year", "maxlags": LAGS, **RAW}
DEPENDENT = {
    "one way": ("cluster", {"groups": "town", **RAW}),
    "by year": ("cluster", {"groups": "year", **RAW}),
    "two way": ("cluster", {"groups": ["town", "year"], **RAW}),
    "HAC": ("HAC", {"maxlags": LAGS, **RAW}),
    "panel": ("hac-panel", {"groups": "firm", **PANEL}),
    "Driscoll-Kraay": ("hac-groupsum", PANEL),
}
OF_SCORES = {"robust": ("robust", None), **DEPENDENT}
OF_RESIDUALS = {
    **dict.fromkeys(["HC0", "HC1", "HC2", "HC3"]),
    **{f"cluster-{kind}": {"groups": "town"} for kind in ("crv2", "crv3", "jk")},
    "pcse": {"groups": "firm", "time": "year"},
}


@cache
def panel(firms, years=20):
    """`lot` has more levels than there are firms, and `region` is spanned by the firms."""
    rng = np.random.default_rng(firms)
    n = firms * years
    data = pd.DataFrame({"firm": np.arange(n) // years, "year": np.arange(n) % years})
    for name, levels in {"plant": 6, "town": n // 8, "lot": firms + 9}.items():
        data[name] = rng.permutation(n) % levels
    effect = rng.normal(size=years)[data.year]
    x1, x2, shock = rng.normal(size=(3, n))
    y = x1 - x2 + effect + np.exp(0.15 * rng.normal(size=firms))[data.firm] * shock
    return data.assign(x1=x1 + effect, x2=x2, y=y, kind=data.firm % 4, region=data.firm % 5)


def dummies(labels):
    codes = np.unique(labels, return_inverse=True)[1]
    return scipy.sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def bartlett(count):
    return scipy.sparse.diags_array(
        [1 - abs(lag) / (LAGS + 1) for lag in range(-LAGS, LAGS + 1)],
        offsets=range(-LAGS, LAGS + 1),
        shape=(count, count),
    )


def weigh_pairs(name, data, columns):
    """K `columns`, where the meat gives the weight K to each pair of rows."""
    town, year = dummies(data.town), dummies(data.year)
    years = year.shape[1]
    if name == "two way":
        both = dummies(data.town * years + data.year)
        return town @ (town.T @ columns) + year @ (year.T @ columns) - both @ (both.T @ columns)
    return {
        "robust": lambda: columns,
        "one way": lambda: town @ (town.T @ columns),
        "by year": lambda: year @ (year.T @ columns),
        "HAC": lambda: bartlett(len(data)) @ columns,
        "panel": lambda: (
            scipy.sparse.block_diag([bartlett(years)] * (len(data) // years)) @ columns
        ),
        "Driscoll-Kraay": lambda: year @ (bartlett(years) @ (year.T @ columns)),
    }[name]()


class Plain:
    """A fit's covariances from Harvey (1976): the slopes, then `var_params`."""

    def __init__(self, data, groups, effects="", method="ml"):
        formula = f"y ~ x1 + x2 | {effects}" if effects else "y ~ x1 + x2"
        self.data, self.model = data, hetfast.groupwise(formula, data, groups=groups)
        self.fit = fit = self.model.fit(method)
        blocks = [dummies(data[name]) for name in effects.split(" + ") if name]
        others = scipy.sparse.hstack(blocks or [np.ones((len(data), 1)), dummies(data.y * 0)])
        others = scipy.sparse.csc_array(others)
        triangle, order = scipy.linalg.qr((others.T @ others).toarray(), mode="r", pivoting=True)
        others = others[:, order[np.abs(triangle.diagonal()) > 1e-8]]
        self.x = x = scipy.sparse.hstack([data[["x1", "x2"]].to_numpy(), others]).tocsr()
        z = dummies(data[groups])
        z = scipy.sparse.hstack([np.ones((len(data), 1)), z[:, 1:]]).tocsr()
        e, w = fit.resid.to_numpy()[:, None], 1 / fit.fitted_variance.to_numpy()[:, None]
        self.whitened = (e * np.sqrt(w))[:, 0]
        if method == "ml":
            cross, curvature, squares = x.T @ (z * (w * e)), z.T @ (z * (w * e**2)) / 2, w * e**2
        else:
            ols = hetfast.ols(formula, data).fit().resid.to_numpy()[:, None]
            squares = ols**2 / pd.DataFrame(ols**2).groupby(data[groups]).transform("mean").values
            cross, curvature = 0 * x.T @ z, z.T @ z / 2
        hessian = scipy.sparse.block_array([[x.T @ (x * w), cross], [cross.T, curvature]])
        self.scores = scipy.sparse.hstack([x * (w * e), z * ((squares - 1) / 2)]).tocsr()
        self.kept = np.r_[0, 1, x.shape[1] : hessian.shape[0]]
        self.bread = np.linalg.inv(hessian.toarray())[:, self.kept]

    def covariance(self, name):
        if name == "hessian":
            return self.bread[self.kept]
        if name == "opg":
            return np.linalg.inv((self.scores.T @ self.scores).toarray())[self.kept][:, self.kept]
        influence = self.scores @ self.bread
        return influence.T @ weigh_pairs(name, self.data, influence)

    def check(self, name, method="ml", wald=True):
        fit = self.model.fit(method, *OF_SCORES.get(name, (name, None)))
        expected = self.covariance(name)
        slopes = fit.cov_params().loc[["x1", "x2"], ["x1", "x2"]]
        assert_allclose(slopes, expected[:2, :2], rtol=1e-6, atol=1e-7 * expected[0, 0])
        variances = expected.diagonal()[2:]
        assert_allclose(fit.var_bse**2, np.where(variances > 0, variances, np.nan), rtol=1e-6)
        if wald:
            contrasts = fit.var_params.to_numpy()[1:]
            statistic = contrasts @ np.linalg.solve(expected[3:, 3:], contrasts)
            assert_allclose(fit.homoscedasticity_test("wald").statistic, statistic, rtol=1e-6)


@cache
def few_groups(method, effects=""):
    return Plain(panel(30), "kind", effects, method)


@pytest.mark.parametrize("name", ["hessian", "opg", *OF_SCORES])
def test_ml(name):
    few_groups("ml").check(name)


@pytest.mark.parametrize("name", OF_SCORES)
def test_two_steps(name):
    few_groups("twostep").check(name, "twostep")


@pytest.mark.parametrize("name", DEPENDENT)
def test_two_steps_with_effects(name):
    few_groups("twostep", "firm + year").check(name, "twostep")


@pytest.mark.parametrize("method", ["ml", "twostep"])
@pytest.mark.parametrize("cov_type", OF_RESIDUALS)
def test_covariances_of_residuals(cov_type, method):
    plain = few_groups(method)
    data, e, n = plain.data, plain.whitened, len(plain.data)
    x = plain.x.toarray() / np.sqrt(plain.fit.fitted_variance.to_numpy())[:, None]
    weights, hat = np.linalg.pinv(x)[:2], x @ np.linalg.pinv(x)
    if cov_type.startswith("HC"):
        shrink = [1, 1 - 3 / n, 1 - hat.diagonal(), (1 - hat.diagonal()) ** 2][int(cov_type[2])]
        expected = weights * e**2 / shrink @ weights.T
    elif cov_type == "pcse":
        table = e.reshape(30, 20)
        expected = weights @ np.kron(table @ table.T / 20, np.eye(20)) @ weights.T
    else:
        sums, power = [], -0.5 if cov_type == "cluster-crv2" else -1.0
        for rows in data.groupby("town").indices.values():
            values, vectors = np.linalg.eigh(np.eye(len(rows)) - hat[np.ix_(rows, rows)])
            sums.append(weights[:, rows] @ (vectors * values**power) @ vectors.T @ e[rows])
        sums = np.array(sums) - (np.mean(sums, axis=0) if cov_type == "cluster-jk" else 0)
        expected = sums.T @ sums * (1 if cov_type == "cluster-crv2" else 1 - 1 / len(sums))
    fit = plain.model.fit(method, cov_type, OF_RESIDUALS[cov_type])
    assert_allclose(fit.cov_params().iloc[1:, 1:], expected, rtol=1e-7)

    if cov_type.startswith("HC"):
        variances = 2 / 160 + np.array([0, 2 / 160, 2 / 140, 2 / 140])
    else:
        name, count = ("by year", 20) if cov_type == "pcse" else ("one way", 75)
        factor = count / (count - 1) * (n - 1) / (n - (3 if method == "ml" else 4))
        variances = factor * plain.covariance(name).diagonal()[2:]
    assert_allclose(fit.var_bse**2, variances, rtol=1e-7)


# Twenty years cannot give so many variances a covariance of full rank.
SHORT_OF_RANK = ("by year", "two way", "Driscoll-Kraay")
CROSSED = ["year", "firm + year", "firm + year + plant"]


@pytest.mark.parametrize(
    ("firms", "effects"),
    [
        *((firms, effects) for firms in (101, 300) for effects in CROSSED),
        *((140, effects) for effects in ("", "firm", "lot", "firm + year + lot", "firm + region")),
        *(pytest.param(1000, effects, marks=pytest.mark.slow) for effects in CROSSED),
    ],
)
def test_many_groups(firms, effects):
    plain = Plain(panel(firms), "firm", effects)
    for name in ("hessian", *OF_SCORES):
        has_rank = name not in SHORT_OF_RANK
        plain.check(name, wald=has_rank and (firms < 1000 or name not in DEPENDENT))


@pytest.mark.parametrize("name", OF_SCORES)
def test_many_groups_in_two_steps(name):
    plain = Plain(panel(140), "firm", method="twostep")
    plain.check(name, "twostep", wald=name not in SHORT_OF_RANK)


def many(effects="firm + year"):
    return hetfast.groupwise(f"y ~ x1 + x2 | {effects}", panel(140), groups="firm")


def test_fewer_clusters_than_groups_give_no_wald_test():
    fit = many().fit("ml", *DEPENDENT["by year"])
    with pytest.warns(HetfastWarning, match="undefined"):
        assert np.isnan(fit.homoscedasticity_test("wald").statistic)


def test_effects_alone():
    data = panel(140)
    for options in (("hessian",), ("robust",), DEPENDENT["one way"]):
        fits = [
            hetfast.groupwise(formula, data, groups="firm").fit("ml", *options)
            for formula in ("y ~ 1 | year", "y ~ C(year)")
        ]
        assert_allclose(fits[0].var_bse, fits[1].var_bse, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"kernel": "parzen", "bandwidth": "andrews"}])
def test_the_variances_take_the_bandwidth_of_the_mean(options):
    fit = many().fit("ml", "HAC", options)
    given = {"kernel": fit.cov_kwds["kernel"], "bandwidth": fit.cov_kwds["bandwidth"]}
    assert_allclose(fit.var_bse, many().fit("ml", "HAC", given).var_bse, rtol=1e-12)


def test_a_repair_treats_all_the_variances_together():
    plain = Plain(panel(140), "firm", "year")
    values, vectors = np.linalg.eigh(plain.covariance("two way")[2:, 2:])
    fit = plain.model.fit("ml", "cluster", {**DEPENDENT["two way"][1], "repair": True})
    with pytest.warns(HetfastWarning, match="negative eigenvalues, now set to zero"):
        assert_allclose(fit.var_bse**2, vectors**2 @ np.maximum(values, 0), rtol=1e-6)


@pytest.mark.parametrize("options", [("hac-groupsum", PANEL), ("pcse", OF_RESIDUALS["pcse"])])
def test_a_variance_within_one_period_has_no_error(options):
    with pytest.warns(HetfastWarning, match="all its rows are in one period"):
        fit = hetfast.groupwise("y ~ x1", panel(30), groups="year").fit("ml", *options)
    assert fit.var_bse.isna().all()
    assert fit.bse.notna().all()


@pytest.mark.parametrize(
    ("effects", "options", "obstacle"),
    [
        ("firm + lot", ("hessian",), "the 149 absorbed levels that cross"),
        ("firm + year", DEPENDENT["HAC"], "the dependence in cov_type='HAC'"),
    ],
)
def test_errors_that_are_out_of_reach_are_nan(effects, options, obstacle, monkeypatch):
    expected = many(effects).fit("ml", *options)
    monkeypatch.setattr(_group_covariance, "_MOST_WORK", 1)
    with pytest.warns(HetfastWarning, match=obstacle):
        fit = many(effects).fit("ml", *options)
    assert fit.var_bse.isna().all()
    assert_array_equal(fit.bse, expected.bse)
    assert obstacle in " ".join(fit.summary().as_text().split())


def test_what_needs_the_whole_covariance_is_nan_where_that_is_too_large(monkeypatch):
    monkeypatch.setattr(_group_covariance, "_MOST_AT_ONCE", 1)
    fit = many().fit("ml", *DEPENDENT["HAC"])
    assert fit.var_bse.notna().all()
    with pytest.warns(HetfastWarning) as caught:
        assert np.isnan(fit.homoscedasticity_test("wald").statistic)
    assert "too large to form" in str(caught[0].message)
    with pytest.warns(HetfastWarning, match="treat all the variances together"):
        assert many().fit("ml", "HAC", {"prewhite": True}).var_bse.isna().all()


@pytest.mark.parametrize("name", ["robust", "panel"])
def test_deferred_errors_are_saved_and_pickled(name):
    expected, saved, pickled = (many().fit("ml", *OF_SCORES[name]) for _ in range(3))
    saved.save(file := io.StringIO())
    for copy in (hetfast.load(io.StringIO(file.getvalue())), pickle.loads(pickle.dumps(pickled))):
        assert_array_equal(copy.var_bse, expected.var_bse)
        assert copy.homoscedasticity_test("wald") == expected.homoscedasticity_test("wald")


def test_deferred_errors_never_mix_old_and_new_data():
    data = panel(140)
    y, x = data.y.to_numpy(copy=True), data[["x1", "x2"]].to_numpy(copy=True)
    fit = hetfast.Groupwise(y, x, data.firm.values, absorb=data.year.values).fit("ml", "robust")
    y[5] = 1000
    with pytest.raises(ValueError, match="changed in place"):
        _ = fit.var_bse


@pytest.mark.parametrize(("effects", "name"), [("firm + year", "by year"), ("lot", "one way")])
def test_shards_give_the_errors_of_memory(effects, name, tmp_path):
    panel(140).to_parquet(tmp_path / "a.parquet", row_group_size=1000)
    shards = hetfast.groupwise(
        f"y ~ x1 + x2 | {effects}", hetfast.scan_parquet(tmp_path), groups="firm"
    )
    fit, expected = (model.fit("ml", *OF_SCORES[name]) for model in (shards, many(effects)))
    assert_allclose([*fit.bse, *fit.var_bse], [*expected.bse, *expected.var_bse], rtol=1e-6)


@pytest.mark.parametrize("name", ["hessian", "robust", "Driscoll-Kraay"])
def test_any_number_of_threads_gives_the_same_bits(name):
    found, before = [], hetfast.get_num_threads()
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            model = hetfast.groupwise("y ~ x1 + x2 | firm + year", panel(5000), groups="firm")
            fit = model.fit("ml", *OF_SCORES.get(name, (name, None)))
            found.append([*fit.bse, *fit.var_bse])
    finally:
        hetfast.set_num_threads(before)
    assert np.isfinite(found).all()
    assert_array_equal(*found)
