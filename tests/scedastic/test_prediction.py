"""Predicted variances and intervals, and the logs of the power form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hetfast import HetfastWarning, HetReg, hetreg
from support import variance as plain


@pytest.mark.parametrize("form", plain.VARIANCE)
def test_intervals_follow_the_variance_and_cover(form):
    y, x, z, _ = plain.simulate(np.random.default_rng(0), 40_000, form)
    fit = HetReg(y[:20_000], x[:20_000], z[:20_000], form=form).fit()
    y, x, z = y[20_000:], x[20_000:], z[20_000:]
    variance = plain.VARIANCE[form](plain.with_constant(z, form) @ fit.var_params)
    assert_allclose(fit.predict_variance(z), variance)
    prediction = fit.get_prediction(x, z)
    assert_allclose(prediction.se_obs**2, variance + ((x @ fit.cov_params()) * x).sum(axis=1))
    lower, upper = prediction.conf_int(obs=True).T
    for half in (z[:, 0] < 2.5, z[:, 0] >= 2.5):
        assert ((lower < y) & (y < upper))[half].mean() == pytest.approx(0.95, abs=0.008)
    with pytest.raises(ValueError, match="give exog_var"):
        fit.get_prediction(x)

    origin = np.full((1, 2), 1.0 if form == "power" else 0.0)
    assert_allclose(fit.sigma2, fit.predict_variance(origin)[0])
    step = np.diff(plain.VARIANCE[form](fit.var_params[0] + np.array([-1e-6, 1e-6])))[0] / 2e-6
    assert_allclose(fit.sigma2_se, step * fit.var_bse[0])


def test_a_formula_predicts_from_one_frame(spenders):
    fit = hetreg("expenditure ~ age", spenders, variance="income", form="power").fit()
    new = spenders.iloc[[9, 2]]
    pd.testing.assert_series_equal(fit.predict_variance(new), fit.fitted_variance.iloc[[9, 2]])
    expected = fit.get_prediction().summary_frame().iloc[[9, 2]]
    pd.testing.assert_frame_equal(fit.get_prediction(new).summary_frame(), expected)
    pd.testing.assert_frame_equal(fit.get_prediction(new, new[::-1]).summary_frame(), expected)
    assert fit.profile_loglike("income", [1.0, 2.0]).index.tolist() == [1.0, 2.0]
    with pytest.raises(ValueError, match=r"'income' is -1 in new row 0"):
        fit.predict_variance(new.assign(income=-1.0))
    with pytest.raises(ValueError, match="Did you mean 'income'"):
        fit.profile_loglike("incom", [1.0])


@pytest.mark.parametrize("form", ["linear", "squared"])
def test_a_prediction_outside_the_forms_range_is_nan(form):
    y, x, z, _ = plain.simulate(np.random.default_rng(1), 500, form)
    with pytest.warns(HetfastWarning, match="not positive in 1 of 2 rows"):
        variances = HetReg(y, x, z, form=form).fit().predict_variance([[2, 2], [-50, 2]])
    assert np.isnan(variances).tolist() == [False, True]


def test_power_names_a_column_that_is_not_positive(spenders):
    with pytest.raises(ValueError, match=r"takes logs.*'owner' is 0 in row 1"):
        hetreg("expenditure ~ age", spenders, variance="income + owner", form="power")
    gaps = spenders.assign(income=spenders["income"].where(spenders["owner"] == 1))
    with pytest.raises(ValueError, match="'age' is -"):
        hetreg("expenditure ~ 1", gaps.assign(age=-gaps["age"]), "income + age", form="power")


@pytest.mark.parametrize("form", ["exp", "power"])
def test_a_column_that_is_constant_only_in_the_sample_is_no_constant(form):
    y, x, z, _ = plain.simulate(np.random.default_rng(2), 3000, form)
    z[:, 1] = 2.0
    z[500:900, 1] = 3.0
    fit = HetReg(y, x, z, form=form).fit()
    assert_allclose(fit.var_params[1:], HetReg(y, x, z[:, ::-1], form=form).fit().var_params[:0:-1])
    assert len(fit.var_params) == 3
