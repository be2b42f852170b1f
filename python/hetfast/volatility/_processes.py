"""The processes as arch's classes. Each checks its arguments and holds a `Process`."""

from typing import Any

import numpy as np

from hetfast._options import read_flag
from hetfast.volatility import _aparch, _egarch, _garch
from hetfast.volatility._arguments import read_lag_list, read_order, vector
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
    """Asymmetric power ARCH, with the orders of `GARCH`. Its power, delta, is estimated."""

    def __init__(
        self,
        p: int = 1,
        o: int = 1,
        q: int = 1,
        delta: float | None = None,
        common_asym: bool = False,
    ) -> None:
        self._process = _aparch.APARCH(p, o, q)
        if delta is not None or (read_flag("common_asym", common_asym) and o > 1):
            raise NotImplementedError("APARCH's delta and common_asym are not implemented.")


def _with_news(process: Process) -> Process:
    if process.p == process.o == 0:
        raise ValueError(
            "With p=0 and o=0 the variance is fixed. Raise p, or use ConstantVariance."
        )
    return process
