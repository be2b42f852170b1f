"""Each of the solver's three paths, and sums over shards, against mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetfast import _core


def fit(x, y, weights=None):
    weights = None if weights is None else _core.Columns([weights])
    return _core.least_squares(_core.Columns([x]), _core.Columns([y]), weights)


def exact(x, y, weights):
    with mpmath.workdps(60):
        a = mpmath.matrix(x.tolist())
        weighted = (mpmath.diag(weights.tolist()) * a).T
        bread = (weighted * a) ** -1
        params = bread * (weighted * mpmath.matrix(y.tolist()))
        errors = mpmath.matrix(y.tolist()) - a * params
        ssr = sum(w * e**2 for w, e in zip(weights.tolist(), errors, strict=True))
        variances = [float(bread[j, j]) for j in range(x.shape[1])]
        return [float(b) for b in params], variances, float(ssr)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("degree", "low", "high", "noise", "path", "digits"),
    [
        (2, -1, 1, 1.0, "cholesky", 11),
        (2, -1, 1, 1e-3, "refined", 11),
        (5, 0, 20, 1e7, "refined", 11),
        (10, -9, -3, 1e3, "double-double", 7),
    ],
)
def test_large_polynomials_keep_their_digits(degree, low, high, noise, path, digits, weighted):
    rng = np.random.default_rng(0)
    x = np.vander(np.linspace(low, high, 41), degree + 1, increasing=True)
    weights = rng.uniform(0.5, 2, 41) if weighted else np.ones(41)
    # Residuals orthogonal to x leave coefficients that are tiny beside their standard errors.
    q = np.linalg.qr(x * np.sqrt(weights)[:, None])[0]
    errors = rng.normal(size=41)
    y = x.sum(axis=1) + noise * (errors - q @ (q.T @ errors)) / np.sqrt(weights)
    copies = 4000
    found = fit(
        np.tile(x, (copies, 1)), np.tile(y, copies), np.tile(weights, copies) if weighted else None
    )
    params, variances, ssr = exact(x, y, weights)
    assert (found.path, found.rank) == (path, degree + 1)
    assert_allclose(found.params, params, rtol=10.0**-digits)
    assert_allclose((found.bread_root**2).sum(axis=1) * copies, variances, rtol=10.0**-digits)
    assert_allclose(found.ssr / copies, ssr, rtol=10.0**-digits)


@pytest.mark.parametrize("rows", [60, 200_000])
def test_rank_and_exact_fits_at_both_sizes(rows):
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(rows), rng.normal(50, 3, (rows, 2)), np.zeros((rows, 2))])
    x[:, 3] = 0.1 * x[:, 1] - 0.7 * x[:, 2]
    y = x @ [1, 2, 3, 4, 5]
    noisy = y + rng.normal(size=rows)
    found = fit(x, noisy)
    assert (found.rank, found.exact_fit, fit(x, y).exact_fit) == (3, False, True)
    assert found.null_space.any(axis=1).tolist() == [False, True, True, True, True]
    assert_allclose(found.params, np.linalg.lstsq(x, noisy, rcond=1e-12)[0], rtol=1e-8, atol=1e-12)
    assert not fit(x, y + 1e-9 * rng.normal(size=rows)).exact_fit


@pytest.mark.parametrize("with_constant", [False, True])
def test_a_column_that_only_looks_constant_in_the_sample(with_constant):
    rng = np.random.default_rng(2)
    x = np.column_stack([np.ones(5000), rng.normal(9, 1, 5000), np.full(5000, 2.0)])
    x[1000, 0] = 0.0
    x, y = x if with_constant else x[:, :2], rng.normal(5, 1, 5000)
    found = fit(x, y)
    assert found.constant == (2 if with_constant else -1)
    assert_allclose(found.params, np.linalg.lstsq(x, y)[0], rtol=1e-9)


@pytest.mark.parametrize("degree", [2, 9])
def test_shards_add_up_to_the_whole(degree):
    rng = np.random.default_rng(3)
    x = np.vander(rng.uniform(1, 3, 3000), degree + 1, increasing=True)
    data = np.column_stack([x, x[:, 1] * rng.normal(size=3000)])
    pieces = [_core.Columns([piece]) for piece in np.split(data, [0, 1, 700, 700, 2049])]
    answers = []
    for columns in (_core.Columns([data]), _core.Columns.stack(pieces)):
        found = _core.least_squares(columns.take(range(degree + 1)), columns.take([degree + 1]))
        root = found.bread_root @ _core.hc_meat(found, "HC5")[0]
        harvey = _core.variance_model(found, columns.take([0, 1]), "exp").fit(
            "ml", None, 100, 1e-11
        )
        residuals = found.residuals().to_numpy()[:, 0]
        answers.append(np.r_[found.params, (root**2).sum(axis=1), harvey.var_params, residuals])
    assert_allclose(*answers, rtol=1e-9)
