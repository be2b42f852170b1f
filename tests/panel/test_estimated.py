"""The estimated effects and predictions, against the regression with dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning
from support.panels import random_panel

DATA = random_panel()
NEW = DATA.iloc[:8].assign(x1=np.arange(8.0), year=3, firm=1)


def test_effects_and_predictions():
    ours = hetfast.wls("y ~ x1 + np.log(x2) | firm + worker + year", DATA, weights="w").fit()
    formula = "y ~ 0 + C(firm) + C(worker) + C(year) + x1 + np.log(x2)"
    full = smf.wls(formula, DATA, weights=DATA["w"]).fit()
    assert list(ours.fixed_effects) == ["firm", "worker", "year"]
    for name, effects in ours.fixed_effects.items():
        expected = full.params.filter(like=name).tolist()
        assert_allclose(effects, expected if name == "firm" else [0, *expected], atol=1e-8)
        assert effects.index.tolist() == sorted(set(DATA[name]))
    pd.testing.assert_series_equal(ours.predict(NEW), full.predict(NEW), rtol=1e-8)
    assert_allclose(ours.predict(NEW.iloc[2]), full.predict(NEW).iloc[2])
    assert_allclose(ours.predict(), full.fittedvalues)
    assert_allclose(ours.get_prediction().summary_frame(), full.get_prediction().summary_frame())


@pytest.mark.parametrize("weights", [1.0, DATA["w"]])
def test_intervals_for_new_rows(weights):
    ours = hetfast.wls("y ~ x1 + x2 | worker", DATA, weights=weights).fit()
    full = smf.wls("y ~ x1 + x2 + C(worker)", DATA, weights=weights).fit()
    ours, full = (fit.get_prediction(NEW, weights=2.0).summary_frame() for fit in (ours, full))
    assert_allclose(ours, full, rtol=1e-8)


def test_intervals_that_cannot_be_right_are_refused():
    model = hetfast.ols("y ~ x1 | worker + year", DATA)
    with pytest.raises(NotImplementedError, match="several absorbed factors"):
        model.fit().get_prediction(NEW)
    with pytest.raises(NotImplementedError, match="HC1"):
        model.fit(cov_type="HC1").get_prediction()
    with pytest.raises(NotImplementedError, match="leave out the absorbed effects"):
        model.predict([1.0])


def test_labels_of_new_rows_without_a_formula():
    expected = hetfast.ols("y ~ x1 + x2 | worker + year", DATA).fit().predict(NEW)
    x, labels = ["x1", "x2"], ["worker", "year"]
    framed = hetfast.OLS(DATA["y"], DATA[x], absorb=DATA[labels]).fit()
    assert_allclose(framed.predict(NEW), expected)
    assert_allclose(framed.predict(NEW[x], absorb=NEW[labels[::-1]].sort_index()), expected)
    bare = hetfast.OLS(
        DATA["y"].to_numpy(), DATA[x].to_numpy(), absorb=DATA[labels].to_numpy()
    ).fit()
    assert_allclose(bare.predict(NEW[x].to_numpy(), absorb=[NEW["worker"], 3]), expected)
    with pytest.raises(ValueError, match="Give the labels as absorb="):
        bare.predict(NEW[x].to_numpy())
    with pytest.raises(ValueError, match="needs one for each"):
        bare.predict(NEW[x].to_numpy(), absorb=NEW["worker"])


@pytest.mark.parametrize("factor", ["firm", "firm^year"])
def test_an_unseen_level_gives_nan(factor):
    data = random_panel(workers=200)
    results = hetfast.ols(f"y ~ x1 | {factor}", data).fit()
    new = data.iloc[:4].astype({"firm": float})
    new.iloc[:2, new.columns.get_loc("firm")] = [np.nan, 99]
    with pytest.warns(HetfastWarning, match="NaN in 1 of 4 rows.* first is 99"):
        predicted = results.predict(new)
    assert_allclose(predicted, [np.nan, np.nan, *results.fittedvalues.iloc[2:4]])
    with pytest.warns(HetfastWarning, match="not in the fit"):
        assert np.isnan(results.get_prediction(new).se_mean).tolist() == [True, True, False, False]


def test_levels_that_are_not_connected():
    data = random_panel(islands=2)
    results = hetfast.ols("y ~ x1 | worker + firm", data).fit()
    assert_allclose(results.predict(data), results.fittedvalues)
    with pytest.warns(HetfastWarning, match="do not connect"):
        predicted = results.predict({"x1": [0, 0, 0], "worker": [0, 0, 1], "firm": [3, 4, 4]})
    assert predicted.isna().tolist() == [False, True, False]
    with pytest.warns(HetfastWarning, match="do not identify"):
        assert results.fixed_effects["firm"].iloc[0] == 0


def test_a_dropped_regressor_must_keep_to_its_levels():
    data = DATA.assign(born=1950 + DATA["worker"])
    with pytest.warns(HetfastWarning, match="'born'"):
        results = hetfast.ols("y ~ born + x1 | worker + year", data).fit()
    assert_allclose(results.predict(data), results.fittedvalues)
    with pytest.warns(HetfastWarning, match="regressor that was dropped"):
        assert results.predict(data.assign(born=data["born"] + 1)).isna().all()
