"""The record of a fit by instrumental variables. A file has each field under its name here."""

from typing import NamedTuple

from hetfast.records._base import Labels, record
from hetfast.records._regression import Regression


class FTest(NamedTuple):
    """`undefined` explains a NaN."""

    statistic: float
    df: int
    df_resid: float
    undefined: str


class Strength(NamedTuple):
    """Under the fit's covariance. `effective` needs one endogenous regressor."""

    first_stages: list[FTest]
    kleibergen_paap: FTest
    effective: float | None


@record
class InstrumentalVariables(Regression):
    """The `endogenous` regressors are the last. `ssr` is of the equation's own residuals."""

    method: str
    convention: str
    endogenous: Labels
    instruments: Labels
    kappa: float
    ssr: float
    total_squares: float
    cragg_donald: FTest
    strength: Strength
