"""Regression when the error variance is not constant: detect it, correct for it, model it."""

from hetfast import datasets
from hetfast._config import get_num_threads, set_num_threads, show_config
from hetfast._warnings import HetfastWarning

__version__ = "0.1.0"

__all__ = [
    "HetfastWarning",
    "datasets",
    "get_num_threads",
    "set_num_threads",
    "show_config",
]
