"""A regression that has both kinds of weight, as after a variance model, equals repeated rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import _core
from hetfast.inference._conventions import STATSMODELS
from hetfast.inference._cov_types import choose_covariance
from hetfast.inference._wild import wild_bootstrap


@pytest.mark.parametrize("has_effects", [False, True])
@pytest.mark.parametrize("cov_type", ["HC1", "HC2", "HC3"])
def test_leverage_likelihood_and_bootstrap(cov_type, has_effects):
    rng = np.random.default_rng(0)
    x, y, level = rng.normal(size=(40, 2)), rng.normal(size=40), np.arange(40) % 4
    precisions, copies = rng.uniform(0.2, 5, 40), rng.integers(1, 4, 40)

    def solution(rows, weights, **options):
        absorb = level[rows] if has_effects else None
        return hetfast.WLS(y[rows], x[rows], weights, absorb=absorb, **options)._solution

    def bootstrap(solved):
        scores = solved.scores(STATSMODELS, {})
        covariance = choose_covariance(cov_type).estimate(scores).covariance
        hypothesis = np.eye(2)[:1], np.zeros(1)
        test = wild_bootstrap(scores, cov_type, covariance, hypothesis, 499, "rademacher", 1)
        return test.statistic, test.pvalue

    rows = np.repeat(np.arange(40), copies)
    expected = solution(rows, precisions[rows])
    found = solution(slice(None), copies, weight_type="frequency")
    found = found.reweighted(_core.Columns([precisions]))
    assert_allclose(found.leverage().values()[rows], expected.leverage().values())
    assert_allclose(found.log_jacobian, expected.log_jacobian)
    assert_allclose(bootstrap(found), bootstrap(expected))
