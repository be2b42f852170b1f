"""A mean of absorbed effects and nothing else, against the same model on dummies."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": np.arange(600) % 5, "b": RNG.integers(0, 4, 600)})
DATA = DATA.assign(z=RNG.normal(size=600), g=RNG.integers(0, 3, 600), c=np.arange(600) // 10)
DATA["y"] = DATA.a - DATA.b + RNG.normal(size=600) * np.exp(DATA.z / 2)
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "c"}}


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"cov_type": "HAC"}, CLUSTERS])
def test_least_squares(options):
    fit = hetfast.ols("y ~ 1 | a + b", DATA).fit(**options)
    dummies = hetfast.ols("y ~ C(a) + C(b)", DATA).fit()
    assert len(fit.params) == len(fit.bse) == len(fit.to_frame()) == 0
    for name in ("resid", "fittedvalues", "rsquared", "rsquared_adj", "llf", "df_resid"):
        assert_allclose(getattr(fit, name), getattr(dummies, name), atol=1e-9)
    assert_allclose(fit.fixed_effects["b"][1:], dummies.params.filter(like="C(b)"), atol=1e-9)
    fit.save(file := io.StringIO())
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    assert_allclose(loaded.predict(DATA), dummies.fittedvalues, atol=1e-9)
    assert str(loaded.summary()) == str(fit.summary())


def test_it_is_the_restricted_model_of_a_test():
    full = hetfast.ols("y ~ z | a + b", DATA).fit()
    test = full.compare_f_test(hetfast.ols("y ~ 1 | a + b", DATA).fit())
    assert_allclose(test[:2], [full.fvalue, full.f_pvalue], rtol=1e-8)


def test_on_shards(tmp_path):
    DATA.to_parquet(tmp_path / "a.parquet", row_group_size=200)
    fit = hetfast.ols("y ~ 1 | a + b", hetfast.scan_parquet(tmp_path)).fit()
    assert_allclose(fit.ssr, hetfast.ols("y ~ C(a) + C(b)", DATA).fit().ssr)


@pytest.mark.parametrize("cov_type", ["information", "hessian", "robust"])
@pytest.mark.parametrize(
    ("model", "options", "method"),
    [
        (hetfast.hetreg, {"variance": "z"}, "ml"),
        (hetfast.hetreg, {"variance": "z"}, "reml"),
        (hetfast.groupwise, {"groups": "g"}, "ml"),
        (hetfast.groupwise, {"groups": "a"}, "ml"),
    ],
)
def test_variance_models(model, options, method, cov_type):
    fit, dummies = (
        model(formula, DATA, **options).fit(method, cov_type)
        for formula in ("y ~ 1 | a", "y ~ C(a)")
    )
    for name in ("var_params", "var_bse", "llf", "fittedvalues"):
        assert_allclose(getattr(fit, name), getattr(dummies, name), rtol=1e-6, atol=1e-8)
    assert np.isfinite(model("y ~ 1 | a", DATA, **options).fit(method, **CLUSTERS).var_bse).all()
