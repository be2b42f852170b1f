"""What a careful user would write in NumPy for speed: normal equations, and no input checks.

Every cross-product is written as ``a.T @ a``, for which NumPy calls BLAS's symmetric update.
"""

import numpy as np

# Minus the mean of ln chi-squared(1), by which the two-step constant is biased (Harvey 1976).
LOG_SQUARE_BIAS = np.euler_gamma + np.log(2)


def hc1_errors(y, x):
    n, k = x.shape
    bread = np.linalg.inv(x.T @ x)
    resid = y - x @ (bread @ (y @ x))
    scores = x * resid[:, None]
    return np.sqrt(np.diag(bread @ (scores.T @ scores) @ bread) * n / (n - k))


def harvey_scoring(y, x, z, tol=1e-8, maxiter=100):
    """Coefficients, their errors and variance parameters, by scoring from the two-step start."""
    z = np.ascontiguousarray(z)
    z_bread = np.linalg.inv(z.T @ z)
    resid = y - x @ np.linalg.solve(x.T @ x, y @ x)
    gamma = z_bread @ (np.log(resid * resid) @ z)
    gamma[0] += LOG_SQUARE_BIAS
    white_x = np.empty_like(x)
    for _ in range(maxiter):
        root_weights = np.exp(z @ (-0.5 * gamma))
        np.multiply(x, root_weights[:, None], out=white_x)
        white_y = y * root_weights
        bread = np.linalg.inv(white_x.T @ white_x)
        beta = bread @ (white_y @ white_x)
        resid = white_y - white_x @ beta
        step = z_bread @ ((resid * resid - 1) @ z)
        gamma += step
        if np.abs(step).max() < tol:
            return np.concatenate([beta, np.sqrt(np.diag(bread)), gamma])
    raise RuntimeError(f"Scoring did not converge in {maxiter} steps.")


def groupwise_zigzag(y, x, codes, tol=1e-9, maxiter=100):
    """Coefficients and their errors, by Oberhofer and Kmenta's iteration from OLS."""
    counts = np.bincount(codes)
    beta = np.linalg.solve(x.T @ x, y @ x)
    white_x = np.empty_like(x)
    for _ in range(maxiter):
        resid = y - x @ beta
        root_weights = np.sqrt(counts / np.bincount(codes, resid * resid))[codes]
        np.multiply(x, root_weights[:, None], out=white_x)
        bread = np.linalg.inv(white_x.T @ white_x)
        step = bread @ ((resid * root_weights) @ white_x)
        beta += step
        if np.abs(step).max() < tol:
            return np.concatenate([beta, np.sqrt(np.diag(bread))])
    raise RuntimeError(f"The iteration did not converge in {maxiter} steps.")
