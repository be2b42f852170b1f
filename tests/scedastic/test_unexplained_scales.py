"""Sandwiches outside least squares, when one group's residuals dwarf the others'."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

GROUP = np.repeat([0, 1, 2], 200)
NOISE, X = np.random.default_rng(1).normal(size=(2, 600))
SLOPES = {f"x{j}": X * (j == GROUP) for j in range(3)}
MEANS, QUIET = "y ~ C(g)", [0, 1, -1]


def data(ratio):
    y = NOISE * np.where(GROUP == 0, ratio, 1.0)
    return pd.DataFrame({"y": y, "g": GROUP, "t": np.arange(600) % 5, **SLOPES})


def test_a_constant_variance_gives_whites_errors():
    results = hetfast.hetreg(MEANS, data(1e8), variance="1").fit("ml", cov_type="robust")
    expected = np.sqrt((NOISE[200:400].var() + NOISE[400:].var()) / 200)
    assert_allclose(results.t_test(QUIET).sd, expected, rtol=1e-8)


def test_groups_that_cross_the_scales_equal_their_dummies():
    options = {"method": "ml", "cov_type": "robust"}
    grouped = hetfast.groupwise(MEANS, data(1e8), groups="t").fit(**options)
    rows = {"groups": np.arange(600), "use_correction": False}
    by_row = grouped.model.fit("ml", cov_type="cluster", cov_kwds=rows)
    assert_allclose(grouped.t_test(QUIET).sd, by_row.t_test(QUIET).sd, rtol=1e-8)
    dummies = hetfast.hetreg(MEANS, data(1e8), variance="C(t)").fit(**options)
    assert_allclose(grouped.t_test(QUIET).sd, dummies.t_test(QUIET).sd, rtol=1e-6)


def test_the_score_test_of_a_slope_in_each_group_ignores_their_scales():
    def statistic(ratio):
        full = hetfast.ols(f"{MEANS} + x0 + x1 + x2", data(ratio)).fit(cov_type="HC0")
        return full.compare_lm_test(hetfast.ols(MEANS, data(ratio)).fit()).statistic

    assert_allclose(statistic(1e8), statistic(1.0), rtol=1e-7)


def test_joint_tests_after_gmm_ignore_the_scales():
    def statistic(ratio):
        results = hetfast.hetgmm("y ~ 0 + C(g)", data(ratio), extra="x0 + x1 + x2").fit()
        return results.wald_test(np.eye(3)).statistic

    assert_allclose(statistic(1e8), statistic(1.0), rtol=1e-7)


def test_an_error_that_is_lost_comes_with_a_warning():
    rows = data(1e12)
    for fit in (
        hetfast.hetgmm("y ~ 0 + C(g)", rows).fit,
        lambda: hetfast.groupwise("y ~ 0 + C(g)", rows, groups="t").fit("ml", cov_type="robust"),
    ):
        with pytest.warns(hetfast.HetfastWarning, match="lost in rounding"):
            assert fit().bse.isna().tolist() == [False, True, True]
