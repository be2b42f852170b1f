"""The linear models, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import refusing
from hetfast.linear._glsar import GLSAR
from hetfast.linear._models import GLS, OLS, WLS

__all__ = ["GLS", "GLSAR", "OLS", "WLS"]

if not TYPE_CHECKING:
    __getattr__ = refusing(__name__)
