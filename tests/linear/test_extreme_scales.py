"""Scales that doubles cannot serve give a warning or an error, never a quiet wrong number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

IS_LOUD = np.arange(200) < 100
NOISE = np.random.default_rng(0).normal(size=200)
DESIGNS = {
    "a dummy each": np.column_stack([~IS_LOUD, IS_LOUD]).astype(float),
    "a constant": np.column_stack([np.ones(200), IS_LOUD]),
}
COVARIANCES = [
    {"cov_type": "HC1"},
    {"cov_type": "HC3"},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}},
    {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) // 5}},
]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("options", COVARIANCES, ids=lambda options: options["cov_type"])
def test_an_error_beside_far_larger_residuals_is_right_or_warns(design, options):
    """The first coefficient is the quiet rows' mean, whose error the loud rows cannot change."""

    def first_error(ratio, weighted=False):
        scales = np.where(IS_LOUD, ratio, 1.0)
        model = hetfast.WLS(NOISE * scales, DESIGNS[design], scales**-2 if weighted else 1.0)
        return model.fit(**options).bse[0]

    expected = first_error(1.0)
    for ratio in (1e4, 1e7, 1e8):
        assert_allclose(first_error(ratio), expected, rtol=1e-8)
    for ratio in (1e11, 1e12, 1e14, 1e16, 1e20):
        with pytest.warns(hetfast.HetfastWarning, match="weight the rows"):
            assert np.isnan(first_error(ratio))
    assert_allclose(first_error(1e8, weighted=True), expected, rtol=1e-9)


@pytest.mark.parametrize("offset", [0.0, 5.0])
@pytest.mark.parametrize(("unit", "weight"), [(1e-120, 1e-120), (1e-170, 1.0), (1e-250, 1e-200)])
def test_squares_that_underflow_are_refused_whatever_the_origin(offset, unit, weight):
    x = hetfast.add_constant(NOISE[::-1] + offset)
    y, weights = x.sum(axis=1) + NOISE, np.full(200, weight)
    for endog, exog in ((y * unit, x), (y, x * [1, unit])):
        with pytest.raises(ValueError, match=r"(?i)rescale"):
            hetfast.WLS(endog, exog, weights).fit()


def test_a_missing_flag_is_named():
    with pytest.raises(ValueError, match="use_t=<NA> must be True"):
        hetfast.OLS(NOISE, DESIGNS["a constant"]).fit(use_t=pd.NA)
