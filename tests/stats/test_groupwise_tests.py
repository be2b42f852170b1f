"""het_groupwise against the formulas, SciPy and its own nominal size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hetfast
from hetfast import HetfastWarning, het_groupwise
from support.groups import dummies, simulate

METHODS = ("lm", "lr", "wald", "levene")
Y, X, CODES, _ = simulate(np.random.default_rng(0), [201, 300, 250, 333], spread=0.2)
RESID = hetfast.OLS(Y, X).fit().resid


def test_statistics():
    parts = [RESID[code == CODES] for code in range(4)]
    n, s2 = np.bincount(CODES), np.array([np.mean(e**2) for e in parts])
    pooled = np.mean(RESID**2)
    lr = n.sum() * np.log(pooled) - n @ np.log(s2)
    wald = sum((np.mean(e**2) - pooled) ** 2 / stats.sem(e**2) ** 2 for e in parts)
    z = hetfast.add_constant(dummies(CODES))
    expected = {
        "lm": (*hetfast.het_breuschpagan(RESID, z, robust=False)[:2], 3),
        "lr": (lr, stats.chi2.sf(lr, 3), 3),
        "wald": (wald, stats.chi2.sf(wald, 4), 4),
        "levene": (*stats.levene(*parts, center="median"), (3, len(RESID) - 4)),
    }
    shuffled = pd.Series(np.array(list("dcba"))[CODES]).sample(frac=1, random_state=0)
    for method, (*values, df) in expected.items():
        test = het_groupwise(RESID, CODES, method)
        assert_allclose(test, values, rtol=1e-10)
        assert test.df == df
        assert_allclose(het_groupwise(pd.Series(RESID * 1e150), shuffled, method), values, 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_size(method):
    rng, codes = np.random.default_rng(1), np.repeat(np.arange(5), 400)
    pvalues = [het_groupwise(rng.normal(size=2000), codes, method).pvalue for _ in range(1000)]
    assert abs(np.mean(np.less(pvalues, 0.05)) - 0.05) < 0.022  # three standard errors


def test_wald_warns_of_many_short_groups_where_it_nearly_always_rejects():
    rng, codes = np.random.default_rng(2), np.repeat(np.arange(100), 5)
    with pytest.warns(HetfastWarning, match="rejects a true null too often"):
        pvalues = [het_groupwise(rng.normal(size=500), codes, "wald").pvalue for _ in range(50)]
    assert np.mean(np.less(pvalues, 0.05)) > 0.9


@pytest.mark.parametrize(
    ("method", "resid", "codes", "reason"),
    [
        *[(method, 0 * RESID, CODES, "the fit is exact") for method in METHODS],
        ("lr", RESID * (CODES != 2), CODES, "the group 2 are zero"),
        ("wald", RESID, np.r_[9, CODES[1:]], "the group 9 do not vary"),
        ("levene", RESID, np.arange(len(RESID)) // 2, "do not vary within any group"),
    ],
)
def test_undefined(method, resid, codes, reason):
    with pytest.warns(HetfastWarning, match=reason):
        assert np.isnan(het_groupwise(resid, codes, method)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RESID, 0 * CODES), "only one label"),
        ((RESID, None), "groups is None"),
        ((RESID, CODES, "bartlett"), "not recognised"),
        ((RESID, np.r_[np.nan, CODES[1:]]), "groups at row 0"),
        ((np.r_[np.nan, RESID[1:]], CODES), "resid at row 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        het_groupwise(*arguments)


def test_lm_warns_where_groups_of_two_rows_make_it_reject_too_often():
    draws, groups = np.random.default_rng(0).normal(size=(600, 400)), np.arange(400) // 2
    with pytest.warns(hetfast.HetfastWarning, match="one or two rows"):
        pvalues = [hetfast.het_groupwise(resid, groups).pvalue for resid in draws]
    assert np.mean(np.less(pvalues, 0.05)) > 0.08
