"""Least-squares models and their results. Private."""
