"""The record of a Poisson regression."""

from typing import NamedTuple

from hetfast.records._base import Array, Ending, record
from hetfast.records._regression import Regression


class Likelihoods(NamedTuple):
    """Of the fit, and of a constant with any offset."""

    fitted: float
    constant: float


@record
class CountModel(Regression):
    """Poisson. The inverse of the information is BB', for `bread_root`.

    `offset_column` and `exposure_column` are given if those arguments named columns.
    Each column of `unidentified` is a change to the coefficients that alters no fitted row, once
    separated rows are dropped. `coefficients` are then those of minimum norm.
    """

    convention: str
    convergence: Ending
    likelihoods: Likelihoods
    bread_root: Array
    effects_df: int
    offset_column: str | None
    exposure_column: str | None
    unidentified: Array | None
