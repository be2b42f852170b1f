"""The record of a Fama-MacBeth regression. A file has each field under its name here."""

from hetfast.records._base import Array, Columns, Labels, Value, record
from hetfast.records._regression import Coefficients


@record
class FamaMacBeth:
    """`by_period` has a row for each of `periods`, of NaN if that was left out.

    `regressors` is None if effects were `absorbed`. The first note describes the covariance.
    """

    formula: str
    response: str
    coefficients: Coefficients
    periods: Labels
    by_period: Array
    nobs: float
    rsquared: float
    maxlags: int
    regressors: Columns | None
    absorbed: list[str] | None
    dropped: Value
    notes: list[str]
