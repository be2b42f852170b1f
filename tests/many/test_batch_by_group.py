"""ols_batch by group: each fit is the single fit of its rows."""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import HetfastWarning, ols_batch

LARGE = 50_000  # a group of this many rows is not copied


def panel(sizes=(40, 61, 17, 300), seed=0, shuffled=True):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(len(sizes)), sizes)
    n = len(g)
    frame = pd.DataFrame({"g": g, "x": rng.normal(size=n), "z": 50 + rng.normal(size=n)})
    frame["y"] = g * frame.x + 0.3 * frame.z + rng.normal(size=n) * (1 + frame.x.abs())
    frame["w"], frame["count"] = rng.uniform(0.5, 3, n), rng.integers(0, 4, n)
    frame["a"], frame["b"], frame["c"] = (rng.integers(0, k, n) for k in (5, 3, 4))
    frame["near"] = frame.x + 1e-6 * rng.normal(size=n)
    return frame.sample(frac=1, random_state=1) if shuffled else frame


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HetfastWarning)
        return function(*args, **kwargs)


def single(formula, rows, weights=None, weight_type="analytic", **options):
    if weights is None:
        return hetfast.ols(formula, rows).fit(**options)
    return hetfast.wls(formula, rows, weights=weights, weight_type=weight_type).fit(**options)


def assert_as_singles(formula, frame, rtol=1e-9, **options):
    batch = quietly(ols_batch, formula, frame, by="g", **options)
    for label, rows in frame.groupby("g"):
        fit = quietly(single, formula, rows, **options)
        for name in ("params", "bse", "pvalues"):
            ours, theirs = getattr(batch, name).loc[label], getattr(fit, name)
            loose = 1e3 if name == "pvalues" else 1  # a far tail magnifies the error of t
            assert_allclose(ours[theirs.index], theirs, rtol=rtol * loose, err_msg=name)
        for name in ("nobs", "df_resid", "rsquared", "scale"):
            assert getattr(batch, name)[label] == pytest.approx(getattr(fit, name), rel=rtol), name
        terms = fit.params.index
        ours = batch.cov_params().loc[label].loc[terms, terms] / np.outer(fit.bse, fit.bse)
        assert_allclose(ours, fit.cov_params() / np.outer(fit.bse, fit.bse), atol=10 * rtol)
        assert_allclose(batch.resid[rows.index].dropna(), fit.resid, atol=1e-8)
    return batch


ERRORS = [
    *({"cov_type": name} for name in ("nonrobust", "HC0", "HC1", "HC2", "HC3", "HC4")),
    {"cov_type": "HC1", "convention": "statsmodels", "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": "c"}},
    {"cov_type": "cluster", "cov_kwds": {"groups": "a"}, "convention": "fixest"},
    {"cov_type": "cluster", "cov_kwds": {"groups": "a", "df_correction": False}, "use_t": True},
    {"cov_type": "cluster", "cov_kwds": {"groups": ["a", "c"], "repair": True}},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": None, "use_correction": True}},
    {"cov_type": "HAC", "cov_kwds": {"bandwidth": 2.5, "kernel": "qs"}},
    {"cov_type": "HAC"},
]
WEIGHTS = [{}, {"weights": "w"}, {"weights": "count", "weight_type": "frequency"}]


@pytest.mark.parametrize("errors", ERRORS, ids=str)
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | a", "y ~ x + z | a + b"])
def test_each_fit_is_the_single_fit(formula, errors):
    for weights in WEIGHTS:
        assert_as_singles(formula, panel((45, 130)), **errors, **weights)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    "formula", ["y ~ 0 + x", "y ~ 0 + C(b) + x", "y ~ C(b) * x", "y ~ 1", "y ~ x | b[z]"]
)
def test_other_formulas(formula, shuffled):
    assert_as_singles(formula, panel((45, 130), shuffled=shuffled), cov_type="HC1", weights="w")


def test_against_numpy():
    frame = panel()
    batch = ols_batch("y ~ x + z", frame, by="g", cov_type="HC0")
    for label, rows in frame.groupby("g"):
        x = np.column_stack([np.ones(len(rows)), rows.x, rows.z])
        inverse = np.linalg.pinv(x)
        params = inverse @ rows.y
        errors = np.linalg.norm(inverse * (rows.y - x @ params).to_numpy(), axis=1)
        assert_allclose(batch.params.loc[label], params, rtol=1e-9)
        assert_allclose(batch.bse.loc[label], errors, rtol=1e-9)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + near",
        "y ~ x + near | a",
        "y ~ z + I(z**2) + I(z**3) + I(z**4)",
        "y ~ I(x * 1e16) + I(z * 1e-9)",
        "y ~ I(x + 1e9)",
        "I(x + 1e-7 * y) ~ x + z",
    ],
)
def test_ill_conditioned(formula, cov_type):
    assert_as_singles(formula, panel(), rtol=1e-8, cov_type=cov_type)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | a"])
def test_large_groups_beside_small_ones(formula, shuffled):
    frame = panel((30, LARGE, 50), shuffled=shuffled)
    frame.loc[100, "x"] = np.nan
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "c"}, "weights": "w"}
    assert assert_as_singles(formula, frame, **options).dropped["missing"] == 1


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | a", "y ~ x + C(b)", "y ~ x | a[z]"])
@pytest.mark.parametrize("cov_type", ["HC1", "HC4"])
def test_missing_values(formula, cov_type):
    frame = panel((60, 90, LARGE))
    frame.loc[[0, 7, 70, 200], "x"] = frame.loc[[7, 8, 300], "y"] = np.nan
    batch = assert_as_singles(formula, frame, cov_type=cov_type)
    assert batch.dropped == {"missing": 6}
    if "[" not in formula:
        assert_allclose(batch.predict(frame.dropna()), batch.fittedvalues.dropna())
    for options in ({"missing": "raise"}, {"data": frame.assign(y=np.nan)}):
        with pytest.raises(ValueError, match=r"missing|NaN"):
            ols_batch(**{"formula": formula, "data": frame, "by": "g", **options})
    frame.loc[400, "x"] = np.inf
    with pytest.raises(ValueError, match="inf"):
        ols_batch(formula, frame, by="g")


def test_same_bits_on_any_threads_and_beside_any_groups():
    frame, before = panel([30] * 900 + [LARGE]), hetfast.get_num_threads()
    found = []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            found.append(ols_batch("y ~ x + z", frame, by="g", cov_type="HC2").to_frame())
    finally:
        hetfast.set_num_threads(before)
    found.append(
        ols_batch(
            "y ~ x + z", frame.sort_values("g", kind="stable"), "g", cov_type="HC2"
        ).to_frame()
    )
    assert_array_equal(found[0], found[1])
    assert_array_equal(found[0].iloc[:-3], found[2].iloc[:-3])


@pytest.mark.parametrize(
    "labels",
    [
        ["d", "c", "b", "a"],
        [2**62, -1, 7, 0],
        [0.5, 1.5, -2.0, 9.0],
        pd.date_range("2020", periods=4, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=4, freq="M"),
        pd.Categorical(["d", "c", "b", "a"], ["a", "unused", "b", "c", "d"]),
    ],
)
@pytest.mark.parametrize("has_gap", [False, True])
def test_labels_of_any_type(labels, has_gap):
    frame = panel()
    frame["key"] = pd.Series(labels).take(frame.g).set_axis(frame.index)
    if has_gap:
        frame["key"] = frame.key.convert_dtypes().mask(frame.index == 5)
    batch = ols_batch("y ~ x", frame, by="key")
    expected = ols_batch("y ~ x", frame.dropna(), by="g")
    assert list(batch.params.index) == sorted(labels)
    assert_array_equal(batch.params.loc[list(labels)], expected.params)
    assert batch.dropped == ({"missing": 1} if has_gap else {})
    assert_allclose(reloaded(batch).predict(frame), batch.fittedvalues)


def reloaded(batch):
    file = io.BytesIO()
    batch.save(file)
    file.seek(0)
    return hetfast.load(file)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow", "dict"])
def test_several_columns_of_any_frame(library):
    frame = panel((60, 90)).reset_index(drop=True).assign(s=lambda f: f.b.map("s{}".format))
    data = {name: column.to_numpy() for name, column in frame.items()}
    if library != "dict":
        module = pytest.importorskip(library)
        data = module.table(data) if library == "pyarrow" else module.DataFrame(data)
    batch = ols_batch("y ~ x", data, by=["g", "s"])
    assert batch.params.index.names == ["g", "s"]
    for key, rows in frame.groupby(["g", "s"]):
        assert_allclose(batch.params.loc[key], single("y ~ x", rows).params)
    assert_allclose(batch.predict(data), frame.y - batch.resid)
    assert_allclose(reloaded(batch).predict(data, by=["g", "s"]), batch.fittedvalues)


def test_labels_given_as_values():
    frame = panel()
    expected = ols_batch("y ~ x", frame, by="g")
    assert_array_equal(ols_batch("y ~ x", frame, by=frame.g.sort_index()).params, expected.params)
    assert_array_equal(ols_batch("y ~ x", frame.set_index("g"), by="g").params, expected.params)
    batch = ols_batch("y ~ x", frame, by=frame.g.to_numpy())
    assert_allclose(batch.predict(frame, by=frame.g), expected.fittedvalues)
    for by in (frame.g.to_numpy(), 3 - frame.g):  # the second is named "g", and is not that column
        with pytest.raises(ValueError, match="as by"):
            ols_batch("y ~ x", frame, by=by).predict(frame)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "HC4"])
def test_troubled_groups_get_messages_and_one_warning(cov_type):
    frame = panel((30, 2, 3, 30, 30, 30), shuffled=False)
    frame.loc[frame.g == 3, "z"] = 7.0
    frame.loc[frame.g == 4, "y"] = 1 + 2 * frame.x
    frame.loc[frame.g == 5, "y"] = np.nan
    with pytest.warns(HetfastWarning, match="5 of 6 fits") as caught:
        batch = ols_batch("y ~ x + z", frame, by="g", cov_type=cov_type)
    assert len(caught) == 1
    words = ["", "fewer rows", "as many", "'Intercept', 'z'", "exact", "fewer rows"]
    assert all(word in text for word, text in zip(words, batch.message, strict=True))
    assert batch.message[0] == ""
    assert batch.nobs.tolist() == [30, 2, 3, 30, 30, 0]
    assert batch.params.notna().sum(axis=1).tolist() == [3, 0, 3, 1, 3, 0]
    assert batch.pvalues.notna().sum(axis=1).tolist() == [3, 0, 0, 1, 0, 0]
    rows = frame[frame.g == 3]
    fit = single("y ~ x", rows, cov_type=cov_type)
    assert batch.bse.x[3] == pytest.approx(fit.bse.x)
    assert_allclose(batch.predict(rows), fit.fittedvalues)
    with pytest.warns(HetfastWarning, match="30 of 30 predictions"):
        assert batch.predict(rows.assign(z=8.0)).isna().all()


@pytest.mark.parametrize("size", [60, LARGE])
@pytest.mark.parametrize("bar", ["", " | a"])
def test_a_level_that_a_group_lacks(size, bar):
    frame, formula = panel((size, size, 60)), "y ~ x + C(b)" + bar
    whole = frame
    frame = frame[~((frame.g == 0) & (frame.b == 2)) & ~((frame.g == 1) & (frame.b == 0))]
    with pytest.warns(HetfastWarning, match="2 of 3 fits"):
        batch = ols_batch(formula, frame, by="g", cov_type="HC1")
    fits = [single(formula, rows, cov_type="HC1") for _, rows in frame.groupby("g")]
    assert_allclose(batch.bse.loc[0].dropna(), fits[0].bse)
    assert "C(b)[T.2]" in batch.message[0]
    # Without the base level, no contrast against it can be estimated.
    assert batch.params.loc[1].dropna().to_dict() == pytest.approx({"x": fits[1].params.x})
    assert batch.bse.x[1] == pytest.approx(fits[1].bse.x)
    predicted = quietly(batch.predict, whole)
    assert predicted.drop(frame.index).isna().all()
    assert_allclose(predicted[frame.index], batch.fittedvalues)


def test_a_row_of_leverage_one_and_a_single_cluster():
    frame = panel((30, 30), shuffled=False).assign(d=lambda f: 1.0 * f.index.isin([0, 40, 41]))
    batch = assert_as_singles("y ~ x + d", frame, cov_type="HC3")
    assert batch.bse.isna().to_numpy().sum() == 1
    assert "leverage of one" in batch.message[0]
    with pytest.warns(HetfastWarning, match="only one cluster"):
        batch = ols_batch("y ~ x", frame, by="g", cov_type="cluster", cov_kwds={"groups": "g"})
    assert batch.bse.isna().all(axis=None)
    assert batch.params.notna().all(axis=None)


def test_singletons_are_those_of_the_group():
    frame = panel((25, 30)).assign(a=lambda f: f.index % 19)
    batch = assert_as_singles("y ~ x | a", frame, cov_type="HC1")
    assert batch.dropped == {"singleton": 13 + 8}


def test_prediction_with_effects_and_for_unseen_groups():
    frame = panel((60, 90))
    batch, new = ols_batch("y ~ x | a", frame, by="g"), panel((9, 9, 4), seed=3)
    for results in (batch, reloaded(batch), pickle.loads(pickle.dumps(batch))):
        with pytest.warns(HetfastWarning, match="4 of 22 .* The first is 2"):
            predicted = results.predict(new)
        assert predicted[new.g == 2].isna().all()
        expected = single("y ~ x | a", frame[frame.g == 1]).predict(new[new.g == 1])
        assert_allclose(predicted[new.g == 1], expected)
    with pytest.raises(NotImplementedError, match="one absorbed factor"):
        ols_batch("y ~ x | a + b", frame, by="g").predict(new)


def test_files_and_pickles():
    batch = ols_batch("y ~ x", panel(), by="g", cov_type="cluster", cov_kwds={"groups": "a"})
    sample = hetfast.load(Path(__file__).parents[1] / "saved/format1/regression_batch.json")
    pd.testing.assert_frame_equal(sample.to_frame(), batch.to_frame())
    assert str(reloaded(batch).summary()) == str(batch.summary())
    assert pickle.loads(pickle.dumps(batch)).resid.equals(batch.resid)
    with pytest.raises(ValueError, match="Call ols_batch again"):
        _ = sample.resid


def test_an_edit_in_place_is_noticed():
    data = {name: column.to_numpy().copy() for name, column in panel().items()}
    batch = ols_batch("y ~ x", data, by="g")
    data["x"][200] += 1
    with pytest.raises(ValueError, match="changed in place"):
        _ = batch.resid


def test_compare_and_plot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    frame = panel()
    batch = ols_batch("y ~ x", frame, by="g")
    fits = {label: single("y ~ x", rows) for label, rows in frame.groupby("g")}
    assert_allclose(hetfast.compare(batch).to_frame(), hetfast.compare(fits).to_frame())
    assert hetfast.compare({"all": single("y ~ x", frame), "by": batch}).to_frame().shape[1] == 10
    assert_array_equal(batch.plot("x").axes[0].lines[0].get_ydata(), batch.params.x)
    many = panel([8] * 70).assign(day=lambda f: pd.to_datetime(f.g, unit="D"), s=lambda f: f.g)
    for by in ("day", ["g", "s"]):
        assert len(ols_batch("y ~ x", many, by=by).plot().axes) == 2
    pyplot.close("all")


def test_progress_and_unordered_dates(capsys):
    frame = panel()
    frame.index = pd.to_datetime(frame.index, unit="D")
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}
    with pytest.warns(HetfastWarning, match="out of order"):
        ols_batch("y ~ x", frame, by="g", **options)
    ols_batch("y ~ x", frame.sort_index()[::-1], by="g", progress=True, **options)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"by": "gg"}, ValueError, "gg"),
        ({"covtype": "HC1"}, TypeError, "cov_type"),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": -1}}, ValueError, "maxlags"),
        ({"cov_type": "cluster-crv3", "cov_kwds": {"groups": "a"}}, NotImplementedError, "group"),
        ({"weights": "x"}, ValueError, "negative"),
        ({"weights": "w", "weight_type": "frequency"}, ValueError, "whole"),
        ({"weights": "gap", "missing": "raise"}, ValueError, "weights"),
        ({"by": "gap", "missing": "raise"}, ValueError, "by"),
        ({"formula": "y ~ I(x + wild)"}, ValueError, "inf"),
        ({"formula": "y ~ 1 | a"}, ValueError, "no regressor"),
    ],
)
def test_bad_input(options, error, text):
    frame = panel().assign(gap=lambda f: np.where(f.index == 3, np.nan, 1.0))
    frame["wild"] = np.where(frame.index == 3, np.inf, 0.0)
    with pytest.raises(error, match=text):
        ols_batch(**{"formula": "y ~ x", "data": frame, "by": "g", **options})


@pytest.mark.parametrize("size", [30, LARGE])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x | a", "y ~ x | a + b", "y + z ~ x"])
@pytest.mark.parametrize(("column", "factor"), [("x", 1e200), ("x", 1e-200), ("y", 1e200)])
def test_a_group_out_of_range_does_not_stop_the_rest(column, factor, formula, size):
    frame = panel((40, size, 50))
    frame.loc[[0, 41], "x"] = np.nan
    before = ols_batch(formula, frame, by="g", cov_type="HC1")
    frame.loc[frame.g == 1, column] *= factor
    with pytest.warns(HetfastWarning, match="a problem"):
        batch = ols_batch(formula, frame, by="g", cov_type="HC1")
    failed = batch.message != ""
    assert failed.sum() == (2 if "z" in formula and column == "x" else 1)
    assert batch.message[failed].str.contains(f"'{column}'.*flow float64").all()
    assert batch.params[failed].isna().all(axis=None)
    assert_allclose(batch.bse[~failed], before.bse[~failed], rtol=1e-12)
    assert batch.dropped == before.dropped
    assert_allclose(batch.resid[frame.g != 1], before.resid[frame.g != 1], atol=1e-12)
    frame.loc[45, "x"] = np.inf
    with pytest.raises(ValueError, match="infinit"):
        ols_batch(formula, frame, by="g")


@pytest.mark.parametrize(
    "formula",
    ["y ~ 1", "y ~ x + z", "y ~ 0 + x + z", "y ~ x + near", "y ~ x + z | b", "y ~ x + z | b + c"],
)
def test_each_group_chooses_its_own_lags(formula):
    frame = panel(range(20, 420, 25), shuffled=False)
    frame["y"] += 3 * np.sin(frame.index / (1 + frame.g))
    for weights in WEIGHTS[:2]:
        assert_as_singles(formula, frame, rtol=1e-7, cov_type="HAC", **weights)


def test_a_note_says_that_outcomes_lack_rows_of_their_own():
    frame = panel()
    assert "only some outcomes" not in repr(ols_batch("y + z ~ x", frame, by="g"))
    frame.loc[3, "z"] = np.nan
    assert "only some outcomes" in repr(ols_batch("y + z ~ x", frame, by="g"))


def test_a_mistyped_first_name_in_by_is_named():
    with pytest.raises(ValueError, match=r"by.*'gg'"):
        ols_batch("y ~ x", panel((60, 70)), ["gg", "a"])


def test_by_may_mix_names_and_columns():
    frame = panel((60, 70))
    by = ["g", frame.a % 2]
    mixed, named = ols_batch("y ~ x", frame, by), frame.assign(odd=frame.a % 2)
    expected = ols_batch("y ~ x", named, ["g", "odd"])
    assert_array_equal(mixed.params, expected.params)
    assert_array_equal(mixed.predict(frame, by=by), expected.predict(named))
    windows = [hetfast.ols_rolling("y ~ x", named, 9, by=each) for each in (by, ["g", "odd"])]
    assert_array_equal(windows[0].params, windows[1].params)
    fits = [
        hetfast.ols("y ~ x", named).fit(cov_type="cluster", cov_kwds={"groups": each})
        for each in (["c", named.a], ["c", "a"])
    ]
    assert_array_equal(fits[0].bse, fits[1].bse)
