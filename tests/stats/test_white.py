import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.tools import add_constant

import hetfast


def test_fitted_form_regresses_on_fitted_values_and_squares(sample):
    test = hetfast.het_white(sample.resid, sample.x, fitted=sample.fitted)
    assert_allclose(test, het_breuschpagan(sample.resid, np.vander(sample.fitted, 3)), rtol=1e-9)
    assert test.df == 2


def test_two_fitted_values_give_one_degree_of_freedom(sample):
    test = hetfast.het_white(sample.resid, sample.x, fitted=0.1 + 0.7 * sample.x[:, 3])
    assert_allclose(test, het_breuschpagan(sample.resid, sample.x[:, [0, 3]]), rtol=1e-9)


def test_the_two_short_forms_cannot_be_combined(sample):
    with pytest.raises(ValueError, match="two different tests"):
        hetfast.het_white(sample.resid, sample.x, False, fitted=sample.fitted)


@pytest.mark.parametrize("test", [hetfast.het_white, hetfast.spec_white])
@pytest.mark.parametrize(("rows", "columns"), [(15, 4), (30, 9), (200, 55), (3000, 70)])
def test_too_many_terms_suggest_the_fitted_form(sample, test, rows, columns):
    x = add_constant(sample.rng.normal(size=(rows, columns)))
    with pytest.raises(ValueError, match="fitted=") as caught:
        test(sample.rng.normal(size=rows), x)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_repeating_rows_does_not_hide_too_many_terms(sample):
    x = add_constant(sample.rng.normal(size=(20, 9)))
    with pytest.raises(ValueError, match="fitted="):
        hetfast.het_white(np.repeat(sample.resid[:20], 2), np.repeat(x, 2, axis=0))


def test_redundant_products_of_dummies_may_outnumber_the_rows(sample):
    x = add_constant(np.eye(25)[np.arange(200) % 25, 1:])
    test = hetfast.het_white(sample.resid, x)
    assert test.df == 24
    assert_allclose(test, het_breuschpagan(sample.resid, x), rtol=1e-9)


def test_powers_of_a_year_are_counted_once(sample):
    year = 1950.0 + np.arange(200) % 70
    test = hetfast.het_white(sample.resid, np.vander(year, 3))
    expected = het_breuschpagan(sample.resid, np.vander((year - 1985) / 35, 5))
    assert test.df == 4
    assert_allclose(test, expected, rtol=1e-9)


@pytest.mark.parametrize("position", [1, 2, 3, 4])
@pytest.mark.parametrize(("factor", "shift"), [(1e16, 0), (1e-9, 0), (1e7, 0), (1, 1e6)])
def test_the_credit_card_model_keeps_its_redundant_terms(position, factor, shift):
    data = hetfast.datasets.load("credit_card").query("expenditure > 0")
    results = hetfast.ols("expenditure ~ age + owner + income + I(income**2)", data).fit()
    x = results.model.exog.copy()
    x[:, position] = x[:, position] * factor + shift
    test = hetfast.het_white(results.resid * 1e-8, x)
    assert (round(test.statistic, 5), test.df) == (14.32895, 12)


def test_data_or_text_is_not_taken_for_a_flag(sample):
    with pytest.raises(ValueError, match="interaction_terms=<ndarray> must be True"):
        hetfast.het_white(sample.resid, sample.x, sample.fitted)
    with pytest.raises(ValueError, match="robust='False' must be True"):
        hetfast.het_breuschpagan(sample.resid, sample.x, robust="False")
