"""Summaries, pairwise tests and influence reports, beside statsmodels' own."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.iolib import summary2 as their_summary2
from statsmodels.stats import outliers_influence as their_influence
from statsmodels.stats.multitest import multipletests

import hetfast
from hetfast.inference._multiple import adjusted_pvalues
from hetfast.iolib.summary2 import summary_col
from hetfast.regression import linear_model
from hetfast.stats.outliers_influence import OLSInfluence, summary_table

DATA = hetfast.datasets.load("credit_card").assign(band=lambda d: d.index % 4)
DATA.index = [f"r{row}" for row in DATA.index]
MEAN = "expenditure ~ age + income"
METHODS = ["b", "s", "h", "hs", "sh", "hommel", "fdr_bh", "fdr_by"]


def both(formula=MEAN, **options):
    return [library.ols(formula, DATA).fit(**options) for library in (hetfast, smf)]


def weighted():
    return [library.wls(MEAN, DATA, weights=1 / DATA["income"]).fit() for library in (hetfast, smf)]


def cells(frame):
    return [list(frame.columns), list(frame.index), frame.to_numpy().tolist()]


@pytest.mark.parametrize("fits", [both, weighted, lambda: both(f"{MEAN} - 1", cov_type="HC1")])
def test_summary2_has_statsmodels_cells(fits, tmp_path):
    ours, theirs = fits()
    ours.save(tmp_path / "fit.json")
    expected = theirs.summary2(alpha=0.1)
    for fit in (ours, hetfast.load(tmp_path / "fit.json")):
        found = fit.summary2(alpha=0.1)
        found.tables[0].iloc[2, 1] = expected.tables[0].iloc[2, 1]  # the time
        pd.testing.assert_frame_equal(found.tables[1], expected.tables[1], rtol=1e-9)
        assert [*map(cells, found.tables[::2])] == [*map(cells, expected.tables[::2])]
        words = [
            [line.strip("-=").split() for line in str(each).split("Notes:")[0].splitlines()]
            for each in (found, expected)
        ]
        assert words[0] == words[1]
    assert r"P\textgreater{}" in found.as_latex()
    assert "P&gt;" in found.as_html()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stars": True, "float_format": "%.2f", "model_names": ["a", "b"], "include_r2": False},
        {"regressor_order": ["income", "age"], "drop_omitted": True},
        {"regressor_order": ["income"]},
        {"info_dict": {"N": lambda fit: f"{fit.nobs:.0f}", "AIC": lambda fit: f"{fit.aic:.1f}"}},
        {"fixed_effects": ["band"]},
    ],
)
def test_summary_col_has_statsmodels_cells(options):
    ours, theirs = map(list, zip(both(), both("expenditure ~ income + C(band)"), strict=True))
    expected = their_summary2.summary_col(theirs, **options).tables[0]
    assert cells(summary_col(ours, **options).tables[0]) == cells(expected)
    assert cells(summary_col([ours[0], theirs[1]], **options).tables[0]) == cells(expected)


def test_absorbed_effects_are_reported():
    fit = hetfast.ols(f"{MEAN} | band", DATA).fit()
    assert summary_col(fit, fixed_effects=["band"]).tables[0].loc["band FE"].item() == "Yes"
    assert "Absorbed effects" in str(fit.summary2())
    dummies = summary_table(both(f"{MEAN} + C(band)")[0])[1]
    assert_allclose(summary_table(fit)[1], dummies, rtol=1e-7)


@pytest.mark.parametrize("term", ["C(band)", "C(band, Sum)", "C(band, Treatment(2))"])
@pytest.mark.parametrize("rest", ["+ age", "+ age - 1", "* age"])
def test_pairwise_tests(term, rest):
    ours, theirs = both(f"expenditure ~ {term} {rest}", cov_type="HC1")
    found, expected = (fit.t_test_pairwise(term, METHODS, 0.6) for fit in (ours, theirs))
    pd.testing.assert_frame_equal(found.result_frame, expected.result_frame, rtol=1e-8)
    assert_allclose(found.contrasts, expected.contrasts)
    with pytest.raises(ValueError, match="term_name"):
        ours.t_test_pairwise("age")


@pytest.mark.parametrize("method", METHODS)
def test_adjusted_pvalues(method):
    pvalues = np.random.default_rng(0).uniform(size=30) ** 4
    found = adjusted_pvalues(np.append(pvalues, np.nan), method)
    assert_allclose(found, [*multipletests(pvalues, method=method)[1], np.nan])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_tables_by_row(cov_type):
    ours, theirs = both(cov_type=cov_type)
    found, expected = summary_table(ours), their_influence.summary_table(theirs)
    assert_allclose(found[1], expected[1], rtol=1e-9)
    assert found[2] == expected[2]
    influences = OLSInfluence(ours), theirs.get_influence()
    assert [len(each.summary_table()) for each in influences] == [len(DATA) + 2] * 2
    assert_allclose(*(each.table_data for each in influences), rtol=1e-9)


def test_the_table_after_wls_has_its_prediction_intervals():
    ours, theirs = weighted()
    assert_allclose(summary_table(ours)[1][:, 2:8], theirs.get_prediction().summary_frame())


@pytest.mark.parametrize(
    ("plot", "options"),
    [
        ("plot_influence", {}),
        ("plot_influence", {"external": True, "criterion": "DFFITS", "size": 20, "alpha": 0.3}),
        ("plot_index", {"threshold": 0.02}),
        ("plot_index", {"y_var": "dfbeta", "idx": 1, "threshold": 0.1}),
        ("plot_index", {"y_var": "dffits", "idx": 0, "threshold": 0.3}),
        ("plot_index", {"y_var": "leverage"}),
    ],
)
def test_plots_draw_statsmodels_numbers(plot, options):
    ours, theirs = (getattr(fit.get_influence(), plot)(**options).axes[0] for fit in both())
    plt.close("all")
    for read in ("get_offsets", "get_sizes"):
        assert_allclose(*(getattr(ax.collections[0], read)() for ax in (ours, theirs)), rtol=1e-8)
    assert [text.get_text() for text in ours.texts] == [text.get_text() for text in theirs.texts]
    assert ours.get_ylabel() == theirs.get_ylabel()


def test_classes_and_the_pseudo_inverse():
    (plain, _), (ours, theirs) = both(), weighted()
    assert isinstance(plain, linear_model.OLSResults)
    assert not isinstance(ours, linear_model.OLSResults)
    assert isinstance(ours, linear_model.RegressionResultsWrapper)
    assert isinstance(ours.get_influence(), OLSInfluence)
    assert_allclose(ours.model.pinv_wexog, theirs.model.pinv_wexog, atol=1e-12)


def test_rows_and_cells_have_data_and_rows_can_be_popped():
    summary = both()[0].summary()
    table = summary.tables[1]
    assert table[2][0].data == table[2].data[0] == "age"
    assert "age" in table.as_text()
    assert table.pop(2)[0] == "age"
    assert "age" not in table.as_text()
    assert table.pop(0).data[1] == "coef"
    assert [row[0].data for row in table] == ["Intercept", "income"]
    assert "coef" not in str(summary)
