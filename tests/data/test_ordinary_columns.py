"""Categories that begin like numbers, and levels of the index in place of columns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast
from support.families import clustered
from support.holders import held_as

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.arange(120) // 12, "t": np.arange(120) % 12})
DATA = DATA.assign(x=RNG.normal(size=120), y=RNG.normal(size=120), w=RNG.uniform(1, 2, 120))
INDEXED = DATA.set_index(["id", "t", "w"])


def with_levels(levels):
    return DATA.assign(g=np.resize(levels, len(DATA)))


@pytest.mark.parametrize("holder", ["pandas", "parquet"])
@pytest.mark.parametrize("levels", ["0 1 2 3+", "1 2 3 K PK", "1 2A 2B 3", "1 2 3 4-6 >6"])
def test_codes_among_whole_numbers_are_categories(levels, holder, tmp_path):
    data = with_levels(levels.split())
    found = hetfast.ols("y ~ g", held_as(holder, data, tmp_path)).fit().params
    pd.testing.assert_series_equal(found, smf.ols("y ~ g", data).fit().params)


@pytest.mark.parametrize("holder", ["pandas", "parquet"])
@pytest.mark.parametrize(
    "last", ["4", "1,5", "n/a", "NA", "N.A.", "", "-", ".", "?", "#DIV/0!", "missing", "NULL", ".a"]
)
def test_numbers_left_as_text_are_refused(last, holder, tmp_path):
    data = held_as(holder, with_levels(["1", "2", "3", last]), tmp_path)
    with pytest.raises(ValueError, match="'g' holds numbers as text"):
        hetfast.ols("y ~ g", data).fit()


def test_many_numbers_beside_a_code_are_refused():
    with pytest.raises(ValueError, match=r"holds numbers as text.*'90\+'"):
        hetfast.ols("y ~ g", with_levels([*map(str, range(50, 90)), "90+"]))


def test_a_word_among_whole_numbers_gets_a_warning():
    with pytest.warns(hetfast.HetfastWarning, match="numbers beside 'pending'"):
        hetfast.ols("y ~ g", with_levels(["1", "2", "pending"]))


@pytest.mark.parametrize("term", ["t.astype(str)", "x:t.astype('str')", "t.map(str)"])
def test_a_cast_to_text_asks_for_categories(term):
    fit, expected = (module.ols(f"y ~ {term}", DATA).fit() for module in (hetfast, smf))
    pd.testing.assert_series_equal(fit.params, expected.params)
    assert_allclose(fit.predict(DATA[:3]), expected.fittedvalues[:3])


@pytest.mark.parametrize("make", [pd.period_range, pd.date_range])
def test_periods_and_dates_point_to_categories(make):
    with pytest.raises(ValueError, match=r"'q' holds.*use C\("):
        hetfast.ols("y ~ q", DATA.assign(q=make("2000-01-01", periods=12, freq="D")[DATA.t]))


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: hetfast.ols("y ~ x * t + C(id)", d, subset=d.x.to_numpy() > -1).fit(),
        lambda d: hetfast.ols("y ~ x | id + t", d).fit(**clustered(["id", "t"])),
        lambda d: hetfast.ols("y ~ x", d, absorb="id").fit(**clustered("id^t")),
        lambda d: hetfast.wls("y ~ x", d, weights="w").fit(),
        lambda d: hetfast.ols("y ~ x", d).fit("pinv", "hac-groupsum", {"time": "t", "maxlags": 2}),
        lambda d: hetfast.groupwise("y ~ x", d, groups="id").fit(),
    ],
)
def test_index_levels_serve_as_columns(fit):
    found, expected = fit(INDEXED), fit(DATA)
    assert_allclose(found.bse["x"], expected.bse["x"], rtol=1e-12)
    assert_allclose(found.predict(INDEXED[::7]), expected.predict(DATA[::7]), rtol=1e-12)


def test_groups_of_new_data_may_be_an_index_level():
    fit = hetfast.groupwise("y ~ x", DATA, groups="id").fit()
    frames = [fit.get_prediction(new).summary_frame() for new in (INDEXED, DATA)]
    assert_allclose(*frames)


@pytest.mark.parametrize(
    ("term", "value", "expected"),
    [("t", DATA.w.to_numpy(), DATA.w), ("I(x * t)", 2, 2 * DATA.x), ("I(t + 1)", 2, DATA.t + 1)],
)
def test_a_variable_of_the_caller_comes_before_a_level_if_it_can_serve(term, value, expected):
    model = hetfast.ols(f"y ~ 0 + {term}", INDEXED, eval_env={"t": value})
    assert_allclose(model.exog[:, 0], expected)
