"""Measures of the tails of standardised residuals, as in ``arch.univariate.diagnostics``."""

from hetfast.volatility._tails import excess_kurtosis, hill_estimator, var_ratio

__all__ = ["excess_kurtosis", "hill_estimator", "var_ratio"]
