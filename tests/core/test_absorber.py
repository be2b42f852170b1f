"""The solver for fixed effects, on easy and hard graphs, against direct solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import splu

import hetfast
from hetfast import _core


def compact(*labels):
    return [np.unique(values, return_inverse=True)[1] for values in labels]


def absorber(codes, weights=None):
    weights = None if weights is None else _core.Columns([weights])
    return _core.Absorber(_core.Columns(codes), [int(c.max()) + 1 for c in codes], weights)


def dummies(codes):
    rows = np.arange(len(codes[0]))
    return sparse.hstack([sparse.csr_array((np.ones(len(c)), (rows, c))) for c in codes]).tocsr()


def directly(x, codes, weights):
    """Ridge regression on the dummies, repeated on what it leaves until nothing changes."""
    d = dummies(codes)
    gram = (d.T @ sparse.diags_array(weights) @ d).tocsc()
    factor = splu(gram + 1e-11 * sparse.diags_array(gram.diagonal()).tocsc(), "MMD_AT_PLUS_A", 0.0)
    for _ in range(4):
        x = x - d @ factor.solve(d.T @ (x * weights[:, None]))
    return x


def graph(kind, rng, workers=6000, years=6):
    firms = workers // 8
    worker, year = np.repeat(np.arange(workers), years), np.tile(np.arange(years), workers)
    home, moves = worker * firms // workers, rng.random(len(worker))
    anywhere = rng.integers(0, firms, len(worker))
    side = int(firms**0.5)
    firm = {
        "mixed": anywhere,
        "chain": home + (moves < 0.08),
        "busy chain": home + rng.integers(0, 4, len(worker)),
        "grid": home + (moves < 0.05) + side * (moves > 0.95),
        "rare moves": np.where(moves < 0.03, anywhere, home),
        "islands": home // 5 * 5 + rng.integers(0, 5, len(worker)),
        "no moves": home,
    }[kind]
    kept = rng.permutation(len(worker))[: len(worker) * 9 // 10]
    return compact(year[kept], worker[kept], firm[kept])


KINDS = ["mixed", "chain", "busy chain", "grid", "rare moves", "islands", "no moves"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
def test_demeaning(kind, weighted):
    rng = np.random.default_rng(0)
    codes = graph(kind, rng)
    weights = rng.lognormal(0, 1.5, len(codes[0])) if weighted else np.ones(len(codes[0]))
    x = rng.normal(size=(len(weights), 9 if weighted else 3)) + np.sin(codes[2] / 99)[:, None] * 20
    found = absorber(codes, weights if weighted else None).absorb(_core.Columns([x]))
    assert found.convergence.outcome == "converged"
    assert found.convergence.iterations < 80
    demeaned = found.columns.to_numpy()
    assert_allclose(demeaned, directly(x, codes, weights), atol=1e-7)
    effects = sum(found.effects(f).T[c] for f, c in enumerate(codes))
    assert_allclose(x - effects, demeaned, atol=1e-9)


@pytest.mark.parametrize("factors", [2, 3, 4])
def test_every_number_of_columns(factors):
    rng = np.random.default_rng(6)
    year, worker, firm = graph("mixed", rng, 800)
    codes = [worker, firm, year, rng.integers(0, 9, len(year))][:factors]
    x, weights = rng.normal(size=(len(year), 14)), rng.uniform(0.5, 2, len(year))
    expected, solver = directly(x, codes, weights), absorber(codes, weights)
    for count in range(1, 15):
        found = solver.absorb(_core.Columns([x[:, :count]])).columns.to_numpy()
        assert_allclose(found, expected[:, :count], atol=1e-8)


def test_two_other_factors_that_nearly_coincide():
    rng = np.random.default_rng(1)
    _, worker, firm = graph("busy chain", rng)
    codes = compact(worker, firm, firm + (rng.random(len(firm)) < 0.02))
    x = rng.normal(size=(len(firm), 2))
    found = absorber(codes).absorb(_core.Columns([x]))
    assert found.convergence.outcome == "converged"
    assert_allclose(found.columns.to_numpy(), directly(x, codes, np.ones(len(x))), atol=1e-7)


@pytest.mark.parametrize("kind", ["mixed", "chain", "no moves"])
@pytest.mark.parametrize("factors", [slice(1, 2), slice(None)])
@pytest.mark.parametrize("weighted", [False, True])
def test_what_the_effects_explain_has_no_rank_in_any_units(kind, factors, weighted):
    rng = np.random.default_rng(2)
    codes = graph(kind, rng, 2000)[factors]
    n = len(codes[0])
    weights = rng.uniform(1, 900, n) if weighted else None
    explained = sum(rng.normal(size=c.max() + 1)[c] for c in codes)
    free = rng.normal(size=(n, 3))
    x = np.column_stack(
        [
            1e-6 * free[:, 0],
            1e9 + free[:, 1],
            1e12 * explained,
            np.full(n, 0.1),
            free[:, 0] + explained,
        ]
    )
    found = absorber(codes, weights).absorb(_core.Columns([x, free[:, 2]]))
    assert found.convergence.outcome == "converged"
    weights = None if weights is None else _core.Columns([weights])
    fit = _core.least_squares(found.columns.take(range(5)), found.columns.take([5]), weights)
    assert fit.rank == 2
    assert fit.null_space.any(axis=1).tolist() == [True, False, True, True, True]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("factors", [slice(1, 2), slice(1, 3), slice(None)])
def test_rank_and_leverage(kind, factors):
    rng = np.random.default_rng(3)
    codes = graph(kind, rng, 160, 4)[factors]
    weights = rng.uniform(0.2, 5, len(codes[0]))
    left, values, _ = np.linalg.svd(dummies(codes).toarray() * weights[:, None] ** 0.5, False)
    found = absorber(codes, weights)
    assert found.rank() == (values > 1e-9).sum()
    leverage = (left[:, values > 1e-9] ** 2).sum(axis=1)
    assert_allclose(found.leverage().to_numpy()[:, 0], leverage, atol=1e-11)


def test_singletons_fall_in_a_chain():
    rng = np.random.default_rng(4)
    codes = compact(rng.integers(0, 400, 900), rng.integers(0, 400, 900))
    counts = np.where(rng.random(900) < 0.05, 2.0, 1.0)
    kept = np.ones(900, dtype=bool)
    for _ in range(200):
        for c in codes:
            kept &= np.bincount(c, kept * counts)[c] > 1
    levels = [int(c.max()) + 1 for c in codes]
    found = _core.find_singletons(_core.Columns(codes), levels, _core.Columns([counts]))
    assert_array_equal(found, np.flatnonzero(~kept))
    assert 0 < len(found) < 900


@pytest.mark.parametrize(("kind", "years"), [("rare moves", 6), ("mixed", 25)])
def test_the_same_bits_on_any_number_of_threads(kind, years):
    """The longer panel is multiplied in more parts than there are threads."""
    rng = np.random.default_rng(5)
    codes = graph(kind, rng, 30_000, years)
    x, before, answers = rng.normal(size=(len(codes[0]), 5)), hetfast.get_num_threads(), []
    for count in (1, 3):
        hetfast.set_num_threads(count)
        answers.append(absorber(codes).absorb(_core.Columns([x])).columns.to_numpy())
    hetfast.set_num_threads(before)
    assert_array_equal(*answers)
    d = dummies(codes)
    cosines = d.T @ answers[0] / np.outer(np.sqrt(d.sum(axis=0)), np.linalg.norm(x, axis=0))
    assert np.abs(cosines).max() < 1e-10


@pytest.mark.parametrize("kind", ["chain", "rare moves"])
@pytest.mark.parametrize("beside", ["nothing", "year", "year and shift"])
@pytest.mark.parametrize("weighting", ["none", "by year", "spread"])
def test_balanced_panels_with_few_movers(kind, beside, weighting):
    """Their system is written out, and a run of like workers is added to it at once."""
    rng = np.random.default_rng(7)
    worker, year = np.divmod(np.arange(30_000), 6)
    home, moves = worker // 10, rng.random(len(worker)) < 0.04
    firm = np.where(moves, home + 1 if kind == "chain" else rng.integers(0, 500, len(home)), home)
    shift = (year + worker // 700) % 4
    codes = {
        "nothing": compact(worker, firm),
        "year": compact(worker, firm, year),
        "year and shift": compact(shift, worker, firm, year),
    }[beside]
    weights = {
        "none": np.ones(len(year)),
        "by year": 1.0 + year / 3,
        "spread": rng.lognormal(0, 2.5, len(year)),
    }[weighting]
    x = rng.normal(size=(len(year), 5)) + (np.sin(firm / 99) * 20 + year)[:, None]
    found = absorber(codes, None if weighting == "none" else weights).absorb(_core.Columns([x]))
    assert found.convergence.outcome == "converged"
    assert_allclose(found.columns.to_numpy(), directly(x, codes, weights), atol=1e-7)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("columns", [1, 4, 7])
def test_a_long_panel_is_summed_in_parts(weighted, columns):
    rng = np.random.default_rng(3)
    rows = 70_003
    codes = compact(np.arange(rows) // 7, rng.integers(0, 7, rows), rng.integers(0, 90, rows))
    weights = rng.lognormal(0, 1, rows) if weighted else np.ones(rows)
    x = rng.normal(size=(rows, columns)) + np.sin(codes[2])[:, None]
    found = absorber(codes, weights if weighted else None).absorb(_core.Columns([x]))
    assert_allclose(found.columns.to_numpy(), directly(x, codes, weights), atol=1e-8)
