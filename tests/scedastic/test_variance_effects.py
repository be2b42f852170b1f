"""Effects in the log variance, against explicit dummies and a likelihood written in NumPy."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

pytestmark = pytest.mark.filterwarnings(
    "ignore:The maximum is only local",
    "ignore:The absorbed effects take",
    "ignore:The variance's effects take",
    "ignore:.*takes their noise for real differences",
    "ignore:.*rejects a (true null|constant variance) too often",
)

MEANS = ("y ~ x + z", "y ~ x + z | firm", "y ~ x + z | region + year")
VARIANCES = {
    "1 | firm": "C(firm)",
    "z + v | firm": "z + v + C(firm)",
    "z | year + firm": "z + C(year) + C(firm)",
    "z + v | region + firm + year": "z + v + C(region) + C(firm) + C(year)",
}
METHODS = ("ml", "twostep", "threestep")


def make_panel(firms=12, years=6, each=8, seed=0):
    rng = np.random.default_rng(seed)
    n = firms * years * each
    firm, year = rng.integers(firms, size=n), rng.integers(years, size=n)
    frame = pd.DataFrame({"firm": [f"f{j:03}" for j in firm], "year": 2000 + year})
    frame["region"] = rng.integers(5, size=n)
    frame["x"], frame["v"] = rng.normal(size=n) + 0.2 * firm, rng.uniform(1, 3, n)
    frame["z"] = rng.normal(size=n) + 0.1 * year
    frame["w"], frame["copies"] = rng.uniform(0.5, 2, n), rng.integers(1, 4, n)
    frame["cluster"] = rng.integers(40, size=n)
    index = 0.6 * frame["z"] + rng.normal(size=firms)[firm] + 0.2 * year
    frame["y"] = 1 + frame["x"] + np.exp(index / 2) * rng.standard_t(8, n)
    return frame


PANEL = make_panel()


def pair(mean, variance, fit=(), **options):
    return tuple(
        hetfast.hetreg(formula, PANEL, variance=side, **options).fit(**dict(fit))
        for formula, side in ((mean, variance), (mean, VARIANCES[variance]))
    )


def assert_same(ours, theirs, rtol=1e-7):
    assert ours.converged
    names = ours.all_params.index
    assert_allclose(ours.all_params, theirs.all_params[names], rtol=rtol)
    expected = theirs.all_cov_params().loc[names, names].to_numpy()
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    assert_allclose(ours.all_cov_params() / scale, expected / scale, atol=rtol)
    assert_allclose(ours.var_bse, theirs.var_bse[ours.var_bse.index], rtol=rtol)
    assert_allclose([ours.llf, ours.aic, ours.bic], [theirs.llf, theirs.aic, theirs.bic], rtol=rtol)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize("mean", MEANS)
def test_equals_dummies(mean, variance, method):
    ours, theirs = pair(mean, variance, {"method": method})
    assert_same(ours, theirs)
    assert_allclose(ours.fitted_variance, theirs.fitted_variance, rtol=1e-7)
    assert_allclose(ours.wresid, theirs.wresid, atol=1e-7)
    for kind in ("lr", "wald", "lm"):
        got, expected = ours.homoscedasticity_test(kind), theirs.homoscedasticity_test(kind)
        assert got.df == expected.df
        assert_allclose(got.statistic, expected.statistic, rtol=1e-7)


@pytest.mark.parametrize("mean", MEANS[:2])
def test_iterated_is_a_fixed_point_with_dummies(mean):
    """There can be several, so the dummies start from this one."""
    ours = hetfast.hetreg(mean, PANEL, variance="z + v | firm").fit("iterated")
    effects = ours.variance_effects["firm"].to_numpy()
    start = [effects[0], *(effects[1:] - effects[0]), *ours.var_params]
    theirs = hetfast.hetreg(mean, PANEL, variance="C(firm) + z + v")
    theirs = theirs.fit("iterated", start_params=start, tol=1e-9)
    assert theirs.convergence.iterations == 0
    assert_same(ours, theirs)


COVARIANCES = [
    ("hessian", None),
    ("robust", None),
    ("HC3", None),
    ("cluster", {"groups": "cluster"}),
    ("cluster", {"groups": "firm"}),
    ("cluster-crv2", {"groups": "cluster"}),
    ("HAC", {"maxlags": 3}),
    ("hac-groupsum", {"time": "cluster", "maxlags": 2}),
]


@pytest.mark.parametrize(("cov_type", "cov_kwds"), COVARIANCES)
@pytest.mark.parametrize("variance", ["1 | firm", "z | year + firm"])
@pytest.mark.parametrize("mean", ["y ~ x + z", "y ~ x + z | firm"])
@pytest.mark.parametrize("method", METHODS)
def test_covariances_equal_those_of_dummies(method, mean, variance, cov_type, cov_kwds):
    if cov_type == "hessian" and method != "ml":
        with pytest.raises(ValueError, match="no meaning"):
            pair(mean, variance, {"method": method, "cov_type": cov_type})
        return
    options = {"method": method, "cov_type": cov_type, "cov_kwds": cov_kwds}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Some standard errors are undefined|The scores cancel"
        )  # of the dummies
        assert_same(*pair(mean, variance, options))


@pytest.mark.parametrize("cov_type", ["information", "robust"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mean", ["y ~ x + z", "y ~ x + z | region + year"])
def test_weights(mean, method, cov_type):
    options, variance = {"method": method, "cov_type": cov_type}, "z | year + firm"
    assert_same(*pair(mean, variance, options, weights="w"))
    counted, _ = pair(mean, variance, options, weights="copies", weight_type="frequency")
    repeated = hetfast.hetreg(mean, PANEL.loc[PANEL.index.repeat(PANEL["copies"])], variance)
    repeated = repeated.fit(**options)
    assert_same(counted, repeated)
    for kind in ("lr", "lm", "wald")[: 3 if cov_type == "information" else 2]:
        tests = [fit.homoscedasticity_test(kind).statistic for fit in (counted, repeated)]
        assert_allclose(*tests, rtol=1e-7)


def test_against_the_likelihood_in_numpy():
    model = hetfast.hetreg("y ~ x | region + year", PANEL, variance="z | firm + year")
    fit, y = model.fit(cov_type="robust"), PANEL["y"].to_numpy()

    def design(slope, effects):
        (first, held), (second, later) = effects.items()
        dummies = [pd.get_dummies(PANEL[first]), pd.get_dummies(PANEL[second]).iloc[:, 1:]]
        assert later.iloc[0] == 0
        return np.column_stack([PANEL[slope], *dummies]).astype(float), [*held, *later.iloc[1:]]

    (x, a), (z, c) = design("x", fit.fixed_effects), design("z", fit.variance_effects)
    e, v = y - x @ [*fit.params, *a], np.exp(z @ [*fit.var_params, *c])
    assert_allclose(fit.llf, -0.5 * np.sum(np.log(2 * np.pi * v) + e**2 / v), rtol=1e-12)
    scores = np.column_stack([x * (e / v)[:, None], z * (e**2 / v - 1)[:, None] / 2])
    assert_allclose(scores.sum(axis=0), 0, atol=1e-6)
    cross = (x.T * (e / v)) @ z
    bread = np.linalg.inv(np.block([[(x.T / v) @ x, cross], [cross.T, (z.T * (e**2 / v)) @ z / 2]]))
    slopes = np.ix_(*[[0, x.shape[1]]] * 2)
    assert_allclose(model.fit(cov_type="hessian").all_cov_params(), bread[slopes], rtol=1e-7)
    assert_allclose(fit.all_cov_params(), (bread @ scores.T @ scores @ bread)[slopes], rtol=1e-7)


def test_more_slopes_than_one_block_of_the_solver():
    mean = "y ~ x * z * v + C(region) | year"
    assert_same(*pair(mean, "z + v | firm", {"cov_type": "robust"}))


def test_effects_alone_in_both_parts():
    ours, theirs = (
        hetfast.hetreg("y ~ 1 | year", PANEL, variance=side).fit(cov_type="robust")
        for side in ("1 | firm", "C(firm)")
    )
    assert_allclose(ours.fitted_variance, theirs.fitted_variance, rtol=1e-7)
    assert "firm (12 levels)" in str(ours.summary())


def test_one_factor_alone_is_groupwise():
    ours = hetfast.hetreg("y ~ x", PANEL, absorb_var="firm").fit()
    theirs = hetfast.groupwise("y ~ x", PANEL, groups="firm").fit("ml")
    assert_allclose([*ours.params, ours.llf], [*theirs.params, theirs.llf], rtol=1e-8)
    assert_allclose(ours.predict_variance(PANEL), theirs.fitted_variance, rtol=1e-7)
    assert_allclose(ours.diagnose(), theirs.diagnose(), rtol=1e-6)


def test_power_form_and_predictions():
    ours, theirs = (
        hetfast.hetreg("y ~ x", PANEL, variance="v | firm + year", form="power").fit(),
        hetfast.hetreg("y ~ x", PANEL, variance="np.log(v) + C(firm) + C(year)").fit(),
    )
    assert_allclose(ours.var_params["v"], theirs.var_params["np.log(v)"], rtol=1e-7)
    new = PANEL.iloc[::50].assign(v=2.5)
    assert_allclose(ours.predict_variance(new), theirs.predict_variance(new), rtol=1e-7)
    frames = [fit.get_prediction(new).summary_frame() for fit in (ours, theirs)]
    pd.testing.assert_frame_equal(*frames, rtol=1e-7)
    with pytest.warns(UserWarning, match="level of 'firm' was not in the fit"):
        assert ours.predict_variance(new.assign(firm="other")).isna().all()
    with pytest.raises(ValueError, match="takes logs, but exog_var column 'z'"):
        hetfast.hetreg("y ~ x", PANEL, variance="z | firm", form="power")


def test_arrays():
    expected = hetfast.hetreg("y ~ x", PANEL, variance="z | firm + year").fit()
    y, x, z = PANEL["y"].to_numpy(), hetfast.add_constant(PANEL["x"].to_numpy()), PANEL["z"].values
    labels = [PANEL["firm"].to_numpy(), PANEL["year"].to_numpy()]
    for given in (z, hetfast.add_constant(z)):
        fit = hetfast.HetReg(y, x, given, absorb_var=labels).fit()
        assert_allclose(fit.all_params, expected.all_params, rtol=1e-9)
        new = fit.get_prediction(x[:3], given[:3], absorb_var=[each[:3] for each in labels])
        assert_allclose(new.se_obs, expected.get_prediction(PANEL[:3]).se_obs, rtol=1e-9)
    alone = hetfast.HetReg(y, x, absorb_var=labels[0]).fit()
    assert_allclose(alone.predict_variance(absorb_var=labels[0][:3]), alone.fitted_variance[:3])
    with pytest.raises(ValueError, match="absorb_var="):
        alone.get_prediction(x[:3])
    with pytest.raises(ValueError, match="absorb_var has 5 rows"):
        hetfast.HetReg(y, x, absorb_var=labels[0][:5])


def test_profile_and_start():
    ours, theirs = pair("y ~ x + z | firm", "z + v | firm")
    grid = [0.3, 0.6]
    assert_allclose(ours.profile_loglike("z", grid), theirs.profile_loglike("z", grid), rtol=1e-10)
    for start in ([0.0, 1.0], ours.all_params, ours.var_params[::-1]):
        assert_same(ours.model.fit(start_params=start), theirs)


def test_units_row_order_and_threads():
    big = make_panel(firms=300, years=8, each=40)

    def fit(frame):
        model = hetfast.hetreg("y ~ x | firm + region", frame, variance="z | firm + year")
        return model.fit(cov_type="robust")

    before, fits = hetfast.get_num_threads(), []
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            fits.append(fit(big))
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(
        fits[0].to_frame()[["coef", "std_err"]], fits[1].to_frame()[["coef", "std_err"]]
    )
    moved = big.assign(y=big["y"] * 1e-9 + 1e-4, x=big["x"] * 1e12, z=big["z"] * 1e-8 + 1e-3)
    other = fit(moved.sample(frac=1, random_state=0))
    assert other.converged
    ratios = [
        each.all_params / np.sqrt(np.diag(each.all_cov_params())) for each in (fits[0], other)
    ]
    assert_allclose(*ratios, rtol=1e-7)


def test_explained_regressors_are_dropped_and_named():
    frame = PANEL.assign(trend=PANEL["year"] * 1e-6, twice=2 * PANEL["z"])
    with pytest.warns(UserWarning, match="collinear") as caught:
        fit = hetfast.hetreg("y ~ x", frame, variance="trend + z + twice | year").fit()
    assert [str(each.message).split(" with ")[1] for each in caught] == [
        "the variance's effects: 'trend'.",
        "the variance's effects and earlier regressors: 'twice'.",
    ]
    assert_same(fit, hetfast.hetreg("y ~ x", frame, variance="z | year").fit())
    assert_allclose(fit.predict_variance(frame), fit.fitted_variance, rtol=1e-9)
    with pytest.warns(UserWarning, match="'trend'"):
        assert hetfast.hetreg("y ~ x", frame, variance="trend | year").fit().var_params.empty


def test_nested_factors_count_once():
    frame = PANEL.assign(sector=PANEL["firm"] < "f005")
    fit = hetfast.hetreg("y ~ x", frame, variance="z | firm + sector").fit(cov_type="robust")
    assert_same(fit, hetfast.hetreg("y ~ x", frame, variance="z | firm").fit(cov_type="robust"))
    assert fit.homoscedasticity_test().df == 12


def test_singletons_and_missing_labels_are_dropped():
    frame = PANEL.copy()
    frame.loc[0, "firm"], frame.loc[1, "firm"], frame.loc[2, "z"] = "alone", None, np.nan
    frame.loc[[0, 3], "region"] = 99  # row 3 is alone in the mean once row 0 has gone
    with pytest.warns(UserWarning, match="Dropped 2 singleton rows.*variance of its own"):
        fit = hetfast.hetreg("y ~ x | region", frame, variance="z | firm").fit()
    assert fit.dropped == {"missing": 2, "singleton": 2}
    assert_same(fit, hetfast.hetreg("y ~ x | region", frame[4:], variance="z | firm").fit())


@pytest.mark.parametrize("mean", ["y ~ x", "y ~ x | firm", "y ~ x | firm + year"])
def test_a_collapsing_level_is_named(mean):
    frame = PANEL.copy()
    flat = frame["firm"] == "f003"
    frame.loc[flat, "y"] = 1 + frame.loc[flat, "x"]
    with pytest.warns(UserWarning, match="level 'f003' of 'firm'"):
        fit = hetfast.hetreg(mean, frame, variance="z | year + firm").fit()
    assert not fit.converged
    assert np.isnan([*fit.bse, *fit.var_bse]).all()
    assert "f003" in str(fit.summary())


def test_a_level_without_residuals_stops_the_two_step_method():
    frame = PANEL.copy()
    frame.loc[frame["firm"] == "f003", ["x", "y"]] = 1.0
    with pytest.raises(ValueError, match="level 'f003' of 'firm'"):
        hetfast.hetreg("y ~ x | firm", frame, variance="1 | firm").fit("twostep")


def test_residuals_of_zero_are_left_out():
    frame = PANEL.copy()
    frame.loc[:1, ["x", "y", "region"]] = 1.0, 1.0, 99
    with pytest.warns(UserWarning, match="zero in 2 of"):
        fits = [
            hetfast.hetreg("y ~ x | region", frame, variance=side).fit("twostep", "robust")
            for side in ("z | firm + year", "z + C(firm) + C(year)")
        ]
    assert_same(*fits)


def test_a_local_maximum_is_called_so():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["x", "y"])
    frame["worker"], frame["year"] = np.divmod(np.arange(600), 10)
    with pytest.warns(UserWarning, match="only local: the mean could fit level .* of 'year'"):
        hetfast.hetreg("y ~ x | worker", frame, variance="1 | year").fit()
    with warnings.catch_warnings(action="error"):
        hetfast.hetreg("y ~ x", PANEL, variance="1 | year").fit()


def test_short_levels_bias_the_errors_by_what_the_warning_says():
    rng, level, found = np.random.default_rng(0), np.repeat(np.arange(100), 10), []
    for _ in range(500):
        x, errors = rng.normal(size=(2, 1000))
        model = hetfast.HetReg(x + np.exp(level / 100) * errors, x, absorb_var=level)
        fits = model.fit(), model.fit(cov_type="cluster", cov_kwds={"groups": level})
        found.append([fits[0].params[0], *(fit.bse[0] for fit in fits)])
    estimates, *errors = np.transpose(found)
    assert_allclose(np.mean(errors, axis=1) / estimates.std(), [0.8, 1.0], rtol=0.08)
    with pytest.warns(UserWarning, match="too small by about 20%"):
        model.fit()
    with pytest.warns(UserWarning, match="too small by about 10%"):
        model.fit(cov_type="robust")
    with warnings.catch_warnings(action="error"):
        model.fit(cov_type="cluster", cov_kwds={"groups": level // 2})


def test_the_iteration_limit_is_no_success():
    with pytest.warns(UserWarning, match="converge"):
        fit = hetfast.hetreg("y ~ x | year", PANEL, variance="z | firm").fit(maxiter=1)
    assert not fit.converged


def test_a_tiny_variance_is_no_collapse():
    frame = PANEL.copy()
    calm = frame["firm"] == "f003"
    frame.loc[calm, "y"] = 1 + frame["x"] + 1e-5 * (frame["y"] - 1 - frame["x"])
    model = hetfast.hetreg("y ~ x", frame, variance="z | firm")
    assert_same(model.fit(), hetfast.hetreg("y ~ x", frame, variance="z + C(firm)").fit(), 1e-6)
    with pytest.warns(UserWarning, match="No step improved"):
        model.fit(tol=1e-20)


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({"form": "linear"}, {}, "form='linear' has no log"),
        ({"form": "squared"}, {}, "form='squared' has no log"),
        ({"form": "mean"}, {}, "form='mean' is not"),
        ({"form": lambda z, g: np.exp(z @ g)}, {}, "A function as form is not"),
        ({"dist": "t"}, {}, "dist='t' is not"),
        ({}, {"method": "reml"}, "'reml' is not"),
        ({}, {"cov_type": "opg"}, "'opg' is not"),
    ],
)
def test_refusals(options, fit, message):
    with pytest.raises(NotImplementedError, match=message):
        hetfast.hetreg("y ~ x", PANEL, variance="v | firm", **options).fit(**fit)


@pytest.mark.parametrize("method", ["ml", "twostep"])
@pytest.mark.parametrize("variance", ["1 | firm", "z | firm + year^region"])
@pytest.mark.parametrize("mean", ["y ~ x", "y ~ x | year"])
def test_reports_files_and_pickles(mean, variance, method, tmp_path):
    fit = hetfast.hetreg(mean, PANEL, variance=variance, weights="w").fit(method, "robust")
    assert "The log variance has absorbed effects: firm (12 levels)" in str(fit.summary())
    assert "Variance Effects" in str(hetfast.compare([fit, hetfast.ols(mean, PANEL).fit()]))
    assert np.isfinite(fit.diagnose()["pvalue"]).all()
    assert (fit.efficiency()["ratio"] < 1).all()
    assert str(fit.advice())
    with pytest.raises(NotImplementedError, match="wald_test"):
        fit.homoscedasticity_test("wald")
    fit.save(tmp_path / "fit.json")
    for twin in (hetfast.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(twin.summary()) == str(fit.summary())
        assert_array_equal(twin.predict_variance(PANEL), fit.predict_variance(PANEL))
        pd.testing.assert_series_equal(twin.variance_effects["firm"], fit.variance_effects["firm"])
    assert_allclose(fit.predict_variance(PANEL, weights=PANEL["w"]), fit.fitted_variance)


def test_advice_keeps_the_effects_in_its_calls():
    frame = make_panel(each=30)
    advice = str(hetfast.hetreg("y ~ x + z", frame, variance="1 | firm").fit().advice())
    assert 'variance="z | firm"' in advice


def test_plots():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    fit = hetfast.hetreg("y ~ x", PANEL, variance="z + v | firm").fit()
    alone = hetfast.hetreg("y ~ x | year", PANEL, variance="1 | firm").fit()
    assert fit.plot("profile").axes[0].get_xlabel() == "z"
    fit.plot(), alone.plot()
    with pytest.raises(ValueError, match="no slope"):
        alone.plot("profile")
    pyplot.close("all")
