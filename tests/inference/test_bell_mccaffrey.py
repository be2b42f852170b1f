"""Degrees of freedom for HC2, against the n by n formula and clubSandwich 0.5.8."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hetfast
from support.clusters import clustered, panel, whitened
from support.shards import as_parquet

OPTIONS = {"cov_type": "HC2", "cov_kwds": {"df_correction": True}}


def plain_df(exog, rows):
    left, sizes, _ = np.linalg.svd(exog)
    rest = left[:, (sizes > 1e-10 * sizes[0]).sum() :]
    maker = rest @ rest.T
    gaps = np.where(np.diag(maker) > 1e-10, np.diag(maker), np.inf)
    scales = np.asarray(rows) @ np.linalg.pinv(exog, rcond=1e-10)[:2] / np.sqrt(gaps)
    forms = [maker * np.outer(scale, scale) for scale in scales]
    return [np.trace(form) ** 2 / np.square(form).sum() for form in forms]


@pytest.mark.parametrize("effects", [(), ("unit",), ("t", "unit"), ("g", "h", "unit")], ids=str)
@pytest.mark.parametrize("outlier", [1, 1e3, 3e4])
def test_equals_the_plain_formula(effects, outlier):
    data = panel()
    data.loc[0, "x"] *= outlier
    data.loc[1, "z"] *= outlier
    bar = "| " + " + ".join(effects) if effects else ""
    results = hetfast.wls(f"y ~ x + z {bar}", data, weights="w").fit(**OPTIONS)
    expected = plain_df(whitened(data, effects, "w")[0], [[1, 0], [0, 1], [1, -2]])
    assert_allclose(results.t_test("x, z, x - 2 * z").df_denom, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("bar", "dummies"),
    [
        ("g[v]", "C(g) * v"),
        ("g[v, w] + t", "C(g) * (v + w) + C(t)"),
        ("g[[v]] + t", "C(g):v + C(t)"),
        ("h + t[v]", "C(h) + C(t) * v"),
    ],
)
@pytest.mark.parametrize("outlier", [1, 1e3])
def test_slopes_equal_their_dummies(bar, dummies, outlier):
    data = panel().assign(v=np.random.default_rng(1).normal(size=240))
    data.loc[0, "x"] *= outlier
    found, expected = (
        hetfast.wls(f"y ~ x + z {rest}", data, weights="w").fit(**OPTIONS).t_test("x, z").df_denom
        for rest in (f"| {bar}", f"+ {dummies}")
    )
    assert_allclose(found, expected, rtol=1e-7)


# coef_test(m, vcovCR(m, seq_len(90), "CR2", inverse_var = TRUE)), with factor() for the effects
@pytest.mark.parametrize(
    ("bar", "weighted", "df"),
    [
        ("", False, [49.0959722076, 35.5136495178]),
        ("", True, [61.6672348334, 22.9214559274]),
        ("| firm", False, [13.1989267427, 27.0379911031]),
        ("| firm", True, [25.277651651, 20.5301755828]),
        ("| firm + year", False, [13.0223017234, 34.2238547809]),
        ("| firm + year", True, [20.3350866423, 20.1578959878]),
    ],
)
def test_matches_clubsandwich(bar, weighted, df):
    data = hetfast.datasets.load("airlines")
    formula = f"np.log(cost) ~ np.log(output) + load {bar}"
    results = hetfast.wls(formula, data, weights=data.output**weighted).fit(**OPTIONS)
    assert_allclose(results.t_test("np.log(output), load").df_denom, df, rtol=1e-9)


def test_weighted_cr2_is_clubsandwich_on_the_whitened_data():
    data = hetfast.datasets.load("airlines")
    model = hetfast.wls("np.log(cost) ~ np.log(output) + load", data, weights="output")
    results = clustered(model, "firm", "cluster-crv2")
    assert_allclose(results.bse, [1.12129351245, 0.124953138947, 1.82411982502], rtol=1e-9)
    df = results.t_test(np.eye(3)).df_denom
    assert_allclose(df, [2.40676651548, 4.09315329469, 2.55647788123], rtol=1e-9)


def test_flows_into_inference_and_files(tmp_path):
    model = hetfast.ols("y ~ 0 + x + z", data := panel())
    results, plain = model.fit(**OPTIONS), model.fit(cov_type="HC2")
    df = plain_df(data[["x", "z"]].to_numpy(), np.eye(2))
    results.save(tmp_path / "fit.json")
    again = plain.get_robustcov_results("HC2", df_correction=True)
    for each in (results, hetfast.load(tmp_path / "fit.json"), again):
        assert_allclose(each.bse, plain.bse, rtol=1e-14)
        assert_allclose(each.pvalues, 2 * stats.t.sf(abs(plain.tvalues), df))
        upper = plain.params + stats.t.ppf(0.975, df) * plain.bse
        assert_allclose(np.asarray(each.conf_int())[:, 1], upper)
        assert "McCaffrey" in str(each.summary())
    off = model.fit(cov_type="HC2", cov_kwds={"df_correction": False})
    assert (off.cov_kwds, off.use_t) == (plain.cov_kwds, False)
    with pytest.raises(ValueError, match="df_correction='yes' must be"):
        model.fit(cov_type="HC2", cov_kwds={"df_correction": "yes"})
    with pytest.raises(ValueError, match="unknown key"):
        model.fit(cov_type="HC3", cov_kwds={"df_correction": True})


@pytest.mark.parametrize("bar", ["", "| unit", "| unit + t", "| g[w]"])
def test_copies_units_and_shards(bar, tmp_path):
    data, formula = panel(), f"y ~ x + z {bar}"
    repeated = data.loc[data.index.repeat(data.copies)].reset_index(drop=True)
    expected = hetfast.ols(formula, repeated).fit(**OPTIONS).pvalues
    for model in (
        hetfast.wls(formula, data, weights="copies", weight_type="frequency"),
        hetfast.ols(formula, repeated.assign(x=repeated.x * 1e16, y=repeated.y * 1e-9)),
        hetfast.ols(formula, as_parquet(repeated, tmp_path)),
    ):
        assert_allclose(model.fit(**OPTIONS).pvalues, expected, rtol=1e-7)


def test_a_row_of_leverage_one_spoils_only_its_own_coefficient():
    data = panel().assign(alone=lambda frame: 1.0 * (frame.index == 0))
    with pytest.warns(UserWarning, match="leverage"):
        results = hetfast.ols("y ~ x + alone", data).fit(**OPTIONS)
    assert np.isnan(results.pvalues["alone"])
    assert_allclose(results.pvalues[:2], hetfast.ols("y ~ x", data[1:]).fit(**OPTIONS).pvalues)


def test_other_estimators():
    data = panel()
    fit = hetfast.hetreg("y ~ x + z", data, variance="z").fit(**OPTIONS)
    weights = 1 / np.exp(fit.var_params.iloc[1] * data.z)
    expected = hetfast.wls("y ~ x + z", data, weights=weights).fit(**OPTIONS)
    assert_allclose(fit.pvalues, expected.pvalues, rtol=1e-6)
    with pytest.raises(NotImplementedError, match="hat matrix"):
        hetfast.HetGMM(data.y, data[["x"]], data[["z"]]).fit(**OPTIONS)
    with pytest.raises(NotImplementedError, match="For IV"):
        hetfast.iv("y ~ 1 | x ~ z", data).fit(**OPTIONS)
    with pytest.raises(NotImplementedError, match="for Poisson"):
        hetfast.poisson("copies ~ x", data).fit(**OPTIONS)
