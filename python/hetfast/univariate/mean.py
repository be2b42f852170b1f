"""The models, one for each mean, as in ``arch.univariate.mean``."""

from hetfast.volatility._arch_model import arch_model
from hetfast.volatility._mean_models import (
    ARX,
    HARX,
    LS,
    ARCHInMean,
    ConstantMean,
    MAMean,
    ZeroMean,
)

__all__ = ["ARX", "HARX", "LS", "ARCHInMean", "ConstantMean", "MAMean", "ZeroMean", "arch_model"]
