"""The variance before the sample, for a process that starts each component from its own."""

from collections.abc import Sequence
from typing import Any

from hetfast import _core


class SplitBackcast(float):
    """The total, which knows the ratio to it of each component's backcast."""

    shares: Sequence[float] = ()


def split(total: float, shares: Any) -> float:
    if not len(shares):
        return total
    backcast = SplitBackcast(total)
    backcast.shares = tuple(map(float, shares))
    return backcast


def shares_of(backcast: float) -> Sequence[float]:
    return backcast.shares if isinstance(backcast, SplitBackcast) else ()


def given_backcast(backcast: float) -> _core.Backcast:
    return _core.Backcast(backcast, False, shares_of(backcast))
