"""The processes as arch's classes. Each checks its arguments and holds a `Process`."""

import math
from typing import Any

import numpy as np

from hetfast import _core
from hetfast._warnings import warn
from hetfast.volatility import (
    _aparch,
    _egarch,
    _figarch,
    _garch,
    _given_variance,
    _midas,
    _ngarch,
    _riskmetrics,
)
from hetfast.volatility._arguments import floats, read_lag_list, read_order, vector
from hetfast.volatility._backcast import split
from hetfast.volatility._process import Process
from hetfast.volatility._volatility_process import VolatilityProcess
from hetfast.volatility._volatility_process import volatility_of as volatility_of


class ConstantVariance(VolatilityProcess, holds=_garch.ConstantVariance):
    """One variance for all dates."""

    closed_form = True

    def __init__(self) -> None:
        self._process = _garch.ConstantVariance()

    def backcast(self, resids: Any) -> float:
        """The variance of `resids`. No result depends on it."""
        return float(vector("resids", resids).var())


class GARCH(VolatilityProcess, holds=_garch.GARCH):
    """GARCH, GJR-GARCH (`o` > 0) and TARCH (`power` = 1).

    Parameters
    ----------
    p, o, q : int
        The numbers of lagged shocks, asymmetric terms and lagged variances.
    power : float, default 2.0
        The power of the volatility that follows the recursion.
    """

    def __init__(self, p: int = 1, o: int = 0, q: int = 1, power: float = 2.0) -> None:
        self._process = _with_news(_garch.GARCH(p, o, q, power))


class ARCH(GARCH, holds=_garch.ARCH):
    """Engle's model, with `p` lagged squared shocks."""

    def __init__(self, p: int = 1) -> None:
        self._process = _garch.ARCH(read_order("p", p, 1))


class HARCH(VolatilityProcess, holds=_garch.HARCH):
    """Heterogeneous ARCH: a coefficient on the mean squared shock back to each of `lags`."""

    def __init__(self, lags: Any = 1) -> None:
        self._process = _garch.HARCH(read_lag_list("lags", lags, minimum=1))

    lags = property(lambda self: np.array(self._process.lags, dtype=np.int32))


class EGARCH(VolatilityProcess, holds=_egarch.EGARCH):
    """Nelson's model of the log variance, with the orders of `GARCH`."""

    def __init__(self, p: int = 1, o: int = 0, q: int = 1) -> None:
        self._process = _with_news(_egarch.EGARCH(p, o, q))


class APARCH(VolatilityProcess, holds=_aparch.APARCH):
    """Asymmetric power ARCH, with the orders of `GARCH`.

    A `delta` of None, the power, is estimated. With `common_asym` the `o` lags share one gamma.
    """

    def __init__(
        self,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        delta: float | None = None,
        common_asym: bool = False,
    ) -> None:
        self._process = _aparch.APARCH(p, o, q, delta, common_asym)

    delta = property(lambda self: self._process.delta or math.nan)
    common_asym = property(lambda self: self._process.common_asym)


class FIGARCH(VolatilityProcess, holds=_figarch.FIGARCH):
    """Fractionally integrated GARCH, in which a shock fades hyperbolically.

    Parameters
    ----------
    p, q : {0, 1}
        Whether it has phi, and beta.
    power : float, default 2.0
        The power of the volatility that follows the recursion.
    truncation : int, default 1000
        The number of past shocks that have a weight.
    """

    def __init__(self, p: int = 1, q: int = 1, power: float = 2.0, truncation: int = 1000) -> None:
        self._process = _figarch.FIGARCH(p, q, power, truncation)

    truncation = property(lambda self: self._process.truncation)


class FIAPARCH(VolatilityProcess, holds=_figarch.FIAPARCH):
    """`FIGARCH` with the news of `APARCH`. `o` is 0 or 1, and a `delta` of None is estimated."""

    def __init__(
        self, p: int = 1, o: int = 1, q: int = 1, delta: float | None = None, truncation: int = 1000
    ) -> None:
        self._process = _figarch.FIAPARCH(p, o, q, delta, truncation)

    delta = property(lambda self: self._process.delta or math.nan)
    truncation = property(lambda self: self._process.truncation)


class NGARCH(VolatilityProcess, holds=_ngarch.NGARCH):
    """Engle and Ng's model. The first `o` of its `p` shocks are shifted by theta volatilities."""

    def __init__(self, p: int = 1, o: int = 1, q: int = 1) -> None:
        self._process = _ngarch.NGARCH(p, o, q)
        if not self.o:
            warn("NGARCH with o=0 shifts no shock, and so is GARCH. Pass o=1, or use GARCH.")


class MIDASHyperbolic(VolatilityProcess, holds=_midas.MIDASHyperbolic):
    """An ARCH on `m` lags with hyperbolic weights; if `asym`, falls have a term of their own."""

    def __init__(self, m: int = 22, asym: bool = False) -> None:
        self._process = _midas.MIDASHyperbolic(m, asym)

    m = property(lambda self: self._process.m)


class EWMAVariance(VolatilityProcess, holds=_riskmetrics.EWMAVariance):
    """RiskMetrics' exponentially weighted mean, with the decay `lam`. None estimates it."""

    def __init__(self, lam: float | None = 0.94) -> None:
        self._process = _riskmetrics.EWMAVariance(lam)

    lam = property(lambda self: self._process.lam)


class RiskMetrics2006(VolatilityProcess, holds=_riskmetrics.RiskMetrics2006):
    """A mixture of exponentially weighted means. It has no parameter to estimate.

    Parameters
    ----------
    tau0 : float, default 1560
        The time constant, in dates, at which a mean's weight would be zero.
    tau1 : float, default 4
        The shortest time constant.
    kmax : int, default 14
        The number of means.
    rho : float, default sqrt(2)
        The ratio of each time constant to the one before.
    """

    def __init__(
        self, tau0: float = 1560, tau1: float = 4, kmax: int = 14, rho: float = 2**0.5
    ) -> None:
        self._process = _riskmetrics.RiskMetrics2006(tau0, tau1, kmax, rho)

    tau0 = property(lambda self: self._process.options["tau0"])
    tau1 = property(lambda self: self._process.options["tau1"])
    kmax = property(lambda self: self._process.options["kmax"])
    rho = property(lambda self: self._process.options["rho"])

    def backcast(self, resids: Any) -> Any:
        """The default variance of each mean before the sample."""
        shocks, core = vector("resids", resids), self._spec.core
        shares = core.default_shares(_core.VolatilityData(_core.Columns((shocks,))))
        return core.default_backcast(shocks) * np.array(shares)

    def backcast_transform(self, backcast: Any) -> Any:
        """A variance for each mean, from one for all or from one for each."""
        parts = floats("backcast", backcast)
        if parts.shape not in ((), (1,), (self.kmax,)) or (parts < 0).any():
            raise ValueError(f"backcast must be a variance, or one for each of {self.kmax} means.")
        return np.full(self.kmax, parts)

    def _variance_of(self, backcast: Any) -> float:
        assert isinstance(self._process, _riskmetrics.RiskMetrics2006)
        parts = self.backcast_transform(backcast)
        total = float(self._process.weights @ parts)
        return split(total, parts / total) if total else total


class FixedVariance(VolatilityProcess, holds=_given_variance.FixedVariance):
    """A `variance` for each date of y, times an estimated scale unless `unit_scale`."""

    def __init__(self, variance: Any, unit_scale: bool = False) -> None:
        if variance is None:
            raise ValueError("variance is None. Pass one for each date of y.")
        self._process = _given_variance.FixedVariance(variance, unit_scale)

    def backcast(self, resids: Any) -> float:
        """One. No result depends on it."""
        return 1.0


def _with_news(process: Process) -> Process:
    if process.p == process.o == 0:
        raise ValueError(
            "With p=0 and o=0 the variance is fixed. Raise p, or use ConstantVariance."
        )
    return process
