"""Names that hetfast lacks come from statsmodels, and only those."""

import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import hetfast
import hetfast.stats.api


@pytest.mark.parametrize(
    "path",
    [
        "Logit",
        "tsa",
        "graphics",
        "qqplot",
        "families",
        "datasets.longley",
        "datasets.get_rdataset",
        "formula.glm",
        "stats.ttest_ind",
        "stats.multipletests",
        "stats.AnovaRM",
        "stats.stattools.medcouple",
        "tools.eval_measures",
        "tools.tools.pinv_extended",
        "regression.linear_model.yule_walker",
        "regression.quantile_regression",
    ],
)
def test_a_lacking_name_is_statsmodels_own(path):
    assert attrgetter(path)(hetfast) == attrgetter(path)(sm)


def test_one_module_can_serve_as_both_sm_and_smf():
    assert not [name for name in smf.__all__ if hasattr(sm, name)]
    assert not hasattr(hetfast.formula.api, "Logit")


def test_formulas_see_the_callers_variables_and_results_pickle(cards):
    from hetfast import logit

    def halved(values):
        return values / 2

    fit = hetfast.logit("owner ~ halved(age)", cards).fit(disp=0)
    plain = pickle.loads(pickle.dumps(logit("owner ~ age", cards).fit(disp=0)))
    np.testing.assert_allclose(fit.params.iloc[1], 2 * plain.params["age"])
    assert b"hetfast" not in pickle.dumps(hetfast.Logit)
    assert not {"Logit", "logit"} & set(dir(hetfast))


def test_what_hetfast_has_is_never_borrowed():
    for found in pkgutil.iter_modules(hetfast.stats.__path__):
        if not found.name.startswith("_") and found.name != "api":
            module = import_module(f"hetfast.stats.{found.name}")
            for name in set(module.__all__) & set(dir(sm.stats)):
                assert getattr(hetfast.stats.api, name) is getattr(module, name), name


def test_probes_and_our_own_work_do_not_import_statsmodels():
    code = """if True:
        import pickle, sys, scipy.special, hetfast
        from hetfast import tools, volatility
        from hetfast.stats import anova_lm, outliers_influence, sandwich_covariance
        for name in ("__wrapped__", "__version_info__", "_repr_html_", "pytest_plugins", "test"):
            assert not any(hasattr(each, name) for each in (hetfast, hetfast.stats, tools))
        pickle.dumps(scipy.special.expit)
        fit = hetfast.ols("age ~ income", hetfast.datasets.load("credit_card")).fit()
        anova_lm(fit), sandwich_covariance.cov_hac(fit)
        assert "statsmodels" not in sys.modules
        assert hetfast.datasets.longley.load().exog.shape == (16, 6)"""
    subprocess.run([sys.executable, "-c", code], check=True)
