"""Rolling regressions against fresh fits of each window, and against statsmodels."""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import HetfastWarning, ols_rolling
from hetfast.regression.rolling import RollingOLS, RollingWLS

FORMULA = "y ~ a + b"
SAVED = Path(__file__).parents[1] / "saved" / "format1"


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "e"])
    frame["y"] = 1 + frame.a - 2 * frame.b + frame.e * np.exp(frame.a / 2)
    return frame.assign(w=rng.uniform(0.2, 3, n), g=np.arange(n) % 3, t=np.arange(n) // 3)


def check(results, frame, window, rows, formula=FORMULA, weights=None):
    for row in rows:
        part = frame.iloc[max(row + 1 - window, 0) : row + 1]
        model = hetfast.wls(formula, part, weights=weights or 1.0)
        fresh, label = model.fit(cov_type=results.cov_type), frame.index[row]
        for name in ("params", "bse", "nobs", "rsquared", "scale", "df_resid"):
            assert_allclose(getattr(results, name).loc[label], getattr(fresh, name), rtol=1e-9)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3"])
@pytest.mark.parametrize("window", [13, 252, 700])
@pytest.mark.parametrize("formula", [FORMULA, "y ~ 0 + a + b", "y ~ 0 + a + C(g)"])
def test_windows_equal_fresh_fits(cov_type, window, formula):
    frame = sample(1600)
    frame.loc[[0, 13, 252, 700, 701, 1400], "a"] = np.nan
    frame.loc[1405, "w"] = 0.0
    options = {"weights": "w", "cov_type": cov_type, "expanding": True, "min_nobs": 9}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HetfastWarning)
        results = ols_rolling(formula, frame, window, **options)
    check(
        results, frame, window, [12, window - 1, window, 2 * window - 1, 1410, 1599], formula, "w"
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
@pytest.mark.parametrize("column", ["y", "a"])
@pytest.mark.parametrize("place", [99, 100, 130])
def test_an_outlier_is_forgotten(cov_type, column, place):
    frame = sample(400)
    frame.loc[place, column] = 1e9
    frame.loc[100, "b"] = np.nan if place == 99 else 0.5
    results = ols_rolling(FORMULA, frame, 50, cov_type=cov_type)
    check(results, frame, 50, [place - 1, place + 10, place + 50, place + 51, 399])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC3"])
@pytest.mark.parametrize("formula", ["y ~ trend + a", "y ~ a + near", "tight ~ a + b"])
def test_hard_regressors(cov_type, formula):
    frame = sample(900)
    frame["trend"], frame["near"] = 1e9 + np.arange(900.0), frame.a + 1e-5 * frame.b
    frame["tight"] = 3 + frame.a + frame.b + 1e-5 * frame.e
    results = ols_rolling(formula, frame, 300, cov_type=cov_type)
    check(results, frame, 300, [299, 300, 555, 899], formula)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HC3"])
@pytest.mark.parametrize("window", [10, 300, None])
def test_no_row_sees_a_later_one(cov_type, window):
    frame = sample(1000)
    frame.loc[[300, 600], "a"] = np.nan
    options = {"expanding": True, "cov_type": cov_type, "min_nobs": 8}
    whole = ols_rolling(FORMULA, frame, window, **options)
    for cut in (301, 433, 602):
        changed = frame.copy()
        changed.loc[cut:, ["a", "y"]] *= 1e3
        for other in (changed, frame[:cut]):
            results = ols_rolling(FORMULA, other, window, **options)
            assert_array_equal(results.params[:cut], whole.params[:cut])
            assert_array_equal(results.bse[:cut], whole.bse[:cut])


def test_a_long_trend_does_not_drift():
    frame = sample(300_000)
    frame["a"] += np.arange(len(frame)) / 100
    check(ols_rolling(FORMULA, frame, 252, cov_type="HC1"), frame, 252, [299_999])
    check(ols_rolling(FORMULA, frame, None, expanding=True), frame, len(frame), [299_999])


def test_an_error_that_rests_on_one_row():
    frame = sample(40).assign(d=lambda f: 1.0 * (f.index == 20))
    with pytest.warns(HetfastWarning, match="leverage of 1"):
        results = ols_rolling("y ~ a + d", frame, 30, cov_type="HC3")
    others = hetfast.ols("y ~ a", frame[10:].drop(index=20)).fit(cov_type="HC3")
    assert_allclose(results.bse.loc[39], [*others.bse, np.nan])


def test_threads_give_the_same_bits():
    frame, before, found = sample(30_000), hetfast.get_num_threads(), []
    try:
        for count in (1, 3):
            hetfast.set_num_threads(count)
            found.append(ols_rolling(FORMULA, frame, 77, by="g", cov_type="HC1").bse)
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)


def test_groups_in_any_order_with_missing_and_text_times():
    frame = sample(300)
    shuffled = frame.assign(t="t" + frame.t.astype(str)).sample(frac=1, random_state=0)
    shuffled.loc[100, "t"] = None
    with pytest.warns(HetfastWarning, match="1 of 300 fits.*group or time is missing"):
        results = ols_rolling(FORMULA, shuffled, 20, by="g", time="t")
    assert results.params.index.equals(shuffled.index)
    assert results.params.loc[100].isna().all()
    for _, part in frame.drop(index=100).groupby("g"):
        check(results, part, 20, [19, 40, 98])
        assert results.params.loc[part.index[:19]].isna().all(axis=None)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_collinear_and_exact_windows(cov_type):
    frame = sample(200)
    frame.loc[50:89, "b"] = 0.0
    frame.loc[120:159, "y"] = 0.1 + 0.3 * frame.a + frame.b
    with pytest.warns(HetfastWarning, match="22 of 200 fits") as caught:
        results = ols_rolling(FORMULA, frame, 30, cov_type=cov_type)
    assert len(caught) == 1
    assert "collinear" in results.message[85]
    fresh = hetfast.ols("y ~ a", frame[56:86]).fit(cov_type=cov_type)
    assert_allclose(results.params.loc[85], [*fresh.params, np.nan])
    assert_allclose(results.bse.loc[85], [*fresh.bse, np.nan])
    assert "exact" in results.message[155]
    assert_allclose(results.params.loc[155], [0.1, 0.3, 1])
    assert results.bse.loc[155].isna().all()
    with pytest.warns(HetfastWarning, match="collinear"):
        twice = ols_rolling("y ~ a + I(0.3 * a) + e", frame[:45], 30)
    assert twice.params.loc[40].isna().tolist() == [False, True, True, False]


def test_skip_leaves_out_just_the_windows_with_a_gap():
    frame = sample(90)
    frame.loc[40, "y"] = np.nan
    results = ols_rolling(FORMULA, frame, 10, missing="skip")
    assert np.flatnonzero(results.nobs == 0).tolist() == [*range(9), *range(40, 50)]
    check(results, frame, 10, [39, 50])


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ center(a)", {}, "learns from all the rows"),
        ("y ~ I(a * 1e-200) + b", {}, "Rescale"),
        ("y ~ a | g", {}, "cannot absorb"),
        (FORMULA, {"time": "t"}, "time repeats: row 1"),
        (FORMULA, {"window": 2}, "at least 3"),
        (FORMULA, {"window": None}, "expanding=True"),
        (FORMULA, {"min_nobs": 300}, "at most window"),
        (FORMULA, {"weights": "a"}, "must not be negative"),
        (FORMULA, {"cov_type": "HAC"}, "not recognised"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        ols_rolling(formula, sample(30), **options)


def test_predict_plot_and_files():
    frame = sample(90).sample(frac=1, random_state=1)
    results = ols_rolling(FORMULA, frame, 10, by="g", time="t")
    own = results.params.Intercept + results.params.a * frame.a + results.params.b * frame.b
    file = io.BytesIO()
    results.save(file)
    file.seek(0)
    later = pd.DataFrame({"a": [0.0], "b": 0.0, "g": 2, "t": 500})
    old = hetfast.load(SAVED / "rolling_regressions.json")
    for each in (results, hetfast.load(file), pickle.loads(pickle.dumps(results)), old):
        assert_allclose(each.predict(frame), own)
        assert_allclose(each.predict(later), results.params.Intercept[89])
        assert_allclose(each.to_frame(), results.to_frame())
    edited = results.params
    edited.iloc[:] = 0.0
    assert_allclose(results.predict(frame), own)
    assert "Rolling regressions" in str(results.summary())
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = results.plot("a", group=1)
    assert figure.axes[0].get_title().endswith("for 1")
    pyplot.close(figure)


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HCCM"])
def test_against_statsmodels(labelled, cov_type):
    peer = pytest.importorskip("statsmodels.regression.rolling")
    frame = sample(80).assign(c=2.0)
    frame.loc[33, "a"] = np.nan
    y, x, w = frame.y, frame[["a", "c", "b"]], frame.w
    if not labelled:
        y, x, w = y.to_numpy(), x.to_numpy(), w.to_numpy()
    ours, theirs = (
        model(y, x, 20, weights=w, expanding=True, min_nobs=9).fit(cov_type=cov_type)
        for model in (RollingWLS, peer.RollingWLS)
    )
    names = """params bse tvalues pvalues nobs df_resid ssr ess llf aic bic rsquared rsquared_adj
        centered_tss uncentered_tss mse_model mse_resid mse_total fvalue f_pvalue conf_int
        cov_params"""
    for name in names.split():
        found, wanted = (getattr(each, name) for each in (ours, theirs))
        if callable(found):
            found, wanted = found(), wanted()
        assert type(found) is type(wanted), name
        assert_allclose(found, wanted, rtol=1e-8, err_msg=name)
        if isinstance(found, pd.DataFrame):
            assert found.index.equals(wanted.index)
            assert found.columns.equals(wanted.columns)


def test_statsmodels_results_in_a_file():
    results = RollingOLS.from_formula(FORMULA, sample(12), 8).fit()
    assert_allclose(hetfast.load(SAVED / "rolling_least_squares.json").aic, results.aic)


def test_dropped_rows_are_counted_as_in_a_batch():
    frame = sample(90).astype({"g": float})
    frame.loc[[4, 5], "w"] = 0.0
    frame.loc[[5, 6, 7], "y"] = frame.loc[[7, 8], "g"] = np.nan
    with pytest.warns(HetfastWarning, match="in no window"):
        rolling = ols_rolling(FORMULA, frame, 15, by="g", weights="w")
    batch = hetfast.ols_batch(FORMULA, frame, by="g", weights="w")
    assert rolling.dropped == batch.dropped == {"zero weight": 2, "missing": 3}
