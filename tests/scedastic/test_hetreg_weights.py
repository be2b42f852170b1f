"""HetReg's weights against whitened data and repeated rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast

METHODS = ("ml", "reml", "twostep", "threestep", "iterated")
CASES = [
    *(("y ~ x + z", "exp", method) for method in METHODS),
    *(("y ~ x | firm", "power", method) for method in METHODS),
    *(
        ("y ~ x", form, method)
        for form in ("linear", "squared")
        for method in ("ml", "reml", "twostep", "iterated")
    ),
    ("y ~ x | firm + year", "exp", "ml"),
    ("y ~ x | firm + year", "exp", "iterated"),
]
COVARIANCES = [
    *((name, None) for name in ("information", "hessian", "opg", "robust", "HC1", "HC3", "HC5")),
    *((name, {"groups": "block"}) for name in ("cluster", "cluster-crv2", "cluster-jk")),
    ("HAC", {"maxlags": 3}),
    ("hac-groupsum", {"time": "block", "maxlags": 2}),
]


def make_data(rows=480):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=rows), "z": rng.uniform(1, 3, rows)})
    data["firm"], data["year"] = rng.integers(0, 5, rows), rng.integers(0, 3, rows)
    data["block"], data["count"] = np.arange(rows) // 16, rng.integers(0, 4, rows)
    data["w"] = rng.uniform(0.3, 3, rows)
    data["y"] = 1 + data.x + np.sqrt((1 + data.z) / data.w) * rng.normal(size=rows)
    return data


DATA = make_data()


def meaningful(formula, method):
    for name, options in COVARIANCES:
        is_of_likelihood = name in ("hessian", "opg")
        if not (is_of_likelihood and "ml" not in method) and not (name == "opg" and "|" in formula):
            yield name, options


@pytest.mark.parametrize(("formula", "form", "method"), CASES)
def test_frequency_weights_repeat_rows(formula, form, method):
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])].reset_index(drop=True)
    options = {"variance": "z", "form": form}
    weighted = hetfast.hetreg(formula, DATA, weights="count", weight_type="frequency", **options)
    for covariance in meaningful(formula, method):
        ours = weighted.fit(method, *covariance)
        theirs = hetfast.hetreg(formula, repeated, **options).fit(method, *covariance)
        assert_allclose(ours.to_frame().iloc[:, :6], theirs.to_frame().iloc[:, :6], rtol=1e-6)
        assert_allclose(ours.all_cov_params(), theirs.all_cov_params(), rtol=1e-6, atol=1e-10)
    for name in ("llf", "bic", "nobs", "df_resid"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    for kind in ("lr", "lm"):
        assert_allclose(
            *(f.homoscedasticity_test(kind).statistic for f in (ours, theirs)), rtol=1e-6
        )
    assert_allclose(ours.diagnose(), theirs.diagnose(), rtol=1e-5)
    assert_allclose(ours.efficiency(), theirs.efficiency(), rtol=1e-6)
    assert ours.dropped == {"zero weight": (DATA["count"] == 0).sum()}


@pytest.mark.parametrize(("formula", "form", "method"), [c for c in CASES if "|" not in c[0]])
def test_analytic_weights_whiten(formula, form, method):
    model = hetfast.hetreg(formula, DATA, variance="z", form=form, weights="w")
    root, jacobian = np.sqrt(DATA.w.to_numpy()), np.log(DATA.w).sum() / 2
    whitened = hetfast.HetReg(
        model.endog * root, model.exog * root[:, None], DATA.z.values, form=form
    )
    assert_allclose(model.weights, DATA.w)
    for name, options in meaningful(formula, method):
        given = options and {k: DATA[v] if isinstance(v, str) else v for k, v in options.items()}
        ours, theirs = model.fit(method, name, options), whitened.fit(method, name, given)
        assert_allclose(ours.all_params, theirs.all_params, rtol=1e-7)
        assert_allclose(ours.all_cov_params(), theirs.all_cov_params(), rtol=1e-6, atol=1e-10)
    assert_allclose(ours.llf, theirs.llf + jacobian, rtol=1e-9)
    assert_allclose(ours.wresid, theirs.wresid, atol=1e-7)
    assert_allclose(ours.fitted_variance, theirs.fitted_variance / DATA.w, rtol=1e-7)
    assert_allclose(ours.efficiency(), theirs.efficiency(), rtol=1e-6)
    for kind in ("lr", "wald", "lm"):
        assert_allclose(
            *(f.homoscedasticity_test(kind).statistic for f in (ours, theirs)), rtol=1e-6
        )
    grid = [ours.var_params["z"] * 1.1]
    assert_allclose(ours.profile_loglike("z", grid), theirs.profile_loglike("z1", grid) + jacobian)


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("cov_type", ["information", "hessian", "robust"])
def test_analytic_weights_with_effects_match_dummies(method, cov_type):
    absorbed, dummies = (
        hetfast.hetreg(formula, DATA, variance="z", weights="w").fit(method, cov_type)
        for formula in ("y ~ x | firm", "y ~ x + C(firm)")
    )
    names = absorbed.all_params.index
    assert_allclose(absorbed.all_params, dummies.all_params[names], rtol=1e-7)
    assert_allclose(
        absorbed.all_cov_params(), dummies.all_cov_params().loc[names, names], rtol=1e-6, atol=1e-12
    )
    assert_allclose(absorbed.llf, dummies.llf, rtol=1e-11)
    assert_allclose(absorbed.resid, dummies.resid, atol=1e-7)
    assert_allclose(absorbed.efficiency().loc["x"], dummies.efficiency().loc["x"], rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_the_scale_of_analytic_weights_moves_only_the_constant(method):
    fit, scaled = (
        hetfast.hetreg("y ~ x | firm", DATA, variance="z", weights=DATA.w * times).fit(method)
        for times in (1, 1e8)
    )
    assert_allclose(scaled.all_params, fit.all_params + np.array([0, np.log(1e8), 0]), rtol=1e-7)
    assert_allclose([scaled.llf, *scaled.bse], [fit.llf, *fit.bse], rtol=1e-8)


def test_predictions_and_files_know_the_weights():
    fit, file = hetfast.hetreg("y ~ x", DATA, variance="z", weights="w").fit(), io.StringIO()
    assert_allclose(fit.predict_variance(), fit.fitted_variance)
    assert_allclose(fit.predict_variance(weights=1), fit.predict_variance(DATA))
    assert_allclose(fit.get_prediction(DATA, weights=DATA.w[::-1]).var_resid, fit.fitted_variance)
    fit.save(file)
    loaded = hetfast.load(io.StringIO(file.getvalue()))
    assert str(loaded.summary()) == str(fit.summary())
    assert "The weights are analytic" in str(fit.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": DATA.x}, "weights must not be negative"),
        ({"weights": "w", "weight_type": "frequency"}, "whole numbers"),
        ({"weight_type": "frequency"}, "needs weights"),
        ({"weights": "w", "weight_type": "fweight"}, "use 'frequency'"),
    ],
)
def test_bad_weights(options, message):
    with pytest.raises(ValueError, match=message):
        hetfast.hetreg("y ~ x", DATA, variance="z", **options)
