"""What the variance models share: their weights."""

from __future__ import annotations

from typing import Any, TypeVar

from hetfast._options import choose
from hetfast.pipeline._model import RegressionModel
from hetfast.pipeline._solution import Solution
from hetfast.pipeline._weighting import RowWeighting, Weighting
from hetfast.scedastic._record import LiveVarianceModel

P = TypeVar("P")


class VarianceRegression(RegressionModel[P]):
    """A regression whose error variance is estimated with it."""

    _can_absorb = True
    _counting = LiveVarianceModel.counting

    @property
    def weights(self) -> Any:
        """The caller's weight of each row used; ones if none were given."""
        return self._array("weights", Solution.row_weights)


def read_weights(weights: Any, weight_type: str) -> Weighting:
    frequency = choose("weight_type", weight_type, ("analytic", "frequency")) == "frequency"
    if weights is not None:
        return RowWeighting("weights", weights, frequency)
    if frequency:
        raise ValueError("weight_type='frequency' needs weights: give the count of each row.")
    return Weighting()
