"""The linear models, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.inference._prediction import PredictionResults
from hetfast.linear._comparison import Comparison
from hetfast.linear._glsar import GLSAR
from hetfast.linear._models import GLS, OLS, WLS
from hetfast.linear._results import RegressionResults
from hetfast.pipeline._regression_results import parts_of

__all__ = [
    "GLS",
    "GLSAR",
    "OLS",
    "WLS",
    "CompareLRTestResult",
    "OLSResults",
    "PredictionResults",
    "RegressionResults",
    "RegressionResultsWrapper",
]

# Results carry their own labels, so nothing wraps them.
RegressionResultsWrapper = RegressionResults
CompareLRTestResult = Comparison


class _OfOLS(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return (
            isinstance(instance, RegressionResults) and parts_of(instance)[0].sample.model == "OLS"
        )


class OLSResults(metaclass=_OfOLS):
    """For `isinstance`: the `RegressionResults` whose model is `OLS`."""


if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
