"""ARMA(1, q)-GJR(1, 1, 1) in plain NumPy, and derivatives by differences."""

import numpy as np
from scipy import signal, stats


def shocks_of(y, p):
    """`p` has the parameters by name. With a lag of y, the first date is held back."""
    known = p.get("mu", p.get("Const", 0.0))
    if "y[1]" in p:
        y, known = y[1:], known + p["y[1]"] * y[:-1]
    thetas = [value for name, value in p.items() if name.startswith("theta")]
    return signal.lfilter([1.0], [1.0, *thetas], y - known)


def variances_of(e, p, backcast):
    alpha, gamma, beta = p["alpha[1]"], p.get("gamma[1]", 0.0), p["beta[1]"]
    first = (alpha + gamma / 2 + beta) * (np.mean(e**2) if backcast == "sample" else backcast)
    news = np.r_[first, ((alpha + gamma * (e < 0)) * e**2)[:-1]]
    return signal.lfilter([1.0], [1.0, -beta], p["omega"] + news)


def log_densities(y, p, backcast):
    e = shocks_of(y, p)
    h = variances_of(e, p, backcast)
    if "nu" in p:
        return stats.t.logpdf(e, p["nu"], scale=np.sqrt(h * (p["nu"] - 2) / p["nu"]))
    return stats.norm.logpdf(e, scale=np.sqrt(h))


def slopes(function, point, steps):
    """A last axis for the parameters, by five-point differences."""
    columns = []
    for move in np.diag(steps):
        near, far = (function(point + k * move) - function(point - k * move) for k in (1, 2))
        columns.append((8 * near - far) / (12 * move.sum()))
    return np.stack(columns, axis=-1)


def scores_and_curvature(by_date, point, steps):
    """The dates' scores, and minus the Hessian of their sum."""
    hessian = slopes(lambda at: slopes(by_date, at, steps).sum(axis=0), point, steps)
    return slopes(by_date, point, steps), -hessian
