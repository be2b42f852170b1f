"""The state of `center` and `standardize`, from the moments of one shard after another."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import FloatArray


class Moments(NamedTuple):
    """Of a transform's argument, with the options that it was called with."""

    nobs: int
    mean: Any
    squares: Any  # about the mean
    center: Any = True
    rescale: Any = True
    ddof: float = 0

    @classmethod
    def of(cls, values: FloatArray, *args: Any, **kwargs: Any) -> Moments:
        mean = values.sum(axis=0) / max(len(values), 1)
        return cls(len(values), mean, ((values - mean) ** 2).sum(axis=0), *args, **kwargs)

    def merged(self, later: Moments) -> Moments:
        """Chan, Golub and LeVeque's update, which does not cancel."""
        nobs = self.nobs + later.nobs
        step, share = later.mean - self.mean, later.nobs / max(nobs, 1)
        squares = self.squares + later.squares + step**2 * (self.nobs * share)
        return self._replace(nobs=nobs, mean=self.mean + step * share, squares=squares)

    def state(self) -> dict[str, Any]:
        """As formulaic's `scale` would have left it."""
        center, scale = _given(self.center, self.mean), None
        if self.rescale is not False:
            offset = self.mean - (0.0 if center is None else center)
            with np.errstate(divide="ignore", invalid="ignore"):
                spread = np.sqrt((self.squares + self.nobs * offset**2) / (self.nobs - self.ddof))
            scale = _given(self.rescale, spread)
        return {"ddof": self.ddof, "center": center, "scale": scale}


class UnlearnedError(Exception):
    """Ends the evaluation of a term at the first transform whose state is not yet known."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments


def _given(option: Any, learned: Any) -> Any:
    if isinstance(option, bool):
        return learned if option else None
    return np.array(option)
