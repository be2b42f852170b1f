"""What arch_model, fit and fix refuse, and what they warn of."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetfast import HetfastWarning, arch_model
from support.returns import mark_pound

DATA = mark_pound()
Y, X = DATA["ret"], DATA[["after_break", "noise"]]
PARAMS = [0.0, 0.01, 0.1, 0.8]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"mean": "constnat"}, "Did you mean 'constant'"),
        ({"vol": "gjr"}, "vol='gjr'"),
        ({"dist": "student"}, "Did you mean 'studentst'"),
        ({"in_mean": True}, "in_mean=True"),
        ({"in_mean": "var", "vol": "constant"}, "cannot be told from the constant"),
        ({"p": 0}, "p=0 and o=0"),
        ({"p": True}, "p=True"),
        ({"p": [1, 2]}, "whole number"),
        ({"q": -1}, "q=-1"),
        ({"o": 1.5}, "o=1.5"),
        ({"p": 10**9}, "limit is 1,000"),
        ({"power": 0}, "power=0"),
        ({"vol": "aparch", "o": 2}, "o <= p"),
        ({"vol": "aparch", "p": 7, "o": 7}, "o <= 6"),
        ({"vol": "harch", "p": [1, 1]}, "repeats a lag"),
        ({"vol": "harch", "p": 0}, "at least 1"),
        ({"mean": "ar", "lags": 10**12}, "limit is 1,000"),
        ({"mean": "ar", "lags": [0, 1]}, "at least 1"),
        ({"mean": "ar", "lags": [[1], [2]]}, "list of lags"),
        ({"mean": "har", "lags": [[3], [2]]}, "row of first lags"),
        ({"mean": "har", "lags": [[1], [2], [3, 4]]}, "ragged"),
        ({"mean": "har", "lags": [[1, 2], [2, 3], [3, 4]]}, "row of first lags"),
        ({"mean": "har", "lags": [[1, 2, 1], [1, 2, 2]]}, "redundant"),
        ({"lag_weights": [1, -1]}, "none negative"),
        ({"lag_weights": [1, np.nan]}, "finite"),
        ({"lag_weights": []}, "not all zero"),
        ({"lag_weights": [1], "vol": "egarch"}, "lag_weights needs"),
        ({"lag_weights": [1], "o": 1}, "lag_weights needs"),
        ({"hold_back": -1}, "hold_back=-1"),
        ({"rescale": "yes"}, "rescale='yes'"),
        ({"x_var": np.ones(5)}, "x_var has 5 rows"),
        ({"x_var": X.reset_index(drop=True)}, "not aligned"),
    ],
)
def test_a_bad_model_is_refused(spec, message):
    arch_model(Y)  # A remembered model must not answer for one that merely compares equal.
    with pytest.raises(ValueError, match=message):
        arch_model(Y, **spec)


@pytest.mark.parametrize(
    ("used", "ignored", "message"),
    [
        ({}, {"x": X}, 'x is unused.*mean="ls"'),
        ({"mean": "ar", "lags": 1}, {"x": X}, 'mean="arx"'),
        ({}, {"lags": [1, 2]}, 'lags has no effect.*mean="ar"'),
        ({"vol": "arch"}, {"o": 1}, "o=1 has no effect"),
        ({"vol": "arch"}, {"q": 2}, "q=2 has no effect"),
        ({"vol": "egarch"}, {"power": 1.0}, "power=1.0 has no effect"),
        ({"vol": "constant"}, {"p": 3}, "p=3 has no effect"),
        ({"lag_weights": (0.6, 0.4)}, {"p": 5}, "lag_weights sets the lags"),
        ({"mean": "ar", "lags": 3}, {"hold_back": 1}, "raised to 3"),
    ],
)
def test_an_option_without_effect_warns_every_time(used, ignored, message):
    for _ in range(2):
        with pytest.warns(HetfastWarning, match=message):
            model = arch_model(Y, **used, **ignored)
    assert_array_equal(model.fit().params, arch_model(Y, **used).fit().params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "robst"}, "Did you mean 'robust'"),
        ({"backcast": 0}, "positive variance"),
        ({"backcast": "mean"}, "'sample'"),
        ({"tol": -1}, "tol=-1"),
        ({"options": {"max_iter": 5}}, "Did you mean 'maxiter'"),
        ({"options": 5}, "must be a dict"),
        ({"disp": "loud"}, "disp='loud'"),
        ({"update_freq": -1}, "update_freq"),
        ({"show_warning": "no"}, "show_warning"),
        ({"starting_values": [1, 2]}, "4 parameters"),
        ({"starting_values": [0, np.nan, 0, 0]}, "omega is nan"),
        ({"first_obs": 5000}, "outside y"),
        ({"first_obs": "2020-01-01"}, "outside y's dates"),
        ({"last_obs": "soon"}, "position or a date"),
        ({"last_obs": 1.5}, "position or a date"),
        ({"first_obs": 10, "last_obs": 10}, "No observations are left"),
    ],
)
def test_a_bad_fit_option_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        arch_model(Y).fit(**options)


def test_an_unknown_keyword_names_the_nearest():
    with pytest.raises(TypeError, match="Did you mean 'cov_type'"):
        arch_model(Y).fit(covtype="robust")


def test_dates_need_a_rising_index_of_dates():
    with pytest.raises(ValueError, match="not indexed by dates"):
        arch_model(Y.to_numpy()).fit(last_obs="1990")
    with pytest.raises(ValueError, match="must rise"):
        arch_model(Y[::-1]).fit(last_obs="1990")


def test_a_date_without_a_zone_is_in_that_of_the_index():
    fit = arch_model(Y.tz_localize("Asia/Tokyo")).fit(last_obs="1990-06-01")
    assert fit.fit_stop == Y.index.get_loc("1990-06-01")


def test_an_option_of_slsqp_warns():
    with pytest.warns(HetfastWarning, match="'eps'.*no effect"):
        arch_model(Y).fit(options={"eps": 1e-6})


def test_nothing_is_printed_unless_asked(capsys):
    arch_model(Y).fit()
    arch_model(Y).fit(update_freq=5, disp=False)
    assert capsys.readouterr() == ("", "")
    arch_model(Y).fit(disp="final")
    assert "Converged" in capsys.readouterr().out


@pytest.mark.parametrize(("value", "kind"), [(np.nan, "missing"), (np.inf, "infinite")])
@pytest.mark.parametrize("column", ["ret", "noise", "after_break"])
@pytest.mark.parametrize("row", [0, 700, 1973])
@pytest.mark.parametrize("mean", ["zero", "ls", "arx"])
def test_a_value_that_is_not_finite_is_named_by_its_date(value, kind, column, row, mean):
    data = DATA.astype(float)
    data.loc[data.index[row], column] = value
    spec = {"x_var": data[["after_break", "noise"]]}
    if mean != "zero":
        spec = {"x": data["noise"], "x_var": data["after_break"], "lags": int(mean == "arx")}
    model = arch_model(data["ret"], mean=mean, **spec)
    message = f"{kind}.* {'y' if column == 'ret' else repr(column)} at {data.index[row].date()} "
    params = np.full(model.num_params + model.volatility.num_params, 0.1)
    for call in (model.fit, lambda: model.fit(last_obs=500), lambda: model.fix(params)):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("mean", ["zero", "constant"])
def test_nan_in_an_array_is_named_by_its_row(mean):
    with pytest.raises(ValueError, match="in y at row 2"):
        arch_model(np.r_[1, 2, np.nan, Y], mean=mean, rescale=True).fit()


def test_values_too_large_to_square():
    with pytest.raises(ValueError, match="Rescale"):
        arch_model(Y * 1e200).fit()


@pytest.mark.parametrize(
    ("params", "spec", "message"),
    [
        ([0, -0.5, 0.1, 0.1], {}, "not positive.*1984-01-03"),
        ([0, -0.5, 0.1, 0.1], {"power": 1}, "not positive"),
        ([0, 0.1, 0.1, 5.0], {}, "not positive and finite"),
        ([*PARAMS, 2.0], {"dist": "t"}, "nu=2 must exceed 2"),
        ([*PARAMS, 5, 1], {"dist": "skewt"}, "lambda=1 must lie between"),
        ([*PARAMS, -1], {"vol": "aparch"}, "delta=-1"),
        (pd.Series(PARAMS, ["mu", "omega", "alpha", "beta"]), {}, "is labelled"),
    ],
)
def test_fix_refuses(params, spec, message):
    with pytest.raises(ValueError, match=message):
        arch_model(Y, **spec).fix(params)


def test_a_model_without_data_only_simulates():
    with pytest.raises(ValueError, match="can only simulate"):
        arch_model(None).fit()
    assert len(arch_model(None).simulate([*PARAMS, 0.1], 9, 1, x_var=np.ones(10), seed=0)) == 9


def test_frames_are_aligned_by_index():
    shuffled = X.sample(frac=1, random_state=0)
    ordered, mixed = (
        arch_model(Y, x["after_break"], "ls", x_var=x["noise"]).fit() for x in (X, shuffled)
    )
    assert_array_equal(mixed.params, ordered.params)


@pytest.mark.parametrize(
    "convert",
    [lambda y: y.astype("Float64"), lambda y: pl.Series("ret", y), lambda y: y.to_numpy()[None]],
)
def test_other_containers(convert):
    assert_allclose(arch_model(convert(Y)).fit().params, arch_model(Y).fit().params)


def test_later_edits_reach_neither_side():
    y = Y.to_numpy(copy=True)
    fit = arch_model(y).fit()
    assert_array_equal(y, Y)
    y[:] = 0
    fit.params.index.name = "renamed"
    fit.params.iloc[0] = 9.0
    fresh = arch_model(Y).fit()
    assert fresh.params.index.name is None
    assert_array_equal(fit.resid, fresh.resid)


def test_only_the_parts_of_a_model_can_be_assigned():
    model = arch_model(Y)
    with pytest.raises(TypeError, match=r"hetfast\.univariate: .*GARCH"):
        model.volatility = None
    with pytest.raises(AttributeError):
        model.hold_back = 5
