"""Variance models with absorbed effects, against the same models with explicit dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The absorbed effects take|The maximum is only local|.*rejects a true null)"
)

SLOPES = ["x1", "x2"]
FACTORS = ["firm", "firm + year", "firm + year + plant"]


def panel(seed, firms=18, years=24):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"firm": np.repeat(range(firms), years), "year": [*range(years)] * firms})
    data = data.sample(frac=0.8, random_state=seed)
    n = len(data)
    effect = rng.normal(size=firms)[data.firm] + rng.normal(size=years)[data.year]
    data["x1"], data["x2"] = rng.normal(size=n) + effect, rng.normal(size=n)
    data["z"], data["plant"] = rng.uniform(1, 3, n), rng.integers(0, 4, n)
    data["sector"], data["shift"] = data.firm % 3, rng.integers(0, 3, n)
    deviation = np.exp(0.4 * data.z + 0.2 * data.sector + 0.1 * data["shift"])
    data["y"] = data.x1 - 2 * data.x2 + 3 * effect + deviation * rng.normal(size=n)
    return data


def both(model, factors, data, options, **fit):
    dummies = " + ".join(f"C({name})" for name in factors.split(" + "))
    formulas = f"y ~ x1 + x2 | {factors}", f"y ~ x1 + x2 + {dummies}"
    return [model(formula, data, **options).fit(**fit) for formula in formulas]


def assert_same(absorbed, explicit):
    assert absorbed.converged
    assert explicit.converged
    assert_allclose(absorbed.params, explicit.params[SLOPES], rtol=1e-8)
    assert_allclose(absorbed.bse, explicit.bse[SLOPES], rtol=1e-7)
    assert_allclose(absorbed.var_params, explicit.var_params, rtol=1e-7, atol=1e-8)
    assert_allclose(absorbed.var_bse, explicit.var_bse, rtol=1e-7)
    for name in ("llf", "aic", "bic", "df_resid"):
        assert_allclose(getattr(absorbed, name), getattr(explicit, name), rtol=1e-11)
    for kind in ("lr", "wald", "lm"):
        tests = [fit.homoscedasticity_test(kind).statistic for fit in (absorbed, explicit)]
        assert_allclose(*tests, rtol=1e-6)


@pytest.mark.parametrize("factors", FACTORS)
@pytest.mark.parametrize("form", ["exp", "power", "linear", "squared"])
@pytest.mark.parametrize("cov_type", ["information", "hessian", "robust", "HC1", "HC3"])
def test_hetreg_equals_explicit_dummies(factors, form, cov_type):
    options = {"variance": "z", "form": form}
    fits = both(hetfast.hetreg, factors, panel(len(factors)), options, cov_type=cov_type)
    assert_same(*fits)
    assert fits[0].convergence.iterations < 10


@pytest.mark.parametrize("form", ["exp", "linear", "squared"])
@pytest.mark.parametrize("cov_type", ["information", "hessian", "robust"])
def test_reml_equals_explicit_dummies(form, cov_type):
    options = {"variance": "z + sector", "form": form}
    assert_same(*both(hetfast.hetreg, "firm", panel(1), options, method="reml", cov_type=cov_type))


@pytest.mark.parametrize("factors", FACTORS)
@pytest.mark.parametrize("groups", ["sector", "shift"])
@pytest.mark.parametrize("cov_type", ["information", "HC2"])
def test_groupwise_equals_explicit_dummies(factors, groups, cov_type):
    assert_same(*both(hetfast.groupwise, factors, panel(2), {"groups": groups}, cov_type=cov_type))


@pytest.mark.parametrize("groups", ["sector", "firm"])
@pytest.mark.parametrize("cov_type", ["hessian", "robust"])
def test_groupwise_hessian_is_exact_for_nested_effects(groups, cov_type):
    fits = both(hetfast.groupwise, "firm", panel(3), {"groups": groups}, cov_type=cov_type)
    assert_same(*fits)
    assert fits[0].convergence.iterations < 6


def covariance_options(cov_type, clusters):
    """Without the small-sample factor, which counts absorbed effects in its own way."""
    keywords = {"groups": clusters, "use_correction": False} if cov_type == "cluster" else None
    return {"cov_type": cov_type, "cov_kwds": keywords}


@pytest.mark.parametrize("factors", [*FACTORS[1:], "year"])
@pytest.mark.parametrize("groups", ["sector", "shift"])
@pytest.mark.parametrize("cov_type", ["hessian", "robust", "cluster"])
def test_groupwise_is_exact_for_crossed_effects(factors, groups, cov_type):
    data = panel(3)
    fit = covariance_options(cov_type, data.firm)
    assert_same(*both(hetfast.groupwise, factors, data, {"groups": groups}, **fit))


def test_crossed_effects_leave_a_group_within_a_cluster_without_an_error():
    data = panel(3)
    options = covariance_options("cluster", data.firm)
    with pytest.warns(HetfastWarning, match="all its rows are in one cluster"):
        fits = both(hetfast.groupwise, "firm + year", data, {"groups": "firm"}, **options)
    assert fits[0].var_bse.isna().all()
    assert_allclose(fits[0].bse, fits[1].bse[SLOPES], rtol=1e-7)


MODELS = [(hetfast.hetreg, {"variance": "z"}), (hetfast.groupwise, {"groups": "shift"})]


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_results_include_the_effects(model, options):
    data = panel(4)
    absorbed, explicit = both(model, "firm + year", data, options)
    for name in ("resid", "wresid", "fittedvalues", "fitted_variance"):
        assert_allclose(getattr(absorbed, name), getattr(explicit, name), atol=1e-7)
    new = panel(5).head(20)
    assert_allclose(absorbed.predict(new), explicit.predict(new), atol=1e-7)
    years = explicit.params.filter(like="C(year)")
    assert_allclose(absorbed.fixed_effects["year"], [0, *years], atol=1e-7)
    name = absorbed.var_params.index[1]
    assert_allclose(*(fit.profile_loglike(name, [0.0, 0.5]) for fit in (absorbed, explicit)))
    wls = hetfast.wls("y ~ x1 + x2 | firm + year", data, weights=1 / absorbed.fitted_variance)
    if model == hetfast.groupwise:
        pd.testing.assert_frame_equal(absorbed.diagnose(), wls.fit().diagnose())
    else:
        assert list(absorbed.diagnose()["df"]) == [9, 3, 3]  # x1, x2 and z
    assert "firm (18 levels), year (24 levels)" in absorbed.summary().as_text()
    assert_allclose(pickle.loads(pickle.dumps(absorbed)).predict(new), absorbed.predict(new))
    assert not hasattr(explicit, "fixed_effects")


@pytest.mark.parametrize(("model", "options"), MODELS)
@pytest.mark.parametrize("method", ["ml", "twostep"])
def test_a_large_mean_and_the_order_of_rows_change_nothing(model, options, method):
    data, formula = panel(6), "y ~ x1 + x2 | firm + year"
    fit = model(formula, data, **options).fit(method)
    moved = data.assign(y=data.y + 1e4 * (data.x2 + data.firm + data.year)).sort_values("x1")
    other = model(formula, moved, **options).fit(method)
    assert other.converged
    assert_allclose(other.params - [0, 1e4], fit.params, rtol=1e-6)
    assert_allclose(other.var_params, fit.var_params, atol=1e-4)


def test_arrays_missing_values_singletons_and_explained_regressors():
    data = panel(7)
    clean = hetfast.hetreg("y ~ x1 + x2 | firm", data, variance="z").fit()
    extra = data.head(3).assign(firm=[0, 99, 99], z=[np.nan, np.nan, 2.0])
    messy = pd.concat([extra, data], ignore_index=True)
    x = messy[["sector", *SLOPES]].to_numpy()
    model = hetfast.HetReg(
        messy.y.values, x, messy.z.values, absorb=messy.firm.values, missing="drop"
    )
    with pytest.warns(HetfastWarning, match="Dropped") as caught:
        fit = model.fit()
    assert sum("Dropped" in str(warning.message) for warning in caught) == 2
    assert_allclose(fit.params, clean.params)
    assert_allclose(fit.resid, clean.resid, atol=1e-9)
    assert_allclose(fit.predict(x[3:9], absorb=messy.firm.values[3:9]), clean.fittedvalues[:6])


def dummy_leverage(data, weights=None):
    dummies = pd.get_dummies(data[["firm", "year"]].astype(str)).to_numpy(float)
    dummies = dummies if weights is None else dummies * np.sqrt(weights.to_numpy())[:, None]
    return np.vecdot(dummies, np.linalg.pinv(dummies, rcond=1e-10).T)


@pytest.mark.parametrize("method", ["twostep", "threestep", "iterated"])
def test_the_regression_methods_rescale_by_the_leverage(method):
    data, formula = panel(8), "y ~ x1 + x2 | firm + year"
    fit = hetfast.hetreg(formula, data, variance="z").fit(method)
    weights = 1 / fit.fitted_variance
    squares = hetfast.ols(formula, data).fit().resid ** 2 / (1 - dummy_leverage(data))
    if method == "iterated":
        squares = fit.resid**2 / (1 - dummy_leverage(data, weights))
    z = hetfast.add_constant(data.z.to_numpy())
    expected = np.linalg.lstsq(z, np.log(squares) + np.euler_gamma + np.log(2))[0]
    if method == "threestep":
        expected += np.linalg.lstsq(z, squares * np.exp(-z @ expected) - 1)[0]
    assert_allclose(fit.var_params, expected, rtol=1e-6)
    wls = hetfast.wls(formula, data, weights=weights).fit()
    assert_allclose([fit.params, fit.bse], [wls.params, wls.bse], rtol=1e-8)


def test_groupwise_two_step_divides_by_degrees_of_freedom():
    data, formula = panel(8), "y ~ x1 + x2 | firm + year"
    fit = hetfast.groupwise(formula, data, groups="shift").fit("twostep")
    parts = data.assign(
        squares=hetfast.ols(formula, data).fit().resid ** 2, df=1 - dummy_leverage(data)
    )
    sums = parts.groupby("shift").sum()
    assert_allclose(fit.group_variances, sums.squares / sums.df, rtol=1e-8)
    assert_allclose(fit.var_bse.iloc[0] ** 2, 2 / sums.df[0])
    wls = hetfast.wls(formula, data, weights=1 / fit.fitted_variance).fit()
    assert_allclose([fit.params, fit.bse], [wls.params, wls.bse], rtol=1e-8)


def short_panel(firms, years, seed=0):
    """The log variance is `z`, which is constant within a firm."""
    rng = np.random.default_rng(seed)
    firm = np.repeat(range(firms), years)
    x, errors = rng.normal(size=(2, len(firm)))
    z = firm % 2
    y = x + rng.normal(size=firms)[firm] + np.exp(z / 2) * errors
    return pd.DataFrame({"y": y, "x": x, "z": z, "firm": firm})


@pytest.mark.parametrize(
    ("model", "options", "methods"),
    [
        (hetfast.hetreg, {"variance": "z"}, ["twostep", "threestep", "iterated", "reml"]),
        (hetfast.groupwise, {"groups": "z"}, ["twostep"]),
    ],
)
@pytest.mark.slow
def test_only_ml_is_biased_in_a_short_panel(model, options, methods):
    built = model("y ~ x | firm", short_panel(20_000, 3), **options)
    with pytest.warns(HetfastWarning, match="about 33% too small"):
        ml = built.fit()
    assert_allclose(ml.var_params, [np.log(2 / 3), 1], atol=0.04)
    with pytest.warns(HetfastWarning, match="rejects a true null"):
        ml.homoscedasticity_test("lr")
    for method in methods:
        assert_allclose(built.fit(method).var_params, [0, 1], atol=0.04)


def test_a_variance_that_varies_within_levels_needs_reml_or_iteration():
    data = short_panel(20_000, 3)
    rng = np.random.default_rng(2)
    data["z"] = rng.integers(0, 2, len(data))
    data["y"] = data.x + np.exp(data.z / 2) * rng.normal(size=len(data))
    model = hetfast.hetreg("y ~ x | firm", data, variance="z")
    with pytest.warns(HetfastWarning, match="exaggerates.*'reml'"):
        assert model.fit().var_params["z"] > 1.5
    with pytest.warns(HetfastWarning, match="understates.*by about 33%"):
        assert_allclose(model.fit("twostep").var_params["z"], 2 / 3, atol=0.05)
    for method in ("reml", "iterated"):
        assert_allclose(model.fit(method).var_params, [0, 1], atol=0.06)


def test_the_two_step_correction_holds_with_too_many_levels_for_leverage():
    data = short_panel(10_000, 4)
    data["plant"] = 2 * np.random.default_rng(1).integers(0, 1250, len(data)) + data.z
    for model, options in [
        (hetfast.hetreg, {"variance": "z"}),
        (hetfast.groupwise, {"groups": "z"}),
    ]:
        fit = model("y ~ x | firm + plant", data, **options).fit("twostep")
        assert_allclose(fit.var_params, [0, 1], atol=0.05)


@pytest.mark.parametrize("factors", ["firm", "firm + plant"])
@pytest.mark.parametrize(
    ("model", "options"),
    [(hetfast.hetreg, {"variance": "C(odd)"}), (hetfast.groupwise, {"groups": "odd"})],
)
def test_a_collapse_through_the_effects_is_detected(model, options, factors):
    data = short_panel(100, 3).assign(odd=[0, 0, 1] * 100, plant=np.arange(300) % 7)
    data["y"] = data.x + np.random.default_rng(1).normal(size=300) * np.where(data.odd, 0.1, 1)
    with pytest.warns(HetfastWarning, match="collapsing"):
        fit = model(f"y ~ x | {factors}", data, **options).fit()
    assert not fit.converged
    assert fit.bse.isna().all()


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_the_limit_on_iterations_is_no_success(model, options):
    with pytest.warns(HetfastWarning, match="limit on iterations"):
        assert not model("y ~ x1 | firm", panel(9), **options).fit(maxiter=1).converged


def test_groups_that_the_effects_can_fit_have_a_local_maximum():
    with pytest.warns(HetfastWarning) as caught:
        hetfast.groupwise("y ~ x1 | firm", panel(0, 200, 12), groups="year").fit()
    assert any("only local" in str(warning.message) for warning in caught)


def test_refusals():
    data, formula = panel(0), "y ~ x1 | firm + year"
    harvey = hetfast.hetreg(formula, data, variance="z")
    groupwise = hetfast.groupwise(formula, data, groups="sector")
    for call, remedy in [
        (lambda: harvey.fit("reml"), "twostep"),
        (lambda: harvey.fit(cov_type="opg"), "robust"),
        (lambda: groupwise.fit(cov_type="opg"), "robust"),
        (lambda: harvey.fit().get_prediction(data), "predict_variance"),
        (lambda: groupwise.fit().get_prediction(), "predict_variance"),
    ]:
        with pytest.raises(NotImplementedError, match=remedy):
            call()
    with pytest.raises(ValueError, match="absorb labels the rows of exog"):
        harvey.fit().predict(absorb=data.firm)
