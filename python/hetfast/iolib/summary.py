"""The class of what `summary()` returns, where statsmodels keeps it."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.tables._summary import Summary

__all__ = ["Summary"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
