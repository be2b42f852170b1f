"""OLS and WLS on shards against the same call in memory."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.shards import as_parquet, assert_same, table

STATISTICS = ("params", "bse", "pvalues", "nobs", "df_resid", "rsquared", "llf", "ssr", "fvalue")


def fit_both(shards, frame, formula, model=hetfast.ols, options=None, **fit):
    fits = []
    for data in (shards, frame):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", hetfast.HetfastWarning)
            fits.append((model(formula, data, **(options or {})).fit(**fit), len(caught)))
    (found, ours), (expected, theirs) = fits
    assert ours == theirs
    assert_same(found, expected, STATISTICS)
    return found, expected


@pytest.mark.parametrize(
    "cov_type", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5"]
)
def test_covariances(scan, frame, cov_type):
    fit_both(scan, frame, "y ~ x + z + count", cov_type=cov_type)


@pytest.mark.parametrize("groups", ["firm", "patchy", ["worker", "year"], "firm^year"])
def test_clusters_span_shards(shards, frame, groups):
    fit_both(shards, frame, "y ~ x + gappy", cov_type="cluster", cov_kwds={"groups": groups})


@pytest.mark.parametrize(
    "options", [{"weights": "w"}, {"weights": "count", "weight_type": "frequency"}, {"weights": 2}]
)
def test_weights(shards, frame, options):
    fit_both(shards, frame, "y ~ x + region", hetfast.wls, options, cov_type="HC3")


def test_zero_weights_drop_rows_and_negative_ones_are_placed(frame, tmp_path):
    frame = frame.assign(w=frame.w.mask(frame.x > 3, 0.0), v=frame.w.mask(frame.index == 705, -1.0))
    scan = as_parquet(frame, tmp_path)
    fit_both(scan, frame, "y ~ x + gappy", hetfast.wls, {"weights": "w"}, cov_type="HC1")
    with pytest.raises(ValueError, match=r"not be negative.* row 4 of the file .*3\.parquet"):
        hetfast.wls("y ~ x + gappy", scan, weights="v").fit()


@pytest.mark.parametrize(
    ("effects", "fit"),
    [
        ("worker", {"cov_type": "HC3"}),
        ("worker + year", {"cov_type": "HC2"}),
        ("worker + firm + year", {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}),
        ("firm^year + patchy", {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}),
        ("worker + region", {"cov_type": "cluster", "cov_kwds": {"groups": ["patchy", "year"]}}),
        ("worker + firm", {"convention": "statsmodels"}),
    ],
)
@pytest.mark.filterwarnings("ignore:The data do not identify")
def test_absorbed_effects(shards, frame, effects, fit):
    formula = f"y ~ x + gappy + year | {effects}"
    found, expected = fit_both(shards, frame, formula, hetfast.wls, {"weights": "w"}, **fit)
    assert_allclose(found.rsquared_within, expected.rsquared_within, rtol=1e-9)
    for name, values in expected.fixed_effects.items():
        assert list(found.fixed_effects[name].index) == list(values.index)
        assert_allclose(found.fixed_effects[name], values, atol=1e-7)


def test_more_combinations_of_levels_than_a_double_can_number(frame, tmp_path):
    rng = np.random.default_rng(0)
    labels = {f"f{j}": rng.integers(0, 60, len(frame)) for j in range(10)}
    frame = frame.assign(**labels)
    fit_both(as_parquet(frame, tmp_path), frame, "y ~ x | " + " + ".join(labels), cov_type="HC3")


@pytest.mark.parametrize("degree", [3, 6, 9])
def test_ill_conditioned_data_take_the_accurate_path(tmp_path, degree):
    frame = table(1)
    frame["t"] = frame.z + 2
    formula = "y ~ " + " + ".join(f"I(t**{power})" for power in range(1, degree + 1))
    found, expected = (
        hetfast.ols(formula, data).fit(cov_type="HC1")
        for data in (as_parquet(frame, tmp_path), frame)
    )
    assert_same(found, expected)
    assert found.model._solution.fit.path == expected.model._solution.fit.path != "cholesky"


def test_plain_least_squares_with_robust_errors_takes_two_passes(scan):
    results = hetfast.ols("y ~ x + z", scan).fit(cov_type="HC1")
    assert results.bse.notna().all()
    assert results.model._solution.design.reader.passes.count == 2
