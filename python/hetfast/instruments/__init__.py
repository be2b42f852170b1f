"""Regression with endogenous regressors, by instrumental variables."""
