"""FIGARCH on real returns: the model, its fit and its robust errors."""

import arch
from arch.data import nasdaq, sp500

import hetfast
from benchmarks import garch

INDICES = {"sp500": sp500, "nasdaq": nasdaq}
OURS = garch.fit(hetfast, vol="figarch")
ARCH = garch.fit(arch, vol="figarch")
AS_ARCH = garch.same_fit(vol="figarch")


def index_returns(dates, name):
    prices = INDICES[name].load()["Adj Close"]
    return (100 * prices.pct_change().to_numpy()[-dates:],)
