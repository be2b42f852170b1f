"""The models that take a formula, where statsmodels keeps them."""

from typing import TYPE_CHECKING

from hetfast._absent import fallback_lookup
from hetfast.counts._model import poisson
from hetfast.linear._glsar import glsar
from hetfast.linear._models import gls, ols, wls

__all__ = ["gls", "glsar", "ols", "poisson", "wls"]

if not TYPE_CHECKING:
    __getattr__ = fallback_lookup(__name__)
