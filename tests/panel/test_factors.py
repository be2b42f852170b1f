"""Reading the factors, and the rows and regressors that absorbing drops."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning, _core
from support.panels import random_panel

DATA = random_panel()
FORMULA = "y ~ x1 + x2 | worker + year"
Y, X, LABELS = DATA["y"], DATA[["x1", "x2"]], DATA[["worker", "year"]]


def assert_same(model, expected=None):
    expected = hetfast.ols(FORMULA, DATA) if expected is None else expected
    ours, theirs = model.fit(cov_type="HC1"), expected.fit(cov_type="HC1")
    assert (ours.nobs, ours.df_resid) == (theirs.nobs, theirs.df_resid)
    assert_allclose(ours.params, theirs.params, rtol=1e-8)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-8)


FORMS = {
    "frame": LABELS,
    "frame in another order": LABELS.sort_index(),
    "matrix": LABELS.to_numpy(),
    "series": [DATA["worker"], DATA["year"]],
    "lists": (DATA["worker"].tolist(), DATA["year"].astype(str).tolist()),
    "dict": {"a": DATA["worker"], "b": DATA["year"].to_numpy()},
    "records": LABELS.to_records(index=False),
    "multiindex": pd.MultiIndex.from_frame(LABELS),
    "polars": pl.from_pandas(LABELS),
    "arrow": pa.Table.from_pandas(LABELS, preserve_index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_absorb(form):
    assert_same(hetfast.OLS(Y, X, absorb=FORMS[form]))
    assert_same(hetfast.ols("y ~ x1 + x2", DATA, absorb=FORMS[form]))


def test_names_under_a_formula():
    assert_same(hetfast.ols("y ~ x1 + x2", DATA, absorb=["worker", "year"]))
    assert_same(hetfast.ols("y ~ x1 + x2 | year", DATA, absorb="worker"))
    assert_same(hetfast.ols("y ~ x1 + x2 | year", DATA, absorb=[f"w{w}" for w in DATA["worker"]]))
    assert_same(hetfast.ols("y ~ 0 + x1 + x2 | C(worker) + year + year", pl.from_pandas(DATA)))
    assert_same(
        hetfast.ols('y ~ x1 + x2 | Q("a b") + year', DATA.rename(columns={"worker": "a b"}))
    )


@pytest.mark.parametrize(
    "relabel",
    [
        lambda w: w.map("é{}".format),
        lambda w: w.astype(str).astype("category").cat.add_categories("unused"),
        lambda w: pd.Timestamp("2020") + pd.to_timedelta(w, "D"),
        lambda w: w - 1,
        lambda w: w + 2**62,
        lambda w: w / 4,
        lambda w: w.astype("Int16"),
    ],
)
def test_label_types(relabel):
    assert_same(hetfast.ols(FORMULA, DATA.assign(worker=relabel(DATA["worker"]))))


def test_row_order_and_the_scale_of_weights():
    assert_same(hetfast.ols(FORMULA, DATA.sort_values(["year", "firm"])))
    assert_same(hetfast.wls(FORMULA, DATA, weights=np.full(len(DATA), 100.0)))


def test_interactions():
    data = random_panel(workers=200)
    data["half"] = np.where(data["worker"] % 2, "odd", "even")
    data.loc[data.index[:3], "half"] = None
    data["cell"] = data["firm"].astype(str) + data["half"] + (data["year"] // 4).astype(str)
    model = hetfast.ols("y ~ x1 | year + firm^half^I(year // 4)", data)
    assert model.nobs == len(data) - 3
    assert_same(model, hetfast.ols("y ~ x1 | year + cell", data))
    effects = hetfast.ols("y ~ x1 | firm^half", data).fit().fixed_effects["firm^half"]
    assert effects.index.names == ["firm", "half"]
    assert effects.index[:3].tolist() == [(0, "even"), (0, "odd"), (1, "even")]


def test_one_mask_for_gaps_zero_weights_and_subset():
    data = random_panel(workers=60).astype({"worker": float})
    rows = data.index[data.groupby("worker")["y"].transform("size") == 7][:4]
    data.loc[rows[0], "y"] = data.loc[rows[1], "worker"] = data.loc[rows[2], "x2"] = np.nan
    data.loc[rows[3], "w"] = 0
    chosen = data["worker"] != 3
    model = hetfast.wls(FORMULA, data, weights="w", subset=chosen)
    assert_same(model, hetfast.wls(FORMULA, data[chosen].drop(rows, errors="ignore"), weights="w"))
    with pytest.raises(ValueError, match=r"missing value .* absorb column 'worker'"):
        hetfast.OLS(data["x1"], data["year"], absorb=data["worker"])


def test_singletons_go_repeatedly():
    # Dropping the row of year 50 leaves worker 100 alone, and then year 51 and worker 101.
    chain = DATA.iloc[:4].assign(worker=[100, 100, 101, 101], year=[50, 51, 51, 0])
    data = pd.concat([chain, DATA], ignore_index=True)
    with pytest.warns(HetfastWarning, match="Dropped 4 singleton rows"):
        assert_same(model := hetfast.ols(FORMULA, data))
    with pytest.warns(HetfastWarning, match="singleton"):
        results = model.fit()
    assert results.resid.index.equals(data.index[4:])
    assert "Dropped 4 singleton rows" in results.summary().as_text()


def test_a_gap_can_make_a_singleton_and_is_not_one():
    extra = DATA.iloc[:3].assign(worker=[100, 100, 101], y=[1.0, np.nan, np.nan])
    with pytest.warns(HetfastWarning, match="Dropped 1 singleton row:"):
        assert_same(hetfast.ols(FORMULA, pd.concat([DATA, extra])))
    with pytest.raises(ValueError, match="missing value"):
        hetfast.ols(FORMULA, pd.concat([DATA, extra.iloc[2:]]), missing="raise")


@pytest.mark.parametrize("unit", [1e-6, 1e-30, 1e16])
def test_units(unit):
    expected = hetfast.ols(FORMULA, DATA).fit()
    results = hetfast.ols(FORMULA, DATA.assign(x1=DATA["x1"] * unit, x2=DATA["x2"] + 1e6)).fit()
    assert_allclose(results.tvalues, expected.tvalues, rtol=1e-7)
    assert_allclose(results.diagnose(), expected.diagnose(), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_absorbed_and_collinear_regressors_are_dropped_and_named(unit):
    born = np.sqrt(DATA["worker"] + 0.1) * unit
    data = DATA.assign(born=born, age=DATA["year"] * unit - born, mix=DATA["x1"] * unit + born)
    model = hetfast.ols("y ~ born + x1 + age + mix + x2 | worker + year", data)
    with pytest.warns(HetfastWarning) as caught:
        assert_same(model)
    assert [str(warning.message) for warning in caught] == [
        "Dropped as collinear with the absorbed effects: 'born', 'age'.",
        "Dropped as collinear with the absorbed effects and earlier regressors: 'mix'.",
    ]
    assert model.exog_names == ["x1", "x2"]
    assert_allclose(model.exog, X)


def test_a_constant_column_is_dropped_and_named():
    model = hetfast.OLS(Y.to_numpy(), hetfast.add_constant(X.to_numpy()), absorb=LABELS.to_numpy())
    with pytest.warns(HetfastWarning, match="effects: 'const'"):
        assert_same(model)
    assert model.exog_names == ["x1", "x2"]


def test_a_response_that_the_model_explains_is_an_exact_fit():
    data = DATA.assign(y=DATA["x1"] / 3 + np.sqrt(DATA["worker"]) + np.sin(DATA["year"]))
    results = hetfast.ols(FORMULA, data).fit()
    assert results.ssr == 0
    with pytest.warns(HetfastWarning, match="exact"):
        assert results.diagnose()["pvalue"].isna().all()


def test_a_factor_that_is_also_the_cluster_is_encoded_once(monkeypatch):
    calls, encode = [], _core.encode_labels
    monkeypatch.setattr(_core, "encode_labels", lambda labels: calls.append(1) or encode(labels))
    model = hetfast.ols("y ~ x1 | year", DATA, absorb="worker")
    for groups in ("worker", "year", DATA["worker"]):
        model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert len(calls) == 2


def test_a_solver_that_stops_short_is_an_error(monkeypatch):
    stopped = SimpleNamespace(outcome="iteration_limit", gradient=1e-3, iterations=9)
    solver = SimpleNamespace(absorb=lambda columns: SimpleNamespace(convergence=stopped))
    monkeypatch.setattr(_core, "Absorber", lambda *arguments: solver)
    with pytest.raises(ValueError, match="'worker', 'year' did not converge"):
        hetfast.ols(FORMULA, DATA)


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        ("y ~ x1 |", ValueError, "columns of labels"),
        ("y ~ x1 | firm:year", ValueError, "for an interaction, by"),
        ("y ~ x1 | frim", ValueError, "firm"),
        ("y ~ x1^2 | firm", ValueError, r"I\(x1\*\*2\)"),
        ("y ~ I(2 * firm) | firm", ValueError, "No regressor is left"),
        ("y ~ firm | firm", ValueError, "effects explain 'firm'"),
        ("y ~ x1 | worker^year", ValueError, "No rows are left"),
        ("y ~ x1 | firm | x2 ~ w", NotImplementedError, "Instrumental"),
    ],
)
def test_bad_formulas(formula, error, message):
    with pytest.raises(error, match=message):
        hetfast.ols(formula, DATA)


@pytest.mark.parametrize(
    ("absorb", "message"),
    [
        ([], "absorb is empty"),
        ("worker", "only with a formula"),
        (np.arange(5), "absorb has 5 rows"),
        (LABELS.to_numpy().T, "a column for each factor"),
        (LABELS.set_axis(DATA.index + 1), "not aligned"),
        ([DATA["year"], DATA["year"]], "more than one column named 'year'"),
    ],
)
def test_bad_absorb(absorb, message):
    with pytest.raises(ValueError, match=message):
        hetfast.OLS(Y, X, absorb=absorb)


@pytest.mark.parametrize("model", [hetfast.GLS, hetfast.GLSAR, hetfast.HetGMM])
def test_other_models_refuse_the_bar(model):
    with pytest.raises(NotImplementedError, match="cannot absorb"):
        model.from_formula(FORMULA, DATA)
