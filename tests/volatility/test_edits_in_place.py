"""A model and its results keep the data as they were given, and nothing else of the caller's."""

import gc
import io
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from pandas.testing import assert_series_equal

from hetfast import arch_batch, arch_model, arch_rolling, datasets

RETURNS = datasets.load("dem_gbp")["ret"].to_numpy()[:300]
DATES = pd.bdate_range("2001-01-01", periods=300)
AHEAD = {"x": [0.5], "x_var": [0.5]}


def block(order="F"):
    others = np.random.default_rng(0).random((300, 5))
    return np.array(np.column_stack([RETURNS, others]), order=order)


def arrays(table):
    return table[:, 0], table[:, 1:2], table[:, 2]


def frames(table):
    frame = pd.DataFrame(table, DATES, list("yabcde"), copy=False)
    return frame["y"], frame.iloc[:, 1:2], frame["b"]


def one_column_frames(table):
    frame = pd.DataFrame(table, DATES, list("yabcde"), copy=False)
    return frame.iloc[:, :1], frame["a"], frame.iloc[:, 2:3]


def masked(table):
    return tuple(map(np.ma.MaskedArray, arrays(table)))


FORMS = pytest.mark.parametrize("form", [arrays, frames, one_column_frames, masked])


def model_of(y, x, x_var, **options):
    return arch_model(y, x, "arx", 1, x_var=x_var, **options)


def text_of(results):
    file = io.StringIO()
    results.save(file)
    return file.getvalue()


def everything(fit):
    names = "params std_err resid conditional_volatility rsquared unconditional_variance"
    return {name: np.asarray(getattr(fit, name)) for name in names.split()} | {
        "y": np.asarray(fit.model.y),
        "x": fit.model.x,
        "forecast": fit.forecast(**AHEAD).variance.to_numpy(),
        "test": tuple(fit.arch_lm_test(2)),
        "refit": fit.model.fit(show_warning=False).params.to_numpy(),
        "file": text_of(fit),
    }


@FORMS
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("after_the_fit", [False, True])
def test_every_value_is_of_the_old_data(form, order, after_the_fit):
    wanted = everything(model_of(*form(block(order))).fit(show_warning=False))
    table = block(order)
    given = form(table)
    model = model_of(*given)
    fit = model.fit(show_warning=False) if after_the_fit else None
    table[[5, -1]] = 1000
    assert np.asarray(given[0]).ravel()[5] == 1000
    assert_equal(everything(fit or model.fit(show_warning=False)), wanted)


@FORMS
def test_applied_results_keep_their_own_data(form):
    fit, table = model_of(*form(block())).fit(show_warning=False), block()
    y, x, x_var = form(table)
    applied = fit.apply(y, x=x, x_var=x_var)
    wanted = fit.apply(y.copy(), x=x.copy(), x_var=x_var.copy())
    table[:] = 7
    assert_array_equal(applied.std_resid, wanted.std_resid)
    assert_array_equal(np.ravel(applied.model.y), RETURNS)
    assert text_of(applied) == text_of(wanted)


def test_plots_show_the_old_data():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    y = RETURNS.copy()
    fit = arch_model(y).fit()
    y[:] = 7
    fit.hedgehog_plot(plot_type="mean", ax=figure.subplots())
    assert_array_equal(figure.axes[0].lines[0].get_ydata(), RETURNS)


def test_y_is_the_callers_own_until_it_is_edited():
    for y in (RETURNS.copy(), RETURNS.tolist(), pd.Series(RETURNS.copy(), name=3)):
        model = arch_model(y)
        assert model.y is y
        y[5] = 1000.0
        assert type(model.y) is type(y)
        copy = model.y
        copy[6] = 1000.0
        assert_array_equal(model.y, RETURNS)
        assert_array_equal(pickle.loads(pickle.dumps(model)).y, RETURNS)
    y = pd.Series(RETURNS, DATES, name=3)
    model = arch_model(y)
    y.index = range(300)
    assert_series_equal(model.y, pd.Series(RETURNS, DATES, name=3))


def test_lists_and_arrays_among_the_options_are_copied():
    lags, backcast, params = [1, 3], np.array([0.3]), np.array([0, 0.1, 0.1, 0.1, 0.1, 0.8])
    wanted = text_of(arch_model(RETURNS, mean="ar", lags=lags).fix(params, backcast=backcast))
    fixed = arch_model(RETURNS, mean="ar", lags=lags).fix(params, backcast=backcast)
    lags[1], backcast[0], params[0] = 2, 9.0, 1.0
    assert text_of(fixed) == wanted


def many(table):
    y, x, _ = frames(table)
    return (
        arch_batch(table[:, :1], x=table[:, 1], mean="ls", vol="arch"),
        arch_batch(pd.DataFrame(table[:, :1], DATES, copy=False), vol="arch"),
        arch_rolling(y, 280, 10, x=x, mean="ls", vol="arch"),
    )


def test_many_fits_neither_follow_edits_nor_keep_the_table():
    table = block()
    results, alive = many(table), weakref.ref(table)
    table[:] = 7
    assert [*map(text_of, results)] == [*map(text_of, many(block()))]
    del table
    gc.collect()
    assert alive() is None


@FORMS
def test_a_result_does_not_keep_the_callers_table(form):
    table = block()
    y, x, x_var = form(table)
    fit = model_of(y, x, x_var).fit(show_warning=False)
    kept = [fit, fit.apply(y, x=x, x_var=x_var), fit.forecast(**AHEAD), arch_model(y).fit()]
    alive = weakref.ref(table)
    del table, y, x, x_var
    gc.collect()
    assert alive() is None
    assert_array_equal(np.ravel(kept[-1].model.y), RETURNS)


@pytest.mark.parametrize("dtype", ["int64", "datetime64[s]"])
def test_nor_the_table_that_its_dates_came_from(dtype):
    table = np.arange(900).reshape(3, 300).astype(dtype)
    fit = arch_model(pd.Series(RETURNS, pd.Index(table[0], copy=False))).fit()
    alive, dates = weakref.ref(table), table[0].copy()
    table[:] = table[::-1].copy()
    del table
    gc.collect()
    assert alive() is None
    assert_array_equal(fit.resid.index, dates)


def test_a_polars_column_is_copied_out_of_its_table():
    polars = pytest.importorskip("polars")
    table = block()
    fit, alive = arch_model(polars.Series("y", table[:, 0])).fit(), weakref.ref(table)
    table[:] = 7
    del table
    gc.collect()
    assert alive() is None
    assert fit.model.y.equals(polars.Series("y", RETURNS))


def test_the_estimates_of_two_fits_share_nothing():
    model = arch_model(np.random.default_rng(0).normal(size=100), vol="constant")
    first = model.fix([0.0, 1.0]).params
    second = model.fix([2.0, 3.0]).params
    second.iloc[0], second.name, second.index.name = 9.0, "edited", "edited"
    for params, values in ((first, [0.0, 1.0]), (model.fix([4.0, 5.0]).params, [4.0, 5.0])):
        assert (params.tolist(), params.name, params.index.name) == (values, "params", None)
