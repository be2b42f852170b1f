"""A small unbalanced panel, and cluster estimators as their papers write them."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


def panel(rows=240, clusters=12, seed=0):
    """Unsorted. `unit` is nested in the cluster `g`; `t` and `h` cross it."""
    rng = np.random.default_rng(seed)
    g = rng.permutation(
        np.r_[np.repeat(np.arange(clusters), 4), np.zeros(rows - 4 * clusters, int)]
    )
    extra = np.flatnonzero(g == 0)[4:]
    g[extra] = (clusters * rng.random(len(extra)) ** 2).astype(int)
    data = pd.DataFrame({"g": g, "t": rng.integers(5, size=rows), "h": rng.integers(15, size=rows)})
    data["unit"] = 2 * g + data.groupby("g").cumcount() % 2
    data["x"] = rng.normal(size=rows) + rng.normal(size=clusters)[g] + 0.3 * data["t"]
    data["z"] = rng.exponential(size=rows) + rng.normal(size=15)[data["h"]]
    noise = rng.normal(size=rows) * (1 + data["x"].abs()) + rng.normal(size=clusters)[g]
    data["y"] = 1 + 0.3 * data["x"] + noise + data["z"] * rng.normal(size=15)[data["h"]]
    data["w"] = rng.uniform(0.3, 3, rows)
    data["copies"] = rng.integers(1, 4, rows)
    return data


def whitened(data, effects=(), weights=None):
    """X, with x and z first and then dummies or a constant, and y."""
    dummies = [pd.get_dummies(data[name]).to_numpy(float) for name in effects]
    exog = np.column_stack([data["x"], data["z"], *(dummies or [np.ones(len(data))])])
    roots = np.ones(len(data)) if weights is None else np.sqrt(data[weights].to_numpy())
    return exog * roots[:, None], data["y"].to_numpy() * roots


def adjusted_rows(exog, groups, power):
    """For each cluster its mask, and (X'X)^+ X_g' (I - H_gg)^-power with the matrix formed."""
    inverse = np.linalg.pinv(exog, rcond=1e-10)
    for label in np.unique(groups):
        rows = np.asarray(groups == label)
        values, vectors = np.linalg.eigh(np.eye(rows.sum()) - exog[rows] @ inverse[:, rows])
        scales = np.where(values > 1e-9, np.maximum(values, 1e-9) ** -power, 0.0)
        yield rows, inverse[:, rows] @ (vectors * scales) @ vectors.T


def clustered(model, groups, cov_type="cluster", convention=None, **options):
    return model.fit(
        cov_type=cov_type, cov_kwds={"groups": groups, **options}, convention=convention
    )


def assert_same_inference(ours, theirs, rtol=1e-8):
    for name in ("params", "bse", "pvalues", "nobs"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=rtol, err_msg=name)
