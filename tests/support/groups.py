"""Seeded data with one error variance for each group."""

import numpy as np


def simulate(rng, sizes, k=3, spread=0.5):
    """y, x with a constant, shuffled codes, and the true variances. The coefficients are ones."""
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = np.column_stack([np.ones(len(codes)), rng.normal(size=(len(codes), k - 1))])
    variances = np.exp(spread * rng.normal(size=len(sizes)))
    y = x.sum(axis=1) + np.sqrt(variances[codes]) * rng.normal(size=len(codes))
    return y, x, codes, variances


def dummies(codes):
    """For every group but the first."""
    return (codes[:, None] == np.unique(codes)[1:]).astype(float)


def moments(y, x, codes):
    parts = [(x[codes == code], y[codes == code]) for code in np.unique(codes)]
    return tuple(zip(*[(a.T @ a, a.T @ b, b @ b, len(b)) for a, b in parts], strict=True))
