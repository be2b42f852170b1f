"""What is too large is refused before it is allocated, and a failed allocation is a MemoryError."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import hetfast
from hetfast import _limits
from support.families import arrays

DATA = arrays(5000)
Y, X = DATA["y"], DATA["x"]
COLUMNS = {"y": Y, "id": np.arange(5000)} | {f"x{j}": Y for j in range(40)}
COLUMNS |= {f"b{j}": Y > 7 for j in range(30)}
WIDE = np.lib.stride_tricks.sliding_window_view(np.r_[Y, Y], 5001)


def joined(count, operator, prefix="x"):
    return operator.join(f"{prefix}{j}" for j in range(count))


def formula(side):
    return lambda: hetfast.ols(f"y ~ {side}", COLUMNS)


def forecast(**options):
    return lambda: hetfast.arch_model(Y).fix([0, 0.1, 0.1, 0.8]).forecast(**options)


REFUSALS = {
    "exog has 5,001 columns.*limit is 5,000": lambda: hetfast.OLS(Y, WIDE),
    "exog_var has 5,001 columns.*limit is 5,000": lambda: hetfast.HetReg(Y, X, WIDE),
    "exog has 25,000,000 columns.*5,000.*absorb it": formula("C(id):C(-id)"),
    "exog has 1,073,741,824 columns.*5,000": formula(joined(30, ":", "b")),
    "df=1,000,000,000.*limit of 5,000.*Lower": formula("bs(x1, df=10**9)"),
    "formula has 600,005 characters.*500,000.*shorter": formula("x1 + " * 120_000 + "1"),
    "formula nests brackets 101 deep.*100.*Compute": formula("(" * 101 + "x1" + ")" * 101),
    "formula expands to 6,000 terms.*5,000.*fewer": formula(joined(6000, "+")),
    "formula expands to 8,191 terms.*5,000.*lower order": formula(joined(40, "*")),
    "formula multiplies 30 terms.*50,000.*lower order": formula(f"({joined(30, '+')})**20"),
    "formula has an interaction.*limit, 32": formula(joined(40, "/")),
    "formula chains more operations.*Compute": formula(f"I({'x1+' * 12_000}1)"),
    "2,016 terms.*limit of 2,000.*fitted=": lambda: hetfast.het_white(
        Y[:200], arrays(200, 63)["x"]
    ),
    "nlags=2001.*limit is 2,000.*fewer": lambda: hetfast.het_arch(Y, 2001),
    "lags reaches 1000000000000.*5000 rows.*fewer": lambda: hetfast.acorr_ljungbox(Y, 10**12),
    "limit is 100,000,000.*maxlags": lambda: hetfast.OLS(Y, X).fit(
        cov_type="hac-groupsum", cov_kwds={"maxlags": 10**9, "time": np.r_[:4999, 10**10]}
    ),
    "prewhite=2501.*5,002 coefficients.*limit is 5,000.*lower": lambda: (
        hetfast.OLS(np.tile(Y, 2), np.tile(X[:, :2], (2, 1)))
        .fit(cov_type="HAC", cov_kwds={"maxlags": 1, "prewhite": 2501})
        .bse
    ),
    "nlags=10{400} must be": lambda: hetfast.het_arch(Y, 10**400),
    "maxlags=10{400} must be": lambda: hetfast.OLS(Y, X).fit(
        cov_type="HAC", cov_kwds={"maxlags": 10**400}
    ),
    "rho=10001.*limit is 10,000.*fewer": lambda: hetfast.GLSAR(Y, X, 10001),
    "rho has order 10,001.*limit is 10,000.*fewer": lambda: hetfast.GLSAR(Y, X, np.zeros(10001)),
    "q reaches back.*limit is 1,000.*fewer": lambda: hetfast.arch_model(Y, q=10**9),
    "lags reaches back.*limit is 1,000": lambda: hetfast.arch_model(Y, mean="AR", lags=[1, 1001]),
    "reps=1,000,000,000,000.*100,000,000.*fewer": lambda: (
        hetfast.OLS(Y, X).fit(cov_type="HC1").wild_bootstrap("x1 = 0", reps=10**12)
    ),
    "horizon=1,000,000 and simulations=10,000,000.*limit.*Lower": forecast(
        horizon=10**6, simulations=10**7, method="simulation"
    ),
    "horizon=1,000,000,000,000 .*limit.*Lower": lambda: hetfast.arch_rolling(Y, 4990, 1, 10**12),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_argument_the_limit_and_the_remedy(message):
    with pytest.raises(ValueError, match=message):
        REFUSALS[message]()


def test_dummies_that_outgrow_the_memory_are_refused_before_they_are_built(monkeypatch):
    hetfast.ols("y ~ C(id % 2)", COLUMNS)
    data = {"y": np.zeros(300_000), "id": np.arange(300_000) % 4000}
    monkeypatch.setattr(os, "sysconf", lambda name: 2**15, raising=False)  # 1 GiB
    tracemalloc.start()
    try:
        with pytest.raises(
            ValueError, match=r"exog on 300,000 rows.*1 GiB.*C\(id, Sum\).*absorb it"
        ):
            hetfast.ols("y ~ C(id, Sum)", data)  # plain dummies would stay as codes
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_lags_beyond_the_data_cost_nothing():
    fit = hetfast.OLS(Y[:50], X[:50]).fit(cov_type="HAC", cov_kwds={"maxlags": 10**12})
    assert np.isfinite(fit.bse).all()


def test_the_manual_gives_every_limit():
    manual = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    for name, limit in vars(_limits).items():
        if name.startswith("MAX_"):
            assert (f"| {limit:,} " if limit != 2**30 else "| 1 GiB ") in manual, name


UNDER_A_CAP = """
import resource, numpy as np, hetfast
hetfast.set_num_threads(4)
values = np.random.default_rng(0).normal(size=300_000)
sliding = lambda k: np.lib.stride_tricks.sliding_window_view(values, k)
fit = lambda k: hetfast.OLS(sliding(k)[::-1, 0], sliding(k)).fit(cov_type="HC1")
expected, small = fit(5).bse, hetfast.OLS(values[:99], sliding(2)[1:100]).fit(cov_type="HC1")
with open("/proc/self/statm") as file:
    used = int(file.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 100 * 2**20,) * 2)
for work in (
    lambda: fit(5000),  # each thread of the pool asks for its own 200 MB
    lambda: small.wild_bootstrap("x1 = 0", reps=10**8),
    lambda: hetfast.arch_model(np.broadcast_to(values[:1], 10**8)).fit(),
):
    try:
        work()
    except MemoryError:
        print((fit(5).bse == expected).all())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
@pytest.mark.skipif("HETFAST_SANITIZED" in os.environ, reason="sanitizers reserve address space")
def test_a_failed_allocation_is_a_memory_error():
    command = [sys.executable, "-c", UNDER_A_CAP]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, ["True"] * 3), done.stderr
