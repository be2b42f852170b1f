"""Work that takes minutes or more. As a script, it interrupts each kind and fits again."""

import signal
from functools import partial

import numpy as np

import hetfast

RNG = np.random.default_rng(0)


def sliding(rows, k):
    """Independent columns that share one vector's memory."""
    return np.lib.stride_tricks.sliding_window_view(RNG.normal(size=rows + k - 1), k)


def wide_pass():
    x = sliding(10**6, 1500)
    return lambda: hetfast.OLS(x[::-1, 0], x).fit()


def panel_solver():
    # A ring of firms that few workers link is the hardest case, and each column is solved for.
    worker = np.arange(60_000) // 3
    firm = (np.arange(60_000) + 1) // 3 % 20_000
    x = sliding(60_000, 200)
    absorb = {"worker": worker, "firm": firm, "year": RNG.integers(3000, size=60_000)}
    return lambda: hetfast.OLS(x[::-1, 0], x, absorb=absorb).fit()


def poisson():
    x = sliding(100_000, 150)
    model = hetfast.Poisson(np.exp(x[::-1, 0]), x, absorb=np.arange(100_000) // 10)
    return partial(model.fit, maxiter=10**9, tol=1e-300)


def wild_bootstrap():
    x = sliding(100_000, 3)
    fit = hetfast.OLS(x[::-1, 0], x).fit(cov_type="HC1")
    return partial(fit.wild_bootstrap, "x1 = 0", reps=10**7)


def cr2():
    x = sliding(20_000, 200)
    model = hetfast.OLS(x[::-1, 0], x)
    model.fit()
    options = {"groups": np.arange(20_000) // 2}
    return lambda: model.fit(cov_type="cluster-crv2", cov_kwds=options).pvalues


def conley():
    x = sliding(1_000_000, 3)
    lat, lon = RNG.uniform(-60, 60, (2, 1_000_000))
    options = {"lat": lat, "lon": lon, "cutoff": 4000, "kernel": "bartlett"}
    return partial(hetfast.OLS(x[::-1, 0], x).fit, cov_type="conley", cov_kwds=options)


def garch():
    return hetfast.arch_model(RNG.normal(size=20_000), vol="arch", p=1000).fit


def batch():
    # One series for each thread, so the others must give theirs up.
    return partial(hetfast.arch_batch, RNG.normal(size=(5000, 3)), vol="arch", p=1000)


def batch_after_the_callers_share():
    returns = RNG.normal(size=(5000, 2))
    returns[:, 0] *= 1e200  # fails at once, and leaves the caller waiting for another thread
    return partial(hetfast.arch_batch, returns, vol="arch", p=1000)


def rolling():
    return partial(hetfast.arch_rolling, RNG.normal(size=30_000), 25_000, vol="egarch", p=3, q=3)


def simulation():
    model = hetfast.arch_model(RNG.normal(size=3000), mean="AR", lags=1)
    fixed = model.fix([0.0, 0.5, 0.1, 0.1, 0.8])
    return partial(fixed.forecast, horizon=500_000, method="simulation", simulations=2)


LONG_WORK = (
    *(wide_pass, panel_solver, conley, poisson, wild_bootstrap, cr2),
    *(garch, batch, batch_after_the_callers_share, rolling, simulation),
)


def short_fit():
    x = np.random.default_rng(1).normal(size=(60_000, 4))
    garch = hetfast.arch_batch(x[:300], options={"maxiter": 3}).params
    return np.r_[hetfast.OLS(x[:, 0], x[:, 1:]).fit(cov_type="HC3").bse, garch.to_numpy().ravel()]


if __name__ == "__main__":
    hetfast.set_num_threads(3)
    expected = short_fit()
    # Ctrl-C's handler, on a clock of CPU time, so that the work is under way however busy the host.
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    for prepare in LONG_WORK:
        work = prepare()
        try:
            signal.setitimer(signal.ITIMER_PROF, 0.3)
            work()
        except KeyboardInterrupt:
            print(prepare.__name__, np.array_equal(short_fit(), expected), flush=True)
        signal.setitimer(signal.ITIMER_PROF, 0)
