"""Rows that are dropped, for whatever cause, give the result of dropping them beforehand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.shards import assert_same

pytestmark = pytest.mark.filterwarnings(
    "ignore:Dropped .* singleton", "ignore:The absorbed effects take"
)

N = 400
MEAN = "y ~ x + g + C(k, Sum):z + C(kind)"
CAUSES = {
    "response": "missing",
    "regressor": "missing",
    "weight": "missing",
    "zero weight": "zero weight",
    "variance": "missing",
    "group": "missing",
    "effect": "missing",
    "singleton": "singleton",
    "cluster": "missing",
}
MODELS = {
    "ols": ({}, []),
    "wls": ({"weights": "w"}, ["weight", "zero weight"]),
    "gls": ({"sigma": "w"}, ["weight"]),
    "hetreg": ({"variance": "v + g"}, ["variance"]),
    "groupwise": ({"groups": "group"}, ["group"]),
}
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}}


def spoiled(causes, seed=0):
    """A frame, and its mask of good rows. The others alone have the first and last levels."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({name: rng.normal(size=N) for name in "xzv"})
    data["w"] = rng.uniform(0.5, 2, N)
    data["g"], data["k"] = rng.choice(list("bcd"), N), rng.integers(1, 4, N)
    data["kind"] = pd.Categorical(rng.choice(["mid", "high"], N), ["none", "low", "mid", "high"])
    for name, count in (("firm", 8), ("group", 3), ("cluster", 40)):
        data[name] = rng.integers(0, count, N).astype(float)
    data["y"] = data.x + (data.g == "c") + data.firm / 4 + rng.normal(size=N)
    bad = rng.permutation(N)[: 6 * len(causes)].reshape(-1, 6)
    data.loc[bad.ravel(), ["g", "k", "kind"]] = "a", 9, "low"
    for cause, rows in zip(causes, bad, strict=True):
        if cause == "zero weight":
            data.loc[rows, "w"] = 0.0
            data.loc[rows[:2], ["y", "cluster"]] = np.nan
            data.loc[rows[1:3], "z"] = np.inf
            data.loc[rows[3], "g"] = None
        elif cause == "singleton":
            data.loc[rows, "firm"] = 100.0 + rows
        else:
            columns = {"response": "y", "regressor": "x", "weight": "w", "variance": "v"}
            data.loc[rows, (columns | {"effect": "firm"}).get(cause, cause)] = np.nan
    return data, ~data.index.isin(bad.ravel())


def held(data, holder, folder):
    if holder == "memory":
        return data
    for place, part in enumerate((data[:150], data[150:])):
        part.to_parquet(folder / f"{place}.parquet")
    return hetfast.scan_parquet(folder)


def cases():
    for model, (_, own) in MODELS.items():
        plain = ["response", "regressor", "cluster", *own]
        absorbed = [] if model == "gls" else [["singleton"], [*plain, "effect", "singleton"]]
        for causes in [*([cause] for cause in plain), plain, *absorbed]:
            yield pytest.param(model, causes, id=f"{model}-{'+'.join(causes)}")


@pytest.mark.parametrize("holder", ["memory", "parquet"])
@pytest.mark.parametrize(("model", "causes"), list(cases()))
def test_every_cause_in_every_model(model, causes, holder, tmp_path):
    data, good = spoiled(causes, seed=len(model) + len(causes[0]))
    formula = MEAN + " | firm" * ("singleton" in causes)
    build, options = getattr(hetfast, model), MODELS[model][0]
    found = build(formula, held(data, holder, tmp_path), **options).fit(**CLUSTERED)
    expected = build(formula, data[good], **options).fit(**CLUSTERED)

    assert_same(found, expected, ("params", "bse", "nobs", "df_resid", "llf"))
    assert found.model.exog_names == expected.model.exog_names
    counted = [CAUSES[cause] for cause in causes]
    assert found.dropped == {cause: 6 * counted.count(cause) for cause in counted}
    found.save(tmp_path / "fit.json")
    new = data[good][:20]
    for fit in (found, hetfast.load(tmp_path / "fit.json")):
        assert_allclose(fit.predict(new), expected.predict(new), rtol=1e-8, atol=1e-10)
        with pytest.raises(ValueError, match="has the level 'a'"):
            fit.predict(new.assign(g="a"))
        if model == "hetreg":
            pd.testing.assert_series_equal(fit.var_params, expected.var_params, rtol=1e-7)
            assert_allclose(fit.predict_variance(new), expected.predict_variance(new), rtol=1e-7)


@pytest.mark.parametrize("holder", ["memory", "parquet"])
@pytest.mark.parametrize(
    "term", ["C(k, Poly)", "C(g, Treatment(0))", "C(g, Sum(-1))", "C(g, Helmert)", "0 + g:C(k)"]
)
def test_every_coding_follows_the_rows(term, holder, tmp_path):
    data, good = spoiled(["zero weight"])
    found = hetfast.wls(f"y ~ {term}", held(data, holder, tmp_path), weights="w").fit()
    assert_same(found, hetfast.wls(f"y ~ {term}", data[good], weights="w").fit())


@pytest.mark.parametrize("holder", ["memory", "parquet"])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x:z", "y ~ g:z", "y ~ z | firm"])
def test_a_row_of_weight_zero_is_never_refused(formula, holder, tmp_path):
    data, good = spoiled(["zero weight"])
    found = hetfast.wls(formula, held(data, holder, tmp_path), weights="w", missing="raise")
    assert_same(
        found.fit(**CLUSTERED), hetfast.wls(formula, data[good], weights="w").fit(**CLUSTERED)
    )


@pytest.mark.parametrize("holder", ["memory", "parquet"])
def test_the_extra_moments_of_gmm_follow_the_rows(holder, tmp_path):
    data, good = spoiled(["regressor", "variance", "cluster"])
    found, expected = (
        hetfast.HetGMM.from_formula(MEAN, rows, extra="v + g:v").fit(**CLUSTERED)
        for rows in (held(data, holder, tmp_path), data[good])
    )
    assert_same(found, expected, ("params", "bse", "nobs"))


@pytest.mark.filterwarnings("ignore:Leaving out rows")
def test_each_round_of_glsar_has_the_same_columns():
    data, good = spoiled(["response", "regressor"])
    assert_same(*(hetfast.glsar(MEAN, rows).iterative_fit() for rows in (data, data[good])))


def test_every_cause_at_once_in_a_dask_frame():
    import dask
    import dask.dataframe as dd

    data, good = spoiled(["zero weight", "regressor", "singleton", "cluster"])
    with dask.config.set(scheduler="sync"):
        found = hetfast.wls(f"{MEAN} | firm", dd.from_pandas(data, 2), weights="w").fit(**CLUSTERED)
        assert_same(found, hetfast.wls(f"{MEAN} | firm", data[good], weights="w").fit(**CLUSTERED))
    assert found.dropped == {"zero weight": 6, "missing": 12, "singleton": 6}


@pytest.mark.parametrize("missing", ["none", "drop"])
def test_arrays_may_hold_anything_in_a_row_of_weight_zero(missing):
    data, good = spoiled(["zero weight"])
    found, expected = (
        hetfast.WLS(rows.y, rows[["x", "z"]], rows.w, missing, absorb=rows.g).fit(
            cov_type="cluster", cov_kwds={"groups": rows.cluster}
        )
        for rows in (data, data[good])
    )
    assert_same(found, expected)
    assert found.dropped == {"zero weight": 6}


def test_a_matrix_is_for_all_the_levels_or_for_those_left():
    data, good = spoiled(["zero weight"])
    expected = hetfast.wls("y ~ C(g, [[1], [2], [4]])", data[good], weights="w").fit()
    for matrix in ("[[1], [2], [4]]", "[[9], [1], [2], [4]]"):
        found = hetfast.wls(f"y ~ C(g, {matrix})", data, weights="w").fit()
        assert_allclose(found.params, expected.params)


def test_a_fraction_is_no_fault_in_the_count_of_an_incomplete_row():
    data, good = spoiled(["regressor"])
    options = {"weights": "n", "weight_type": "frequency"}
    data["n"] = np.where(good, 2, 0.5)
    expected = hetfast.wls("y ~ x", data[good], **options).fit()
    assert_same(hetfast.wls("y ~ x", data, **options).fit(), expected)


@pytest.mark.parametrize("holder", ["memory", "parquet"])
def test_a_missing_label_can_leave_a_row_alone_in_its_level(holder, tmp_path):
    data, good = spoiled(["cluster"])
    partner = good.argmax()
    data.loc[[good.argmin(), partner], ["firm", "g"]] = 50.0, "a"
    good[partner] = False
    model = hetfast.ols("y ~ x + g | firm", held(data, holder, tmp_path))
    found = model.fit(**CLUSTERED)
    assert found.dropped == {"missing": 6, "singleton": 1}
    assert_same(found, hetfast.ols("y ~ x + g | firm", data[good]).fit(**CLUSTERED))
    assert_same(model.fit(), hetfast.ols("y ~ x + g | firm", data).fit())


@pytest.mark.parametrize("holder", ["memory", "parquet"])
def test_the_model_of_a_result_loses_further_rows_for_other_labels(holder, tmp_path):
    data, good = spoiled(["cluster", "effect"])
    by_firm = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    model = hetfast.ols("y ~ x + g", held(data, holder, tmp_path))
    twice = model.fit(**CLUSTERED).model.fit(**by_firm)
    assert_same(twice, hetfast.ols("y ~ x + g", data[good]).fit(**by_firm))


def test_a_missing_time_after_a_subset_and_pickling():
    data, good = spoiled(["cluster"])
    chosen = data.index % 7 > 0
    model = pickle.loads(pickle.dumps(hetfast.ols(MEAN, data, subset=chosen)))
    fits = [
        each.fit(cov_type="hac-groupsum", cov_kwds={"time": rows.cluster.to_numpy(), "maxlags": 2})
        for each, rows in (
            (model, data),
            (hetfast.ols(MEAN, data[good & chosen]), data[good & chosen]),
        )
    ]
    assert_same(*fits)
    assert_same(pickle.loads(pickle.dumps(fits[0])), fits[1])


def test_new_products_never_stand_beside_old_columns():
    data, _ = spoiled(["cluster"])
    columns = {name: data[name].to_numpy().copy() for name in ("y", "z", "g", "cluster")}
    model = hetfast.ols("y ~ np.exp(z) + g:z", columns)
    columns["z"][201] = 5
    assert_same(model.fit(**CLUSTERED), hetfast.ols(model.formula, columns).fit(**CLUSTERED))


def test_transforms_learn_from_dropped_rows_too():
    data, good = spoiled(["zero weight"])
    found = hetfast.wls("y ~ center(x)", data, weights="w").fit()
    by_hand = data.assign(x=data.x - data.x.mean())[good]
    assert_allclose(found.params, hetfast.wls("y ~ x", by_hand, weights="w").fit().params)
