"""A loaded regression gives the very numbers of the fit that was saved."""

import gc
import io
import json
import pickle
import warnings
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import hetfast

pytestmark = pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")


def make(rows=240):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "x": rng.normal(size=rows),
            "z": rng.uniform(1, 3, rows),
            "firm": np.arange(rows) % 12,
            "t": np.arange(rows) // 12,
            "kind": rng.choice(["a", "b", "c"], rows),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(rows) % 5, unit="D"),
            "count": rng.integers(1, 4, rows),
        }
    )
    return frame.assign(y=1 + frame.x + frame.firm / 4 + frame.z * rng.normal(size=rows))


DATA = make()
NEW = DATA.iloc[3:40:3].assign(x=lambda d: d.x / 2)
X = np.column_stack([np.ones(240), DATA.x, DATA.z])
Y, Z, FIRM = DATA.y.to_numpy(), DATA[["z"]].to_numpy(), DATA.firm.to_numpy()
PANEL = {"groups": "firm", "time": "t"}
COVARIANCES = {
    **dict.fromkeys(("nonrobust", "HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5")),
    "fixed scale": {"scale": 2.0},
    "cluster": {"groups": ["firm", "t"]},
    "cluster-crv2": {"groups": FIRM},
    "cluster-crv3": {"groups": "firm"},
    "cluster-jk": {"groups": DATA.firm},
    "HAC": {"maxlags": 2, "weights_func": lambda lags: 1 - np.arange(lags + 1) / (lags + 1)},
    "hac-panel": {**PANEL, "maxlags": 2},
    "hac-groupsum": {"time": "t", "maxlags": 2},
    "pcse": PANEL,
}


def from_moments():
    parts = [(X[g == FIRM], Y[g == FIRM]) for g in range(12)]
    moments = zip(*((x.T @ x, x.T @ y, y @ y, len(y)) for x, y in parts), strict=True)
    return hetfast.Groupwise.from_moments(*map(np.array, moments)).fit()


def ols(formula, **options):
    return lambda: hetfast.ols(formula, DATA).fit(**options)


def hetreg(formula="y ~ x", variance="z", form="exp", **options):
    return lambda: hetfast.hetreg(formula, DATA, variance=variance, form=form).fit(**options)


def groupwise(formula="y ~ x", groups="firm", **options):
    return lambda: hetfast.groupwise(formula, DATA, groups=groups).fit(**options)


FORMULAS = {
    **{name: ols("y ~ x + z", cov_type=name, cov_kwds=k) for name, k in COVARIANCES.items()},
    "terms": ols("np.exp(y / 9) ~ C(kind, Sum) * center(x) + bs(z, df=4) + C(day)", cov_type="HC3"),
    "splines": ols("y ~ cr(z, df=4, constraints='center') + standardize(x):C(count, Poly)"),
    "cyclic": ols("y ~ 0 + cc(z, df=4)"),
    "collinear": ols("y ~ x + I(2 * x)", cov_type="HC1"),
    "no constant": ols("y ~ 0 + x"),
    "exact": ols("I(2 * x) ~ x"),
    "wls": lambda: hetfast.wls("y ~ x", DATA, weights="z").fit(),
    "counts": lambda: hetfast.wls("y ~ x", DATA, weights="count", weight_type="frequency").fit(),
    "glsar": lambda: hetfast.glsar("y ~ x", DATA, rho=2).iterative_fit(9),
    "gmm": lambda: hetfast.hetgmm("y ~ x", DATA, extra="I(x**2)").fit(),
    "gmm hac": lambda: hetfast.hetgmm("y ~ x", DATA, extra="z").fit("HAC", {"maxlags": 2}),
    "hetreg crv2": hetreg(cov_type="cluster-crv2", cov_kwds={"groups": "t"}),
    "hetreg extended": lambda: hetfast.hetreg(
        "I(y + 9) ~ x", DATA, variance="z", form="mean", dist="t", weights="count"
    ).fit(cov_type="robust"),
    "variance effects": lambda: hetfast.hetreg("y ~ x", DATA, variance="z | kind + day").fit(),
    "one factor": lambda: hetfast.wls("y ~ x + z | firm", DATA, weights="z").fit(),
    "crossed": ols("y ~ x | firm^kind + day", cov_type="cluster", cov_kwds={"groups": "firm"}),
    "nested": ols("y ~ x + I(firm * 2) | firm + firm^kind"),
    **{form: hetreg(form=form) for form in ("exp", "power", "linear", "squared")},
    **{method: hetreg(method=method) for method in ("reml", "twostep", "iterated")},
    "dummies": hetreg("y ~ 1", "0 + C(kind) + z", cov_type="robust"),
    "unconverged": hetreg(maxiter=1),
    "hetreg effects": hetreg("y ~ x | firm", cov_type="cluster", cov_kwds={"groups": "t"}),
    "groupwise": groupwise(cov_type="hessian"),
    "groupwise cluster": groupwise(groups="kind", cov_type="cluster", cov_kwds={"groups": "t"}),
    "groupwise effects": groupwise("y ~ x | firm", "day", method="twostep"),
}
FRAME = pd.DataFrame(X, columns=[7, ("a", 1), "z"])
CASES = {name: (fit, NEW, {}) for name, fit in FORMULAS.items()} | {
    "arrays": (lambda: hetfast.OLS(Y, X).fit(cov_type="HC2"), X[:5], {}),
    "frame": (lambda: hetfast.OLS(DATA.y, FRAME).fit(), FRAME[:5], {}),
    "gls": (lambda: hetfast.GLS(Y, X, sigma=np.eye(240) + 0.1).fit(), X[:5], {}),
    "array effects": (lambda: hetfast.OLS(Y, X, absorb=FIRM).fit(), X[:5], {"absorb": FIRM[:5]}),
    "array hetreg": (lambda: hetfast.HetReg(Y, X, Z).fit(), X[:5], {"exog_var": Z[:5]}),
    "moments": (from_moments, X[:5], {"groups": FIRM[:5]}),
}
NUMBERS = """params bse tvalues pvalues nobs df_resid df_model df_resid_inference use_t cov_type
    n_groups ssr ess centered_tss uncentered_tss rsquared rsquared_adj rsquared_within mse_model
    scale fvalue f_pvalue llf aic bic eigenvals condition_number normalized_cov_params convention
    fixed_effects group_variances convergence converged iter history var_params var_bse sigma2
    sigma2_se method"""


def text_of(results):
    stream = io.StringIO()
    results.save(stream)
    return stream.getvalue()


def reloaded(results):
    return hetfast.load(io.StringIO(text_of(results)))


def answers(results, new, options):
    """Everything that needs no rows, with the warnings that it gives."""
    rows = np.eye(len(results.params))
    labels = {key: value for key, value in options.items() if key == "absorb"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = {name: getattr(results, name, None) for name in NUMBERS.split()}
        found |= {
            "summary": str(results.summary()),
            "names": [results.model.endog_names, *map(repr, results.model.exog_names)],
            "cov": results.cov_params(),
            "limits": results.conf_int(0.1),
            "t": results.t_test(rows[-1]).pvalue,
            "t of a sum": results.t_test(rows.sum(axis=0), use_t=False).pvalue
            if getattr(results, "cov_type", "") != "cluster-crv2"
            else None,
            "f": results.f_test(rows[-2:]).pvalue,
            "predict": results.predict(new, **labels),
        }
        try:
            found["intervals"] = results.get_prediction(new, **options).summary_frame()
        except NotImplementedError as error:
            found["intervals"] = str(error)
        found["table"] = results.to_frame()
        if hasattr(results, "wald_test_terms"):
            found["terms"] = results.wald_test_terms().table
        if hasattr(results, "predict_variance"):
            found["variance"] = results.predict_variance(next(iter(options.values()), new))
            kinds = ["wald", "lr"] if results.method in ("ml", "reml") else ["wald"]
            found["tests"] = [tuple(results.homoscedasticity_test(kind)) for kind in kinds]
    return found | {"warnings": sorted({str(warning.message) for warning in caught})}


def assert_identical(found, expected, name=""):
    assert type(found) is type(expected) or isinstance(expected, float), name
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key in expected:
            assert_identical(found[key], expected[key], f"{name} {key}")
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_exact=True, obj=name)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True, obj=name)
    else:
        assert_array_equal(found, expected, err_msg=name)


@pytest.mark.parametrize("case", CASES)
def test_a_loaded_result_answers_as_the_fit_did(case):
    fit, *new = CASES[case]
    results = fit()
    loaded = reloaded(results)
    assert isinstance(loaded, type(results))
    assert type(loaded.model) is type(results.model)
    assert text_of(loaded) == text_of(results)
    expected = answers(results, *new)
    assert_identical(answers(loaded, *new), expected)
    assert text_of(pickle.loads(pickle.dumps(loaded))) == text_of(results)
    with pytest.raises(ValueError, match="resid needs the rows"):
        _ = loaded.resid
    for call in (loaded.predict, loaded.diagnose, loaded.model.fit, lambda: loaded.model.exog):
        with pytest.raises(ValueError, match="needs the rows"):
            call()


def test_what_else_needs_the_rows_says_so():
    loaded = reloaded(FORMULAS["cluster-crv2"]())
    assert "groups" not in loaded.cov_kwds
    assert reloaded(FORMULAS["cluster"]()).cov_kwds == FORMULAS["cluster"]().cov_kwds
    for call in (
        lambda: loaded.HC3_se,
        lambda: loaded.t_test("x + z = 0"),
        lambda: loaded.wild_bootstrap("x = 0"),
        lambda: loaded.get_robustcov_results("HC1"),
        loaded.get_influence,
        lambda: reloaded(CASES["gls"][0]()).model.sigma,
        lambda: reloaded(FORMULAS["twostep"]()).homoscedasticity_test("lr"),
        lambda: reloaded(FORMULAS["exp"]()).homoscedasticity_test("lm"),
        lambda: reloaded(FORMULAS["groupwise"]()).profile_loglike("const", [0.0]),
    ):
        with pytest.raises(ValueError, match="needs the rows"):
            call()


def test_loaded_fits_compare():
    fits = [ols(formula)() for formula in ("y ~ x + z", "y ~ x")]
    full, short = map(reloaded, fits)
    assert full.compare_f_test(short) == fits[0].compare_f_test(fits[1])
    assert full.compare_lr_test(short) == fits[0].compare_lr_test(fits[1])


def test_the_size_does_not_grow_with_the_rows():
    small, large = (
        len(text_of(hetfast.ols("y ~ x + C(kind)", d).fit("qr", "cluster", {"groups": d.firm})))
        for d in (DATA, make(50_000))
    )
    assert large < small + 200 < 6000


def test_remove_data_lets_go_of_the_rows(tmp_path):
    exog = X.copy()
    results, alive = hetfast.OLS(Y, exog).fit(cov_type="HC3"), weakref.ref(exog)
    summary = str(results.summary())
    results.save(tmp_path / "fit.json", remove_data=True)
    del exog
    gc.collect()
    assert alive() is None
    assert str(results.summary()) == str(results.load(tmp_path / "fit.json").summary()) == summary


@pytest.mark.parametrize(
    "build",
    [
        lambda data: hetfast.ols("y ~ standardize(x) + C(kind)", data),
        lambda data: hetfast.ols("y ~ x | firm + t", data),
        lambda data: hetfast.hetreg("y ~ x", data, variance="z"),
        lambda data: hetfast.groupwise("y ~ x", data, groups="firm"),
        lambda data: hetfast.hetgmm("y ~ x", data, extra="z"),
    ],
)
def test_results_on_shards_outlive_their_files(tmp_path, build):
    DATA.to_parquet(tmp_path / "0.parquet")
    results = build(hetfast.scan_parquet(tmp_path)).fit()
    expected, text, pickled = answers(results, NEW, {}), text_of(results), pickle.dumps(results)
    (tmp_path / "0.parquet").unlink()
    for loaded in (hetfast.load(io.StringIO(text)), pickle.loads(pickled)):
        assert_identical(answers(loaded, NEW, {}), expected)


SAMPLES = Path(__file__).parent / "format1"
SAMPLED = ("cluster-crv2", "terms", "glsar", "gmm", "crossed", "power", "groupwise effects")
SAMPLED += ("gmm hac", "hetreg crv2", "hetreg extended", "variance effects")


@pytest.mark.parametrize("case", SAMPLED)
def test_files_of_format_1_still_open(case):
    loaded, fresh = hetfast.load(SAMPLES / f"{case.replace(' ', '-')}.json"), FORMULAS[case]()
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(loaded, name), getattr(fresh, name), rtol=1e-7, atol=1e-12)
    assert_allclose(loaded.predict(NEW), fresh.predict(NEW), rtol=1e-7)
    assert str(fresh.params.index[-1]) in str(loaded.summary())
    if case == "variance effects":
        assert_allclose(loaded.predict_variance(NEW), fresh.predict_variance(NEW), rtol=1e-7)


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        ("gmm", "gmm"),
        ("gmm hac", "gmm_any_covariance"),
        ("hetreg effects", "variance_model"),
        ("hetreg crv2", "variance_model_any_covariance"),
        ("hetreg extended", "variance_model_extended"),
        ("variance effects", "variance_model_extended"),
    ],
)
def test_a_covariance_that_a_plain_reader_would_misread_has_its_own_kind(case, kind):
    file = io.StringIO()
    FORMULAS[case]().save(file)
    assert json.loads(file.getvalue())["kind"] == kind


def test_a_file_of_format_1_has_statsmodels_numbers():
    loaded, peer = hetfast.load(SAMPLES / "cluster-crv2.json"), smf.ols("y ~ x + z", DATA).fit()
    assert_allclose(loaded.predict(NEW), peer.predict(NEW), rtol=1e-10)
    assert_allclose([loaded.llf, loaded.rsquared], [peer.llf, peer.rsquared], rtol=1e-10)
