"""2SLS, LIML and GMM, against linearmodels, explicit dummies and their own invariances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from support.instruments import instrumented, less

DATA = instrumented()
FORMULA = "y ~ x1 + x2 | d1 + d2 ~ z1 + z2 + z3 + z4"
ABSORBING = FORMULA.replace("|", "| worker + firm |")
METHODS = ["2sls", "liml", "gmm"]
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}
PANEL = {"groups": "worker", "time": "year"}
ROBUST = [
    {"cov_type": "HC0"},
    {"cov_type": "HC1"},
    CLUSTER,
    {"cov_type": "cluster", "cov_kwds": {"groups": ["worker", "firm"]}},
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    {"cov_type": "HAC", "cov_kwds": {"bandwidth": "andrews", "kernel": "qs"}},
    {"cov_type": "hac-panel", "cov_kwds": {**PANEL, "maxlags": 2}},
    {"cov_type": "hac-groupsum", "cov_kwds": {"time": "year", "maxlags": 1}},
]


def assert_same(ours, theirs, rtol=1e-8):
    assert_allclose(ours.params, theirs.params, rtol=rtol)
    assert_allclose(ours.bse, theirs.bse, rtol=rtol, equal_nan=False)
    columns = ["statistic", "pvalue"]
    assert_allclose(ours.diagnose()[columns], theirs.diagnose()[columns], rtol=100 * rtol)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "kind", "config"),
    [
        ({}, "unadjusted", {"debiased": True}),
        ({"cov_type": "HC0"}, "robust", {}),
        ({"cov_type": "HC1"}, "robust", {"debiased": True}),
        (CLUSTER, "clustered", {"clusters": DATA.worker, "debiased": True}),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}, "kernel", {"bandwidth": 3}),
    ],
)
def test_matches_linearmodels(method, weights, options, kind, config):
    peer = pytest.importorskip("linearmodels.iv")
    exog = DATA[["x1", "x2"]].assign(Intercept=1.0)[["Intercept", "x1", "x2"]]
    arrays = DATA.y, exog, DATA[["d1", "d2"]], DATA[["z1", "z2", "z3", "z4"]]
    given = {"weights": weights and DATA[weights]}
    if method == "gmm":
        weighting = {key: value for key, value in config.items() if key != "debiased"}
        model = peer.IVGMM(*arrays, **given, weight_type=kind, **weighting)
    else:
        model = (peer.IVLIML if method == "liml" else peer.IV2SLS)(*arrays, **given)
    theirs = model.fit(cov_type=kind, **config)
    ours = hetfast.iv(FORMULA, DATA, weights=weights).fit(method, **options)
    assert list(ours.params.index) == list(theirs.params.index)
    assert_allclose(ours.params, theirs.params, rtol=1e-9)
    assert_allclose(ours.resid, theirs.resids, atol=1e-9)
    assert_allclose(ours.rsquared, theirs.rsquared, rtol=1e-9)
    if method == "gmm" and kind == "unadjusted":
        return  # linearmodels centres these residuals
    assert_allclose(ours.cov_params(), theirs.cov, rtol=1e-8)
    if method == "gmm":
        assert_allclose(ours.diagnose().statistic["Hansen J"], theirs.j_stat.stat, rtol=1e-8)
    if method == "2sls":
        assert_allclose(ours.diagnose().statistic["Sargan"], theirs.sargan.stat, rtol=1e-8)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    ("method", "cov_type"),
    [
        ("2sls", "nonrobust"),
        ("2sls", "HC1"),
        ("2sls", "HC3"),
        ("liml", "nonrobust"),
        ("liml", "HC1"),
    ],
)
def test_absorbing_equals_dummies(method, cov_type, weights):
    dummies = FORMULA.replace("|", "+ C(worker) + C(firm) |")
    ours, theirs = (
        hetfast.iv(formula, DATA, weights=weights).fit(method, cov_type, convention="statsmodels")
        for formula in (ABSORBING, dummies)
    )
    names = ours.params.index
    assert list(theirs.params.index[-2:]) == ["d1", "d2"]
    assert_allclose(ours.params, theirs.params[names], rtol=1e-8)
    assert_allclose(ours.bse, theirs.bse[names], rtol=1e-8)
    assert_allclose(ours.resid, theirs.resid, atol=1e-8)
    assert_allclose(ours.predict(DATA[:9]), theirs.predict(DATA[:9]), rtol=1e-7)
    assert_allclose(ours.rsquared, theirs.rsquared)
    # Hansen J allows for the effects' degrees of freedom, and with dummies is asymptotic.
    factor = (ours.df_resid + len(names) + 1) / ours.nobs
    expected = theirs.diagnose().statistic.drop("Pagan-Hall")
    expected["Hansen J"] *= factor
    assert_allclose(ours.diagnose().statistic.drop("Pagan-Hall"), expected, rtol=1e-7)


def test_absorbed_gmm_has_the_slopes_of_gmm_with_dummies():
    ours = hetfast.iv(ABSORBING, DATA).fit("gmm", "HC0")
    theirs = hetfast.iv(FORMULA.replace("|", "+ C(worker) + C(firm) |"), DATA).fit("gmm", "HC0")
    assert_allclose(ours.params, theirs.params[ours.params.index], rtol=1e-8)
    assert_allclose(ours.predict(DATA), ours.fittedvalues, atol=1e-8)


@pytest.mark.parametrize(
    "options",
    [*ROBUST, {"cov_type": "HC3"}, {"cov_type": "pcse", "cov_kwds": {**PANEL, "pairwise": True}}],
)
def test_covariances_are_those_of_the_second_stage_with_the_true_residuals(options):
    ours = hetfast.iv("y1 ~ x1 | d1 ~ z1 + z2", DATA, weights="w").fit(**options)
    fitted = hetfast.wls("d1 ~ x1 + z1 + z2", DATA, weights="w").fit().fittedvalues
    data = DATA.assign(d1=fitted, y1=DATA.y1 - (DATA.d1 - fitted) * ours.params["d1"])
    theirs = hetfast.wls("y1 ~ x1 + d1", data, weights="w").fit(**options)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-8)
    assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-6)


@pytest.mark.parametrize("formula", [FORMULA, ABSORBING])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, ROBUST[1], CLUSTER, ROBUST[4]])
def test_frequency_weights_repeat_rows(formula, method, options):
    ours = hetfast.iv(formula, DATA, weights="copies", weight_type="frequency")
    theirs = hetfast.iv(formula, DATA.loc[DATA.index.repeat(DATA.copies)].reset_index())
    assert_same(ours.fit(method, **options), theirs.fit(method, **options))


@pytest.mark.parametrize("formula", [FORMULA, ABSORBING])
@pytest.mark.parametrize("method", METHODS)
def test_units_origins_and_order_change_nothing(formula, method):
    plain = hetfast.iv(formula, DATA, weights="w").fit(method, **CLUSTER)
    data = DATA.eval("x1 = x1 * 1e16\nd1 = d1 * 1e-9\nz1 = z1 * 1e12\ny = y * 1e-8\nw = w * 100")
    data = data.eval("z2 = z2 + 1e6\nd2 = d2 + 1e6\nx2 = x2 + 1e6").sample(frac=1, random_state=0)
    moved = hetfast.iv(formula, data, weights="w").fit(method, **CLUSTER)
    assert_allclose(moved.tvalues[-4:], plain.tvalues[-4:], rtol=1e-7)
    assert_allclose(moved.diagnose().statistic, plain.diagnose().statistic, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_nearly_collinear_instruments_keep_their_digits(method):
    data = DATA.eval("z2 = z1 + 1e-7 * z2")
    fits = (hetfast.iv(FORMULA, each).fit(method, "HC1") for each in (data, DATA))
    assert_same(*fits, rtol=1e-6)


def test_threads_give_the_same_bits():
    data, before, found = instrumented(workers=8000), hetfast.get_num_threads(), []
    try:
        for count in (1, 3):
            hetfast.set_num_threads(count)
            found.append(hetfast.iv(ABSORBING, data).fit("gmm", **CLUSTER).cov_params())
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)


@pytest.mark.parametrize("method", METHODS)
def test_conley_errors_for_distant_places_are_clustered_errors(method):
    data = DATA.assign(lat=DATA.worker - 30.0, lon=3.0 * DATA.worker)
    model = hetfast.iv("y1 ~ x1 | firm | d1 ~ z1 + z2", data)
    ours = model.fit(
        method, "conley", {"lat": "lat", "lon": "lon", "cutoff": 5, "use_correction": False}
    )
    theirs = model.fit(
        method, "cluster", {"groups": "worker", "use_correction": False, "df_correction": False}
    )
    assert_same(ours, theirs)
    assert_allclose(ours.anderson_rubin_set(), theirs.anderson_rubin_set())
    assert_allclose(ours.first_stage["d1"].bse, theirs.first_stage["d1"].bse)


@pytest.mark.parametrize("method", ["2sls", "liml"])
@pytest.mark.parametrize(
    ("effects", "dummies"),
    [
        ("firm[year] + worker", "C(worker) + C(firm) + C(firm):year"),
        ("firm[[year]]", "C(firm):year"),
    ],
)
def test_varying_slopes_equal_dummies(method, effects, dummies):
    ours, theirs = (
        hetfast.iv(f"y1 ~ {main} | d1 ~ z1 + z2", DATA, weights="w").fit(
            method, "HC1", convention="statsmodels"
        )
        for main in (f"x1 | {effects}", f"x1 + {dummies}")
    )
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame().loc[ours.params.index])
    assert_allclose(ours.predict(DATA), theirs.fittedvalues, atol=1e-7)
    assert_allclose(ours.diagnose().statistic[:5], theirs.diagnose().statistic[:5])
    assert_allclose(ours.anderson_rubin_set(), theirs.anderson_rubin_set())
    assert_allclose(ours.first_stage["d1"].resid, theirs.first_stage["d1"].resid, atol=1e-7)
    with pytest.raises(ValueError, match="'year' is explained by the absorbed"):
        hetfast.iv(f"y1 ~ x1 | {effects} | d1 ~ z1 + year", DATA)


def test_i_serves_in_every_part():
    formula = "y1 ~ {0}x1{3} | worker | {1}d1{3} ~ {2}z1{3} + z2"
    data = DATA.assign(late=DATA.year // 4)
    ours = hetfast.iv(formula.format(*["i(late, "] * 3, ")"), data).fit(**CLUSTER)
    assert list(ours.first_stage) == ["late::0:d1", "late::1:d1"]
    assert_same(ours, hetfast.iv(formula.format(*["C(late):"] * 3, ""), data).fit(**CLUSTER))


def test_arrays_give_the_formula():
    theirs = hetfast.iv(FORMULA, DATA).fit("liml", "HC1")
    exog, endog, z = (
        hetfast.add_constant(DATA[["x1", "x2"]]),
        DATA[["d1", "d2"]],
        DATA.filter(like="z"),
    )
    ours = hetfast.IV(DATA.y, exog, endog[::-1], z.sample(frac=1)).fit("liml", "HC1")
    assert list(ours.params.index) == ["const", "x1", "x2", "d1", "d2"]
    assert_same(ours, theirs)
    assert_allclose(ours.predict(DATA.assign(const=1.0)), theirs.fittedvalues)
    bare = hetfast.IV(*(each.to_numpy() for each in (DATA.y, exog, endog, z))).fit("liml", "HC1")
    assert isinstance(bare.params, np.ndarray)
    assert bare.model.exog_names == ["const", "x1", "x2", "d1", "d2"]
    assert_same(bare, theirs)
    assert_allclose(bare.first_stage["d2"].params, theirs.first_stage["d2"].params)
    frames = (pd.DataFrame(each.to_numpy()) for each in (exog, endog, z))
    numbered = hetfast.IV(DATA.y, *frames).fit("LIML", "HC1", {"use_t": True})
    assert list(numbered.params.index) == [0, 1, 2, "d1", "d2"]
    assert numbered.use_t
    alone = hetfast.IV(DATA.y, None, endog, z, absorb=DATA.worker).fit()
    assert_same(alone, hetfast.iv("y ~ 1 | worker | d1 + d2 ~ z1 + z2 + z3 + z4", DATA).fit())


def test_categories_add_only_what_the_exogenous_regressors_lack():
    data = DATA.assign(side=np.where(DATA.z1 > 0, "up", "down"), high=DATA.d1 > 1.5)
    fit = hetfast.iv("y1 ~ x1 + C(firm) | high ~ side:C(firm)", data).fit()
    assert fit.params.index[-1] == "high[T.True]"
    x = np.column_stack([pd.get_dummies(data.firm), data.x1]).astype(float)
    z = pd.get_dummies(data.firm).to_numpy(float) * (data.z1.to_numpy() > 0)[:, None]
    d = less(data.high.to_numpy(float), x)
    fitted = d - less(d, less(z, x))
    assert_allclose(fit.params.iloc[-1], fitted @ data.y1 / (fitted @ d))
    assert fit.diagnose().df["Sargan"] == 3


@pytest.mark.parametrize("formula", [FORMULA, ABSORBING])
def test_rows_are_dropped_from_every_part(formula):
    data = DATA.assign(place=DATA.worker.astype(float))
    for row, name in enumerate(["y", "x1", "d2", "z3", "place"]):
        data.loc[data.worker == row, name] = np.nan
    data.loc[data.worker == 9, "w"] = 0
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "place"}}
    ours = hetfast.iv(formula, data, weights="w").fit("gmm", **options)
    theirs = hetfast.iv(formula, data.dropna().query("w > 0"), weights="w").fit("gmm", **options)
    assert ours.dropped == {"zero weight": sum(data.w == 0), "missing": sum(data.worker < 5)}
    assert_same(ours, theirs)
    assert_allclose(ours.first_stage["d1"].bse, theirs.first_stage["d1"].bse)
    with pytest.raises(ValueError, match="'z3'"):
        hetfast.iv(formula, DATA.assign(z3=data.z3), missing="raise")


@pytest.mark.parametrize("method", METHODS)
def test_redundant_columns_are_named(method):
    plain = hetfast.iv(FORMULA, DATA).fit(method, "HC1")
    with pytest.warns(hetfast.HetfastWarning, match=r"earlier instruments: 'I\(z1 - x2\)'"):
        assert_same(hetfast.iv(FORMULA + " + I(z1 - x2)", DATA).fit(method, "HC1"), plain)
    with pytest.warns(hetfast.HetfastWarning, match="regressors are collinear"):
        fit = hetfast.iv(FORMULA.replace("|", "+ I(2 * x1) |"), DATA).fit(method, "HC1")
    assert_allclose(fit.bse[-2:], plain.bse[-2:])
    assert_allclose(fit.resid, plain.resid, atol=1e-10)
    assert_allclose(fit.diagnose().statistic, plain.diagnose().statistic)


@pytest.mark.parametrize("method", METHODS)
def test_an_exact_fit_has_no_tests(method):
    fit = hetfast.iv(FORMULA, DATA.eval("y = 1 + x1 - 3 * d2")).fit(method, "HC1")
    assert_allclose(fit.params, [1, 1, 0, 0, -3], atol=1e-12)
    assert not fit.bse.any()
    with pytest.warns(hetfast.HetfastWarning, match="fit is exact"):
        assert fit.diagnose().statistic[-4:].isna().all()


def test_a_perfect_first_stage_gives_ols():
    fit = hetfast.iv("y ~ x1 | d1 ~ I(2 * d1 + x1)", DATA).fit(cov_type="HC1")
    assert_allclose(fit.bse, hetfast.ols("y ~ x1 + d1", DATA).fit(cov_type="HC1").bse)
    with pytest.warns(hetfast.HetfastWarning, match="Wu-Hausman"):
        assert fit.diagnose().statistic["Effective F"] == np.inf


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 | d1 + d2 ~ z1", r"too few instruments: 1 \('z1'\) for the endogenous 'd1', 'd2'"),
        ("y ~ x1 | d1 ~ I(2 * x1)", r"too few instruments.*'I\(2 \* x1\)'"),
        ("y ~ x1 | d1 ~ x1", "too few instruments: 'x1'"),
        (
            "y ~ x1 | worker + year | d1 ~ z1 + I(worker + year)",
            r"'I\(worker \+ year\)' is explained",
        ),
        (
            "y ~ x1 | worker | d1 ~ z1 + np.sin(worker)",
            r"'np.sin\(worker\)' is explained by the abs",
        ),
        ("y ~ x1 | firm | d1 ~ z1 + C(firm)", "is explained by the absorbed"),
        ("y ~ x1 | firm | d1 + I(2 * firm) ~ z1 + z2", r"regressor 'I\(2 \* firm\)' is collinear"),
        ("y ~ x1 | I(2 * x1) ~ z1", r"regressor 'I\(2 \* x1\)' is collinear"),
        ("y ~ x1 | d1 ~ useless", "explain nothing of 'd1'"),
        ("y ~ x1 + d1 | d1 ~ z1", "'d1' is both endogenous and exogenous"),
        ("y ~ x1 | d1 ~ d1 + z1", "'d1' is both endogenous and an instrument"),
        ("y ~ x1 | firm", "must end in its endogenous"),
        ("y ~ x1 | d1 ~ z1 | firm", "must end in its endogenous"),
        ("y ~ x1 | d1 ~", "names no instruments"),
        ("y ~ x1 | d1 ~ 1", "no instruments but a constant"),
    ],
)
def test_an_equation_that_is_not_identified_is_refused(formula, message):
    useless = less(DATA.z1.to_numpy(), DATA[["x1", "d1"]].assign(one=1).to_numpy())
    with pytest.raises(ValueError, match=message):
        hetfast.iv(formula, DATA.assign(useless=useless))


def test_what_has_no_meaning_is_refused():
    model = hetfast.iv(FORMULA, DATA)
    for cov_type in ("cluster-crv2", "cluster-crv3", "cluster-jk"):
        with pytest.raises(NotImplementedError, match="Use 'cluster'"):
            model.fit(cov_type=cov_type, cov_kwds={"groups": "worker"})
    with pytest.raises(NotImplementedError, match="takes no cov_kwds"):
        model.fit(cov_type="HC2", cov_kwds={"df_correction": True})
    with pytest.raises(NotImplementedError, match="leverage"):
        model.fit("liml", "HC3")
    with pytest.raises(NotImplementedError, match="not implemented for IV"):
        model.fit(**CLUSTER).wild_bootstrap("d1 = 0")
    with pytest.raises(ValueError, match="fewer clusters"):
        model.fit("gmm", "cluster", {"groups": DATA.firm % 2})
    with pytest.raises(ValueError, match="2sls"):
        model.fit("tsls")
    with pytest.raises(TypeError, match="cov_type"):
        model.fit(covtype="HC1")
    with pytest.raises(ValueError, match="too few rows"):
        hetfast.iv(FORMULA, DATA[:7])
    with pytest.raises(ValueError, match="instruments"):
        hetfast.IV(DATA.y, None, DATA.d1, DATA.z1.to_numpy()[1:])
    with pytest.raises(NotImplementedError, match=r"need iv\(\)"):
        hetfast.ols(FORMULA, DATA)
