"""Covariances, tests and intervals that every model shares. Private."""
