"""The tests of form, autocorrelation and stability, against statsmodels and plain NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats import diagnostic as theirs
from statsmodels.stats.outliers_influence import reset_ramsey

import hetfast
from hetfast import stats as ours

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

N = 120
RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(N), RNG.normal(size=(N, 2)) @ [[1, 0.6], [0, 1]] + 2])
Z = np.column_stack([X[:, :2], RNG.normal(size=(N, 2)) + X[:, 2:]])
Y = X @ [1, 2, -1] + 0.2 * X[:, 1] ** 2 + RNG.normal(size=N)
W = RNG.uniform(0.2, 3, N)
COUNTS = RNG.integers(1, 4, N)
GROUPS = np.arange(N) // 6
ORDER = RNG.permutation(N)
FRAME = pd.DataFrame({"y": Y, "a": X[:, 1], "b": X[:, 2], "g": GROUPS})


def joint(test):
    return test.statistic, test.pvalue


def reset(**options):
    return lambda m, fit, _: joint(m.linear_reset(fit, **options))


UNORDERED = {
    "reset": reset(),
    "reset_list": reset(power=[2, 4], use_f=True),
    "reset_exog": reset(test_type="exog"),
    "reset_hc3": reset(cov_type="HC3"),
    "j": lambda m, fit, rival: m.compare_j(fit, rival),
    "cox": lambda m, fit, rival: m.compare_cox(fit, rival),
    "encompassing": lambda m, fit, rival: m.compare_encompassing(fit, rival),
    "encompassing_hc1": lambda m, fit, rival: m.compare_encompassing(fit, rival, "HC1"),
}
ORDERED = {
    "godfrey": lambda m, fit, _: m.acorr_breusch_godfrey(fit, 3),
    "rainbow": lambda m, fit, _: m.linear_rainbow(fit, 0.4),
    "rainbow_order": lambda m, fit, _: m.linear_rainbow(fit, order_by=ORDER),
    "collier": lambda m, fit, _: m.linear_harvey_collier(fit, ORDER),
    "cusum": lambda m, fit, _: m.recursive_olsresiduals(fit, 6)[5],
}
OF_FITS = UNORDERED | ORDERED
ALL = OF_FITS | {
    "reset_cluster": reset(cov_type="cluster", cov_kwds={"groups": GROUPS}, use_f=True),
    "reset_hac": reset(cov_type="HAC", cov_kwds={"maxlags": 2}),
    "rainbow_distance": lambda m, fit, _: m.linear_rainbow(fit, use_distance=True),
    "acorr_lm": lambda m, fit, _: m.acorr_lm(fit.resid, period=3, ddof=2),
    "acorr_lm_hc0": lambda m, fit, _: m.acorr_lm(fit.resid, cov_type="HC0"),
    "linear_lm": lambda m, fit, _: m.linear_lm(fit.resid, fit.model.exog)[:2],
    "linear_lm_f": lambda m, fit, _: joint(m.linear_lm(fit.resid, X, np.sin)[2]),
    "ols_cusum": lambda m, fit, _: m.breaks_cusumolsresid(fit.resid, 3)[:2],
}


def each(tests):
    return pytest.mark.parametrize("test", tests.values(), ids=tests)


def fits(library, y=Y, x=X, z=Z):
    return library.OLS(y, x).fit(), library.OLS(y, z).fit()


def weighted(library, weights, **options):
    return [library.WLS(Y, x, weights, **options).fit() for x in (X, Z)]


@each(ALL)
@pytest.mark.parametrize("library", [hetfast, sm])
def test_as_statsmodels(test, library):
    assert_allclose(test(ours, *fits(library)), test(theirs, *fits(sm)), rtol=1e-8)


def test_the_rest_as_statsmodels():
    fit, peer = fits(hetfast)[0], fits(sm)[0]
    assert_allclose(joint(ours.reset_ramsey(fit)), joint(reset_ramsey(peer)), rtol=1e-8)
    for columns in (X, X[:, 1:]):
        component = reset(test_type="princomp")
        expected = component(theirs, *fits(sm, x=columns))
        assert_allclose(component(ours, *fits(hetfast, x=columns)), expected, rtol=1e-5)
    for options in ({}, {"skip": 9, "lamda": 0.5, "alpha": 0.9, "order_by": ORDER}):
        expected = theirs.recursive_olsresiduals(peer, **options)
        for got, wanted in zip(ours.recursive_olsresiduals(fit, **options), expected, strict=True):
            assert_allclose(got, wanted, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("rows", [8, 25, 5000])
def test_omnibus_as_scipy(rows):
    values = np.random.default_rng(rows).gamma(9, size=(rows, 3))
    assert_allclose(ours.omni_normtest(values), scipy.stats.normaltest(values), rtol=1e-9)
    with pytest.warns(UserWarning, match="needs 8"):
        assert np.isnan(ours.omni_normtest(values[:7, 0])).all()


@each(ALL)
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units(test, unit):
    scaled = fits(hetfast, Y * unit, X * [1, 1 / unit, 1], Z * [1, 1 / unit, unit, 1])
    assert_allclose(test(ours, *scaled), test(ours, *fits(hetfast)), rtol=1e-8)


def test_reset_is_unmoved_by_a_large_mean():
    moved = hetfast.OLS(Y + 1e7, X).fit()
    assert_allclose(joint(ours.reset_ramsey(moved)), joint(reset_ramsey(fits(sm)[0])), rtol=1e-6)


@each({k: v for k, v in OF_FITS.items() if k not in ("collier", "cusum")})
def test_redundant_columns_do_not_count(test):
    with pytest.warns(UserWarning, match="x3"):
        redundant = fits(hetfast, x=np.column_stack([X, 3 * X[:, 1]]))
    assert_allclose(test(ours, *redundant), test(ours, *fits(hetfast)), rtol=1e-8)


@each(UNORDERED)
def test_frequency_weights_repeat_rows(test):
    repeated = fits(sm, *(np.repeat(values, COUNTS, axis=0) for values in (Y, X, Z)))
    counted = weighted(hetfast, COUNTS, weight_type="frequency")
    assert_allclose(test(ours, *counted), test(theirs, *repeated), rtol=1e-7)


@each({k: v for k, v in OF_FITS.items() if not k.startswith(("reset", "godfrey"))})
@pytest.mark.parametrize("library", [hetfast, sm])
def test_weights_whiten(test, library):
    root = np.sqrt(W)
    whitened = fits(sm, Y * root, X * root[:, None], Z * root[:, None])
    assert_allclose(test(ours, *weighted(library, W)), test(theirs, *whitened), rtol=1e-8)


def test_weighted_reset_and_godfrey():
    fit, peer = hetfast.GLS(Y, X, 1 / W).fit(), sm.WLS(Y, X, W).fit()
    larger = sm.WLS(Y, np.column_stack([X, peer.fittedvalues**2]), W).fit()
    assert_allclose(joint(ours.linear_reset(fit, 2, use_f=True)), larger.compare_f_test(peer)[:2])
    lagged = np.column_stack([peer.model.wexog, np.r_[0, peer.wresid[:-1]]])
    expected = N * (1 - sm.OLS(peer.wresid, lagged).fit().ssr / peer.ssr)
    assert_allclose(ours.acorr_breusch_godfrey(fit, 1).statistic, expected)


@pytest.mark.parametrize("width", [2, 6])
def test_harvey_collier_uses_every_recursive_residual(width):
    x = np.column_stack([Z, X[:, 2], W])[:, :width]
    scaled = [
        (Y[t] - x[t] @ np.linalg.lstsq(x[:t], Y[:t])[0])
        / np.sqrt(1 + x[t] @ np.linalg.solve(x[:t].T @ x[:t], x[t]))
        for t in range(width, N)
    ]
    test = ours.linear_harvey_collier(hetfast.OLS(Y, x).fit())
    assert_allclose(test, scipy.stats.ttest_1samp(scaled, 0), rtol=1e-8)
    assert test.df == N - width - 1


def test_godfrey_without_a_constant():
    fit, peer = fits(hetfast, x=X[:, 1:])[0], fits(sm, x=X[:, 1:])[0]
    test, fvalue = ours.acorr_breusch_godfrey(fit, 2), theirs.acorr_breusch_godfrey(peer, 2)[2]
    assert_allclose([test.fval, test.lm], [fvalue, N * 2 * fvalue / (2 * fvalue + N - 5)])


@each(ALL)
def test_exact_fits_are_undefined(test):
    exact = fits(hetfast, X @ [0.1, 0.7, -0.3])
    with pytest.warns(UserWarning, match="the fit is exact"):
        values = np.asarray(test(ours, *exact), dtype=float)
    assert np.isnan(values.ravel()[:2]).all()


@each(OF_FITS)
def test_edits_are_noticed(test):
    x = X.copy()
    both = fits(hetfast, x=x)
    x[1, 1] += 1
    with pytest.raises(ValueError, match="changed in place"):
        test(ours, *both)


@each(OF_FITS)
def test_refusals(test, tmp_path):
    fit, rival = fits(hetfast)
    fit.save(tmp_path / "fit.json")
    for results, error, words in [
        (hetfast.load(tmp_path / "fit.json"), ValueError, "saved result"),
        (hetfast.ols("y ~ a + b | g", FRAME).fit(), NotImplementedError, "absorbed"),
        (hetfast.GLSAR(Y, X, 0.5).fit(), NotImplementedError, "mixes"),
        (sm.GLSAR(Y, X, 0.5).fit(), NotImplementedError, "mixes"),
        (hetfast.HetReg(Y, X, X).fit(), TypeError, "results of OLS"),
        (Y, TypeError, "results of OLS"),
    ]:
        with pytest.raises(error, match=words):
            test(ours, results, rival)


@each(ORDERED)
def test_frequency_weights_have_no_order(test):
    with pytest.raises(NotImplementedError, match="frequency"):
        test(ours, *weighted(hetfast, COUNTS, weight_type="frequency"))


def test_shards(tmp_path):
    pytest.importorskip("pyarrow")
    FRAME[:50].to_parquet(tmp_path / "0.parquet")
    FRAME[50:].to_parquet(tmp_path / "1.parquet")
    fit = hetfast.ols("y ~ a + b", hetfast.scan_parquet(tmp_path)).fit()
    here = hetfast.ols("y ~ a + b", FRAME).fit()
    clustered = reset(cov_type="cluster", cov_kwds={"groups": "g"})
    for test in (reset(), reset(test_type="exog"), reset(test_type="princomp"), clustered):
        assert_allclose(test(ours, fit, None), test(ours, here, None), rtol=1e-9)
    for test in (*ORDERED.values(), UNORDERED["j"]):
        with pytest.raises(NotImplementedError, match="shards"):
            test(ours, fit, fit)


def test_bad_arguments():
    fit, rival = fits(hetfast)
    dummy = hetfast.OLS(Y, np.column_stack([X[:, 0], GROUPS > 3])).fit()
    for call, words in [
        (lambda: ours.linear_reset(fit, 1), "power"),
        (lambda: ours.linear_reset(fit, [2, 2]), "distinct"),
        (lambda: ours.linear_reset(fit, test_type="fited"), "Did you mean 'fitted'"),
        (lambda: ours.linear_reset(dummy), "already span"),
        (lambda: ours.linear_reset(dummy, test_type="exog"), "binary"),
        (lambda: ours.linear_rainbow(fit, 0.02), "too small"),
        (lambda: ours.linear_rainbow(fit, order_by=X[:, 1]), "argsort"),
        (lambda: ours.linear_harvey_collier(dummy), "skip=25"),
        (lambda: ours.acorr_breusch_godfrey(fit, N), "too many"),
        (lambda: ours.acorr_lm(np.r_[Y, np.nan]), "resid"),
        (lambda: ours.compare_j(fit, hetfast.OLS(Y, X[:, :2] * 2).fit()), "not nested"),
        (lambda: ours.compare_j(fit, hetfast.OLS(Y[::-1], Z).fit()), "responses"),
        (lambda: ours.compare_cox(weighted(hetfast, W)[0], rival), "weights"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_stores():
    fit, rival = fits(hetfast)
    test = ours.acorr_breusch_godfrey(fit, 2, store=True)
    assert isinstance(test, ours.diagnostic.LMTestResult)
    assert_allclose(N * test.res_store.resols.rsquared, test.lm)
    assert pickle.loads(pickle.dumps(test))._asdict()["lm"] == test.lm
    test = ours.compare_j(fit, rival, store=True)
    assert_allclose(test.res_store.res_zx.tvalues[0], test.statistic)
    kept = ours.compare_cox(fit, rival, store=True)[2]
    expected = theirs.compare_cox(*fits(sm), store=True)[2]
    assert_allclose([kept.v01, kept.res_xzx.ssr], [expected.v01, expected.res_xzx.ssr])


@pytest.mark.parametrize("cov_type", ["cluster", "cluster-crv2", "cluster-crv3"])
def test_reset_has_the_degrees_of_freedom_of_its_covariance(cov_type):
    fit, options = fits(hetfast)[0], {"cov_type": cov_type, "cov_kwds": {"groups": GROUPS}}
    larger = hetfast.OLS(Y, np.column_stack([X, fit.fittedvalues**2])).fit(**options)
    test, expected = ours.linear_reset(fit, 2, use_f=True, **options), larger.f_test("x3 = 0")
    assert_allclose([*joint(test), test.df_denom], [*joint(expected), expected.df_denom])
