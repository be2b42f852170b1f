"""ols_batch on Parquet and Dask equals the same call in memory."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 900
    data = pd.DataFrame({"store": rng.choice(list("abcdef"), n), "half": rng.integers(0, 2, n)})
    data["x"], data["w"] = rng.standard_t(4, n), rng.uniform(0.5, 2, n)
    data["year"], data["kind"] = rng.integers(2000, 2020, n), rng.choice(list("pq"), n)
    data["copies"] = rng.integers(0, 4, n)
    for j in range(3):
        data[f"y{j}"] = data["x"] + 0.1 * data["year"] + rng.normal(size=n)
    data.loc[:299, "y1"], data.loc[5, "x"], data.loc[6, "store"] = np.nan, np.nan, None
    data.loc[7, "w"] = 0.0
    return data


def in_files(frame, folder):
    for j, rows in enumerate(np.array_split(np.arange(len(frame)), 3)):
        frame.iloc[rows].to_parquet(folder / f"{j}.parquet")
    return hetfast.scan_parquet(folder)


@pytest.fixture(scope="module")
def files(frame, tmp_path_factory):
    return in_files(frame, tmp_path_factory.mktemp("batch"))


def assert_same(formula, shards, frame, rtol=1e-9, **options):
    ours, theirs = (hetfast.ols_batch(formula, data, **options) for data in (shards, frame))
    assert list(ours.params.index) == list(theirs.params.index)
    assert ours.params.index.names == theirs.params.index.names
    assert list(ours.message) == list(theirs.message)
    assert ours.dropped == theirs.dropped
    for name in ("params", "bse", "nobs", "df_resid", "rsquared", "scale"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=rtol, atol=1e-12)
    assert_allclose(ours.pvalues, theirs.pvalues, atol=1e-8)
    return ours, theirs


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"]
)
def test_groups_that_span_shards(frame, files, cov_type, weights):
    options = {"by": "store", "weights": weights, "cov_type": cov_type}
    assert_same("y0 + y1 + y2 ~ x + year + kind", files, frame, **options)


@pytest.mark.parametrize("right", ["0 + x", "0 + kind + x", "center(x)"])
def test_two_columns_of_groups_and_other_formulas(frame, files, right):
    ours, theirs = assert_same(f"y0 ~ {right}", files, frame, by=["store", "half"])
    assert_allclose(ours.predict(frame[10:]), theirs.predict(frame[10:]))


def test_one_weight_for_all_rows(frame, files):
    assert_same("y0 ~ x", files, frame, by="store", weights=2.0)
    assert_same("y0 ~ x", files, frame, by="store", weights=2, weight_type="frequency")


def test_frequency_weights(frame, files):
    options = {"by": "half", "cov_type": "HC3"}
    ours = hetfast.ols_batch("y0 ~ x", files, weights="copies", weight_type="frequency", **options)
    repeated = hetfast.ols_batch(
        "y0 ~ x", frame.loc[frame.index.repeat(frame["copies"])], **options
    )
    assert_allclose(ours.to_frame(), repeated.to_frame(), rtol=1e-9)


def test_dask(frame):
    dask_frame = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=4)
    assert_same("y0 + y1 ~ x", dask_frame, frame, by="store", weights="w", cov_type="HC1")
    assert_same("y0 + y1 + y2 ~ x", dask_frame, frame, cov_type="HC1")


@pytest.mark.parametrize("right", ["x + year + kind", "x | store + year"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "year"}}])
def test_outcomes_without_groups(frame, files, right, options):
    ours, theirs = assert_same(f"y0 + y1 + y2 ~ {right}", files, frame, weights="w", **options)
    assert_allclose(ours.predict(frame[10:]), theirs.predict(frame[10:]))


@pytest.mark.parametrize("mean", [1e6, 1e9, 1e12])
def test_large_means_and_a_cubic_in_the_year(frame, tmp_path, mean):
    far = frame.dropna().assign(x=frame["x"] + mean, y0=frame["y0"] + mean)
    formula = "y0 ~ x + year + I(year**2) + I(year**3)"
    batch = hetfast.ols_batch(formula, in_files(far, tmp_path), by="half", cov_type="HC3")
    near = far.assign(x=far["x"] - mean, y0=far["y0"] - mean, year=(far["year"] - 2010) / 8)
    for half, rows in near.groupby("half"):
        peer = smf.ols(formula, rows).fit(cov_type="HC3")
        for table in ("params", "bse"):
            ours, theirs = getattr(batch, table).loc[half], getattr(peer, table)
            assert_allclose(ours.iloc[[1, 4]] * [1, 8**3], theirs.iloc[[1, 4]], rtol=1e-10)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_groups_that_go_wrong(frame, tmp_path, cov_type):
    data = frame.dropna().reset_index(drop=True).assign(d=lambda rows: rows["half"] * 1.0)
    store = data["store"]
    data.loc[store == "a", "x"] = 3.0
    data.loc[store == "b", "y0"] = 2 * data["x"] + 1
    data.loc[store.isin(["c", "d"]), "d"] = 0.0
    data.loc[(store == "d").idxmax(), "d"] = 1.0
    data.loc[store == "e", "y1"] = np.nan
    few = pd.DataFrame({"store": list("gghhh"), "x": [1, 2, 1, 2, 4], "d": [1, 0, 1, 0, 0]})
    data = pd.concat([data, few.assign(y0=[1, 5, 2, 3, 9.0], y1=[2, 1, 7, 3, 1.0])])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hetfast.HetfastWarning)
        shards = in_files(data, tmp_path)
        ours, theirs = assert_same("y0 + y1 ~ x + d", shards, data, by="store", cov_type=cov_type)
        assert_allclose(ours.predict(data), theirs.predict(data))
    assert ours.message.nunique() >= 5


def test_errors_that_rest_on_far_smaller_residuals(frame, tmp_path):
    data = frame.dropna().assign(y0=frame["x"] * np.where(frame["kind"] == "p", 1e-8, 1.0))
    batch = hetfast.ols_batch("y0 ~ kind", in_files(data, tmp_path), by="half", cov_type="HC2")
    expected = data[data["kind"] == "p"].groupby("half")["y0"].sem()
    assert_allclose(batch.bse["Intercept"], expected, rtol=1e-6)


def test_fama_macbeth(frame, files):
    fits = (hetfast.fama_macbeth("y0 ~ x", data, "year", maxlags=2) for data in (files, frame))
    assert_allclose(*(fit.to_frame().drop(columns="part") for fit in fits), rtol=1e-9)


def test_refusals(files):
    with pytest.raises(NotImplementedError, match="Absorbing effects within groups"):
        hetfast.ols_batch("y0 ~ x | kind", files, by="store")
    with pytest.raises(NotImplementedError, match="'cluster' within groups"):
        hetfast.ols_batch("y0 ~ x", files, "store", cov_type="cluster", cov_kwds={"groups": "year"})
    with pytest.raises(ValueError, match="must not be negative"):
        hetfast.ols_batch("y0 ~ year", files, by="store", weights="x")
    for by in ("store", None):
        with pytest.raises(NotImplementedError, match="shards"):
            hetfast.ols_batch("y0 ~ x", files, by=by).resid  # noqa: B018
