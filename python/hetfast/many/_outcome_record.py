"""The record of a batch without groups. A file has each field under its name here."""

from typing import NamedTuple

from hetfast.many._record import ManyRegressions
from hetfast.records._base import Array, Columns, record
from hetfast.records._regression import Effects


class Predictor(NamedTuple):
    """What predicts one outcome: its own `regressors`, or its `effects`, which hold those.

    `params` are one solution, to which each column of `dependencies` can be added.
    """

    params: Array
    dependencies: Array
    regressors: Columns | None
    effects: Effects | None


@record
class OutcomeRegressions(ManyRegressions):
    """`predictors` are made on first use, with None for an outcome that could not be fitted."""

    df_by_coefficient: Array | None = None
    predictors: list[Predictor | None] | None = None
