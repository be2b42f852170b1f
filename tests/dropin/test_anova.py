"""anova_lm against statsmodels, and against nested fits where statsmodels is no guide."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.anova import anova_lm as their_anova

import hetfast
from hetfast.stats.anova import anova_lm

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(RNG.normal(size=(150, 3)), columns=["y", "x", "z"]).assign(
    a=RNG.choice(list("pqr"), 150), b=RNG.integers(0, 3, 150), w=RNG.integers(1, 4, 150)
)
DATA["g"] = np.arange(150) % 25
TABLES = [(1, None), (2, None), ("III", None), ("II", "hc0"), (2, "HC3"), (3, "hc1"), (3, "hc2")]


def same(ours, theirs):
    assert_frame_equal(ours, theirs, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("terms", ["x + a", "z + a * C(b, Sum) * x", "0 + a * x", "a + a:C(b)"])
@pytest.mark.parametrize(("typ", "robust"), TABLES)
def test_one_fit(terms, typ, robust):
    ours, theirs = (library.ols(f"y ~ {terms}", DATA).fit() for library in (hetfast, smf))
    same(anova_lm(ours, typ=typ, robust=robust), their_anova(theirs, typ=typ, robust=robust))


@pytest.mark.parametrize("typ", [2, 3])
def test_the_fits_own_covariance_and_weights(typ):
    ours, theirs = (
        library.wls("y ~ a * x", DATA, weights=DATA.w).fit(
            cov_type="cluster", cov_kwds={"groups": DATA.g}
        )
        for library in (hetfast, smf)
    )
    same(anova_lm(ours, typ=typ), their_anova(theirs, typ=typ))


@pytest.mark.parametrize("scale", [None, 2.0])
def test_several_fits(scale):
    ours, theirs = (
        [library.ols(f"y ~ {terms}", DATA).fit() for terms in ("x", "x + a", "x * a")]
        for library in (hetfast, smf)
    )
    same(anova_lm(*ours, scale=scale), their_anova(*theirs, scale=scale))
    same(anova_lm(*theirs), their_anova(*theirs))


@pytest.mark.filterwarnings("ignore")
def test_weights_and_an_empty_cell_give_the_steps_between_nested_fits():
    data = DATA[(DATA.a != "q") | (DATA.b != 1)]
    steps = ["1", "a", "a + C(b)", "a * C(b)", "a * C(b) + x"]
    fits = [smf.wls(f"y ~ {terms}", data, weights=data.w).fit() for terms in steps]
    fit = hetfast.wls(f"y ~ {steps[-1]}", data, weights="w").fit()
    table = anova_lm(fit)
    assert_allclose(table["sum_sq"][:-1], -np.diff([each.ssr for each in fits]))
    assert list(table["df"][:-1]) == [2, 2, 3, 1]
    small, large = (smf.wls(f"y ~ x + {t}", data, weights=data.w).fit() for t in ("C(b)", steps[2]))
    assert_allclose(anova_lm(fit, typ=2).loc["a", "sum_sq"], small.ssr - large.ssr)
    with pytest.raises(ValueError, match="empty cell"):
        anova_lm(fit, typ=3)


@pytest.mark.parametrize(("typ", "robust"), TABLES)
def test_other_forms_of_the_same_fit(typ, robust, tmp_path):
    def table(model):
        return anova_lm(model.fit(), typ=typ, robust=robust)

    plain = table(hetfast.ols("y ~ a * x", DATA))
    same(table(hetfast.ols("y ~ a * x", DATA.assign(x=DATA.x * 1e14))), plain)
    DATA.to_parquet(tmp_path / "rows.parquet", row_group_size=40)
    same(table(hetfast.ols("y ~ a * x", hetfast.scan_parquet(tmp_path / "rows.parquet"))), plain)
    repeated = table(hetfast.ols("y ~ a * x", DATA.loc[DATA.index.repeat(DATA.w)]))
    same(table(hetfast.wls("y ~ a * x", DATA, weights="w", weight_type="frequency")), repeated)
    absorbed = table(hetfast.ols("y ~ a * x | g", DATA))
    same(absorbed, table(hetfast.ols("y ~ C(g) + a * x", DATA)).loc[absorbed.index])


def test_a_loaded_fit(tmp_path):
    fit = hetfast.ols("y ~ a * x", DATA).fit()
    fit.save(tmp_path / "fit.json")
    for typ in (1, 2, 3):
        same(anova_lm(hetfast.load(tmp_path / "fit.json"), typ=typ), anova_lm(fit, typ=typ))


def test_bad_input():
    small, large = (hetfast.ols(f"y ~ {terms}", DATA).fit() for terms in ("x", "x + a"))
    for fits, options, message in [
        ([large, small], {}, "smallest first"),
        ([small, large], {"typ": 2}, "for one fit"),
        ([small, hetfast.ols("y ~ x + a", DATA[1:]).fit()], {}, "same rows"),
        ([hetfast.OLS(DATA.y, DATA.x).fit()], {}, "formula"),
        ([small], {"test": "Chisq"}, "test"),
        ([small], {"typ": 2, "robust": "hc9"}, "robust"),
    ]:
        with pytest.raises(ValueError, match=message):
            anova_lm(*fits, **options)
    with pytest.raises(TypeError, match="wald_test"):
        anova_lm(hetfast.hetreg("y ~ x", DATA, variance="z").fit())
    with pytest.warns(hetfast.HetfastWarning, match="equal variance"):
        anova_lm(small, robust="hc3")
    exact = hetfast.ols("y ~ x + z", DATA.assign(y=DATA.x)).fit
    for typ in (1, 2):
        with pytest.warns(hetfast.HetfastWarning, match="exact"):
            assert anova_lm(exact(), typ=typ)["F"].isna().all()
