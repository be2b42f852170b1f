import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import HetfastWarning, arch_batch, arch_model
from support.many_fits import assert_row_is, garch_panel, on_threads

PANEL = garch_panel(900, 5)
X = pd.DataFrame({"rate": np.random.default_rng(1).uniform(size=len(PANEL))}, PANEL.index)

pytestmark = pytest.mark.filterwarnings("ignore:.*unit root:hetfast.HetfastWarning")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({}, {}),
        ({"mean": "zero"}, {"cov_type": "classic", "backcast": 2.0}),
        ({"o": 1, "dist": "t"}, {"cov_type": "opg", "tol": 1e-9}),
        ({"mean": "ar", "lags": 2, "hold_back": 5}, {"backcast": "sample"}),
        ({"vol": "egarch"}, {"options": {"maxiter": 300}}),
        ({"in_mean": "var"}, {}),
    ],
)
def test_each_row_is_the_single_fit_on_the_series_own_dates(model, options):
    ragged = PANEL.copy()
    ragged.iloc[:100, 1] = ragged.iloc[-70:, 2] = np.nan
    ragged.iloc[:3, 3] = ragged.iloc[-1:, 3] = np.nan
    before = ragged.copy()
    batch = arch_batch(ragged, **model, **options)
    for name, y in ragged.items():
        assert_row_is(batch, name, arch_model(y.dropna().rename("y"), **model).fit(**options))
    assert ragged.equals(before)


def test_regressors_are_matched_by_date_and_needed_only_where_the_series_is():
    ragged, x = PANEL.copy(), X.copy()
    ragged.iloc[:50] = x.iloc[:50] = np.nan
    batch = arch_batch(ragged, mean="ls", x=x[::-1], x_var=x[::-1])
    for name, y in PANEL[50:].items():
        assert_row_is(batch, name, arch_model(y, X[50:], "ls", x_var=X[50:]).fit())


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: np.ascontiguousarray(frame),
        lambda frame: frame.to_numpy().tolist(),
        lambda frame: np.ma.masked_invalid(frame.to_numpy()),
        lambda frame: frame.to_records(index=False),
        lambda frame: frame.astype("Float64"),
        lambda frame: frame.astype(object),
        pl.from_pandas,
        lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    ],
)
def test_every_container_gives_the_same_numbers(convert):
    ragged = PANEL.copy()
    ragged.iloc[:40, 0] = np.nan
    assert_array_equal(arch_batch(convert(ragged)).params, arch_batch(ragged).params)


def test_rows_are_labelled_by_the_columns():
    assert list(arch_batch(pl.from_pandas(PANEL)).message.items()) == [
        (name, "Converged.") for name in PANEL
    ]
    assert list(arch_batch(PANEL.to_numpy()).params.index) == [0, 1, 2, 3, 4]
    assert list(arch_batch(PANEL["s1"]).params.index) == ["s1"]


def test_bad_series_get_their_messages_and_one_warning():
    good = PANEL["s0"]
    frame = pd.DataFrame(
        {
            "hole": good.mask(good.index == "2020-02-03"),
            "good": good,
            "infinite": good.mask(good.index == "2020-01-01", np.inf),
            "flat": 1.5,
            "short": good.where(good.index < "2020-01-04"),
            "empty": np.nan,
            "text": "n/a",
            "dates": good.index,
        }
    )
    with pytest.warns(HetfastWarning, match="Of 8 series, 7 could not be fitted") as caught:
        batch = arch_batch(frame)
    assert len(caught) == 1
    assert_row_is(batch, "good", arch_model(good).fit())
    reasons = {
        "hole": "(NaN) is in y at 2020-02-03",
        "infinite": "infinite value is in y at 2020-01-01",
        "flat": "constant",
        "short": "fewer observations",
        "empty": "Every value",
        "text": "holds text",
        "dates": "holds dates",
    }
    for name, reason in reasons.items():
        assert reason in batch.message[name]
    for table in (batch.params, batch.std_err, batch.loglikelihood):
        assert table.drop("good").isna().to_numpy().all()
    assert not batch.converged.drop("good").any()


def test_text_in_a_polars_frame_fails_alone():
    with pytest.warns(HetfastWarning, match="For ticker: The series holds text"):
        batch = arch_batch(pl.from_pandas(PANEL).with_columns(ticker=pl.lit("A")))
    assert_array_equal(batch.params[:-1], arch_batch(PANEL).params)


def test_a_hole_among_the_dates_held_back_is_refused_as_in_a_single_fit():
    frame = PANEL.copy()
    frame.iloc[2, 0] = frame.iloc[8:, 1] = np.nan
    with pytest.warns(HetfastWarning, match="2 could not be fitted"):
        batch = arch_batch(frame, hold_back=10)
    assert "2020-01-03 (row 2)" in batch.message["s0"]
    assert "No observations are left" in batch.message["s1"]


def test_a_fit_cut_short_is_not_called_converged():
    with pytest.warns(HetfastWarning, match="5 did not converge"):
        batch = arch_batch(PANEL, options={"maxiter": 1})
    assert not batch.converged.any()
    assert batch.message.str.contains("Raise maxiter").all()


def test_units_do_not_matter():
    units = np.array([1e-2, 1e-4, 1, 1])
    decimal, percent = arch_batch(PANEL / 100), arch_batch(PANEL)
    assert_allclose(decimal.params, percent.params * units, rtol=1e-6)


def test_threads_and_the_bar_do_not_change_a_bit(capsys):
    ragged = np.full((31_000, 70), np.nan)
    ragged[:400] = garch_panel(400, 70)
    ragged[:, 40] = garch_panel(31_000, 1)["s0"]
    ragged[7, 3] = np.nan
    with warnings.catch_warnings(action="ignore", category=HetfastWarning):
        plain = arch_batch(ragged, progress=False)
        assert not capsys.readouterr().err
        for threads in (1, 3):
            with on_threads(threads):
                watched = arch_batch(ragged, progress=True)
            assert "70/70" in capsys.readouterr().err
            assert_array_equal(watched.params, plain.params)
            assert_array_equal(watched.std_err, plain.std_err)


@pytest.mark.parametrize("model", [{}, {"o": 1, "dist": "t"}])
def test_a_series_gets_the_same_bits_beside_any_others(model):
    ragged, random = garch_panel(1200, 23), np.random.default_rng(2)
    for j, start in enumerate(random.integers(0, 1100, 23)):
        ragged.iloc[:start, j] = np.nan
    with warnings.catch_warnings(action="ignore", category=HetfastWarning):
        together = arch_batch(ragged, **model)
        for names in (random.permutation(ragged.columns), ["s7", "s2"], ["s11"]):
            apart = arch_batch(ragged[names], **model)
            assert_array_equal(apart.params, together.params.loc[names])
            assert_array_equal(apart.std_err, together.std_err.loc[names])
            assert_array_equal(apart.loglikelihood, together.loglikelihood[names])


@pytest.mark.parametrize(
    ("returns", "spec", "error", "match"),
    [
        (PANEL, {"dits": "t"}, TypeError, "Did you mean 'dist'"),
        (PANEL, {"cov_type": "hac"}, ValueError, "cov_type"),
        (PANEL, {"rescale": True}, ValueError, "different units"),
        (PANEL, {"options": {"disp": True}}, ValueError, "does not print"),
        (PANEL, {"x_var": X[1:]}, ValueError, "899 rows"),
        (PANEL[:0], {}, ValueError, "0 rows and 5 columns"),
        (np.ones((4, 3, 2)), {}, ValueError, "a series in each column"),
        (None, {}, ValueError, "a series in each column"),
    ],
)
def test_a_fault_of_the_whole_call_is_raised(returns, spec, error, match):
    with pytest.raises(error, match=match):
        arch_batch(returns, **spec)
