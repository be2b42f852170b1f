"""Formulas on messy data, where statsmodels is not the reference."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import HetfastWarning
from hetfast.terms._namespace import caller_namespace
from support.formulas import design_of, from_formula

COLUMNS = {
    "y": [1.0, 4, 2, 8, 5, 7],
    "x": [100, 20, 30, 70, 110, 50],
    "g": ["b", "a", "c", "a", "b", "c"],
    "b": [True, False, True, True, False, False],
}
DATA = pd.DataFrame(COLUMNS, index=list("pqrstu"))
X = DATA.x.to_numpy()


def exog(formula, data=DATA, **options):
    block = design_of(formula, data, **options)["exog"]
    return pd.DataFrame(block.to_numpy(), columns=block.names)


HOLED = {**COLUMNS, "g": ["b", "a", "c", None, "b", "c"], "k": [2**62, 1, None, 1, 2**62 + 1, 1]}
ENCODED = {**HOLED, "g": pa.DictionaryArray.from_arrays([1, 0, 2, None, 1, 2], ["a", "b", "c"])}


@pytest.mark.parametrize(
    "data",
    [
        HOLED,
        pl.DataFrame(HOLED),
        pl.DataFrame(HOLED).cast({"g": pl.Categorical, "x": pl.Int8}),
        pl.DataFrame(HOLED).cast({"g": pl.Enum(["a", "b", "c"]), "x": pl.Float32}),
        pa.table(HOLED),
        pa.table(ENCODED),
        pa.table(ENCODED).to_pandas(types_mapper=pd.ArrowDtype),
        pa.table(HOLED).to_pandas(types_mapper=pd.ArrowDtype),
        pd.DataFrame(HOLED, dtype=object),
        pd.DataFrame(HOLED, dtype=object).astype(
            {"x": "UInt8", "g": "string", "b": "boolean", "k": "Int64"}
        ),
        {**HOLED, "x": X.astype(">i2"), "g": np.ma.array(COLUMNS["g"], mask=X == 70)},
    ],
)
def test_every_storage_gives_the_same_columns(data):
    formula = "y ~ g + b*x + I(x**2) + np.log(x) + I(x + x)"
    clean = DATA.astype({"x": float}).drop("s")
    pd.testing.assert_frame_equal(exog(formula, data), exog(formula, clean), check_exact=True)
    assert design_of(formula, data).row_labels.tolist() == [0, 1, 2, 4, 5]
    labels = exog("y ~ C(k)", data)
    assert labels.columns.tolist() == ["Intercept", f"C(k)[T.{2**62}]", f"C(k)[T.{2**62 + 1}]"]
    assert len(labels) == 5


def test_integer_powers_do_not_wrap_round():
    assert_allclose(exog("y ~ I(x**12) - 1").iloc[:, 0], X.astype(float) ** 12)
    small = DATA.assign(x=X.astype("i1"), z=X.astype("i1"))
    assert_array_equal(exog("y ~ x:z - 1", small).iloc[:, 0], X**2)


def test_awkward_names():
    names = ["a b", "class", "Sepal.Length", "C", "\u00b5"]
    data = DATA.assign(**dict.fromkeys(names, X))
    found = exog("y ~ 0 + `a b` + I(`a b`+0) + class + Sepal.Length + I(C) + I(\u00b5)", data)
    assert found.columns.tolist() == [
        *("a b", "I(`a b` + 0)", "class", "Sepal.Length", "I(C)", "I(\u00b5)")
    ]
    assert (found.to_numpy() == X[:, None]).all()
    assert exog("y ~ C(C)", data).shape == (6, 6)


def test_a_bool_response_is_zero_or_one():
    assert_array_equal(design_of("b ~ x", DATA)["endog"].to_numpy()[:, 0], DATA.b)


def test_plain_columns_are_neither_copied_nor_scanned():
    data = pd.DataFrame({"y": np.full(200_000, np.nan), "x": 1, "a b": np.float32(2)})
    formula = "y ~ x + Q('a b')"
    from_formula(formula, data)
    tracemalloc.start()
    design = from_formula(formula, data, missing="raise").settled()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert design.nobs == len(data)
    assert peak < len(data) / 2


def test_one_mask_serves_sides_and_vectors():
    data = DATA.assign(w=[1, np.nan, 1, 1, 1, 2], h=["u", "u", "v", None, "u", "v"])
    design = design_of(
        "y ~ x",
        data,
        vectors={"weights": "w", "other": DATA.y[::-1].where(DATA.x != 100), "unused": None},
        sides={"exog_var": "h"},
    )
    assert design.row_labels.tolist() == ["r", "t", "u"]
    assert_array_equal(design["other"].to_numpy(), design["endog"].to_numpy())
    assert_array_equal(design["exog_var"].to_numpy(), [[1, 1], [1, 0], [1, 1]])
    assert_array_equal(design.layout("exog_var").read({"h": "v"})[0], [[1, 1]])


@pytest.mark.parametrize("weights", [X, DATA.x[::-1], X[X > 30], DATA.x[X > 30][::-1], "x"])
def test_vectors_follow_the_subset(weights):
    design = design_of("y ~ x - 1", DATA, vectors={"weights": weights}, subset=DATA.x > 30)
    assert_array_equal(design["weights"].to_numpy(), design["exog"].to_numpy())
    assert design.describe_row(1) == "row 3 (label 's')"


def test_the_callers_variables():
    backwards, listed = DATA.x[::-1], X.tolist()
    found = exog("y ~ 0 + backwards + listed + DATA.x + I(X)", namespace=caller_namespace())
    assert (found.to_numpy() == np.array(listed)[:, None]).all()
    design = design_of("backwards ~ listed", None, namespace=caller_namespace())
    assert design.row_labels.equals(backwards.index)
    with pytest.raises(ValueError, match="'listed' in the formula is not a column of the new data"):
        design.layout("exog").read(DATA)


def test_imports_from_patsy_keep_their_meaning():
    namespace = {"center": patsy.center, "C": patsy.builtins.C, "coded": patsy.Sum()}
    design = design_of("y ~ center(x) + C(g, coded)", DATA, namespace=namespace)
    assert_allclose(design.layout("exog").read(DATA[:1])[0], [[1, 0, 1, 100 - X.mean()]])
    with pytest.raises(NotImplementedError, match="another formula engine"):
        design_of("y ~ patsy.center(x)", DATA, namespace={"patsy": patsy})


def test_a_gap_spoils_only_its_own_row():
    data = DATA.assign(x=DATA.x.where(DATA.x != 30))
    formula = "y ~ center(x) + standardize(x) + bs(x, df=4)"
    pd.testing.assert_frame_equal(exog(formula, data), exog(formula, data.dropna()))


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("side", ["g", "g - 1", "C(g, Sum)", "C(g, Treatment('c')):x"])
def test_levels_of_dropped_rows_have_no_column(side, dtype):
    data = DATA.assign(y=DATA.y.where(DATA.g != "a"))
    pd.testing.assert_frame_equal(
        exog(f"y ~ {side}", data.astype({"g": dtype})), exog(f"y ~ {side}", data.dropna())
    )
    with pytest.raises(ValueError, match="has the level 'a' at row 1"):
        design_of(f"y ~ {side}", data).layout("exog").read(DATA)


def test_a_reference_without_rows_is_not_taken_for_a_position():
    data = DATA.assign(k=[1, 2, 3, 4, 2, 3], y=DATA.y.where(X != 100))
    with pytest.raises(ValueError, match="no complete row has the level 1"):
        design_of("y ~ C(k, Treatment(1))", data)


@pytest.mark.parametrize(
    ("formula", "column", "message"),
    [
        ("y ~ t", ["1", "2", "n/a", "4", "5", "6"], "column 't' holds numbers as text.*'n/a'"),
        ("y ~ t", ["1,5", "2,5"] * 3, "column 't' holds numbers as text, such as '1,5'"),
        ("y ~ t", [1, 2, "n/a", 4, 5, 6], "column 't' holds text: 'n/a'"),
        ("y ~ np.log(t)", ["1", "n/a"] * 3, "Column 't' holds numbers as text.*'n/a'"),
        ("t ~ x", ["1", "n/a"] * 3, "endog column 't' holds text: 'n/a'"),
        ("y ~ t", pd.date_range("2020", periods=6), "column 't' holds dates"),
        ("y ~ t", [None] * 6, "no rows left.*column 't'"),
        ("y ~ t", [1, np.inf, 1, 2, 3, 4], r"infinite.*'t' at row 1 \(label 'q'\)"),
        ("y ~ t:g", [1, np.inf, 1, 2, 3, 4], "infinite.*'t' at row 1"),
        ("y ~ center(t)", [1, np.inf, 1, 2, 3, 4], "infinite.* at row 1"),
        ("y ~ np.log(t)", [1, 0, 1, 2, 3, 4], r"infinite.*'np.log\(t\)' at row 1"),
        ("y ~ x + t^2", 0, r"I\(t\*\*2\)"),
        ("y ~ (x + t)^2 | g", 0, "not a power"),
        ("y ~ xx", 0, "'xx' in the formula is not a column.*Did you mean 'x'"),
        ("y ~ id", 0, "'id' in the formula is not a column"),
        ("y ~ log(x)", 0, r"Did you mean np.log\?"),
        ("y ~ x[:3]", 0, "has 3 rows, but data has 6"),
        ("y ~ C(g, Treatment('z'))", 0, "'z' is not a level"),
        ("y ~ C(g, levels=['a', 'b'])", 0, "has the level 'c'"),
        ("y ~ C(g, [[1], [2]])", 0, "a row for each of the 3 levels"),
        ("y ~ 0", 0, "exog has no columns"),
        ("C(g) ~ x", 0, "must be numeric"),
        ("x", 0, "no response"),
        *(
            (formula, 0, "Cannot read the formula")
            for formula in (
                *("y + t ~ x", "y ~", "y ~ x +", "y ~ x t", "y ~ 2*x", "y ~ 2:x", "y ~ (x"),
                *("y ~ x)", "y ~ f(x", "y ~ .", "y ~ x ~ t", "y ~ x > 1", "y ~ (x + t)**x"),
            )
        ),
    ],
)
def test_bad_formulas_and_columns_are_refused_by_name(formula, column, message):
    with pytest.raises(ValueError, match=message):
        exog(formula, DATA.assign(t=column))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA[:0], {}, "no rows"),
        (DATA[["y", "g", "g"]], {}, "more than one column named 'g'"),
        (HOLED, {"missing": "raise"}, "missing value.*column 'g' at row 3"),
        ({"y": [1, 2], "g": ["a"]}, {}, r"data\['g'\] has 1 rows"),
        ({"y": DATA.y, "g": DATA.g[::-1]}, {"vectors": {"weights": X[:2]}}, "weights has 2 rows"),
        (DATA, {"vectors": {"weights": "xx"}}, "Did you mean 'x'"),
        (DATA, {"vectors": {"weights": pd.Series(X)}}, "not aligned"),
        (COLUMNS, {"vectors": {"weights": DATA.x, "other": DATA.x[::-1]}}, "different orders"),
        (DATA, {"drop_cols": ["g[T.z]"]}, "drop_cols"),
        (DATA, {"subset": ["nowhere"]}, "subset must be"),
        (X, {}, "not a ndarray"),
    ],
)
def test_bad_data_is_refused_by_name(data, options, message):
    with pytest.raises(ValueError, match=message):
        exog("y ~ g", data, **options)


def test_c_opts_in_to_numbers_as_labels():
    found = exog("y ~ C(t)", DATA.assign(t=["1", "n/a"] * 3))
    assert found.columns.tolist() == ["Intercept", "C(t)[T.n/a]"]


def test_a_bare_power_warns_each_time():
    for _ in range(2):
        with pytest.warns(HetfastWarning, match=r"I\(x\*\*2\)"):
            design_of("y ~ x + x**2", DATA)


@pytest.mark.parametrize("side", ["C(k)", "C(k % 100):C(k % 101)"])
def test_too_many_levels_are_refused(side):
    data = {"y": np.zeros(100_000), "k": np.arange(100_000)}
    with pytest.raises(ValueError, match=r"limit is 5,000. C\(k.*levels"):
        design_of(f"y ~ {side}", data)


def test_new_rows_in_every_form():
    design = design_of("y ~ g + center(x)", DATA)
    row = [1, 1, 0, 100 - X.mean()]
    one = {"g": ["b"], "x": [100]}
    for new in (one, {"g": "b", "x": 100}, DATA.iloc[0], pl.DataFrame(one), pa.table(one)):
        assert_allclose(design.layout("exog").read(new)[0], [row])
    holed = design.layout("exog").read({"g": ["b", None, "a"], "x": [100, 1, None]})[0]
    assert_allclose(holed, [row, [np.nan] * 4, [np.nan] * 4])
    assert_allclose(design.layout("exog").read(row, transform=False)[0], [row])
    assert design.layout("exog").read(DATA[:0])[0].shape == (0, 4)


def test_the_layout_holds_no_training_rows():
    rng = np.random.default_rng(0)
    data = {"y": rng.random(5000), "x": rng.random(5000), "g": rng.choice(["a", "b"], 5000)}
    design = design_of("y ~ g*bs(x, df=4) + np.log(x)", data, namespace=caller_namespace())
    saved = pickle.dumps(design.layout("exog"))
    assert len(saved) < 5000
    assert_array_equal(pickle.loads(saved).read(data)[0], design["exog"].to_numpy())


@pytest.mark.skipif(pd.__version__ < "3", reason="needs copy-on-write")
def test_later_edits_through_pandas_do_not_reach_the_design():
    data, loose, boxed = DATA.copy(), DATA.x.copy(), {"x": DATA.x.copy()}
    design = design_of("y ~ 0 + x + loose + boxed['x']", data, namespace=caller_namespace())
    data.iloc[0, 1] = loose.iloc[0] = boxed["x"].iloc[0] = 0
    assert_array_equal(design["exog"].to_numpy()[0], [100, 100, 100])
