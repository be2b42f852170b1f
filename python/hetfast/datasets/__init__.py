"""Small public data sets from the textbook treatments of heteroscedasticity."""

from hetfast.datasets._load import load

__all__ = ["load"]
