"""Several outcomes in ols_batch: each equals its own single fit."""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

OUTCOMES = ["y1", "y2", "np.log(y3)", "y4"]
LEFT = " + ".join(OUTCOMES)


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 600
    data = pd.DataFrame({"firm": np.arange(n) // 10, "year": 2000 + np.arange(n) % 10})
    data["x"], data["z"], data["lat"], data["lon"] = rng.normal(size=(4, n))
    data["kind"], data["w"] = rng.choice(list("abc"), n), rng.uniform(0.5, 2, n)
    data["state"] = (data["firm"] // 4).where(np.arange(n) != 77)
    for j in range(1, 5):
        data[f"y{j}"] = 9 + j * data["x"] / 4 + rng.normal(size=n) + np.sin(data["firm"])
    # The second and fourth share their gaps, which leave a singleton.
    data.loc[[*range(1, 10), 50, 333], ["y2", "y4"]] = np.nan
    data.loc[20, "x"], data.loc[30, "w"] = np.nan, 0.0
    return data.set_axis(np.arange(n)[::-1] * 3)


def single(formula, data, weights=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hetfast.HetfastWarning)
        if weights is None:
            return hetfast.ols(formula, data).fit(**options)
        return hetfast.wls(formula, data, weights=weights).fit(**options)


def assert_row(batch, label, fit):
    names = fit.params.index
    for table in ("params", "bse", "pvalues"):
        ours = getattr(batch, table).loc[label]
        assert_allclose(ours[names], getattr(fit, table), rtol=1e-8, atol=1e-12)
        assert ours.drop(names).isna().all()
    for value in ("nobs", "df_resid", "rsquared", "scale"):
        assert getattr(batch, value).loc[label] == pytest.approx(getattr(fit, value), rel=1e-9)
    assert_allclose(batch.conf_int().loc[label][names], fit.conf_int().to_numpy().ravel(), 1e-8)


@pytest.mark.parametrize("right", ["x + kind", "0 + x + z", "x + z | firm + year", "x | firm[z]"])
@pytest.mark.parametrize(
    ("cov_type", "cov_kwds", "weights"),
    [
        ("nonrobust", None, None),
        ("nonrobust", None, "w"),
        ("HC1", None, "w"),
        ("HC3", None, None),
        ("cluster", {"groups": "state"}, "w"),
        ("cluster", {"groups": ["firm", "year"]}, None),
        ("hac-groupsum", {"time": "year", "maxlags": 2}, None),
        ("conley", {"lat": "lat", "lon": "lon", "cutoff": 20}, None),
    ],
)
def test_each_is_its_single_fit(frame, right, cov_type, cov_kwds, weights):
    options = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    batch = hetfast.ols_batch(f"{LEFT} ~ {right}", frame, weights=weights, **options)
    assert list(batch.params.index) == OUTCOMES
    for outcome in OUTCOMES:
        fit = single(f"{outcome} ~ {right}", frame, weights, **options)
        assert_row(batch, outcome, fit)
        assert_allclose(batch.resid[outcome], fit.resid.reindex(frame.index), atol=1e-9)


def test_degrees_of_freedom_for_each_coefficient(frame):
    options = {"cov_type": "cluster-crv2", "cov_kwds": {"groups": "firm"}}
    batch = hetfast.ols_batch(f"{LEFT} ~ x + z", frame, **options)
    assert_row(batch, "y4", single("y4 ~ x + z", frame, **options))


def test_against_statsmodels_with_more_outcomes_than_share_a_pass(frame):
    rng = np.random.default_rng(1)
    data = frame.assign(**{f"v{j}": 1e6 * j + rng.normal(size=len(frame)) for j in range(30)})
    left = " + ".join(f"v{j}" for j in range(30))
    for right, dummies in (("x + year", "x + year"), ("x | firm", "x + C(firm)")):
        batch = hetfast.ols_batch(f"{left} ~ {right}", data)
        for j in (1, 24, 25, 29):
            peer = smf.ols(f"I(v{j} - {1e6 * j}) ~ {dummies}", data).fit()
            assert batch.params.loc[f"v{j}", "x"] == pytest.approx(peer.params["x"], rel=1e-7)
            assert batch.bse.loc[f"v{j}", "x"] == pytest.approx(peer.bse["x"], rel=1e-9)


def test_levels_are_those_of_each_outcomes_rows(frame):
    data = frame.assign(y2=frame["y2"].where(frame["kind"] != "a"))
    with pytest.warns(hetfast.HetfastWarning, match="lack a level"):
        batch = hetfast.ols_batch("y2 + y1 ~ kind + x", data)
    assert list(batch.params) == ["Intercept", "kind[T.b]", "kind[T.c]", "x"]
    assert_row(batch, "y2", single("y2 ~ kind + x", data))
    assert batch.message["y1"] == ""


def test_a_bad_outcome_does_not_stop_the_rest(frame):
    data = frame.assign(none=np.nan, huge=1e200 * frame["z"], exact=2 * frame["x"])
    data["infinite"] = frame["z"].where(frame["firm"] != 9, np.inf)
    with pytest.warns(hetfast.HetfastWarning, match="4 of 5 fits"):
        batch = hetfast.ols_batch("none + y1 + huge + infinite + exact ~ x", data)
    assert_row(batch, "y1", single("y1 ~ x", data))
    assert batch.params.loc[["none", "huge", "infinite"]].isna().all(axis=None)
    assert "no rows left" in batch.message["none"]
    assert "infinite value" in batch.message["infinite"]
    assert "exact" in batch.message["exact"]


def test_collinear_regressors(frame):
    with pytest.warns(hetfast.HetfastWarning, match="collinear"):
        batch = hetfast.ols_batch("y1 + y3 ~ x + I(2 * x) + z", frame)
    assert batch.params[["x", "I(2 * x)"]].isna().all(axis=None)
    fit = single("y3 ~ x + z", frame)
    assert batch.bse.loc["y3", "z"] == pytest.approx(fit.bse["z"])
    assert_allclose(batch.predict(frame)["y3"], fit.predict(frame))


@pytest.mark.parametrize("right", ["x + kind", "x + z | firm + year", "x | firm[z]"])
def test_predictions_survive_files_and_pickles(frame, right):
    batch, file, new = hetfast.ols_batch(f"{LEFT} ~ {right}", frame), io.StringIO(), frame[25:]
    batch.save(file)
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    for outcome in OUTCOMES:
        expected = single(f"{outcome} ~ {right}", frame).predict(new)
        for each in (batch, loaded, pickle.loads(pickle.dumps(batch))):
            assert_allclose(each.predict(new)[outcome], expected, rtol=1e-9)
    pd.testing.assert_frame_equal(loaded.to_frame(), batch.to_frame())
    with pytest.raises(ValueError, match="needs the rows"):
        loaded.resid  # noqa: B018


def test_the_sample_file_opens():
    loaded = hetfast.load(Path(__file__).parents[1] / "saved/format1/regression_outcomes.json")
    data = hetfast.datasets.load("credit_card")
    peer = smf.ols("age ~ income + C(owner)", data).fit()
    assert_allclose(loaded.predict(data)["age"], peer.fittedvalues)


def test_any_threads_give_the_same_bits(frame):
    data, before, found = pd.concat([frame] * 100), hetfast.get_num_threads(), []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            found.append(hetfast.ols_batch(f"{LEFT} ~ x | firm + year", data, cov_type="HC1").bse)
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)


@pytest.mark.parametrize("right", ["x + z", "x | kind"])
def test_with_groups(frame, right):
    batch = hetfast.ols_batch(f"{LEFT} ~ {right}", frame, by="year", weights="w", cov_type="HC1")
    for year in (2000, 2003):
        rows = frame[frame["year"] == year]
        for outcome in OUTCOMES:
            fit = single(f"{outcome} ~ {right}", rows, "w", cov_type="HC1")
            assert_row(batch, (year, outcome), fit)
            assert_allclose(batch.resid[outcome][fit.resid.index], fit.resid, atol=1e-9)
            assert_allclose(batch.predict(rows)[outcome], fit.predict(rows))


@pytest.mark.parametrize(
    ("formula", "words"),
    [("y1 + y1 ~ x", "twice"), ("y1 * y2 ~ x", "joined by"), ("y1 + ~ x", "joined by")],
)
def test_unreadable_outcomes(frame, formula, words):
    with pytest.raises(ValueError, match=words):
        hetfast.ols_batch(formula, frame)


@pytest.mark.parametrize("by", [None, "year"])
def test_a_gap_can_be_an_error(frame, by):
    with pytest.raises(ValueError, match=r"missing value.*'y2'"):
        hetfast.ols_batch("y1 + y2 ~ z", frame, by, missing="raise")


def test_ols_names_ols_batch(frame):
    with pytest.raises(ValueError, match="ols_batch"):
        hetfast.ols("y1 + y2 ~ x", frame)
