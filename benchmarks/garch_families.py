"""The everyday volatility models beyond GARCH(1,1), on the real series that arch ships."""

from functools import cache

import arch
import numpy as np
from arch.data import nasdaq, sp500, vix, wti
from numpy.testing import assert_allclose

import hetfast
from benchmarks.contenders import Contender
from benchmarks.garch import ERROR_RTOL, Fit

# As arguments of arch_model.
GARCH_FAMILIES = {
    "gjr_skewt": {"o": 1, "dist": "skewt"},
    "ged": {"dist": "ged"},
    "ar": {"mean": "ar", "lags": 1},
    "ar_gjr_t": {"mean": "ar", "lags": 1, "o": 1, "dist": "t"},
    "egarch": {"vol": "egarch", "o": 1},
    "egarch_t": {"vol": "egarch", "o": 1, "dist": "t"},
    "tarch": {"power": 1.0, "o": 1},
    "aparch": {"vol": "aparch", "o": 1},
    "garch22": {"p": 2, "q": 2},
    "arch5": {"vol": "arch", "p": 5},
}
# By length: each window's series and first date. WTI has zero returns, and in its window at 1,000
# the crash of January 1991. The S&P 500's window at 2,200 has the autumn of 2008.
WINDOWS = {
    500: [
        ("nasdaq", 3000),
        ("nasdaq", 0),
        ("sp500", 2200),
        ("sp500", 4500),
        ("wti", 1000),
        ("wti", 7000),
        ("vix", 700),
        ("crash", 1400),
    ],
    5000: [("nasdaq", 0), ("sp500", 0), ("wti", 0), ("wti", 3300), ("crash", 0)],
}


@cache
def _returns(name):
    if name == "crash":
        # arch's S&P 500 begins in 1999, so a crash like October 1987's goes into a calm year.
        returns = _returns("sp500").copy()
        returns[1700:1703] = -22.9, 5.2, 8.7
        return returns
    frame = {"sp500": sp500, "nasdaq": nasdaq, "wti": wti, "vix": vix}[name].load()
    prices = frame["Adj Close"] if "Adj Close" in frame else frame.iloc[:, 0]
    return 100 * np.diff(np.log(prices.dropna().to_numpy(float)))


def real_windows(count, dates):
    return ([_returns(name)[first : first + dates] for name, first in WINDOWS[dates][:count]],)


def _fit_each(library, spec):
    def fit(y):
        results = library.arch_model(y, rescale=False, **spec).fit(disp="off", show_warning=False)
        return Fit(results.params, results.std_err, results.loglikelihood), results

    return Contender(library.__name__, lambda windows: [fit(y) for y in windows])


def contenders(spec):
    return _fit_each(hetfast, spec), _fit_each(arch, spec)


def _feasible_loglike(model, peer, is_egarch):
    """arch may overstep the limit on persistence by a millionth, which can gain it 0.001."""
    params = peer.params.copy()
    gamma_weight = 0.0 if "delta" in params else 0.5
    excess = params.filter(regex="alpha|beta").sum() - 1
    excess += gamma_weight * params.filter(like="gamma").sum()
    if is_egarch or not 0 < excess < 1e-5:
        return peer.loglike
    params[params.filter(regex="alpha|beta").idxmax()] -= excess
    return model.fix(params).loglikelihood


def same_fits(ours, peers, windows):
    """Both climbed one likelihood, and ours is at least as high as any maximum of arch's."""
    for (own, results), (peer, peers_results) in zip(ours, peers, strict=True):
        # arch's EGARCH may stop on an endless ridge, where the recursion is not invertible.
        is_egarch = isinstance(peers_results.model.volatility, arch.univariate.EGARCH)
        if peers_results.convergence_flag or (is_egarch and peer.params["alpha[1]"] < 0):
            continue
        assert_allclose(results.model.fix(peer.params).loglikelihood, peer.loglike, rtol=1e-9)
        gap = own.loglike - _feasible_loglike(results.model, peer, is_egarch)
        assert results.converged
        # arch's errors ignore the bounds, and its numerical Hessian of the mean is lost at a kink.
        is_smooth = not is_egarch and "delta" not in peer.params
        is_smooth = is_smooth and getattr(peers_results.model.volatility, "power", 2) == 2
        is_smooth = is_smooth and "Generalized" not in peers_results.model.distribution.name
        assert gap > -1e-4
        if gap < 1e-3 and is_smooth and not results.convergence.active_bounds:
            assert_allclose(own.robust_errors, peer.robust_errors, rtol=ERROR_RTOL)
