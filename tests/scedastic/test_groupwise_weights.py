"""Groupwise with weights: analytic ones against whitened data, and counts against repeated rows."""

import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The absorbed effects take|.*rejects a true null|The multiway cluster covariance had"
    "|The tests allow for|The maximum is only local)"
)

COVARIANCES = {
    **{
        name: (name, None)
        for name in ("information", "hessian", "opg", "robust", "HC0", "HC1", "HC2", "HC3", "HC5")
    },
    **{
        name: (name, {"groups": "town"})
        for name in ("cluster", "cluster-crv2", "cluster-crv3", "cluster-jk")
    },
    "two way": ("cluster", {"groups": ["town", "year"], "repair": True}),
    "HAC": ("HAC", {"maxlags": 3}),
    "automatic": ("HAC", {"bandwidth": "andrews", "prewhite": True}),
    "panel": ("hac-panel", {"groups": "firm", "maxlags": 2}),
    "Driscoll-Kraay": ("hac-groupsum", {"time": "year", "maxlags": 2}),
}
FITS = [
    (method, name)
    for method in ("ml", "twostep")
    for name in COVARIANCES
    if method == "ml" or name not in ("hessian", "opg")
]
FACTS = ("params", "bse", "pvalues", "var_params", "var_bse", "group_variances", "nobs", "df_resid")
COUNTS = {"weights": "copies", "weight_type": "frequency"}


@cache
def panel(firms=6, years=24):
    rng = np.random.default_rng(firms)
    n = firms * years
    data = pd.DataFrame({"firm": np.arange(n) // years, "year": np.arange(n) % years})
    for name, levels in {"plant": 9, "town": 16, "lot": firms + 9}.items():
        data[name] = rng.permutation(n) % levels
    x1, x2, shock = rng.normal(size=(3, n))
    w = rng.uniform(0.2, 5, n)
    y = 1 + x1 - x2 + np.exp(0.3 * rng.normal(size=firms))[data.firm] * shock / np.sqrt(w)
    return data.assign(x1=x1, x2=x2, y=y, w=w, copies=rng.integers(1, 4, n))


def repeated(data):
    return data.loc[data.index.repeat(data.copies)].reset_index(drop=True)


def whitened(data):
    root = np.sqrt(data.w)
    return data.assign(one=root, **{name: data[name] * root for name in ("y", "x1", "x2")})


def fit(formula, data, method="ml", name="information", **weights):
    model = hetfast.groupwise(formula, data, groups="firm", **weights)
    return model.fit(method, *COVARIANCES[name])


def assert_same(found, expected, facts=FACTS, tests=("lr", "wald", "lm")):
    for fact in facts:
        assert_allclose(getattr(found, fact), getattr(expected, fact), rtol=1e-6, err_msg=fact)
    for kind in tests:
        ours, theirs = (each.homoscedasticity_test(kind).statistic for each in (found, expected))
        assert_allclose(ours, theirs, rtol=1e-6, err_msg=kind)


@pytest.mark.parametrize(
    ("method", "name", "effects"),
    [
        (*each, effects)
        for each in FITS
        for effects in ("", " | firm", " | firm + plant")
        if not (effects and "opg" in each)
    ],
)
def test_counts_repeat_the_rows(method, name, effects):
    formula = "y ~ x1 + x2" + effects
    found = fit(formula, panel(), method, name, **COUNTS)
    assert np.isfinite(found.var_bse).all()
    assert_same(found, fit(formula, repeated(panel()), method, name), (*FACTS, "llf", "bic"))


@pytest.mark.parametrize(("method", "name"), [each for each in FITS if each[1] != "automatic"])
def test_analytic_weights_whiten_the_rows(method, name):
    data = panel()
    found = fit("y ~ x1 + x2", data, method, name, weights="w")
    expected = fit("y ~ 0 + one + x1 + x2", whitened(data), method, name)
    assert_same(found, expected)
    assert_allclose(found.llf, expected.llf + np.log(data.w).sum() / 2)
    assert_allclose(found.wresid, expected.wresid, atol=1e-9)
    assert_allclose(found.fitted_variance, expected.fitted_variance / data.w)


@pytest.mark.parametrize("name", ["information", "hessian", "robust", "HC3", "cluster-crv2"])
@pytest.mark.parametrize("effects", [["firm"], ["firm", "plant"]])
def test_effects_under_analytic_weights_equal_dummies(name, effects):
    dummies = " + ".join(f"C({effect})" for effect in effects)
    found = fit("y ~ x1 + x2 | " + " + ".join(effects), panel(), "ml", name, weights="w")
    expected = fit("y ~ x1 + x2 + " + dummies, panel(), "ml", name, weights="w")
    assert_allclose(found.params, expected.params[["x1", "x2"]], rtol=1e-7)
    assert_allclose(found.bse, expected.bse[["x1", "x2"]], rtol=1e-6)
    assert_allclose(found.resid, expected.resid, atol=1e-7)
    facts = ("var_params", "llf") if name == "cluster-crv2" else ("var_params", "var_bse", "llf")
    assert_same(found, expected, facts, ())


def test_two_steps_allow_for_the_weighted_leverage_of_effects():
    data = panel()
    found = fit("y ~ x1 + x2 | plant", data, "twostep", weights="w")
    squares = hetfast.wls("y ~ x1 + x2 | plant", data, weights="w").fit().resid ** 2 * data.w
    df = 1 - data.w / data.groupby("plant").w.transform("sum")
    assert_allclose(
        found.group_variances, squares.groupby(data.firm).sum() / df.groupby(data.firm).sum()
    )


@pytest.mark.parametrize("effects", ["", " | firm + plant", " | lot"])
@pytest.mark.parametrize("name", ["robust", "cluster", "HAC"])
def test_counts_with_many_groups(name, effects):
    data, formula = panel(135, 24), "y ~ x1 + x2" + effects
    found = fit(formula, data, "ml", name, **COUNTS)
    assert np.isfinite(found.var_bse).all()
    assert_same(found, fit(formula, repeated(data), "ml", name), tests=())


@pytest.mark.parametrize("effects", ["", " | firm + plant"])
@pytest.mark.parametrize("method", ["ml", "twostep"])
def test_all_else_counts_the_copies(method, effects):
    data, formula = panel(), "y ~ x1 + x2" + effects
    found = fit(formula, data, method, "cluster-crv2", **COUNTS)
    expected = fit(formula, repeated(data), method, "cluster-crv2")
    for call in (
        lambda each: each.diagnose(),
        lambda each: each.profile_loglike("firm[T.2]", [-0.5, 0.5]),
        lambda each: each.t_test("x1 + x2 = 0").summary_frame(),
        lambda each: each.predict(data[:5]),
    ):
        assert_allclose(call(found), call(expected), rtol=1e-6)
    assert_allclose(found.wresid.repeat(data.copies), expected.wresid, atol=1e-7)


def test_profile_has_the_jacobian():
    found = fit("y ~ x1 + x2", panel(), weights="w")
    for name in ("const", "firm[T.3]"):
        assert_allclose(found.profile_loglike(name, [found.var_params[name]]), found.llf)


@pytest.mark.parametrize("name", ["information", "robust", "HC3", "cluster"])
def test_the_units_of_the_weights_move_only_the_variances(name):
    data = panel()
    found, scaled = (fit("y ~ x1", data, "ml", name, weights=data.w * by) for by in (1, 1e12))
    assert_same(found, scaled, ("params", "bse", "var_bse", "llf", "fitted_variance"))
    assert_allclose(scaled.group_variances, 1e12 * found.group_variances)


@pytest.mark.parametrize("weight_type", ["analytic", "frequency"])
def test_zero_weights_drop_rows_and_groups(weight_type):
    data = panel()
    data = data.assign(copies=data.copies * (data.firm > 0) * (data.year != 3))
    options = {"weights": "copies", "weight_type": weight_type}
    found = fit("y ~ x1 + x2", data, "ml", "cluster", **options)
    assert_same(found, fit("y ~ x1 + x2", data[data.copies > 0], "ml", "cluster", **options))
    assert list(found.group_variances.index) == [1, 2, 3, 4, 5]
    assert found.dropped == {"zero weight": 29}


def test_a_series_of_weights_is_aligned():
    data = panel()
    exog = hetfast.add_constant(data[["x1", "x2"]])
    found = hetfast.Groupwise(data.y, exog, data.firm, weights=data.w[::-1]).fit()
    assert_same(found, fit("y ~ x1 + x2", data, weights="w"))
    assert_allclose(found.model.weights, data.w)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "x1"}, "weights must not be negative"),
        ({"weights": "w", "weight_type": "frequency"}, "Frequency weights count rows"),
        ({"weights": "w", "weight_type": "counts"}, "weight_type"),
        ({"weights": 1e18, "weight_type": "frequency"}, "more rows than can be counted"),
    ],
)
def test_bad_weights(options, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ x1", panel(), **options)


@pytest.mark.parametrize("method", ["ml", "twostep"])
@pytest.mark.parametrize("cov_type", ["pcse", "hac-panel"])
def test_copies_cannot_share_a_group_and_a_time(method, cov_type):
    model = hetfast.groupwise("y ~ x1", panel(), groups="firm", **COUNTS)
    lags = {"maxlags": 1} if cov_type == "hac-panel" else {}
    with pytest.raises(ValueError, match="one row for each group and time"):
        model.fit(method, cov_type, {"groups": "firm", "time": "year", **lags})


def test_copies_do_not_hide_a_group_that_the_mean_can_fit():
    data = panel()
    data = data[(data.firm > 0) | (data.year < 2)].copy()
    data.loc[:1, ["y", "x1", "copies"]] = [[9, 0.1, 2], [-9, 0.2, 2]]
    with pytest.warns(hetfast.HetfastWarning, match="only local: the mean could fit the group 0"):
        fit("y ~ x1", data, **COUNTS)


def test_weights_divide_the_variance_of_a_prediction():
    data = panel()
    found = fit("y ~ x1 + x2", data, weights="w")
    at_one = found.group_variances[data.firm].to_numpy()
    assert_allclose(found.predict_variance(), at_one / data.w)
    assert_allclose(found.predict_variance(data.firm), at_one)
    for prediction, expected in [
        (found.get_prediction(), at_one / data.w),
        (found.get_prediction(weights=4), at_one / 4),
        (found.get_prediction(data), at_one),
        (found.get_prediction(data, weights=data.w[::-1]), at_one / data.w),
    ]:
        assert_allclose(prediction.se_obs**2 - prediction.se_mean**2, expected)


@pytest.mark.parametrize("weights", [{"weights": "w"}, COUNTS])
@pytest.mark.parametrize("effects", ["", " | plant"])
def test_saving_and_pickling(weights, effects):
    found, file = fit("y ~ x1 + x2" + effects, panel(), "ml", "robust", **weights), io.StringIO()
    found.save(file)
    file.seek(0)
    for twin in (hetfast.load(file), pickle.loads(pickle.dumps(found))):
        assert_same(twin, found, (*FACTS, "llf"), ("lr", "wald"))
        assert_allclose(twin.predict(panel()), found.fittedvalues, atol=1e-8)
        assert str(twin.summary()) == str(found.summary())


@pytest.mark.parametrize("weights", [{"weights": "w"}, COUNTS])
def test_plots(weights):
    plt = pytest.importorskip("matplotlib.pyplot")
    found = fit("y ~ x1 + x2", panel(), **weights)
    pooled = found.plot("groups").axes[0].lines[-1].get_xdata()[0]
    assert_allclose(
        pooled, np.average(found.resid**2 * panel()[weights["weights"]]) * 144 / found.nobs
    )
    for kind in ("profile", "variance", "residuals"):
        assert found.plot(kind).axes
    plt.close("all")
