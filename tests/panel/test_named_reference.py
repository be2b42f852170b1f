"""Where absorbed effects make one level of a term redundant, it is the one named as reference."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.repeat(np.arange(60), 6), "t": np.tile(np.arange(2000, 2006), 60)})
DATA = DATA.assign(treated=(DATA.id < 30) * 1, x=RNG.normal(size=360))
DATA["y"] = 5.0 * DATA.treated * (DATA.t > 2002) + DATA.x + RNG.normal(size=360)
YEARS = [2000, 2001, 2003, 2004, 2005]
BY_HAND = DATA.assign(**{f"d{year}": DATA.treated * (DATA.t == year) for year in YEARS})
DUMMIES = " + ".join(f"d{year}" for year in YEARS)


@pytest.mark.parametrize(
    "term",
    [
        "C(t, Treatment(2002)):treated",
        "treated:C(t, Treatment(reference=2002))",
        "C(t, Treatment(2)):treated",
    ],
)
def test_an_event_study(term):
    fit = hetfast.ols(f"y ~ {term} + x | id + t", DATA).fit(cov_type="HC1")
    expected = hetfast.ols(f"y ~ {DUMMIES} + x | id + t", BY_HAND).fit(cov_type="HC1")
    assert_allclose(fit.params, expected.params, rtol=1e-8)
    assert_allclose(fit.bse, expected.bse, rtol=1e-8)
    assert_allclose(fit.predict(DATA), expected.fittedvalues, atol=1e-8)
    assert "Left out as the reference" in str(fit.summary())


@pytest.mark.filterwarnings("ignore:The absorbed effects take")
def test_in_a_variance_model():
    fit = hetfast.hetreg("y ~ C(t, Treatment(2002)):treated | id + t", DATA, variance="x").fit()
    expected = hetfast.hetreg(f"y ~ {DUMMIES} | id + t", BY_HAND, variance="x").fit()
    assert_allclose(fit.params, expected.params, rtol=1e-7)


def test_a_reference_that_is_not_redundant_stays():
    assert len(hetfast.ols("y ~ C(t, Treatment(2002)):x | id + t", DATA).fit().params) == 6


def test_without_a_constant():
    fit = hetfast.ols("y ~ 0 + C(t, Treatment(2002)) | id", DATA).fit()
    assert_allclose(fit.params, hetfast.ols("y ~ C(t, Treatment(2002)) | id", DATA).fit().params)


@pytest.mark.filterwarnings("ignore:Dropped as collinear")
@pytest.mark.parametrize("constant", ["", "0 + "])
@pytest.mark.parametrize("form", ["C(t, Treatment(2002)):{}", "{}:C(t, Treatment(2002))"])
@pytest.mark.parametrize("treated", ["flag", "arm", "C(treated)"])
def test_a_categorical_treatment_gives_the_effect_on_the_treated(constant, form, treated):
    data = DATA.assign(flag=DATA.treated == 1, arm=np.where(DATA.treated, "treated", "control"))
    fit = hetfast.ols(f"y ~ {constant}{form.format(treated)} | id + t", data).fit()
    assert_allclose(fit.params, hetfast.ols(f"y ~ {DUMMIES} | id + t", BY_HAND).fit().params)


def test_the_last_level_is_dropped_unless_one_is_named():
    last = DATA.t.max()
    with pytest.warns(hetfast.HetfastWarning, match=rf"collinear.*'C\(t\)\[{last}\]:treated'"):
        fit = hetfast.ols("y ~ C(t):treated | id + t", DATA).fit()
    named = hetfast.ols(f"y ~ C(t, Treatment({last})):treated | id + t", DATA).fit()
    assert_allclose(fit.params, named.params)
