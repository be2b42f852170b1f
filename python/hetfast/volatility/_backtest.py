"""Backtests of a value at risk, with arch's arguments. A loss is positive."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetfast._options import is_finite_number, whole_number
from hetfast._typing import FloatArray
from hetfast.data._date_order import warn_if_unordered
from hetfast.data._frames import is_pandas
from hetfast.data._numeric import numeric_array
from hetfast.volatility._engle_test import WaldTestStatistic, lm_result
from hetfast.volatility._series import place

Exceptions = NDArray[np.bool_]

# Basel Committee (1996): the cumulative probabilities at which the zones begin.
_YELLOW, _RED = 0.95, 0.9999


@dataclass(frozen=True)
class TrafficLightResult:
    """The Basel zone of a number of exceptions.

    Attributes
    ----------
    zone : {"green", "yellow", "red"}
    exceptions : int
    probability, type1_error : float
        The chance that a correct value at risk has at most, and at least, so many exceptions.
    nobs : int
        The dates that were counted.
    p : float
    """

    zone: str
    exceptions: int
    probability: float
    type1_error: float
    nobs: int
    p: float


def var_exceptions(returns: Any, var: Any) -> Any:
    """On which dates the loss, ``-returns``, is greater than the value at risk.

    Parameters
    ----------
    returns : array_like
    var : array_like
        The value at risk of each return, as a positive loss. Two Series are matched on the dates
        that they share, and anything else by position. Label it with the date that it is for, as
        ``forecast(align="target")`` does, not with the date on which it was made.

    Returns
    -------
    ndarray or Series of bool
        A Series if either argument is labelled.
    """
    exceeded, index = _read(returns, var, 1)
    if index is None:
        return exceeded
    import pandas as pd

    return pd.Series(exceeded, index, name="exception")


def kupiec_pof(returns: Any, var: Any, p: float = 0.05) -> WaldTestStatistic:
    """Kupiec's (1995) test that exceptions are neither more nor less frequent than `p`.

    Parameters
    ----------
    returns, var : array_like
        As for `var_exceptions`.
    p : float, default 0.05
        The probability of the tail: 0.01 for the 99% value at risk.
    """
    p = read_tail(p)
    return _frequency_test(_read(returns, var, 1)[0], p)


def christoffersen_independence(returns: Any, var: Any) -> WaldTestStatistic:
    """Christoffersen's (1998) test that an exception says nothing about the next date.

    Parameters
    ----------
    returns, var : array_like
        As for `var_exceptions`.
    """
    return _independence_test(_read_in_order(returns, var, 2))


def christoffersen_conditional_coverage(
    returns: Any, var: Any, p: float = 0.05
) -> WaldTestStatistic:
    """The joint test: the sum of `kupiec_pof` and `christoffersen_independence`.

    Parameters
    ----------
    returns, var : array_like
        As for `var_exceptions`.
    p : float, default 0.05
        The probability of the tail.
    """
    p = read_tail(p)
    return coverage_tests(_read_in_order(returns, var, 2), p)["Conditional coverage"]


def traffic_light(returns: Any, var: Any, p: float = 0.01, window: int = 250) -> TrafficLightResult:
    """The Basel zone of the latest exceptions: by default yellow from 5, and red from 10.

    Parameters
    ----------
    returns, var : array_like
        As for `var_exceptions`.
    p : float, default 0.01
        The probability of the tail.
    window : int, default 250
        How many of the last dates to count.
    """
    from scipy import stats

    p, window = read_tail(p), whole_number("window", window, 1)
    exceeded = _read_in_order(returns, var, 1)
    if window > len(exceeded):
        raise ValueError(
            f"window={window} is more than the {len(exceeded)} dates that returns and var share. "
            "Lower it: the zones then follow from the binomial distribution for that many."
        )
    count = int(exceeded[-window:].sum())
    at_most = float(stats.binom.cdf(count, window, p))
    at_least = float(stats.binom.sf(count - 1, window, p))
    # In a short window even no exception can pass 95%, and that is no sign of too little caution.
    zone = "green" if count == 0 or at_most < _YELLOW else "yellow" if at_most < _RED else "red"
    return TrafficLightResult(zone, count, at_most, at_least, window, p)


def _frequency_test(exceeded: Exceptions, p: float) -> WaldTestStatistic:
    count, dates = int(exceeded.sum()), len(exceeded)
    statistic = _likelihood_ratio(np.array([count, dates - count]), dates * np.array([p, 1 - p]))
    return lm_result(
        "Kupiec's test of the frequency of exceptions",
        statistic,
        1,
        f"Exceptions have probability {p:g}.",
        "Exceptions are more or less frequent than that.",
    )


def _independence_test(exceeded: Exceptions) -> WaldTestStatistic:
    # A row for the state of the date before, and a column for the date's own.
    counts = np.bincount(2 * exceeded[:-1] + exceeded[1:], minlength=4).reshape(2, 2)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return lm_result(
        "Christoffersen's test of independence",
        _likelihood_ratio(counts, expected),
        1,
        "Exceptions are independent.",
        "The chance of an exception depends on whether the date before had one.",
    )


def coverage_tests(exceeded: Exceptions, p: float) -> dict[str, WaldTestStatistic]:
    """All three, under the labels of a table."""
    frequency, independence = _frequency_test(exceeded, p), _independence_test(exceeded)
    joint = lm_result(
        "Christoffersen's test of conditional coverage",
        frequency.statistic + independence.statistic,
        2,
        f"Exceptions are independent, with probability {p:g}.",
        "Exceptions have another probability, or depend on the date before.",
    )
    return {"Kupiec": frequency, "Independence": independence, "Conditional coverage": joint}


def read_vector(argument: str, given: Any) -> FloatArray:
    """`given` in one dimension: a single row or column will do."""
    values = np.asarray(numeric_array(given, argument), dtype=np.float64)
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise ValueError(
            f"{argument} has the shape {values.shape}. Pass one series that is not empty, such "
            "as a single column."
        )
    return values.reshape(-1)


def _likelihood_ratio(counts: NDArray[Any], expected: FloatArray) -> float:
    seen = counts > 0
    return max(2 * float(counts[seen] @ np.log(counts[seen] / expected[seen])), 0.0)


def read_tail(p: Any, argument: str = "p") -> float:
    if not is_finite_number(p) or not 0 < p <= 0.5:
        raise ValueError(
            f"{argument}={p!r} must be a tail probability above 0 and at most 0.5: 0.01 for the "
            "99% value at risk."
        )
    return float(p)


def _read_in_order(returns: Any, var: Any, fewest: int) -> Exceptions:
    exceeded, index = _read(returns, var, fewest)
    warn_if_unordered(index, "This backtest")
    return exceeded


def _read(returns: Any, var: Any, fewest: int) -> tuple[Exceptions, Any]:
    """The exceptions, and their labels if any."""
    gains, limits = _finite("returns", returns), _finite("var", var)
    labelled = [given for given in (returns, var) if is_pandas(given)]
    index = labelled[0].index if labelled else None
    if [given.ndim for given in labelled] == [1, 1] and not returns.index.equals(var.index):
        if not (returns.index.is_unique and var.index.is_unique):
            raise ValueError(
                "returns and var have different dates, and repeated ones make the match ambiguous. "
                "Give them the same index, or pass .to_numpy() to match by position."
            )
        rows = var.index.get_indexer(returns.index)
        shared = rows >= 0
        gains, limits, index = gains[shared], limits[rows[shared]], returns.index[shared]
    elif len(gains) != len(limits):
        raise ValueError(
            f"returns has {len(gains)} values and var has {len(limits)}. Pass as many of each, or "
            "two Series to match by date."
        )
    if len(gains) < fewest:
        raise ValueError(
            f"returns and var share {len(gains)} dates, and this needs at least {fewest}. Label "
            "each value at risk with the date of its return."
        )
    return -gains > limits, index


def _finite(argument: str, given: Any) -> FloatArray:
    values = read_vector(argument, given)
    if not (finite := np.isfinite(values)).all():
        row = int(finite.argmin())
        index = given.index if is_pandas(given) and len(given) == len(values) else None
        raise ValueError(
            f"{argument} is {values[row]} at {place(index, row)}. Leave such dates out, as "
            ".dropna() does."
        )
    return values
