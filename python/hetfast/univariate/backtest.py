"""Backtests of value at risk, as in ``arch.univariate.backtest``."""

from hetfast.volatility._backtest import (
    TrafficLightResult,
    christoffersen_conditional_coverage,
    christoffersen_independence,
    kupiec_pof,
    traffic_light,
    var_exceptions,
)

__all__ = [
    "TrafficLightResult",
    "christoffersen_conditional_coverage",
    "christoffersen_independence",
    "kupiec_pof",
    "traffic_light",
    "var_exceptions",
]
