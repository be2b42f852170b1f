"""Arrays, lists and frames: conversions, views, alignment, missing values and new rows."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import statsmodels.api as sm
from numpy.testing import assert_array_equal

import hetfast
from hetfast import _core
from hetfast.data._arrays import from_arrays

Y = np.array([1.0, 4.0, 2.0, 8.0, 5.0, 7.0])
X = np.array([[1.0, 3], [0, 1], [2, 5], [7, 2], [3, 3], [4, 9]])
FRAME = pd.DataFrame(X, columns=["a", "b é"], index=list("pqrstu"))
SERIES = pd.Series(Y, index=FRAME.index, name="out")
COLUMNS = {"a": X[:, 0], "b é": X[:, 1]}


def design(y=Y, x=X, missing="none", **vectors):
    return from_arrays({"endog": y, **vectors}, {"exog": x}, missing)


def fit(rows):
    return _core.least_squares(rows["exog"].columns, rows["endog"].columns)


def with_value(array, place, value):
    array = np.array(array, dtype=float if isinstance(value, float) else object)
    array[place] = value
    return array


@pytest.mark.parametrize(
    "exog",
    [
        *(X.astype(t) for t in ["f4", "f2", ">f8", ">i4", "i1", "u8", np.longdouble, object]),
        np.asfortranarray(X),
        np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
        np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(6, 2),
        X.tolist(),
        [[Decimal(value) for value in row] for row in X],
        np.ma.array(X),
        np.rec.fromarrays(X.T, names="a,b"),
        *(
            FRAME.astype(t)
            for t in ["Int8", "Float32", "category", "double[pyarrow]", "int32[pyarrow]", object]
        ),
        FRAME.astype(pd.SparseDtype(float, 0)),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast(pl.Decimal(10, 2)),
        pa.table(COLUMNS),
        pa.record_batch(COLUMNS),
        pa.concat_tables([pa.table(COLUMNS)[:2], pa.table(COLUMNS)[2:]]),
    ],
)
def test_every_storage_gives_the_same_numbers(exog):
    assert_array_equal(design(x=exog)["exog"].to_numpy(), X)


@pytest.mark.parametrize(
    "endog",
    [
        [1, None, 0, 1, 1, 0],
        np.ma.array([1, 9, 0, 1, 1, 0], mask=[0, 1, 0, 0, 0, 0]),
        *(
            pd.Series([1, None, 0, 1, 1, 0], dtype=t)
            for t in ["Int64", "boolean", "category", "int8[pyarrow]", object]
        ),
        pd.Series([True, pd.NA, False, True, True, False]),
        pd.Series([True, None, False, True, True, False], dtype="bool[pyarrow]"),
        pl.Series([1, None, 0, 1, 1, 0]),
        pl.Series([True, None, False, True, True, False]),
        pa.array([1, None, 0, 1, 1, 0]),
        pa.array([1, None, 0, 1, 1, 0]).dictionary_encode(),
        pd.Series(
            pd.arrays.ArrowExtensionArray(pa.array([1, None, 0, 1, 1, 0]).dictionary_encode())
        ),
        pa.chunked_array([[True, None], [False, True, True, False]]),
    ],
)
def test_every_kind_of_gap_is_missing(endog):
    kept = design(endog, missing="drop").complete()
    assert_array_equal(kept["endog"].to_numpy()[:, 0], [1, 0, 1, 1, 0])
    assert_array_equal(kept.kept_rows, [0, 2, 3, 4, 5])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda column: column,
        lambda column: pd.Series(column, copy=False),
        lambda column: pd.DataFrame({"a": column, "b": np.arange(6)}, copy=False),
        lambda column: pd.Series(pd.arrays.FloatingArray(column, np.zeros(6, bool)), copy=False),
        lambda column: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(column)), copy=False),
        lambda column: pl.DataFrame({"a": column, "b": np.arange(6)}),
        lambda column: pa.table({"a": column}),
        pa.array,
    ],
)
def test_memory_is_viewed(wrap):
    buffer = Y.copy()
    rows = design(x=wrap(buffer))
    guard = _core.Guard(*rows.columns())
    buffer[0] = -1
    assert rows["exog"].columns.to_numpy()[0, 0] == -1
    assert guard.is_tripped


@pytest.mark.skipif(pd.__version__ < "3", reason="needs copy-on-write")
def test_later_edits_through_pandas_do_not_reach_the_design():
    series, frame = SERIES.copy(), FRAME.copy()
    rows = design(series, frame).keep(Y > 1)
    series.iloc[1] = frame.iloc[1, 0] = 99
    assert_array_equal(rows["exog"].to_numpy(), X[1:])
    assert_array_equal(rows["endog"].to_numpy()[:, 0], Y[1:])


def test_arrays_do_not_import_pandas():
    code = (
        "import sys, numpy as np; from hetfast.data._arrays import from_arrays;"
        "import hetfast.pipeline._model; from hetfast.data._constant import add_constant;"
        "d = from_arrays({'endog': [1, None, 3]}, {'exog': add_constant([1, 2, 4])}, 'drop');"
        "d.complete().layout('exog').read([1, 2]);"
        "assert not {'pandas', 'narwhals', 'formulaic', 'scipy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (Y, np.insert(X, 1, 1, axis=1)),
        (Y[:, None], X[:, 0]),
        (SERIES, X),
        (Y, FRAME),
        (SERIES.to_frame(), FRAME.a),
        (pd.Series(Y), sm.add_constant(pd.DataFrame(X))),
        (Y, FRAME.set_axis(pd.MultiIndex.from_tuples([("a", "b"), ("c", "")]), axis=1)),
        (pl.Series("out", Y), pl.DataFrame(COLUMNS)),
    ],
)
def test_labels_are_statsmodels(y, x):
    rows, theirs = design(y, x), sm.OLS(y, x).fit()
    result = fit(rows)
    params = hetfast.OLS(y, x).fit().params
    assert rows["exog"].labels_with_constant(result.constant) == list(theirs.model.exog_names)
    assert rows["endog"].names == [theirs.model.endog_names]
    assert type(params) is type(theirs.params)
    if rows.labelled:
        pd.testing.assert_series_equal(params, theirs.params)
        pd.testing.assert_index_equal(rows.label_rows(Y).index, theirs.resid.index)


def test_labelled_weights_alone_do_not_label_the_output():
    assert not design(weights=SERIES).labelled


@pytest.mark.parametrize(
    "index",
    [
        list("pqrstu"),
        [-1, 2**62, 2**62 + 1, 0, 5, 3],
        pd.date_range("2020", periods=6),
        pd.MultiIndex.from_product([["f", "g"], [1, 2, 3]]),
    ],
)
def test_rows_are_aligned_by_index(index):
    y, x = SERIES.set_axis(index), FRAME.set_axis(index)
    weights = y.where(Y != 2)
    rows = design(y, x[::-1], "drop", weights=weights.iloc[[2, 0, 1, 5, 4, 3]]).complete()
    assert_array_equal(rows["exog"].to_numpy(), X[Y != 2])
    assert_array_equal(rows["weights"].to_numpy(), rows["endog"].to_numpy())
    assert rows.row_labels.equals(y.index[Y != 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": SERIES, "x": FRAME.reset_index(drop=True)}, "exog has no row labelled 'p'"),
        ({"y": SERIES.set_axis(list("aabcde")), "x": FRAME.set_axis(list("abacde"))}, "repeated"),
        ({"x": FRAME, "weights": SERIES[::-1]}, "endog has no index"),
        ({"y": Y[:5]}, "exog has 6 rows, but endog has 5"),
        ({"y": [], "x": np.empty((0, 2))}, "no rows"),
        ({"y": X}, r"endog must be one column, but has shape \(6, 2\)"),
        ({"x": X[:, :0]}, "exog has no columns"),
        ({"x": X[None]}, "one or two dimensions"),
        ({"x": np.broadcast_to(1.0, (6, 5001))}, "limit is 5,000"),
        ({"x": [[1, 2], [3, 4], [5]]}, "exog is ragged: row 2 has 1"),
        ({"x": X + 0j}, "exog holds complex"),
        ({"x": with_value(X, (3, 1), 2j)}, "complex, 2j, at row 3, column 1"),
        ({"y": [1, 2, "n/a", 4, 5, 6]}, "endog holds text: 'n/a' at row 2"),
        ({"y": Y.astype(str)}, "endog holds text: '1.0'"),
        ({"y": [10**400] * 6}, "too large"),
        ({"x": FRAME.assign(t=list("123x56"))}, "column 't' holds text: 'x' at row 3"),
        ({"x": FRAME.assign(t=pd.Categorical(list("ababab")))}, "column 't' holds text"),
        ({"x": FRAME.assign(t=pd.Timestamp("2020"))}, "column 't' holds dates"),
        ({"x": FRAME.assign(t=pd.Timestamp("2020", tz="UTC"))}, "column 't' holds a Timestamp"),
        ({"x": pl.DataFrame({"t": list("abcdef")})}, "column 't' holds text"),
        ({"x": pl.DataFrame(COLUMNS).lazy()}, "collect"),
        ({"x": FRAME[["a", "a"]]}, "more than one column named 'a'"),
        ({"x": pa.table([Y, Y], names=["a", "a"])}, "more than one column named 'a'"),
        ({"x": scipy.sparse.csr_array(X)}, "sparse"),
        ({"x": COLUMNS}, "not a dict"),
        ({"missing": "dorp"}, "Did you mean 'drop'"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        design(**arguments)


@pytest.mark.parametrize("check", [lambda rows: rows.checked(fit), lambda rows: rows.complete()])
@pytest.mark.parametrize(
    ("missing", "value", "word"),
    [("none", np.nan, "missing"), ("raise", np.nan, "missing"), ("drop", -np.inf, "infinite")],
)
def test_the_place_of_a_bad_value_is_named(check, missing, value, word):
    frame = FRAME.copy()
    frame.iloc[3, 1] = value
    with pytest.raises(ValueError, match=rf"{word}.*exog column 'b é' at row 3 \(label 's'\)"):
        check(design(x=frame, missing=missing).keep(Y > 1))


def test_one_mask_serves_every_argument():
    y, x = with_value(Y, 0, np.nan), with_value(with_value(X, (2, 0), np.nan), (4, 1), np.nan)
    rows, result = design(y, x, "drop", weights=Y).checked(fit)
    assert_array_equal(rows.kept_rows, [1, 3, 5])
    assert_array_equal(rows["weights"].to_numpy()[:, 0], Y[1::2])
    np.testing.assert_allclose(result.params, np.linalg.lstsq(X[1::2], Y[1::2])[0])


def test_dropping_every_row_names_the_cause():
    with pytest.raises(ValueError, match=r"no rows.*column 'c' is missing in 6 of 6"):
        design(x=FRAME.assign(c=np.nan), missing="drop").checked(fit)


@pytest.mark.parametrize(("scale", "word"), [(1e200, "overflow"), (1e-200, "underflow")])
def test_extreme_units_are_named(scale, word):
    def out_of_range(rows):
        raise _core.NonFiniteError

    with pytest.raises(ValueError, match=rf"exog column 1 .* {word} float64. Rescale"):
        design(x=X * [1, scale]).checked(out_of_range)


def test_new_frames_are_matched_by_name():
    rows = design(x=FRAME)
    matrix, index = rows.layout("exog").read(FRAME.assign(note="x")[["note", "b é", "a"]])
    assert_array_equal(matrix, X)
    assert index.equals(FRAME.index)
    assert_array_equal(rows.layout("exog").read(pl.DataFrame(COLUMNS)[:, ::-1])[0], X)
    assert_array_equal(rows.layout("exog").read(FRAME.iloc[2, ::-1])[0], X[2:3])
    assert_array_equal(rows.layout("exog").read(pd.DataFrame(X))[0], X)
    with pytest.raises(ValueError, match="'b é' of the model is not in the new exog"):
        rows.layout("exog").read(FRAME.set_axis(["a", "c"], axis=1))


def test_new_arrays_are_matched_by_position():
    matrix, index = design().layout("exog").read([1, np.nan])
    assert_array_equal(matrix, [[1, np.nan]])
    assert index is None
    assert design(x=Y).layout("exog").read([1, 2, 3])[0].shape == (3, 1)
    assert design().layout("exog").read(X[:0])[0].shape == (0, 2)
    with pytest.raises(ValueError, match="has 2 columns, but the new exog has 3"):
        design().layout("exog").read([1, 2, 3])
    with pytest.raises(ValueError, match=r"infinite.*column 1 at row 0"):
        design().layout("exog").read([1, np.inf])
