"""For scripts that write ``sm.tools.add_constant``."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.tools import tools
from hetfast.tools.tools import add_constant

__all__ = ["add_constant", "tools"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
