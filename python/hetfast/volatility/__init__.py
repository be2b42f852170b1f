"""ARCH and GARCH models and their results. Private."""
