"""Seeded simulations: intervals cover, tests hold their size, and two steps lose efficiency.

Each bound is about 3.5 standard errors of the simulation.
"""

import numpy as np
import pytest

from hetfast import HetReg
from support import variance as plain

pytestmark = pytest.mark.slow

REPLICATIONS = 1000
SLACK = 3.5 * np.sqrt(0.05 * 0.95 / REPLICATIONS)


@pytest.mark.parametrize(
    ("form", "method"),
    [
        *((form, method) for form in plain.VARIANCE for method in ("ml", "twostep")),
        ("exp", "reml"),
        ("exp", "threestep"),
    ],
)
def test_intervals_cover(form, method):
    rng, covered = np.random.default_rng(0), []
    for _ in range(REPLICATIONS):
        y, x, z, truth = plain.simulate(rng, 1000, form)
        fit = HetReg(y, x, z, form=form).fit(method)
        error = np.r_[fit.params, fit.var_params] - truth
        covered.append(np.abs(error) < 1.959964 * np.r_[fit.bse, fit.var_bse])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=SLACK)


@pytest.mark.parametrize("form", plain.VARIANCE)
def test_the_tests_hold_their_size(form):
    rng, rejected = np.random.default_rng(1), []
    for _ in range(REPLICATIONS):
        _, x, z, _ = plain.simulate(rng, 1000, form)
        fit = HetReg(rng.normal(size=1000), x, z, form=form).fit()
        rejected.append([fit.homoscedasticity_test(k).pvalue < 0.05 for k in ("lr", "wald", "lm")])
    assert np.mean(rejected, axis=0) == pytest.approx(0.05, abs=SLACK)


def test_harveys_relative_efficiency():
    rng, slopes = np.random.default_rng(2), []
    for _ in range(2 * REPLICATIONS):
        model = HetReg(*plain.simulate(rng, 1000, "exp")[:3])
        fits = model.fit("ml"), model.fit("twostep")
        slopes.append([fit.var_params[1:] for fit in fits])
    ml, two_step = np.var(slopes, axis=0).mean(axis=1)
    assert ml / two_step == pytest.approx(0.41, abs=0.035)
    assert (fits[0].var_bse / fits[1].var_bse) ** 2 == pytest.approx(2 / 4.9348, rel=1e-5)
