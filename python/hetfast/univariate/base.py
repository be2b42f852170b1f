"""The base class of the models, and their results, as in ``arch.univariate.base``."""

from hetfast.volatility._fixed import ARCHModelFixedResult
from hetfast.volatility._forecast_results import ARCHModelForecast, ARCHModelForecastSimulation
from hetfast.volatility._model import ARCHModel
from hetfast.volatility._results import ARCHModelResult

__all__ = [
    "ARCHModel",
    "ARCHModelFixedResult",
    "ARCHModelForecast",
    "ARCHModelForecastSimulation",
    "ARCHModelResult",
]
