"""Groupwise's weights and joint covariance on shards, against the same call in memory."""

import pytest
from numpy.testing import assert_allclose

import hetfast
from support.shards import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")

COUNTS = {"weights": "count", "weight_type": "frequency"}
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "patchy"}}


@pytest.mark.parametrize(
    ("formula", "weights", "options"),
    [
        ("y ~ x + gappy", {"weights": "w"}, {"cov_type": "robust"}),
        ("y ~ x + z", COUNTS, {"cov_type": "HC3"}),
        ("y ~ x + z | year", COUNTS, {"method": "twostep", **BY_FIRM}),
    ],
)
def test_equals_memory(shards, frame, formula, weights, options):
    found, expected = (
        hetfast.groupwise(formula, data, groups="region", **weights).fit(**options)
        for data in (shards, frame)
    )
    assert_same(found, expected, ("params", "bse", "var_params", "var_bse", "llf", "nobs"))
    assert_allclose(found.all_cov_params(), expected.all_cov_params(), rtol=1e-7, atol=1e-14)
    ours, theirs = (each.homoscedasticity_test("lm").statistic for each in (found, expected))
    assert_allclose(ours, theirs)
