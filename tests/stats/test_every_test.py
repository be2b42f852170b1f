"""What holds for all the tests: units, threads, labels, bad values and exact fits."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools import add_constant

import hetfast
from hetfast import HetfastWarning


def column(x, position):
    return x.iloc[:, position] if isinstance(x, pd.DataFrame) else x[:, position]


ON_VARIABLES = {
    "white": hetfast.het_white,
    "white_squares": lambda e, x: hetfast.het_white(e, x, False),
    "white_fitted": lambda e, x: hetfast.het_white(e, x, fitted=column(x, 1)),
    "spec_white": hetfast.spec_white,
    "koenker": hetfast.het_breuschpagan,
    "breusch_pagan": lambda e, x: hetfast.het_breuschpagan(e, x, False),
    "glejser": hetfast.het_glejser,
    "harvey": hetfast.het_harvey,
    "park": lambda e, x: hetfast.het_park(e, column(x, 1)),
    "goldfeld_quandt": lambda e, x: hetfast.het_goldfeldquandt(e, x, 1),
}
TUPLES = ON_VARIABLES | {
    "arch": lambda e, _: hetfast.het_arch(e),
    "jarque_bera": lambda e, _: hetfast.jarque_bera(e),
}
ALL = TUPLES | {
    "ljung_box": lambda e, _: hetfast.acorr_ljungbox(e, [5]).to_numpy()[0],
    "durbin_watson": lambda e, _: [hetfast.durbin_watson(e)],
}


def each(tests, *but):
    chosen = {name: test for name, test in tests.items() if name not in but}
    return pytest.mark.parametrize("test", chosen.values(), ids=chosen)


def assert_same(ours, expected, rtol=1e-10):
    assert np.isfinite(expected[0])
    assert_allclose(ours[:2], expected[:2], rtol=rtol)
    assert getattr(ours, "df", None) == getattr(expected, "df", None)


@each(ALL)
@pytest.mark.parametrize("factor", [1e-8, 1e-100, 1e100])
def test_units_of_the_residuals(sample, test, factor):
    assert_same(test(sample.resid * factor, sample.x), test(sample.resid, sample.x))


@each(ALL, "goldfeld_quandt")
@pytest.mark.parametrize("factor", [1e-300, 1e300])
def test_residuals_whose_squares_leave_float64(sample, test, factor):
    assert_same(test(sample.resid * factor, sample.x), test(sample.resid, sample.x))


@each(ON_VARIABLES)
@pytest.mark.parametrize("factor", [1e-9, 1e7, 1e16, 1e100])
def test_units_of_a_regressor(sample, test, factor):
    assert_same(test(sample.resid, sample.x * [1, factor, 1, 1]), test(sample.resid, sample.x))


@each(ON_VARIABLES, "park", "white_squares")
def test_origin_of_a_regressor(sample, test):
    moved = sample.x + np.array([0, 1e6, 0, 1e6])
    back = moved - [0, 1e6, 0, 1e6]
    assert_same(test(sample.resid, moved), test(sample.resid, back), rtol=1e-9)


@each(ON_VARIABLES)
def test_order_of_rows_and_place_of_the_constant(sample, test):
    order = sample.rng.permutation(200)
    shuffled = test(sample.resid[order], sample.x[order][:, [3, 1, 2, 0]])
    assert_same(shuffled, test(sample.resid, sample.x))


@each(ON_VARIABLES)
def test_duplicate_columns_add_no_degrees_of_freedom(sample, test):
    doubled = np.column_stack([sample.x, 3 * sample.x])
    assert_same(test(sample.resid, doubled), test(sample.resid, sample.x))


@each(ON_VARIABLES)
def test_rows_are_matched_by_label(sample, test):
    shuffled = pd.DataFrame(sample.x).sample(frac=1, random_state=0)
    assert_same(test(pd.Series(sample.resid), shuffled), test(sample.resid, sample.x))


@each(ALL)
def test_polars_input(sample, test):
    ours = test(pl.Series("e", sample.resid), pl.DataFrame(sample.x))
    assert_same(ours, test(sample.resid, sample.x))


@each(ALL)
def test_thread_count_changes_no_bit(test):
    rng = np.random.default_rng(1)
    resid, x = rng.normal(size=150_000), add_constant(rng.uniform(1, 2, (150_000, 2)))
    before, answers = hetfast.get_num_threads(), []
    try:
        for count in (1, 3):
            hetfast.set_num_threads(count)
            answers.append(tuple(test(resid, x)))
    finally:
        hetfast.set_num_threads(before)
    assert answers[0] == answers[1]


@each(ALL)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_residual_is_placed(sample, test, value):
    sample.resid[17] = value
    with pytest.raises(ValueError, match="at row 17"):
        test(sample.resid, sample.x)


@each(ON_VARIABLES)
def test_a_missing_variable_is_placed(sample, test):
    sample.x[23, 1] = np.nan
    with pytest.raises(ValueError, match=r"NaN.* at row 23"):
        test(sample.resid, sample.x)


@each(ON_VARIABLES)
def test_lengths_must_agree(sample, test):
    with pytest.raises(ValueError, match="has 200 rows, but"):
        test(sample.resid[1:], sample.x)


@each(ALL)
@pytest.mark.parametrize("resid", [None, [], [1.0]])
def test_no_data(sample, test, resid):
    with pytest.raises(ValueError, match=r"None|rows|at least|varies"):
        test(resid, sample.x[: len(resid or ())])


@each(ON_VARIABLES, "park", "white_fitted", "goldfeld_quandt")
def test_a_constant_and_a_variable_are_needed(sample, test):
    with pytest.raises(ValueError, match="add_constant"):
        test(sample.resid, sample.x[:, 1:])
    with pytest.raises(ValueError, match="no variable varies"):
        test(sample.resid, sample.x[:, :1])


@each(ALL, "goldfeld_quandt")
@pytest.mark.parametrize("solver", ["hetfast", "numpy"])
def test_an_exact_fit_is_undefined(sample, test, solver):
    y = sample.x @ [0.3, -1.7, 2.1, 0.9]
    if solver == "hetfast":
        resid = hetfast.OLS(y, sample.x).fit().resid
    else:
        resid = y - sample.x @ np.linalg.lstsq(sample.x, y)[0]
    with pytest.warns(HetfastWarning, match="undefined, as the fit is exact") as caught:
        result = test(resid, sample.x)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(result[:2]).all()
    assert not isinstance(result, tuple) or "undefined" in repr(result)


@each(TUPLES, "goldfeld_quandt", "jarque_bera")
@pytest.mark.parametrize("size", [1.0, 0.3])
def test_residuals_of_one_size_are_undefined(sample, test, size):
    resid = size * np.sign(sample.resid) * (1 + 2e-16 * (sample.x[:, 1] > 3))
    with pytest.warns(HetfastWarning, match="all of one size"):
        assert np.isnan(test(resid, sample.x)[:2]).all()


@each(ALL)
def test_input_is_not_altered(sample, test):
    resid, x = sample.resid.copy(), sample.x.copy()
    test(resid, x)
    assert (resid == sample.resid).all()
    assert (x == sample.x).all()


@each(TUPLES)
def test_result_is_a_tuple_that_survives_copying(sample, test):
    result = test(sample.resid, sample.x)
    assert (result.statistic, result.pvalue) == result[:2]
    assert f"{result.statistic:.6g}" in repr(result)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert (twin, twin.df, repr(twin)) == (result, result.df, repr(result))


def test_each_variant_has_its_own_name(sample):
    names = {repr(test(sample.resid, sample.x)).partition(":")[0] for test in TUPLES.values()}
    assert len(names) == len(TUPLES)
