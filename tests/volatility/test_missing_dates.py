"""Holidays in batches, lagged regressors in expanding windows, and the count of rows left out."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import HetfastWarning, arch_batch, arch_model, arch_rolling, load
from support.many_fits import assert_row_is, garch_panel

FULL = garch_panel(700, 3)
HOLED = FULL.mask(np.random.default_rng(0).random(FULL.shape) < [0.05, 0.1, 0])
X = pd.Series(np.random.default_rng(1).uniform(size=700), FULL.index, name="a")

pytestmark = pytest.mark.filterwarnings("ignore:.*on a bound:hetfast.HetfastWarning")


def content_of(result):
    result.save(file := io.StringIO())
    return file.getvalue()


def test_each_series_is_fitted_on_its_own_dates():
    before = HOLED.copy()
    batch = arch_batch(HOLED, missing="drop", mean="ar", lags=2)
    for name, y in HOLED.items():
        assert_row_is(batch, name, arch_model(y.dropna().rename("y"), mean="ar", lags=2).fit())
    count = HOLED.isna().sum().sum()
    assert batch.dropped == {"missing": count}
    assert f"<p>{count:,} rows were left out" in batch._repr_html_()
    assert f"\n{count} rows were left out" in repr(batch)
    assert HOLED.equals(before)
    bare = arch_batch(HOLED.to_numpy(), missing="drop", mean="ar", lags=2)
    assert_array_equal(bare.params, batch.params)


def test_a_date_that_a_regressor_lacks_is_dropped_too():
    x, z = X.shift(1), (X**2).mask(X > 0.98)
    batch = arch_batch(HOLED, missing="drop", mean="ls", x=x, x_var=z)
    for name, y in HOLED.items():
        kept = y.notna() & x.notna() & z.notna()
        assert_row_is(batch, name, arch_model(y[kept], x[kept], "ls", x_var=z[kept]).fit())


def test_infinity_is_not_missing_and_keeps_its_date():
    frame = HOLED.assign(s2=np.nan)
    frame.iloc[600, 0] = np.inf
    with pytest.warns(HetfastWarning, match="2 could not be fitted"):
        batch = arch_batch(frame, missing="drop")
    assert "infinite value is in y at 2021-08-23 (row 600)" in batch.message["s0"]
    assert batch.message["s2"] == "Every value of the series is missing."


def test_holidays_are_not_dropped_unasked():
    with pytest.warns(HetfastWarning, match='2 could not be fitted.*missing="drop"'):
        arch_batch(HOLED)
    with pytest.raises(ValueError, match=r'For s0: A missing value.*missing="drop"'):
        arch_batch(HOLED, missing="raise")
    assert arch_batch(FULL, missing="raise").dropped == {}
    with pytest.raises(ValueError, match=r"missing='dropna' is not recognised.*'drop'"):
        arch_batch(HOLED, missing="dropna")
    with pytest.raises(TypeError, match="Did you mean 'missing'"):
        arch_batch(HOLED, mising="drop")


def test_expanding_windows_start_where_the_lagged_regressors_do():
    x, z = X.shift(2), X.shift(3)
    y = FULL.s0 * np.sqrt(1 + 2 * z.fillna(0))
    rolling = arch_rolling(y, 600, 40, 2, True, mean="arx", lags=1, x=x, x_var=z)
    assert rolling.dropped == {"missing": 3}
    assert rolling.params.index.equals(y.index[599::40])
    for stop in (600, 640, 680):
        rows, ahead = slice(3, stop), slice(stop, stop + 2)
        single = arch_model(y[rows], x[rows], "arx", 1, x_var=z[rows]).fit()
        assert_row_is(rolling, y.index[stop - 1], single)
        expected = single.forecast(horizon=2, x=x[ahead], x_var=z[ahead])
        for name in ("mean", "variance"):
            found = getattr(rolling, name).loc[[y.index[stop - 1]]]
            assert_allclose(found, getattr(expected, name), atol=1e-6)


def test_expanding_windows_skip_a_late_start_but_no_later_hole():
    y = FULL.s0.copy()
    y.iloc[:150] = y.iloc[650] = np.nan
    with pytest.warns(HetfastWarning, match="2 could not be fitted"):
        rolling = arch_rolling(y, 100, 300, expanding=True)
    assert rolling.converged.tolist() == [False, True, False]
    assert "(row 650)" in rolling.message.iloc[2]


def test_dropped_survives_saving_and_pickling():
    model = arch_model(FULL.s0, mean="ar", lags=1)
    fit, batch = model.fit(last_obs=600), arch_batch(HOLED, missing="drop")
    for result, expected in ((fit, {}), (model.fix(fit.params), {}), (batch, batch.dropped)):
        for twin in (
            result,
            load(io.StringIO(content_of(result))),
            pickle.loads(pickle.dumps(result)),
        ):
            assert twin.dropped == expected


def test_a_file_need_not_count_the_rows_left_out():
    path = Path(__file__).parents[1] / "saved/format1/volatility_batch.json"
    assert load(path).dropped == {}
