"""The variance models in plain NumPy, written from the papers."""

import numpy as np

VARIANCE = {"exp": np.exp, "power": np.exp, "linear": lambda i: i, "squared": np.square}


def with_constant(z, form):
    return np.column_stack([np.ones(len(z)), np.log(z) if form == "power" else z])


def row_loglikes(theta, y, x, z, form):
    k = x.shape[1]
    variance = VARIANCE[form](z @ theta[k:])
    return -(np.log(2 * np.pi * variance) + (y - x @ theta[:k]) ** 2 / variance) / 2


def loglike(theta, y, x, z, form, restricted=False):
    k = x.shape[1]
    if form in ("linear", "squared") and (z @ theta[k:]).min() <= 0:
        return -np.inf
    total = row_loglikes(theta, y, x, z, form).sum()
    if restricted:
        weighted = x.T / VARIANCE[form](z @ theta[k:])
        total += (k * np.log(2 * np.pi) - np.linalg.slogdet(weighted @ x)[1]) / 2
    return total


def response(residuals, form):
    if form == "linear":
        return residuals**2
    if form == "squared":
        return np.abs(residuals) * np.sqrt(np.pi / 2)
    return np.log(residuals**2) + np.euler_gamma + np.log(2)


def least_squares(y, x, variance=1.0):
    roots = np.ones(len(y)) / np.sqrt(variance)
    return np.linalg.lstsq(x * roots[:, None], y * roots)[0]


def simulate(rng, n, form):
    """y, x with a constant, z without one, and the true parameters."""
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    z = rng.uniform(1, 4, size=(n, 2))
    theta = np.array([1.0, -2.0, 0.5, 0.8, 0.7, -0.1])
    variance = VARIANCE[form](with_constant(z, form) @ theta[3:])
    return x @ theta[:3] + np.sqrt(variance) * rng.normal(size=n), x, z, theta
