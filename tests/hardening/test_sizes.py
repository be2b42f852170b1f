"""Fits against plain NumPy, at every width of the register tiles and around every edge of rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hetfast
from support.families import arrays, clustered, estimates

WIDTHS = [*range(1, 32), 33, 47, 64, 65, 131]
TILE_EDGES = [edge + step for edge in (16, 32, 128, 256, 512, 1024) for step in (-1, 0, 1)]
# A chunk is a whole number of tiles, at least eight; wide passes take the fewest.
CHUNK_EDGES = [(edge + step, 48) for edge in (2048, 4096) for step in (-1, 0, 1)]
LONG = [(16_383, 5), (32_768, 2), (65_537, 3)]


def shapes(fewest_rows_a_column, widest=200):
    """Each width at some edge, and each edge at some width."""
    rng = np.random.default_rng(0)
    found = [
        (
            rng.choice(
                [rows for rows in TILE_EDGES if rows >= min(fewest_rows_a_column * k, 1023)]
            ),
            k,
        )
        for k in WIDTHS
    ]
    for rows in TILE_EDGES:
        if rows >= fewest_rows_a_column:
            found.append((rows, rng.integers(1, min(rows // fewest_rows_a_column, 30) + 1)))
    return [(int(rows), int(k)) for rows, k in found + CHUNK_EDGES + LONG if k <= widest]


def samples(fewest_rows_a_column, widest=200):
    for rows, k in shapes(fewest_rows_a_column, widest):
        data = arrays(rows, k, seed=rows + k)
        if (rows + k) % 2:
            data["x"] = np.asfortranarray(data["x"])
        yield data, f"{rows} rows by {k}"


def assert_close(found, expected, where, tolerance=1e-9):
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max(), err_msg=where)


def least_squares(y, x, weights):
    """Coefficients, whitened residuals, leverages, and each row's effect on the coefficients."""
    root = np.sqrt(weights)
    q, r = np.linalg.qr(x * root[:, None])
    effects = q @ np.linalg.inv(r).T
    return effects.T @ (y * root), y * root - q @ (q.T @ (y * root)), (q**2).sum(axis=1), effects


def dummies(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def lengths(columns):
    return np.linalg.norm(columns, axis=0)


@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares_and_its_sandwiches(weighted):
    for data, where in samples(4):
        y, x, firm = data["y"], data["x"], data["firm"]
        rows, k = x.shape
        model = hetfast.WLS(y, x, data["weights"]) if weighted else hetfast.OLS(y, x)
        params, resid, leverage, effects = least_squares(
            y, x, data["weights"] if weighted else np.ones(rows)
        )
        scores = effects * resid[:, None]
        assert_close(model.fit().params, params, where)
        assert_close(model.fit().wresid, resid, where)
        assert_close(model.fit(cov_type="HC0").cov_params(), scores.T @ scores, where)
        assert_close(
            model.fit(cov_type="HC3").bse, lengths(scores / (1 - leverage)[:, None]), where
        )
        correction = np.sqrt(7 / 6 * (rows - 1) / (rows - k))
        expected = correction * lengths(dummies(firm).T @ scores)
        assert_close(model.fit(**clustered(firm)).bse, expected, where)
        variances = (scores**2).sum(axis=0)
        for lag in (1, 2, 3):
            variances += 2 * (1 - lag / 4) * (scores[lag:] * scores[:-lag]).sum(axis=0)
        hac = model.fit(cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False})
        assert_close(hac.bse**2, variances, where)


def test_absorbed_effects_are_dummies():
    for data, where in samples(31, widest=65):
        y, firm, year, weights = (data[name] for name in ("y", "firm", "year", "weights"))
        x = np.column_stack([data["returns"][:, 0], data["x"][:, 1:]])
        fit = hetfast.WLS(y, x, weights, absorb={"firm": firm, "year": year}).fit(cov_type="HC0")
        whole = np.column_stack([x, dummies(firm), dummies(year)[:, 1:]])
        params, resid, _, effects = least_squares(y, whole, weights)
        k = x.shape[1]
        expected = np.r_[params[:k], lengths(effects * resid[:, None])[:k]]
        assert_close(estimates(fit), expected, where, 1e-8)


@pytest.mark.parametrize("components", [1, 3])
@pytest.mark.parametrize("mean", [3, 10])
def test_rounding_in_the_means_of_large_groups_does_not_stall_the_solver(components, mean):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x, firm = rng.normal(mean, 1, (1025, 6)), rng.integers(12, size=1025)
        year = rng.integers(3, size=1025) + 3 * (firm % components)
        y, weights = 3 * x.sum(axis=1) + rng.normal(size=1025), rng.uniform(0.5, 2, 1025)
        fit = hetfast.WLS(y, x, weights, absorb={"firm": firm, "year": year}).fit()
        whole = np.column_stack([x, dummies(firm), dummies(year)]) * np.sqrt(weights)[:, None]
        assert_allclose(fit.params, np.linalg.lstsq(whole, y * np.sqrt(weights))[0][:6], rtol=1e-10)


def test_harveys_model_solves_its_likelihood_equations():
    for data, where in samples(30, widest=48):
        y, x = data["y"], data["x"]
        z = np.column_stack([x[:, : max(1, x.shape[1] - len(y) % 3)], data["weights"]])
        fit = hetfast.HetReg(y, x, z).fit()
        precisions = np.exp(-z @ fit.var_params)
        params, resid, _, effects = least_squares(y, x, precisions)
        assert_close(estimates(fit), np.r_[params, lengths(effects)], where, 1e-6)
        assert_allclose(z.T @ (resid**2 - 1) / len(y), 0, atol=1e-6, err_msg=where)


def test_groupwise_variances_solve_their_likelihood_equations():
    for data, where in samples(30, widest=65):
        y, x, members = data["y"], data["x"], dummies(data["year"])
        fit = hetfast.Groupwise(y, x, data["year"]).fit()
        variances = members.T @ (y - x @ fit.params) ** 2 / members.sum(axis=0)
        params, _, _, effects = least_squares(y, x, members @ (1 / variances))
        assert_close(estimates(fit), np.r_[params, lengths(effects)], where, 1e-6)


def explained(response, regressors):
    """n R2."""
    resid = response - regressors @ np.linalg.lstsq(regressors, response)[0]
    return len(response) * (1 - resid.var() / response.var())


def test_tests_on_residuals():
    for data, where in samples(15, widest=33):
        resid = data["returns"][:, 0]
        x = np.column_stack([data["x"], data["weights"]])
        k = x.shape[1]
        assert_close(hetfast.het_breuschpagan(resid, x)[0], explained(resid**2, x), where)
        lagged = np.lib.stride_tricks.sliding_window_view(resid**2, k)
        expected = explained(lagged[:, -1], hetfast.add_constant(lagged[:, :-1]))
        assert_close(hetfast.het_arch(resid, k - 1)[0], expected, where)


@pytest.mark.parametrize("k", [*range(2, 19), 21])
def test_whites_products(k):
    edges = [rows for rows in [*TILE_EDGES, 2049] if rows > k * (k + 1)]
    data = arrays(int(np.random.default_rng(k).choice(edges)), k)
    resid, (left, right) = data["returns"][:, 0], np.triu_indices(k)
    expected = explained(resid**2, data["x"][:, left] * data["x"][:, right])
    assert_allclose(hetfast.het_white(resid, data["x"])[0], expected, rtol=1e-9)


def test_algebra_that_is_done_in_panels():
    data = arrays(1600, 515)
    y, x, members = data["y"], data["x"], dummies(data["year"])
    fit = hetfast.HetReg(y, x, members).fit()
    params, _, _, effects = least_squares(y, x, np.exp(-members @ fit.var_params))
    assert_close(fit.params, params, "params", 1e-6)
    assert_close(fit.cov_params(), effects.T @ effects, "covariance", 1e-6)


def garch_loglike(y, params, backcast):
    mean, omega, alpha, beta = params
    total, square, variance = 0.0, backcast, backcast
    variances = []
    for shock in (y - mean).tolist():
        variance = omega + alpha * square + beta * variance
        square = shock * shock
        total += square / variance
        variances.append(variance)
    return -0.5 * (total + np.log(2 * np.pi * np.array(variances)).sum())


@pytest.mark.filterwarnings("ignore:.*(bound|stationar):hetfast.HetfastWarning")
def test_garch_likelihoods_alone_and_in_lanes():
    sizes = [*TILE_EDGES[6:], 4097, 29_999, 30_000]
    table = np.full((max(sizes), len(sizes)), np.nan)
    for column, dates in enumerate(sizes):
        table[:dates, column] = arrays(dates, 1, seed=dates)["returns"][:, 0]
    batch = hetfast.arch_batch(table, backcast=1.5)
    for column, dates in enumerate(sizes):
        y = table[:dates, column]
        alone = hetfast.arch_model(y).fit(disp="off", backcast=1.5)
        assert_allclose(alone.loglikelihood, garch_loglike(y, alone.params, 1.5), rtol=1e-11)
        expected = garch_loglike(y, batch.params.iloc[column], 1.5)
        assert_allclose(
            [batch.loglikelihood.iloc[column], alone.loglikelihood], expected, rtol=1e-9
        )
