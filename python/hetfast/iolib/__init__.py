"""Summaries and tables of several fits, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.iolib import summary, summary2

__all__ = ["summary", "summary2"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
