"""The shared inference on a known covariance, against the textbook formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetfast import HetfastWarning
from hetfast.inference._covariance import Covariance
from hetfast.inference._estimates import Estimates
from hetfast.inference._restrictions import read_restrictions

NAMES = ["x", "x:z", "I(x ** 2)", "C(g, Sum)[S.a=b]"]
PARAMS = np.array([1.0, -2.0, 0.5, 3.0])
ROOT = np.random.default_rng(3).normal(size=(4, 4))
COV = ROOT @ ROOT.T


def estimates(covariance=None, params=PARAMS):
    covariance = covariance or Covariance(ROOT)
    return Estimates(NAMES, params, covariance, labelled=True, use_t=True, df_inference=9.0)


@pytest.mark.parametrize("units", [np.ones(4), np.array([1e16, 1, 1e-12, 1])])
def test_a_root_or_a_matrix_in_any_units(units):
    wald = PARAMS[:3] @ np.linalg.solve(COV[:3, :3], PARAMS[:3])
    for covariance in (
        Covariance(ROOT * units[:, None]),
        Covariance.from_matrix(COV * np.outer(units, units), 4),
    ):
        fit = estimates(covariance, PARAMS * units)
        assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(PARAMS) / np.sqrt(np.diag(COV)), 9))
        assert_allclose(fit.f_test(np.eye(4)[:3]).pvalue, stats.f.sf(wald / 3, 3, 9))


def test_redundant_restrictions_count_once():
    with pytest.warns(HetfastWarning, match="counts 2"):
        test = estimates().f_test("x = 1, x:z = 0, x + x:z = 1")
    assert_allclose([test.fvalue, test.df_num], [estimates().f_test("x = 1, x:z").fvalue, 2])


def test_contradictory_restrictions_have_no_test():
    with pytest.warns(HetfastWarning, match="contradict"):
        assert np.isnan(estimates().f_test("x = 0, x = 2").pvalue)


def test_labelled_arguments_are_matched_by_name():
    fit = estimates()
    combination = pd.Series([1.0, 2, 3, 4], NAMES)
    test = fit.t_test(combination.iloc[::-1], cov_p=fit.cov_params().iloc[::-1, ::-1])
    assert_allclose(test.tvalue, fit.t_test([1, 2, 3, 4]).tvalue)


def test_tests_print():
    assert "P>|t|" in repr(estimates().t_test("x"))
    assert repr(estimates().f_test("x")).endswith("df_denom=9, df_num=1>")
    assert "chi2" in repr(estimates().wald_test("x", use_f=False, scalar=False))


@pytest.mark.parametrize(
    ("text", "matrix", "values"),
    [
        ("x:z=-1e-3", [[0, 1, 0, 0]], [-1e-3]),
        ("I(x**2) = x = 2", [[-1, 0, 1, 0], [1, 0, 0, 0]], [0, 2]),
        ("C(g, Sum)[S.a=b] / 2, -(x - 1) * 3", [[0, 0, 0, 0.5], [-3, 0, 0, 0]], [0, -3]),
    ],
)
def test_names_may_hold_any_character(text, matrix, values):
    restrictions = read_restrictions(text, NAMES)
    assert_allclose(restrictions[0], matrix)
    assert_allclose(restrictions[1], values)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("xx = 0", "Did you mean 'x'"),
        ("x * x:z = 0", "linear"),
        ("x > 0", "linear"),
        ("x >= 0", "linear"),
        ("x / 0", "linear"),
        ("", "linear"),
        ("()", "linear"),
        ("(x = 1) + x:z", "linear"),
        ("x = x:z < 1", "linear"),
        ("x = x", "no coefficient"),
        ([1, 0], "4 coefficients"),
        ([1, 0, 0, np.nan], "NaN"),
        ((np.eye(4), [1, 2]), "2 values"),
    ],
)
def test_a_bad_hypothesis(hypothesis, message):
    with pytest.raises(ValueError, match=message):
        estimates().t_test(hypothesis)


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="alpha=95"):
        estimates().conf_int(95)
    with pytest.raises(ValueError, match="negative eigenvalue"):
        estimates().f_test("x", cov_p=-COV)
