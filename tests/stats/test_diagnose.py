import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning, _core
from hetfast.diagnostics._residuals import Residuals


def one_by_one(resid, x):
    tests = {
        "White": hetfast.het_white(resid, x),
        "Breusch-Pagan": hetfast.het_breuschpagan(resid, x, robust=False),
        "Koenker": hetfast.het_breuschpagan(resid, x),
        "Glejser": hetfast.het_glejser(resid, x),
        "Harvey": hetfast.het_harvey(resid, x),
        "Jarque-Bera": hetfast.jarque_bera(resid),
    }
    rows = [(test.statistic, test.df, test.pvalue) for test in tests.values()]
    return pd.DataFrame(rows, index=list(tests), columns=["statistic", "df", "pvalue"])


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, rtol=1e-9, atol=0, check_names=False)


@pytest.mark.parametrize("first", [0, 1], ids=["constant", "no constant"])
def test_rows_are_the_single_tests(sample, first):
    results = hetfast.OLS(sample.y, sample.x[:, first:]).fit()
    assert_same(results.diagnose(), one_by_one(results.resid, sample.x))
    assert "whitened" not in repr(results.diagnose())


def test_a_full_set_of_dummies_counts_as_a_constant(sample):
    dummies = np.column_stack([1 - sample.x[:, 3], sample.x[:, 1:]])
    expected = hetfast.OLS(sample.y, sample.x).fit().diagnose()
    assert_same(hetfast.OLS(sample.y, dummies).fit().diagnose(), expected)


@pytest.mark.parametrize("form", ["weights", "variances", "matrix"])
def test_whitened_residuals_are_used_and_named(sample, form):
    variances = sample.x[:, 1]
    if form == "weights":
        results = hetfast.WLS(sample.y, sample.x, weights=1 / variances).fit()
    else:
        sigma = variances if form == "variances" else np.diag(variances)
        results = hetfast.GLS(sample.y, sample.x, sigma=sigma).fit()
    assert_same(results.diagnose(), one_by_one(results.resid / np.sqrt(variances), sample.x))
    assert "whitened" in repr(results.diagnose())


def test_zero_weights_drop_their_rows(sample):
    weights = sample.x[:, 1] * (np.arange(200) >= 20)
    expected = hetfast.WLS(sample.y[20:], sample.x[20:], weights=weights[20:]).fit().diagnose()
    assert_same(hetfast.WLS(sample.y, sample.x, weights=weights).fit().diagnose(), expected)


@pytest.mark.parametrize("extra_columns", [0, 25])
def test_frequency_weights_repeat_their_rows(sample, extra_columns):
    x = np.column_stack([sample.x, sample.rng.normal(size=(200, extra_columns))])
    counts = sample.rng.integers(4, size=200)
    table = hetfast.WLS(sample.y, x, weights=counts, weight_type="frequency").fit().diagnose()
    rows = np.repeat(np.arange(200), counts)
    assert_same(table, hetfast.OLS(sample.y[rows], x[rows]).fit().diagnose())
    assert "whitened" not in repr(table)


def test_a_wide_model_falls_back_on_the_fitted_form(sample):
    x = np.column_stack([sample.x, sample.rng.normal(size=(200, 30))])
    results = hetfast.OLS(sample.y, x).fit()
    test = hetfast.het_white(results.resid, x, fitted=results.fittedvalues)
    row = results.diagnose().loc["White (fitted values)"]
    assert_allclose(row, [test.statistic, 2, test.pvalue], rtol=1e-9)


def test_a_constant_alone_leaves_only_the_test_of_normality(sample):
    with pytest.warns(HetfastWarning, match="no variable varies") as caught:
        table = hetfast.OLS(sample.y, sample.x[:, :1]).fit().diagnose()
    assert len(caught) == 1
    assert list(table.dropna().index) == ["Jarque-Bera"]
    assert_allclose(table.loc["Jarque-Bera", "statistic"], hetfast.jarque_bera(sample.y)[0])


def test_an_exact_fit_has_no_statistics(sample):
    with pytest.warns(HetfastWarning, match="exact"):
        table = hetfast.OLS(sample.fitted, sample.x).fit().diagnose()
    assert table[["statistic", "pvalue"]].isna().all(axis=None)
    assert list(table["df"]) == [8, 3, 3, 3, 3, 2]


@pytest.mark.parametrize(("bits", "is_noise"), [(1, True), (16, True), (17, False), (53, False)])
@pytest.mark.parametrize("exponent", [-90, -1000])
def test_tiny_residuals_are_noise_if_they_have_few_bits(bits, is_noise, exponent):
    odd = np.random.default_rng(0).integers(2 ** (bits - 1), 2**bits, 100) | 1
    values = np.ldexp(np.concatenate([odd, -odd, np.zeros(900)]), exponent)
    assert Residuals(_core.Columns([values])).vanish == is_noise
