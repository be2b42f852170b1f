"""Small public data sets from the textbook treatments of heteroscedasticity."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.datasets._load import load

__all__ = ["load"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
