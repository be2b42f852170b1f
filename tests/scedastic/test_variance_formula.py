"""The constant in a formula of the variance."""

import pytest
from numpy.testing import assert_allclose

import hetfast


def fit(variance):
    airlines = hetfast.datasets.load("airlines")
    return hetfast.hetreg("np.log(cost) ~ np.log(output)", airlines, variance=variance).fit()


@pytest.mark.parametrize("variance", ["0 + load", "load - 1"])
def test_a_constant_that_the_formula_removes_comes_back_with_a_warning(variance):
    with pytest.warns(hetfast.HetfastWarning, match="has no constant"):
        without = fit(variance)
    assert_allclose(without.var_params, fit("load").var_params, rtol=1e-7)


def test_a_full_set_of_dummies_needs_no_constant():
    assert_allclose(fit("0 + C(firm)").llf, fit("C(firm)").llf)
