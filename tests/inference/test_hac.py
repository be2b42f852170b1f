import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from support.serial import by_pairs, kernel_weights, long_panel, persistent

Y, X = persistent(300)
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, len(Y))
AUTOMATIC = [{}, {"prewhite": True}, {"kernel": "qs", "bandwidth": "andrews", "prewhite": 2}]


def hac(model, **options):
    return model.fit(cov_type="HAC", cov_kwds=options)


@pytest.mark.parametrize(
    "options",
    [
        {"maxlags": 0},
        {"maxlags": 5},
        {"maxlags": None},
        {"maxlags": 400},
        {"maxlags": 3, "use_correction": True},
        {"maxlags": 3, "kernel": "uniform"},
        {"maxlags": 3, "weights_func": "uniform"},
        {"maxlags": 4, "weights_func": lambda lags: 2 * 0.5 ** np.arange(lags + 1)},
        {"maxlags": 4, "kernel": sm.stats.sandwich_covariance.weights_bartlett},
    ],
)
def test_matches_statsmodels(options):
    for make in (lambda lib: lib.OLS(Y, X), lambda lib: lib.WLS(Y, X, WEIGHTS)):
        ours, theirs = hac(make(hetfast), **options), hac(make(sm), **options)
        assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-9)
        assert_allclose(ours.pvalues, theirs.pvalues, rtol=1e-7)
        assert_allclose([ours.fvalue, ours.f_pvalue], [theirs.fvalue, theirs.f_pvalue], rtol=1e-7)


@pytest.mark.parametrize("lags", [1, 16, 17, 300, 450])
def test_lags_reach_across_tiles_and_chunks_with_any_number_of_threads(lags):
    y, x = persistent(50_003 if lags > 20 else 150_003, 4)
    found, before = [], hetfast.get_num_threads()
    try:
        for threads in (1, 3):
            hetfast.set_num_threads(threads)
            found.append(hac(hetfast.OLS(y, x), maxlags=lags).cov_params())
    finally:
        hetfast.set_num_threads(before)
    assert_array_equal(*found)
    assert_allclose(found[0], hac(sm.OLS(y, x), maxlags=lags).cov_params(), rtol=1e-8)


@pytest.mark.parametrize("n", [17, 255, 256, 257, 384, 512, 527])
def test_windows_of_every_length_around_the_edges_of_tiles(n):
    y, x = persistent(n)
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    for lags in (1, 14, 15, 16, 127, 254, 255, 256, 399):
        results = hac(hetfast.OLS(y, x), maxlags=lags)
        expected = by_pairs(results, np.maximum(1 - apart / (lags + 1), 0))
        assert_allclose(results.cov_params(), expected, rtol=1e-9)


def test_an_outlier_leaves_nothing_behind_in_the_moving_sums():
    y, x = persistent(20_000)
    y[100] = 1e9
    ours, theirs = (hac(lib.OLS(y, x), maxlags=7) for lib in (hetfast, sm))
    assert_allclose(ours.bse, theirs.bse, rtol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_a_singular_meat_among_correlated_regressors_is_not_taken_for_indefinite(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40_000, 1)) + 0.015 * rng.normal(size=(40_000, 7))
    x[:, 0] = x[:, 1] + 3.0 * (np.arange(len(x)) == 5)  # these two single out a row
    y = rng.normal(size=len(x))
    ours, theirs = (hac(lib.OLS(y, x), maxlags=4) for lib in (hetfast, sm))
    assert "semi-definite" not in str(ours.summary())
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)


@pytest.mark.parametrize("kernel", ["bartlett", "uniform", "parzen", "qs"])
@pytest.mark.parametrize("n", [200, 700])
def test_kernels_match_their_definitions(kernel, n):
    results = hac(hetfast.OLS(*persistent(n)), kernel=kernel, bandwidth=4.5)
    lags = np.subtract.outer(np.arange(n), np.arange(n))
    expected = by_pairs(results, kernel_weights(kernel, lags / 4.5))
    assert_allclose(results.cov_params(), expected, rtol=1e-9)


def prewhitened(scores, order):
    if not order:
        return scores, np.eye(scores.shape[1])
    past = np.hstack([scores[order - lag : -lag] for lag in range(1, order + 1)])
    slopes = np.linalg.lstsq(past, scores[order:])[0]
    total = sum(np.split(slopes, order)).T
    return scores[order:] - past @ slopes, np.linalg.inv(np.eye(len(total)) - total)


def andrews(scores, kernel):
    top = bottom = 0
    for u in scores.T:
        (rho, _), (ssr,), *_ = np.polyfit(u[:-1], u[1:], 1, full=True)
        tail = (1 + rho) ** 2 if kernel == "bartlett" else (1 - rho) ** 2
        top += 4 * rho**2 * ssr**2 / (1 - rho) ** 6 / tail
        bottom += ssr**2 / (1 - rho) ** 4
    factor = {"bartlett": 1.1447, "uniform": 0.6611, "parzen": 2.6614, "qs": 1.3221}[kernel]
    return factor * (len(scores) * top / bottom) ** (1 / 3 if kernel == "bartlett" else 1 / 5)


def newey_west(scores, kernel, n):
    factor, rate = {"parzen": (2.6614, 4 / 25), "qs": (1.3221, 2 / 25)}[kernel]
    h = scores.sum(axis=1)
    lags = np.arange(1, int((4 if len(h) == n else 3) * (n / 100) ** rate) + 1)
    products = np.array([h[lag:] @ h[:-lag] for lag in lags])
    return factor * (n * (2 * lags**2 @ products / (h @ h + 2 * products.sum())) ** 2) ** 0.2


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    ("rule", "kernel"),
    [("andrews", name) for name in ("bartlett", "uniform", "parzen", "qs")]
    + [("newey-west", name) for name in ("parzen", "qs")],
)
def test_automatic_bandwidths_and_prewhitening(rule, kernel, order):
    results = hac(hetfast.OLS(Y, X), kernel=kernel, bandwidth=rule, prewhite=order)
    u, recolour = prewhitened(X * results.resid[:, None], order)
    width = andrews(u[:, 1:], kernel) if rule == "andrews" else newey_west(u[:, 1:], kernel, len(Y))
    assert_allclose(results.cov_kwds["bandwidth"], width, rtol=1e-9)
    lags = np.subtract.outer(np.arange(len(u)), np.arange(len(u)))
    rows = u @ recolour.T @ np.linalg.inv(X.T @ X)
    expected = rows.T @ kernel_weights(kernel, lags / width) @ rows
    assert_allclose(results.cov_params(), expected, rtol=1e-8)


@pytest.mark.parametrize("factor", [1e16, 1e-9])
def test_units_do_not_matter_at_a_given_bandwidth(factor):
    plain = hac(hetfast.OLS(Y, X), maxlags=4, prewhite=True)
    scaled = hac(hetfast.OLS(Y / factor, X * [1, factor, 1]), maxlags=4, prewhite=True)
    assert_allclose(scaled.tvalues, plain.tvalues, rtol=1e-9)


@pytest.mark.parametrize("options", [{"maxlags": 4, "use_correction": True}, *AUTOMATIC])
def test_frequency_weights_repeat_rows_and_zeros_drop_them(options):
    copies = np.random.default_rng(2).integers(0, 4, len(Y))
    counted = hac(hetfast.WLS(Y, X, copies, weight_type="frequency"), **options)
    repeated = hac(hetfast.OLS(Y.repeat(copies), X.repeat(copies, axis=0)), **options)
    assert_allclose(counted.cov_params(), repeated.cov_params(), rtol=1e-9)


def test_absorbed_effects_equal_dummies():
    data = long_panel(kept=0.8)
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
    dummies = sm.formula.wls("y ~ a + b + C(firm) + C(year)", data, weights=data.w).fit(**options)
    model = hetfast.wls("y ~ a + b | firm + year", data, weights="w")
    assert_allclose(model.fit(**options).bse, dummies.bse[["a", "b"]], rtol=1e-7)
    assert_allclose(hac(model, maxlags=3).bse, dummies.bse[["a", "b"]], rtol=1e-7)


def test_glsar():
    ours, theirs = (hac(lib.GLSAR(Y, X, rho=0.3), maxlags=3) for lib in (hetfast, sm))
    assert_allclose(ours.bse, theirs.bse, rtol=1e-9)
    with pytest.raises(NotImplementedError, match="keep_first"):
        hac(hetfast.GLSAR(Y, X, rho=0.3, keep_first=True), maxlags=3)


def test_an_indefinite_covariance_warns():
    y = np.resize([1.0, -1.0], 40)
    with pytest.warns(hetfast.HetfastWarning, match="not positive semi-definite"):
        results = hac(hetfast.OLS(y, np.ones(40)), kernel="uniform", maxlags=1)
    assert_allclose(results.cov_params(), (40 - 2 * 39) / 40**2)
    assert np.isnan(results.bse).all()


def test_equal_weights_on_all_lags_leave_nothing():
    with pytest.warns(hetfast.HetfastWarning, match="scores cancel"):
        results = hac(hetfast.OLS(Y, X), kernel="uniform", maxlags=len(Y))
    assert np.isnan(results.bse).all()


@pytest.mark.parametrize("options", AUTOMATIC)
def test_degenerate_designs(options):
    assert not hac(hetfast.OLS(X @ [1, 2, 3], X), **options).bse.any()
    with_dummy = np.column_stack([X, np.arange(len(Y)) == 7])
    assert (hac(hetfast.OLS(Y, with_dummy), **options).bse > 0).all()
    assert hac(hetfast.OLS(Y, X[:, 0]), **options).bse > 0


def test_results_report_the_lags_and_pickle():
    results = hac(hetfast.OLS(Y, X))
    lags = results.cov_kwds["maxlags"]
    assert f"{lags} lags" in results.cov_kwds["description"]
    assert "HAC" in str(results.summary())
    assert_array_equal(results.get_robustcov_results("hac", maxlags=lags).bse, results.bse)
    assert_array_equal(pickle.loads(pickle.dumps(results)).bse, results.bse)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxlags": -1}, "maxlags=-1"),
        ({"maxlags": 2.5}, "whole number"),
        ({"maxlag": 2}, "Did you mean 'maxlags'"),
        ({"maxlags": 2, "bandwidth": 3}, "both"),
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": "andrew"}, "Did you mean 'andrews'"),
        ({"kernel": "bartlet"}, "Did you mean 'bartlett'"),
        ({"kernel": "uniform"}, "no Newey-West"),
        ({"kernel": "qs", "weights_func": np.ones}, "both"),
        ({"weights_func": np.ones}, "needs 'maxlags'"),
        ({"weights_func": np.ones, "maxlags": 2}, "3 finite weights"),
        ({"prewhite": "yes"}, "prewhite"),
        ({"prewhite": 100}, "only 300 rows"),
        ({"use_correction": "hac"}, "use_correction"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        hac(hetfast.OLS(Y, X), **options)
