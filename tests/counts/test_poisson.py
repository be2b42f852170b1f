"""Poisson against statsmodels and explicit dummies."""

import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln

import hetfast
from hetfast import _core
from support.counts import counts

DATA = counts()
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
FORMULAS = ["y ~ x + z", "y ~ x + z | firm", "y ~ x + z | firm + year"]


@pytest.mark.parametrize("shifts", [(), ("offset",), ("offset", "exposure")])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cov_type": "HC0", "use_t": True},
        {"cov_type": "HC1"},
        {"cov_type": "HC3"},
        {"cov_type": "HC0", "cov_kwds": {"scaling_factor": 1.7}},
        {"cov_type": "cluster", "cov_kwds": {"groups": DATA.firm, "scaling_factor": 0.9}},
        {"cov_type": "cluster", "cov_kwds": {"groups": DATA.firm}},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
        {"cov_type": "hac-panel", "cov_kwds": {"maxlags": 2, "groups": DATA.firm}},
        {"cov_type": "hac-groupsum", "cov_kwds": {"maxlags": 2, "time": DATA.year.to_numpy()}},
    ],
)
def test_matches_statsmodels(options, shifts):
    given = {name: DATA[name] for name in shifts}
    ours, theirs = (
        library.poisson("y ~ x + z", DATA, **given).fit(disp=0, **deepcopy(options))
        for library in (hetfast, smf)
    )
    names = (
        "params bse tvalues pvalues llf llr aic bic nobs df_model df_resid fittedvalues resid "
        "resid_pearson resid_response prsquared llnull normalized_cov_params converged"
    )
    for name in names.split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-6, 1e-9, err_msg=name)
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-6)


def test_programs_written_for_statsmodels_run():
    exog, new = sm.add_constant(DATA[["x", "z"]]), sm.add_constant(DATA[["x", "z"]][:5] + 1)

    def program(library):
        model = library.Poisson(DATA.y, exog, exposure=DATA.exposure)
        fit = model.fit(method="newton", maxiter=50, disp=0, cov_type="HC0")
        yield from (fit.predict(), fit.predict(new), fit.predict(new, exposure=2.0))
        yield from (fit.predict(which="linear"), fit.predict(new, which="prob"), model.exposure)
        yield from (fit.get_margeff().summary_frame(), fit.predict_prob(), fit.mle_retvals["fopt"])
        yield fit.get_prediction(new, exposure=np.full(5, 2.0)).summary_frame()
        yield fit.get_prediction().summary_frame()
        yield from (model.loglike(fit.params), model.hessian(fit.params), model.predict(fit.params))
        yield fit.get_influence().hat_matrix_diag
        yield fit.get_diagnostic().test_dispersion().statistic
        yield from (fit.summary2().tables[1], fit.wald_test_terms(scalar=True).table)
        yield model.fit_constrained("x = z").params
        yield hetfast.stats.cov_cluster(fit, DATA.firm)
        fit.set_null_options(llnull=-2000.0)
        yield fit.prsquared

    for ours, theirs in zip(program(hetfast), program(sm), strict=True):
        assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-6, atol=1e-10)


def test_statsmodels_methods_put_new_rows_through_the_formula():
    # As many columns as coefficients, so that reading them by position would raise no error.
    new = DATA[["z", "exposure", "x"]][5:9]
    exposure = {"exposure": new.exposure.to_numpy()}

    def program(library, given, again):
        model = library.poisson("y ~ x + np.abs(z)", DATA, exposure=given)
        fit = model.fit(disp=-1)
        assert "Poisson" in str(fit.summary(yname_list=None))
        yield fit.get_distribution(new, **again).mean()
        for other in (model.fit_regularized(alpha=5, disp=0), model.fit_constrained("x = 0.3")):
            assert other.predict(new).index.equals(new.index)
            yield from (other.predict(new, **again), other.predict())
            yield other.get_prediction(new, **again).predicted

    theirs = list(program(smf, DATA.exposure, exposure))
    for arguments in (DATA.exposure, exposure), ("exposure", {}):
        for ours, expected in zip(program(hetfast, *arguments), theirs, strict=True):
            assert_allclose(ours, expected, rtol=1e-6)
    model = hetfast.poisson("y ~ x + np.abs(z)", DATA)
    fit = model.fit()
    assert_allclose(fit.predict_prob([0], new).ravel(), np.exp(-fit.predict(new)))
    penalised = model.fit_regularized(alpha=5, disp=0)
    assert_array_equal(pickle.loads(pickle.dumps(penalised)).predict(new), penalised.predict(new))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC4"])
def test_effects_are_dummies(cov_type, weights):
    absorbed, dummies = (
        hetfast.poisson(formula, DATA, exposure="exposure", weights=weights).fit(
            cov_type=cov_type, convention="statsmodels"
        )
        for formula in ("y ~ x + z | firm + year", "y ~ x + z + C(firm) + C(year)")
    )
    for name in ("params", "bse"):
        assert_allclose(getattr(absorbed, name), getattr(dummies, name)[["x", "z"]], rtol=1e-8)
    for name in ("llf", "llnull", "aic", "llr_pvalue", "df_resid", "fittedvalues", "resid"):
        assert_allclose(getattr(absorbed, name), getattr(dummies, name), atol=1e-7)
    new = DATA[::7].assign(x=0.3)
    assert_allclose(absorbed.predict(new), dummies.predict(new), rtol=1e-8)
    assert_allclose(absorbed.predict(DATA), absorbed.predict(), rtol=1e-8)
    years = dummies.params.filter(like="year")
    assert_allclose(absorbed.fixed_effects["year"].iloc[1:], years, atol=1e-8)


def test_analytic_weights_and_hc3_match_a_glm():
    fit = hetfast.poisson("y ~ x + z", DATA, weights="w").fit(cov_type="HC3", convention="fixest")
    glm = smf.glm("y ~ x + z", DATA, family=sm.families.Poisson(), var_weights=DATA.w).fit()
    assert_allclose([*fit.params, fit.llf], [*glm.params, glm.llf], rtol=1e-8)
    scaled = fit.model.fit(cov_type="fixed scale", cov_kwds={"scale": 4.0})
    assert_allclose(scaled.bse, 2 * glm.bse, rtol=1e-6)
    x, w, mean = glm.model.exog, DATA.w.to_numpy(), glm.mu
    bread = np.linalg.inv(x.T * (w * mean) @ x)
    scores = x.T * (w * (DATA.y.to_numpy() - mean) / (1 - w * mean * np.vecdot(x @ bread, x)))
    assert_allclose(fit.cov_params(), bread @ scores @ scores.T @ bread, rtol=1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}, {"cov_type": "HC3"}, BY_FIRM])
def test_frequency_weights_repeat_rows(formula, options):
    weighted = hetfast.poisson(formula, DATA, weights="n", weight_type="frequency").fit(**options)
    repeated = hetfast.poisson(formula, DATA.loc[DATA.index.repeat(DATA.n)]).fit(**options)
    for name in ("params", "bse", "llf", "llnull", "nobs", "df_resid", "bic"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_order_change_nothing(formula, unit):
    usual = hetfast.poisson(formula, DATA, weights="w").fit(**BY_FIRM)
    data = DATA.assign(y=DATA.y * unit, x=DATA.x * unit, z=DATA.z + 1e6, w=DATA.w * unit)
    fit = hetfast.poisson(formula, data.sample(frac=1, random_state=0), weights="w").fit(**BY_FIRM)
    assert fit.converged
    assert_allclose(fit.tvalues[["x", "z"]], usual.tvalues[["x", "z"]], rtol=1e-7)


def test_means_far_apart_solve_the_likelihood_equations():
    rng = np.random.default_rng(3)
    scale = np.exp(4 * rng.normal(size=40)[DATA.firm] + 3 * DATA.x)
    data = DATA.assign(y=DATA.y * scale * rng.lognormal(size=len(DATA)))
    fit = hetfast.poisson("y ~ x + z | firm + year", data).fit()
    assert fit.converged
    for factor in (data.firm, data.year):
        assert_allclose(
            fit.resid.groupby(factor).sum() / data.y.groupby(factor).sum(), 0, atol=1e-8
        )
    assert abs(fit.resid @ data.x) < 1e-10 * data.y.sum()


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_exact_fit_has_no_robust_tests(formula):
    fit = hetfast.poisson(formula, DATA.assign(y=np.exp(DATA.x))).fit(cov_type="HC0")
    with pytest.warns(hetfast.HetfastWarning, match="exact"):
        assert fit.pvalues.isna().all()


def test_effects_alone():
    fit = hetfast.poisson("y ~ 1 | firm", DATA).fit()
    assert_allclose(np.exp(fit.fixed_effects["firm"]), DATA.groupby("firm").y.mean())
    assert "firm (40 levels)" in str(fit.summary())


def test_threads_give_the_same_bits():
    data, before, found = counts(firms=9000), hetfast.get_num_threads(), []
    data["y"] += 0.1
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            fit = hetfast.poisson("y ~ x + z | firm + year", data).fit(**BY_FIRM)
            found.append([*fit.params, *fit.bse, fit.llf])
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)


@pytest.mark.parametrize("formula", FORMULAS)
def test_files_and_pickles(formula, tmp_path):
    fit = hetfast.poisson(formula, DATA, exposure="exposure").fit(**BY_FIRM)
    fit.save(tmp_path / "fit.json")
    pickled = pickle.loads(pickle.dumps(fit))
    for copy in (hetfast.load(tmp_path / "fit.json"), pickled):
        assert str(copy.summary()) == str(fit.summary())
        assert_array_equal(copy.predict(DATA), fit.predict(DATA))
        assert_allclose(copy.delta_method("exp(x)").sd, np.exp(fit.params.x) * fit.bse.x)
        assert "Poisson" in str(hetfast.compare([copy, hetfast.ols(formula, DATA).fit()]))
        assert "any variance" in copy.advice()
    assert_array_equal(pickled.resid, fit.resid)


def test_the_sample_file_opens():
    fit = hetfast.load(Path(__file__).parents[1] / "saved/format1/poisson.json")
    fresh = hetfast.poisson("y ~ x | year", DATA, exposure="exposure").fit(cov_type="HC1")
    assert_allclose(fit.to_frame().iloc[:, :6], fresh.to_frame().iloc[:, :6], rtol=1e-6)
    assert_allclose(fit.predict(DATA), fresh.predict(), rtol=1e-8)


def test_too_few_iterations_are_not_convergence():
    with pytest.warns(hetfast.HetfastWarning, match="Raise maxiter"):
        fit = hetfast.poisson("y ~ x | firm", DATA).fit(maxiter=1)
    assert not fit.converged
    assert "do not use it" in fit.advice()


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_poor_start_is_overcome(formula):
    model, seen = hetfast.poisson(formula, DATA), []
    usual = model.fit()
    fit = model.fit(usual.params * 0 - 4, maxiter=100, callback=seen.append)
    assert_allclose(fit.params, usual.params, rtol=1e-8)
    assert len(seen) == fit.convergence.iterations


def test_bad_input(tmp_path):
    for change, message in [
        ({"y": DATA.y.mask(DATA.index == 5, -1)}, "not be negative.*-1 in row 5"),
        ({"y": 0}, "zero in every row"),
        ({"exposure": DATA.exposure.mask(DATA.index == 7, 0)}, "exposure.*positive.*row 7"),
        ({"exposure": np.inf}, "inf"),
    ]:
        with pytest.raises(ValueError, match=message):
            hetfast.poisson("y ~ x | firm", DATA.assign(**change), exposure="exposure")
    model = hetfast.poisson("y ~ x | firm", DATA, exposure="exposure")
    with pytest.raises(TypeError, match="cov_type"):
        model.fit(covtype="HC1")
    with pytest.raises(NotImplementedError, match="least squares"):
        model.fit(cov_type="cluster-crv2", cov_kwds={"groups": "firm"})
    with pytest.raises(NotImplementedError, match="least squares"):
        model.fit(cov_type="HC2", cov_kwds={"df_correction": True})
    with pytest.raises(ValueError, match="scaling_factor=0"):
        model.fit(cov_type="HC0", cov_kwds={"scaling_factor": 0})
    with pytest.raises(ValueError, match="start_params"):
        model.fit([0, 1])
    with pytest.raises(ValueError, match="no column 'exposure'"):
        model.fit().predict(DATA[["x", "firm"]])
    with pytest.raises(NotImplementedError, match="absorbed effects"):
        model.fit().get_margeff()
    DATA.to_parquet(tmp_path / "rows.parquet")
    with pytest.raises(NotImplementedError, match="Poisson is not available for data in shards"):
        hetfast.poisson("y ~ x", hetfast.scan_parquet(tmp_path / "rows.parquet"))


def test_missing_values_go_under_one_mask():
    data = DATA.copy()
    for row, name in enumerate(["x", "offset", "w", "exposure"]):
        data.loc[20 * row, name] = np.nan
    fit, clean = (
        hetfast.poisson("y ~ x | firm", d, offset="offset", exposure="exposure", weights="w").fit()
        for d in (data, data.dropna())
    )
    assert fit.dropped == {"missing": 4}
    assert_allclose(fit.to_frame().iloc[:, :2], clean.to_frame().iloc[:, :2])


def test_log_factorial():
    values = np.r_[0.0, np.geomspace(1e-12, 1e15, 200), np.arange(30)]
    found = _core.log_factorial(_core.Columns([values])).values()
    assert_allclose(found, gammaln(values + 1), rtol=1e-14, atol=3e-14)


def test_diagnose_is_two_auxiliary_regressions():
    fit = hetfast.poisson("y ~ x + z", DATA).fit()
    y, mean = DATA.y.to_numpy(), fit.predict()
    squares, root = (y - mean) ** 2, np.sqrt(mean)
    sides = ((squares - y) / mean, mean), (squares / root, np.c_[root, root * np.log(mean)])
    expected = [sm.OLS(*side).fit(cov_type="HC0").tvalues[-1] ** 2 for side in sides]
    assert_allclose(fit.diagnose().statistic, expected)


def test_advice_on_a_heteroscedastic_log_offers_poisson():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=len(DATA))
    data = DATA.assign(y=np.exp(DATA.x + noise * np.exp(0.6 * DATA.x)), even=np.exp(DATA.x + noise))
    advice = hetfast.ols("np.log(y) ~ x", data).fit().advice()
    assert 'hetfast.poisson("y ~ x", data).fit(cov_type="HC0")' in advice
    advice = hetfast.ols("np.log(y) ~ x | firm", data).fit().advice()
    assert '"groups": "firm"' in advice.partition("hetfast.poisson")[2]
    assert "Poisson" not in hetfast.ols("np.log(even) ~ x", data).fit().advice()


@pytest.mark.parametrize(
    ("absorbed", "dummies"),
    [
        ("x | firm[date] + year", "x + C(firm) + C(firm):I(year - 5) + C(year)"),
        ("x | firm + year[z]", "x + C(firm) + C(year) + C(year):z"),
        ("x | firm[[z]] + year", "x + C(firm):z + C(year)"),
        ("x | firm[[z]]", "x + C(firm):z"),
        ("x + i(year, z, ref=0) | firm", "x + i(year, z, ref=0) + C(firm)"),
    ],
)
@pytest.mark.filterwarnings("ignore:The regressors are collinear")
def test_slopes_and_interactions_are_dummies(absorbed, dummies):
    data = DATA.assign(date=DATA.year + 2000, y=DATA.y + 0.2)
    ours, theirs = (
        hetfast.poisson(f"y ~ {x}", data).fit(cov_type="HC0") for x in (absorbed, dummies)
    )
    assert ours.converged
    assert_allclose([ours.params.x, ours.bse.x], [theirs.params.x, theirs.bse.x], rtol=1e-7)
    assert_allclose(ours.predict(data), theirs.predict(), rtol=1e-7)


def test_conley_errors_between_distant_firms_are_clustered():
    data = DATA.assign(lat=DATA.firm - 20.0, lon=0.0, d=1.0 * (DATA.y == 0) * (DATA.year == 2))
    model = hetfast.poisson("y ~ x + d | year", data)
    with pytest.warns(hetfast.HetfastWarning):
        conley, cluster = (
            model.fit(cov_type=kind, cov_kwds={**options, "use_correction": False})
            for kind, options in [
                ("conley", {"lat": "lat", "lon": "lon", "cutoff": 50}),
                ("cluster", {"groups": "firm"}),
            ]
        )
    assert_allclose(conley.bse, cluster.bse)
