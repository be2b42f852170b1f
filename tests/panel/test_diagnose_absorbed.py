"""diagnose() after absorbing: its formula, its size and its power."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from hetfast import HetfastWarning
from support.panels import random_panel


@pytest.mark.parametrize("weighted", [False, True])
def test_against_dense_moments(weighted):
    data = random_panel(workers=300)
    weights = data["w"].to_numpy() if weighted else np.ones(len(data))
    results = hetfast.wls("y ~ x1 + x2 | worker", data, weights=weights).fit()
    x = data[["x1", "x2"]].to_numpy()
    exog = np.column_stack([x, pd.get_dummies(data["worker"])]) * np.sqrt(weights)[:, None]
    basis = np.linalg.qr(exog).Q
    a = (np.eye(len(x)) - basis @ basis.T) ** 2
    means, squares = a.sum(axis=1), results.wresid.to_numpy() ** 2
    squares = squares * means.sum() / squares.sum()
    kurtosis = (squares @ squares - 3 * np.trace(a)) / np.sum(a**2)

    def statistic(z, kurtosis):
        z = z - means @ z / means.sum()
        covariance = 2 * z.T @ a @ z + kurtosis * (a @ z).T @ (a @ z)
        return squares @ z @ np.linalg.solve(covariance, squares @ z)

    terms = np.column_stack([x, x**2, x.prod(axis=1)])
    table = results.diagnose()
    assert table["df"].to_dict() == {"White": 5, "Breusch-Pagan": 2, "Koenker": 2}
    # The library leaves out the correlation that two regressors cause, of order 2 / n.
    expected = [statistic(terms, kurtosis), statistic(x, 0), statistic(x, kurtosis)]
    assert_allclose(table["statistic"], expected, rtol=5e-3)


def rejections(labels, x, draw, reps):
    rng = np.random.default_rng(1)
    fits = (hetfast.OLS(draw(rng), x, absorb=labels).fit() for _ in range(reps))
    return np.mean([fit.diagnose()["pvalue"] < 0.05 for fit in fits], axis=0)


@pytest.mark.slow
def test_size_where_the_regressor_follows_the_length_of_the_spell():
    rng = np.random.default_rng(0)
    spells = rng.choice([2, 2, 3, 8], 300)
    worker = np.repeat(np.arange(300), spells)
    x = (spells + rng.normal(size=300))[worker] + 0.3 * rng.normal(size=len(worker))
    labels = [worker, rng.integers(0, 8, len(x))]
    size = rejections(labels, x, lambda rng: rng.normal(size=len(x)), 300)
    assert ((size > 0.015) & (size < 0.09)).all()
    power = rejections(labels, x, lambda rng: np.exp(0.05 * x) * rng.normal(size=len(x)), 20)
    assert (power > 0.8).all()


def test_many_further_levels_of_unequal_size():
    rng = np.random.default_rng(0)
    sizes = rng.choice([3, 30], 2500)
    firm = np.repeat(np.arange(2500), sizes)
    x = sizes[firm] + rng.normal(size=len(firm))
    labels = [rng.permutation(len(x)) % (len(x) // 5), firm]
    table = hetfast.OLS(rng.normal(size=len(x)), x, absorb=labels).fit().diagnose()
    assert (table["pvalue"] > 0.01).all()


def test_two_fine_factors_bring_a_warning():
    rng = np.random.default_rng(0)
    labels = [np.arange(600) // 4, rng.permutation(600) // 5]
    results = hetfast.OLS(*rng.normal(size=(2, 600)), absorb=labels).fit()
    with pytest.warns(HetfastWarning, match="may reject too often"):
        results.diagnose()
