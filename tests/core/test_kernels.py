"""The loops that passes spend their time in, against NumPy, and each instruction set's copy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import hetfast
from hetfast import _core
from hetfast._core._cpu import runnable_builds

EVERY_WIDTH = """
import numpy as np, hetfast
rng = np.random.default_rng(0)
for k in [*range(2, 27), 41, 111]:
    x, y = hetfast.add_constant(rng.normal(2, 1, (900, k - 1))), rng.normal(size=900)
    model = hetfast.WLS(y, x, rng.uniform(1, 2, 900))
    print(*model.fit(cov_type="HC3").bse, *model.fit(cov_type="HAC", cov_kwds={"maxlags": k}).bse)
    print(hetfast.het_white(y, x[:, :min(k, 14)])[0])
"""


@pytest.mark.parametrize("k", [95, 96, 97, 104, 105, 203, 301])
def test_cross_products_wider_than_a_panel(k):
    x = np.random.default_rng(k).normal(size=(600, k))
    assert_allclose(_core.cross_products(_core.Columns([x])), x.T @ x, rtol=0, atol=1e-10)


@pytest.mark.parametrize("rows", [40, 256, 700])
def test_moving_sums_are_bartletts_weights(rows):
    scores = np.random.default_rng(rows).normal(size=(rows, 3))
    for lags in [*range(40), 63, 64, 240, 241, 255, 256, 257, 400]:
        weights = np.maximum(1 - np.arange(rows) / (lags + 1), 0)
        depth = min(lags, rows - 1)
        found = _core.kernel_products(_core.Columns([scores]), weights[: depth + 1], depth, None)
        assert_allclose(found, scores.T @ toeplitz(weights) @ scores, rtol=0, atol=1e-10)


@pytest.mark.parametrize("order", ["C", "F"])
def test_scaling_in_place_spares_columns_that_are_read_again(order):
    x = np.random.default_rng(0).normal(size=(1000, 4)).copy(order)
    columns = _core.Columns([x])
    first, again, ones = columns.take([0]), _core.Columns([x[:, :2]]), columns.constant()
    once = _core.hstack(columns, ones) * first
    for wanted, expected in [
        (once, np.c_[x, np.ones(1000)] * x[:, [0]]),
        (_core.hstack(columns * first, again), np.c_[x * x[:, [0]], x[:, :2]]),
        (_core.hstack(again * first, columns), np.c_[x[:, :2] * x[:, [0]], x]),
        (_core.hstack(columns * first * first, first), np.c_[x * x[:, [0]] ** 2, x[:, 0]]),
    ]:
        assert_allclose(_core.cross_products(wanted), expected.T @ expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("offset", [0, 1e4])
def test_fourth_moments_give_the_regression_on_products(offset):
    rng = np.random.default_rng(0)
    centred = np.c_[np.ones(3000), rng.normal(size=(3000, 4)), rng.integers(2, size=3000)]
    y, weights = rng.normal(size=3000) + centred[:, 1] * centred[:, 2], rng.uniform(0, 3, 3000)
    x = centred + offset * centred[:, [1]] * (np.arange(6) == 2)
    columns = [_core.Columns([each]) for each in (x, y, weights)]
    fit = _core.least_squares(*columns).on_products(columns[1])
    left, right = np.triu_indices(6)
    terms = centred[:, left] * centred[:, right] * np.sqrt(weights)[:, None]
    params, _, rank, _ = np.linalg.lstsq(terms, y * np.sqrt(weights))
    assert fit.rank == rank == 20
    assert_allclose(fit.ssr, ((y * np.sqrt(weights) - terms @ params) ** 2).sum(), rtol=1e-10)


def test_large_products_do_not_depend_on_the_threads():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(900, 250)), rng.normal(size=900)
    effects = np.linalg.pinv(x) * (y - x @ np.linalg.lstsq(x, y)[0])
    before, found = hetfast.get_num_threads(), []
    try:
        for count in (1, 3):
            hetfast.set_num_threads(count)
            found.append(hetfast.OLS(y, x).fit(cov_type="HC0").bse)
    finally:
        hetfast.set_num_threads(before)
    assert found[0].tolist() == found[1].tolist()
    assert_allclose(found[0], np.linalg.norm(effects, axis=1), rtol=1e-11)


@pytest.mark.slow
def test_instruction_sets_agree_at_every_width():
    answers = [
        subprocess.check_output(
            [sys.executable, "-c", EVERY_WIDTH], env=os.environ | {"HETFAST_ISA": build}
        ).split()
        for build in runnable_builds()
    ]
    for answer in answers:
        assert len(answer) > 1000
        assert_allclose(np.array(answer, float), np.array(answers[0], float), rtol=1e-10)
