"""Ill-conditioned problems of NIST's kinds, against 100-digit arithmetic on the same inputs."""

from functools import cache

import mpmath
import numpy as np
import pytest
from statsmodels.datasets import longley

from hetfast import WLS


def longley_problem():
    data = longley.load_pandas()
    return data.endog.to_numpy(), np.column_stack([np.ones(16), data.exog])


def wampler_problem(noise):
    x = np.vander(np.arange(21.0), 6, increasing=True)
    residuals = np.random.default_rng(1).normal(size=21)
    # Residuals at right angles to x leave the coefficients near one, however large they are.
    basis = np.linalg.qr(x).Q
    return x.sum(axis=1) + noise * (residuals - basis @ (basis.T @ residuals)), x


def filip_problem():
    rng = np.random.default_rng(2)
    t = rng.uniform(-9, -3, 82)
    return 0.85 + 0.05 * np.tanh(t + 6) + rng.normal(0, 0.003, 82), np.vander(t, 11, True)


PROBLEMS = {
    "longley": (*longley_problem(), 11),
    "wampler, close fit": (*wampler_problem(1e-2), 11),
    "wampler": (*wampler_problem(2e3), 11),
    "wampler, large residuals": (*wampler_problem(2e7), 11),
    "filip": (*filip_problem(), 7),
}


def weights_for(y, weighted):
    return 1.0 + weighted * (np.arange(len(y)) % 3)


@cache
def exact(problem, weighted):
    y, x, _ = PROBLEMS[problem]
    n, k = x.shape
    with mpmath.workdps(100):
        roots = mpmath.diag([mpmath.sqrt(w) for w in weights_for(y, weighted)])
        x, y = roots * mpmath.matrix(x.tolist()), roots * mpmath.matrix(y.tolist())
        bread = (x.T * x) ** -1
        solver = bread * x.T
        params = solver * y
        e = y - x * params
        gaps = [1 - (x[i, :] * solver[:, i])[0] for i in range(n)]
        covariances = {"nonrobust": bread * (e.T * e)[0] / (n - k)}
        for kind, power in (("HC0", 0), ("HC3", 2)):
            omega = mpmath.diag([e[i] ** 2 / gaps[i] ** power for i in range(n)])
            covariances[kind] = solver * omega * solver.T
        return {
            kind: {
                "params": [float(value) for value in params],
                "bse": [float(mpmath.sqrt(cov[j, j])) for j in range(k)],
                "fvalue": float((params[1:, 0].T * cov[1:, 1:] ** -1 * params[1:, 0])[0] / (k - 1)),
            }
            for kind, cov in covariances.items()
        }


@pytest.mark.parametrize("kind", ["nonrobust", "HC0", "HC3"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_correct_digits(problem, weighted, kind):
    y, x, digits = PROBLEMS[problem]
    fit = WLS(y, x, weights_for(y, weighted) if weighted else 1.0).fit(cov_type=kind)
    assert fit.model.rank == x.shape[1]
    for name, expected in exact(problem, weighted)[kind].items():
        np.testing.assert_allclose(getattr(fit, name), expected, rtol=10.0**-digits, err_msg=name)


def test_the_condition_number_of_a_badly_scaled_design(y, x):
    x = x * [1, 1e16, 1, 1, 1e-9]
    with mpmath.workdps(100):
        values = mpmath.svd_r(mpmath.matrix(x.tolist()), compute_uv=False)
        expected = float(max(values) / min(values))
    assert WLS(y, x).fit().condition_number == pytest.approx(expected, rel=1e-9)
