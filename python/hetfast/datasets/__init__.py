"""Small public data sets from the textbook treatments of heteroscedasticity."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.datasets._load import load

__all__ = ["load"]

if not TYPE_CHECKING:
    __getattr__ = refusing(__name__)
