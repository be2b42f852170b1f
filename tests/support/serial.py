"""Covariances of dependent rows from their definitions, with a weight for every pair of rows."""

import numpy as np
import pandas as pd


def kernel_weights(name, x):
    """Andrews (1991), eq. 2.7."""
    x = np.abs(x)
    if name == "qs":
        z = 6 * np.pi * np.where(x == 0, 1, x) / 5
        return np.where(x == 0, 1, 3 / z**2 * (np.sin(z) / z - np.cos(z)))
    parzen = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    return (x <= 1) * {"bartlett": 1 - x, "uniform": 1.0, "parzen": parzen}[name]


def sandwich(x, omega):
    """The covariance of least squares if the errors have covariance `omega`."""
    projector = np.linalg.pinv(x)
    return projector @ omega @ projector.T


def by_pairs(results, weights):
    errors = np.asarray(results.wresid)
    return sandwich(results.model.wexog, weights * np.outer(errors, errors))


def persistent(n, k=3, seed=0):
    """y and X, with a constant, whose other columns and errors are AR(1)."""
    from scipy.signal import lfilter

    series = lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=(n, k)), axis=0)
    x = np.column_stack([np.ones(n), 1 + series[:, 1:] * np.arange(1, k)])
    return x.sum(axis=1) + series[:, 0], x


def long_panel(groups=12, periods=15, kept=1.0, seed=0):
    """Sorted by firm and year, with a share of the rows `kept`."""
    rng = np.random.default_rng(seed)
    y, x = persistent(groups * periods, seed=seed)
    firm, year = np.divmod(np.arange(len(y)), periods)
    frame = pd.DataFrame({"firm": firm, "year": year, "a": x[:, 1], "b": x[:, 2]})
    frame["y"] = y + rng.normal(size=periods)[year]
    frame["w"] = rng.uniform(0.5, 2, len(y))
    frame["copies"] = rng.integers(1, 4, len(y))
    return frame[rng.random(len(y)) < kept].reset_index(drop=True)
