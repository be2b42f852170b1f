"""`add_constant`, where statsmodels keeps it."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.data._constant import add_constant

__all__ = ["add_constant"]

if not TYPE_CHECKING:
    __getattr__ = refusing(__name__)
