"""The corners of what the scripts use."""

import pickle
import sys

import numpy as np
import pytest
import statsmodels.formula.api as smf

import hetfast
from hetfast.stats.outliers_influence import OLSInfluence, variance_inflation_factor
from support.agreement import assert_agree


@pytest.mark.parametrize(
    "terms", ["C(firm) * load", "C(firm):C(year > 1977)", "0 + bs(load, df=4) + C(firm):output"]
)
@pytest.mark.parametrize("skip_single", [False, True])
def test_terms_own_the_columns_that_patsy_gives_them(airlines, terms, skip_single):
    ours, theirs = (
        library.ols(f"np.log(cost) ~ {terms}", airlines)
        .fit(cov_type="HC1")
        .wald_test_terms(skip_single, [("extra", np.eye(k)[:2])], scalar=True)
        .table.astype(float)
        for library in (hetfast, smf)
        for k in [len(library.ols(f"cost ~ {terms}", airlines).exog_names)]
    )
    assert_agree(ours, theirs, 1e-8, terms)


def test_terms_beside_absorbed_effects_are_those_beside_dummies(airlines):
    absorbed = hetfast.ols("cost ~ load + C(year) | firm", airlines).fit().wald_test_terms()
    dummies = smf.ols("cost ~ load + C(year) + C(firm)", airlines).fit()
    expected = dummies.wald_test_terms(scalar=True).table.loc[["C(year)", "load"]]
    assert_agree(absorbed.table.astype(float), expected.astype(float), 1e-9, "absorbed")


@pytest.mark.parametrize(
    ("dist", "shape"), [("t", [2.5]), ("skewt", [5, 0.6]), ("skewt", [30, -0.9]), ("ged", [400])]
)
def test_cdf_undoes_ppf(dist, shape):
    density, levels = hetfast.arch_model(None, dist=dist).distribution, [1e-6, 0.2, 0.49, 0.5, 0.99]
    np.testing.assert_allclose(density.cdf(density.ppf(levels, shape), shape), levels, rtol=1e-8)
    np.testing.assert_equal(density.cdf([-np.inf, np.nan, np.inf], shape), [0, np.nan, 1])


def test_bad_arguments_are_named(cards):
    fit = hetfast.ols("expenditure ~ age + income", cards).fit()
    with pytest.raises(ValueError, match="Did you mean 'sidak'"):
        fit.outlier_test("sidac")
    with pytest.raises(NotImplementedError, match="fdr_gbs"):
        fit.outlier_test("fdr_gbs")
    with pytest.raises(ValueError, match="2 labels for 72 rows"):
        fit.outlier_test(labels=["a", "b"])
    with pytest.raises(ValueError, match="combine_terms has 'owner'"):
        fit.wald_test_terms(combine_terms=["owner"])
    with pytest.raises(ValueError, match="exog_idx=3"):
        variance_inflation_factor(fit.model.exog, 3)
    with pytest.raises(TypeError, match="hetfast's OLS"):
        OLSInfluence(smf.ols("age ~ income", cards).fit())
    with pytest.raises(AttributeError, match="xname="):
        fit.model.data.xnames = ["a", "b", "c"]
    with pytest.raises(ValueError, match="pickled"):
        _ = pickle.loads(pickle.dumps(fit)).model.data.frame
    assert not hasattr(fit.model, "cholsigmainv")


def test_a_redundant_column_inflates_without_limit(cards):
    exog = cards[["age", "income"]].assign(total=cards["age"] + cards["income"])
    assert variance_inflation_factor(exog, 2) == np.inf


def test_a_loaded_fit_keeps_its_terms_but_not_its_rows(airlines, tmp_path):
    path = tmp_path / "fit.json"
    fit = hetfast.ols("cost ~ load + C(firm)", airlines).fit()
    fit.save(path)
    loaded = hetfast.load(path)
    assert loaded.model.data.xnames == list(loaded.params.index)
    assert_agree(loaded.wald_test_terms().table, fit.wald_test_terms().table, 1e-12, "loaded")
    with pytest.raises(ValueError, match="rows"):
        loaded.outlier_test()
    for name in ("frame", "row_labels", "orig_exog"):
        with pytest.raises(ValueError, match="rows"):
            getattr(loaded.model.data, name)


@pytest.mark.parametrize(("name", "remedy"), [("graphics", "plot")])
def test_statsmodels_reporting_modules_point_to_ours(name, remedy, monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)  # as if it were not installed
    with pytest.raises(AttributeError, match=rf"{remedy}\(\)"):
        getattr(hetfast, name)
