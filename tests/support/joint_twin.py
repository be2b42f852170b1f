"""The likelihoods of HetReg in plain NumPy and SciPy, in the parameters that it reports."""

import numpy as np
from scipy import stats


def shifted_power(z, g):
    return g[0] + g[1] * z[:, 1] ** g[2]


def variances(form, g, z, mean):
    if callable(form):
        return form(z, g)
    if form == "mean":
        return np.exp(z @ g[:-1]) * np.abs(mean) ** g[-1]
    if form == "power":
        return np.exp(g[0]) * np.prod(z[:, 1:] ** g[1:], axis=1)
    return {"exp": np.exp, "linear": np.abs, "squared": np.square}[form](z @ g)


def row_loglikes(point, y, x, z, form, dist, weights=1.0):
    b, g = point[: x.shape[1]], point[x.shape[1] : len(point) - (dist == "t")]
    deviations = np.sqrt(variances(form, g, z, x @ b) / weights)
    if dist == "normal":
        return stats.norm.logpdf(y, x @ b, deviations)
    return stats.t.logpdf(y, point[-1], x @ b, deviations * np.sqrt(1 - 2 / point[-1]))


TRUTH = {
    "exp": [-0.5, 0.6],
    "power": [0.2, 1.0],
    "linear": [0.5, 0.8],
    "squared": [0.5, 0.4],
    "mean": [-3.0, 0.3, 1.5],
    shifted_power: [0.5, 1.0, 1.5],
}
MEAN, NU = np.array([5.0, 2.0, -1.0]), 6.0


def draw(form, dist, rows=600, seed=0):
    """y, x and z, the last two with their constants."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.uniform(0, 4, rows), rng.uniform(0, 2, rows)])
    z = np.column_stack([np.ones(rows), rng.uniform(0.1, 1, rows) ** 2 * 6])
    shocks = (
        rng.standard_t(NU, rows) * np.sqrt(1 - 2 / NU) if dist == "t" else rng.normal(size=rows)
    )
    return x @ MEAN + np.sqrt(variances(form, np.array(TRUTH[form]), z, x @ MEAN)) * shocks, x, z


def start_for(form):
    return {"start_params": [1.0, 1.0, 0.5]} if callable(form) else {}


def slopes(function, point, steps):
    """Fourth-order central differences: the last axis is that of the parameters."""

    def along(move):
        near, far = (function(point + by * move) - function(point - by * move) for by in (1, 2))
        return (8 * near - far) / (12 * move.sum())

    return np.stack([along(move) for move in np.diag(steps)], axis=-1)
