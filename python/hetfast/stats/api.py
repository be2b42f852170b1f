"""Every name of `hetfast.stats`, for ``import hetfast.stats.api as sms``."""

from hetfast.stats import *  # noqa: F403
from hetfast.stats import __getattr__  # type: ignore[attr-defined]  # noqa: F401
