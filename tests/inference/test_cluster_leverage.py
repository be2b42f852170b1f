"""CR2, CR3 and the jackknife against their definitions, with every dummy and matrix formed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hetfast
from support.clusters import adjusted_rows, clustered, panel, whitened

EFFECTS = [(), ("g",), ("unit",), ("t",), ("unit", "t"), ("t", "h"), ("h", "unit", "t")]


def model_of(data, effects, weights):
    bar = "| " + " + ".join(effects) if effects else ""
    return hetfast.wls(f"y ~ x + z {bar}", data, weights=weights or 1.0)


def bell_mccaffrey(exog, endog, groups, contrast):
    annihilator = np.eye(len(exog)) - exog @ np.linalg.pinv(exog, rcond=1e-10)
    blocks = adjusted_rows(exog, groups, 0.5)
    loadings = np.array([contrast @ rows[:2] @ annihilator[mask] for mask, rows in blocks])
    products = loadings @ loadings.T
    return np.linalg.norm(loadings @ endog), np.trace(products) ** 2 / (products**2).sum()


# Few clusters take the eigenvalues, and many the series.
@pytest.mark.parametrize("data", [panel(), panel(300, 60)], ids=["few", "many"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effects", EFFECTS, ids="+".join)
class TestDefinitions:
    def test_cr2_and_satterthwaite(self, data, effects, weights):
        results = clustered(model_of(data, effects, weights), "g", "cluster-crv2")
        contrasts = np.array([[1.0, 0], [0, 1], [1, -2]])
        arrays = whitened(data, effects, weights)
        errors, df = np.transpose([bell_mccaffrey(*arrays, data["g"], c) for c in contrasts])
        test = results.t_test("x, z, x - 2 * z")
        assert_allclose(test.sd, errors, rtol=1e-7)
        assert_allclose(test.df_denom, df, rtol=1e-7)
        pvalues = 2 * stats.t.sf(np.abs(test.effect) / errors, df)
        assert_allclose(test.pvalue, pvalues, rtol=1e-6)
        assert_allclose(results.pvalues[["x", "z"]], pvalues[:2], rtol=1e-6)
        assert_allclose(results.f_test("x = 2 * z").pvalue, pvalues[2], rtol=1e-6)
        upper = test.effect + stats.t.ppf(0.975, df) * errors
        assert_allclose(results.conf_int()[1][["x", "z"]], upper[:2], rtol=1e-6)

    def test_cr3_and_the_jackknife_equal_refits(self, data, effects, weights):
        exog, endog = whitened(data, effects, weights)
        others = [data["g"] != label for label in data["g"].unique()]
        refits = np.array([np.linalg.lstsq(exog[m], endog[m], rcond=1e-10)[0][:2] for m in others])
        for cov_type in ("cluster-crv3", "cluster-jk"):
            results = clustered(model_of(data, effects, weights), "g", cov_type)
            centre = refits.mean(0) if cov_type == "cluster-jk" else results.params.to_numpy()[-2:]
            expected = (refits - centre).T @ (refits - centre) * (1 - 1 / len(refits))
            assert_allclose(results.cov_params().iloc[-2:, -2:], expected, rtol=1e-6)


def test_a_cluster_for_each_row_gives_hc2_and_hc3():
    model, rows = hetfast.ols("y ~ x + z", panel()), np.arange(240)
    assert_allclose(clustered(model, rows, "cluster-crv2").bse, model.fit().HC2_se, rtol=1e-10)
    cr3 = clustered(model, rows, "cluster-crv3", use_correction=False)
    assert_allclose(cr3.bse, model.fit().HC3_se, rtol=1e-10)


def test_dummies_for_clusters():
    data = panel()
    model = hetfast.ols("y ~ x + C(g)", data)
    absorbed = clustered(hetfast.ols("y ~ x | g", data), "g", "cluster-crv2")
    assert_allclose(clustered(model, "g", "cluster-crv2").pvalues["x"], absorbed.pvalues["x"])
    assert_allclose(absorbed.f_pvalue, absorbed.pvalues["x"])
    with pytest.raises(ValueError, match="without the group 0 the regressors are rank-deficient"):
        clustered(model, "g", "cluster-crv3")


@pytest.mark.parametrize("cov_type", ["cluster-crv2", "cluster-crv3"])
def test_effects_that_others_span_change_nothing(cov_type):
    data = panel().assign(one=1).eval("region = g // 3").eval("half = t // 3")
    for effects, same in (("unit + region", "unit"), ("one + g", "g"), ("half + one + t", "t")):
        first, second = (
            clustered(hetfast.ols(f"y ~ x + z | {bar}", data), "g", cov_type)
            for bar in (effects, same)
        )
        assert_allclose(first.pvalues, second.pvalues, rtol=1e-7)


def test_a_cluster_of_leverage_near_one_keeps_its_degrees_of_freedom():
    data = panel()
    data["z"] *= np.where(data["g"] == 4, 1, 1e-4)
    _, df = bell_mccaffrey(*whitened(data), data["g"], np.array([0, 1.0]))
    results = clustered(hetfast.ols("y ~ x + z", data), "g", "cluster-crv2")
    assert_allclose(results.t_test("z").df_denom, df, rtol=1e-6)


@pytest.mark.parametrize("cov_type", ["cluster-crv2", "cluster-crv3"])
def test_many_crossing_levels_are_refused(cov_type):
    data = panel(3000).assign(many=np.arange(3000) % 600)
    with pytest.raises(NotImplementedError, match="'many' have 600"):
        clustered(hetfast.ols("y ~ x | many", data), "g", cov_type)


@pytest.mark.parametrize("clusters", [3, 20_000])
def test_large_data_in_any_order_and_on_any_number_of_threads(clusters):
    data, before = panel(200_000, clusters), hetfast.get_num_threads()
    outcomes = []
    try:
        for threads, rows in ((1, data), (3, data), (2, data.sort_values("g"))):
            hetfast.set_num_threads(threads)
            results = clustered(hetfast.ols("y ~ x + z", rows), "g", "cluster-crv2")
            outcomes.append(np.r_[results.bse, results.t_test(np.eye(3)).df_denom])
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(outcomes[0], outcomes[1])
    assert_allclose(outcomes[0], outcomes[2], rtol=1e-9)


def test_the_mean_of_many_equal_clusters_has_their_number_less_one_as_df():
    groups = np.arange(600_000) % 200_000
    model = hetfast.OLS(np.sin(np.arange(600_000.0)), np.ones((600_000, 1)))
    assert_allclose(clustered(model, groups, "cluster-crv2").t_test([1]).df_denom, 199_999)
