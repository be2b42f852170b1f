"""`add_constant`, where statsmodels keeps it."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.data._constant import add_constant

__all__ = ["add_constant"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
