"""What least squares costs under given variances."""

import numpy as np
import pandas as pd

from hetfast import _core
from hetfast.inference._covariance import Covariance
from hetfast.pipeline._solution import Solution


def efficiency(
    ols: Solution, gls: Solution, variances: _core.Columns, df_resid: float
) -> pd.DataFrame:
    """`variances` are the rows' own, and `gls` is weighted by them."""
    fit, scale = ols.fit, ols.fit.ssr / df_resid
    weights = variances / scale
    for factor in (ols.weights, ols.precisions):
        weights = weights if factor is None else weights * factor
    reported = true = best = np.empty(0)
    if ols.names:
        root = fit.bread_root * np.sqrt(scale)
        meat = _core.cross_products(fit.orthonormal(), weights)
        true = np.sqrt(np.vecdot(root @ meat, root))
        reported, best = Covariance(root).errors(), Covariance(gls.fit.bread_root).errors()
    with np.errstate(invalid="ignore"):  # a column of zeros has no error
        ratio = np.square(best / true)
    return pd.DataFrame(
        {"ols_reported": reported, "ols_true": true, "gls": best, "ratio": ratio},
        pd.Index(ols.names, name="term", tupleize_cols=False),
    )
