"""Cluster covariances: formulas, degenerate cases, labels and options."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from support.clusters import assert_same_inference, clustered, panel, whitened

DATA = panel()
MODEL = hetfast.ols("y ~ x + z", DATA)
TYPES = ["cluster", "cluster-crv2", "cluster-crv3", "cluster-jk"]


def multiway(data, names):
    exog, endog = whitened(data)
    inverse = np.linalg.pinv(exog)
    scores = pd.DataFrame((inverse * (endog - exog @ inverse @ endog)).T)
    total = 0
    for size in range(1, len(names) + 1):
        for chosen in combinations(names, size):
            sums = scores.groupby([data[name] for name in chosen]).sum().to_numpy()
            total += (-1) ** (size + 1) * len(sums) / (len(sums) - 1) * sums.T @ sums
    return (total * (len(data) - 1) / (len(data) - 3))[np.ix_([2, 0, 1], [2, 0, 1])]


def test_three_ways_follow_the_formula():
    data = panel(1500, 30).assign(third=np.arange(1500) % 40)
    results = clustered(hetfast.ols("y ~ x + z", data), ["g", "h", "third"])
    assert_allclose(results.cov_params(), multiway(data, ["g", "h", "third"]), rtol=1e-9)
    assert (results.n_groups, results.df_resid_inference) == ((30, 15, 40), 14)
    assert "30 x 15 x 40" in str(results.summary())


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | unit", "y ~ x + z | g^t"])
@pytest.mark.filterwarnings("ignore:Dropped .* singleton")
def test_crossed_names_cluster_by_each_combination(formula):
    data = DATA.assign(y=DATA["y"].mask(DATA.index % 11 == 0), h=DATA["h"].mask(DATA["z"] > 2))
    model = hetfast.ols(formula, data)
    for name, other in (("g^t", "t"), ("g ^ h", "h")):
        combined = 100 * data["g"] + data[other]
        ours, theirs = clustered(model, name), clustered(model, combined)
        assert_same_inference(ours, theirs)
        assert ours.n_groups == theirs.n_groups
    both = pd.MultiIndex.from_frame(data[["g", "t"]])
    assert_same_inference(clustered(model, both), clustered(model, "g^t"))


def test_a_column_may_have_an_operator_in_its_name():
    model = hetfast.ols("y ~ x + z", DATA.assign(**{"g^t": DATA["h"], "g+t": DATA["h"]}))
    for name in ("g^t", "g+t"):
        assert_same_inference(clustered(model, name), clustered(model, "h"))


def test_other_spellings_of_several_groupings_are_told_the_remedy():
    with pytest.raises(ValueError, match=r"give a list: \['g', 'h'\]"):
        clustered(MODEL, "g + h")
    with pytest.raises(ValueError, match="groups is a dict"):
        clustered(MODEL, {"g": DATA["g"], "h": DATA["h"]})


def test_periods_label_clusters_beside_absorbed_effects():
    data = DATA.assign(day=pd.to_datetime(DATA["h"], unit="D").dt.to_period("D"))
    model = hetfast.ols("y ~ x + z | day", data)
    assert_same_inference(clustered(model, data["day"]), clustered(model, "h"))


def test_missing_labels_that_leave_singletons_drop_them_too():
    lost = (DATA["unit"] < 4) & DATA.duplicated("unit")
    data = DATA.assign(h=DATA["h"].mask(lost))
    model = hetfast.ols("y ~ x + z | unit", data)
    with pytest.warns(UserWarning, match="Dropped 4 singleton rows"):
        ours = clustered(model, "h")
    theirs = clustered(hetfast.ols("y ~ x + z | unit", DATA[DATA["unit"] >= 4]), "h")
    assert_same_inference(ours, theirs)
    assert ours.df_resid == theirs.df_resid


@pytest.mark.parametrize("effects", ["", " | unit"])
@pytest.mark.parametrize("emptied", [0, 3])
@pytest.mark.filterwarnings("ignore:Dropped .* singleton")
def test_missing_labels_that_empty_a_level_take_its_column(effects, emptied):
    data = DATA.assign(h=DATA["h"].mask(DATA["t"] == emptied))
    formula = f"y ~ x + z + C(t){effects}"
    ours = clustered(hetfast.ols(formula, data), "h")
    theirs = clustered(hetfast.ols(formula, data.dropna()), "h")
    assert (ours.nobs, ours.df_resid) == (theirs.nobs, theirs.df_resid)
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name))


def test_a_cluster_for_each_row_is_hc1():
    assert_allclose(clustered(MODEL, np.arange(len(DATA))).bse, MODEL.fit().HC1_se, rtol=1e-10)


def test_an_indefinite_matrix_warns_and_is_repaired_only_on_request():
    for seed in range(100):
        data = pd.DataFrame(np.random.default_rng(seed).normal(size=(25, 3)), columns=[*"xyz"])
        data["a"], data["b"] = np.divmod(np.arange(25), 5)
        expected = multiway(data, ["a", "b"])
        if expected[1, 1] < 0 < expected[2, 2]:
            break
    model = hetfast.ols("y ~ x + z", data)
    with pytest.warns(hetfast.HetfastWarning, match="not positive semi-definite.*repair=True"):
        results = clustered(model, ["a", "b"])
    assert_allclose(results.cov_params(), expected, rtol=1e-9)
    assert np.isnan([results.bse["x"], results.pvalues["x"], results.fvalue]).all()
    assert_allclose(results.wald_test("z = 0").statistic, results.tvalues["z"] ** 2)
    assert "repair=True" in " ".join(str(results.summary()).split())
    with pytest.warns(hetfast.HetfastWarning, match="negative estimated variance"):
        assert np.isnan(results.t_test("x = 0").pvalue)

    with pytest.warns(hetfast.HetfastWarning, match="now set to zero"):
        repaired = clustered(model, ["a", "b"], repair=True)
    values, vectors = np.linalg.eigh(expected)
    assert_allclose(repaired.cov_params(), vectors * values.clip(0) @ vectors.T, rtol=1e-8)
    assert_allclose(repaired.wald_test("z = 0").statistic, repaired.tvalues["z"] ** 2)


@pytest.mark.parametrize("cov_type", TYPES)
def test_one_cluster_is_an_error(cov_type):
    with pytest.raises(ValueError, match="only one cluster"):
        clustered(MODEL, np.full(len(DATA), "a"), cov_type)


@pytest.mark.parametrize("cov_type", TYPES)
def test_more_restrictions_than_clusters_give_nan_and_the_reason(cov_type):
    results = clustered(hetfast.ols("y ~ x + z + w + t", DATA), DATA["g"] % 3, cov_type)
    assert np.isnan(results.fvalue)
    assert np.isfinite(results.f_test("x = 0, z = 0").pvalue)
    with pytest.warns(hetfast.HetfastWarning, match="3 clusters allow only 2"):
        assert np.isnan(results.f_test("x = 0, z = 0, w = 0").pvalue)


@pytest.mark.parametrize("cov_type", TYPES)
def test_collinear_regressors_and_exact_fits(cov_type):
    with pytest.warns(hetfast.HetfastWarning, match="collinear"):
        results = clustered(hetfast.ols("y ~ x + z + I(2 * z)", DATA), "g", cov_type)
    expected = clustered(MODEL, "g", cov_type)
    assert_allclose(results.pvalues["x"], expected.pvalues["x"], rtol=1e-8)
    assert_allclose(results.fvalue, expected.fvalue, rtol=1e-8)
    assert results.wild_bootstrap("x").pvalue == expected.wild_bootstrap("x").pvalue
    exact = clustered(hetfast.ols("I(2 * x + t) ~ x | t", DATA), "g", cov_type)
    assert not exact.bse.any()
    with pytest.warns(hetfast.HetfastWarning, match="exact"):
        assert np.isnan(exact.wild_bootstrap("x").pvalue)


def test_scores_that_cancel_in_every_cluster_are_reported():
    with pytest.warns(hetfast.HetfastWarning, match="cancel in every cluster"):
        assert clustered(hetfast.ols("y ~ C(g)", DATA), "g").bse.isna().all()
    data = DATA.assign(within=DATA["x"] - DATA.groupby("g")["x"].transform("mean"))
    with pytest.warns(hetfast.HetfastWarning, match="12 of the coefficients"):
        clustered(hetfast.ols("y ~ within + C(g)", data), "g")


@pytest.mark.parametrize("cov_type", TYPES)
@pytest.mark.parametrize("effects", ["", "| unit", "| unit + t"])
class TestInvariance:
    def test_frequency_weights_equal_repeated_rows(self, cov_type, effects):
        formula, repeated = f"y ~ x + z {effects}", DATA.loc[DATA.index.repeat(DATA["copies"])]
        counted = hetfast.wls(formula, DATA, weights="copies", weight_type="frequency")
        for groups in ["g", ["g", "h"]] if cov_type == "cluster" else ["g"]:
            expected = clustered(hetfast.ols(formula, repeated), groups, cov_type)
            assert_same_inference(clustered(counted, groups, cov_type), expected)

    def test_zero_weights_drop_rows_and_whole_clusters(self, cov_type, effects):
        formula, kept = f"y ~ x + z {effects}", DATA["g"] != 3
        zeroed = hetfast.wls(formula, DATA, weights=100 * DATA["w"] * kept)
        results = clustered(zeroed, DATA["g"].to_numpy(), cov_type)
        expected = clustered(hetfast.wls(formula, DATA[kept], weights="w"), "g", cov_type)
        assert_same_inference(results, expected)
        assert results.n_groups == 11

    def test_order_and_units_do_not_matter(self, cov_type, effects):
        formula = f"y ~ x + z {effects}"
        changed = DATA.sort_values("g").eval("x = x * 1e16").eval("z = z * 1e-9")
        first, second = (clustered(hetfast.ols(formula, d), "g", cov_type) for d in (DATA, changed))
        assert_allclose(first.pvalues, second.pvalues, rtol=1e-8)
        assert_allclose(first.fvalue, second.fvalue, rtol=1e-8)

    def test_a_missing_label_drops_its_row(self, cov_type, effects):
        data = DATA.assign(label=DATA["g"].astype(str).mask(DATA.index.isin([5, 17])))
        data.loc[3, "y"] = np.nan
        model = hetfast.ols(f"y ~ x + z {effects}", data)
        results = clustered(model, "label", cov_type)
        expected = clustered(hetfast.ols(f"y ~ x + z {effects}", data.dropna()), "g", cov_type)
        assert_same_inference(results, expected)
        assert results.resid.index.equals(expected.resid.index)
        assert (len(results.model.endog), len(model.endog)) == (237, 239)
        later = model.fit().get_robustcov_results(cov_type, groups="label")
        assert_allclose(later.bse, expected.bse)

    def test_results_pickle(self, cov_type, effects):
        results = clustered(hetfast.ols(f"y ~ x + z {effects}", DATA), "g", cov_type)
        loaded = pickle.loads(pickle.dumps(results))
        assert_same_inference(loaded, results)
        assert loaded.t_test("x = z").pvalue == results.t_test("x = z").pvalue


G = DATA["g"]
LABELS = {
    "strings": G.map("firm {}".format).tolist(),
    "dates": pd.Timestamp("2020") + pd.to_timedelta(G, "D"),
    "negative": (G - 1).to_numpy(),
    "huge": (2**62 + G).tolist(),
    "floats": G.to_numpy() / 7,
    "unused categories": pd.Categorical(G, categories=range(-3, 20)),
    "nullable": G.astype("Int64"),
    "another order": G.sample(frac=1, random_state=0),
    "a frame": DATA[["g"]].iloc[::-1],
    "a list of one column": [G.to_numpy()],
    "a list of one name": ["g"],
}


@pytest.mark.parametrize("groups", LABELS.values(), ids=LABELS)
def test_labels_of_any_kind(groups):
    assert_same_inference(clustered(MODEL, groups), clustered(MODEL, "g"))


def test_several_groupings_in_any_container():
    expected, pair = clustered(MODEL, ["g", "h"]), DATA[["g", "h"]]
    for groups in (pair[::-1], pair.to_numpy(), (G[::-1], "h"), [G.tolist(), DATA["h"].tolist()]):
        assert_same_inference(clustered(MODEL, groups), expected)


def test_polars_and_dicts_with_a_subset():
    polars = pytest.importorskip("polars")
    subset = (DATA["t"] > 0).to_numpy()
    expected = clustered(hetfast.ols("y ~ x", DATA[subset]), ["g", "h"])
    columns = {name: DATA[name].to_numpy() for name in DATA}
    frame = polars.DataFrame(columns)
    for data in (DATA, columns, frame):
        model = hetfast.ols("y ~ x", data, subset=subset)
        for groups in (["g", "h"], frame.select("g", "h"), DATA[["g", "h"]].to_numpy()[subset]):
            assert_same_inference(clustered(model, groups), expected)


def test_full_length_groups_after_rows_were_dropped():
    endog, exog = DATA["y"].mask(DATA.index < 9), hetfast.add_constant(DATA[["x", "z"]])
    expected = clustered(hetfast.OLS(endog[9:], exog[9:]), G[9:])
    for model in (hetfast.OLS(endog, exog, "drop"), hetfast.OLS(endog.values, exog.values, "drop")):
        for groups in (G, G.to_numpy(), G[9:], G.to_numpy()[9:], G.mask(DATA.index == 0)):
            assert_same_inference(clustered(model, groups), expected)


def test_changing_the_frame_afterwards_does_not_move_the_labels():
    data = DATA.copy()
    model = hetfast.ols("y ~ x + z", data)
    data["g"] = data["h"]
    assert_array_equal(clustered(model, "g").bse, clustered(MODEL, "g").bse)


def test_an_absorbed_column_is_reused_only_if_it_is_the_same():
    expected = clustered(hetfast.ols("y ~ x | g", DATA), G.to_numpy())
    for groups in ("g", DATA["g"]):
        results = clustered(hetfast.ols("y ~ x | g", DATA), groups)
        assert results._record.labels == {"groups": [0]}
        assert_same_inference(results, expected)
    assert clustered(hetfast.ols("y ~ x | g", DATA), G // 2).n_groups == 6
    assert clustered(hetfast.ols("y ~ x", DATA, absorb=G // 2), "g").n_groups == 12


@pytest.mark.parametrize(
    ("cov_type", "keywords", "error", "message"),
    [
        ("cluster", {}, ValueError, "needs.*groups"),
        ("cluster-crv2", {"groups": None}, ValueError, "needs.*groups"),
        ("cluster", {"group": "g"}, TypeError, "Did you mean 'groups'"),
        ("clustered", {"groups": "g"}, ValueError, "Did you mean 'cluster'"),
        ("cluster-crv3", {"groups": "g", "repair": True}, TypeError, "repair"),
        ("HC1", {"groups": "g"}, TypeError, "groups"),
        ("cluster", {"groups": "g", "use_correction": "no"}, ValueError, "use_correction"),
        ("cluster", {"groups": "units"}, ValueError, "Did you mean 'unit'"),
        ("cluster", {"groups": G.to_numpy()[1:]}, ValueError, "239 rows, but the data have 240"),
        ("cluster", {"groups": G.set_axis(G.index + 1)}, ValueError, "no row labelled 0"),
        ("cluster", {"groups": 3}, ValueError, "one label for each row"),
        ("cluster", {"groups": []}, ValueError, "0 rows"),
        ("cluster", {"groups": G * np.nan}, ValueError, "no rows left"),
        ("cluster-jk", {"groups": ["g", "h"]}, NotImplementedError, "several groupings"),
    ],
)
def test_bad_options(cov_type, keywords, error, message):
    with pytest.raises(error, match=message):
        MODEL.fit(cov_type=cov_type, cov_kwds=keywords)


def test_refusals():
    model = hetfast.OLS(DATA["y"], DATA[["x"]])
    with pytest.raises(ValueError, match=r"missing value.*groups.*row 7"):
        clustered(model, G.mask(DATA.index == 7))
    with pytest.raises(ValueError, match="only with a formula"):
        clustered(model, "g")
    with pytest.raises(NotImplementedError, match="GLSAR"):
        clustered(hetfast.glsar("y ~ x", DATA), "g")
    with pytest.raises(NotImplementedError, match="wald_test"):
        clustered(MODEL, "g").compare_lm_test(hetfast.ols("y ~ x", DATA).fit())
