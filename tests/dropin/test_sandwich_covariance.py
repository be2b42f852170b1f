"""The functions of sandwich_covariance against statsmodels'."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats import sandwich_covariance as theirs

import hetfast
from hetfast.stats import sandwich_covariance as ours

RNG = np.random.default_rng(2)
DATA = pd.DataFrame(RNG.normal(size=(240, 3)), columns=["y", "x", "z"])
FIRM, TIME = np.divmod(np.arange(240), 12)
DATA = DATA.assign(w=RNG.integers(1, 4, 240), firm=FIRM)
SPANS = [(start, start + 12) for start in range(0, 240, 12)]
HC = ["cov_hc0", "cov_hc1", "cov_hc2", "cov_hc3"]
CALLS = [
    ("cov_white_simple",),
    ("cov_white_simple", False),
    ("cov_cluster", FIRM),
    ("cov_cluster", DATA.firm.astype(str), False),
    ("cov_cluster", FIRM, True, "cluster-crv3"),
    ("cov_cluster", FIRM, False, "cluster-jk"),
    ("cov_cluster_2groups", FIRM, TIME),
    ("cov_cluster_2groups", np.column_stack([FIRM, TIME]), None, False),
    ("cov_hac",),
    ("cov_hac_simple", 2, ours.weights_uniform, False),
    ("cov_nw_panel", 0, SPANS),
    ("cov_nw_panel", 3, SPANS, theirs.weights_bartlett, "cluster"),
    ("cov_nw_groupsum", 2, TIME),
    ("cov_nw_groupsum", 2, TIME, ours.weights_bartlett, "hac"),
    ("cov_nw_groupsum", 2, TIME, ours.weights_bartlett, "cluster"),
]


@pytest.mark.filterwarnings("ignore:.*positive semi-definite")
@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0])
@pytest.mark.parametrize("weights", [1.0, DATA.w], ids=["ols", "wls"])
def test_against_statsmodels(call, weights):
    name, *options = call
    mine, peer = (lib.wls("y ~ x + z", DATA, weights=weights).fit() for lib in (hetfast, smf))
    found, expected = getattr(ours, name)(mine, *options), getattr(theirs, name)(peer, *options)
    assert type(found) is type(expected)
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("name", HC)
def test_hc_types_are_those_of_the_whitened_or_repeated_rows(name):
    mine = getattr(ours, name)

    def peer(fit):  # statsmodels' function fails on a labelled fit
        return getattr(theirs, name)(fit._results)

    whitened = DATA.mul(np.sqrt(DATA.w), axis=0).assign(one=np.sqrt(DATA.w))
    expected = peer(smf.ols("y ~ 0 + one + x", whitened).fit())
    assert_allclose(mine(hetfast.wls("y ~ x", DATA, weights="w").fit()), expected)
    expected = peer(smf.ols("y ~ x", DATA.loc[DATA.index.repeat(DATA.w)]).fit())
    counted = hetfast.wls("y ~ x", DATA, weights="w", weight_type="frequency").fit()
    assert_allclose(mine(counted), expected)
    expected = peer(smf.ols("y ~ C(firm) + x", DATA).fit())[-1:, -1:]
    assert_allclose(mine(hetfast.ols("y ~ x | firm", DATA).fit()), expected)


def test_groups_are_those_of_the_rows_fitted():
    data = DATA.assign(y=DATA.y.where(DATA.index > 11))
    mine, peer = (library.ols("y ~ x", data).fit() for library in (hetfast, smf))
    assert_allclose(ours.cov_cluster(mine, FIRM[12:]), theirs.cov_cluster(peer, FIRM[12:]))
    spans = SPANS[:-1]
    assert_allclose(ours.cov_nw_panel(mine, 2, spans), theirs.cov_nw_panel(peer, 2, spans))


def test_statsmodels_results_go_to_its_own_functions():
    fit = smf.poisson("w ~ x", DATA).fit(disp=0)
    assert_allclose(hetfast.stats.cov_cluster(fit, FIRM), theirs.cov_cluster(fit, FIRM))


def test_bad_input():
    fit = hetfast.ols("y ~ x", DATA).fit()
    with pytest.raises(ValueError, match="lack a label"):
        ours.cov_cluster(fit, DATA.firm.where(DATA.firm > 0))
    with pytest.raises(ValueError, match="cover the 240 rows"):
        ours.cov_nw_panel(fit, 2, SPANS[1:])
    with pytest.raises(ValueError, match="two columns"):
        ours.cov_cluster_2groups(fit, FIRM)
    with pytest.raises(TypeError, match="cov_type"):
        ours.cov_hc0(hetfast.hetgmm("y ~ x", DATA).fit())
