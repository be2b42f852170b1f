"""Data for instrumental variables, and their statistics in plain NumPy, from the papers."""

import numpy as np
from numpy.linalg import inv, solve
from scipy.linalg import sqrtm

from support.panels import random_panel


def instrumented(seed=0, workers=60, strength=1.0):
    """An unbalanced panel in which d1 and d2 are endogenous, with the instruments z1 to z4."""
    data = random_panel(seed, workers).reset_index(drop=True)
    rng = np.random.default_rng(seed + 100)
    z = rng.normal(size=(4, len(data)))
    shared = rng.normal(size=len(data)) * np.exp(0.3 * z[0])
    noise = rng.normal(size=(2, len(data)))
    data = data.assign(**{f"z{j + 1}": column for j, column in enumerate(z)})
    data["d1"] = strength * (z[0] + 0.5 * z[1]) + 0.3 * data.x2 + shared + noise[0]
    data["d2"] = strength * (z[2] - 0.4 * z[0] + 0.3 * z[3]) - shared + noise[1]
    data["y"] += data.d1 - 2 * data.d2 + shared
    data["y1"] = data.y + 2 * data.d2
    return data


def less(columns, given):
    return columns - given @ np.linalg.lstsq(given, columns)[0]


def meat(scores, groups=None):
    if groups is not None:
        scores = np.array([scores[groups == group].sum(axis=0) for group in np.unique(groups)])
    return scores.T @ scores


def _first_stages(x, d, z, groups):
    """D and Z given X, the coefficients, and the covariance of their columns, stacked."""
    d, z = less(d, x), less(z, x)
    slopes = np.linalg.lstsq(z, d)[0]
    scores = np.hstack([z * column[:, None] for column in (d - z @ slopes).T])
    bread = np.kron(np.eye(d.shape[1]), inv(z.T @ z))
    return d, z, slopes, bread @ meat(scores, groups) @ bread


def kleibergen_paap(x, d, z, groups=None):
    """The Wald statistic rk of Kleibergen and Paap (2006), for a rank one short."""
    d, z, slopes, covariance = _first_stages(x, d, z, groups)
    left, right, rank = sqrtm(z.T @ z), inv(sqrtm(d.T @ d)), d.shape[1] - 1
    theta, scaling = left @ slopes @ right, np.kron(right, left)
    u, _, vt = np.linalg.svd(theta)
    u22, v22 = u[rank:, rank:], vt.T[rank:, rank:]
    a = u[:, rank:] @ inv(u22) @ sqrtm(u22 @ u22.T)
    b = sqrtm(v22 @ v22.T) @ inv(v22.T) @ vt[rank:]
    picked = np.kron(b, a.T)
    smallest = picked @ theta.ravel("F")
    return smallest @ solve(picked @ scaling @ covariance @ scaling.T @ picked.T, smallest)


def cragg_donald(x, d, z):
    d, z = less(d, x), less(z, x)
    left = less(d, z)
    variance = left.T @ left / (len(d) - x.shape[1] - z.shape[1])
    return np.linalg.eigvals(solve(variance, (d - left).T @ (d - left))).min() / z.shape[1]


def effective_f(x, d, z, groups=None):
    """Montiel Olea and Pflueger (2013)."""
    _, z, slopes, covariance = _first_stages(x, d, z, groups)
    return (slopes.T @ z.T @ z @ slopes).item() / np.trace(covariance @ z.T @ z)


def pagan_hall(y, x, d, z, weights):
    """Pagan and Hall's (1983) general statistic, against the instruments. x starts with ones."""
    n, regressors, instruments = len(y), np.hstack([x, d]), np.hstack([x, z])
    psi, roots = instruments[:, 1:] - instruments[:, 1:].mean(axis=0), np.sqrt(weights)
    y, regressors, instruments = (
        y * roots,
        regressors * roots[:, None],
        instruments * roots[:, None],
    )
    fitted = regressors - less(regressors, instruments)
    u = y - regressors @ np.linalg.lstsq(fitted, y)[0]
    m2, m3, m4 = (np.mean(u**power) for power in (2, 3, 4))
    moments, gamma = psi.T @ (u**2 - m2) / n, psi.T @ (regressors * u[:, None]) / n
    bread = inv(fitted.T @ fitted / n)
    cross = -2 * m3 * (psi.T @ fitted / n) @ bread @ gamma.T
    variance = (m4 - m2**2) * psi.T @ psi / n + cross + cross.T + 4 * m2 * gamma @ bread @ gamma.T
    return n * moments @ solve(variance, moments)
