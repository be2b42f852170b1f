"""The state of `center` and `standardize`, from the moments of one shard after another."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hetfast._typing import FloatArray
from hetfast._warnings import warn


class Moments(NamedTuple):
    """Of a transform's argument, with the options that it was called with."""

    nobs: int
    mean: Any
    squares: Any  # about the mean
    center: Any
    rescale: Any
    ddof: float

    @classmethod
    def of(cls, values: FloatArray, center: Any, rescale: Any, ddof: float) -> Moments:
        mean = values.sum(axis=0) / max(len(values), 1)
        if len(values):  # the rounding of a constant's mean must not pass for spread
            mean = np.clip(mean, values.min(axis=0), values.max(axis=0))
        return cls(len(values), mean, ((values - mean) ** 2).sum(axis=0), center, rescale, ddof)

    def merged(self, later: Moments) -> Moments:
        """Chan, Golub and LeVeque's update, which does not cancel."""
        nobs = self.nobs + later.nobs
        step, share = later.mean - self.mean, later.nobs / max(nobs, 1)
        squares = self.squares + later.squares + step**2 * (self.nobs * share)
        return self._replace(nobs=nobs, mean=self.mean + step * share, squares=squares)

    def state(self) -> dict[str, Any]:
        """What to subtract and what to divide by, as docs/saving.md defines them."""
        center, scale = self.mean if _is_on("center", self.center) else None, None
        if _is_on("rescale", self.rescale):
            with np.errstate(divide="ignore", invalid="ignore"):
                scale = np.sqrt(self.squares / (self.nobs - self.ddof))
            if not np.all((scale > 0) & (scale < np.inf)):
                raise ValueError(
                    f"the standard deviation to divide by is {scale}. The argument of standardize "
                    "or scale must vary, over more rows than ddof"
                )
        return {"ddof": self.ddof, "center": center, "scale": scale}


class UnlearnedError(Exception):
    """Ends the evaluation of a term at the first transform whose state is not yet known."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments


def _is_on(name: str, option: Any) -> bool:
    if np.ndim(option):
        raise ValueError(f"{name} must be True or False, not a list of values")
    if option not in (True, False, None):
        warn(
            f"standardize and scale take {name}={option!r} for {bool(option)}, as in patsy. For a "
            "centre and a scale of your own, write I((x - centre) / scale)."
        )
    return bool(option)
