"""The quick ways into and out of pandas give what its public calls give, and share nothing."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from tabulate import tabulate

import hetfast
from hetfast.data import _shortcuts
from hetfast.tables._summary import Table

IS_PANDAS_3 = pd.__version__.startswith("3.")
FORMULA = "y ~ a + I(a**2) + np.log(size) + region + a:b"


@pytest.fixture
def frame():
    """Its blocks of one type are interleaved with others."""
    rng = np.random.default_rng(0)
    columns = {
        "a": rng.normal(size=60),
        "size": rng.integers(1, 9, 60),
        "b": rng.normal(size=60),
        "flag": rng.random(60) < 0.5,
        "half": rng.normal(size=60).astype(np.float16),
        "region": rng.choice(["north", "east", "west"], 60),
        "y": rng.normal(size=60),
    }
    return pd.DataFrame(columns, index=pd.Index(rng.permutation(60), name="id"))


def outputs(frame):
    x = frame.drop(columns=["y", "region"]).iloc[:, ::-1]
    plain = hetfast.OLS(frame["y"], x).fit(cov_type="cluster", cov_kwds={"groups": frame["size"]})
    formula = hetfast.ols(FORMULA, frame).fit()
    series = [plain.params, plain.pvalues, formula.bse, formula.predict(frame.iloc[3:6])]
    return series, [plain.conf_int(), formula.conf_int()]


@pytest.mark.skipif(not IS_PANDAS_3, reason="Other releases take the public calls.")
def test_the_trial_passes():
    assert _shortcuts._internals() is not None


def test_the_public_calls_give_the_same(frame, monkeypatch):
    series, frames = outputs(frame)
    monkeypatch.setattr(_shortcuts, "_internals", lambda: None)
    public_series, public_frames = outputs(frame)
    for quick, public in zip(series, public_series, strict=True):
        assert_series_equal(quick, public, check_exact=True)
    for quick, public in zip(frames, public_frames, strict=True):
        assert_frame_equal(quick, public, check_exact=True)


def test_columns_keep_their_places(frame):
    x = frame.drop(columns=["y", "region"]).iloc[:, [3, 0, 4, 1, 2]]
    expected = np.linalg.lstsq(x.to_numpy(float), frame["y"].to_numpy())[0]
    assert_series_equal(hetfast.OLS(frame["y"], x).fit().params, pd.Series(expected, x.columns))


def test_edits_to_one_result_reach_no_other(frame):
    expected = [each.copy() for part in outputs(frame) for each in part]
    for part in outputs(frame):
        for each in part:
            each.iloc[0] = 0.0
            each.index.name = "edited"
            if each.ndim == 2:
                each.columns.name = "edited"
                each["more"] = 1.0
    found = [each for part in outputs(frame) for each in part]
    assert frame.index.name == "id"
    for each, before in zip(found, expected, strict=True):
        assert each.equals(before)
        assert "edited" not in [axis.name for axis in each.axes]


@pytest.mark.skipif(not IS_PANDAS_3, reason="It needs copy-on-write.")
def test_pandas_copies_before_it_edits_what_a_model_views(frame):
    y, x = frame["y"].copy(), frame[["a", "size", "b"]].copy()
    expected = hetfast.OLS(y.copy(), x.copy()).fit().HC3_se
    results = hetfast.OLS(y, x).fit()
    y.iloc[0], x.iloc[1, 0], x.iloc[2, 1] = 50.0, 50.0, 50
    assert_series_equal(results.HC3_se, expected)
    assert not results.model.endog.flags.writeable


def test_one_row_is_predicted_as_among_many(frame):
    results = hetfast.ols(FORMULA, frame).fit()
    among_many = results.predict(pd.concat([frame] * 3))
    for row in range(5):
        assert_series_equal(results.predict(frame.iloc[[row]]), among_many.iloc[[row]])
    with pytest.raises(ValueError, match="level 'south' at row 0"):
        results.predict(frame.iloc[[0]].assign(region="south"))


def test_tables_are_padded_as_by_tabulate():
    rng = np.random.default_rng(0)
    texts = ["", " ", "a", " b ", "1.50", "a longer one", "-3e5"]
    for _ in range(300):
        height, width = rng.integers(1, 4), rng.integers(2, 5)
        header, *rows = rng.choice(texts, (height + 1, width)).tolist()
        header = header if rng.random() < 0.5 else []
        align = rng.choice(["left", "right"], width).tolist()
        expected = tabulate(rows, header, "tsv", disable_numparse=True, colalign=align)
        assert Table(rows, align, header)._padded == expected.split("\n")


@pytest.mark.parametrize(
    "code", ["I(a)", "I(-a / b + 2**3)", "np.exp(a * 0.5)", "I(np.abs(a) ** 0.5)", "I(size**2 / 3)"]
)
def test_arithmetic_gives_what_pandas_gives(frame, code):
    frame.iloc[4, 0] = np.nan
    column = eval(code, {"np": np, "I": lambda value: value}, dict(frame.items()))
    results = hetfast.ols(f"y ~ {code}", frame).fit()
    np.testing.assert_array_equal(results.model.exog[:, 1], column.dropna())
    expected = results.params.iloc[0] + results.params.iloc[1] * column
    assert_series_equal(results.predict(frame), expected, check_names=False, rtol=1e-12)


def test_a_callers_own_names_still_get_series(frame):
    variables = {"I": lambda column: column.shift()}
    results = hetfast.ols("y ~ I(a * 2)", frame, eval_env=variables).fit()
    np.testing.assert_array_equal(results.model.exog[:, 1], 2 * frame["a"].iloc[:-1])


def test_predicting_leaves_the_new_data_alone(frame):
    results = hetfast.ols("y ~ 0 + a", frame).fit()
    new = frame[["a"]].copy()
    predicted = results.predict(new)
    predicted.iloc[0] = 9.0
    assert_frame_equal(new, frame[["a"]])


@pytest.mark.parametrize("dtype", ["string[pyarrow]", "large_string[pyarrow]"])
def test_arrow_text_has_the_levels_of_python_text(frame, dtype):
    pytest.importorskip("pyarrow")
    words = [
        "zebra crossing",
        "zebra crossings",
        "\u00e9t\u00e9",
        "Z",
        "\U0001f600",
        "\uffee",
        None,
    ]
    text = pd.Series(np.resize(np.array(words, dtype=object), 60), frame.index, dtype=object)
    expected = hetfast.ols("y ~ region", frame.assign(region=text).iloc[3:]).fit().params
    chunks = pd.concat([text.iloc[:20].astype(dtype), text.iloc[20:].astype(dtype)])
    found = hetfast.ols("y ~ region", frame.assign(region=chunks).iloc[3:]).fit().params
    assert_series_equal(found, expected, check_exact=True)
