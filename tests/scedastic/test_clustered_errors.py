"""cov_type="cluster" in the variance models, against plain formulas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*rejects a true null")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    n = 900
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(1, 3, n)})
    for name, levels in {"firm": 30, "town": 40, "kind": 3}.items():
        frame[name] = rng.integers(0, levels, n)
    frame["sector"] = frame.firm % 3
    shock = rng.normal(size=40)[frame.town] + rng.standard_t(8, n)
    return frame.assign(y=1 + frame.x + np.exp(0.3 * frame.z + 0.2 * frame.kind) * shock)


def clustered(model, groups, method="ml", **keywords):
    return model.fit(method, "cluster", {"groups": groups, **keywords})


def test_ml_is_the_hessians_sandwich_round_cluster_scores(data):
    fit = clustered(hetfast.hetreg("y ~ x", data, variance="z"), "town")
    x, z = sm.add_constant(data.x.values), sm.add_constant(data.z.values)
    e, w = fit.resid.values[:, None], 1 / fit.fitted_variance.values[:, None]
    scores = pd.DataFrame(np.hstack([x * w * e, z * (w * e**2 - 1) / 2]))
    sums = scores.groupby(data.town.values).sum().to_numpy()
    cross = x.T @ (w * e * z)
    bread = np.linalg.inv(np.block([[x.T @ (w * x), cross], [cross.T, z.T @ (w * e**2 * z) / 2]]))
    expected = bread @ sums.T @ sums @ bread * 40 / 39 * 899 / 898
    assert_allclose([*fit.bse, *fit.var_bse], np.sqrt(np.diag(expected)), rtol=1e-9)
    assert fit.f_test("x = 1").df_denom == 39
    assert "No. Clusters" in fit.summary().as_text()


@pytest.mark.parametrize("method", ["ml", "reml", "twostep", "threestep", "iterated"])
@pytest.mark.parametrize("form", ["exp", "power"])
def test_a_cluster_for_each_row_is_robust(data, method, form):
    model = hetfast.hetreg("y ~ x", data, variance="z", form=form)
    fit = clustered(model, np.arange(len(data)), method, use_correction=False)
    robust = model.fit(method, "robust")
    assert_allclose([fit.bse, fit.var_bse], [robust.bse, robust.var_bse], rtol=1e-9)


@pytest.mark.parametrize("groups", ["town", ["town", "firm"]])
def test_two_step_clusters_each_regression(data, groups):
    fit = clustered(hetfast.hetreg("y ~ x", data, variance="z"), groups, "twostep")
    x, z = sm.add_constant(data.x), sm.add_constant(data.z)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data[groups].to_numpy()}}
    mean = sm.WLS(data.y, x, 1 / fit.fitted_variance).fit(**options)
    variance = sm.OLS(np.log(sm.OLS(data.y, x).fit().resid ** 2), z).fit(**options)
    assert_allclose([fit.bse, fit.var_bse], [mean.bse, variance.bse], rtol=1e-9)


@pytest.mark.parametrize("groups", ["town", ["town", "firm"]])
@pytest.mark.filterwarnings("ignore:The multiway cluster covariance is not")
def test_groupwise_equals_harvey_on_dummies(data, groups):
    fit = clustered(hetfast.groupwise("y ~ x", data, groups="kind"), groups)
    harvey = clustered(hetfast.hetreg("y ~ x", data, variance="C(kind)"), groups)
    assert_allclose([*fit.bse, *fit.var_bse], [*harvey.bse, *harvey.var_bse], rtol=1e-8)
    assert_allclose(*(each.homoscedasticity_test("wald").statistic for each in (fit, harvey)))


def test_groupwise_two_step(data):
    fit = clustered(hetfast.groupwise("y ~ x", data, groups="kind"), "town", "twostep")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.town}}
    x = sm.add_constant(data.x)
    assert_allclose(fit.bse, sm.WLS(data.y, x, 1 / fit.fitted_variance).fit(**options).bse)
    shares = sm.OLS(data.y, x).fit().resid ** 2 / fit.fitted_variance
    dummies = sm.add_constant(pd.get_dummies(data.kind, drop_first=True, dtype=float))
    assert_allclose(fit.var_bse, sm.OLS(shares, dummies).fit(**options).bse)


@pytest.mark.parametrize(
    ("model", "options", "factors", "method"),
    [
        (hetfast.hetreg, {"variance": "z"}, ["firm", "kind"], "ml"),
        (hetfast.hetreg, {"variance": "z"}, ["firm"], "reml"),
        (hetfast.groupwise, {"groups": "sector"}, ["firm"], "ml"),
    ],
)
@pytest.mark.parametrize("groups", ["town", "firm"])
def test_absorbed_effects_equal_explicit_dummies(data, model, options, factors, method, groups):
    formulas = "y ~ x | " + " + ".join(factors), "y ~ x" + "".join(f" + C({f})" for f in factors)
    absorbed, explicit = (
        clustered(model(formula, data, **options), groups, method, use_correction=False)
        for formula in formulas
    )
    assert_allclose(absorbed.bse["x"], explicit.bse["x"], rtol=1e-7)
    assert_allclose(absorbed.var_bse, explicit.var_bse, rtol=1e-7)


def test_two_step_with_effects_has_the_errors_of_wls(data):
    fit = clustered(hetfast.hetreg("y ~ x | firm", data, variance="z"), "firm", "twostep")
    wls = hetfast.wls("y ~ x | firm", data, weights=1 / fit.fitted_variance)
    expected = wls.fit(cov_type="cluster", cov_kwds={"groups": "firm"})
    assert_allclose(fit.conf_int(), expected.conf_int())


def test_a_variance_within_one_cluster_has_no_error(data):
    with pytest.warns(HetfastWarning, match="all its rows are in one cluster"):
        fit = clustered(hetfast.groupwise("y ~ x", data, groups="firm"), "firm")
    assert fit.var_bse.isna().all()
    harvey = clustered(hetfast.hetreg("y ~ x", data, variance="C(firm)"), "firm")
    assert_allclose(fit.bse, harvey.bse, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "options"),
    [(hetfast.hetreg, {"variance": "z"}), (hetfast.groupwise, {"groups": "kind"})],
)
def test_labels_and_options(data, model, options):
    holed = model("y ~ x", data.assign(town=data.town.where(data.index >= 5)), **options)
    fit, expected = clustered(holed, "town"), clustered(model("y ~ x", data[5:], **options), "town")
    assert fit.nobs == fit.model.nobs == 895
    assert_allclose([*fit.bse, *fit.var_bse], [*expected.bse, *expected.var_bse])
    whole = model("y ~ x", data, **options)
    assert_allclose(clustered(whole, data.town[::-1]).bse, clustered(whole, "town").bse)
    with pytest.raises(ValueError, match="groups"):
        whole.fit(cov_type="cluster")
    with pytest.raises(ValueError, match="only one cluster"):
        clustered(whole, np.zeros(len(data)))
    with pytest.raises(TypeError, match="use_correction"):
        clustered(whole, "town", use_corection=False)
