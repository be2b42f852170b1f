"""Dates out of order, and dated future regressors."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import HetfastWarning, arch_batch, arch_model, arch_rolling, load
from support.many_fits import garch_panel

PANEL = garch_panel(400, 2)
Y, DAYS = PANEL["s0"], PANEL.index
X = pd.DataFrame(np.random.default_rng(1).uniform(size=(400, 2)), DAYS, ["a", "b"])
AHEAD = pd.concat([X.a.shift(-1), X.a.shift(-2)], axis=1, keys=[1, 2]).fillna(0.5)
GARCH = [0.05, 0.1, 0.15, 0.75]
KINDS = {
    "timestamps": lambda days: days,
    "no frequency": lambda days: pd.DatetimeIndex(days.to_numpy()).as_unit("s"),
    "zoned": lambda days: days.tz_localize("Asia/Tokyo"),
    "periods": lambda days: days.to_period("D"),
    "period objects": lambda days: days.to_period("D").astype(object),
    "date objects": lambda days: pd.Index(days.date),
    "arrow": lambda days: pd.Index(days.date, dtype="date32[pyarrow]"),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "categories": pd.CategoricalIndex,
    "level": lambda days: pd.MultiIndex.from_product([["firm"], days]),
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)

pytestmark = pytest.mark.filterwarnings("ignore:.*on a bound:hetfast.HetfastWarning")


def with_slope(y):
    return arch_model(y, X.a.to_numpy(), "ls").fix([0.05, 2, *GARCH[1:]])


@each_kind
def test_newest_first_dates_warn_once_wherever_a_series_enters(kind):
    panel = PANEL.set_axis(kind(DAYS))
    fixed, backwards = arch_model(panel.s0).fix(GARCH), panel.iloc[::-1]
    for call in (
        lambda: arch_model(backwards.s0).fit(),
        lambda: arch_model(backwards[["s0"]]).fix(GARCH),
        lambda: arch_model(Y.to_numpy(), backwards.s1, "ls").fit(),
        lambda: arch_batch(backwards),
        lambda: fixed.apply(backwards.s0),
    ):
        with pytest.warns(HetfastWarning, match="newest to oldest.*sort_index") as caught:
            call()
        (said,) = (each for each in caught if "newest" in str(each.message))
        assert said.filename == __file__


CODED = ["%Y%m%d", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d %H:%M", "%d%b%Y", "%b %d, %Y", "%G-W%V"]


@pytest.mark.parametrize(
    "labels",
    [
        *(DAYS.strftime(layout) for layout in CODED),
        DAYS.strftime("%Y%m%d").astype(int),
        DAYS.strftime("%Y%m").astype(float),
        pd.MultiIndex.from_product([["firm"], DAYS.strftime("%Y%m%d").astype(int)]),
        pd.date_range("1960", periods=400, freq="MS").strftime("%m/%d/%y"),
        pd.period_range("1920", periods=400, freq="Q").astype(str),
        pd.RangeIndex(1701, 2101),
    ],
)
def test_codes_and_text_for_dates_warn_only_if_newest_first(labels):
    y = Y.set_axis(labels)
    arch_model(y).fix(GARCH)
    with pytest.warns(HetfastWarning, match="newest to oldest"):
        arch_model(y.iloc[::-1]).fix(GARCH)


def test_a_table_is_matched_to_coded_dates_by_label():
    codes = DAYS.strftime("%Y%m%d").astype(int)
    x = AHEAD.set_axis(codes).iloc[::-1]
    mean = with_slope(Y.set_axis(codes)).forecast(horizon=2, start=390, x=x).mean
    assert_allclose(mean, 0.05 + 2 * AHEAD[390:], rtol=1e-13)


def test_the_first_date_out_of_order_is_named():
    days = DAYS.to_numpy().copy()
    days[[3, 20, 21]] = np.datetime64("NaT"), days[21], days[20]
    with pytest.warns(HetfastWarning, match=r"order: 2020-01-21 \(row 21\) follows 2020-01-22"):
        arch_model(Y.set_axis(days)).fit()


@pytest.mark.parametrize(
    "labels",
    [
        DAYS[:200].repeat(2),
        DAYS.where(np.arange(400) != 7),
        pd.RangeIndex(400)[::-1],
        pd.RangeIndex(20001, 20401)[::-1],
        [f"row {400 - i}" for i in range(400)],
        [*DAYS.date[:399], "total"],
        DAYS.strftime("%d/%m/%Y"),
        pd.date_range("2020-10-24", periods=400, freq="15min", tz="Europe/Paris").astype(str),
    ],
)
def test_labels_that_show_no_disorder_pass_in_silence(labels):
    assert arch_model(Y.set_axis(labels)).fix(GARCH).nobs == 400


def test_rolling_windows_warn_of_date_objects_out_of_order():
    with pytest.warns(HetfastWarning, match="newest to oldest"):
        arch_rolling(Y.set_axis(DAYS.date)[::-1], 400)


@each_kind
def test_a_dated_table_is_matched_to_the_origins(kind):
    for y, table in (
        (Y.set_axis(kind(DAYS)), AHEAD),
        (Y, AHEAD.set_axis(kind(DAYS))),
    ):
        shuffled = table.sample(frac=1, random_state=0)
        for x in (table, table[::-1], shuffled, table[:389:-1], {"x0": shuffled}, [shuffled]):
            mean = with_slope(y).forecast(horizon=2, start=390, x=x).mean
            assert_allclose(mean, 0.05 + 2 * AHEAD[390:], rtol=1e-13)


def test_each_regressor_of_the_variance_is_matched_by_its_own_dates():
    fixed = arch_model(Y, x_var=X).fix([*GARCH, 0.2, 0.3])
    plain = {"a": AHEAD.to_numpy(), "b": 3 * AHEAD.to_numpy()}
    dated, expected = (
        fixed.forecast(horizon=2, start=390, x_var=x_var).variance
        for x_var in (plain | {"a": AHEAD[::-1]}, plain)
    )
    assert_array_equal(dated, expected)


@each_kind
def test_a_series_on_future_dates_is_put_in_their_order(kind):
    fixed = with_slope(Y.set_axis(kind(DAYS)))
    future = pd.Series([1.0, 2, 3], kind(pd.date_range(DAYS[-1], periods=4)[1:]))
    for x in (future, future[::-1], future[::-1].to_frame().T):
        assert_allclose(fixed.forecast(horizon=3, x=x).mean, [[2.05, 4.05, 6.05]])
    for x in (future[:1], future[:1].to_frame(), future[:1].set_axis(kind(DAYS[-1:]))):
        assert_allclose(fixed.forecast(x=x).mean, [[2.05]])


def test_a_loaded_result_matches_dates_too():
    with_slope(Y).save(file := io.StringIO())
    loaded = load(io.StringIO(file.getvalue()))
    assert_allclose(loaded.forecast(horizon=2, x=AHEAD[::-1]).mean, [[1.05, 1.05]])
    with pytest.raises(ValueError, match="none for 2021-02-03"):
        loaded.forecast(horizon=2, x=AHEAD[:1])


@pytest.mark.parametrize(
    ("x", "start", "match"),
    [
        (AHEAD[380:390], 390, "none for 2021-01-25"),
        (AHEAD.shift(1, freq="D"), 390, "2021-02-04, after the end of y"),
        (AHEAD.set_axis(DAYS[200:].repeat(2)), 390, "repeated dates"),
        (X.a[-2:], 399, "2021-02-02 is not after the origin, 2021-02-03"),
        (X.a[-2:].shift(3, freq="D"), 399, "no value for 2021-02-04"),
        (X.a[-2:].shift(2, freq="D"), 390, "10 origins"),
        (pd.Series(1.0, pd.to_datetime(["2021-02-04"] * 2)), 399, "repeated"),
    ],
)
def test_other_dates_are_refused(x, start, match):
    with pytest.raises(ValueError, match=f"{match}.*to_numpy"):
        with_slope(Y).forecast(horizon=2, start=start, x=x)


def test_without_dates_in_y_a_table_must_be_in_order_or_share_its_labels():
    fixed = with_slope(Y.to_numpy())
    numbered = AHEAD.reset_index(drop=True)
    for x in (AHEAD, numbered[::-1], numbered[390:].reset_index(drop=True)):
        assert_allclose(fixed.forecast(horizon=2, start=390, x=x).mean, 0.05 + 2 * AHEAD[390:])
    with pytest.raises(ValueError, match="y has no dates to match x by"):
        fixed.forecast(horizon=2, start=390, x=AHEAD[::-1])


@pytest.mark.parametrize("layout", ["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y", "%d%b%Y"])
def test_text_dates_are_judged_anew_for_each_index(layout):
    y = np.random.default_rng(0).normal(size=200)
    labels = pd.bdate_range("2001-01-01", periods=200).strftime(layout)
    for _ in range(3):
        arch_model(pd.Series(y, labels[:]), vol="constant").fit()
        model = arch_model(pd.Series(y, labels[::-1]), vol="constant")
        for _ in range(2):
            with pytest.warns(HetfastWarning, match="newest to oldest"):
                model.fit()
