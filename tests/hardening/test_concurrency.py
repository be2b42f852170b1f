"""Python threads that fit at once, or share a model or a result, get the bits of serial work."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hetfast
from support.families import FAMILIES, arrays, clustered, estimates

DATA = arrays(3000)
FRAME = pd.DataFrame({name: DATA[name] for name in ("y", "firm", "year")}).assign(x=DATA["x"][:, 1])
Y, X, FIRM = DATA["y"], DATA["x"], DATA["firm"]


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def at_once(jobs):
    start = threading.Barrier(len(jobs))

    def run(job):
        start.wait()
        return job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))


def test_different_models_at_once():
    data = arrays(30_000)  # several chunks, so that they compete for the pool
    jobs = [partial(fit, **data) for fit in FAMILIES.values()]
    for found, job in zip(at_once(jobs), jobs, strict=True):
        assert_array_equal(found, job())


def fitting(**options):
    return lambda model: estimates(model.fit(**options))


LINEAR_FITS = [fitting(), fitting(cov_type="HC3"), fitting(**clustered(FIRM))]
LINEAR_USES = [
    lambda fit: np.r_[fit.bse, fit.pvalues, fit.fvalue, fit.rsquared, fit.resid],
    lambda fit: np.r_[fit.HC1_se, fit.HC3_se, fit.fittedvalues],
    lambda fit: fit.wild_bootstrap(np.eye(len(fit.params))[-1], reps=99, seed=1).pvalue,
    lambda fit: fit.get_robustcov_results("cluster", groups=FIRM).bse,
]
SHARED = {
    "WLS": (lambda: hetfast.WLS(Y, X, DATA["weights"]), LINEAR_FITS),
    "absorbing model": (lambda: hetfast.ols("y ~ x | firm + year", FRAME), LINEAR_FITS),
    "HetReg": (lambda: hetfast.HetReg(Y, X, X), [fitting(), fitting(method="reml")]),
    "Groupwise": (lambda: hetfast.Groupwise(Y, X, FIRM), [fitting(), fitting(method="twostep")]),
    "arch_model": (
        lambda: hetfast.arch_model(DATA["returns"][:, 0]),
        [
            lambda model: model.fit(disp="off").conditional_volatility,
            lambda model: model.fit(disp="off", last_obs=2000).conditional_volatility,
            lambda model: model.fit(disp="off", first_obs=500, cov_type="classic").std_err,
        ],
    ),
    "formula result": (
        lambda: hetfast.ols("y ~ C(year) + center(x)", FRAME).fit(cov_type="HC1"),
        [*LINEAR_USES, lambda fit: fit.predict(FRAME[:9]), lambda fit: fit.predict(FRAME[9:])],
    ),
    "absorbed result": (
        lambda: hetfast.ols("y ~ x | firm + year", FRAME).fit(cov_type="HC1"),
        [*LINEAR_USES, lambda fit: fit.predict(FRAME)],
    ),
    "HetReg result": (
        lambda: hetfast.HetReg(Y, X, X).fit(),
        [estimates, lambda fit: fit.resid, lambda fit: fit.homoscedasticity_test("lr").statistic],
    ),
    "GARCH result": (
        lambda: hetfast.arch_model(DATA["returns"][:, 0]).fit(disp="off"),
        [
            lambda fit: fit.std_resid,
            lambda fit: fit.forecast(horizon=5, start=100).variance,
            lambda fit: fit.forecast(horizon=5, method="simulation", seed=1).variance,
        ],
    ),
}


@pytest.mark.parametrize("kind", SHARED)
def test_one_object_shared_by_threads(kind):
    make, uses = SHARED[kind]
    expected = [use(make()) for use in uses]
    for _ in range(3):
        shared = make()  # anew, so that the threads race to fill its caches
        found = at_once([partial(use, shared) for use in uses * 2])
        for pair in zip(found, expected * 2, strict=True):
            assert_array_equal(*pair)
