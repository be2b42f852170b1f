"""Cluster covariances against statsmodels and pyfixest."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast
from support.clusters import assert_same_inference, clustered, panel

DATA = panel()
KINDS = [("cluster", "g"), ("cluster", ["g", "h"]), ("cluster-crv3", "g"), ("cluster-jk", "g")]


@pytest.mark.parametrize(("cov_type", "groups"), KINDS)
@pytest.mark.parametrize("options", [{}, {"use_correction": False}, {"df_correction": False}])
@pytest.mark.parametrize("use_t", [None, True])
@pytest.mark.parametrize("weights", [1.0, DATA["w"]], ids=["ols", "wls"])
def test_matches_statsmodels(cov_type, groups, options, use_t, weights):
    keywords = {"groups": DATA[groups].to_numpy(), **options}
    ours, theirs = (
        library.wls("y ~ x + z", DATA, weights=weights).fit("pinv", cov_type, keywords, use_t)
        for library in (hetfast, smf)
    )
    assert_same_inference(ours, theirs)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-8)
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-8)
    assert_allclose([ours.fvalue, ours.f_pvalue], [theirs.fvalue, theirs.f_pvalue], rtol=1e-8)
    assert_allclose(ours.t_test("x = z").pvalue, theirs.t_test("x = z").pvalue, rtol=1e-8)
    assert ours.df_resid == theirs.df_resid
    assert ours.cov_kwds["adjust_df"] == theirs.cov_kwds["adjust_df"]
    if ours.cov_kwds["adjust_df"]:
        assert ours.n_groups == theirs.n_groups
        assert ours.df_resid_inference == theirs.df_resid_inference


def test_get_robustcov_results_matches_statsmodels():
    ours, theirs = (
        library.ols("y ~ x + z", DATA).fit().get_robustcov_results("cluster", groups=DATA["g"])
        for library in (hetfast, smf)
    )
    assert_same_inference(ours, theirs)


@pytest.mark.parametrize("groups", ["g", ["g", "h"]])
def test_the_statsmodels_convention_equals_its_dummies(groups):
    ours = clustered(hetfast.ols("y ~ x + z | unit + t", DATA), groups, convention="statsmodels")
    dummies = smf.ols("y ~ x + z + C(unit) + C(t)", DATA)
    theirs = dummies.fit(cov_type="cluster", cov_kwds={"groups": DATA[groups].to_numpy()})
    assert_allclose(ours.cov_params(), theirs.cov_params().iloc[-2:, -2:], rtol=1e-7)
    assert ours.df_resid == theirs.df_resid
    assert not ours.use_t


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("effects", ["", "| g", "| t", "| unit + t", "| unit + h + t"])
@pytest.mark.parametrize("groups", [["g"], ["g", "h"]])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.slow
def test_matches_pyfixest(effects, groups, weights):
    pyfixest = pytest.importorskip("pyfixest")
    formula = f"y ~ x + z {effects}"
    theirs = pyfixest.feols(formula, DATA, vcov={"CRV1": "+".join(groups)}, weights=weights)
    model = hetfast.wls(formula, DATA, weights=weights or 1.0)
    ours = clustered(model, groups, convention=None if effects else "fixest")
    assert ours.convention == "fixest"
    assert_allclose(ours.bse, theirs.se(), rtol=1e-5)
    assert_allclose(ours.pvalues, theirs.pvalue(), rtol=1e-4)
    assert np.isfinite(ours.bse).all()
