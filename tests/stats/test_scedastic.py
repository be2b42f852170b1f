import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import hetfast


def test_glejser_is_n_r2_of_the_absolute_residuals(sample):
    fit = sm.OLS(np.abs(sample.resid), sample.x).fit()
    lm = 200 * fit.rsquared
    expected = (lm, stats.chi2.sf(lm, 3), fit.fvalue, fit.f_pvalue)
    assert_allclose(hetfast.het_glejser(sample.resid, sample.x), expected, rtol=1e-10)


def test_harvey_is_the_explained_sum_of_squares_over_its_variance(sample):
    fit = sm.OLS(np.log(sample.resid**2), sample.x).fit()
    lm = fit.ess / (np.pi**2 / 2)
    expected = (lm, stats.chi2.sf(lm, 3), fit.fvalue, fit.f_pvalue)
    assert_allclose(hetfast.het_harvey(sample.resid, sample.x), expected, rtol=1e-10)


@pytest.mark.parametrize("power", [1, -1])
def test_park_is_the_t_test_of_the_slope(sample, power):
    z = sample.x[:, 1] ** power
    line = stats.linregress(np.log(z), np.log(sample.resid**2))
    test = hetfast.het_park(sample.resid, z)
    assert_allclose(test, (line.slope / line.stderr, line.pvalue), rtol=1e-10)
    assert test.df == 198


def test_park_places_a_value_without_a_logarithm():
    z = pd.Series([1.0, 2.0, 0.0, 3.0], index=list("abcd"), name="size")
    with pytest.raises(ValueError, match=r"'size' must be positive.* 0 at row 2 \(label 'c'\)"):
        hetfast.het_park([1.0, -2.0, 0.5, 3.0], z)


@pytest.mark.parametrize(
    ("test", "columns"), [(hetfast.het_harvey, slice(None)), (hetfast.het_park, 1)]
)
def test_zero_residuals_are_left_out_and_reported(sample, test, columns):
    sample.resid[:2] = 0.0, 1e-15
    z = sample.x[:, columns]
    with pytest.warns(hetfast.HetfastWarning, match="leaves out 2 of 200"):
        result = test(sample.resid, z)
    expected = test(sample.resid[2:], z[2:])
    assert_allclose(result, expected, rtol=1e-10)
    assert result.df == expected.df


def test_a_dummy_for_one_row_leaves_with_its_zero_residual(sample):
    x = np.column_stack([sample.x, np.arange(200) == 0])
    resid = hetfast.OLS(sample.y, x).fit().resid
    with pytest.warns(hetfast.HetfastWarning, match="leaves out 1 of 200"):
        result = hetfast.het_harvey(resid, x)
    assert_allclose(result, hetfast.het_harvey(resid[1:], sample.x[1:]), rtol=1e-10)


def test_as_many_variables_as_rows(sample):
    with pytest.raises(ValueError, match="3 terms use up all 3 rows"):
        hetfast.het_breuschpagan(sample.resid[:3], sample.x[:3, :3])
