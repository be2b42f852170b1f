"""Estimators that take the rows for successive periods, given dates in another order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["y", "x"])
DATA.index = pd.date_range("2020-01-01", periods=80)


def test_glsar_warns_of_newest_first():
    with pytest.warns(hetfast.HetfastWarning, match="newest to oldest.*GLSAR"):
        hetfast.glsar("y ~ x", DATA[::-1]).iterative_fit()


def test_hac_warns_only_where_the_order_matters():
    assert_allclose(
        *(
            hetfast.ols("y ~ x", d).fit("pinv", "HAC", {"maxlags": 3}).bse
            for d in (DATA, DATA[::-1])
        )
    )
    with pytest.warns(hetfast.HetfastWarning, match="out of order.*HAC"):
        hetfast.ols("y ~ x", DATA.sort_values("x")).fit(cov_type="HAC")
