"""Effects in the log variance on shards, against the same call in memory."""

import warnings

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.shards import assert_same

STATISTICS = ("params", "bse", "var_params", "var_bse", "llf", "aic", "nobs")
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "patchy"}}


def fit_both(shards, frame, formula, options, fit):
    results, notes = [], []
    for data in (shards, frame):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", hetfast.HetfastWarning)
            results.append(hetfast.hetreg(formula, data, **options).fit(progress=False, **fit))
        notes.append([str(each.message) for each in caught])
    assert notes[0] == notes[1]
    assert results[0].converged
    assert results[0].dropped == results[1].dropped
    assert_same(*results, STATISTICS)
    return results


def test_each_source(shards, frame):
    found, expected = fit_both(shards, frame, "y ~ x", {"variance": "z | firm + year"}, {})
    pd.testing.assert_series_equal(
        found.variance_effects["year"], expected.variance_effects["year"], rtol=1e-8
    )
    assert_allclose(found.predict_variance(frame), expected.fitted_variance, rtol=1e-8)
    assert_allclose(found.diagnose(), expected.diagnose(), rtol=1e-7)
    for kind in ("lr", "wald", "lm"):
        tests = [fit.homoscedasticity_test(kind).statistic for fit in (found, expected)]
        assert_allclose(*tests, rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "options", "fit"),
    [
        ("y ~ x | year + region", {"variance": "z | firm", "weights": "w"}, CLUSTERED),
        ("y ~ gappy | year", {"variance": "1 | year^region", "absorb_var": "count"}, {}),
        ("y ~ x", {"variance": "z | worker", "form": "power"}, {"method": "twostep"}),
        ("y ~ x", {"absorb_var": "firm", "weights": "count", "weight_type": "frequency"}, {}),
    ],
)
def test_options(scan, frame, formula, options, fit):
    fit_both(scan, frame, formula, options, fit)
