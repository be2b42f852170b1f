"""Every top-level name, for ``import hetfast.api as sm``."""

from hetfast import *  # noqa: F403
from hetfast import __getattr__, __version__  # type: ignore[attr-defined]  # noqa: F401
