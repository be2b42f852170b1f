"""Labels of every type, seen through the model that takes them."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast import _core
from hetfast.data._labels import describe_label, read_labels
from support.groups import simulate

Y, X, CODES, _ = simulate(np.random.default_rng(0), [30, 40, 50])
FRAME = pd.DataFrame({"y": Y, "a": X[:, 1], "b": X[:, 2], "g": np.array(list("pqr"))[CODES]})
DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
HUGE = [-1, 2**62, 2**62 + 1]

# Sorted levels, and how to make a column of a list that may hold None.
KINDS = {
    "list of text": (list("abc"), list),
    "list of huge integers": (HUGE, lambda v: [np.nan if each is None else each for each in v]),
    "floats": ([-0.5, 0.0, np.inf], lambda v: np.array(v, dtype=float)),
    "dates": (DAYS, lambda v: np.array(v, dtype="datetime64[D]")),
    "date objects": (DAYS, list),
    "zoned times": (DAYS, lambda v: pd.Series(pd.to_datetime(v)).dt.tz_localize("UTC")),
    "nullable": (HUGE, lambda v: pd.array(v, dtype="Int64")),
    "masked": (HUGE, lambda v: np.ma.masked_equal([each or 0 for each in v], 0)),
    "categorical": (list("zyx"), lambda v: pd.Categorical(v, categories=list("zwyx"))),
    "index": (list("abc"), pd.Index),
    "frame": (list("abc"), lambda v: pd.DataFrame({"g": v})),
    "tuples": ([(1, "a"), (1, "b"), (2, "a")], pd.Series),
    "polars": (HUGE, pl.Series),
    "polars categorical": (list("abc"), lambda v: pl.Series(v, dtype=pl.Categorical)),
    "arrow": (list("abc"), pa.array),
}


def assert_same(found, expected):
    assert_allclose(found.params, expected.params, rtol=1e-9)
    assert_allclose(found.group_variances, expected.group_variances, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_any_type_with_and_without_a_missing_label(kind):
    levels, make = KINDS[kind]
    labels = [levels[code] for code in CODES]
    expected = hetfast.Groupwise(Y, X, CODES).fit()
    fit = hetfast.groupwise("y ~ a + b", FRAME, groups=make(labels)).fit()
    assert_same(fit, expected)
    assert_same(hetfast.Groupwise(Y, X, make(labels)).fit(), expected)

    labels[5] = None
    variances = np.where(np.arange(len(Y)) == 5, np.nan, expected.fitted_variance)
    assert_allclose(fit.predict_variance(make(labels)), variances)
    expected = hetfast.Groupwise(*(np.delete(a, 5, axis=0) for a in (Y, X, CODES))).fit()
    assert_same(hetfast.Groupwise(Y, X, make(labels), missing="drop").fit(), expected)
    assert_same(hetfast.groupwise("y ~ a + b", FRAME, groups=make(labels)).fit(), expected)
    with pytest.raises(ValueError, match=r"missing value .* groups.* row 5"):
        hetfast.Groupwise(Y, X, make(labels))


@pytest.mark.parametrize(
    "levels",
    [np.array(HUGE), np.int8([-128, 0, 127]), np.uint64([0, 2**63, 2**64 - 1]), np.array([*"abc"])],
)
def test_levels_keep_their_values(levels):
    fit = hetfast.Groupwise(pd.Series(Y), X, levels[CODES]).fit()
    assert fit.group_variances.index.tolist() == levels.tolist()
    assert_allclose(fit.predict_variance(levels[::-1]), fit.group_variances.to_numpy()[::-1])
    assert_same(fit, hetfast.Groupwise(Y, X, CODES).fit())


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ a + C(g)"])
def test_one_mask_and_only_the_levels_left(formula):
    holed = FRAME.assign(y=FRAME["y"].where(FRAME["g"] != "p"))
    holed.loc[np.flatnonzero(CODES == 2)[:3], "g"] = None
    expected = hetfast.groupwise(formula, holed.dropna(), groups="g").fit()
    fit = hetfast.groupwise(formula, holed, groups="g").fit()
    assert fit.group_variances.index.tolist() == ["q", "r"]
    assert_same(fit, expected)
    assert_same(pickle.loads(pickle.dumps(fit)).model.fit(), expected)
    subset = holed.notna().all(axis=1)
    assert_same(hetfast.groupwise(formula, holed, groups="g", subset=subset).fit(), expected)
    columns = {name: holed[name].to_numpy() for name in holed}
    assert_same(hetfast.groupwise(formula, columns, groups="g").fit(), expected)


def test_a_series_in_another_order_is_matched_by_index():
    expected, shuffled = (
        hetfast.Groupwise(Y, X, CODES).fit(),
        FRAME["g"].sample(frac=1, random_state=0),
    )
    assert_same(hetfast.Groupwise(FRAME["y"], pd.DataFrame(X), shuffled).fit(), expected)
    assert_same(hetfast.groupwise("y ~ a + b", FRAME, groups=shuffled).fit(), expected)
    with pytest.raises(ValueError, match="different orders"):
        hetfast.Groupwise(FRAME["y"], X, shuffled)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (None, "groups is missing"),
        ("g", "only with a formula"),
        (CODES[1:], "119 rows"),
        (X, "one label for each row"),
        ([{}] * len(Y), "one type"),
    ],
)
def test_bad_labels(groups, message):
    with pytest.raises(ValueError, match=message):
        hetfast.Groupwise(Y, X, groups)


WORDS = ["", "a", "ab", "é", "z", "\uffff", "😀", "1234567", "12345678", "12345679", "1234567é"]
WORDS += [f"{stem}{number}" for stem in ("w", "a long common stem ") for number in range(400)]
FLOATS = np.r_[-0.0, 0.0, np.inf, -np.inf, 5e-324, np.arange(-400, 400) / 7]
TIMES = np.arange(-400, 400).astype("datetime64[s]")


def in_chunks(words, kind):
    array = pa.array(["cut", None, "off", *words], kind)[3:]
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array([array[:5], [], array[5:]])))


# The values to draw from, what stands for a missing one, and how to make the column.
ENCODINGS = {
    "every integer": (np.arange(-400, 400), 0, np.asarray),
    "integers with gaps": (np.arange(-400, 400, 3, dtype=np.int16), 0, pd.Series),
    "sparse integers": (np.arange(-400, 400) << 54, 0, np.asarray),
    "swapped bytes": (np.arange(-400, 400), 0, lambda v: v.astype(">i4")),
    "floats": (FLOATS, np.nan, pd.Series),
    "single floats": (FLOATS.astype(np.float32), np.nan, lambda v: v[::-1]),
    "times": (TIMES, "NaT", lambda v: v[::-1]),
    "days": (TIMES.astype(int).astype("datetime64[D]"), "NaT", np.asarray),
    "zoned": (TIMES, "NaT", lambda v: pd.Series(v).dt.tz_localize("Asia/Tokyo")),
    "durations": (TIMES - TIMES[9], "NaT", pd.Series),
    "categorical": (FLOATS[2:], np.nan, lambda v: pd.Categorical(v, [0.5, *FLOATS[2:]])),
    "objects": (WORDS, None, lambda v: v[::-1]),
    "object series": (WORDS, np.nan, lambda v: pd.Series(v, dtype=object)),
    "python strings": (WORDS, pd.NA, lambda v: pd.array(v, dtype="string[python]")),
    "inferred strings": (WORDS, None, pd.Series),
    "arrow strings": (WORDS, None, lambda v: pd.Index(v, dtype="string[pyarrow]")),
    "chunks": (WORDS, None, lambda v: in_chunks(v, pa.string())),
    "wide chunks": (WORDS, None, lambda v: in_chunks(v, pa.large_string())),
    "mixed": ([*WORDS, 1, 2.5], None, np.asarray),
}


def assert_encoded_as_by_pandas(column, reference):
    codes, levels = pd.factorize(reference, sort=True)
    if isinstance(levels, pd.Categorical):
        levels = levels.categories[levels.codes]
    block, _ = read_labels("groups", column)
    assert block.may_have_gaps == (codes < 0).any()
    assert_array_equal(np.isnan(block.columns.to_numpy()[:, 0]), codes < 0)
    found = (block.take(np.flatnonzero(codes >= 0)) if block.may_have_gaps else block).grouping()
    assert_array_equal(found.codes.to_numpy()[:, 0], codes[codes >= 0])
    assert_array_equal(found.counts, np.bincount(codes[codes >= 0]))
    pd.testing.assert_index_equal(pd.Index(found.levels), pd.Index(levels).infer_objects())


@pytest.mark.parametrize("kind", ENCODINGS)
@pytest.mark.parametrize(("rows", "run", "holes"), [(9, 1, 0), (999, 1, 50), (47_000, 3, 0)])
def test_codes_and_levels_are_those_of_pandas(kind, rows, run, holes):
    pool, missing, make = ENCODINGS[kind]
    rng = np.random.default_rng(rows)
    values = rng.choice(np.array(pool, object) if isinstance(pool, list) else pool, rows)
    values[rng.choice(rows, holes)] = missing
    column = make(values.repeat(run))
    assert_encoded_as_by_pandas(column, column.astype("i4") if kind == "swapped bytes" else column)


@pytest.mark.parametrize("make", [pl.Series, pa.array])
def test_columnar_strings_are_encoded_as_by_pandas(make):
    words = [*WORDS, None, *WORDS[::-2]]
    assert_encoded_as_by_pandas(make(words), pd.Series(words))


def test_strings_that_differ_after_a_null_character_are_distinct():
    block, _ = read_labels("groups", np.array(["a\0b", "a", "a\0", "a"], dtype=object))
    assert block.levels.tolist() == ["a", "a\0", "a\0b"]
    assert block.grouping().counts.tolist() == [2, 1, 1]


@pytest.mark.parametrize("offsets", [[0, 2, 1], [-1, 1, 2], [0, 1, 4], []])
def test_bad_offsets_are_refused(offsets):
    with pytest.raises(ValueError, match="offsets"):
        _core.encode_arrow_strings([(np.int32(offsets), np.uint8([97, 98, 99]), None, 0)])


def test_a_crossed_label_is_named_plainly():
    crossed = pd.MultiIndex.from_arrays([["d"], [0], [1.5]])
    assert describe_label(crossed, 0) == "('d', 0, 1.5)"
