"""First stages, the rows of diagnose(), and Anderson and Rubin's test and sets."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetfast
from support import instruments as twin

DATA = twin.instrumented()
X = DATA[["x1", "x2"]].assign(one=1.0)[["one", "x1", "x2"]].to_numpy()
Z = DATA[["z1", "z2", "z3", "z4"]].to_numpy()
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}
COVARIANCES = [
    {},
    {"cov_type": "HC1"},
    {"cov_type": "HC3"},
    CLUSTER,
    {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
    {"cov_type": "hac-panel", "cov_kwds": {"groups": "worker", "time": "year", "maxlags": 2}},
]


@pytest.mark.parametrize("endogenous", [["d1"], ["d1", "d2"]])
@pytest.mark.parametrize("groups", [None, DATA.worker.to_numpy()])
def test_matches_the_papers(endogenous, groups):
    model = hetfast.iv(f"y ~ x1 + x2 | {' + '.join(endogenous)} ~ z1 + z2 + z3 + z4", DATA)
    options = {} if groups is None else {"groups": groups, "use_correction": False}
    found = (
        model.fit(cov_type="cluster" if options else "HC0", cov_kwds=options).diagnose().statistic
    )
    d = DATA[endogenous].to_numpy()
    assert_allclose(found["Kleibergen-Paap"], twin.kleibergen_paap(X, d, Z, groups) / 4)
    assert_allclose(found["Cragg-Donald"], twin.cragg_donald(X, d, Z))
    assert ("Effective F" in found) == (len(endogenous) == 1)
    if len(endogenous) == 1:
        assert_allclose(found["Effective F"], twin.effective_f(X, d, Z, groups))
        assert found["Kleibergen-Paap"] == found["First-stage F: d1"]
    classical = model.fit().diagnose().statistic
    assert_allclose(classical["Kleibergen-Paap"], classical["Cragg-Donald"])


@pytest.mark.parametrize("effects", ["", "| worker + firm"])
@pytest.mark.parametrize("options", COVARIANCES)
def test_tests_are_those_of_auxiliary_regressions(effects, options):
    def regression(formula, data):
        return hetfast.wls(f"{formula} {effects}", data, weights="w").fit(**options)

    def assert_tests(found, fit, hypothesis):
        test = fit.f_test(hypothesis)
        assert_allclose([found.statistic, found.pvalue], [test.fvalue, test.pvalue], rtol=1e-6)
        assert found.df == (test.df_num, test.df_denom)

    formula = f"y ~ x1 {effects} | d1 + d2 ~ z1 + z2 + z3"
    fit, data = hetfast.iv(formula, DATA, weights="w").fit(**options), DATA.copy()
    table = fit.diagnose()
    for name, ours in fit.first_stage.items():
        theirs = regression(f"{name} ~ x1 + z1 + z2 + z3", DATA)
        pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame())
        assert_allclose(
            ours.predict(DATA[["x1", "z1", "z2", "z3", "worker", "firm"]]), theirs.predict(DATA)
        )
        assert_tests(table.loc[f"First-stage F: {name}"], theirs, "z1, z2, z3")
        data[f"v_{name}"] = theirs.resid
    augmented = regression("y ~ x1 + d1 + d2 + v_d1 + v_d2", data)
    assert_tests(table.loc["Wu-Hausman"], augmented, "v_d1, v_d2")
    reduced = regression("I(y - 0.9 * d1 + 2 * d2) ~ x1 + z1 + z2 + z3", DATA)
    assert_tests(fit.anderson_rubin({"d2": -2, "d1": 0.9}), reduced, "z1, z2, z3")


@pytest.mark.parametrize("weights", [np.ones(len(DATA)), DATA.w.to_numpy()])
def test_pagan_hall_matches_the_paper(weights):
    y, d = DATA.y.to_numpy(), DATA[["d1", "d2"]].to_numpy()
    found = hetfast.IV(y, X, d, Z, weights=weights).fit().diagnose()
    assert_allclose(found.statistic["Pagan-Hall"], twin.pagan_hall(y, X, d, Z, weights))


def test_pagan_hall_with_a_few_long_levels_is_near_that_without_effects():
    rng = np.random.default_rng(0)
    z, (u, v) = rng.normal(size=(20_000, 2)), rng.exponential(size=(2, 20_000)) - 1
    d = 0.1 * z.sum(axis=1) + u * np.exp(0.5 * z[:, 0]) + v
    y, weights = d + u * np.exp(0.05 * z[:, 1]), rng.uniform(0.8, 1.2, 20_000)
    found = (
        hetfast.IV(y, None, d, z, absorb=np.arange(20_000) % 2, weights=weights).fit().diagnose()
    )
    expected = twin.pagan_hall(y, np.ones((20_000, 1)), d[:, None], z, weights)
    assert_allclose(found.statistic["Pagan-Hall"], expected, rtol=0.01)


def test_exact_identification_leaves_nothing_to_test_and_gives_no_warning():
    table = hetfast.iv("y1 ~ x1 | d1 ~ z1", DATA).fit("gmm", "HC1").diagnose()
    assert table.statistic.isna().tolist() == [
        name in ("Sargan", "Hansen J") for name in table.index
    ]


def test_tests_keep_their_size_in_a_short_unbalanced_panel():
    rng = np.random.default_rng(0)
    spells = rng.choice([2, 2, 3, 8], 250)
    worker, rejected = np.repeat(np.arange(250), spells), []
    across = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(len(worker)) % 200}}
    covariances = [{}, {"cov_type": "HC1"}, across]
    for _ in range(500):
        z, (u, v) = rng.normal(size=(len(worker), 3)), rng.normal(size=(2, len(worker)))
        z[:, 0] += spells[worker]
        d = 0.3 * z.sum(axis=1) + u + 0.5 * v
        model = hetfast.IV(d + u, None, d, z, absorb=worker)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sargan's test")
            tables = [model.fit(**options).diagnose().pvalue for options in covariances]
        pvalues = [tables[1]["Pagan-Hall"], *(table["Hansen J"] for table in tables)]
        rejected.append(np.array(pvalues) < 0.1)
    assert_allclose(np.mean(rejected, axis=0), 0.1, atol=0.055)


def accepted(intervals, value):
    return any(lower <= value <= upper for lower, upper in intervals)


@pytest.mark.parametrize("options", COVARIANCES)
def test_sets_hold_just_the_values_that_the_test_accepts(options):
    shapes = set()
    grid = 1 + np.tan(np.linspace(-1.5707, 1.5707, 24))
    for seed, strength, leak, instruments, effects in [
        (0, 1.0, 0, "z1", ""),
        (1, 1.0, 0, "z1 + z2 + z3", "| worker"),
        (2, 1.0, 3, "z1 + z2 + z3", ""),
        (3, 0.0, 0, "z1 + z2", ""),
        (4, 0.0, 1, "z1 + z2 + z3", "| worker + firm"),
        (5, 1e6, 0, "z1 + z2", ""),
    ]:
        data = twin.instrumented(seed, strength=strength).eval(f"y1 = y1 + {leak} * z2")
        fit = hetfast.iv(f"y1 ~ x1 {effects} | d1 ~ {instruments}", data).fit(**options)
        intervals = fit.anderson_rubin_set()
        ends = np.ravel(intervals)
        assert (np.diff(ends) > 0).all()
        for end in ends[np.isfinite(ends)]:
            assert_allclose(fit.anderson_rubin(end).pvalue, 0.05, rtol=1e-6)
        for value in [*grid, fit.params["d1"]]:
            assert accepted(intervals, value) == (fit.anderson_rubin(value).pvalue >= 0.05)
        shapes.add((len(intervals), int(np.isinf(ends).sum())))
    assert shapes >= {(0, 0), (1, 0), (1, 2), (2, 2)}


def test_a_robust_set_may_have_several_bounded_pieces():
    """The dense grid is of the statistic as the textbook writes it."""
    most, grid = 0, np.tan(np.linspace(-1.57, 1.57, 1500))
    for seed in (0, 1, 2, 44, 53, 131, 161, 279, 529):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(40, 3))
        d, y = rng.normal(size=(2, 40)) * np.exp(z[:, :2].T) + rng.normal(size=(2, 3)) @ z.T / 2
        fit = hetfast.IV(y, None, d, z).fit(cov_type="HC0")
        intervals = fit.anderson_rubin_set(0.01)
        outcomes = y - grid[:, None] * d
        left, sums = twin.less(outcomes.T, z).T, outcomes @ z
        meats = np.einsum("gi,ij,ik->gjk", left**2, z, z, optimize=True)
        statistics = np.vecdot(sums, np.linalg.solve(meats, sums[..., None])[..., 0]) / 3
        inside = statistics <= 4.359539985  # the 99% point of F(3, 37)
        assert [accepted(intervals, value) for value in grid] == inside.tolist()
        most = max(most, sum(np.isfinite(each).all() for each in intervals))
    assert most > 1


def test_a_set_where_the_reduced_form_is_singular():
    fit = hetfast.iv("y1 ~ x1 | d1 ~ z1 + z2", DATA.eval("d1 = z1 + z2 + 0.2 * y1")).fit(**CLUSTER)
    ((lower, upper),) = fit.anderson_rubin_set(1e-6)
    assert_allclose([fit.anderson_rubin(end).pvalue for end in (lower, upper)], 1e-6)


def test_sets_follow_the_units():
    formula = "y1 ~ x1 | d1 ~ z1 + z2"
    plain = hetfast.iv(formula, DATA).fit(**CLUSTER).anderson_rubin_set(0.1)
    data = DATA.eval("d1 = -1e-9 * d1\ny1 = 1e7 * y1\nz1 = z1 + 1e6")
    scaled = hetfast.iv(formula, data).fit(**CLUSTER).anderson_rubin_set(0.1)
    assert_allclose(np.ravel(scaled)[::-1] / -1e16, np.ravel(plain))


def test_an_automatic_window_is_chosen_once():
    model = hetfast.iv("y1 ~ x1 | d1 ~ z1 + z2", DATA)
    fit = model.fit("gmm", "HAC", {"bandwidth": "andrews"})
    fixed = model.fit("gmm", "HAC", {"bandwidth": fit.cov_kwds["bandwidth"]})
    assert_allclose(fit.bse, fixed.bse)
    assert_allclose(fit.anderson_rubin_set(), fixed.anderson_rubin_set())


def test_bad_requests_are_refused():
    fit = hetfast.iv("y ~ x1 | d1 + d2 ~ z1 + z2 + z3", DATA).fit()
    for value in (1.0, [1, np.nan], {"d1": 1, "x1": 0}, "d1 = 0"):
        with pytest.raises(ValueError, match="'d1', 'd2'"):
            fit.anderson_rubin(value)
    with pytest.raises(NotImplementedError, match="one endogenous"):
        fit.anderson_rubin_set()
    model = hetfast.iv("y ~ x1 | d1 ~ z1 + z2 + z3", DATA)
    with pytest.raises(ValueError, match="alpha"):
        model.fit().anderson_rubin_set(95)
    with pytest.raises(NotImplementedError, match="prewhit"):
        model.fit(cov_type="HAC", cov_kwds={"maxlags": 1, "prewhite": True}).anderson_rubin_set()
    with warnings.catch_warnings(action="ignore"):
        few = model.fit(cov_type="cluster", cov_kwds={"groups": DATA.firm % 3})
    with pytest.raises(ValueError, match="3 clusters allow only 2"):
        few.anderson_rubin_set()
