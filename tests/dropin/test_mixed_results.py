"""One script that holds results of both libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats import outliers_influence

import hetfast
from hetfast.stats.outliers_influence import OLSInfluence, summary_table

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(30), RNG.normal(size=(30, 2))])
Y = X.sum(axis=1) + RNG.normal(size=30)


@pytest.mark.parametrize(("small", "large"), [(hetfast, sm), (sm, hetfast)])
def test_anova_compares_fits_of_either_library(small, large):
    found = hetfast.stats.anova_lm(small.OLS(Y, X[:, :2]).fit(), large.OLS(Y, X).fit())
    assert_allclose(found, sm.stats.anova_lm(sm.OLS(Y, X[:, :2]).fit(), sm.OLS(Y, X).fit()))


def test_influence_of_statsmodels_results():
    theirs = sm.OLS(Y, X).fit()
    assert_allclose(summary_table(res=theirs)[1], outliers_influence.summary_table(theirs)[1])
    with pytest.raises(TypeError, match="their own get_influence"):
        OLSInfluence(theirs)
